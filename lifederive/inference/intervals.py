"""Profile and calibrated intervals of one sample, each with what a user must know of how it was found."""

from collections.abc import Sequence
from typing import NamedTuple

from lifederive.core.results import Missing
from lifederive.core.types import Array
from lifederive.inference.bounds import Bound, Shift, bounds
from lifederive.inference.calibration import Calibration, failures, obstacles
from lifederive.inference.profile import Profiles
from lifederive.inference.targets import critical_z

_SPARE_FAILURES = 4  # Beyond the number of parameters. With fewer, the miss rates are not assured.


class Interval(NamedTuple):
    lower: float | Missing
    upper: float | Missing
    method: str
    note: str | None = None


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
