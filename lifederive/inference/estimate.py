"""An estimate with its standard error and interval."""

import math
from collections.abc import Mapping

import numpy as np

from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.core.results import Block, Maybe, Missing, Result, Table, attempt, result_class
from lifederive.core.types import Array
from lifederive.inference.optimiser import Maximum
from lifederive.inference.problem import Problem
from lifederive.inference.profile import Profile
from lifederive.inference.targets import Target, critical_z

METHODS = {"wald": "Wald", "profile": "profile-likelihood"}
_SETTLED = 1e-2  # A quantity that moves by more standard errors on the way to a limit diverges.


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
    problem: Problem, maximum: Maximum, root: Array | Missing, target: Target, confidence: float, method: str
) -> Estimate:
    """`root` is that of the covariance, or a `Missing`. Call it under `np.errstate(all="ignore")`."""
    values, gradients = target.linked(maximum.theta[None])
    centre = float(values[0])
    spread = math.nan if isinstance(root, Missing) else math.hypot(*(gradients[0] @ root))
    if maximum.earlier is not None:
        _refuse_divergence(target, centre, target.linked(maximum.earlier[None])[0][0], spread)
    value = float(target.scale.natural(centre))
    if not math.isfinite(value):
        raise NumericalError(f"the {target.label} could not be computed in floating-point numbers")
    if not 0 < spread < math.inf:
        reason = f"the {target.label} is too extreme for its uncertainty to be computed"
        unknown = root if isinstance(root, Missing) else Missing(reason, NumericalError)
        return Estimate(target.label, value, unknown, unknown, unknown, confidence, method)

    def profile_bound(side: int) -> float | Missing:
        profile = Profile(problem, maximum, target, side * spread)
        return attempt(lambda: float(target.scale.natural(profile.bound(critical_z(confidence)))))

    wald, stderr = target.scale.wald_bounds(centre, spread, confidence), target.scale.slope(centre) * spread
    lower, upper = wald if method == "wald" else map(profile_bound, (-1, 1))
    return Estimate(target.label, value, float(stderr), lower, upper, confidence, method)


def _refuse_divergence(target: Target, far: float, earlier: float, spread: float) -> None:
    if not abs(far - earlier) < _SETTLED * np.fmin(spread, max(1.0, 1e-2 * abs(far))):
        end = target.scale.ends[bool(far > earlier or far == math.inf)]
        raise DoesNotExist(f"the best fit is a limit, at which the {target.label} tends to {end}")
