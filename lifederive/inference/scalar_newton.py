"""Plain Newton for the commonest fit: one small complete sample, and a family with at most one shape.

There the cost is the number of NumPy calls, so this works in Python floats and has no safeguards. It takes
half the time of the Weibull's estimating equation and Hessian. If it fails, the fit driver takes over.
"""

import math
from collections.abc import Sequence
from operator import mul
from typing import Any

import numpy as np

from lifederive.inference.optimiser import Maximum
from lifederive.inference.problem import Problem
from lifederive.inference.starts import QUARTILES_PER_DEVIATION

_MOST_UNITS = 10_000  # With more, the arithmetic outweighs the calls.
_MOST_STEPS = 8  # From the usual start, a regular fit converges in five or so.


def scalar_newton(problem: Problem) -> Maximum | None:
    y, kernel = problem.samples.lower[0], problem.kernel
    n = len(y)
    simple_family = problem.size <= 2 and kernel.has_scale and not kernel.limits
    if not (simple_family and n <= _MOST_UNITS and problem.samples.is_complete() and y.any()):
        return None
    ones = np.ones(n)

    def total(term: Any) -> float:
        return float(ones.dot(term) if getattr(term, "shape", None) == (n,) else n * term)

    # The data are centred on their median.
    eta = kernel.starts(0.0, QUARTILES_PER_DEVIATION * math.sqrt(y.dot(y) / n))[0].tolist()
    for _ in range(_MOST_STEPS):
        jet = kernel.jet("density", y, eta).mapped(total)
        gradient, hessian = jet.gradient, jet.hessian
        step = _ascent(gradient, hessian)
        if step is None:
            return None
        eta = [value + change for value, change in zip(eta, step, strict=True)]
        if sum(map(mul, gradient, step)) < 1e-14 * n and abs(step[-1]) < 1e-6:
            return Maximum(np.array(eta), jet.value, np.array(hessian))
    return None


def _ascent(gradient: Sequence[float], hessian: Sequence[Sequence[float]]) -> list[float] | None:
    """Newton's step in one or two coordinates, or None where the function is not concave."""
    if not hessian[0][0] < 0:
        return None
    if len(gradient) == 1:
        return [-gradient[0] / hessian[0][0]]
    (a, b), (_, c) = hessian
    determinant = a * c - b * b
    if not 0 < determinant < math.inf:
        return None
    return [
        (b * gradient[1] - c * gradient[0]) / determinant,
        (b * gradient[0] - a * gradient[1]) / determinant,
    ]
