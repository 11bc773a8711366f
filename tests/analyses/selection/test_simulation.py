"""Tables 6 to 9 are those of Kim and Bae, each from 10,000 replications."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import lifederive as ld

weibull, inverse_gaussian = ld.family("weibull"), ld.family("inverse_gaussian")
ACCELERATION = [
    (weibull(scale=1 / 0.1240, shape=5.1585), "inverse_gaussian"),
    (inverse_gaussian(mean=7.4276, shape=181.79), "weibull"),
]
TABLE_6 = [
    {
        10: (0.0521, 0.1283),
        50: (0.0866, 0.2782),
        100: (0.0903, 0.3106),
        500: (0.0970, 0.3815),
        1000: (0.0975, 0.3890),
    },
    # The variance at 100 is printed as 0.1744.
    {
        10: (0.0379, 0.0882),
        50: (0.0674, 0.1429),
        100: (0.0743, 0.158),
        500: (0.0785, 0.1861),
        1000: (0.0792, 0.1902),
    },
]
TABLE_7 = [(0.6617, 0.7623, 0.8700, 0.9296, 0.9566, 0.9735), (0.6781, 0.7773, 0.8800, 0.9266, 0.9562, 0.9718)]
TABLE_8 = {
    2.5: (0.7670, 0.8788, 0.9337, 0.9591, 0.9760),
    3.0: (0.7686, 0.8797, 0.9282, 0.9614, 0.9751),
    3.5: (0.7608, 0.8759, 0.9289, 0.9564, 0.9751),
    4.0: (0.7708, 0.8704, 0.9262, 0.9565, 0.9712),
    4.5: (0.7685, 0.8732, 0.9265, 0.9578, 0.9705),
    5.0: (0.7660, 0.8706, 0.9251, 0.9554, 0.9722),
    5.5: (0.7682, 0.8739, 0.9219, 0.9539, 0.9686),
    6.0: (0.7718, 0.8781, 0.9251, 0.9544, 0.9690),
    6.5: (0.7618, 0.8726, 0.9248, 0.9540, 0.9702),
}
TABLE_9 = {
    (1, 50): (0.7785, 0.8764, 0.9260, 0.9579, 0.9725),
    (1, 100): (0.7691, 0.8763, 0.9235, 0.9534, 0.9712),
    (1, 150): (0.7708, 0.8716, 0.9249, 0.9566, 0.9711),
    (5, 50): (0.7817, 0.8823, 0.9283, 0.9577, 0.9739),
    (5, 100): (0.7714, 0.8766, 0.9259, 0.9571, 0.9752),
    (5, 150): (0.7685, 0.8797, 0.9216, 0.9569, 0.9741),
    (10, 50): (0.7986, 0.8898, 0.9410, 0.9624, 0.9803),
    (10, 100): (0.7830, 0.8829, 0.9322, 0.9601, 0.9748),
    (10, 150): (0.7769, 0.8796, 0.9345, 0.9588, 0.9745),
}


def allowance(result, name):
    """Three and a half standard errors of the difference from the paper's own simulation."""
    return 3.5 * getattr(result, f"{name}_stderr") * math.sqrt(1 + result.replications / 10_000)


def check_row(true, rival, printed, sizes=(20, 40, 60, 80, 100)):
    for n, pcs in zip(sizes, printed, strict=True):
        result = ld.simulate_selection(true, rival, n=n, replications=5000, seed=n)
        assert result.failed_replications == 0
        assert result.pcs == pytest.approx(pcs, abs=allowance(result, "pcs"))


@pytest.mark.parametrize("model", [0, 1])
def test_table_6(model):
    for n, (mean, variance) in TABLE_6[model].items():
        result = ld.simulate_selection(*ACCELERATION[model], n=n, replications=4000)
        assert result.mean == pytest.approx(n * mean, abs=allowance(result, "mean"))
        assert result.variance == pytest.approx(n * variance, abs=allowance(result, "variance"))


@pytest.mark.parametrize("model", [0, 1])
def test_table_7(model):
    check_row(*ACCELERATION[model], TABLE_7[model], sizes=(10, 20, 40, 60, 80, 100))


@pytest.mark.parametrize("shape", TABLE_8)
def test_table_8(shape):
    check_row(weibull(scale=10, shape=shape), "inverse_gaussian", TABLE_8[shape])


@pytest.mark.parametrize(("mean", "shape"), TABLE_9)
def test_table_9(mean, shape):
    check_row(inverse_gaussian(mean=mean, shape=shape), "weibull", TABLE_9[mean, shape])


def test_the_law_of_the_log_ratio_is_that_of_a_plain_simulation():
    x = np.random.default_rng(0).lognormal(size=(20_000, 12))
    logs = np.log(x)
    lognormal = stats.norm.logpdf(logs, logs.mean(1, keepdims=True), logs.std(1, keepdims=True)) - logs
    ratios = (lognormal - stats.expon.logpdf(x, scale=x.mean(1, keepdims=True))).sum(axis=1)
    result = ld.simulate_selection(ld.family("lognormal")(mu=0, sigma=1), "exponential", n=12)
    assert result.critical_value == pytest.approx(
        np.quantile(ratios, 0.05), abs=4 * result.critical_value_stderr
    )
    assert result.pcs == pytest.approx(np.mean(ratios > 1), abs=4 * result.pcs_stderr)


def test_p_value_at_the_critical_value_is_the_significance():
    first = ld.simulate_selection(*ACCELERATION[0], n=14, significance=0.1)
    second = ld.simulate_selection(*ACCELERATION[0], n=14, seed=1, observed=first.critical_value)
    assert second.p_value == pytest.approx(0.1, abs=5 * second.p_value_stderr)


