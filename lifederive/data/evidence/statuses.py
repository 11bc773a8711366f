"""Signs that the status, or the lack of one, does not mean what it was taken to mean."""

import re

import numpy as np

from lifederive.data.advice import Choice, Value, ignoring
from lifederive.data.columns import hints, status_words
from lifederive.data.columns.contents import Contents
from lifederive.data.columns.status import flag_choices
from lifederive.data.columns.status_words import Kind
from lifederive.data.evidence.sample import Finding, Sample
from lifederive.data.evidence.survivors import spellings
from lifederive.data.origin import quoted
from lifederive.data.tables import names

_LEGEND = re.compile(r"\d+|yes|no|y|n|true|false|if|for|or|fail\w*|cens\w*")


def examine(sample: Sample, column: Contents) -> Finding | None:
    """A status of 0 and 1 cannot say that a row is left-censored, but an unused column may."""
    roles = sample.roles
    if not roles.statuses or roles.given("status", "censored") or "time" not in roles.single:
        return None
    senses = status_words.own_senses(column.levels)
    left, right = ([word for word in senses if senses[word] == kind] for kind in (Kind.LEFT, Kind.RUNNING))
    if not left or senses.keys() != column.levels.keys() - {""} or hints.is_label(column.name):
        return None
    marks = (np.isin(column.words, words) for words in (right, left + right))
    if not sample.running.any() or not any(np.array_equal(marked, sample.running) for marked in marks):
        return None
    blanks: dict[str, Value] = {}
    if "" in column.levels:
        blanks = {"failed": "blank", "left_censored": list(map(column.spelling, left))}
    use = Choice("if it gives the kind of censoring", status_column=column.reference, **blanks)
    problem = f"{column.label} holds {quoted([column.spelling(left[0])])}, and goes with the status"
    return Finding(problem, [use, ignoring(column.reference, "no unit is left-censored")], True)


def examine_times(sample: Sample) -> Finding | None:
    return _left_censoring(sample) if sample.has_status else _end_of_test(sample)


def _end_of_test(sample: Sample) -> Finding | None:
    time = sample.time
    longest = sample.exact & (time == time.max())
    other_ties = np.unique(time[~longest], return_counts=True)[1].max(initial=0)
    among_intervals = sample.roles.has("lower") and longest.any() and sample.exact.sum() <= len(time) / 2
    if not (among_intervals or 0 < 3 * other_ties <= longest.sum()):
        return None
    return Finding(
        f"there is no status, so the rows at the longest time, {time.max():g}, are taken as failures. If the "
        "test ended there, give the file a status column",
        [],
        False,
    )


def _left_censoring(sample: Sample) -> Finding | None:
    """A flag may mark left censoring, if its rows are the lowest or its name has an unknown word."""
    roles, time = sample.roles, sample.time
    if (
        list(roles.statuses.values()) != [Kind.RUNNING]
        or roles.given("censored")
        or roles.options.names_statuses
    ):
        return None
    column = sample.contents(min(roles.statuses))
    mixed = sample.running.any() and sample.exact.any()
    if not mixed or len(status_words.codes(column.levels)) < 2 or hints.suggests(column.name, "right"):
        return None
    bracketed = set(names.all_tokens(column.name)) - set(names.tokens(column.name))
    qualified = "=" not in column.name and not all(map(_LEGEND.fullmatch, bracketed))
    lowest = sample.running.sum() > 1 and time[sample.running].max() <= time[sample.exact].min()
    if not (lowest or qualified):
        return None
    _, running, left = flag_choices(column.reference, spellings(column))
    marked = f"the rows that {column.label} marks"
    if lowest and qualified:
        return Finding(f"{marked} all have the shortest times", [left, running], True)
    why = ", though they all have the shortest times" if lowest else ""
    return Finding(f"{marked} are read as still running{why}", [left], False)
