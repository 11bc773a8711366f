import io
import re
import struct
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import python_calamine

import lifederive as ld

FILES = Path(__file__).parents[1] / "fixtures" / "files"
INF = np.inf
ENDS = ([1298.5, 450, 0.75], [1298.5, INF, 0.75])
ROWS = [["time", "status"], [1298.5, 1], [450, 0], [0.75, 1]]


def ends(data):
    return data.lower.tolist(), data.upper.tolist()


def read(content, **options):
    return ld.read_data(io.BytesIO(content), **options)


def workbook(edit=None, **sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        if edit:
            edit(sheet)
    book.save(content)
    return content.getvalue()


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def rewritten(content, name, pattern, replacement):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {item: archive.read(item) for item in archive.namelist()}
    text, changes = re.subn(pattern, replacement, parts[name].decode())
    assert changes
    return zipped(parts | {name: text})


SHEET = "xl/worksheets/sheet1.xml"


def test_a_workbook_gives_its_only_table():
    offset = [["Fan test"], [], *([None, *row] for row in ROWS)]
    assert ends(read(workbook(Notes=[["Tested in", 2024]], Data=offset))) == ENDS
    assert read(workbook(Data=[["time"], [1.234], [820]])).lower.tolist() == [1.234, 820]
    assert read(workbook(Data=[["time"], [1.234], ["2,5"]]), decimal=",").lower.tolist() == [1.234, 2.5]


def test_several_tables_need_a_sheet():
    content = workbook(First=[["time"], [1]], Second=ROWS)
    with pytest.raises(ld.InputError, match=r"'First', 'Second'.*--sheet"):
        read(content)
    assert ends(read(content, sheet="second")) == ends(read(content, sheet=2)) == ENDS


@pytest.mark.parametrize("cell", ["#DIV/0!", "=A3*2"])
def test_a_broken_cell_is_not_an_open_end(cell):
    with pytest.raises(ld.InputError, match="row 3: '#ERROR"):
        read(workbook(Data=[["lower", "upper"], [1, 2], [3, cell]]))


def test_a_merged_cell_stands_for_its_rows():
    rows = [["stress", "time"], [80, 1], [None, 2], [90, 3]]
    data = read(workbook(lambda sheet: sheet.merge_cells("A2:A3"), Data=rows))
    assert data.stress.ravel().tolist() == [80, 80, 90]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("pandas_formula.xlsx", "row 2.*uncalculated formula"),
        ("error_prefix.xlsx", "row 3: '#ERROR"),
        ("bigdur.xlsx", "too large for its format"),
    ],
)
def test_cells_with_no_value_are_refused(name, message):
    with pytest.raises(ld.InputError, match=message):
        ld.read_data(FILES / name)


def test_naming_the_failures_does_not_make_survivors_of_broken_cells():
    with pytest.raises(ld.InputError, match="uncalculated formula"):
        ld.read_data(FILES / "pandas_formula.xlsx", failed=1)


def test_a_formula_that_gives_zero_is_read_once_the_sheet_is_calculated():
    content = (FILES / "pandas_formula.xlsx").read_bytes()
    assert read(rewritten(content, "xl/workbook.xml", ' fullCalcOnLoad="1"', "")).failures == 1
    assert read(rewritten(content, SHEET, r"(A2&lt;1500,1,0\)</f><v>)0", r"\g<1>1")).failures == 2


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [(r'<c r="B3" t="e"', '<c t="e" r="B3"'), (r' r="\w+"', ""), (r't="e"', "t = 'e'")],
)
def test_an_error_is_found_however_the_xml_is_written(pattern, replacement):
    content = workbook(Data=[["lower", "upper"], [1, 2], [3, "#N/A"], [4, 5]])
    with pytest.raises(ld.InputError, match="row 3: '#ERROR"):
        read(rewritten(content, SHEET, pattern, replacement))


def test_size_is_that_of_the_cells_with_values():
    assert ld.read_data(FILES / "formatted_far.xlsx").lower.tolist() == [410, 690.5, 1.234, 1500]
    far = workbook(lambda sheet: sheet.cell(1_000_000, 16_000, "x"), Data=ROWS)
    for content in (far, rewritten(far, SHEET, "<dimension[^>]*>", "")):
        with pytest.raises(ld.InputError, match="50,000,000 cells"):
            read(content)


def test_merged_cells_are_read_as_the_sheet_shows_them():
    assert ends(ld.read_data(FILES / "merged_across.xlsx")) == ([100, 250, 300, 450], [200, 250, 400, INF])
    assert ld.read_data(FILES / "merged_upper.ods").upper.tolist() == [200, 200, 200, 300, INF]
    assert ends(read(workbook(lambda sheet: sheet.merge_cells("A1:B1"), Data=[["Life"], *ROWS]))) == ENDS


def test_an_error_in_ods_is_not_an_open_end():
    content = (FILES / "merged_upper.ods").read_bytes()
    error = '<table:table-cell xmlns:c="c" office:value-type="string" c:value-type="error"/>'
    with pytest.raises(ld.InputError, match="row 6: '#ERROR"):
        read(rewritten(content, "content.xml", "<table:table-cell/>", error))


def binary_workbook(rows, merged=()):
    """The least that makes an xlsb file. A cell is a text, a number, None, or ... for an error."""

    def record(kind, body=b""):
        return (
            (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7]))
            + bytes([len(body)])
            + body
        )

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 1)) + record(145)
    for number, row in enumerate(rows):
        sheet += record(0, struct.pack("<I", number) + bytes(13))
        for column, cell in enumerate(row):
            place = struct.pack("<II", column, 0)
            if cell is ...:
                sheet += record(3, place + b"\x07")
            elif cell is not None:
                sheet += (
                    record(6, place + text(cell))
                    if type(cell) is str
                    else record(5, place + struct.pack("<d", cell))
                )
    sheet += record(146) + b"".join(record(176, struct.pack("<4I", *cells)) for cells in merged) + record(130)
    book = record(131) + record(143) + record(156, bytes(8) + text("r1") + text("Data")) + record(144)
    links = '<Relationships><Relationship Id="r1" Target="worksheets/sheet1.bin"/></Relationships>'
    return zipped(
        {
            "xl/workbook.bin": book + record(157) + record(132),
            "xl/_rels/workbook.bin.rels": links,
            "xl/worksheets/sheet1.bin": sheet,
        }
    )


def test_merges_and_errors_in_xlsb():
    rows = [["lower", "upper"], [1, 4], [2, None], [5, None]]
    assert read(binary_workbook(rows, merged=[(1, 2, 1, 1)])).upper.tolist() == [4, 4, INF]
    with pytest.raises(ld.InputError, match="row 5: '#ERROR"):
        read(binary_workbook([*rows, [6, ...]]))


@pytest.mark.parametrize(
    ("name", "raised"), [("PanicException", ld.InputError), ("Interrupt", BaseException)]
)
def test_a_panic_of_the_library_is_a_damaged_file(monkeypatch, name, raised):
    class Panicking:
        def from_filelike(file):
            raise type(name, (BaseException,), {})

    monkeypatch.setattr(python_calamine, "CalamineWorkbook", Panicking)
    with pytest.raises(raised) as caught:
        read(workbook(Data=ROWS))
    assert isinstance(caught.value, Exception) == (name == "PanicException")
