"""Evidence refuses a file, doubt warns, and the advice gives the right data when it is typed as it stands."""

import io
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import typer

import lifederive as ld
from lifederive.cli import main
from lifederive.cli.data_options import reads_data

FILES = Path(__file__).parents[1] / "fixtures" / "files"
INF = np.inf

pytestmark = pytest.mark.filterwarnings("ignore::lifederive.AssumptionWarning")


def command(path, flags):
    """The data that a command would be given."""
    seen, app = [], typer.Typer()

    @app.command()
    @reads_data
    def keep(data: ld.LifeData) -> None:
        seen.append(data)

    app([str(path), *shlex.split(flags)], standalone_mode=False)
    return seen[0]


def follow(path, *meanings):
    """Types the options of the first line of each refusal that has the next of these meanings."""
    flags = ""
    for meaning in meanings:
        with pytest.raises(ld.InputError) as refusal:
            command(path, flags.replace("DATE", "2020-12-31"))
        lines = re.findall(r"(?m)^  (--.*?)    (.*)$", str(refusal.value))
        assert all("which assumes" in said for options, said in lines if "--ignore-column" in options)
        flags += " " + next(options for options, said in lines if meaning in said)
    return command(path, flags.replace("DATE", "2020-12-31"))


def rows(data):
    return sorted(zip(data.lower.tolist(), data.upper.tolist(), data.count.tolist(), strict=True))


