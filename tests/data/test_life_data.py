import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import CensoredData

import lifederive as ld
from lifederive.data.checks import MAX_ROWS
from lifederive.data.datasets import bundled_files
from lifederive.data.reading import as_life_data

INF = np.inf


def test_each_kind_of_row():
    data = ld.LifeData(lower=[3, 4, None, 0, 2], upper=[3, None, 5, 6, 7], count=[1, 2, 3, 4, 5])
    assert data.lower.tolist() == [3, 4, -INF, -INF, 2]
    assert data.upper.tolist() == [3, INF, 5, 6, 7]
    kinds = [data.exact, data.right_censored, data.left_censored, data.interval_censored]
    assert np.argmax(kinds, axis=0).tolist() == [0, 1, 2, 2, 3]
    assert (data.n, len(data), data.failures, data.is_complete) == (15, 5, 13, False)
    assert data.to_dict()["left_censored"] == 7


def test_a_late_entrant_was_alive_when_it_entered():
    data = ld.LifeData(lower=[None, 4, 4], upper=[15, 4, None], entry=[10, 0, None])
    assert data.lower.tolist() == [10, 4, 4]
    assert data.entry.tolist() == [10, -INF, -INF]


def test_a_right_truncated_unit_had_failed_by_its_cutoff():
    data = ld.LifeData(lower=[3, 4, 2, 5], upper=[3, None, 9, None], cutoff=[3, 8, 6, None])
    assert data.upper.tolist() == [3, 8, 6, INF]
    assert data.right_truncated.tolist() == [True, True, True, False]
    assert data.subset([3, 1]).cutoff.tolist() == [INF, 8]
    assert not ld.LifeData([1, 2], cutoff=5).is_complete


def test_weights_may_be_fractional():
    data = ld.LifeData([1, 2], [1, 0], [0.25, 0.5])
    assert (data.n, data.failures) == (0.75, 0.25)
    assert data.reading == "Read 0.75 units by weight: 0.25 exact, 0.5 right-censored."
    assert type(ld.LifeData([1, 2], count=[2.0, 3.0]).n) is int


def test_a_unit_running_at_zero_is_left_out_only_among_lifetimes():
    assert ld.LifeData([0, 5, 6], [0, 1, 1]).lower.tolist() == [5, 6]
    real = ld.LifeData([0, 5, 6], [0, 1, 1], positive=False)
    assert (real.n, as_life_data(real, positive=False).n, as_life_data(real).n) == (3, 3, 2)
    assert "still running at time 0" in as_life_data(real).notes[0]


def test_one_line_counts_every_kind():
    data = ld.LifeData(
        lower=[3, 4, None, 2],
        upper=[3, None, 5, 7],
        count=[1, 2, 3, 4000],
        entry=[1, 1, 0, 0],
        cutoff=[9, None, 9, None],
    )
    line = (
        "Read 4,006 units: 1 exact, 2 right-censored, 3 left-censored, 4,000 interval-censored; "
        "3 left-truncated, 4 right-truncated."
    )
    assert data.reading == data.to_dict()["reading"] == repr(data).splitlines()[0] == line


@pytest.mark.parametrize("read", [ld.LifeData, ld.read_data, as_life_data])
def test_scipy_censored_data(read):
    data = read(CensoredData([3], left=[5], right=[4], interval=[[2, 7], [6, INF]]))
    rows = sorted(zip(data.lower.tolist(), data.upper.tolist(), strict=True))
    assert rows == [(-INF, 5), (2, 7), (3, 3), (4, INF), (6, INF)]


def test_censored_data_has_no_rows_to_give_counts_to():
    with pytest.raises(ld.InputError, match="order of its rows"):
        ld.LifeData(CensoredData([3], right=[4]), count=[1, 2])


@pytest.mark.parametrize("upper", [[2, pd.NA], pd.array([2, None], dtype="Float64"), pd.Series([2, pd.NA])])
def test_a_missing_value_of_pandas_is_an_open_end(upper):
    assert ld.LifeData(lower=[1, 3], upper=upper).upper.tolist() == [2, INF]
    assert ld.read_data({"lower": [1, 3], "upper": upper}).upper.tolist() == [2, INF]


