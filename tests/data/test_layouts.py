"""Layouts that are read with no option, or with those that they need. Lines of a file are written with /."""

import io

import numpy as np
import pytest

import lifederive as ld
from lifederive.data.tables import dates, units

pytestmark = pytest.mark.filterwarnings("ignore::lifederive.AssumptionWarning")

INF = np.inf
INSPECTED = [(-INF, 50, 6), (50, 100, 4), (200, INF, 27)]


def read(text, **options):
    return ld.read_data(io.StringIO(text.replace(" / ", "\n")), **options)


def rows(data):
    return sorted(zip(data.lower.tolist(), data.upper.tolist(), data.count.tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "lower,upper,event,count / 50,50,Left,6 / 50,100,Interval,4 / 200,200,Right,27",
        "lower,upper,type,count / ,50,left-censored,6 / 50,100,interval censored,4 / 200,,right_censored,27",
        "lower,upper,status,count / 0,50,1,6 / 50,100,1,4 / 200,200,0,27",
        "lower,upper,censored,count / 0,50,no,6 / 50,100,no,4 / 200,0,yes,27",
        "lower,upper,state,count / 0,50,F,6 / 50,100,F,4 / 200,99999,S,27",
        "count,code,upper,lower / 6,L,50,0 / 4,I,100,50 / 27,R,Inf,200",
        "Number in State,Last Inspected,State F or S,State End Time / 6,0,F,50 / 4,50,F,100 / 27,100,S,200",
        "Start time,End time,State,Qty / 0,50,F,6 / 50,100,F,4 / 200,200,S,27",
        "HoursL,HoursU,Status,Count / 0,50,Interval,6 / 50,100,Interval,4 / 200,200,Right,27",
        "time,time2,event,count / 50,NA,Left,6 / 50,100,Interval,4 / 200,NA,Right,27",
        "von;bis;Zustand;Anzahl / 50;50;Links;6 / 50;100;Intervall;4 / 200;200;Rechts;27",
        "alku,loppu,tila,count / 50,50,Left,6 / 50,100,Interval,4 / 200,200,Right,27",
        "from,to,qty / 0,50,6 / 50,100,4 / 200,,27",
        "lower,upper,failed,survivors / 0,50,6, / 50,100,4, / 100,200,0,27",
        "lower,upper,at risk,deaths / 0,50,37,6 / 50,100,31,4 / 100,200,27,0",
    ],
)
def test_inspections(text):
    data = read(text)
    assert (rows(data), data.warnings) == (INSPECTED, ())


@pytest.mark.parametrize(
    "text",
    [
        "time,status / 5,Left / 7,Right / 9,Exact",
        "time,Censoring type / 5,L / 7,R / 9,E",
        "time,status,kind / 5,1,left censored / 7,0,right censored / 9,1,exact",
        "time,left_censored,right_censored / 5,1,0 / 7,0,1 / 9,0,0",
        "time,status,linkszensiert / 5,1,ja / 7,0,nein / 9,1,nein",
        "time / <5 / >7 / 9",
    ],
)
def test_left_censoring_beside_one_time(text):
    assert rows(read(text)) == [(-INF, 5, 1), (7, INF, 1), (9, 9, 1)]


def test_naming_the_failures_keeps_left_and_interval_rows():
    data = read("time,mode / 5,Left / 7,Right / 9,seal", status_column="mode", failed="seal")
    assert rows(data) == [(-INF, 5, 1), (7, INF, 1), (9, 9, 1)]
    assert rows(read("months,status / 5,left / 7,stayed", failed="left")) == [(5, 5, 1), (7, INF, 1)]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("hours,status,count / 50,F,6 / 100,F,4 / 200,S,27", {}),
        ("hours,failures,suspensions / 50,6,0 / 100,4,0 / 200,0,27", {}),
        ("hours,failed,surviving / 50,6,31 / 100,4,27 / 200,0,27", {}),
        ("hours,tested,failed / 200,27,0 / 50,37,6 / 100,31,4", {}),
        ("hours,tested,cumulative failures / 50,37,6 / 100,37,10 / 200,37,10", {}),
        (
            "hours,a,b / 50,37,6 / 100,37,10 / 200,37,10",
            {"tested_column": "a", "failed_count_column": "b", "table_rows": "cumulative"},
        ),
    ],
)
def test_failures_between_readouts(text, options):
    assert rows(read(text, failed_when="between", **options)) == INSPECTED


