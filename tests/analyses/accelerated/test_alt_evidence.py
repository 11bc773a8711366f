"""How surely an accelerated test selects a family, and what the wrong one costs at the use stress."""

import numpy as np
import pytest

import lifederive as ld

LEVELS, UNITS, END = (60, 90, 120), (600, 300, 150), 1500.0
VALUES = ld.planning_values(
    ld.family("weibull")(scale=20_000, shape=2), relation="arrhenius", slope=0.4, use_stress=30
)
LIVES = np.concatenate([VALUES.at(stress).rvs(n, seed=n) for stress, n in zip(LEVELS, UNITS, strict=True)])
STRESS = np.repeat(LEVELS, UNITS)
STOPPED = ld.LifeData(np.minimum(LIVES, END), LIVES < END, stress=STRESS)


def compare(data, families=("weibull", "lognormal"), **options):
    return ld.compare_alt(data, families, **{"relation": "arrhenius", "use_stress": 30} | options)


def test_a_pair_is_the_evaluation_of_the_data_s_own_plan():
    comparison = compare(STOPPED, p=0.05, pcs=0.99)
    values = ld.planning_values(comparison.fits["weibull"], use_stress=30)
    plan = ld.evaluate_plan(values, stress=LEVELS, n=UNITS, censor_time=END, p=0.05, fitted="lognormal")
    pair = comparison.pair("weibull", "lognormal")
    for name in ("pseudo_true", "kl", "log_ratio_variance", "pcs", "bias", "variance", "mse"):
        assert getattr(pair, name) == pytest.approx(getattr(plan, name), rel=1e-6), name
    assert pair.sample_size == np.ceil(2.326348**2 * plan.log_ratio_variance / plan.kl**2)


def test_simulation_confirms_the_theory_under_inspections():
    edges = np.array([0, 200, 500, 900, END, np.inf])
    cell = np.searchsorted(edges, LIVES)
    data = ld.LifeData(lower=edges[cell - 1], upper=edges[cell], stress=STRESS)
    for pair in compare(data, replications=400).pairs:
        found = pair.simulated
        assert found.selection_pcs == pytest.approx(pair.selection_pcs, abs=0.03)
        assert found.bias == pytest.approx(pair.bias, abs=0.01 + 3 * found.bias_stderr)


def test_the_closest_pair_of_a_small_test_is_simulated_by_default():
    small = STOPPED.subset(slice(None, None, 8))
    comparison = compare(small, ["weibull", "gamma", "exponential"])
    simulated = [{pair.true, pair.fitted} for pair in comparison.pairs if pair.to_dict()["simulated"]]
    assert simulated == [{"weibull", "gamma"}] * 2 and "By simulation" in str(comparison)
    assert "By large-sample theory" in str(compare(small, replications=0))
    # The exponential is nested, so AIC's penalty alone decides.
    assert comparison.pair("exponential", "gamma").selection_pcs == pytest.approx(0.8427, abs=1e-4)


def test_several_stresses_keep_the_names_and_units_of_their_slopes():
    voltage = np.tile([10, 20, 40], len(LIVES) // 3)
    data = ld.LifeData(LIVES * 10 / voltage, stress=np.column_stack([STRESS, voltage]))
    comparison = compare(data, relation=["arrhenius", "inverse_power"], use_stress=(30, 5))
    truth, found = comparison.fits["weibull"].params, comparison.pair("weibull", "lognormal").pseudo_true
    # Without censoring the lognormal matches the mean and variance of the log, and so both slopes.
    expected = {
        "intercept": truth["intercept"] - np.euler_gamma / truth["shape"],
        "slope_1": truth["slope_1"],
    }
    expected |= {"slope_2": truth["slope_2"], "sigma": np.pi / 6**0.5 / truth["shape"]}
    assert found == pytest.approx(expected, rel=1e-6)


def test_units_that_each_have_their_own_stress_share_their_follow_up():
    jittered = STRESS + np.random.default_rng(0).uniform(-1e-3, 1e-3, len(STRESS))
    data = ld.LifeData(STOPPED.lower, STOPPED.exact, stress=jittered)
    pair, exact = (compare(each).pair("weibull", "lognormal") for each in (data, STOPPED))
    assert pair.kl == pytest.approx(exact.kl, rel=max(pair.grouping_error, 1e-3)) and pair.grouping_error > 0
    fit = ld.fit_alt(data, "weibull", "arrhenius", covariance="expected")
    plan = ld.evaluate_plan(ld.planning_values(fit, use_stress=30), stress=LEVELS, n=UNITS, censor_time=END)
    quantile = fit.quantile(0.1, 30)
    assert (quantile.stderr / quantile.value) ** 2 == pytest.approx(plan.variance, rel=1e-4)


def test_what_cannot_be_given_says_why():
    with pytest.raises(ld.DoesNotExist, match="no use stress"):
        _ = compare(STOPPED, use_stress=None).pair("weibull", "lognormal").bias
    stepped = ld.LifeData([38, 71, 90, 103, 106, 111, 114, 122])
    assert "constant stress only" in " ".join(str(compare(stepped, steps=[(0, 80), (100, 120)])).split())
    with pytest.raises(ld.DoesNotExist, match="whole real line"):
        _ = compare(STOPPED, ["weibull", "normal"], replications=5).pairs[0].pcs