def test_the_data_are_a_copy_that_cannot_change():
    time = np.array([1.0, 2.0])
    data = ld.LifeData(time)
    time[0] = 9
    assert pickle.loads(pickle.dumps(data)).lower.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        data.lower[0] = 9


def test_rows_of_no_units_are_left_out_with_a_note():
    data = ld.LifeData([1, 2, 3], count=[2, 0, 1], stress=[[1, 2], [3, 4], [5, 6]])
    assert data.stress.tolist() == [[1, 2], [5, 6]]
    assert "count 0" in repr(data)


def test_real_values_are_refused_later_by_their_original_row():
    data = ld.LifeData(lower=[5, 0, -2], upper=[6, 1, -1], positive=False)
    assert data.lower.tolist() == [5, 0, -2]
    assert as_life_data(data, positive=False) is data
    with pytest.raises(ld.InputError, match="row 3: a time must be positive, not -2"):
        as_life_data(data.subset([2, 0]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": [1, 0, -1]}, r"row 2 \(and 1 more such row\): a time must be positive, not 0"),
        ({"time": [0, 0], "status": [0, 0]}, "row 1.*a time must be positive"),
        ({"time": [1, -1], "status": [1, 0]}, "row 2: a time must be positive"),
        ({"time": [1, 5], "cutoff": [2, 4]}, r"row 2: .*cutoff \(4\) cannot have been working until 5"),
        ({"time": [1, 4], "status": [1, 0], "cutoff": 4}, "row 2: .*cutoff"),
        ({"time": [1, np.nan]}, "row 2: a time must be a finite number"),
        ({"time": np.ma.array([1, 2], mask=[0, 1])}, "row 2: a time must be a finite number"),
        ({"time": [1, "x"]}, "row 2: time must be a number, not 'x'"),
        ({"time": [1j]}, "sequence of numbers"),
        ({"time": np.array([1], "m8[D]")}, "sequence of numbers"),
        ({"time": []}, "no rows"),
        ({"time": [[1, 1], [2, 0]]}, "one column"),
        ({"time": [[1], [2, 0]]}, "unequal length"),
        ({"time": np.broadcast_to(1.0, MAX_ROWS + 1)}, "10,000,000 rows"),
        ({"time": [1, 2], "status": [1, 2]}, "row 2: status must be 1"),
        ({"time": [1, 2], "status": [1]}, "1 values for 2 rows"),
        ({"time": [1, 2], "count": [1, -0.5]}, "row 2: count must be a number from 0"),
        ({"time": [1], "count": [0]}, "add up"),
        ({"time": [1, 2], "entry": [0, 3]}, r"row 2: entry \(3\) must come before"),
        ({"time": [1, 2], "entry": [0, -3]}, "row 2: a time must be positive, not -3"),
        ({"time": [1, 2], "stress": [1, None]}, "row 2: stress"),
        ({"lower": [3], "upper": [2]}, "row 1: lower"),
        ({"lower": [None], "upper": [None]}, "row 1: lower or upper"),
        ({"time": [1], "upper": [2]}, "either time"),
    ],
)
def test_bad_data_are_refused_by_row(arguments, message):
    with pytest.raises(ld.InputError, match=message):
        ld.LifeData(**arguments)


def test_every_bundled_data_set_reads_and_is_credited():
    sizes = {name: ld.dataset(name).n for name in bundled_files()}
    assert sizes == {
        "air_conditioning": 6,
        "bearings": 10,
        "coupon_fatigue": 304,
        "grinders": 12,
        "grinders_censored": 20,
        "repair_times": 46,
        "shock_acceleration": 14,
        "shock_velocity": 14,
        "simulated_inverse_gaussian": 15,
    }
    credits = bundled_files()["bearings"].with_name("CREDITS.md").read_text()
    assert all(f"`{name}`" in credits for name in sizes)
    assert ld.dataset("Shock-Velocity").lower.mean() == pytest.approx(5.54442857143)
    with pytest.raises(ld.InputError, match="one of air_conditioning"):
        ld.dataset("shock")
