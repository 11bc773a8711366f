import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import lifederive as ld
from lifederive.data.reading import as_life_data

INF = np.inf
ENDS = ([1298.5, 450, 0.75], [1298.5, INF, 0.75])
ROWS = [["time", "status"], [1298.5, 1], [450, 0], [0.75, 1]]


def ends(data):
    return data.lower.tolist(), data.upper.tolist()


COLUMNS = {"time": ENDS[0], "status": [1, 0, 1]}
OPEN = {"lower": ENDS[0], "upper": [1298.5, None, 0.75]}


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"Hours": ENDS[0], "event": [True, False, True]}, index=[7, 3, 5]),
        pd.DataFrame({"time": [1298.5, None, 450, 0.75], "status": pd.Categorical(["F", None, "S", "F"])}),
        pd.DataFrame({"time": ENDS[0], "censored": pd.array([0, 1, 0], dtype="Int64")}),
        *(
            make(columns)
            for columns in (COLUMNS, OPEN)
            for make in (pa.table, pa.record_batch, pl.DataFrame, pl.LazyFrame)
        ),
        pl.DataFrame({"time": ENDS[0], "state": pl.Series(["F", "S", "F"], dtype=pl.Categorical)}),
        pa.table({"time": ENDS[0], "failed": [True, False, True]}),
        {"lower": pl.Series(ENDS[0]), "upper": pa.array(OPEN["upper"])},
        *(
            pd.DataFrame(COLUMNS | {name: list("abc")})
            for name in ("read", "dtype", "items", "columns", "index")
        ),
        pd.DataFrame(COLUMNS).set_index("status"),
        pd.DataFrame(COLUMNS).set_index("status", drop=False),
        pd.DataFrame(COLUMNS).set_index("time"),
        pd.DataFrame(COLUMNS | {"serial": [7, 3, 5]}).set_index(["serial", "status"]),
        pd.DataFrame(COLUMNS).set_index("status")["time"],
        {"lower": ENDS[0], "upper": [1298.5, None, 0.75]},
        np.array([tuple(row) for row in ROWS[1:]], dtype=[("time", float), ("status", int)]),
    ],
)
def test_tables_in_memory(table):
    assert ends(as_life_data(table)) == ENDS


def test_an_index_does_not_move_the_columns_or_rival_the_times():
    frame = pd.DataFrame({"serial": [70, 31, 52], "strength": [5.5, 6, 7]}).set_index("serial")
    for data in (ld.read_data(frame, time_column=1), ld.read_data(frame), as_life_data(frame["strength"])):
        assert data.lower.tolist() == [5.5, 6, 7]


def test_counted_values_are_times_with_counts():
    data = as_life_data(pd.Series([5, 5, 7], name="hours").value_counts())
    assert (data.lower.tolist(), data.count.tolist()) == ([5, 7], [2, 1])


@pytest.mark.parametrize("number", [Decimal("1.125"), np.float32(1.125), 1.125, "1,125"])
def test_the_decimal_mark_is_for_text_alone(number):
    assert ld.read_data({"time": [number, "2,5"]}, decimal=",").lower.tolist() == [1.125, 2.5]


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_dates_and_durations(make):
    day = datetime.date
    dated = make({"start": [day(2020, 1, 1)] * 2, "failed on": [day(2020, 3, 1), None]})
    assert ends(ld.read_data(dated, observed_until=day(2021, 1, 1))) == ([60, 366], [60, INF])
    data = ld.read_data(make({"life": [datetime.timedelta(hours=36), datetime.timedelta(days=2)]}))
    assert data.lower.tolist() == [1.5, 2]
    assert "time in days" in data.reading


def test_a_query_that_fails_is_an_input_error():
    with pytest.raises(ld.InputError, match="cannot read the columns of this LazyFrame"):
        ld.read_data(pl.LazyFrame(COLUMNS).select("missing"))
