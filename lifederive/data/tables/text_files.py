"""Text as a grid of cells, whatever its separator."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

import numpy as np

from lifederive.core.errors import InputError
from lifederive.data.checks import refuse_too_many, refuse_too_wide
from lifederive.data.origin import option, quoted
from lifederive.data.tables import names
from lifederive.data.tables.cells import TEXT, Cells, is_number, to_cells
from lifederive.data.tables.layout import HEAD_ROWS, Grid, find_header, has_value, to_columns, to_grid

ONE_COLUMN = "\x1f"
ROW_NAMES = "row.names"
_SEPARATOR_NAMES = {
    "tab": "\t",
    r"\t": "\t",
    "space": " ",
    "comma": ",",
    "semicolon": ";",
    "none": ONE_COLUMN,
}
# So few rows at a time stay in the cache, and do not set off the garbage collector.
_CHUNK_ROWS, _CHUNK_CHARACTERS = 250, 30_000


def split(
    text: str, name: str, separator: str | None, decimal: str | None, expected: Collection[str]
) -> tuple[Grid, str]:
    """The cells of `text`, and the separator between them."""
    refuse_too_many(text.count("\n") - HEAD_ROWS, name)
    if "```" in text:
        text = re.sub(r"(?m)^```\w* *$", "", text)
    if '\n""\n' in text or text.startswith('""\n'):
        # This is how a missing value is written in a table of one column; it is not a blank line.
        text = re.sub(r'(?m)^""$', "NA", text)
    # NumPy writes a header as a comment.
    text = re.sub(r"\A# (?=[^\d\n]+\n\d)", "", text) if text.startswith("# ") else text
    if declared := re.match(r'(?i)"?sep=(.)"?(?=\n)', text):
        text, separator = text[declared.end() :], separator or declared[1]
    lines = [line[0] for line in islice(re.finditer(r"(?m)^.*[^\s,;].*$", text), HEAD_ROWS)]
    if not lines:
        raise InputError(f"{name} is empty")
    separator = None if separator is None else _named_separator(separator)
    for candidate in separator or " \t;,":
        if _has_row_names(lines, candidate, decimal):
            text = text.replace(lines[0], f"{ROW_NAMES}{candidate}{lines[0]}", 1)
            return _grid(text, name, candidate), candidate
    separator = separator or _detect_separator("\n".join(lines), name, decimal, expected)
    return _grid(text, name, separator), separator


def _has_row_names(lines: list[str], separator: str, decimal: str | None) -> bool:
    """R writes a name before each row, and no header over those names."""
    header, *rows = _sample_rows("\n".join(lines), separator) or [[]]
    if not rows or has_value(header) or {len(row) for row in rows} != {len(header) + 1}:
        return False
    labels = [row[0] for row in rows]
    if len(set(labels)) < len(labels) or not all(header) or not any(row[-1] for row in rows):
        return False
    if all(re.match(rf'"[^"]*"{re.escape(separator)}', line) for line in lines) or (
        len(header) == 1 and all(line.startswith('"') for line in lines)
    ):
        return True
    # Without quotation marks, 1,5 and 2,25 are more likely decimals, and 1 200 and 2 500 may be thousands.
    if separator == "," and (decimal != "." and all(row[1].isdecimal() for row in rows)):
        return False
    numbered = labels == [str(row) for row in range(1, len(rows) + 1)]
    return numbered and (len(rows) > 3 or not all(map(is_number, lines[1:])))


def _named_separator(given: str) -> str:
    separator = _SEPARATOR_NAMES.get(str(given).lower(), str(given))
    if len(separator) != 1 or separator.isalnum() or separator in '"\r\n':
        raise InputError(
            f"separator must be one character such as ; or else tab, space or none, not {given!r}"
        )
    return separator


def _reader(text: str, separator: str) -> Any:
    # A StringIO would take four bytes for each character.
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _sample_rows(sample: str, separator: str) -> list[list[str]]:
    try:
        return [[cell.strip() for cell in row] for row in _reader(sample, separator)]
    except csv.Error:
        return []


def _detect_separator(sample: str, name: str, decimal: str | None, expected: Collection[str]) -> str:
    """The first that splits most lines into cells with a number among them, and that suits the header."""
    split_by = {
        separator: _sample_rows(sample, separator) for separator in _candidates(sample, decimal, expected)
    }
    scores = {
        separator: sum(has_value(row) for row in rows if len(row) > 1 or separator == ONE_COLUMN)
        for separator, rows in split_by.items()
    }
    for separator, rows in split_by.items():
        if separator != " " and _names_columns(rows, expected):
            return separator
    plausible = [separator for separator in scores if 2 * scores[separator] > max(scores.values())]
    fitting = [item for item in plausible if _suits_header(split_by[item], item, expected)]
    if not fitting:
        return next(
            (item for item in scores if scores[item]), next((i for i in "\t;," if i in sample), ONE_COLUMN)
        )
    if ONE_COLUMN in fitting and plausible[0] != ONE_COLUMN:
        suits = fitting[0] != ONE_COLUMN
        _refuse_split_numbers(sample, name, fitting[0] if suits else plausible[0], suits)
    return fitting[0]


def _candidates(sample: str, decimal: str | None, expected: Collection[str]) -> list[str]:
    possible = {
        "\t": bool(re.search(r"\S *\t[ \t]*\S", sample)),
        ";": True,
        "|": True,
        ",": decimal != "," or '"' in sample,
        " ": True,
        # A column that is asked for by its number shows that there are several.
        ONE_COLUMN: not any(column.isdecimal() and int(column) > 1 for column in expected),
    }
    return [separator for separator in possible if possible[separator]]


def _names_columns(rows: list[list[str]], expected: Collection[str]) -> bool:
    """Whether the header has two known names, which a name and its unit are not."""
    header = find_header(rows, expected)
    if header is None or not any(has_value(row) and len(row) > 1 for row in rows[header:]):
        return False
    return (
        sum(
            names.is_known(cell, expected) and names.key(cell) not in names.TIME_UNITS
            for cell in rows[header]
        )
        > 1
    )


def _suits_header(rows: list[list[str]], separator: str, expected: Collection[str]) -> bool:
    header = find_header(rows, expected)
    if header is None:
        return True
    width, below = len(rows[header]), rows[header + 1 :]
    if separator == " ":
        has_unit = any(cell.startswith(("(", "[")) for cell in rows[header])
        return not has_unit and all(len(row) == width for row in below if has_value(row))
    if separator == ONE_COLUMN:
        # `Time, h` may name one column; `time,status` does not.
        return not re.search(r"[,;]\S", rows[header][0])
    return not any(any(row[width:]) for row in below if has_value(row))


def _refuse_split_numbers(sample: str, name: str, separator: str, suits_header: bool) -> None:
    """Lines such as `12,5` or `1 234` are one number or two; the header does not always tell which."""
    digit_lines = [line.strip() for line in sample.split("\n") if re.fullmatch(r"\s*\d[\d,. ]*", line)]
    pairs = [line for line in digit_lines if separator in line.rstrip(",")]
    if not pairs or not all(map(is_number, digit_lines)):
        return
    if suits_header or all(line.endswith((",0", ",1")) for line in pairs):
        one = "--separator none" + " and the mark with --decimal" * (separator == ",")
        raise InputError(
            f"{name}: {quoted(pairs[:1])} may be one number or two. For one, give {one}; for two, name both "
            f"columns in a header and give {option('separator')} {'comma' if separator == ',' else 'space'}"
        )


def _grid(text: str, name: str, separator: str) -> Grid:
    plain = '"' not in text and separator != " "
    chunks, rows, width = [], 0, 0
    for chunk in _plain_chunks(text, separator) if plain else _quoted_chunks(text, name, separator):
        chunks.append(chunk)
        rows, width = rows + len(chunk[0]), max(width, len(chunk))
        refuse_too_wide(rows, width, name)
    for chunk in chunks:
        chunk.extend([np.zeros(len(chunk[0]), TEXT)] * (width - len(chunk)))
    return to_grid([np.concatenate(parts) for parts in zip(*chunks, strict=True)])


def _plain_chunks(text: str, separator: str) -> Iterator[list[Cells]]:
    """Without quotation marks, lines of equal width can be split all at once, several times faster."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + _CHUNK_CHARACTERS) + 1 or len(text)
        block, start = text[start:stop].removesuffix("\n") + "\n", stop
        cells = block.replace("\n", f"{separator}\n{separator}").split(separator)[:-1]
        step = cells.index("\n") + 1
        if len(cells) == step * block.count("\n") and set(cells[step - 1 :: step]) == {"\n"}:
            yield [to_cells(cells[position::step]) for position in range(step - 1)]
        else:
            yield to_columns([line.split(separator) for line in block[:-1].split("\n")])


