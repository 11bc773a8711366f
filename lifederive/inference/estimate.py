"""An estimate with its standard error and interval."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.core.results import Block, Maybe, Missing, Result, Table, attempt, result_class
from lifederive.core.types import Array
from lifederive.inference.problem import Problem, Solution
from lifederive.inference.profile import Profile
from lifederive.inference.targets import Target

METHODS = {"wald": "Wald", "profile": "profile-likelihood"}


@result_class
class Estimate(Result):
    """A quantity of a fit. Reading a profile bound that is not reached raises `DoesNotExist`."""

    quantity: str
    value: float
    stderr: Maybe[float]
    lower: Maybe[float]
    upper: Maybe[float]
    confidence: float
    method: str

    def blocks(self) -> list[Block]:
        return [estimates_table({self.quantity: self}, self.confidence, self.method)]


def estimates_table(estimates: Mapping[str, Estimate | Missing], confidence: float, method: str) -> Table:
    """A row for each `Estimate`, or for the `Missing` that stands in its place."""
    fields = ("value", "stderr", "lower", "upper")
    rows = [
        [label, *([item, None, None, None] if isinstance(item, Missing) else map(item.peek, fields))]
        for label, item in estimates.items()
    ]
    title = f"Estimates with {100 * confidence:.10g}% {METHODS[method]} intervals"
    return Table(title, ("", "estimate", "standard error", "lower", "upper"), rows)


def estimate(
    problem: Problem,
    solution: Solution,
    root: Array | Missing,
    target: Target,
    confidence: float,
    method: str,
) -> Estimate:
    """`root` is that of the covariance, or a `Missing`. Call it under `np.errstate(all="ignore")`."""
    values, gradients = target.linked(solution.theta[None])
    centre = float(values[0])
    spread = math.nan if isinstance(root, Missing) else math.hypot(*(gradients[0] @ root))
    if solution.earlier is not None:
        _refuse_divergence(target, centre, target.linked(solution.earlier[None])[0][0], spread)
    value = float(target.natural(centre))
    if not math.isfinite(value):
        raise NumericalError(f"the {target.label} could not be computed in floating-point numbers")
    if not 0 < spread < math.inf:
        reason = f"the {target.label} is too extreme for its uncertainty to be computed"
        unknown = root if isinstance(root, Missing) else Missing(reason, NumericalError)
        return Estimate(target.label, value, unknown, unknown, unknown, confidence, method)

    z = -float(ndtri((1 - confidence) / 2))

    def bound(side: int) -> float | Missing:
        if method == "wald":
            return float(target.natural(centre + side * z * spread))
        return attempt(
            lambda: float(target.natural(Profile(problem, solution, target, side * spread).bound(z)))
        )

    stderr = float(target.slope(centre) * spread)
    return Estimate(target.label, value, stderr, bound(-1), bound(1), confidence, method)


def _refuse_divergence(target: Target, far: float, earlier: float, spread: float) -> None:
    if not abs(far - earlier) < 1e-2 * np.fmin(spread, max(1.0, 1e-2 * abs(far))):
        end = target.ends[bool(far > earlier or far == math.inf)]
        raise DoesNotExist(f"the best fit is a limit, at which the {target.label} tends to {end}")
