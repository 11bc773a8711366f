"""Stresses as the rows of a design matrix, centred and scaled so that their origin and unit do not matter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifederive._generated.runtime import REAL, Kernel
from lifederive.analyses.accelerated.matching import one_for_each, warn_of_other_unit
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.results import format_cell
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.inference.centring import Centring
from lifederive.inference.parameters import Parameters
from lifederive.models.relations import Relation, regression_names

Stress = float | Sequence[float]


def show_stress(stress: Any) -> str:
    values = np.ravel(stress).astype(float)
    return format_cell(values[0] if len(values) == 1 else values)


def checked_stress(name: str, stress: Any, count: int) -> Array:
    """One value for each of `count` stresses."""
    values = np.ravel(np.array(stress, dtype=object))
    if len(values) != count:
        raise InputError(f"{name} needs {count} value(s), one for each stress, not {stress!r}")
    return np.array([arguments.finite(name, value) for value in values])


@dataclass(frozen=True, eq=False)
class Stresses:
    relations: tuple[Relation, ...]
    values: Array
    """A row for each row of the data or, under step stress, for each step."""
    changes: Array | None
    """Under step stress, the times at which the second and later steps begin."""
    centre: Array
    spread: Array

    @property
    def slopes(self) -> tuple[str, ...]:
        count = len(self.relations)
        return ("slope",) if count == 1 else tuple(f"slope_{i + 1}" for i in range(count))

    def design(self, values: Array) -> Array:
        x = (_transformed(self.relations, values) - self.centre) / self.spread
        return np.column_stack([np.ones(len(x)), x])

    def row(self, name: str, stress: Stress) -> Array:
        values = checked_stress(name, stress, len(self.relations))
        warn_of_other_unit(self.relations, self.values, values)
        return self.design(values[None])[0]

    def parameters(self, kernel: Kernel, centring: Centring) -> Parameters:
        """The intercept, the slopes and the unit-free shapes."""
        p = len(self.relations) + 1
        ranges = (REAL,) * p + kernel.shape_ranges
        linear = np.diag(np.concatenate([[1], 1 / self.spread, centring.stretch[1:]]))
        linear[0, 1:p] = -self.centre / self.spread
        linear[:p] *= centring.stretch[0]
        shift = np.insert(centring.shift, [1] * (p - 1), 0)

        def evaluate(theta: Array) -> tuple[Array, Array]:
            linked = theta @ linear.T + shift
            values, slopes = np.empty_like(linked), np.empty_like(linked)
            for i, own in enumerate(ranges):
                values[..., i] = own.unlink(linked[..., i])
                slopes[..., i] = own.slope(values[..., i])
            return values, slopes[..., None] * linear

        return Parameters(regression_names(kernel, self.slopes), ranges, evaluate)


def _transformed(relations: Sequence[Relation], values: Array) -> Array:
    return np.column_stack([item.transform(column) for item, column in zip(relations, values.T, strict=True)])


@np.errstate(all="ignore")
def read_stresses(data: LifeData, relation: str | Sequence[str], steps: Any) -> Stresses:
    if steps is not None and data.stress is not None:
        raise InputError("the data have a stress column and steps are given too; leave one of them out")
    if steps is not None:
        values, changes = _schedule(steps)
    else:
        assert data.stress is not None
        values, changes = data.stress, None
    relations = one_for_each(relation, values.shape[1])
    x = _transformed(relations, values)
    low, high = x.min(axis=0), x.max(axis=0)
    return Stresses(
        relations, values, changes, low / 2 + high / 2, np.where(high > low, high / 2 - low / 2, 1)
    )


def _schedule(steps: Any) -> tuple[Array, Array]:
    try:
        starts, levels = zip(*(steps.items() if isinstance(steps, dict) else steps), strict=True)
    except (TypeError, ValueError):
        raise InputError("steps must be pairs (start time, stress), such as [(0, 150), (200, 250)]") from None
    times = np.array([arguments.finite("the start of a step", start) for start in starts])
    if times[0] != 0 or (np.diff(times) <= 0).any():
        raise InputError(f"the steps must start at time 0 and follow in order, not at {show_stress(times)}")
    count = np.array(levels[0], dtype=object).size or 1
    return np.array([checked_stress("the stress of a step", level, count) for level in levels]), times[1:]
