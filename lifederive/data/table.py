"""Reads the table in a file or a DataFrame, before any meaning is given to its columns."""

import os
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifederive.core.errors import InputError
from lifederive.data import layout, text_files, workbooks
from lifederive.data.cells import TEXT, Cells, cell_text, to_cells
from lifederive.data.checks import MAX_BYTES, refuse_too_many
from lifederive.data.data_table import DataTable
from lifederive.data.decoding import decode
from lifederive.data.layout import Grid
from lifederive.data.origin import option

_DECIMAL_NAMES = {"point": ".", "dot": ".", "comma": ","}


def read_table(
    source: Any,
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    expected: Collection[str] = (),
) -> DataTable:
    """The table in a file, a DataFrame or a dictionary. `expected` names help to find its header."""
    mark = _DECIMAL_NAMES.get(str(decimal), decimal)
    if mark not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
    if not (isinstance(source, str | os.PathLike) or hasattr(source, "read")):
        return _from_frame(source, mark)
    content, name = _load(source)
    if workbooks.is_workbook(content):
        grid, title = workbooks.read_sheet(content, name, sheet, mark, expected)
        name, separator = name if title is None else f"{name}, sheet {title!r}", None
    elif sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet {sheet!r}")
    else:
        text = decode(content, name, encoding)
        grid, separator = text_files.split(text, name, separator, mark, expected)
    return _from_grid(grid, name, mark, separator, expected)


def _load(source: Any) -> tuple[bytes, str]:
    if hasattr(source, "read"):
        name = str(getattr(source, "name", "the file"))
        try:
            content = source.read()
        except UnicodeError:
            raise InputError(f"cannot decode {name} as it was opened; give its path instead") from None
    else:
        name = os.fsdecode(source)
        try:
            with open(os.path.expanduser(name), "rb") as file:
                size = os.fstat(file.fileno()).st_size
                _refuse_large(size, name)
                # A pipe has no size, and may have no end.
                content = file.read(size or MAX_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror}") from None
    _refuse_large(len(content), name)
    return content.encode(errors="replace") if isinstance(content, str) else content, name


def _refuse_large(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{name} is larger than {MAX_BYTES // 10**6} MB, which is the limit")


def _from_grid(
    grid: Grid, name: str, decimal: str | None, separator: str | None, expected: Collection[str]
) -> DataTable:
    if not len(grid.rows):
        raise InputError(f"{name} is empty")
    header = layout.find_header(grid.head(), expected)
    titles = [""] * len(grid.columns) if header is None else grid.row(header)
    is_data, notes = np.arange(len(grid.rows)) != header, []
    for what, positions in layout.other_rows(grid, header).items():
        is_data[positions] = False
        notes.append(f"{_rows_in_words(grid.rows[positions])} left out: {what}")
    if not is_data.any():
        raise InputError(f"{name} has a header but no rows of data")
    rows, columns = grid.rows[is_data], [column[is_data] for column in grid.columns]
    used = [index for index, column in enumerate(columns) if titles[index] or (column != "").any()]
    titles, columns = [titles[index] for index in used], [columns[index] for index in used]
    table = DataTable(name, titles, columns, rows, decimal, separator, notes)
    if header is not None and separator is not None:
        _refuse_overflowing_rows(table)
    # With one column, a missing value cannot be told from a blank line.
    start = rows[0] if header is None else grid.rows[header] + 1
    if len(used) == 1 and rows[-1] - start >= len(rows):
        blank = np.setdiff1d(np.arange(start, rows[-1]), grid.rows, assume_unique=True)
        notes.extend([f"{_rows_in_words(blank)} left out: blank"] if blank.size else [])
    return table


def _rows_in_words(rows: NDArray[np.int64]) -> str:
    if len(rows) == 1:
        return f"row {rows[0]} is"
    more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
    return f"rows {', '.join(map(str, rows[:5]))}{more} are"


def _refuse_overflowing_rows(table: DataTable) -> None:
    """A separator inside a number or a remark moves the cells after it into the wrong columns."""
    named = max(index for index, name in enumerate(table.names) if name) + 1
    if named < len(table.columns):
        table.origin.refuse(
            np.logical_or.reduce([column != "" for column in table.columns[named:]]),
            lambda row: (
                f"there are more cells than the header has names ({table.listing()}). Name every column, "
                f"put quotation marks round a cell that holds the separator, or set {option('separator')}"
            ),
        )


def _from_frame(frame: Any, decimal: str | None) -> DataTable:
    if hasattr(frame, "items") and not hasattr(frame, "dtype"):
        items = list(frame.items())
    elif titles := list(
        getattr(frame, "columns", None) or getattr(getattr(frame, "dtype", None), "names", None) or ()
    ):
        items = [(title, frame[title]) for title in titles]
    else:
        raise InputError(
            f"cannot read a table from a {type(frame).__name__}; give a path, a DataFrame or a dictionary "
            "of columns, or pass arrays to LifeData"
        )
    titles = ["" if isinstance(title, int) else str(title).strip() for title, _ in items]
    columns = [_frame_column(title, values, decimal) for title, values in items]
    lengths = {len(column) for column in columns}
    if len(lengths) != 1 or 0 in lengths:
        raise InputError(
            "the table's columns differ in length" if len(lengths) > 1 else "the table has no rows"
        )
    table = DataTable("the table", titles, columns, np.arange(1, lengths.pop() + 1), decimal)
    blank = np.logical_and.reduce([item == "" if item.dtype == TEXT else np.isnan(item) for item in columns])
    if len(columns) > 1 and blank.any() and not blank.all():
        table.notes.append(f"{_rows_in_words(table.rows[blank])} left out: blank")
        table.rows, table.columns = table.rows[~blank], [column[~blank] for column in columns]
    return table


def _frame_column(title: object, values: Any, decimal: str | None) -> Cells:
    column = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    if column.ndim != 1:
        raise InputError(f"column {title!r} must be a sequence with one value for each row")
    refuse_too_many(len(column))
    if column.dtype.kind in "iufb" and not np.ma.is_masked(values):
        return column.astype(float)
    texts = ["" if cell is None or cell is np.ma.masked else cell_text(cell, decimal) for cell in values]
    return to_cells(["" if text in ("nan", "<NA>", "NaT") else text for text in texts])
