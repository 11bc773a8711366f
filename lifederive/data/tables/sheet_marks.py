"""What calamine does not tell of a sheet: its true size, its broken cells and, in ods and xlsb, its merges.

It gives an error cell, or a formula that was never calculated, as empty or as 0.
"""

import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.parsers import expat

from lifederive.core.errors import InputError
from lifederive.data.checks import MAX_BYTES, refuse_too_many, refuse_too_wide

Cell = tuple[int, int]
"""A row and a column, from 0."""
Range = tuple[Cell, Cell]

# A sheet with none of these has no error, no formula, and too few cells to pass the limit on size.
_WORTH_PARSING = re.compile(rb"""["'](?:e["']|[A-Za-z]{2,}\d+["']|[A-Za-z]?\d{7})|[<:]f[\s>/]|\x00""")
# Records of xlsb, by their numbers in Microsoft's specification, MS-XLSB.
_ROW, _ERROR, _FORMULA_ERROR, _SHEET, _MERGE = 0, 3, 11, 156, 176
_VALUES = range(2, 12)


@dataclass
class Marks:
    name: str = ""
    broken: list[Cell] = field(default_factory=list)
    merged: list[Range] = field(default_factory=list)
    height: int = 0
    width: int = 0

    def reach(self, row: int, column: int) -> None:
        """Takes in a cell that holds something. Calamine allocates the whole rectangle up to it."""
        self.height, self.width = max(self.height, row + 1), max(self.width, column + 1)
        refuse_too_wide(self.height, self.width, self.name)
        refuse_too_many(self.height, self.name)


def find_marks(content: bytes, name: str) -> dict[str, Marks]:
    """By the title of each sheet. A workbook that is too large is refused."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{name} unpacks to more than {MAX_BYTES // 10**6} MB, which is the limit")
        for part, read in {"xl/workbook.xml": _xlsx, "xl/workbook.bin": _xlsb, "content.xml": _ods}.items():
            if part in archive.namelist():
                return read(archive, name)
    return {}


def _parse(
    xml: bytes,
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None],
    text: Callable[[str], None] | None = None,
) -> None:
    """Streams the elements, with no prefix on their names."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, attributes: start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = text
    parser.Parse(xml, True)


def _linked_parts(archive: zipfile.ZipFile, book: str) -> dict[str, str]:
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{book}.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    return {key: part[1:] if part.startswith("/") else f"xl/{part}" for key, part in targets.items()}


def _xlsx(archive: zipfile.ZipFile, name: str) -> dict[str, Marks]:
    parts, book = (
        _linked_parts(archive, "workbook.xml"),
        ElementTree.fromstring(archive.read("xl/workbook.xml")),
    )
    stale = any(item.get("fullCalcOnLoad") in ("1", "true") for item in book.iterfind(".//{*}calcPr"))
    sheets = {}
    for sheet in book.iterfind(".//{*}sheet"):
        xml = archive.read(next((parts[value] for key, value in sheet.items() if key.endswith("}id")), ""))
        scan = sheets[sheet.attrib["name"]] = _XlsxSheet(Marks(name))
        if _WORTH_PARSING.search(xml):
            _parse(xml, scan.start, scan.end, scan.text)
    for scan in sheets.values():
        # XlsxWriter stores 0 for every formula, and asks for a calculation on loading.
        if stale and not scan.calculated:
            scan.marks.broken.extend(scan.zeros)
    return {title: scan.marks for title, scan in sheets.items()}


