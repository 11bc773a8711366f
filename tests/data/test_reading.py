import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lifederive as ld
from lifederive.data.checks import MAX_BYTES, MAX_ROWS
from lifederive.data.reading import as_life_data

pytestmark = pytest.mark.filterwarnings("ignore::lifederive.AssumptionWarning")

INF = np.inf
CLEAN = "time,status\n1298.5,1\n450,0\n0.75,1\n"
ENDS = ([1298.5, 450, 0.75], [1298.5, INF, 0.75])


def read(content, **options):
    return ld.read_data(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def ends(data):
    return data.lower.tolist(), data.upper.tolist()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")),
        *(
            CLEAN.replace("\n", end)
            for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", " \n", "\t\n", "\n,\n")
        ),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " ", "   ", ", ")),
        *(
            CLEAN.replace("time", name)
            for name in ("HOURS", "Cycles to failure", "Life (h)", "FailureTime", "t")
        ),
        *(CLEAN.replace("status", name) for name in ("Event", "is_failed", "Status (1=failed)")),
        *(f"{above}\n{CLEAN}" for above in ("Life test 7\n", "Units,3\nRig,B", "# by A\n# 2024", "sep=,")),
        "Durée;État;Status\n1298,5;é;1\n450;à;0\n0,75;ü;1".encode("cp1252"),
        "time,status,note\n1298.5,1,трещина\n450,0,целый\n0.75,1,износ".encode("cp1251"),
        "time;status\n1.298,5;1\n450;0\n0,75;1",
        "time\tstatus\n1\N{NO-BREAK SPACE}298,5\t1\n450\t0\n,75\t1",
        '"time","status"\n"1,298.5","1"\n"4.5E2","0.0"\n".75","1"',
        "time,status\nh,-\n1298.5,1\n450,0\n0.75,1",
        "```csv\n" + CLEAN + "```",
        "# time status\n1298.5 1\n450 0\n0.75 1",
        "censored,time\n0,1298.5\n1,450\n0,0.75",
        "time,Suspended?\n1298.5,no\n450,YES\n0.75,no",
        "time,status (0 = failed)\n1298.5,0\n450,1\n0.75,0",
        "time,state\n1298.5,F\n450,s\n0.75,Failed.",
        "time,censored\n1298.5,F\n450,T\n0.75,F",
        "time,event\n1298.5,T\n450,F\n0.75,T",
        "time,cens\n1298.5,failure\n450,right-censored\n0.75,failure",
        "time,status,censored\n1298.5,1,0\n450,0,1\n0.75,1,0",
        'serial,hours,status,note\nA,1298.5,1,"bent,\nthen broke"\nB,450,0,\nC,0.75,1\nTotal,1749.25,2',
        ",time,status\n0,1298.5,1\n1,450,0\n2,0.75,1",
        "1298.5\n450+\n0.75",
        "time\n1298.5\n>450\n0.75",
        'time,status,note\n1298.5,1\n450,0\n0.75,1,"a 3 inch crack',
        '"time" "status"\n"7" 1298.5 1\n"3" 450 0\n"12" 0.75 1',
        '"time","status"\n"a",1298.5,1\n"b",450,0\n"c",0.75,1',
        "time\tstatus\n1\t1298.5\t1\n2\t450\t0\n3\t0.75\t1",
        "    time status\n1 1298.5      1\n2    450      0\n3   0.75      1",
        "Laufzeit;Zustand\n1298,5;ausgefallen\n450;intakt\n0,75;ausgefallen",
        "time,remark\n1298.5,Failed\n450,Suspended\n0.75,Failed",
        "Time to failure\n1298,5\n450+\n0,75",
        "1298.5, 450+, 0.75",
        "lower,upper\n1298.5,1298.5\n450,NA\n0.75,0.75",
    ],
)
def test_other_forms_give_the_same_data(content):
    assert ends(read(content)) == ENDS


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("time\n1,500\n820", "1.5 or 1500.*--decimal", {"decimal": "."}, ([1500, 820],) * 2),
        ("time;status\n1.500;1\n820;1", "1.5 or 1500.*--decimal", {"decimal": ","}, ([1500, 820],) * 2),
        ("12,5\n13,25", "one number or two.*--decimal", {"decimal": ","}, ([12.5, 13.25],) * 2),
        ("Time, h\n12,5\n13,2", "one number or two", {"separator": "none"}, ([12.5, 13.2],) * 2),
        ("time\n12,1\n13,0", "one number or two", {"decimal": ","}, ([12.1, 13],) * 2),
        ("1.5,1\n2.5,0", "--time-column", {"time_column": 1, "status_column": 2}, ([1.5, 2.5], [1.5, INF])),
        ("hours,cycles\n1,2", "--time-column", {"time_column": "Cycles"}, ([2], [2])),
        ("time,cens\n1,1\n2,0", "--censored-column", {"censored_column": "cens"}, ([1, 2], [INF, 2])),
        ("time,flag\n1,1\n2,0", "--status-column", {"status_column": "flag"}, ([1, 2], [1, INF])),
        ("time,flag\n1,1\n2,0", "--ignore-column", {"ignore_column": "flag"}, ([1, 2], [1, 2])),
        ("time,status\n1,1\n2,2", "row 3.*--failed", {"failed": 2}, ([1, 2], [INF, 2])),
        (
            "time,mode\n1,Crack\n2,Censored\n3,Wear",
            "--status-column",
            {"status_column": "mode", "failed": ["crack", "wear"]},
            ([1, 2, 3], [1, INF, 3]),
        ),
        ("time,lower,upper\n1,2,3", "--time-column", {"time_column": "time"}, ([1], [1])),
        ("Lot 4\n5\n6", "row 1.*--time-column", {"time_column": 1}, ([5, 6], [5, 6])),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(content, message, options, expected):
    with pytest.raises(ld.InputError, match=message):
        read(content)
    assert ends(read(content, **options)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\ntime\n5\n\n0", "row 6: a time must be positive"),
        ("time\nabout 5\n6", "row 2: 'about 5' in column 'time' is not a number"),
        ("n/a\n5\n6", "row 1: 'n/a' is not a number"),
        ('time\n5\n""\n6', "row 3: a time must be a finite number"),
        ("time\n5\n#N/A", "row 3: '#N/A'"),
        ("time\n1_0", "row 2"),
        ("time\n10³", "row 2"),
        ("time;status\n1.5;1\n2,5;1", "row 3: '2,5'.*decimal mark"),
        ("time,status\n1,5,1\n2,0", "row 2: there are more cells"),
        ("time,status\n5,1\n6", "row 3: column 'status' is empty"),
        ("time,status\n5,F\n6,interval", "row 3.*lower and upper"),
        ('time,status,note\n5,1,"big crack\n6,1\n7,0', "row 2: a quotation mark"),
        ('time,status,note\n5,1,"big\n6,1\n7,0,3"', "row 2: a quotation mark"),
        ('id,lot,time,note\nA,x,5,"bent\nB,y\n', "row 2: a quotation mark is never closed"),
        ("time (h),entry (days)\n50,1", "in hours and .* in days; convert"),
        ("time,status,censored\n5,1,0\n6,0,0", "row 3.*disagree"),
        ('time,status,note\n5,1,"\n6,0,"\n7,1,', "row 2: a quotation mark"),
        ("time,status,n\n5,1,4\n6,0,9", "--count-column"),
        ("start,time\n1,5\n4,6", "--entry-column"),
        ("time,unit\n5,h\n6,days", "several units"),
        ("time,upper\n5,6", "both lower and upper"),
        ("serial,status\n504,1\n377,0", "which column holds the times"),
        ("time,status\n", "no rows of data"),
        (" \n", "is empty"),
        (bytes(range(32)) * 9, "neither text nor a workbook"),
        (b"PK\x03\x04 and no more", "damaged"),
    ],
)
def test_faults_are_named(content, message):
    with pytest.raises(ld.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"separator": "ab"}, "one character"),
        ({"decimal": ";"}, "decimal must be"),
        ({"sheet": 1}, "not a workbook"),
        ({"time_column": "age"}, "no column 'age'; its columns are 'time', 'status'"),
        ({"time_column": 1, "count_column": "time"}, "two uses"),
        ({"failed": "F"}, "no row has 'f'"),
    ],
)
def test_wrong_options_are_named(options, message):
    with pytest.raises(ld.InputError, match=message):
        read(CLEAN, **options)


