"""A sheet of a workbook (xlsx, xls, xlsb or ods) as a grid of cells."""

import io
import struct
import zipfile
import zlib
from collections.abc import Collection, Sequence
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from lifederive.core.errors import InputError
from lifederive.data.origin import option, quoted
from lifederive.data.tables import names
from lifederive.data.tables.cells import BROKEN, cell_text, is_number
from lifederive.data.tables.dates import is_date
from lifederive.data.tables.layout import Grid, find_header, has_number, to_columns, to_grid
from lifederive.data.tables.sheet_marks import Marks, Range, find_marks

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    expat.ExpatError,
    struct.error,
    EOFError,
    IndexError,
    KeyError,
    RuntimeError,
    ValueError,
)


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


def is_old_workbook(content: bytes) -> bool:
    """An xls file, which is not an archive, and whose error cells cannot be told from empty ones."""
    return content.startswith(_COMPOUND)


def read_sheet(
    content: bytes, name: str, sheet: str | int | None, decimal: str | None, expected: Collection[str]
) -> tuple[Grid, str | None]:
    """The chosen sheet, or else the only one with a table; and its name, if there are others."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        marks = {} if is_old_workbook(content) else find_marks(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [item for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
        if sheet is None:
            titles = [item.name for item in sheets if item.visible == SheetVisibleEnum.Visible]
        else:
            titles = [_named_sheet([item.name for item in sheets], sheet, name)]
        grids = {
            title: _grid(book.get_sheet_by_name(title), marks.get(title, Marks()), decimal)
            for title in titles
        }
    except InputError:
        raise
    except OverflowError:
        raise InputError(
            f"{name} has a number too large for its format as a date or a duration; give such cells the "
            "format of a number, or save the sheet as CSV"
        ) from None
    except BaseException as error:
        # A panic in calamine's Rust is no Exception, and its class cannot be imported.
        if isinstance(error, (CalamineError, *_DAMAGE)) or type(error).__name__ == "PanicException":
            raise InputError(f"{name} is damaged, protected by a password, or not a workbook") from None
        raise
    title = _sheet_with_table(grids, name, expected)
    return grids[title], title if len(sheets) > 1 else None


def _named_sheet(titles: list[str], sheet: str | int, name: str) -> str:
    for title in titles:
        if isinstance(sheet, str) and title.strip().casefold() == sheet.strip().casefold():
            return title
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    raise InputError(f"{name} has no sheet {sheet!r}; its sheets, numbered from 1, are {quoted(titles)}")


def _sheet_with_table(grids: dict[str, Grid], name: str, expected: Collection[str]) -> str:
    def merit(grid: Grid) -> int:
        head = grid.head()
        if not any(has_number(row) or sum(map(is_date, row)) > 1 for row in head):
            return 0
        header = find_header(head, expected)
        named = header is not None and any(names.is_known(cell, expected) for cell in head[header] if cell)
        return 2 if named or sum(map(has_number, head)) > 2 else 1

    merits = {title: merit(grid) for title, grid in grids.items()}
    best = [title for title in merits if merits[title] == max(merits.values())]
    if not best or (len(best) > 1 and not merits[best[0]]):
        raise InputError(f"{name} has no visible sheet with numbers")
    if len(best) > 1:
        raise InputError(f"{name} has tables on the sheets {quoted(best)}; choose one with {option('sheet')}")
    return best[0]


def _grid(sheet: Any, marks: Marks, decimal: str | None) -> Grid:
    rows = [[cell_text(cell, decimal) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in marks.broken)])
    rows.extend([] for _ in range(max((row + 1 for row, _ in marks.broken), default=0) - len(rows)))
    for cells in rows:
        cells.extend([""] * (width - len(cells)))
    for row, column in marks.broken:
        rows[row][column] = BROKEN
    _fill_merged(rows, sheet.merged_cell_ranges or marks.merged)
    return to_grid(to_columns(rows))


def _fill_merged(rows: list[list[str]], ranges: Sequence[Range]) -> None:
    """A merged value stands for each row and column of data that it covers, as the sheet shows it."""
    in_use = [any(column) for column in zip(*rows, strict=True)] if ranges else []
    for (top, left), (bottom, right) in ranges:
        if top >= len(rows) or left >= len(in_use):
            continue
        # A title or a name across several columns is not a name for each, nor is a label for each.
        across = is_number(rows[top][left]) or is_date(rows[top][left]) or has_number(rows[top][:left])
        columns = [
            at for at in range(left, min(right + 1 if across else left + 1, len(in_use))) if in_use[at]
        ]
        for cells in filter(any, rows[top : bottom + 1]):
            for column in columns:
                cells[column] = rows[top][left]
