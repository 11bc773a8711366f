"""Life data from a file, a table or an array."""

import logging
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lifederive.core.errors import InputError
from lifederive.core.types import Mask
from lifederive.data import roles, status
from lifederive.data.cells import TEXT
from lifederive.data.data_table import DataTable
from lifederive.data.life_data import LifeData
from lifederive.data.origin import option
from lifederive.data.roles import Column
from lifederive.data.table import read_table


def read_data(
    source: Any,
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    time_column: Column | None = None,
    status_column: Column | None = None,
    censored_column: Column | None = None,
    count_column: Column | None = None,
    lower_column: Column | None = None,
    upper_column: Column | None = None,
    entry_column: Column | None = None,
    stress_column: Column | Sequence[Column] | None = None,
    ignore_column: Column | Sequence[Column] | None = None,
    failed: str | float | Sequence[str | float] | None = None,
    positive: bool = True,
) -> LifeData:
    """Life data from a CSV, text or Excel file, a DataFrame, or a dictionary of columns.

    The format and the columns are recognised where that is safe; otherwise the error names the option
    that settles it. Columns and sheets are given by name, or by number from 1. In `status_column` 1 means
    failed, and in `censored_column` it means still running; `failed` lists other codes for a failure.
    `positive=False` admits zero and negative values. The result's `notes` say what was left out.
    """
    columns = {
        "time": time_column,
        "status": status_column,
        "censored": censored_column,
        "count": count_column,
        "lower": lower_column,
        "upper": upper_column,
        "entry": entry_column,
    }
    given = {role: column for role, column in columns.items() if column is not None}
    stresses, ignored = _listed(stress_column), _listed(ignore_column)
    expected = [str(column) for column in (*given.values(), *stresses, *ignored)]
    table = read_table(
        source, separator=separator, decimal=decimal, encoding=encoding, sheet=sheet, expected=expected
    )
    if not expected and not any(table.names) and len(table.rows) == 1 and len(table.columns) > 2:
        _turn_row_into_column(table)
    return _life_data(table, roles.assign(table, given, stresses, ignored), _listed(failed), positive)


def as_life_data(data: Any, *, positive: bool = True) -> LifeData:
    """`data` as every analysis takes it: LifeData, an array of failure times, a DataFrame or a path."""
    if isinstance(data, LifeData):
        if positive:
            data._require_positive()
        return data
    named = hasattr(data, "columns") or getattr(getattr(data, "dtype", None), "names", None)
    if not (named or isinstance(data, str | os.PathLike | Mapping) or hasattr(data, "read")):
        return LifeData(data, positive=positive)
    read = read_data(data, positive=positive)
    # The caller never sees this object, and so would never see its notes.
    for note in read.notes:
        logging.getLogger("lifederive").warning("note: %s", note)
    return read


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple | set | np.ndarray) else [value]


def _turn_row_into_column(table: DataTable) -> None:
    table.notes.append(f"the one row is read as a list of {len(table.columns)} times")
    column = np.array([table.words(index)[0] for index in range(len(table.columns))], dtype=TEXT)
    table.names, table.columns, table.rows = [""], [column], table.rows.repeat(len(column))


def _life_data(table: DataTable, found: roles.Roles, failed: list[Any], positive: bool) -> LifeData:
    failures = _failures(table, found, failed)
    columns = {role: table.numbers(index) for role, index in found.single.items()}
    if found.stresses:
        columns["stress"] = np.column_stack([table.numbers(index) for index in found.stresses])
    times = columns.get("time", np.empty(0))
    with np.errstate(all="ignore"):
        if len(times) > 4 and abs(times[:-1].sum() / times[-1] - 1) < 1e-9:
            table.notes.append(f"row {table.rows[-1]} is the sum of the others; remove it if it is a total")
    return LifeData(**columns, status=failures, positive=positive, _origin=table.origin)


def _failures(table: DataTable, found: roles.Roles, failed: list[Any]) -> Mask | None:
    """Every source of status must agree: each column, and the plus in a time such as 9000+."""
    if failed and len(found.statuses) != 1:
        raise InputError(
            f"{table.name}: failed needs one status column; name it with {option('status_column')}"
        )
    readings = {
        table.label(index): status.read_status(table, index, sense, failed)
        for index, sense in found.statuses.items()
    }
    time = found.single.get("time")
    if time is not None and table.is_text(time):
        column = table.columns[time]
        if (running := np.strings.endswith(column, "+")).any():
            table.columns[time] = np.strings.rstrip(column, "+ ")
            readings["the + after a time"] = ~running
    if not readings:
        return None
    first, *others = readings.values()
    table.origin.refuse(
        np.logical_or.reduce([first != other for other in others] or [first & False]),
        lambda row: f"{' and '.join(readings)} disagree; choose one with {option('status_column')}",
    )
    return first
