"""Sentences on the choice against one rival: how sure it is, what would settle it, and its cost."""

from collections.abc import Iterator
from itertools import islice

from lifederive.analyses.selection.record import (
    INDISTINGUISHABLE,
    SIMULATION,
    THEORY,
    ComparisonRecord,
    Rival,
)
from lifederive.analyses.selection.settings import quantile_label
from lifederive.analyses.selection.wording import error_in_words, percent, units_in_words
from lifederive.core.results import Missing, attempt, plain_number

_NEAR_CHANCE = 0.55


def outlook(comparison: ComparisonRecord, rival: Rival) -> Iterator[str]:
    if rival.peek("more_units") == Missing(INDISTINGUISHABLE):
        yield (
            f"With these inspections, {comparison.selected} and {rival.family} cannot be told apart however "
            "many units there are: both can give every interval the same probability. Inspect at more ages."
        )
    else:
        yield from _sureness(comparison, rival)
        yield from _units(comparison, rival)
    yield from _time(comparison, rival)
    yield from _cost_of_the_rival(comparison, rival) if rival.ruled_out else _cost(comparison, rival)


def _sureness(comparison: ComparisonRecord, rival: Rival) -> Iterator[str]:
    names = f"{comparison.selected} and {rival.family}"
    if isinstance(pcs := attempt(lambda: rival.trusted_pcs), Missing):
        if pcs != rival.peek("more_units"):
            yield f"How often a sample like this picks the right one of {names} is not known: {pcs.reason}."
        return
    source = rival.sources["trusted_pcs"]
    how_often = f"at least {min(pcs, 0.99):.0%}" if pcs > _NEAR_CHANCE else f"as little as {pcs:.0%}"
    by = f"by {source}{_check(comparison, rival)}"
    yield f"A sample like this picks the right one of {names} {how_often} of the time ({by})."


def _check(comparison: ComparisonRecord, rival: Rival) -> str:
    """What each of theory and simulation says of the other."""
    names, source = (comparison.selected, rival.family), rival.sources["trusted_pcs"]
    pairs = [comparison.pair(*ends) for ends in (names, names[::-1])]
    if source != SIMULATION:
        doubtful = source == THEORY and not all(
            pair.is_checked() or pair.theory.is_enough() for pair in pairs
        )
        return ", which may be far off here and was not checked by simulation" * doubtful
    if isinstance(theory := attempt(lambda: rival.guaranteed_pcs), Missing):
        return "; large-sample theory gives no figure"
    if all(pair.peek("theory_agrees") for pair in pairs):
        return ", and theory agrees"
    return f"; large-sample theory does not hold here, and gives {percent(theory)}"


def _units(comparison: ComparisonRecord, rival: Rival) -> Iterator[str]:
    more, target = attempt(lambda: rival.more_units), f"{100 * comparison.target_pcs:g}%"
    if isinstance(more, Missing):
        if not rival.ruled_out:
            yield f"As for the units that would settle it, {more.reason}."
    elif more == 0:
        open_still = "" if rival.ruled_out else ", though these data leave it open"
        yield f"No more units are needed for the target of {target}{open_still}."
    else:
        units, source = f"{round(comparison.n) + more:,} units ({more:,} more)", rival.sources["more_units"]
        goal = f"tell them apart {target} of the time (by {source})"
        if rival.ruled_out:
            yield f"These data rule {rival.family} out, though in general it takes about {units} to {goal}."
        else:
            yield f"About {units} would {goal}."


def _time(comparison: ComparisonRecord, rival: Rival) -> Iterator[str]:
    if "more_time" not in rival.sources or (time := attempt(lambda: rival.more_time)) == 0:
        return
    data, source = comparison.data, rival.sources["more_time"]
    survivors = f"the {units_in_words(data.count[data.right_censored].sum())} survivors"
    if isinstance(time, Missing):
        yield (
            f"Running {survivors} longer cannot do it: with all run to failure, the choice is right "
            f"{percent(rival.more_time_pcs)} of the time (by {source})."
        )
        return
    watched = "" if (data.exact | data.right_censored).all() else " under close watch"
    opening = "But it would be enough to" if isinstance(rival.peek("more_units"), Missing) else "Or"
    further = f"a further time of {plain_number(time)}"
    yield f"{opening} run each of {survivors} for {further}{watched} (by {source})."


def _cost_of_the_rival(comparison: ComparisonRecord, rival: Rival) -> Iterator[str]:
    """No advice may rest on a family that is ruled out, so here the selected one is the truth."""
    errors = attempt(lambda: comparison.pair(comparison.selected, rival.family).errors)
    for label, error in () if isinstance(errors, Missing) else islice(errors.items(), 1):
        if not isinstance(error, Missing):
            words = error_in_words(error.bias, error.true_value, comparison.positive)
            yield f"Had {rival.family} been used instead, its {label} would tend to be {words} (by theory)."


def _cost(comparison: ComparisonRecord, rival: Rival) -> Iterator[str]:
    if isinstance(cost := attempt(lambda: rival.cost), Missing):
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
        f"If {rival.family} is true, the {quantile_label(cost.p)} by {comparison.selected} is typically "
        f"{error}{interval} (by {rival.sources['cost']})."
    )
