import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifederive as ld

TIMES = np.arange(0.0, 4001, 500)


def paths(rates, exponent=1.0, start=0.0, noise=0.1):
    generator = np.random.default_rng(3)
    unit, time = np.repeat(np.arange(len(rates)), len(TIMES)), np.tile(TIMES, len(rates))
    value = (
        start + np.asarray(rates)[unit] * time**exponent + generator.normal(0, noise, time.size) * (time > 0)
    )
    return pd.DataFrame({"unit": unit, "time": time, "value": value})


RATES = np.random.default_rng(0).lognormal(-6.2, 0.25, 15)


def slopes(frame, exponent=1.0):
    fits = [np.linalg.lstsq(rows[["time"]] ** exponent, rows.value) for _, rows in frame.groupby("unit")]
    return np.array([fit[0][0] for fit in fits]), sum(fit[1][0] for fit in fits)


def test_against_least_squares_and_scipy_with_unequal_times():
    frame = (
        paths(50 * RATES, exponent=0.5).query("time > 0").sample(frac=0.8, random_state=1).sort_values("unit")
    )
    fit = ld.fit_degradation(frame, "lognormal", threshold=10, exponent=0.5)
    rates, squares = slopes(frame, 0.5)
    lives = (10 / rates) ** 2
    assert fit.rates == pytest.approx(rates, rel=1e-12)
    assert fit.lifetimes == pytest.approx(lives, rel=1e-12)
    assert fit.noise == pytest.approx(np.sqrt(squares / (len(frame) - 15)), rel=1e-10)
    assert fit.quantile == pytest.approx(
        np.exp(stats.norm.ppf(0.1, np.log(lives).mean(), np.log(lives).std(ddof=1)))
    )
    weibull = stats.gumbel_l(*stats.gumbel_l.fit(np.log(lives)))
    assert fit.fits["frechet"].quantile == pytest.approx(np.exp(weibull.ppf(0.1)), rel=1e-7)
    for name, life in (("lognormal", "lognormal"), ("frechet", "weibull")):
        interval = ld.fit(lives, life).quantile(0.1, method="profile")
        assert (fit.fits[name].lower, fit.fits[name].upper) == pytest.approx((interval.lower, interval.upper))
    assert fit.fits["frechet"].rate_distribution.sf(
        10 / fit.fits["frechet"].quantile ** 0.5
    ) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("family", "x"), [("lognormal", stats.norm(6, 0.3)), ("frechet", stats.gumbel_l(6, 0.3))]
)
def test_recovers_the_family_and_the_quantile(family, x):
    fit = ld.fit_degradation(paths(np.exp(-x.rvs(400, random_state=2))), threshold=10)
    assert fit.family == family
    assert fit.lower < 10 * np.exp(x.ppf(0.1)) < fit.upper
    assert fit.notes == ()


def test_direction_start_transform_and_units_do_not_change_the_life():
    frame = paths(RATES)
    expected = ld.fit_degradation(frame, threshold=10).quantile
    falling = frame.assign(value=100 - frame.value)
    same = [
        ld.fit_degradation(falling, threshold=90),
        ld.fit_degradation(falling.query("time > 0"), threshold=90, initial=100),
        ld.fit_degradation(
            frame.assign(value=5 * np.exp(-frame.value)), threshold=5 * np.exp(-10), transform="log"
        ),
        ld.fit_degradation(frame.assign(value=frame.value * 1e-30), threshold=1e-29),
        ld.fit_degradation((frame.unit, frame.time, frame.value), threshold=10),
        ld.fit_degradation(frame.to_numpy()[::-1], threshold=10),
    ]
    assert [fit.quantile for fit in same] == pytest.approx([expected] * len(same), rel=1e-9)


def test_units_that_start_apart_have_their_own_distance_to_go():
    starts = np.linspace(-2, 2, 15)
    frame = paths(RATES, start=np.repeat(starts, len(TIMES)), noise=0)
    fit = ld.fit_degradation(frame, "frechet", threshold=10)
    assert fit.lifetimes == pytest.approx((10 - starts) / RATES)
    assert fit.quantile == pytest.approx(ld.fit((10 - starts) / RATES, "weibull").distribution.ppf(0.1))
    assert "start at different values" in fit.notes[0]


