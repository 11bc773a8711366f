"""Signs that an unused column bounds the times: an age at entry, a cutoff, or an interval's other end."""

import numpy as np

from lifederive.core.types import Array
from lifederive.data.advice import Choice, ignoring
from lifederive.data.columns import hints
from lifederive.data.columns.contents import Contents
from lifederive.data.columns.status_words import LEFT_SIDE, RIGHT_SIDE
from lifederive.data.evidence.sample import Finding, Sample, chance_of_order
from lifederive.data.tables import names, units

_UNLIKELY = 0.02
"""An order that random pairs would keep more seldom than this is no accident."""
_NOT_TRUNCATED = "every unit was watched from new, and would have been seen whenever it failed"


def examine(sample: Sample, column: Contents) -> Finding | None:
    roles, name, values = sample.roles, column.name, column.numbers
    key, role = names.key(name), hints.doubtful_role(name)
    if column.is_index or key in ("lower", "upper"):
        return None
    if not column.is_measure:
        marks = column.levels.keys() - {"", "0", "no", "false", "n"}
        if hints.suggests(name, "truncation") and marks and not roles.has("entry", "cutoff"):
            problem = f"{column.label} speaks of truncation, but no column gives its age"
            return Finding(
                f"{problem}; name that with --entry-column or --cutoff-column",
                [ignoring(column.reference, _NOT_TRUNCATED)],
                not any(_bounds(sample, other) for other in sample.unused),
            )
        return None
    if values is None:
        return None
    # These short names mean truncation only on their own side of the times.
    short = ("tl",) if (values < sample.time).any() else ("tr", "cutoff", "cut_off")
    truncation = hints.suggests(name, "truncation") or key in short
    if role == "entry" and not truncation and roles.has("entry"):
        return None
    uses = _uses(sample, column, values)
    ignore = ignoring(column.reference, _NOT_TRUNCATED)
    if role in ("entry", "upper") or (truncation and uses):
        if role == "upper" and roles.has("upper"):
            return None
        if not uses:
            problem = f"{column.label} is not used, since it bounds the times on neither side"
            return Finding(f"{problem}; it is assumed that {_NOT_TRUNCATED}", [], False)
        what = "the end of an interval" if role == "upper" else "an age of truncation"
        return Finding(f"{column.label} may give {what}", [*uses, ignore], True)
    if (
        not _bounds(sample, column)
        or not uses
        or hints.is_label(name)
        or units.is_temperature(name) is not None
    ):
        return None
    known = ~np.isnan(values)
    values, time = values[known], sample.time[known]
    below = bool((values <= time).all())
    if roles.has("entry" if below else "cutoff") or _is_proportional(values, time):
        return None
    side = "never above" if below else "never below"
    mixed = not below and bool((values < time).any())
    problem = f"{column.label} {'bounds' if mixed else f'is {side}'} the time"
    if _side_column(sample, column) is not None:
        return Finding(f"{problem}, on the side that another column names", [*uses, ignore], True)
    chance = chance_of_order(values, time) if below else chance_of_order(time, values)
    started = below and hints.is_timelike(name) and hints.suggests(name, "first_seen")
    if chance <= _UNLIKELY or started:
        return Finding(f"{problem}, as an age of truncation would be", [*uses, ignore], True)
    near = values.max() > time.min() / 2 if below else values.min() < 2 * time.max()
    # Units that were watched from new have an entry of 0.
    some_new = 0 < np.count_nonzero(values) < len(values)
    if near or (below and (some_new or (hints.is_timelike(name) and not column.has_levels))):
        return Finding(f"no truncation is assumed, though {problem}", uses[:1], False)
    return None


def _bounds(sample: Sample, column: Contents) -> bool:
    """Whether a column keeps to one side of the times, or to the side that a column of sides gives."""
    if column.numbers is None or not column.is_measure or np.nanmin(column.numbers) < 0:
        return False
    one_side = not (column.numbers > sample.time).any() or not (column.numbers < sample.time).any()
    return one_side or _side_column(sample, column) is not None


def _side_column(sample: Sample, column: Contents) -> Contents | None:
    for other in sample.unused:
        if other.numbers is None and not hints.is_label(other.name) and column.numbers is not None:
            first = [word.partition("_")[0] for word in other.words]
            left, right = np.isin(first, list(LEFT_SIDE)), np.isin(first, list(RIGHT_SIDE))
            wrong = (left & (column.numbers > sample.time)) | (right & (column.numbers < sample.time))
            if (left | right | other.blank).all() and not other.blank.all() and not wrong.any():
                return other
    return None


def _is_proportional(values: Array, time: Array) -> bool:
    """The same times in another unit, perhaps rounded."""
    if np.ptp(values) == 0 or np.ptp(time) == 0:
        return False
    ratio = values.sum() / time.sum()
    step = 0.5 if (values == np.round(values)).all() and values.max() > 10 else 0.0
    return bool((np.abs(values - ratio * time) <= 0.02 * values + step).all())


def _uses(sample: Sample, column: Contents, values: Array) -> list[Choice]:
    """The roles that the column's place among the times allows."""
    roles, reference = sample.roles, column.reference
    below, above = values < sample.time, values > sample.time
    time = (
        sample.table.reference(roles.single["time"])
        if roles.has("time") and not roles.given("time")
        else None
    )
    uses = []
    if not above.any():
        uses.append(Choice("if it is the age at which observation began", entry_column=reference))
        if time is not None:
            uses.append(
                Choice(
                    "if each unit failed between it and the time", lower_column=reference, upper_column=time
                )
            )
        if time is not None and hints.doubtful_role(column.name) == "entry":
            uses.append(Choice("if the life is the time less it", start_column=reference, end_column=time))
    elif not below.any():
        if not (np.isfinite(values) & sample.running).any():
            uses.append(Choice("if a unit is seen only if it fails by that age", cutoff_column=reference))
        if time is not None and (not sample.running.any() or hints.doubtful_role(column.name) == "upper"):
            uses.append(
                Choice(
                    "if each unit failed between the time and it", lower_column=time, upper_column=reference
                )
            )
    elif hints.suggests(column.name, "truncation") or _side_column(sample, column) is not None:
        meaning = "if it is the age at entry where it is below the time, and the cutoff elsewhere"
        uses.append(Choice(meaning, entry_column=reference, cutoff_column=reference))
    return uses
