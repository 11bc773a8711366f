"""The intervals of one sample by each method, with what a user must know of how they were found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lifederive.core.caching import cached
from lifederive.core.errors import NumericalError
from lifederive.core.results import Missing
from lifederive.core.types import Array
from lifederive.inference.bounds import Bound, Shift, bounds
from lifederive.inference.calibration import Calibration, failures, obstacles
from lifederive.inference.irregular import Moves, Regularity
from lifederive.inference.model import LifeModel
from lifederive.inference.optimiser import Maximum
from lifederive.inference.profile import Profiles
from lifederive.inference.replicates import Replicates, replicates_of
from lifederive.inference.targets import Target, critical_z, for_profile, linked_or_nan

_SPARE_FAILURES = 4  # Beyond the number of parameters. With fewer, the miss rates are not assured.
_WIDENED = (
    "The parameters move an end of the support, so these are profile-likelihood bounds at the chi-squared "
    "level of two degrees of freedom. That is right for an end which the data attain, and otherwise cautious."
)


@dataclass(frozen=True, eq=False)
class Basis:
    """What intervals are made from."""

    model: LifeModel
    maximum: Maximum
    root: Array | Missing
    """Of the covariance. For a fit that is not regular, it only sets the length of steps."""
    regularity: Regularity

    def for_method(self, method: str) -> "Basis":
        model = self.model.for_bounds if method == "calibrated" else self.model
        return self if model is self.model else replace(self, model=model)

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
    if moves is Moves.NOTHING:
        return _profiled(basis, wanted, confidence, method)
    ends = [_end_among(basis, target) for target, _ in wanted]
    # At a corner, simulation is exact or nearly so. Beside a smooth end the profile misses less often.
    simulating = method != "profile" and moves is not Moves.AN_END
    simulated = [
        _simulated(basis, *each, confidence) if simulating and end is None else None
        for each, end in zip(wanted, ends, strict=True)
    ]
    left = [each for each, own in zip(wanted, simulated, strict=True) if own is None]
    profiled, found = iter(_profiled(basis, left, confidence, method)), []
    for each, own, end in zip(wanted, simulated, ends, strict=True):
        interval = own or _up_to_the_data(basis, end, next(profiled))
        lost = _is_lost(interval.lower) or _is_lost(interval.upper)
        fallback = _simulated(basis, *each, confidence) if lost and method != "profile" else None
        found.append(
            interval if fallback is None else _up_to_the_data(basis, end, _completed(interval, fallback))
        )
    return found


def _is_lost(bound: float | Missing) -> bool:
    return isinstance(bound, Missing) and bound.error is NumericalError


def _completed(interval: Interval, simulated: Interval) -> Interval:
    """With a simulated bound on each side on which the profile could not be followed."""
    lost = {
        side: getattr(simulated, side) for side in ("lower", "upper") if _is_lost(getattr(interval, side))
    }
    note = f"The profile could not be followed to the {' or '.join(lost)} bound, so that is simulated."
    return interval._replace(**lost, note=f"{interval.note} {note}")


def _simulated(basis: Basis, target: Target, centre: Centre, confidence: float) -> Interval | None:
    replicates = basis.replicates
    if replicates is None or (ends := replicates.bounds(target, centre.linked, confidence)) is None:
        return None
    reason = basis.regularity.fault or "the parameters move a kink of the density"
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
    maximum = basis.maximum
    targets, *centres = zip(*(for_profile(target, *centre) for target, centre in wanted), strict=True)
    profiles = Profiles(basis.model.problem, maximum.as_optimum(), targets, *np.array(centres))
    moves, fault = basis.regularity
    if not (fault or (method == "calibrated" and moves is Moves.AN_END)):
        return likelihood_intervals(profiles, maximum.hessian, confidence, method)
    # The confidence at which one degree of freedom has the quantile of two.
    widened = math.erf(math.sqrt(-math.log1p(-confidence)))
    return [
        each._replace(note=_WIDENED)
        for each in likelihood_intervals(profiles, maximum.hessian, widened, "profile")
    ]


def _end_among(basis: Basis, target: Target) -> int | None:
    """0 or 1, if the target is the lower or the upper end of the support."""
    model, theta = basis.model, basis.maximum.theta
    if (places := model.problem.places) is None or places.has_slopes:
        return None
    nearby = theta + 0.01 * np.eye(len(theta) + 1, len(theta), -1) * places.units
    own = [target.scale.natural(value) for value in linked_or_nan(target, nearby)[0]]
    ends = ([model.centring.x(y) for y in end] for end in places.at(nearby).T[:2])
    return next((side for side, end in enumerate(ends) if np.allclose(own, end, rtol=1e-10, atol=0)), None)


def _up_to_the_data(basis: Basis, end: int | None, found: Interval) -> Interval:
    """An end of the support cannot pass the nearest age in the data."""
    model = basis.model
    if end is None or (places := model.problem.places) is None:
        return found
    age = model.centring.x(places.extremes(np.zeros(1, np.intp), basis.maximum.theta[None]).y[0, end])
    if end:
        return found._replace(lower=age if isinstance(found.lower, Missing) else max(found.lower, age))
    return found._replace(upper=age if isinstance(found.upper, Missing) else min(found.upper, age))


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
        return "profile", f"These are profile-likelihood bounds, whose miss rates are not assured. {fails}"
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
