"""The intervals of one sample by each method, with what a user must know of how they were found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifederive.core.caching import cached
from lifederive.core.results import Missing
from lifederive.core.types import Array
from lifederive.inference.bounds import Bound, Shift, bounds
from lifederive.inference.calibration import Calibration, failures, obstacles
from lifederive.inference.irregular import Moves, Regularity
from lifederive.inference.model import LifeModel
from lifederive.inference.optimiser import Maximum
from lifederive.inference.profile import Profiles
from lifederive.inference.replicates import Replicates, replicates_of
from lifederive.inference.targets import Target, critical_z, linked_or_nan

_SPARE_FAILURES = 4  # Beyond the number of parameters. With fewer, the miss rates are not assured.
_WIDENED = (
    "The fit is not regular, so these are profile-likelihood bounds at the chi-squared level of two degrees "
    "of freedom. That is exact for an end which the data attain, and cautious for other quantities."
)


@dataclass(frozen=True, eq=False)
class Basis:
    """What intervals are made from."""

    model: LifeModel
    maximum: Maximum
    root: Array | Missing
    """Of the covariance. For a fit that is not regular, it only sets the length of steps."""
    regularity: Regularity

    @cached
    def replicates(self) -> Replicates | None:
        return replicates_of(self.model, self.maximum.theta)


class Centre(NamedTuple):
    """An estimate on its target's linked scale."""

    linked: float
    stderr: float


class Interval(NamedTuple):
    lower: float | Missing
    upper: float | Missing
    method: str
    note: str | None = None


def intervals_of(
    basis: Basis, wanted: Sequence[tuple[Target, Centre]], confidence: float, method: str
) -> list[Interval]:
    """By `method`, unless its theory does not hold for this fit."""
    moves, fault = basis.regularity
    if method == "wald" and not fault:
        return [Interval(*target.scale.wald_bounds(*centre, confidence), method) for target, centre in wanted]
    simulating = method != "profile" and moves is not Moves.NOTHING
    simulated = [_simulated(basis, *each, confidence) if simulating else None for each in wanted]
    rest = iter(
        _profiled(
            basis, [each for each, own in zip(wanted, simulated, strict=True) if not own], confidence, method
        )
    )
    found = [own or next(rest) for own in simulated]
    if moves is Moves.NOTHING:
        return found
    return [_up_to_the_data(basis, target, own) for (target, _), own in zip(wanted, found, strict=True)]


def _simulated(basis: Basis, target: Target, centre: Centre, confidence: float) -> Interval | None:
    replicates = basis.replicates
    if replicates is None or (ends := replicates.bounds(target, centre.linked, confidence)) is None:
        return None
    reason = basis.regularity.fault or "the parameters move an end or a kink of the density"
    lost = replicates.drawn + 1 - len(replicates.theta)
    note = f"These bounds come from {replicates.drawn} samples simulated from the fit, since {reason}."
    note += f" Those with no maximum ({lost}) are left out." * bool(lost)
    lower, upper = (float(target.scale.natural(end)) for end in ends)
    return Interval(lower, upper, "simulated", note)


def _profiled(
    basis: Basis, wanted: Sequence[tuple[Target, Centre]], confidence: float, method: str
) -> list[Interval]:
    if not wanted:
        return []
    maximum, (targets, centres) = basis.maximum, zip(*wanted, strict=True)
    profiles = Profiles(basis.model.problem, maximum.as_optimum(), targets, *np.array(centres).T)
    if not basis.regularity.fault:
        return likelihood_intervals(profiles, maximum.hessian, confidence, method)
    # The confidence at which one degree of freedom has the quantile of two.
    widened = math.erf(math.sqrt(-math.log1p(-confidence)))
    return [
        each._replace(note=_WIDENED)
        for each in likelihood_intervals(profiles, maximum.hessian, widened, "profile")
    ]


def _up_to_the_data(basis: Basis, target: Target, found: Interval) -> Interval:
    """A quantity that is an end of the support cannot pass the nearest age in the data."""
    model, theta = basis.model, basis.maximum.theta
    if (places := model.problem.places) is None or places.has_slopes:
        return found
    nearby = theta + 0.01 * np.eye(len(theta) + 1, len(theta), -1) * places.units
    own = [target.scale.natural(value) for value in linked_or_nan(target, nearby)[0]]
    is_lower, is_upper = (
        np.allclose(own, list(map(model.centring.x, end)), rtol=1e-10, atol=0)
        for end in places.at(nearby).T[:2]
    )
    first, last = map(model.centring.x, places.extremes(np.zeros(1, np.intp), theta[None]).y[0])
    if is_lower:
        return found._replace(upper=first if isinstance(found.upper, Missing) else min(found.upper, first))
    if is_upper:
        return found._replace(lower=last if isinstance(found.lower, Missing) else max(found.lower, last))
    return found


def likelihood_intervals(
    profiles: Profiles, hessian: Array, confidence: float, method: str
) -> list[Interval]:
    """One for each target, by the `method` "profile" or "calibrated"."""
    problem, (obstacle,) = profiles.problem, obstacles(profiles.problem, profiles.fits)
    calibrating = method == "calibrated" and obstacle is None
    calibration = Calibration(problem, profiles.fits.theta, hessian[None]) if calibrating else None
    count, cautions = failures(problem)[0], []
    if count < problem.size + _SPARE_FAILURES:
        cautions = [f"With only {count:g} failure{'s' * bool(count != 1)}, the calibration is approximate."]

    found = []
    for target, ends in zip(
        profiles.targets, bounds(profiles, critical_z(confidence), calibration), strict=True
    ):
        lower, upper = (
            end if isinstance(end, Missing) else float(target.scale.natural(end)) for end, _ in ends
        )
        used = (method, None) if method == "profile" else _as_used(ends, obstacle, cautions)
        found.append(Interval(lower, upper, *used))
    return found


def _as_used(ends: Sequence[Bound], obstacle: str | None, cautions: list[str]) -> tuple[str, str | None]:
    """The method and the note of an interval that was to be calibrated."""
    fails = f"Calibration fails: {obstacle or 'the likelihood is too far from regular'}."
    if all(end.shift is Shift.NOWHERE for end in ends):
        return "profile", f"These are profile-likelihood bounds, which may be too narrow. {fails}"
    notes = []
    for side, end in zip(("lower", "upper"), ends, strict=True):
        if end.shift is Shift.NOWHERE:
            notes.append(f"The {side} bound is a profile-likelihood one, which may be too close. {fails}")
        elif end.shift is Shift.NEAR_ESTIMATE and not isinstance(end.linked, Missing):
            notes.append(
                f"The {side} bound lies where the likelihood is at a limit or irregular, so it is a "
                "profile-likelihood bound with the calibration found near the estimate."
            )
    return "calibrated", " ".join(notes + cautions) or None