def test_naming_a_censored_column_as_status_does_not_turn_it_round():
    with pytest.raises(ld.InputError, match="may mean failed or censored"):
        read("time,censored\n1,1\n2,0", status_column="censored")
    assert ends(read("time,censored\n1,1\n2,0", failed=1)) == ([1, 2], [1, INF])


def test_all_columns_are_used():
    data = read("Upper,Lower,Qty,Entry,Stress 1,Stress 2\n5,0,2,,\N{MINUS SIGN}20,1\n,4,3,1,80,2")
    assert ends(data) == ([-INF, 4], [5, INF])
    assert (data.count.tolist(), data.entry.tolist()) == ([2, 3], [-INF, 1])
    assert data.stress.tolist() == [[-20, 1], [80, 2]]
    assert read("time,a,b\n5,1,2", stress_column=["b", "a"]).stress.tolist() == [[2, 1]]


def test_whatever_is_left_out_is_noted(caplog):
    content = "Report\nid,time,lot\nA,5,x\n# paused\nB,6,y\nMean,5.5"
    assert read(content).notes == (
        "row 1 is left out: above the header",
        "row 4 is left out: a comment",
        "row 6 is left out: a summary, such as a total",
        "columns 'id', 'lot' are not used",
    )
    assert read("time\n\n5\n\n6").notes == ("rows 2, 4 are left out: blank",)
    assert "sum of the others" in read("1\n2\n3\n4\n10").notes[0]
    as_life_data(io.StringIO(content))
    assert "row 6 is left out" in caplog.text