@dataclass
class _XlsxSheet:
    marks: Marks
    zeros: list[Cell] = field(default_factory=list)
    """Formulas whose stored value is 0."""
    calculated: bool = False
    """Whether some formula has another value."""
    _row: int = -1
    _column: int = -1
    _type: str | None = None
    _value: str = ""
    _is_formula: bool = False
    _in_value: bool = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            self._type, self._value, self._is_formula = attributes.get("t"), "", False
            # A row or a cell that gives no place follows the one before it.
            if place := re.fullmatch(r"([A-Z]+)(\d+)", attributes.get("r", "").upper()):
                self._row, self._column = int(place[2]) - 1, _column_number(place[1]) - 1
            else:
                self._column += 1
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
        self._is_formula |= tag == "f"
        self._in_value = tag in ("v", "t")

    def text(self, text: str) -> None:
        if self._in_value:
            self._value += text.strip()

    def end(self, tag: str) -> None:
        self._in_value = False
        if tag != "c" or not (self._value or self._is_formula or self._type == "e"):
            return
        cell = (self._row, self._column)
        self.marks.reach(*cell)
        if self._type == "e" or (self._is_formula and not self._value and self._type != "str"):
            self.marks.broken.append(cell)
        elif self._is_formula and self._value == "0":
            self.zeros.append(cell)
        elif self._is_formula:
            self.calculated = True


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _ods(archive: zipfile.ZipFile, name: str) -> dict[str, Marks]:
    scan = _OdsBook(name)
    _parse(archive.read("content.xml"), scan.start, scan.end)
    return scan.sheets


@dataclass
class _OdsBook:
    name: str
    sheets: dict[str, Marks] = field(default_factory=dict)
    _marks: Marks = field(default_factory=Marks)
    _row: int = 0
    _rows: int = 1
    _column: int = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        given = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        if tag == "table":
            self._marks, self._row = self.sheets.setdefault(given.get("name", ""), Marks(self.name)), 0
        elif tag == "table-row":
            self._rows, self._column = int(given.get("number-rows-repeated", 1)), 0
        elif tag in ("table-cell", "covered-table-cell"):
            row, column = self._row, self._column
            self._column += int(given.get("number-columns-repeated", 1))
            types = {value for key, value in attributes.items() if key.endswith(":value-type")}
            if not types and "formula" not in given:
                return
            self._marks.reach(row + self._rows - 1, self._column - 1)
            cells = ((at, to) for at in range(row, row + self._rows) for to in range(column, self._column))
            down, across = (int(given.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
            if "error" in types or not types:
                self._marks.broken.extend(cells)
            elif down or across:
                self._marks.merged.extend(((at, to), (at + down, to + across)) for at, to in cells)

    def end(self, tag: str) -> None:
        if tag == "table-row":
            self._row += self._rows


def _xlsb(archive: zipfile.ZipFile, name: str) -> dict[str, Marks]:
    parts, sheets = _linked_parts(archive, "workbook.bin"), {}
    for kind, body in _records(archive.read("xl/workbook.bin")):
        if kind == _SHEET and body[8:12] != b"\xff\xff\xff\xff":
            link, rest = _wide_string(body[8:])
            sheets[_wide_string(rest)[0]] = _xlsb_sheet(archive.read(parts[link]), name)
    return sheets


def _xlsb_sheet(part: bytes, name: str) -> Marks:
    marks, row = Marks(name), 0
    for kind, body in _records(part):
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", body)
        elif kind in _VALUES:
            (column,) = struct.unpack_from("<I", body)
            marks.reach(row, column)
            if kind in (_ERROR, _FORMULA_ERROR):
                marks.broken.append((row, column))
        elif kind == _MERGE:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            marks.merged.append(((top, left), (bottom, right)))
    return marks


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    """A record is its kind and its size, each in groups of seven bits, and then its body."""
    stream = io.BytesIO(part)

    def number(most: int) -> int:
        value = 0
        for shift in range(0, 7 * most, 7):
            byte = stream.read(1)[0]
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        return value

    while stream.tell() < len(part):
        yield number(2), stream.read(number(4))


def _wide_string(body: bytes) -> tuple[str, bytes]:
    stop = 4 + 2 * struct.unpack_from("<I", body)[0]
    return body[4:stop].decode("utf-16-le"), body[stop:]
