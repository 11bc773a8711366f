"""Tables in memory: pandas, polars, pyarrow and the like, dictionaries of columns and record arrays."""

import datetime
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from lifederive.core.errors import InputError
from lifederive.data.checks import is_missing, refuse_too_many
from lifederive.data.origin import rows_in_words
from lifederive.data.tables import names
from lifederive.data.tables.cells import TEXT, Cells, cell_text, to_cells
from lifederive.data.tables.data_table import DataTable

_DAY = datetime.timedelta(days=1)


def is_frame(source: object) -> bool:
    """The type is asked first: a Series has its labels as attributes, and a lazy frame would run."""
    if isinstance(source, np.ndarray):
        return source.dtype.names is not None
    if _is_pandas(source, "Series"):
        return bool(_index_columns(source))
    return isinstance(source, Mapping) or hasattr(type(source), "columns") or hasattr(source, "columns")


def _is_pandas(source: object, kind: str) -> bool:
    return "pandas" in sys.modules and isinstance(source, getattr(sys.modules["pandas"], kind))


def read_frame(frame: Any, decimal: str | None) -> DataTable:
    items = _named_columns(frame)
    titles = ["" if isinstance(title, int) else str(title).strip() for title, _ in items]
    converted = [_column(title, values, decimal) for title, values in items]
    columns = [column for column, _ in converted]
    lengths = {len(column) for column in columns}
    if len(lengths) != 1 or 0 in lengths:
        raise InputError(
            "the table's columns differ in length" if len(lengths) > 1 else "the table has no rows"
        )
    table = DataTable("the table", titles, columns, np.arange(1, lengths.pop() + 1), decimal)
    table.units = {index: unit for index, (_, unit) in enumerate(converted) if unit}
    # An index labels a blank row too.
    own = columns[: frame.shape[1]] if _is_pandas(frame, "DataFrame") else columns
    blank = np.logical_and.reduce([item == "" if item.dtype == TEXT else np.isnan(item) for item in own])
    if len(own) > 1 and blank.any() and not blank.all():
        table.notes.append(f"{rows_in_words(table.rows[blank])} left out: blank")
        table.rows, table.columns = table.rows[~blank], [column[~blank] for column in columns]
    return table


def _named_columns(frame: Any) -> list[tuple[Any, Any]]:
    if _is_pandas(frame, "DataFrame"):
        # The index comes last, so that the columns keep their numbers.
        return [*frame.items(), *(item for item in _index_columns(frame) if item[0] not in frame.columns)]
    if _is_pandas(frame, "Series") and is_frame(frame):
        known = isinstance(frame.name, str) and names.is_known(frame.name)
        return [(frame.name if known else "time", frame), *_index_columns(frame)]
    if isinstance(frame, np.ndarray) and frame.dtype.names:
        return [(title, frame[title]) for title in frame.dtype.names]
    if isinstance(frame, Mapping):
        return list(frame.items())
    if is_frame(frame):
        return _library_columns(frame)
    raise InputError(
        f"cannot read a table from a {type(frame).__name__}; give a path, a DataFrame or a dictionary "
        "of columns, or pass arrays to LifeData"
    )


def _index_columns(frame: Any) -> list[tuple[Any, Any]]:
    """The named levels of a pandas index, which were columns before `set_index` or `groupby`."""
    levels = [(name, level) for level, name in enumerate(frame.index.names) if name is not None]
    if _is_pandas(frame, "Series"):
        # A Series is a list of times, unless its index says more of them.
        says_more = names.ALL - names.TIME - names.STRESS - {"stress"}
        if not any(names.key(str(name)) in says_more for name in (frame.name, *frame.index.names)):
            return []
    return [(name, frame.index.get_level_values(level)) for name, level in levels]


def _library_columns(frame: Any) -> list[tuple[Any, Any]]:
    import narwhals

    if hasattr(type(frame), "to_pydict") and not hasattr(type(frame), "group_by"):
        # A pyarrow RecordBatch, which narwhals does not take.
        return list(frame.to_pydict().items())
    try:
        table = narwhals.from_native(frame, pass_through=True)
        if isinstance(table, narwhals.LazyFrame):
            table = table.collect()
        if not isinstance(table, narwhals.DataFrame):
            return [(title, frame[title]) for title in frame.columns]
        return [
            (column.name, column.cast(narwhals.Float64).to_numpy())
            if column.dtype.is_float() or column.dtype.is_integer()
            else (column.name, column.to_list())
            for column in table.iter_columns()
        ]
    except Exception as error:
        # A lazy frame runs its query here, and each library has errors of its own.
        raise InputError(f"cannot read the columns of this {type(frame).__name__}: {error}") from error


def _column(title: object, values: Any, decimal: str | None) -> tuple[Cells, str | None]:
    """The cells, and their unit if their type gives one."""
    if hasattr(type(values), "to_pylist"):
        values = values.to_pylist()
    column = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    if column.ndim != 1:
        raise InputError(f"column {title!r} must be a sequence with one value for each row")
    refuse_too_many(len(column))
    if column.dtype.kind in "iufb" and not np.ma.is_masked(values):
        return column.astype(float), None
    if column.dtype.kind == "m":
        return column / np.timedelta64(1, "D"), "days"
    cells = [None if is_missing(cell) else cell for cell in values]
    if cells and all(isinstance(cell, datetime.timedelta | None) for cell in cells) and any(cells):
        return np.array([np.nan if cell is None else cell / _DAY for cell in cells]), "days"
    texts = ["" if cell is None else cell_text(cell, decimal) for cell in cells]
    return to_cells(["" if text in ("nan", "NaT") else text for text in texts]), None