@pytest.fixture
def write(tmp_path):
    def written(text):
        (tmp_path / "life.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return tmp_path / "life.csv"

    return written


# The Weibull's scale and shape are from SciPy.
@pytest.mark.parametrize(
    ("name", "meanings", "scale", "shape"),
    [
        ("interval_status", [], 925.36, 0.60618),
        ("inspected_once", [], 9.4713, 7.9865),
        ("age", ["'week' is the age"], 37.476, 0.96344),
        ("blank_mode", ["still running"], 1163.0, 3.3522),
        ("blank_date", ["still running"], 2661.9, 1.1717),
        ("returns", ["came at the time given, and each row has units of its own"], 20.695, 4.8355),
        ("left_censored", [], 8.9757, 1.1770),
        ("left_truncated", [], 743.55, 1.5526),
        ("right_truncated", [], 48.375, 1.2012),
        ("running_at_zero", [], 25.817, 2.4978),
        ("weights", ["its weight"], 31.136, 2.8586),
    ],
)
def test_files_give_the_right_fit(name, meanings, scale, shape):
    params = ld.fit(follow(FILES / f"{name}.csv", *meanings), "weibull").params
    assert (params["scale"], params["shape"]) == pytest.approx((scale, shape), rel=5e-5)


def test_other_files():
    assert rows(follow(FILES / "dates.csv", "DATE")) == [(152, 152, 1), (213, 213, 1), (365, INF, 1)]
    assert ld.read_data(FILES / "row_numbers.txt").lower[:4].tolist() == [152.7, 172, 172.5, 173.3]
    with pytest.raises(ld.InputError, match="row 2: a quotation mark"):
        ld.read_data(FILES / "open_quote.csv")


def beside_times(header, failed, running, times=(300, 1100, 700, 950, 600, 1200)):
    cells = [failed, running] * 3
    return f"hours,{header} / " + " / ".join(
        f"{time},{cell}" for time, cell in zip(times, cells, strict=True)
    )


@pytest.mark.parametrize(
    ("header", "failed", "running", "meaning"),
    [
        ("reason", "Failure", "Preventive", "still running"),
        ("reason", "Failure", "Overhaul", "marks a failure"),
        ("syy", "vika", "huolto", "still running"),
        ("vika", "tiiviste", "", "still running"),
        ("cause", "seal", "none", "still running"),
        ("päivä", "2020-06-01", "", "still running"),
        ("crack (mm)", "2.5", "NA", "still running"),
        ("comment", "", "test stopped - no failure", "any other cell a failure"),
        ("huom", "", "kesken", "any entry there"),
        ("mark", "x", "", "is a failure"),
        ("mark", "", "x", "still running"),
        ("flag", "N", "Y", "still running"),
        ("flag", "1", "", "is a failure"),
        ("code", "F", "S", "if it does"),
        ("status", "F", "", "still running"),
        ("status", "", "S", "if it is a failure"),
        ("status", "seal", "S", "every other value is a failure"),
        ("cens", "0", "1", "still running"),
        ('it\'s "$HOME"', "vika", "ei `vikaa`", "still running"),
    ],
)
def test_survivors_are_found_by_what_a_column_holds(write, header, failed, running, meaning):
    data = follow(write(beside_times(header, failed, running)), meaning)
    assert data.upper.tolist() == [300, INF, 700, INF, 600, INF]


def test_codes_count_as_evidence_only_where_the_longest_times_tie(write):
    assert follow(write(beside_times("k", "A", "B"))).failures == 6
    tied = write(beside_times("k", "A", "B", times=(300, 900, 700, 900, 600, 900)))
    assert follow(tied, "still running").failures == 3
    assert follow(tied, "every unit failed").failures == 6


def test_a_few_survivors_in_a_long_table_are_found():
    hours = np.random.default_rng(0).uniform(1, 900, 50_000)
    hours[[11, 20_001, 40_003]] = 1000
    with pytest.raises(ld.InputError, match="longest times"):
        ld.read_data({"hours": hours, "vika": np.where(hours < 1000, "seal", "").tolist()})


@pytest.mark.parametrize(
    "text",
    [
        "semaine,event,age / 3,1,41 / 8,1,58 / 12,1,36 / 40,0,63 / 43,0,52",
        "age,viikko,status / 41,3,1 / 58,8,1 / 36,12,1 / 63,40,0 / 52,40,0",
        "t,event,distance / 3,1,4.1 / 8,1,5.8 / 12,1,3.6 / 40,0,6.3 / 43,0,5.2",
        "kesto,status,age / 3,1,41 / 8,1,58 / 12,1,36 / 40,0,63 / 43,0,52",
        "repair time,lifespan,status / 4,3,1 / 2,8,1 / 7,12,1 / 3,40,0 / 1,43,0",
    ],
)
def test_a_rival_for_the_time(write, text):
    assert follow(write(text), "is the age at failure").upper.tolist() == [3, 8, 12, INF, INF]


TABLE = "3,2,48 / 6,5,41 / 9,9,35"
SEPARATE = [(3, 3, 2), (3, INF, 48), (6, 6, 5), (6, INF, 41), (9, 9, 9), (9, INF, 35)]
INSPECTED_ONCE = [(-INF, 3, 2), (-INF, 6, 5), (-INF, 9, 9), (3, INF, 46), (6, INF, 36), (9, INF, 26)]


@pytest.mark.parametrize(
    ("text", "meanings", "expected"),
    [
        (f"months,failures,suspensions / {TABLE}", ["came at"], SEPARATE),
        (f"months,palautukset,ehjat / {TABLE}", ["survived; failures came at"], SEPARATE),
        (f"kk,palautukset,ehjat / {TABLE}", ["'kk' is the age", "survived; failures came at"], SEPARATE),
        (f"Monate,Ausfälle,Überlebende / {TABLE}", ["came at"], SEPARATE),
        (f"time,failed,tested / {TABLE}", ["up to the time"], INSPECTED_ONCE),
        (f"time,cracked,n / {TABLE}", ["up to the time"], INSPECTED_ONCE),
        (f"time,failed,count / {TABLE}", ["up to the time"], INSPECTED_ONCE),
        ("time,failed,tested / 3,0,9 / 6,1,7", ["up to the time"], [(-INF, 6, 1), (3, INF, 9), (6, INF, 6)]),
        (
            "time,failed,survivors / 3,1,0 / 6,2,0 / 9,3,20",
            ["came at"],
            [(3, 3, 1), (6, 6, 2), (9, 9, 3), (9, INF, 20)],
        ),
        ("time,failures / 3,1 / 6,5", ["number of units that failed", "came at"], [(3, 3, 1), (6, 6, 5)]),
        (
            "time,status,kpl / 3,1,1 / 5,1,2 / 9,0,40",
            ["number of units"],
            [(3, 3, 1), (5, 5, 2), (9, INF, 40)],
        ),
        ("time,status,osuus / 3,1,0.25 / 9,0,0.75", ["its weight"], [(3, 3, 0.25), (9, INF, 0.75)]),
        (
            "lower,upper,kpl / 0,5,2 / 5,9,7 / 9,,30",
            ["number of units"],
            [(-INF, 5, 2), (5, 9, 7), (9, INF, 30)],
        ),
        (
            "lower,upper,tila / 0,5,A / 5,9,A / 9,9,B",
            ["still running"],
            [(-INF, 5, 1), (5, 9, 1), (9, INF, 1)],
        ),
        ("time,nondetect / 5,1 / 7,0", ["limit of detection"], [(-INF, 5, 1), (7, 7, 1)]),
        (
            "time,zensiert (vasen) / 5,1 / 6,1 / 7,0",
            ["before its time"],
            [(-INF, 5, 1), (-INF, 6, 1), (7, 7, 1)],
        ),
        (
            "time,left censored,k / 5,1,Y / 7,0,N / 8,0,Y",
            ["is a failure"],
            [(-INF, 5, 1), (7, INF, 1), (8, 8, 1)],
        ),
        ("time,flag / 5,0 / 7,1 / 8,0", ["'1' is a unit still running"], [(5, 5, 1), (7, INF, 1), (8, 8, 1)]),
        ("age in,age out,dead / 2,5,1 / 3,9,0", ["observation began"], [(5, 5, 1), (9, INF, 1)]),
        (
            "in,out,why / 2020-12-01,2020-12-06,Failure / 2020-12-01,2020-12-08,Preventive / 2020-12-01,,",
            ["DATE", "an empty cell too"],
            [(5, 5, 1), (7, INF, 1), (30, INF, 1)],
        ),
        ("time,type / 5,Left / 7,Right", ["already failed"], [(-INF, 5, 1), (7, INF, 1)]),
        ("time,failed,k / 5,1,Left / 7,0,Right", ["kind of censoring"], [(-INF, 5, 1), (7, INF, 1)]),
        ("time,event / 5,2 / 7,0 / 8,1", ["R's Surv"], [(-INF, 5, 1), (7, INF, 1), (8, 8, 1)]),
        ("time,status / 5,-1 / 7,1 / 8,0", ["SurPyval"], [(-INF, 5, 1), (7, INF, 1), (8, 8, 1)]),
        ("start,stop,event / 0,5,1 / 2,9,0", ["observation began"], [(5, 5, 1), (9, INF, 1)]),
        ("lower,upper,event / 0,5,1 / 2,9,0", ["observation began"], [(5, 5, 1), (9, INF, 1)]),
        (
            "lower,upper,censored / ,5,1 / 7,7,0 / 9,,1",
            ["which assumes"],
            [(-INF, 5, 1), (7, 7, 1), (9, INF, 1)],
        ),
        ("time,upper / 5,6", ["between the two"], [(5, 6, 1)]),
        (
            "in,failed / 01/02/2020,01/03/2020 / 02/02/2020,03/03/2020",
            ["day comes"],
            [(29, 29, 1), (30, 30, 1)],
        ),
        (
            "in,failed,seen / 2020-01-01,2020-01-06, / 2020-01-01,,2020-01-10",
            ["to column 'failed', and a unit with no end"],
            [(5, 5, 1), (9, INF, 1)],
        ),
    ],
)
def test_following_the_advice(write, text, meanings, expected):
    assert rows(follow(write(text), *meanings)) == expected


LIVES, STARTS = [620, 910, 900, 830, 1400, 1500, 340, 1250], [100, 600, 700, 400, 1000, 1100, 50, 900]


@pytest.mark.parametrize(
    ("columns", "meanings", "role"),
    [
        ({"alku": STARTS}, ["observation began"], "entry"),
        ({"tl": [10] * 8}, ["observation began"], "entry"),
        ({"hours at install": [10] * 8}, ["'hours' is the age", "observation began"], "entry"),
        ({"raja": [2000] * 8, "puoli": ["Right"] * 8}, ["seen only if"], "cutoff"),
        ({"truntime": [2000] * 8}, ["seen only if"], "cutoff"),
        ({"truncation": [2000] * 8}, ["seen only if"], "cutoff"),
        ({"ikkuna": [700, 1000, 950, 900, 1450, 1800, 500, 1300]}, ["seen only if"], "cutoff"),
    ],
)
def test_truncation_is_not_dropped(write, columns, meanings, role):
    table = [["hours", *columns], *zip(LIVES, *columns.values(), strict=True)]
    data = follow(write(" / ".join(",".join(map(str, row)) for row in table)), *meanings)
    assert getattr(data, role).tolist() == next(iter(columns.values()))


@pytest.mark.parametrize(
    ("text", "assumption"),
    [
        (beside_times("supplier", "Acme", "Bolt"), "every unit is taken to have failed"),
        (beside_times("side", "Left", "Right"), "every unit is taken to have failed"),
        (beside_times("sex", "F", "M"), "every unit is taken to have failed"),
        ("hours,note / 60,early crack / 1100, / 700, / 950, / 300, / 1200,", "'note' is empty in 5 rows"),
        (
            "hours,failure mode / 600,seal / 410,shaft / 700,seal / 950,shaft",
            "every unit is taken to have failed",
        ),
        ("hours,status,supplier,serial / 600,1,A,731 / 410,0,B,102 / 700,1,B,455", None),
        ("hours,event,size / 600,1,20 / 410,0,35 / 750,1,12", "each row is taken as one unit"),
        ("hours,status,day / 600,1,1 / 410,0,1 / 750,1,2 / 820,1,2", None),
        ("age,status,height / 6,1,1.5 / 4,0,1.7 / 9,1,1.6", "'age' is taken as the time"),
        ("time,status,age / 6,1,50 / 4,0,70 / 9,1,60", None),
        ("time,hours / 2,48 / 5,120 / 9,216 / 14,336", None),
        ("hours,limit / 4,100 / 11,100 / 85,100", "no truncation is assumed"),
        ("time,censored / 5,1 / 5,1 / 7,0 / 9,0", "all have the shortest times"),
        ("time,status / 5,F / 6,left", "read as left-censored"),
        ("time / 310 / 620 / 1000 / 1000 / 1000", "longest time, 1000, are taken as failures"),
        ("lower,upper / 0,50 / 50,100 / 200,200", "longest time, 200, are taken as failures"),
        ("time,count,hand / 5,1,L / 6,2,R", "read as kinds of censoring"),
        ("time,status,tr,trunk / 50,1,1,0.5 / 60,0,2,0.7 / 60,0,2,0.2", None),
        ("time,count / 5,1 / 6,2.5", "read as weights"),
        ("kesto,status / 5,1 / 7,0", "no other can be"),
        (
            "in,out / 2020-01-13,2020-03-13 / 2020-02-01,2020-04-01",
            "every date in column 'out' is taken as a failure",
        ),
    ],
)
def test_doubt_warns_and_reads(recwarn, text, assumption):
    data = ld.read_data(io.StringIO(text.replace(" / ", "\n")))
    assert len(data) == text.count(" / ")
    assert [str(warning.message) for warning in recwarn] == list(data.warnings)
    assert assumption in " ".join(data.warnings) if assumption else not data.warnings


def test_a_warning_reaches_the_caller_of_an_analysis_and_the_command(write, capsys):
    path = write(beside_times("supplier", "Acme", "Bolt"))
    with pytest.warns(ld.AssumptionWarning, match="--status-column supplier --running Bolt") as caught:
        ld.fit(path, "weibull")
    assert caught[0].filename == __file__
    capsys.readouterr()
    with pytest.raises(SystemExit, match="0"):
        main(["fit", str(path), "--family", "weibull"])
    assert capsys.readouterr().err.count("warning: there is no status") == 1
    assert not command(path, "--ignore-column supplier").warnings
    assert command(path, "--status-column supplier --running Bolt").failures == 3


@pytest.mark.parametrize(
    ("text", "flags", "upper"),
    [
        ("time,k / 5,0 / 6,1 / 7,", "--censored-column k", [5, INF, INF]),
        ("a,b,status / 5,9,Interval / 6,6,Right", "--time-column a", [9, INF]),
    ],
)
def test_advice_can_be_added_to_the_options_already_given(write, text, flags, upper):
    with pytest.raises(ld.InputError) as refusal:
        command(write(text), flags)
    advice = re.search(r"(?m)^  (--.*?)    ", str(refusal.value))[1]
    assert command(write(text), f"{flags} {advice}").upper.tolist() == upper


def test_the_advice_for_python_is_a_call():
    with pytest.raises(ld.InputError) as refusal:
        ld.read_data(FILES / "blank_mode.csv")
    keywords = str(refusal.value).rpartition("read_data: ")[2]
    assert ld.read_data(FILES / "blank_mode.csv", **eval(f"dict({keywords})")).failures == 3
