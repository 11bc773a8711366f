"""A folder that release 0.1.0 (commit 11fb738) generated opens whole, and `generate` brings it up to date.

That commit wrote `format_1/folder`, by `generate --model models.py --out folder --against weibull`, and
`format_1_values.json`, by `format_1_values.py`. Neither is ever written again. Loading a folder changes the
catalogue of the process, so each test runs in another.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import generated

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "format_1_values.json").read_text(encoding="utf-8"))
GENERATE = ("generate", "--model", "models.py", "--against", "weibull", "--workers", "1")


@pytest.fixture
def stored(tmp_path):
    """A copy of the model file and its folder."""
    return shutil.copytree(HERE / "format_1", tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))


def python(where, *arguments):
    ran = subprocess.run([sys.executable, *arguments], cwd=where, capture_output=True, encoding="utf-8")
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


def command(where, *arguments):
    return json.loads(python(where, "-m", "lifederive", *arguments, "--json"))


def leaves(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {name: leaf for key, item in items for name, leaf in leaves(item, f"{path}/{key}").items()}


def assert_released_values(where):
    released, current = (
        leaves(RELEASED),
        leaves(json.loads(python(where, HERE / "format_1_values.py", "folder"))),
    )
    assert current.keys() == released.keys()

    def agrees(path):
        if not isinstance(released[path], float):
            return current[path] == released[path]
        # What comes from a search holds fewer digits than a distribution function.
        pointwise = "distribution/" in path and "turning" not in path
        rounding = 0
        if "/information/" in path:
            # An entry that is 0 by symmetry was stored as the rounding of a sum.
            matrix, *index = path.rsplit("/", 2)
            first, second = (released[f"{matrix}/{i}/{i}"] for i in index)
            rounding = 1e-15 * (first * second) ** 0.5
        return current[path] == pytest.approx(released[path], rel=1e-9 if pointwise else 1e-6, abs=rounding)

    assert {path: (released[path], current[path]) for path in released if not agrees(path)} == {}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def format_of(folder):
    return json.loads((folder / "manifest.json").read_text(encoding="utf-8"))["format"]


def test_it_gives_the_released_values_and_is_left_as_it_was(stored):
    # Without the model file, nothing can be derived again unnoticed.
    (stored / "models.py").unlink()
    assert format_of(stored / "folder") == 1
    assert_released_values(stored)
    assert contents(stored / "folder") == contents(HERE / "format_1" / "folder")


@pytest.mark.parametrize(
    ("families", "condition"),
    [(["lomax"], "shape > 2"), (["log_secant", "weibull"], "shape > 2*fitted_shape")],
)
def test_its_derivations_are_shown_with_their_conditions(stored, families, condition):
    shown = command(stored, "show", *families, "--models", "folder")
    assert families[0] in shown["title"]
    assert any(step["formulas"] for step in shown["steps"])
    assert any(condition in (step["conditions"] or "") for step in shown["steps"])


def test_it_verifies(stored):
    result = command(stored, "verify", "--models", "folder", "--workers", "1")
    assert result["passed"]
    assert {"lomax", "log_secant"} <= set(result["subjects"])


def test_it_imports_with_numpy_and_scipy_alone(stored):
    code = """
import sys
sys.modules.update(dict.fromkeys(["lifederive", "codegen", "derivations", "generated", "sympy", "mpmath"]))
from folder.families import log_secant
from folder.pairs import lomax__weibull
print(log_secant.cdf(0.7, location=-0.4, shape=4.5), lomax__weibull.kl(scale=3, shape=4.5))
"""
    expected = [RELEASED["log_secant"]["distribution"]["cdf"][1], RELEASED["lomax"]["as true"]["kl"]]
    assert [float(word) for word in python(stored, "-c", code).split()] == pytest.approx(expected, rel=1e-9)


def test_generate_updates_it_and_the_values_stay(stored):
    command(stored, *GENERATE, "--out", "folder")
    command(stored, *GENERATE, "--out", "fresh")
    assert format_of(stored / "folder") == format_of(Path(generated.__file__).parent)
    updated, fresh = contents(stored / "folder"), contents(stored / "fresh")
    assert updated.keys() == fresh.keys()
    assert [name for name in fresh if updated[name] != fresh[name]] == []
    assert_released_values(stored)
