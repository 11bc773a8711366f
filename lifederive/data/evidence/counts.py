"""Signs that an unused column gives the number of units in each row, or its weight."""

import numpy as np

from lifederive.core.types import Array
from lifederive.data.advice import Choice, ignoring
from lifederive.data.columns import hints
from lifederive.data.columns.contents import Contents
from lifederive.data.columns.count_columns import is_schedule
from lifederive.data.evidence.sample import Finding, Sample
from lifederive.data.tables import names, units

# Survivors leave a test together and failures come singly, so their counts differ by at least this factor.
_TOGETHER = 5


def examine(sample: Sample, column: Contents) -> Finding | None:
    roles, name = sample.roles, column.name
    if roles.has("count") or roles.is_count_table or column.is_index:
        return None
    use = Choice("if it is the number of units in each row, or its weight", count_column=column.reference)
    choices = [use, ignoring(column.reference, "each row is one unit")]
    named = hints.doubtful_role(name) == "count" and sample.table.is_numeric(column.index)
    if named or (column.is_measure and len(names.tokens(name)) == 1 and hints.suggests(name, "weight")):
        return Finding(f"{column.label} may give the number of units in each row", choices, True)
    if (
        not column.is_measure
        or column.blank.any()
        or hints.is_label(name)
        or units.is_temperature(name) is not None
    ):
        return None
    if hints.is_timelike(name) or units.bracketed(name) not in (None, "pcs", "units", "n"):
        return None
    if column.counts is None:
        weights = np.asarray(column.numbers)
        if weights.min() > 0 and np.isclose(weights.sum(), [1, len(weights)], rtol=1e-4).any():
            return Finding(f"{column.label} adds up to {weights.sum():.4g}, as weights do", choices, True)
        return None
    if not sample.rows_differ or len(column.levels) == 1:
        return None
    if not sample.has_status and hints.suggests(name, "failed_count"):
        failures = Choice("if it is the number that failed", failed_count_column=column.reference)
        return Finding(f"{column.label} may count failures", [failures, choices[1]], True)
    if sign := _sign(sample, column.counts):
        return Finding(f"{column.label} looks like numbers of units: {sign}", choices, True)
    return Finding(f"each row is taken as one unit, though {column.label} holds whole numbers", [use], False)


def _sign(sample: Sample, counts: Array) -> str | None:
    running = sample.running
    if running.any() and not running.all():
        typical = max(1.0, float(np.median(counts[~running])))
        if typical <= _TOGETHER * 2 and np.median(counts[running]) >= _TOGETHER * typical:
            return "it is small for failures and large for survivors"
    values, rows = np.unique(counts, return_counts=True)
    # The levels of a group are about equally common, and its numbers leave no gaps.
    if (
        values[0] == 1
        and len(counts) > 4
        and 2 * rows[0] >= max(4 * rows[1:].max(), len(counts))
        and values[-1] > 2
    ):
        return "it is 1 in many rows, and no two rows are alike"
    grouped = not sample.exact.any() or (not sample.has_status and values[0] <= 2 * _TOGETHER)
    if (
        grouped
        and values[-1] >= 3 * values[0]
        and len(values) > len(counts) / 2
        and is_schedule(sample.roles)
    ):
        return "there is one row for each inspection"
    return None
