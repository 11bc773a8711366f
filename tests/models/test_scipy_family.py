"""SciPy's own functions, given our distributions."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import lifederive as ld

WEIBULL = ld.family("weibull")(scale=10, shape=2.5)
TWIN = stats.weibull_min(2.5, scale=10)
SAMPLE = TWIN.rvs(40, random_state=1)


@pytest.mark.parametrize("name", ld.families())
def test_every_family_keeps_its_values_far_into_the_tails(name):
    family = ld.family(name)
    ours = family(**dict.fromkeys(family.parameters, 5.5))
    frozen = pickle.loads(pickle.dumps(ours.to_scipy()))
    x = np.array([ours.ppf(1e-200), ours.ppf(0.3), 2 * ours.isf(1e-200)])
    for method in ("logpdf", "pdf", "logcdf", "cdf", "logsf", "sf"):
        assert getattr(frozen, method)(x) == pytest.approx(getattr(ours, method)(x), rel=1e-14, abs=0)
    assert frozen.isf(1e-200) == ours.isf(1e-200)
    assert frozen.stats("mvsk") == pytest.approx(
        (ours.mean(), ours.var(), ours.skewness(), ours.kurtosis() - 3)
    )
    assert frozen.support() == (ours.ppf(0), np.inf)


def test_a_composed_family_has_its_own_support():
    frozen = ld.family("shifted(weibull)")(scale=10, shape=2.5, threshold=4).to_scipy()
    assert frozen.support() == pytest.approx((4, np.inf))
    assert frozen.cdf([3, 9]) == pytest.approx(TWIN.cdf([-1, 5]))
    assert frozen.expect() == pytest.approx(TWIN.mean() + 4)
    cured = ld.family("cure(weibull)")(scale=10, shape=2.5, fraction=0.6).to_scipy()
    assert (cured.cdf(9), cured.sf(1e9)) == pytest.approx((0.6 * TWIN.cdf(9), 0.4))


def test_units_that_never_fail_are_at_infinity():
    cured = ld.family("cure(weibull)")(scale=10, shape=2.5, fraction=0.4).to_scipy()
    with pytest.warns(UserWarning, match="only a share of 0.4"):
        assert cured.ppf([0.2, 0.5]) == pytest.approx([TWIN.median(), np.inf])
    with pytest.warns(UserWarning, match="only a share of 0.4"):
        assert cured.isf([0.8, 0.5]) == pytest.approx([TWIN.median(), np.inf])
    assert cured.expect() == np.inf
    assert cured.expect(lambda x: min(x, 1e3)) == pytest.approx(0.4 * TWIN.mean() + 600)


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="needs SciPy 1.15")
def test_scipy_makes_its_newer_kind_of_distribution():
    newer = stats.make_distribution(WEIBULL.to_scipy().dist)(scale_=10.0, shape=2.5)
    found = newer.logccdf(900.0), newer.icdf(0.1), newer.mean(), newer.entropy()
    assert found == pytest.approx((TWIN.logsf(900), TWIN.ppf(0.1), TWIN.mean(), TWIN.entropy()))
    assert newer.sample(3, rng=1).shape == (3,)


def test_tests_plots_and_summaries_match_scipys_own():
    frozen = WEIBULL.to_scipy()
    assert stats.kstest(SAMPLE, frozen.cdf).pvalue == pytest.approx(stats.kstest(SAMPLE, TWIN.cdf).pvalue)
    assert stats.probplot(SAMPLE, dist=frozen)[1] == pytest.approx(stats.probplot(SAMPLE, dist=TWIN)[1])
    assert frozen.interval(0.9) == pytest.approx(TWIN.interval(0.9))
    assert (frozen.entropy(), frozen.moment(5)) == pytest.approx((TWIN.entropy(), TWIN.moment(5)))
    between = {"lb": 3, "ub": 12, "conditional": True}
    assert frozen.expect(np.log, **between) == pytest.approx(TWIN.expect(np.log, **between))
    assert np.isnan([frozen.cdf(np.nan), frozen.ppf(2), frozen.dist.pdf(1, -1, 2)]).all()


@pytest.mark.parametrize(("mu", "sigma"), [(20, 0.01), (-20, 2)])
def test_expect_finds_mass_that_is_far_from_one(mu, sigma):
    ours = ld.family("lognormal")(mu=mu, sigma=sigma)
    assert ours.to_scipy().expect() == pytest.approx(ours.mean(), rel=1e-7, abs=0)


@pytest.mark.parametrize("state", [int, np.random.default_rng, np.random.RandomState])
def test_draws_follow_the_random_state(state):
    frozen = WEIBULL.to_scipy()
    first, second = (frozen.rvs((20, 50), random_state=state(3)) for _ in range(2))
    assert (first == second).all()
    assert stats.kstest(first.ravel(), TWIN.cdf).pvalue > 0.01
    assert np.shape(frozen.rvs(random_state=state(3))) == ()
    assert ld.family("weibull")(scale=[1, 2], shape=3).to_scipy().rvs((4, 2), state(3)).shape == (4, 2)


def test_scipy_fits_the_family():
    family, expected = WEIBULL.to_scipy().dist, [*ld.fit(SAMPLE, "weibull").params.values(), 0, 1]
    assert family.fit(SAMPLE) == pytest.approx(expected, rel=1e-3)
    bounded = stats.fit(family, SAMPLE, {"scale_": (5, 20), "shape": (1, 5)}, optimizer=nearby)
    assert bounded.params == pytest.approx(expected, rel=1e-3)
    censored = ld.LifeData(np.minimum(SAMPLE, 9), SAMPLE < 9)
    found = family.fit(stats.CensoredData.right_censored(np.minimum(SAMPLE, 9), SAMPLE >= 9))
    assert found[:2] == pytest.approx(list(ld.fit(censored, "weibull").params.values()), rel=1e-3)
    tested = stats.goodness_of_fit(family, SAMPLE, n_mc_samples=2)
    assert tested.fit_result.params == pytest.approx(expected, rel=1e-3)


def nearby(objective, bounds, **_):
    """Quicker than SciPy's global search."""
    return optimize.minimize(objective, np.mean(bounds, axis=1), bounds=bounds)


def test_a_moment_that_does_not_exist_is_infinite_with_its_condition():
    frozen = ld.family("loglogistic")(scale=1, shape=1.5).to_scipy()
    with pytest.warns(UserWarning, match="shape > 2"):
        assert frozen.var() == np.inf
    with pytest.warns(UserWarning, match="moment 5"):
        assert ld.family("loglogistic")(scale=1, shape=5).to_scipy().moment(5) == np.inf
    assert ld.family("loglogistic")(scale=1, shape=10).to_scipy().moment(5) == pytest.approx(np.pi / 2)
