"""Signs that an unused column is another stress. Only an accelerated analysis acts on them."""

import numpy as np

from lifederive.core.types import Array
from lifederive.data.advice import Choice, ignoring, offer
from lifederive.data.columns import hints
from lifederive.data.columns.contents import Contents
from lifederive.data.columns.count_tables import stress_levels
from lifederive.data.columns.ends import rows_by_level
from lifederive.data.columns.roles import determined_by
from lifederive.data.evidence.sample import Sample, ranks
from lifederive.data.origin import UnusedStress
from lifederive.data.tables import units

_BEYOND_CHANCE = 2.3
"""In standard deviations. Three units at each of four settings, in perfect order, score 2.8."""


def examine(sample: Sample, column: Contents) -> UnusedStress | None:
    roles, table, values = sample.roles, sample.table, column.numbers
    named = units.is_temperature(column.name) is not None
    if named and table.is_numeric(column.index) and (values is None or column.blank.any()):
        problem = f"{column.label} is not used as a stress, since not all its cells are numbers"
        return UnusedStress(problem, False)
    if values is None or not column.is_measure or column.blank.any() or len(column.levels) == 1:
        return None
    if not (named or column.has_levels) or determined_by(column, roles.stresses):
        return None
    if not named and (hints.is_label(column.name) or hints.is_timelike(column.name)):
        return None
    columns = [table.reference(index) for index in sorted([*roles.stresses, column.index])]
    if not roles.stresses:
        choice = Choice("if it is the stress", stress_column=columns)
        return UnusedStress(offer(f"{column.label} may be one", [choice]), False)
    use = Choice("if it is a stress too; then give a relation for each", stress_column=columns)
    if roles.options.stresses or not column.has_levels or abs(_trend(sample, values)) < _BEYOND_CHANCE:
        assumed = f"{column.label} varies within a level of stress, and is assumed not to affect life"
        return UnusedStress(f"{assumed}. Add {use}", False)
    problem = f"{table.name}: life changes with {column.label} within each level of stress"
    return UnusedStress(offer(problem, [use, ignoring(column.reference, "it does not affect life")]), True)


def _trend(sample: Sample, values: Array) -> float:
    """The rank correlation with the time within levels of stress, in standard deviations from chance."""
    total = variance = 0.0
    for rows in rows_by_level(stress_levels(sample.stress, len(values))):
        if len(rows) > 1:
            x, y = (ranks(column[rows]) - len(rows) / 2 for column in (values, sample.time))
            total, variance = total + float(x @ y), variance + float((x @ x) * (y @ y)) / (len(rows) - 1)
    return float(total / np.sqrt(variance)) if variance else 0.0
