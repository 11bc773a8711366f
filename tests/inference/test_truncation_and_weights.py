"""Right truncation and fractional weights, in fits and in every analysis that cannot honour them."""

import numpy as np
import pytest
from scipy import optimize, stats

import lifederive as ld
from lifederive.data.nonparametric import estimate_survival
from lifederive.simulation.goodness import goodness_of_fit

INF = np.inf
LAWS = {
    "weibull": lambda scale, shape: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "gamma": lambda scale, shape: stats.gamma(shape, scale=scale),
    "normal": stats.norm,
}


def windows(seed=0, late=True, inspected=True, weighted=True):
    generator = np.random.default_rng(seed)
    life = 10 * generator.weibull(2, 200)
    entry = generator.choice([-INF, 2, 5] if late else [-INF], 200)
    cutoff = generator.choice([9, 14, INF], 200)
    seen = (life > entry) & (life <= cutoff)
    life, entry, cutoff = life[seen], entry[seen], cutoff[seen]
    rounded = inspected & (generator.random(len(life)) < 0.3)
    lower, upper = np.where(rounded, np.floor(life), life), np.where(rounded, np.ceil(life), life)
    count = generator.uniform(0.2, 2, len(life)) if weighted else None
    return ld.LifeData(lower=lower, upper=upper, entry=entry, cutoff=cutoff, count=count)


def scipy_loglik(data, law):
    with np.errstate(divide="ignore"):
        seen = np.where(data.exact, law.pdf(data.upper), law.cdf(data.upper) - law.cdf(data.lower))
    return data.count @ np.log(seen / (law.cdf(data.cutoff) - law.cdf(data.entry)))


@pytest.mark.parametrize("family", LAWS)
def test_the_fit_is_the_maximum_of_scipys_likelihood(family):
    data = windows()
    fit = ld.fit(data, family)
    at = np.array(list(fit.params.values()))

    def loglik(values):
        return scipy_loglik(data, LAWS[family](*values))

    assert fit.loglik == pytest.approx(loglik(at), rel=1e-10)
    assert data.count @ fit.unit_logliks == pytest.approx(fit.loglik, rel=1e-10)
    steps = np.diag(1e-4 * at)
    slopes = [(loglik(at + step) - loglik(at - step)) / 2 for step in steps]
    assert slopes == pytest.approx([0, 0], abs=1e-8)
    bends = [
        [loglik(at + a + b) - loglik(at + a - b) - loglik(at - a + b) + loglik(at - a - b) for a in steps]
        for b in steps
    ]
    assert fit.covariance == pytest.approx(-4 * steps @ np.linalg.inv(bends) @ steps, rel=1e-4)


def test_a_profile_interval_allows_for_truncation():
    data = windows()
    fit = ld.fit(data, "weibull")
    shape = fit.interval("shape", method="profile").upper
    best = optimize.minimize_scalar(lambda scale: -scipy_loglik(data, LAWS["weibull"](scale, shape)), (8, 12))
    assert 2 * (fit.loglik + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-5)


@pytest.mark.parametrize("family", ["weibull", "loglogistic", "gamma"])
def test_failures_that_crowd_towards_the_cutoff_have_only_a_supremum(family):
    times = np.array([31, 52, 66, 78, 85, 92, 96, 99.0])
    power = -len(times) / np.log(times / 100).sum()
    fit = ld.fit(ld.LifeData(times, cutoff=100), family)
    assert fit.boundary is not None
    assert fit.loglik == pytest.approx(stats.powerlaw.logpdf(times, power, scale=100).sum(), abs=1e-6)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"lower": [3, 4, 6], "upper": [9, 9, 9]}, "no unit is known to have failed before its cutoff"),
        ({"lower": [0, 0, 4], "upper": [4, 4, 9]}, "same time|too few"),
    ],
)
def test_truncated_data_that_determine_no_fit(rows, message):
    with pytest.raises(ld.DoesNotExist, match=message):
        ld.fit(ld.LifeData(**rows, cutoff=9), "weibull")


