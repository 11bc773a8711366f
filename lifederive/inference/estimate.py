"""An estimate with its standard error and interval."""

import math
from collections.abc import Mapping
from dataclasses import field
from typing import NamedTuple

import numpy as np

from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.core.results import Block, Maybe, Missing, Result, Table, attempt, plain_number, result_class
from lifederive.core.types import Array
from lifederive.inference.bounds import Shift, bounds
from lifederive.inference.calibration import Calibration, failures, obstacles
from lifederive.inference.optimiser import Maximum, Optimum, Status
from lifederive.inference.problem import Problem
from lifederive.inference.profile import Profile
from lifederive.inference.targets import Target, critical_z

METHODS = {"wald": "Wald", "profile": "profile-likelihood", "calibrated": "calibrated"}
_FEW_SPARE_FAILURES = 4  # Beyond the number of parameters. From here up, coverage has been measured.
_SETTLED = 1e-2  # A quantity that moves by more standard errors on the way to a limit diverges.


class TendsDown(DoesNotExist):
    """At a limit, a quantity tends to its least conceivable value."""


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
    """The one that was used: "profile" if neither bound could be calibrated."""
    note: str | None = field(default=None, kw_only=True)
    """A caution about the bounds, such as why one is not by the method asked for."""

    def rounded(self) -> tuple[str, str | Missing, str | Missing]:
        """The value and its bounds as text. A narrow interval gets more digits, so that its ends differ."""
        lower, upper = attempt(lambda: self.lower), attempt(lambda: self.upper)
        digits = 4
        if not (isinstance(lower, Missing) or isinstance(upper, Missing)) and upper > lower:
            digits = max(4, 3 + math.floor(math.log10(max(abs(self.value) / (upper - lower), 1.0))))
        low, high = (end if isinstance(end, Missing) else plain_number(end, digits) for end in (lower, upper))
        return plain_number(self.value, digits), low, high

    def blocks(self) -> list[Block]:
        return estimates_blocks({self.quantity: self}, self.confidence, self.method)


def estimates_blocks(
    estimates: Mapping[str, Estimate | Missing],
    confidence: float,
    method: str,
    wald: Mapping[str, Estimate | Missing] | None = None,
) -> list[Block]:
    """A row for each `Estimate`, or for the `Missing` in its place, and their notes. `wald` goes beside."""

    def cells(item: Estimate | Missing, *fields: str) -> list[object]:
        return [None if isinstance(item, Missing) else item.peek(name) for name in fields]

    rows = [
        [label, item if isinstance(item, Missing) else item.value, *cells(item, "stderr", "lower", "upper")]
        + (cells(wald[label], "lower", "upper") if wald else [])
        for label, item in estimates.items()
    ]
    columns = ("", "estimate", "standard error", "lower", "upper", *("Wald lower", "Wald upper") * bool(wald))
    used = {item.method for item in estimates.values() if isinstance(item, Estimate)}
    name = METHODS[used.pop() if len(used) == 1 else method]
    title = f"Estimates with {100 * confidence:.10g}% {name} intervals"
    return [Table(title, columns, rows), *notes_of(estimates)]


def notes_of(estimates: Mapping[str, Estimate | Missing]) -> list[str]:
    """Each distinct note once, with the rows that it concerns unless that is all of them."""
    given = {label: item.note for label, item in estimates.items() if isinstance(item, Estimate)}
    concerned = {note: [label for label in given if given[label] == note] for note in given.values() if note}
    return [
        note if len(labels) == len(given) else f"For {', '.join(labels)}: {note[0].lower()}{note[1:]}"
        for note, labels in concerned.items()
    ]


class _Interval(NamedTuple):
    lower: float | Missing
    upper: float | Missing
    method: str
    note: str | None = None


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

    if method == "wald":
        found = _Interval(*target.scale.wald_bounds(centre, spread, confidence), method)
    else:
        status = np.full(1, Status.INTERIOR if maximum.earlier is None else Status.LIMIT, np.int8)
        fits = Optimum(maximum.theta[None], np.array([maximum.loglik]), status, np.zeros(gradients.shape))
        profile = Profile(problem, fits, target, values, np.array([spread]))
        found = _by_likelihood(profile, maximum.hessian, critical_z(confidence), method)
    stderr = float(target.scale.slope(centre) * spread)
    return Estimate(target.label, value, stderr, *found[:2], confidence, found.method, note=found.note)


def _by_likelihood(profile: Profile, hessian: Array, z: float, method: str) -> _Interval:
    problem, natural = profile.problem, profile.target.scale.natural
    obstacle = obstacles(problem, profile.fits)[0]
    calibrating = method == "calibrated" and obstacle is None
    (ends,) = bounds(
        profile, z, Calibration(problem, profile.fits.theta, hessian[None]) if calibrating else None
    )
    lower, upper = (end if isinstance(end, Missing) else float(natural(end)) for end, _ in ends)
    if method == "profile":
        return _Interval(lower, upper, method)

    reason = obstacle or "the likelihood is too far from regular"
    if all(end.shift is Shift.NOWHERE for end in ends):
        note = f"These are profile-likelihood bounds, which may be too narrow. Calibration fails: {reason}."
        return _Interval(lower, upper, "profile", note)
    notes = [
        f"The {side} bound is a profile-likelihood one, which may be too close. Calibration fails: {reason}."
        if end.shift is Shift.NOWHERE
        else f"The {side} bound lies where the likelihood is at a limit or irregular, so it is a "
        "profile-likelihood bound with the calibration found near the estimate."
        for side, end in zip(("lower", "upper"), ends, strict=True)
        if end.shift is Shift.NOWHERE or (end.shift is Shift.NEAR_ESTIMATE and isinstance(end.linked, float))
    ]
    if (count := failures(problem)[0]) < problem.size + _FEW_SPARE_FAILURES:
        notes.append(f"With only {count:g} failure{'s' * bool(count != 1)}, the calibration is approximate.")
    return _Interval(lower, upper, method, " ".join(notes) or None)


def _refuse_divergence(target: Target, far: float, earlier: float, spread: float) -> None:
    if not abs(far - earlier) < _SETTLED * np.fmin(spread, max(1.0, 1e-2 * abs(far))):
        rising = bool(far > earlier or far == math.inf)
        raise (DoesNotExist if rising else TendsDown)(
            f"the best fit is a limit, at which the {target.label} tends to {target.scale.ends[rising]}"
        )
