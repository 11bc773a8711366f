"""Bounds that allow for the choice of family: the envelope of the families' own, each by its support.

A family's tail probability is divided by its likelihood ratio to the selected one, beyond a margin. That
ratio's inverse has a mean of about 1 if the family is true, which limits what the division can cost.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist
from lifederive.core.results import Block, Missing, Table, attempt, result_class
from lifederive.inference.estimate import Estimate, TendsDown
from lifederive.inference.fitted import Fitted, Quantity

_MARGIN = 2.0  # Of AIC. Within it a family counts in full, which keeps its miss rate of 2.5% near 3%.
_SIDES = ("lower", "upper")


def own_confidence(aic_behind: Any, confidence: float) -> Any:
    """That of the interval with which a family enters the envelope; it is left out at 0 or below."""
    return confidence - (1 - confidence) * np.expm1(np.clip((aic_behind - _MARGIN) / 2, 0, 100))


def still_counts(rival: Fitted, selected: Fitted) -> bool:
    """Whether the bounds allow for it, at the fits' own confidence. If so, it is not ruled out."""
    return bool(own_confidence(rival.aic - selected.aic, selected.confidence) > 0)


@result_class
class ChoiceEstimate(Estimate):
    """`value` and `stderr` are those of the selected `family`. The bounds allow for the others too."""

    family: str
    families: dict[str, float]
    """Those that count, each with the confidence of its own interval."""
    lower_family: str
    """The one that sets the lower bound."""
    upper_family: str

    def blocks(self) -> list[Block]:
        fields = ("value", "lower", "upper", "lower_family", "upper_family")
        columns = ("", self.family, "lower", "upper", "lower is from", "upper is from")
        title = f"Estimate with {100 * self.confidence:.10g}% bounds that allow for the choice of family"
        table = Table(title, columns, [[self.quantity, *map(self.peek, fields)]])
        return [table, _allowance(self), *filter(None, [self.note])]


def allowing_for_choice(
    fits: Mapping[str, Fitted],
    selected: str | Missing,
    quantities: Sequence[Quantity],
    confidence: float | None = None,
    shown: bool = False,
) -> list[ChoiceEstimate | Missing]:
    """One for each quantity. What is `shown` without being asked for is by each fit's `shown_method`."""
    chosen = min(fits, key=lambda name: fits[name].aic) if isinstance(selected, Missing) else selected
    leader = fits[chosen]
    level = leader.confidence if confidence is None else arguments.probability("confidence", confidence)
    rivals = {name: float(own_confidence(fit.aic - leader.aic, level)) for name, fit in fits.items()}
    levels = {chosen: level} | {name: own for name, own in rivals.items() if own > 0}

    def own_estimates(fit: Fitted, own: float) -> list[Estimate | Missing]:
        return fit.estimates(quantities, fit.shown_method if shown else "calibrated", own)

    columns = zip(*(own_estimates(fits[name], own) for name, own in levels.items()), strict=True)
    return [_envelope(fits, levels, dict(zip(levels, column, strict=True))) for column in columns]


def _envelope(
    fits: Mapping[str, Fitted], levels: dict[str, float], estimates: Mapping[str, Estimate | Missing]
) -> ChoiceEstimate | Missing:
    """The selected family comes first."""
    chosen, first = next(iter(estimates.items()))
    if isinstance(first, Missing):
        return first
    ends: dict[str, dict[str, float | Missing]] = {side: {} for side in _SIDES}
    notes, methods = {}, set()
    for name, found in estimates.items():
        if isinstance(found, Missing):
            for side in _open_sides(fits[name], found):
                ends[side][name] = found
            continue
        notes[name] = "These are Wald bounds." if found.method == "wald" else found.note
        methods.add(found.method)
        for side in _SIDES:
            ends[side][name] = attempt(partial(getattr, found, side))
    (lower_family, lower), (upper_family, upper) = _outermost(ends["lower"], -1), _outermost(ends["upper"], 1)
    return ChoiceEstimate(
        first.quantity,
        first.value,
        attempt(partial(getattr, first, "stderr")),
        lower,
        upper,
        first.confidence,
        "calibrated" if "calibrated" in methods else first.method,
        chosen,
        levels,
        lower_family,
        upper_family,
        note=_joined({name: notes.get(name) for name in (lower_family, upper_family)}),
    )


def _open_sides(fit: Fitted, reason: Missing) -> tuple[str, ...]:
    """The sides that a family leaves without a bound when its estimate does not exist."""
    if reason.error is TendsDown:
        return ("lower",)
    return ("upper",) if reason.error is DoesNotExist and fit.life_model.centring.positive else _SIDES


def _outermost(ends: Mapping[str, float | Missing], side: int) -> tuple[str, float | Missing]:
    known = {}
    for name, end in ends.items():
        if isinstance(end, Missing):
            return name, Missing(f"under {name}, which the data still support, {end.reason}", end.error)
        known[name] = end
    name = max(known, key=lambda name: side * known[name])
    return name, known[name]


def _joined(notes: Mapping[str, str | None]) -> str | None:
    """Each distinct note once, with the families that it concerns."""
    names = {note: [name for name in notes if notes[name] == note] for note in notes.values() if note}
    said = (f"Under {' and '.join(of)}, {note[0].lower()}{note[1:]}" for note, of in names.items())
    return " ".join(said) or None


def _allowance(estimate: ChoiceEstimate) -> str:
    *others, last = estimate.families
    error = "the size of the sample" if estimate.method == "calibrated" else "sampling error"
    if not others:
        return (
            f"The bounds allow for {error}, and assume {last}, since no other family compared comes near it."
        )
    return (
        f"The bounds allow for {error} and for the choice among {', '.join(others)} and {last}, "
        "but not for families that were not compared."
    )


def in_a_sentence(estimate: ChoiceEstimate) -> str:
    """With another that says what the bounds allow for."""
    value, *ends = estimate.rounded()
    lower, upper = (
        f"no {side} bound" if isinstance(end, Missing) else f"{article} {side} bound of {end}"
        for side, article, end in zip(_SIDES, ("a", "an"), ends, strict=True)
    )
    return (
        f"The {estimate.quantity} is {value}, with {lower} and {upper} at "
        f"{100 * estimate.confidence:.10g}% confidence. {_allowance(estimate)}"
    )
