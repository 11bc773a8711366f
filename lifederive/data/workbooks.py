"""A sheet of a workbook (xlsx, xls, xlsb or ods) as a grid of cells."""

import io
import re
import zipfile
import zlib
from collections.abc import Collection
from typing import Any
from xml.etree import ElementTree

from lifederive.core.errors import InputError
from lifederive.data import names
from lifederive.data.cells import cell_text
from lifederive.data.checks import MAX_BYTES, refuse_too_wide
from lifederive.data.layout import Grid, find_header, has_number, to_columns, to_grid
from lifederive.data.origin import option, quoted

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    EOFError,
    KeyError,
    RuntimeError,
    ValueError,
)
# An error such as #DIV/0!, or a formula whose value was never stored.
_BROKEN_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]* t="e"|(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>)'
)


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


def read_sheet(
    content: bytes, name: str, sheet: str | int | None, decimal: str | None, expected: Collection[str]
) -> tuple[Grid, str | None]:
    """The chosen sheet, or else the only one with a table; and its name, if there are others."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        broken = _inspect(content, name) if content.startswith(_ZIP) else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [item for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
        if sheet is None:
            titles = [item.name for item in sheets if item.visible == SheetVisibleEnum.Visible]
        else:
            titles = [_named_sheet([item.name for item in sheets], sheet, name)]
        grids = {
            title: _grid(book.get_sheet_by_name(title), broken.get(title, []), decimal) for title in titles
        }
    except InputError:
        raise
    except (CalamineError, *_DAMAGE):
        raise InputError(f"{name} is damaged, protected by a password, or not a workbook") from None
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
        if not any(map(has_number, head)):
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


def _grid(sheet: Any, broken: list[tuple[int, int]], decimal: str | None) -> Grid:
    rows = [[cell_text(cell, decimal) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    for row, column in broken:
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = "#ERROR or uncalculated formula"
    # A value merged down a column, as stress levels often are, stands for each of its rows.
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        for cells in rows[top + 1 : bottom + 1]:
            if any(cells) and column < len(cells):
                cells[column] = rows[top][column]
    return to_grid(to_columns(rows))


def _inspect(content: bytes, name: str) -> dict[str, list[tuple[int, int]]]:
    """Checks the size, and finds each sheet's broken cells, which calamine would give as empty."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{name} unpacks to more than {MAX_BYTES // 10**6} MB, which is the limit")
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        parts = {link.attrib["Id"]: link.attrib["Target"] for link in links}
        broken = {}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            part = next((parts[value] for key, value in sheet.items() if key.endswith("}id")), "")
            xml = archive.read(part[1:] if part.startswith("/") else f"xl/{part}")
            if extent := re.search(rb'<dimension ref="(?:\w+:)?([A-Z]+)(\d+)"', xml[:4096]):
                refuse_too_wide(int(extent[2]), _column_number(extent[1]), name)
            cells = _BROKEN_CELL.findall(xml)
            broken[sheet.attrib["name"]] = [(int(row) - 1, _column_number(col) - 1) for col, row in cells]
        return broken


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
