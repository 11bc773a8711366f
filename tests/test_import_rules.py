"""Imports planted in a copy of the source fail the lint."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
REFERENCES = "lifederive/verification/references"
PLANTED = {
    f"{REFERENCES}/law.py": "from lifederive._generated.formulas import fatigue",
    f"{REFERENCES}/theory.py": "def hidden():\n    import generated.families.weibull",
    f"{REFERENCES}/moments.py": "def hidden():\n    from lifederive.models import distribution",
    f"{REFERENCES}/pointwise.py": "from ... import _generated",
    f"{REFERENCES}/optimise.py": "from importlib import import_module",
    f"{REFERENCES}/topics/fatigue.py": "from derivations.topics import fatigue\nimport scipy.stats",
    "derivations/catalogue.py": "def hidden():\n    from derivations.algebra import mellin",
    "derivations/algebra/symbols.py": "def hidden():\n    from derivations.algebra import stable",
    "lifederive/core/errors.py": "def hidden():\n    from lifederive.data import datasets",
    "lifederive/audit/papers/cheng.py": "import lifederive",
    "codegen/unplaced.py": "",
}


@pytest.fixture(scope="module")
def complaints(tmp_path_factory):
    copy = tmp_path_factory.mktemp("source")
    for folder in ("lifederive", "derivations", "codegen", "generated"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "tests").mkdir()
    for name in ("pyproject.toml", "tests/import_contracts.py"):
        shutil.copy(ROOT / name, copy / name)
    for name, code in PLANTED.items():
        with (copy / name).open("a", encoding="utf-8") as file:
            file.write(f"\n{code}\n")
    command = [sys.executable, "-c", "from importlinter.cli import lint_imports_command as lint; lint()"]
    wide = os.environ | {"COLUMNS": "500"}
    outcome = subprocess.run([*command, "--no-cache"], cwd=copy, env=wide, capture_output=True, text=True)
    assert outcome.returncode == 1, outcome.stdout + outcome.stderr
    return " ".join(outcome.stdout.split())


@pytest.mark.parametrize(
    "complaint",
    [
        "references.law imports lifederive._generated.formulas.fatigue",
        "references.theory imports generated.families.weibull",
        "references.moments imports lifederive.models.distribution",
        "references.pointwise imports lifederive._generated",
        "references.optimise imports importlib.import_module",
        "references.topics.fatigue imports derivations.topics.fatigue",
        "references.topics.fatigue imports scipy.stats",
        "derivations.catalogue imports derivations.algebra.mellin",
    ],
)
def test_the_references_are_sealed(complaints, complaint):
    assert complaint in complaints


def test_a_cycle_hidden_in_a_function_is_found(complaints):
    assert "derivations.algebra.symbols -> derivations.algebra.stable" in complaints
    assert "lifederive.audit.papers.cheng -> lifederive " in complaints


def test_layers_hold_and_a_new_module_must_be_placed(complaints):
    assert "lifederive.core is not allowed to import lifederive.data" in complaints
    assert "codegen.unplaced" in complaints
