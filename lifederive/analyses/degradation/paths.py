"""Reads measured paths, and fits each unit's rate by least squares."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from lifederive.core.errors import InputError
from lifederive.core.types import Array
from lifederive.data.origin import Origin, counted, option, quoted
from lifederive.data.tables import names, units
from lifederive.data.tables.data_table import DataTable
from lifederive.data.tables.table import read_table

_OFFSET_SIGNIFICANCE = 1e-4
_CLEAR_CORRELATION = 2.5  # In standard errors.
_ROUNDING = 1e-12
_ROLES = {
    "unit": {
        "id",
        "unit_id",
        "unit_number",
        "specimen",
        "device",
        "item",
        "sample",
        "serial",
        "part",
        "path",
    },
    "time": names.TIME | {"t"},
    "value": {"y", "reading", "measurement", "degradation", "response", "level", "increase", "wear"},
}


@dataclass(frozen=True)
class Paths:
    """One entry for each reading; `unit` is a position in `labels`."""

    labels: tuple[str, ...]
    unit: NDArray[np.intp]
    time: Array
    value: Array
    origin: Origin

    @property
    def reading(self) -> str:
        readings, paths = counted(len(self.time), "reading"), counted(len(self.labels), "unit")
        return f"Read {self.origin.columns}. {readings} of {paths}."

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.origin.warnings

    def total(self, values: Any) -> Array:
        """The sum over each unit's readings."""
        return np.bincount(self.unit, values, len(self.labels)).astype(float)

    def named(self, units: NDArray[np.bool_]) -> str:
        return quoted(label for label, chosen in zip(self.labels, units, strict=True) if chosen)


def _as_columns(data: Any) -> Any:
    """Three arrays, or one array of three columns, are unit, time and value."""
    if isinstance(data, np.ndarray) and data.dtype.names is None:
        columns = list(data.T) if data.ndim == 2 else []
    elif isinstance(data, tuple | list):
        columns = list(data)
    else:
        return data
    if len(columns) != len(_ROLES):
        raise InputError("paths must be a file, a DataFrame, or the three arrays (unit, time, value)")
    return dict(zip(_ROLES, columns, strict=True))


def _positions(table: DataTable, given: Mapping[str, Any]) -> list[int]:
    found = {role: table.find(role, words, given[role]) for role, words in _ROLES.items()}
    spare = [index for index in range(len(table.names)) if index not in found.values()]
    unknown = [role for role, index in found.items() if index is None]
    # One column left for one role takes it, and three with no header are in the usual order.
    if len(spare) == len(unknown) and (len(unknown) == 1 or not any(table.names)):
        found |= zip(unknown, spare, strict=True)
        table.notes.extend(
            f"{table.label(at)} is taken as the {role}" for role, at in zip(unknown, spare, strict=True)
        )
    elif unknown:
        raise InputError(
            f"{table.name} needs a row for each reading, with the columns unit, time and value. Its columns "
            f"are {table.listing()}; name the {unknown[0]} with {option(f'{unknown[0]}_column')}"
        )
    positions = [index for index in found.values() if index is not None]
    if len(set(positions)) < len(_ROLES):
        raise InputError(f"{table.name}: unit, time and value must be three different columns")
    return positions


def read_paths(data: Any, columns: Mapping[str, Any], **reading: Any) -> Paths:
    """A row whose value is empty is a missed reading, and is left out."""
    table = read_table(_as_columns(data), expected=set(_ROLES).union(*_ROLES.values()), **reading)
    unit_at, time_at, value_at = _positions(table, columns)
    labels, time, value = np.array(table.words(unit_at)), table.numbers(time_at), table.numbers(value_at)
    read = ~np.isnan(value)
    refuse = table.origin.refuse
    refuse(read & (labels == ""), lambda row: "the unit is empty")
    refuse(read & np.isnan(time), lambda row: "the time is empty")
    refuse(
        read & ((time < 0) | np.isinf(time)),
        lambda row: f"a time must be finite and not negative, not {time[row]:g}",
    )
    refuse(np.isinf(value), lambda row: "the value is infinite")
    if not read.all():
        table.notes.append(f"{np.count_nonzero(~read)} row(s) with no value are left out")
    order = {label: index for index, label in enumerate(dict.fromkeys(labels[read].tolist()))}
    unit = np.array([order[label] for label in labels[read].tolist()], dtype=np.intp)
    clock = units.time_unit(table.heading(time_at))
    said = (
        f"unit from {table.label(unit_at)}; time{f' in {clock}' if clock else ''} from "
        f"{table.label(time_at)}; value from {table.label(value_at)}"
    )
    if unused := [
        name or at + 1 for at, name in enumerate(table.names) if at not in (unit_at, time_at, value_at)
    ]:
        said += f"; not {quoted(unused)}"
    origin = replace(table.origin, rows=table.rows[read], columns=said)
    return Paths(tuple(order), unit, time[read], value[read], origin)


@dataclass(frozen=True)
class Lines:
    """Each unit's least-squares line through its start, against time**exponent in units of its largest."""

    paths: Paths
    clock: Array
    change: Array

    @property
    def slopes(self) -> Array:
        return self.paths.total(self.clock * self.change) / self.paths.total(self.clock**2)

    @property
    def residuals(self) -> Array:
        return self.change - self.slopes[self.paths.unit] * self.clock

    def noise(self) -> float | None:
        """The pooled standard deviation of the readings after time 0, if any unit has two."""
        residuals = self.residuals[self.clock > 0]
        freedom = residuals.size - len(self.paths.labels)
        return float(np.sqrt(residuals @ residuals / freedom)) if freedom else None

    def autocorrelation(self) -> float:
        """Of a unit's successive residuals, or 0 if it is not clearly positive.

        Fitting the lines makes that of independent noise a little negative, so the test is cautious.
        """
        order = np.lexsort((self.clock, self.paths.unit))
        order = order[self.clock[order] > 0]
        residuals, successive = self.residuals[order], np.diff(self.paths.unit[order]) == 0
        squares = residuals @ residuals
        if squares <= _ROUNDING**2 * (self.change @ self.change):
            return 0.0
        correlation = float(residuals[1:][successive] @ residuals[:-1][successive] / squares)
        return correlation if correlation * np.sqrt(successive.sum()) > _CLEAR_CORRELATION else 0.0

    def offset(self) -> float:
        """How far from its start the average path begins if its line is free, or 0 if that may be chance."""
        total, later = self.paths.total, self.clock > 0
        mean_clock = total(self.clock) / total(later)
        centred = (self.clock - mean_clock[self.paths.unit]) * later
        spread = total(centred**2)
        free = spread > 1e-12 * mean_clock**2
        if free.sum() < 2:
            return 0.0
        slopes = total(centred * self.change)[free] / spread[free]
        offsets = (total(self.change * later) / total(later))[free] - slopes * mean_clock[free]
        stderr = offsets.std(ddof=1) / np.sqrt(offsets.size)
        clear = abs(offsets.mean()) > -stdtrit(offsets.size - 1, _OFFSET_SIGNIFICANCE) * stderr
        return float(offsets.mean()) if clear else 0.0