def test_standard_errors_match_the_scatter_over_seeds():
    runs = [ld.simulate_selection(*ACCELERATION[1], n=10, replications=1000, seed=seed) for seed in range(80)]
    for name in ("pcs", "mean", "variance", "critical_value"):
        claimed = np.mean([getattr(run, f"{name}_stderr") for run in runs])
        assert np.std([getattr(run, name) for run in runs]) == pytest.approx(claimed, rel=0.25)


def test_several_rivals_share_the_samples():
    true = weibull(scale=10, shape=2)
    together = ld.simulate_selection(true, ["gamma", "lognormal", "frechet"], n=30, replications=2000)
    alone = ld.simulate_selection(true, "lognormal", n=30, replications=2000)
    assert together.against["lognormal"].to_dict() == alone.to_dict()
    assert together.pcs == together.selected["weibull"] <= together.against["gamma"].pcs
    assert sum(together.selected.values()) == pytest.approx(1)
    assert "frechet" in repr(together)


@pytest.mark.parametrize(("criterion", "bar"), [("aic", 2), ("bic", math.log(300)), ("likelihood", 0)])
def test_a_nested_truth_is_selected_as_the_chi_squared_law_says(criterion, bar):
    true = ld.family("exponential")(scale=3)
    result = ld.simulate_selection(true, "weibull", n=300, replications=3000, criterion=criterion)
    assert result.pcs == pytest.approx(stats.chi2.cdf(bar, 1), abs=4 * result.pcs_stderr)


def test_type_one_censoring_tends_to_the_censored_theory():
    true = weibull(scale=10, shape=3)
    result = ld.simulate_selection(true, "lognormal", n=1000, censor_time=9, replications=600)
    theory = ld.misspecify(true, "lognormal", censor_time=9)
    assert result.mean / 1000 == pytest.approx(theory.kl, rel=0.06)
    assert result.variance / 1000 == pytest.approx(theory.log_ratio_variance, rel=0.2)


def test_samples_with_no_failures_are_counted():
    true = weibull(scale=10, shape=2)
    result = ld.simulate_selection(true, "lognormal", n=10, censor_time=3, replications=2000)
    assert result.failed_replications / 2000 == pytest.approx(true.sf(3) ** 10, abs=0.04)
    assert f"{result.failed_replications:,} failed" in repr(result)
    with pytest.raises(ld.NumericalError, match="could be fitted"):
        ld.simulate_selection(true, "lognormal", n=10, censor_time=1e-6, replications=100)


@pytest.mark.parametrize("options", [{}, {"failures": 12}, {"censor_time": 1.0}])
def test_logs_of_the_times_give_the_same_selection(options):
    shared = {"n": 20, "replications": 2000}
    times = ld.simulate_selection(ld.family("lognormal")(mu=0, sigma=2), "weibull", **shared, **options)
    options = {"censor_time": 0.0} if "censor_time" in options else options
    logs = ld.simulate_selection(ld.family("normal")(mu=0, sigma=2), "extreme_value", **shared, **options)
    assert logs.mean == pytest.approx(times.mean, rel=1e-6)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_the_unit_of_time_does_not_matter(scale):
    def mean(unit):
        true = weibull(scale=unit, shape=3)
        return ld.simulate_selection(true, "gamma", n=15, censor_time=unit, replications=200).mean

    assert mean(scale) == pytest.approx(mean(1), rel=1e-6)


@pytest.mark.parametrize(("true", "rival"), [("normal", "lognormal"), ("lognormal", "normal")])
def test_a_rival_on_the_other_support_is_fitted_to_the_same_times(true, rival):
    source = ld.family(true)(mu=10, sigma=1 if true == "normal" else 0.1)
    x = source.rvs((4000, 30), seed=1)
    normal_lead = 30 * (np.log(np.log(x).std(axis=1) / x.std(axis=1)) + np.log(x).mean(axis=1))
    expected = normal_lead.mean() * (1 if true == "normal" else -1)
    result = ld.simulate_selection(source, rival, n=30, replications=4000)
    assert result.mean == pytest.approx(expected, abs=5 * result.mean_stderr)


def test_negative_times_fail_a_positive_rival():
    result = ld.simulate_selection(ld.family("normal")(mu=2, sigma=1), "weibull", n=10, replications=2000)
    assert result.failed_replications / 2000 == pytest.approx(1 - stats.norm.cdf(2) ** 10, abs=0.03)


def test_memory_does_not_grow_with_the_replications(monkeypatch):
    monkeypatch.setattr("lifederive.simulation.tallies._BLOCK", 2**13)

    def peak(replications):
        tracemalloc.start()
        ld.simulate_selection(
            ld.family("lognormal")(mu=0, sigma=1), "exponential", n=8, replications=replications
        )
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(100)
    assert peak(400_000) < 1.2 * peak(40_000)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"true": "weibull"}, "must be a distribution"),
        ({"true": weibull(scale=[1, 2], shape=2)}, "single distribution"),
        ({"rivals": []}, "at least one"),
        ({"rivals": ["gamma", "Gamma"]}, "twice"),
        ({"rivals": "weibull"}, "cannot be a rival"),
        ({"n": None}, "give n"),
        ({"n": 2}, "at least 3"),
        ({"n": 10**9}, "at most"),
        ({"failures": 11}, "exceed"),
        ({"failures": 1}, "at least 2"),
        ({"failures": 5, "censor_time": 1}, "one kind"),
        ({"censor_time": -1}, "positive"),
        ({"criterion": "best"}, "criterion"),
        ({"significance": 5}, "significance"),
        ({"replications": 0}, "replications"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(ld.InputError, match=cause):
        ld.simulate_selection(**({"true": weibull(scale=1, shape=2), "rivals": "gamma", "n": 10} | options))
