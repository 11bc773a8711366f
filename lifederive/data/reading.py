"""Life data from a file, a table or an array."""

import datetime
import inspect
import logging
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lifederive.core import arguments
from lifederive.core.errors import AssumptionWarning
from lifederive.data.columns import roles
from lifederive.data.columns.count_columns import recognise_table
from lifederive.data.columns.count_tables import TABLE_ROWS
from lifederive.data.columns.ends import FAILED_WHEN
from lifederive.data.columns.lifetimes import read_lifetimes, stress_columns
from lifederive.data.columns.options import Column, Options
from lifederive.data.columns.times import recognise_times
from lifederive.data.evidence.account import account_for_unused
from lifederive.data.life_data import LifeData, is_censored_data
from lifederive.data.tables.cells import TEXT
from lifederive.data.tables.data_table import DataTable
from lifederive.data.tables.frames import is_frame
from lifederive.data.tables.table import is_file, read_table

Words = str | float | Sequence[str | float] | None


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
    cutoff_column: Column | None = None,
    stress_column: Column | Sequence[Column] | None = None,
    ignore_column: Column | Sequence[Column] | None = None,
    failed: Words = None,
    running: Words = None,
    left_censored: Words = None,
    failed_when: str | None = None,
    failed_count_column: Column | None = None,
    running_count_column: Column | None = None,
    tested_column: Column | None = None,
    table_rows: str | None = None,
    start_column: Column | None = None,
    end_column: Column | None = None,
    observed_until: str | float | datetime.date | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    positive: bool = True,
) -> LifeData:
    """Life data from a CSV, text or Excel file, a DataFrame, or a dictionary of columns.

    The format and the columns are recognised where that is safe. Where there is evidence of another
    meaning, the error lists the options that settle it; where there is only doubt, an `AssumptionWarning`
    says what was assumed. The result's `reading` says how it was read, and its `notes` what was left out.

    Columns and sheets are given by name, or by number from 1. In `status_column` 1 means failed, and in
    `censored_column` it means still running; `failed`, `running` and `left_censored` name other values,
    and "blank" names an empty cell. `failed_when` is "at", "by" or "between": a failure came at its time,
    before it, or since the time before. A table of counts has `failed_count_column`, with
    `running_count_column` or `tested_column`; its `table_rows` are "separate", "followed" or "cumulative".
    Ages in `time_unit` come from the dates in `start_column` and `end_column`; a unit with no end was still
    running at `observed_until`. `positive=False` admits zero and negative values.
    """
    columns = {
        "time": time_column,
        "status": status_column,
        "censored": censored_column,
        "count": count_column,
        "lower": lower_column,
        "upper": upper_column,
        "entry": entry_column,
        "cutoff": cutoff_column,
        "failed_count": failed_count_column,
        "running_count": running_count_column,
        "tested": tested_column,
        "start": start_column,
        "end": end_column,
    }
    options = Options(
        {role: column for role, column in columns.items() if column is not None},
        stresses=_listed(stress_column),
        ignored=_listed(ignore_column),
        failed=_listed(failed),
        running=_listed(running),
        left_censored=_listed(left_censored),
        failed_when=None
        if failed_when is None
        else arguments.choice("failed_when", failed_when, FAILED_WHEN),
        table_rows=None if table_rows is None else arguments.choice("table_rows", table_rows, TABLE_ROWS),
        observed_until=observed_until,
        time_unit=time_unit,
        date_order=date_order,
    )
    if is_censored_data(source) and options == Options():
        return LifeData(source, positive=positive)
    table = read_table(
        source,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        expected=options.expected,
    )
    if not options.expected and not any(table.names) and len(table.rows) == 1 and len(table.columns) > 2:
        _turn_row_into_column(table)
    data = _life_data(table, options, positive)
    warn_of(data.warnings)
    return data


def as_life_data(data: Any, *, positive: bool = True) -> LifeData:
    """`data` as every analysis takes it: LifeData, an array of failure times, a DataFrame or a path."""
    if isinstance(data, LifeData):
        return data.as_lifetimes() if positive else data
    if (type(data) is np.ndarray and data.dtype.names is None) or not (is_frame(data) or is_file(data)):
        return LifeData(data, positive=positive)
    read = read_data(data, positive=positive)
    # The caller never sees this object, and so would never see its notes.
    for note in read.origin.notes:
        logging.getLogger("lifederive").warning("note: %s", note)
    return read


def warn_of(assumptions: Iterable[str]) -> None:
    """Each warning points at the user's own call, so that Python shows it once for each such line."""
    package, frame, level = str(Path(__file__).parents[1]), inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for assumption in assumptions:
        warnings.warn(assumption, AssumptionWarning, stacklevel=level)


def _listed(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, list | tuple | set | np.ndarray) else (value,)


def _turn_row_into_column(table: DataTable) -> None:
    table.notes.append(f"the one row is read as a list of {len(table.columns)} times")
    column = np.array([table.words(index)[0] for index in range(len(table.columns))], dtype=TEXT)
    table.names, table.columns, table.rows = [""], [column], table.rows.repeat(len(column))


def _life_data(table: DataTable, options: Options, positive: bool) -> LifeData:
    found = roles.named_by_options(table, options)
    roles.recognise_by_name(found)
    roles.recognise_truncation(found)
    roles.recognise_statuses(found)
    recognise_times(found)
    roles.recognise_stresses(found)
    recognise_table(found)
    lifetimes = read_lifetimes(found)
    unused_stresses = account_for_unused(found, lifetimes)
    times = np.where(lifetimes.upper == np.inf, lifetimes.lower, lifetimes.upper)
    with np.errstate(all="ignore"):
        if "time" in found.single and len(times) > 4 and abs(times[:-1].sum() / times[-1] - 1) < 1e-9:
            table.notes.append(f"row {table.rows[-1]} is the sum of the others; remove it if it is a total")
    rows, columns = lifetimes.rows()
    origin = replace(
        table.origin,
        rows=table.rows[rows],
        columns="; ".join(lifetimes.said),
        stresses=stress_columns(found),
        unused_stresses=unused_stresses,
    )
    return LifeData(**columns, positive=positive, _origin=origin)
