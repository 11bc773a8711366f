"""Sentences on the choice against one rival: how sure it is, what would settle it, and its cost."""

from collections.abc import Iterator

from lifederive.analyses.selection.record import ComparisonRecord, Rival
from lifederive.analyses.selection.wording import error_in_words, percent
from lifederive.core.results import Missing, attempt


def outlook(comparison: ComparisonRecord, rival: Rival) -> Iterator[str]:
    yield from _sureness(comparison, rival)
    yield from _units(comparison, rival)
    yield from _cost(comparison, rival)


def _sureness(comparison: ComparisonRecord, rival: Rival) -> Iterator[str]:
    if isinstance(pcs := attempt(lambda: rival.trusted_pcs), Missing):
        return
    yield (
        f"A sample like this picks the right one of {comparison.selected} and {rival.family} {percent(pcs)} "
        f"of the time (by {rival.sources['trusted_pcs']})."
    )


def _units(comparison: ComparisonRecord, rival: Rival) -> Iterator[str]:
    more, target = attempt(lambda: rival.more_units), f"{100 * comparison.target_pcs:g}%"
    if rival.ruled_out:
        yield "No more units are needed, since these data have ruled out every rival."
    elif isinstance(more, Missing):
        yield f"As for the units that would settle it, {more.reason}."
    elif more > 0:
        yield (
            f"About {round(comparison.n) + more:,} units ({more:,} more) would tell them apart {target} "
            f"of the time (by {rival.sources['more_units']})."
        )
    else:
        yield f"That meets the target of {target} with no more units, though these data leave it open."


def _cost(comparison: ComparisonRecord, rival: Rival) -> Iterator[str]:
    if rival.ruled_out or isinstance(cost := attempt(lambda: rival.cost), Missing):
        return
    coverage = attempt(lambda: cost.coverage)
    interval = (
        ""
        if isinstance(coverage, Missing)
        else f", and its {100 * comparison.confidence:g}% Wald interval holds the truth {percent(coverage)} "
        "of the time"
    )
    error = error_in_words(cost.bias, cost.true_value, comparison.positive)
    yield (
        f"If {rival.family} is true, the {cost.estimate} by {comparison.selected} is typically {error}"
        f"{interval} (by {rival.sources['cost']})."
    )
