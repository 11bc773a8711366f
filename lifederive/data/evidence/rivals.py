"""Signs that an unused column is the lifetime, and that the one taken for it is only a covariate."""

import re

import numpy as np

from lifederive.core.types import Array
from lifederive.data.advice import Choice
from lifederive.data.columns import hints
from lifederive.data.columns.contents import Contents
from lifederive.data.evidence.sample import Finding, Sample, share_the_longest
from lifederive.data.tables import names, units

# These name a covariate about as often as a lifetime.
_AMBIGUOUS = {"age", "distance", "exit", "years", "yrs", "yr", "x"}
_OF_LIFE = re.compile(
    "t|to|at|of|in|on|until|fail(ed|ure)?|event|death|end|state|test|operating|service|survival|run(ning)?"
    "|total|fatigue"
)
_HUMAN_AGES = (15, 105)


def examine(sample: Sample, column: Contents) -> Finding | None:
    roles, rival = sample.roles, column.numbers
    if roles.given("time") or "time" not in roles.single or roles.key(roles.single["time"]) == "time":
        return None
    timelike = hints.is_timelike(column.name) and not hints.suggests(column.name, "other_duration")
    if rival is None or not column.is_measure or not (rival >= 0).all() or len(column.levels) < 3:
        return None
    if units.is_temperature(column.name) is not None or (hints.is_label(column.name) and not timelike):
        return None
    taken = sample.contents(roles.single["time"])
    # The same times in another unit give the same analysis.
    if np.ptp(sample.time) > 0 and np.corrcoef(rival, sample.time)[0, 1] > 0.999:
        return None
    varied = len(column.levels) > min(len(rival) / 2, 8)
    stopped = _survivors_stop(sample, rival) and not _survivors_stop(sample, sample.time)
    use = Choice(f"if {column.label} is the age at failure, or so far", time_column=column.reference)
    if _is_ambiguous(taken.name):
        evident = stopped or (timelike and varied) or (varied and _is_age_of_a_person(sample, taken, column))
    elif stopped or (timelike and varied):
        evident = stopped and timelike
    else:
        return None
    if not evident:
        return Finding(f"{taken.label} is taken as the time, and {column.label} is not used", [use], False)
    keep = Choice(f"if {taken.label} is", time_column=taken.reference)
    why = ", and the survivors share its largest value" if stopped else ""
    return Finding(f"{column.label} may be the time as well as {taken.label}{why}", [use, keep], True)


def _is_ambiguous(name: str) -> bool:
    words = set(names.tokens(name))
    if words <= _AMBIGUOUS | names.TIME_UNITS and words & _AMBIGUOUS:
        return True
    # As in "repair time" or "years of schooling".
    return not all(map(_OF_LIFE.fullmatch, words - names.TIME - names.TIME_UNITS))


def _survivors_stop(sample: Sample, values: Array) -> bool:
    if not sample.running.any() or sample.running.all():
        return False
    longest = values == values.max()
    spread = len(np.unique(values[~sample.running])) > min((~sample.running).sum() / 2, 8)
    # A failure may fall on the last day too.
    return (
        spread
        and share_the_longest(values, sample.running | longest)
        and 2 * sample.running[longest].sum() > max(2, longest.sum())
    )


def _is_age_of_a_person(sample: Sample, taken: Contents, rival: Contents) -> bool:
    """As in the usual order of a medical file: the time, the status, and then the covariates."""
    low, high = _HUMAN_AGES
    adult = names.key(taken.name) == "age" and low <= sample.time.min() and sample.time.max() <= high
    return adult and any(rival.index + 1 == status < taken.index for status in sample.roles.statuses)