def test_each_stress_has_its_own_readouts_and_its_own_units():
    text = "temp,hours,at risk,failed / 85,100,10,1 / 125,40,10,3 / 85,200,9,2 / 125,150,6,4"
    data = read(text, failed_when="between")
    assert rows(data.subset(data.stress[:, 0] == 85)) == [(-INF, 100, 1), (100, 200, 2), (200, INF, 7)]
    hot = data.subset(data.stress[:, 0] == 125)
    assert rows(hot) == [(-INF, 40, 3), (40, 150, 4), (40, INF, 1), (150, INF, 2)]


@pytest.mark.parametrize(
    ("text", "entry", "cutoff"),
    [
        ("hours,truntime,truntype / 40,90,Right / 60,20,Left / 70,,", [-INF, 20, -INF], [90, INF, INF]),
        ("hours,truncation,truncation side / 40,90,right / 60,60,right", [-INF, -INF], [90, 60]),
        ("hours,Left truncation,Truncation (right) / 40,5,90 / 60,0,", [5, -INF], [90, INF]),
        ("hours,truncation / 40,5 / 60,20", [5, 20], [INF, INF]),
    ],
)
def test_truncation(text, entry, cutoff):
    data = read(text)
    assert (data.entry.tolist(), data.cutoff.tolist()) == (entry, cutoff)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("unit,install_date,failure_date / A,2020-01-13,2020-03-13 / B,2020-02-01,", {}),
        ("failed,installed / 2020-03-13 00:00:00,2020-01-13T00:00 / NA,2020-02-01T01:00+01:00", {}),
        ("Einbau;Ausfall / 13.01.2020;13.03.2020 / 01.02.2020;", {}),
        ("in,out / 1/13/20,3/13/20 / 2/1/20,", {}),
        ("in,out / 13/01/2020,13/03/2020 / 01/02/2020,", {}),
        ('in,out / 13-Jan-2020,"March 13, 2020" / 1 Feb 2020,', {}),
        ("in,out / 20200113,20200313 / 20200201,", {"start_column": "in", "end_column": "out"}),
        ("install date,failure date / 43843,43903 / 43862,", {}),
        ("in,out,state / 2020-01-13,2020-03-13,F / 2020-02-01,2020-12-31,S", {}),
    ],
)
def test_ages_from_dates(text, options):
    assert rows(read(text, observed_until="2020-12-31", **options)) == [(60, 60, 1), (334, INF, 1)]
    weeks = read(text, observed_until="2020-12-31", time_unit="weeks", **options)
    assert weeks.lower.tolist() == pytest.approx([60 / 7, 334 / 7])
    assert "time in weeks" in weeks.reading


def test_a_start_and_an_end_may_be_years_and_an_entry_a_date():
    years = read("built,retired / 1990,2001 / 1995,", start_column=1, end_column=2, observed_until=2020)
    assert rows(years) == [(11, 11, 1), (25, INF, 1)]
    text = "in,failed,records / 2020-01-01,2020-03-01,2020-01-11 / 2020-02-01,2020-03-01,2020-01-11"
    assert read(text, start_column=1, end_column=2, entry_column=3).entry.tolist() == [10, -INF]