@pytest.mark.parametrize("factor", [1, 0.25, 1e-3, 1e-9])
def test_scaling_the_weights_scales_only_the_information(factor):
    times, status, count = [10, 20, 30, 25], [1, 1, 0, 1], np.array([2, 6, 5, 3])
    whole, scaled = (ld.fit(ld.LifeData(times, status, count * by), "weibull") for by in (1, factor))
    assert scaled.params == pytest.approx(whole.params, rel=1e-8)
    assert scaled.covariance * factor == pytest.approx(whole.covariance, rel=1e-7)


@pytest.mark.parametrize("weights", [{"count": [0.5, 1.5, 1]}, {"count": [2, 0, 1]}])
def test_weights_that_add_up_to_the_rows_are_not_lost(weights):
    data = ld.LifeData([1, 2, 6], **weights)
    assert ld.fit(data, "exponential").params["scale"] == pytest.approx(data.count @ data.lower / 3)


def test_stress_acts_under_right_truncation():
    plain = windows(inspected=False)
    volts = np.resize([1.0, 2.0], len(plain))
    data = ld.LifeData(
        plain.lower / volts,
        count=plain.count,
        entry=plain.entry / volts,
        cutoff=plain.cutoff / volts,
        stress=volts,
    )
    fit = ld.fit_alt(data, "weibull", "inverse_power")

    def loglik(intercept, slope, shape):
        return scipy_loglik(data, LAWS["weibull"](np.exp(intercept) * volts**slope, shape))

    best = optimize.minimize(lambda values: -loglik(*values), [2.3, -1, 2], method="Nelder-Mead", tol=1e-7)
    assert list(fit.params.values()) == pytest.approx(best.x, abs=1e-4)
    assert fit.plot().axes


def test_lynden_bell():
    # Backwards from 8: of the units that failed by then and could have been seen, 1 of 2, 1 of 2, 1 of 2.
    estimate = estimate_survival(ld.LifeData([1, 3, 5, 8], cutoff=[3, 6, 9, 9]))
    assert (estimate.method, estimate.stop) == ("Lynden-Bell", 9)
    assert estimate.upper.tolist() == [1, 3, 5, 8]
    assert 1 - estimate.after == pytest.approx([1 / 8, 1 / 4, 1 / 2, 1])


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("inspected", [False, True])
def test_the_estimate_without_a_model_is_a_maximum(late, inspected):
    data = windows(1, late, inspected)
    data = data.subset(slice(40))
    estimate = estimate_survival(data)
    mass = estimate.before - estimate.after
    assert mass.sum() == pytest.approx(1)

    def holds(lower, upper, points):
        return ((points > lower[:, None]) | (lower == upper)[:, None] & (points == lower[:, None])) & (
            points <= upper[:, None]
        )

    # At a maximum, no point would gain more in the rows that hold it than it costs in their windows.
    points = np.concatenate([estimate.upper, np.arange(0.25, 20, 0.25)])
    inside, watched = holds(data.lower, data.upper, points), holds(data.entry, data.cutoff, points)
    size = len(mass)
    gain = (data.count / (inside[:, :size] @ mass)) @ inside
    cost = (data.count / (watched[:, :size] @ mass)) @ watched
    assert (gain / cost)[:size] == pytest.approx(1, abs=1e-4)
    assert (gain / cost).max() < 1 + 1e-4


def test_survivors_and_left_censored_units_beside_truncated_ones():
    data = ld.LifeData(lower=[None, 3, 5, 7], upper=[2, 3, 5, None], cutoff=[9, 6, None, None])
    estimate = estimate_survival(data)
    assert (estimate.lower.tolist(), estimate.upper.tolist(), estimate.end) == ([-INF, 3, 5], [2, 3, 5], 9)
    assert estimate.after[-1] > 0 and (np.diff(estimate.after) < 0).all()