def test_a_rate_that_is_not_positive_is_censored_and_not_dropped():
    fit = ld.fit_degradation(paths([*RATES, -1e-4], noise=0), "reciprocal Weibull", threshold=10)
    x = stats.CensoredData(np.log(10 / RATES), right=[np.log(10 / RATES.min())])
    assert fit.quantile == pytest.approx(np.exp(stats.gumbel_l(*stats.gumbel_l.fit(x)).ppf(0.1)), rel=1e-4)
    assert (fit.nonpositive_rates, fit.lifetimes[-1]) == (1, np.inf)
    assert "unit '15' is not positive" in fit.notes[0]
    assert fit.to_dict()["lifetimes"][-1] is None


def test_one_reading_each_gives_a_life_but_no_noise():
    fit = ld.fit_degradation(paths(RATES, noise=0).query("time == 4000"), threshold=10)
    assert fit.lifetimes == pytest.approx(10 / RATES)
    with pytest.raises(ld.DoesNotExist, match="two readings"):
        _ = fit.noise


def test_a_wrong_exponent_is_pointed_out():
    assert "does not fit" in ld.fit_degradation(paths(50 * RATES, exponent=0.5), threshold=10).notes[0]


def test_equal_rates_have_no_distribution():
    with pytest.raises(ld.DoesNotExist, match="same rate"):
        ld.fit_degradation(paths([0.002] * 3, noise=0), threshold=10)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda frame: frame.query("unit == 0"), {}, "at least 2 units"),
        (lambda frame: frame.query("unit != 3 or time == 0"), {}, "none for unit '3'"),
        (lambda frame: frame.assign(time=frame.time - 1), {}, "row 1.*not negative"),
        (lambda frame: frame.assign(value=-frame.value), {}, "only 0 of the 15 paths rise"),
        (lambda frame: frame.assign(value=100 - frame.value).query("time > 0"), {}, "Give initial"),
        (lambda frame: frame.drop(columns="unit"), {}, "name the unit"),
        (lambda frame: frame.query("time == 4000"), {"exponent": 1e-4}, "beyond the range"),
        (lambda frame: frame, {"threshold": 0}, "starts at or beyond"),
        (lambda frame: frame, {"transform": "log"}, "row 1.*positive value"),
        (lambda frame: frame, {"family": "weibull"}, "lognormal or frechet"),
        (lambda frame: frame, {"value_column": "time"}, "three different columns"),
        (lambda frame: frame.value.to_numpy(), {}, "three arrays"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(ld.InputError, match=message):
        ld.fit_degradation(change(paths(RATES)), **({"threshold": 10} | options))


def test_command(run, tmp_path):
    frame, file = paths(RATES), tmp_path / "paths.csv"
    frame.loc[5, "value"] = np.nan
    frame.set_axis(["Device", "Hours", "Current (%)"], axis=1).to_csv(file, sep=";", decimal=",", index=False)
    found = run("fit-degradation", file, "--threshold", 10, "--json", "--plot", tmp_path / "paths.svg").json
    assert found["rates"] == pytest.approx(slopes(frame.dropna())[0])
    assert found["notes"] == [
        "column 'Current (%)' is taken as the value",
        "1 row(s) with no value are left out",
    ]
    assert (tmp_path / "paths.svg").stat().st_size > 1000
    assert run("fit-degradation", file, "--threshold", -10).code == 2


@pytest.mark.parametrize("wanders", [True, False])
def test_correlated_residuals_are_noted(wanders):
    frame = paths(RATES, noise=0)
    steps = np.random.default_rng(1).normal(0, 0.1, (len(RATES), len(TIMES))) * (TIMES > 0)
    frame["value"] += (steps.cumsum(axis=1) if wanders else steps).ravel()
    fit = ld.fit_degradation(frame.sample(frac=1, random_state=0), threshold=10)
    assert any("autocorrelation" in note for note in fit.notes) == wanders
    assert not ld.fit_degradation(paths(RATES, noise=0), threshold=10).notes