def _quoted_chunks(text: str, name: str, separator: str) -> Iterator[list[Cells]]:
    # A last blank line gives a row of its own, unless a quotation mark is still open.
    reader, before, last = _reader(text.rstrip("\n") + "\n\n", separator), 0, [""]
    try:
        while rows := [row or [""] for row in islice(reader, _CHUNK_ROWS)]:
            if reader.line_num > before + len(rows):
                _refuse_swallowed_rows(rows, before, name, separator)
            before, last = before + len(rows), rows[-1]
            yield to_columns(rows)
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}; is a quotation mark left open?") from None
    if "\n" in last[-1].strip():
        raise InputError(
            f"{name}, row {before}: a quotation mark is never closed, so its cell takes in the rest of the "
            "file; close or remove it"
        )


def _refuse_swallowed_rows(rows: list[list[str]], before: int, name: str, separator: str) -> None:
    """A stray quotation mark, for inches or ditto, makes one cell of the rows that follow it."""
    for number, row in enumerate(rows, start=before + 1):
        for position, cell in enumerate(row):
            for line in cell.split("\n")[1:]:
                parts = line.split(separator)
                # A row may stop short of the remark, but it has its numbers where this row has them.
                alike = list(map(is_number, parts)) == list(map(is_number, row[:position]))
                if has_value(parts) and (len(parts) > position or alike):
                    raise InputError(
                        f"{name}, row {number}: a quotation mark opens a cell that takes in what looks "
                        f"like another row, {quoted([line])}; close or remove it"
                    )
