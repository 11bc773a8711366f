import subprocess
import sys
from pathlib import Path

import pytest

import lifederive as ld
from lifederive.core.results import Maybe, Missing, Result, attempt, result_class, with_stderr


@result_class
class Simulated(Result):
    value: Maybe[float]
    value_stderr: Maybe[float]


def test_a_missing_field_raises_its_own_error_and_spares_the_rest():
    figure = Simulated(1.5, Missing("too few", ld.NumericalError))
    assert figure.value == 1.5
    with pytest.raises(ld.NumericalError, match="too few"):
        _ = figure.value_stderr
    assert attempt(lambda: figure.value_stderr) == Missing("too few", ld.NumericalError)
    assert figure.to_dict() == {"value": 1.5, "value_stderr": None, "reasons": {"value_stderr": "too few"}}


@pytest.mark.parametrize(
    ("value", "stderr", "cell"),
    [
        (0.123456, 0.0123, "0.123 (0.012)"),
        (68, 2.4, "68 (2)"),
        (0.05, 0.0, "0.05"),
        (1.23456e-9, 2.34e-11, "1.235e-09 (2.3e-11)"),
        (1.23456e200, 2.34e198, "1.235e+200 (2.3e+198)"),
        (1.5, Missing("infinite"), "1.5 (inf)"),
        (Missing("none"), 1.0, Missing("none")),
    ],
)
def test_a_cell_shows_the_digits_that_its_error_warrants(value, stderr, cell):
    assert with_stderr(Simulated(value, stderr), "value") == cell


PROGRAM = """
from lifederive.core.results import Maybe, Missing, Result, attempt, result_class
@result_class
class Base(Result):
    sure: float
    unsure: Maybe[float]
@result_class
class Derived(Base): ...
Derived(1.0, Missing("why")).unsure + 1
Derived(Missing("why"), 1.0)  # refused
attempt(lambda: Derived(1.0, 1.0).unsure) + 1  # refused
"""


def test_mypy_demands_a_check_wherever_a_value_may_be_missing(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "program.py").write_text(PROGRAM)
    options = ["--cache-dir", tmp_path, "--follow-imports=silent", "--no-site-packages"]
    command = [sys.executable, "-m", "mypy", *options, tmp_path / "program.py"]
    report = subprocess.run(command, cwd=Path(ld.__file__).parents[1], capture_output=True, text=True).stdout
    refused = {int(line.split(":")[1]) for line in report.splitlines() if ": error:" in line}
    assert refused == {number for number, line in enumerate(PROGRAM.split("\n"), 1) if "# refused" in line}