DATED = "in,out / 2020-01-13,2020-03-13 / 2020-02-01,"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (DATED, {"observed_until": "2020-03-01"}, "row 2: column 'out' comes after --observed-until"),
        (DATED, {"observed_until": "soon"}, "must be a date"),
        (DATED, {"observed_until": "2021-01-01", "time_unit": "miles"}, "time_unit must be one of"),
        (DATED + "2020-02-30", {}, "row 3: '2020-02-30' in column 'out' is not a date"),
        (DATED + "2020-01-30", {}, "row 3: column 'out' comes before"),
        ("in,out,state / 2020-01-13,2020-03-13,S / 2020-02-01,,F", {}, "row 3: the unit has failed"),
        ("hours / 5 / 6", {"observed_until": "2020-01-01"}, "needs --start-column"),
        ("hours / 5 / 6", {"time_unit": "days"}, "does not convert"),
        ("hours / 5 / 6", {"table_rows": "followed"}, "needs --failed-count-column"),
        ("lower,upper,status / 5,9,Exact", {}, "row 2: the status does not fit"),
        ("lower,upper,status / 5,9,1 / 9,,1", {}, "row 3: the status does not fit"),
        ("lower,upper,censored / ,5,1 / 7,7,0 / 9,,1", {}, "row 2: the status does not fit"),
        ("time,tested,failed / 5,3,4 / 6,9,2", {}, "row 2: 4 units failed, of 3 tested"),
        (
            "time,tested,failed / 5,9,4 / 6,9,2",
            {"failed_when": "at", "table_rows": "followed"},
            "row 2: the counts",
        ),
        ("months,returns,survivors / 3,2,48 / 6,about 5,41 / 9,9,35", {}, "row 3: 'about 5'"),
        ("time,status / 5,A / 6,B", {"failed": "A", "running": "a"}, "two meanings"),
    ],
)
def test_contradictions_are_refused(text, options, message):
    with pytest.raises(ld.InputError, match=message):
        read(text, **options)


def test_a_date_is_not_guessed():
    assert dates.orders_that_fit(["01/02/2020", "03/04/2020"]) == ["dmy", "mdy"]
    assert dates.orders_that_fit(["01/02/2020", "03/14/2020"]) == ["mdy"]
    assert dates.seconds("1/1/1970 12:30 AM", "dmy") == 1800
    assert not any(map(dates.is_date, ["1.234.567", "1 200 300", "12:30:00", "lot 4 of 2020", "1298.5"]))


@pytest.mark.parametrize(
    ("unit", "headers"),
    [
        (
            "kelvin",
            ["Temperature (K)", "kelvin", "T [K]", "temp_k", "TempK", "Temperatur in K", "Stress (K)"],
        ),
        ("Celsius", ["celsius", "°C", "Oven (ºC)", "degC", "Température (deg C)", "T_C", "温度(℃)"]),
        ("Fahrenheit", ["Temp (F)", "degF", "T (°F)", "Fahrenheit", "DegreesF"]),
        (None, ["temperature", "Load (K)", "Temperatur", "Spannung (kV)"]),
    ],
)
def test_a_stress_and_its_unit_are_found(unit, headers):
    for header in headers:
        data = read(f"hours,{header} / 5,300 / 6,300 / 3,350 / 4,350")
        assert data.stress.ravel().tolist() == [300, 300, 350, 350]
        assert units.temperature_unit(header) == unit
        assert unit is None or f"stress in {unit}" in data.reading


def test_a_unit_may_stand_under_the_header():
    reading = read("life,temp / h,K / 5,300 / 3,350").reading
    assert "time in hours" in reading and "stress in kelvin" in reading


@pytest.mark.parametrize("other", [[85] * 4, [85, 85, 125, 125], [84.9, 85.2, 85.1, 84.7]])
def test_a_temperature_that_is_not_set_apart_is_no_second_stress(other):
    data = ld.read_data({"hours": [9, 8, 3, 2], "voltage": [5, 5, 9, 9], "celsius": other})
    assert data.stress.shape == (4, 1)


def test_the_line_says_which_column_is_what():
    data = read("Qty,Hours,Suspended,entry,Temp (K) / 2,50,no,5,300 / 3,70,yes,0,350")
    assert data.reading == (
        "Read time in hours from column 'Hours'; status from column 'Suspended' ('no' failed, 'yes' still "
        "running); age at entry from column 'entry'; count from column 'Qty'; stress in kelvin from column "
        "'Temp (K)'. 5 units: 2 exact, 3 right-censored; 2 left-truncated."
    )