@pytest.mark.parametrize("two_rows", ["5.25,1\n\n", "5,1\n6,0\n", '"5",1\n\n'])
def test_rows_keep_their_numbers_through_a_long_file(two_rows):
    with pytest.raises(ld.InputError, match="row 20002: 'x'"):
        read("time,status\n" + two_rows * 10_000 + "x,1")


def test_a_sign_is_found_however_late_it_comes():
    assert read("time\n" + "5\n" * 3000 + "6+").upper[-1] == INF


def test_the_size_limits(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(ld.InputError, match="500 MB"):
        ld.read_data(tmp_path / "large.csv")
    with pytest.raises(ld.InputError, match="10,000,000 rows"):
        read("1\n" * (MAX_ROWS + 1000))
    with pytest.raises(ld.InputError, match="cannot read"):
        ld.read_data(tmp_path)


@given(
    st.lists(st.floats(1e-300, 1e300), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", ".")]),
)
def test_numbers_are_read_exactly(times, marks):
    text = pd.DataFrame({"time": times, "status": 1}).to_csv(sep=marks[0], decimal=marks[1], index=False)
    assert read(text, decimal=marks[1]).lower.tolist() == times


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ("time\n1 152.7\n2 172\n3 172.5\n4 173.3", [152.7, 172, 172.5, 173.3]),
        ("time\n1 152.7\n1 172\n3 172.5\n4 173.3", [1152.7, 1172, 3172.5, 4173.3]),
        ("time\n1,5\n2,25\n3,75\n4,5", [1.5, 2.25, 3.75, 4.5]),
    ],
)
def test_row_numbers_are_told_from_thousands_and_decimals(content, times):
    assert read(content).lower.tolist() == times
