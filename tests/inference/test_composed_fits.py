"""Fits of composed families: maxima from SciPy, limits, spikes, and tests with no failures."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lifederive as ld

CASES = json.loads((Path(__file__).parents[1] / "fixtures" / "composed_fits.json").read_text())
REPAIRS = ld.dataset("repair_times").lower


def sample(index, unit=1.0):
    return ld.LifeData(unit * np.array(CASES[index]["time"]), status=CASES[index]["status"])


@pytest.mark.parametrize("unit", [1.0, 1e9])
@pytest.mark.parametrize("index", range(len(CASES)))
def test_fits_reach_the_maxima_that_scipy_finds(index, unit):
    data = sample(index, unit)
    fit = ld.fit(data, CASES[index]["family"])
    assert fit.loglik + data.failures * np.log(unit) == pytest.approx(CASES[index]["loglik"], abs=1e-6)
    assert fit.boundary is None


@pytest.mark.parametrize("index", [3, 4])
def test_like_parts_are_in_the_order_of_their_medians(index):
    fit = ld.fit(sample(index), CASES[index]["family"])
    first, second = (
        stats.weibull_min.median(fit.params[f"shape_{i}"], 0, fit.params[f"scale_{i}"]) for i in "12"
    )
    assert first < second
    assert "best interior local maximum" in fit.to_dict()["notes"][0]


def test_a_narrow_part_with_many_failures_is_no_spike():
    fit = ld.fit(sample(3), "mixture(normal, normal)")
    assert fit.params["weight"] == pytest.approx(1 / 3, abs=0.01)
    assert not any("narrow peak" in note for note in fit.notes)


def test_a_threshold_with_a_shape_below_two_has_no_wald_bounds():
    fit = ld.fit(sample(0), "shifted(weibull)")
    with pytest.raises(ld.DoesNotExist, match="needs shape > 2"):
        fit.stderr  # noqa: B018
    threshold = fit.interval("threshold")
    assert threshold.method == "profile"
    assert threshold.upper == pytest.approx(56.07)
    held = ld.fit(sample(0), f"shifted(weibull):threshold={threshold.lower}")
    assert fit.loglik - held.loglik == pytest.approx(np.log(20), abs=1e-4)


def test_with_only_spikes_the_way_on_works():
    with pytest.raises(ld.DoesNotExist, match=r"spike .* at 0\.2, .* no interior local maximum.* interval"):
        ld.fit(REPAIRS, "shifted(weibull)")
    fit = ld.fit(ld.LifeData(lower=REPAIRS - 0.05, upper=REPAIRS + 0.05), "shifted(weibull)")
    scale, shape, threshold = fit.params.values()
    cdf = stats.weibull_min(shape, threshold, scale).cdf
    assert fit.loglik == pytest.approx(np.log(cdf(REPAIRS + 0.05) - cdf(REPAIRS - 0.05)).sum())
    assert shape < 1


def test_a_threshold_that_the_data_attain():
    fit = ld.fit(REPAIRS, "shifted(exponential)")
    assert fit.params == pytest.approx({"scale": REPAIRS.mean() - 0.2, "threshold": 0.2}, rel=1e-7)


@pytest.mark.parametrize("name", ["competing(weibull, weibull)", "cure(weibull)"])
def test_a_collapse_to_one_part_is_named(name):
    fit, weibull = ld.fit(REPAIRS, name), ld.fit(REPAIRS, "weibull")
    assert fit.boundary.startswith("weibull limit")
    assert fit.loglik == pytest.approx(-104.469714, abs=1e-6)
    assert fit.mean().upper == pytest.approx(weibull.mean().upper)


def test_what_a_cure_model_lacks_is_refused_and_the_rest_is_drawn():
    fit = ld.fit(sample(2), "cure(weibull)")
    with pytest.raises(ld.DoesNotExist, match=r"only a share of 0\.3125"):
        fit.quantile(0.5)
    with pytest.raises(ld.DoesNotExist, match="never fails"):
        fit.mean()
    with pytest.raises(ld.InputError, match="give a censor time"):
        ld.simulate_selection(fit.distribution, ["weibull"], n=20)
    assert len(fit.plot().axes) == 2


def test_a_fixed_shape_is_not_counted_or_estimated():
    fit = ld.fit(REPAIRS, "weibull:shape=2")
    assert fit.params == pytest.approx({"scale": np.sqrt(np.mean(REPAIRS**2))})
    assert fit.aic == pytest.approx(2 - 2 * fit.loglik)


def test_no_failures_give_a_lower_bound_on_life(run, tmp_path):
    data = ld.LifeData([100, 200, 300], status=[0, 0, 0])
    scale = np.sqrt(14e4 / np.log(20))
    fit = ld.fit(data, "weibull:shape=2")
    assert fit.interval("scale").lower == pytest.approx(scale)
    assert fit.reliability(100, confidence=0.9).lower == pytest.approx(0.1 ** (1 / 14))
    with pytest.raises(ld.DoesNotExist, match="no failures"):
        fit.quantile(0.1).value  # noqa: B018
    mu = ld.fit(data, "lognormal:sigma=0.5").interval("mu").lower
    assert stats.norm.sf(np.log([100, 200, 300]), mu, 0.5).prod() == pytest.approx(0.05)
    (tmp_path / "none.csv").write_text("time,status\n100,0\n200,0\n300,0\n")
    printed = run("fit", tmp_path / "none.csv", "--family", "weibull:shape=2", "--json").json
    assert printed["intervals"]["scale"]["lower"] == pytest.approx(scale)


def test_stress_acts_on_the_whole_life():
    fit = ld.fit_alt(ld.dataset("coupon_fatigue"), "shifted(exponential)", "inverse_power")
    data = fit.data
    slack = [
        data.lower[data.stress.ravel() == level].min() / fit.distribution(level).params["threshold"]
        for level in np.unique(data.stress)
    ]
    assert min(slack) == pytest.approx(1, abs=1e-9)
    assert min(slack) >= 1


def test_a_singular_nesting_is_simulated():
    pair = ld.compare(sample(2), ["weibull", "cure(weibull)"], replications=200).pair(
        "weibull", "cure(weibull)"
    )
    assert pair.nested
    assert pair.simulated.p_value < 0.01
    with pytest.raises(ld.DoesNotExist, match="not chi-squared"):
        pair.likelihood_ratio_p_value  # noqa: B018


def test_bounds_on_like_parts_say_when_their_order_is_in_doubt():
    true = ld.family("mixture(normal, normal)")(weight=0.5, mu_1=50, sigma_1=1, mu_2=50.3, sigma_2=6)
    close = ld.fit(true.rvs(100, seed=1), true.family)
    assert "order in doubt" in close.interval("sigma_1").note
    assert close.quantile(0.1).note is None
    assert ld.fit(sample(3), "mixture(weibull, weibull)").interval("shape_1").note is None


def test_the_way_to_a_negative_threshold_works():
    times = stats.weibull_min(5, -10, 40).ppf(np.arange(0.5, 60) / 60)
    fit = ld.fit(times, "shifted(weibull)")
    assert fit.boundary == "weibull limit: threshold -> 0"
    assert "add a constant" in fit.notes[-1]
    threshold = ld.fit(times + 100, "shifted(weibull)").params["threshold"] - 100
    assert threshold == pytest.approx(stats.weibull_min.fit(times, 5, loc=-10, scale=40)[1], abs=1e-2)


def test_a_limit_from_which_the_likelihood_rises_to_a_spike_is_no_fit():
    with pytest.raises(ld.DoesNotExist, match="spike"):
        ld.fit(stats.gamma.rvs(0.3, size=40, random_state=2), "shifted(gamma)")


def stepped(true):
    lives = true.rvs(30, seed=0)
    return np.where(lives < 16, lives, 16 + (lives - 16) / 3)


def test_an_attained_threshold_under_step_stress():
    times = stepped(ld.family("shifted(exponential)")(scale=15, threshold=8))
    fit = ld.fit_alt(times, "shifted(exponential)", "log_linear", steps=[(0, 0), (16, 1)])
    late = times > 16
    first = (np.minimum(times, 16) - times.min()).sum() / (~late).sum()
    second = (times[late] - 16).mean()
    assert fit.params["slope"] == pytest.approx(np.log(second / first), rel=1e-6)
    assert fit.distribution(0).params == pytest.approx({"scale": first, "threshold": times.min()}, rel=1e-6)
    assert "extreme observation" in fit.notes[0]


def test_a_spike_under_step_stress():
    times = stepped(ld.family("shifted(weibull)")(scale=15, shape=0.6, threshold=8))
    with pytest.raises(ld.DoesNotExist, match=f"spike .* at {times.min():.6g}"):
        ld.fit_alt(times, "shifted(weibull)", "log_linear", steps=[(0, 0), (16, 1)])


@pytest.mark.parametrize(
    ("shape", "reason"), [(0.8, "steep"), (1, "jumps"), (1.4, "steep"), (1.6, None), (3, None)]
)
def test_a_threshold_inside_the_support_has_information_only_above_a_shape_of_one_and_a_half(shape, reason):
    kernel = ld.family("competing(exponential, shifted(weibull))").kernel
    found = kernel.irregularity(*kernel.to_working(30.0, 5.0, float(shape), 20.0))
    assert reason in found if reason else found is None


def test_a_slow_selected_family_is_still_simulated_against_its_part():
    names = ["weibull", "lognormal", "competing(weibull, weibull)"]
    pair = ld.compare(sample(4), names).pair("weibull", names[2])
    assert pair.simulated.replications >= 200
