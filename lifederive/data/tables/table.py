"""Reads the table in a file or a DataFrame, before any meaning is given to its columns."""

import os
from collections.abc import Collection
from typing import Any

import numpy as np

from lifederive.core.errors import InputError
from lifederive.data.checks import MAX_BYTES
from lifederive.data.origin import option, rows_in_words
from lifederive.data.tables import frames, layout, text_files, workbooks
from lifederive.data.tables.data_table import DataTable
from lifederive.data.tables.decoding import decode
from lifederive.data.tables.layout import Grid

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
    if not is_file(source):
        return frames.read_frame(source, mark)
    content, name = _load(source)
    if workbooks.is_workbook(content):
        grid, title = workbooks.read_sheet(content, name, sheet, mark, expected)
        name, separator = name if title is None else f"{name}, sheet {title!r}", None
    elif sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet {sheet!r}")
    else:
        text = decode(content, name, encoding)
        grid, separator = text_files.split(text, name, separator, mark, expected)
    table = _from_grid(grid, name, mark, separator, expected)
    table.hides_errors = workbooks.is_old_workbook(content)
    return table


def is_file(source: object) -> bool:
    """A path or an open file. A frame with a column called `read` has that attribute too."""
    return isinstance(source, str | os.PathLike) or (
        callable(getattr(source, "read", None)) and not frames.is_frame(source)
    )


def _load(source: Any) -> tuple[bytes, str]:
    if not isinstance(source, str | os.PathLike):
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
    other_rows = layout.other_rows(grid, header)
    for what, positions in other_rows.items():
        is_data[positions] = False
        notes.append(f"{rows_in_words(grid.rows[positions])} left out: {what}")
    if not is_data.any():
        raise InputError(f"{name} has a header but no rows of data")
    rows, columns = grid.rows[is_data], [column[is_data] for column in grid.columns]
    used = [index for index, column in enumerate(columns) if titles[index] or (column != "").any()]
    titles, columns = [titles[index] for index in used], [columns[index] for index in used]
    table = DataTable(name, titles, columns, rows, decimal, separator, notes)
    for position in other_rows.get(layout.UNITS_ROW, ()):
        units = [grid.row(position)[index].strip("()[]-=:+ ") for index in used]
        table.units = {index: unit for index, unit in enumerate(units) if unit}
    if header is not None and separator is not None:
        _refuse_overflowing_rows(table)
    # With one column, a missing value cannot be told from a blank line.
    start = rows[0] if header is None else grid.rows[header] + 1
    if len(used) == 1 and rows[-1] - start >= len(rows):
        blank = np.setdiff1d(np.arange(start, rows[-1]), grid.rows, assume_unique=True)
        notes.extend([f"{rows_in_words(blank)} left out: blank"] if blank.size else [])
    return table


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
