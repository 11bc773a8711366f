"""How often each side of a 95% interval on the 0.01 quantile misses, for composed families.

    python benchmarks/composed_coverage.py [SAMPLES]

It prints the table of docs/composed-families.md. A bound misses where the signed root at the truth is beyond
its critical value. Samples with no maximum, or whose profile cannot be followed, are counted apart.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

import lifederive as ld
from lifederive.inference import targets
from lifederive.inference.model import LifeModel
from lifederive.inference.problem import Problem
from lifederive.inference.samples import Samples
from lifederive.simulation.coverage import FittedSamples

P = 0.01
Z, WIDENED = targets.critical_z(0.95), math.sqrt(-2 * math.log(0.05))


class Cell(NamedTuple):
    family: str
    values: dict[str, float]
    units: int
    stop: float = math.inf


CELLS = (
    Cell("shifted(weibull)", {"scale": 1, "shape": 1.6, "threshold": 2}, 40),
    Cell("shifted(weibull)", {"scale": 1, "shape": 3.5, "threshold": 2}, 40),
    Cell("shifted(lognormal)", {"mu": 0, "sigma": 0.4, "threshold": 2.5}, 40),
    Cell(
        "mixture(weibull, weibull)",
        {"weight": 0.33, "scale_1": 0.8, "shape_1": 1.9, "scale_2": 10, "shape_2": 4},
        60,
        11.5,
    ),
    Cell("cure(weibull)", {"scale": 1, "shape": 1.5, "fraction": 0.3}, 80, 5),
)


def misses(roots: np.ndarray, critical: float) -> str:
    known = roots[~np.isnan(roots)]
    return f"{100 * np.mean(known > critical):.1f} / {100 * np.mean(known < -critical):.1f}"


def row(cell: Cell, count: int, seed: int) -> str:
    true = ld.family(cell.family)(**cell.values)
    lives = true.rvs((count, cell.units), seed)
    lower, upper = np.minimum(lives, cell.stop), np.where(lives > cell.stop, np.inf, lives)
    model = LifeModel(ld.LifeData(lower=lower[0], upper=upper[0]), true.numeric_family)
    kernel, y = model.problem.base, model.centring.y
    fitted = FittedSamples(Problem(kernel, Samples(y(lower), y(upper))))
    roots = fitted.roots(targets.quantile(model, P), math.log(true.ppf(P)) - math.log(model.centring.unit))
    given, critical = (roots.profile, WIDENED) if kernel.support.ends else (roots.calibrated, Z)
    truth = ", ".join(f"{name} {value:g}" for name, value in cell.values.items())
    stopped = f"; stopped at {cell.stop:g}" * (cell.stop < math.inf)
    return (
        f"| `{cell.family}`: {truth}{stopped} | {cell.units} | {misses(roots.wald, Z)} "
        f"| {misses(given, critical)} | {100 * np.isnan(given).mean():.1f} |"
    )


if __name__ == "__main__":
    print("| Truth | Units | Wald | Widened profile or calibrated | Left out |\n|---|---|---|---|---|")
    for number, each in enumerate(CELLS):
        print(row(each, int(sys.argv[1]) if len(sys.argv) > 1 else 1000, number), flush=True)