def test_a_distance_is_to_the_truncated_model():
    times = np.array([4, 11, 19, 26, 38, 47, 63, 85.0])
    fit = ld.fit(ld.LifeData(times, cutoff=100), "weibull")
    law = LAWS["weibull"](**fit.params)
    expected = stats.kstest(times, lambda t: law.cdf(t) / law.cdf(100)).statistic
    assert goodness_of_fit(fit).ks_distance == pytest.approx(expected)
    survival = fit.plot().axes[1]
    assert survival.get_title() == "Survival, given failure by 100"
    t, drawn = survival.lines[-1].get_data()
    assert drawn == pytest.approx(np.maximum(1 - law.cdf(t) / law.cdf(100), 0), abs=1e-12)


TIMES = [4, 11, 19, 26, 38, 47]
UNUSUAL = [
    (ld.LifeData(TIMES, cutoff=100), "right truncation"),
    (ld.LifeData(TIMES, count=[0.5, 1.5, 1, 1, 1, 1]), "whole units"),
]
TRUE = ld.family("weibull")(scale=30, shape=1.5)


@pytest.mark.parametrize(("data", "cause"), UNUSUAL)
@pytest.mark.parametrize(
    "analysis",
    [
        ld.estimate,
        ld.weibull_shape,
        ld.max_p_value_shape,
        ld.failure_rate_estimates,
        lambda data: ld.failure_rate(data, 5),
        lambda data: ld.virtual_samples(data, 3),
        lambda data: ld.performance_test(data, lower_limit=2, conforming_rate=0.8),
        lambda data: ld.simulate_selection(TRUE, "lognormal", censoring=data),
        lambda data: ld.simulate_selection(TRUE, "lognormal", 20, censoring=data),
        lambda data: ld.simulate_sample_size(TRUE, "lognormal", censoring=data),
    ],
)
def test_an_analysis_that_cannot_honour_them_says_so(data, cause, analysis):
    with pytest.raises(ld.InputError, match=cause):
        analysis(data)


@pytest.mark.parametrize(("data", "cause"), UNUSUAL)
def test_a_comparison_gives_the_theory_and_no_test_of_fit(data, cause):
    comparison = ld.compare(data, ["weibull", "lognormal"], replications=200)
    fit, pair = comparison.fits["weibull"], comparison.pair("weibull", "lognormal")
    assert fit.loglik == ld.fit(data, "weibull").loglik
    assert 0 < pair.vuong_p_value < 1
    assert pair.pcs == pytest.approx(ld.misspecify(fit.distribution, "lognormal", censoring=data).pcs(data.n))
    assert cause in goodness_of_fit(fit, replications=200).peek("ks_p_value").reason
    if data.right_truncated.any():
        assert pair.simulated.replications == 200
    else:
        assert cause in pair.peek("simulated").reason and "sampling weights" in comparison.notes[0]


def test_the_expected_information_allows_for_right_truncation():
    # For an exponential family the observed information at the maximum is the expected one.
    data = ld.LifeData([0.2, 0.5, 1, 3, 0.4], cutoff=[4, 4, 6, 6, 3])
    expected = ld.fit(data, "exponential", covariance="expected")
    assert expected.covariance == pytest.approx(ld.fit(data, "exponential").covariance, rel=1e-7)


def test_rounding_beside_a_limit_of_late_entry_is_no_maximum():
    times, entry = np.transpose(
        [
            (0.10218281019901371, 0.09344462156047735),
            (1.442351279629365, 0.2317076759257626),
            (0.5100502172745557, 0.3776595305808503),
            (0.4006049654939194, 0.29655676409967935),
            (0.48958600179433137, 0.21432303896835528),
            (0.9601103541081539, 0.5051503596336023),
        ]
    )
    fit, rounded = (
        ld.fit(ld.LifeData(times.round(digits), entry=entry.round(digits)), "inverse_gaussian")
        for digits in (17, 4)
    )
    assert fit.boundary == rounded.boundary
    assert "mean -> 0" in fit.boundary
