"""Wall time of `lifederive generate`, beside what SymPy's own integrator does with one expectation."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

MODEL = """
from sympy import exp, symbols
from lifederive.symbolic import Family, x

scale, shape = symbols("scale shape", positive=True)
mine = Family("mine", parameters=(scale, shape), {})
"""
MODELS = {
    "a new model (Lomax)": "survival=(1 + x / scale) ** -shape",
    "that model changed (generalised exponential)": "cdf=(1 - exp(-x / scale)) ** shape",
}
USE = """
from contextlib import suppress

import lifederive as ld

true = ld.family(mine)(scale=1, shape=5)
for other in map(ld.family, ld.families()):
    if other.kernel.support.positive:
        with suppress(ld.DoesNotExist):
            ld.misspecify(true, other).kl
"""
MAKEHAM = """
from sympy import exp, symbols
from lifederive.symbolic import Family, x

a, b, c = symbols("a b c", positive=True)
makeham = Family("makeham", parameters=(a, b, c), hazard=c + a * exp(b * x))
"""
PEER = """
from sympy import *
x, shape = symbols("x shape", positive=True)
integrate(log(x) * sqrt(shape / (2 * pi * x**3)) * exp(-shape * (x - 1) ** 2 / (2 * x)), (x, 0, oo))
"""


def seconds(*arguments: str | Path, limit: float | None = None) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, timeout=limit)
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, command = Path(name), ("-m", "lifederive", "generate", "--out")
        everything = seconds(*command, folder / "catalogue")
        print(f"the whole catalogue: {everything:.0f} s (target 300)")
        for label, form in MODELS.items():
            (folder / "model.py").write_text(MODEL.format(form))
            taken = seconds(*command, folder / "mine", "--model", folder / "model.py")
            print(f"{label}, with all its pairs: {taken:.0f} s (target 45)")
            taken = seconds(*command, folder / "quick", "--model", folder / "model.py", "--no-pairs")
            print(f"{label}, with no pairs: {taken:.1f} s (target 10)")
            print(f"{label}, with no file: {seconds('-c', MODEL.format(form) + USE):.1f} s (target 10)")
        (folder / "makeham.py").write_text(MAKEHAM)
        seconds(*command, folder / "makeham", "--model", folder / "makeham.py", "--no-pairs")
        taken = seconds("-m", "lifederive", "verify", "makeham", "weibull", "--models", folder / "makeham")
        print(f"verify of a three-parameter model against the Weibull: {taken:.0f} s (target 60)")
    try:
        ratio = seconds("-c", PEER, limit=everything) / everything
        print(f"sympy.integrate on E[log X] under the inverse Gaussian: {ratio:.2f} of the catalogue's time")
    except subprocess.TimeoutExpired:
        print("sympy.integrate on E[log X] under the inverse Gaussian: no answer in the catalogue's time")


if __name__ == "__main__":
    main()
