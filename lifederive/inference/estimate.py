"""An estimate with its standard error and interval."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import field
from functools import partial
from typing import Any

import numpy as np

from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.core.results import Block, Maybe, Missing, Result, Table, attempt, plain_number, result_class
from lifederive.core.types import Array
from lifederive.inference.intervals import Basis, Centre, intervals_of
from lifederive.inference.optimiser import Maximum
from lifederive.inference.targets import Target

METHODS = {"wald": "Wald", "profile": "profile-likelihood", "calibrated": "calibrated"}
_TITLES = METHODS | {"simulated": "simulated", "exact": "exact one-sided"}
_SETTLED = 1e-2  # A quantity that moves by more standard errors on the way to a limit diverges.


class TendsDown(DoesNotExist):
    """At a limit, a quantity tends to its least conceivable value."""


@result_class
class Estimate(Result):
    """A quantity of a fit. Reading a profile bound that is not reached raises `DoesNotExist`."""

    quantity: str
    value: Maybe[float]
    """Missing only for a test with no failures."""
    stderr: Maybe[float]
    lower: Maybe[float]
    upper: Maybe[float]
    confidence: float
    method: str
    """The one that was used: "profile" if neither bound could be calibrated, "simulated" for a maximum at
    an end or a kink of the density, and "exact" with no failures."""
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
        [
            label,
            item if isinstance(item, Missing) else item.peek("value"),
            *cells(item, "stderr", "lower", "upper"),
        ]
        + (cells(wald[label], "lower", "upper") if wald else [])
        for label, item in estimates.items()
    ]
    columns = ("", "estimate", "standard error", "lower", "upper", *("Wald lower", "Wald upper") * bool(wald))
    used = {item.method for item in estimates.values() if isinstance(item, Estimate)}
    name = (
        _TITLES[method] if method in used or not used else " and ".join(_TITLES[own] for own in sorted(used))
    )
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


def with_note(item: Estimate | Missing, note: str) -> Estimate | Missing:
    if isinstance(item, Missing):
        return item
    fields: dict[str, Any] = item.json_fields()
    fields["note"] = " ".join(filter(None, [note, item.note]))
    return Estimate(**fields)


def estimates(
    basis: Basis, targets: Sequence[Target], confidence: float, method: str
) -> list[Estimate | Missing]:
    """Call it under `np.errstate(all="ignore")`."""
    maximum, root, fault = basis.maximum, basis.root, basis.regularity.fault
    centres = [attempt(partial(_centre, maximum, root, target)) for target in targets]
    known = {
        index: centre
        for index, centre in enumerate(centres)
        if isinstance(centre, Centre) and 0 < centre.stderr < math.inf
    }
    found = intervals_of(basis, [(targets[i], known[i]) for i in known], confidence, method)
    intervals = dict(zip(known, found, strict=True))

    def one(index: int, centre: Centre) -> Estimate:
        label, scale = targets[index].label, targets[index].scale
        value = float(scale.natural(centre.linked))
        if index not in intervals:
            reason = f"the {label} is too extreme for its uncertainty to be computed"
            unknown = root if isinstance(root, Missing) else Missing(reason, NumericalError)
            return Estimate(label, value, unknown, unknown, unknown, confidence, method)
        (lower, upper, used, note), stderr = (
            intervals[index],
            float(scale.slope(centre.linked) * centre.stderr),
        )
        error = Missing(f"there is no standard error: {fault}") if fault else stderr
        return Estimate(label, value, error, lower, upper, confidence, used, note=note)

    return [centre if isinstance(centre, Missing) else one(i, centre) for i, centre in enumerate(centres)]


def _centre(maximum: Maximum, root: Array | Missing, target: Target) -> Centre:
    values, gradients = target.linked(maximum.theta[None])
    centre = float(values[0])
    spread = math.nan if isinstance(root, Missing) else math.hypot(*(gradients[0] @ root))
    if maximum.earlier is not None:
        _refuse_divergence(target, centre, target.linked(maximum.earlier[None])[0][0], spread)
    if not math.isfinite(target.scale.natural(centre)):
        raise NumericalError(f"the {target.label} could not be computed in floating-point numbers")
    return Centre(centre, spread)


def diverges(far: Any, earlier: Any, spread: Any) -> Any:
    """Of a linked quantity at two points on the way to a limit, with its standard error there."""
    return ~(np.abs(far - earlier) < _SETTLED * np.fmin(spread, np.maximum(1.0, 1e-2 * np.abs(far))))


def _refuse_divergence(target: Target, far: float, earlier: float, spread: float) -> None:
    if diverges(far, earlier, spread):
        rising = bool(far > earlier or far == math.inf)
        raise (DoesNotExist if rising else TendsDown)(
            f"the best fit is a limit, at which the {target.label} tends to {target.scale.ends[rising]}"
        )
