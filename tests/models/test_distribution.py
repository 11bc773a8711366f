import pickle

import numpy as np
import pytest
from scipy import stats

import lifederive as ld

INF = np.inf


def make(name, *values):
    family = ld.family(name)
    return family(**dict(zip(family.parameters, values or (2.0, 3.0, 0.7), strict=bool(values))))


@pytest.mark.parametrize("name", ld.families()[:9])
def test_values_outside_the_support_and_at_its_ends(name):
    distribution, x = make(name), [-INF, -1, 0, INF]
    assert distribution.cdf(x).tolist() == [0, 0, 0, 1]
    assert distribution.logsf(x).tolist() == [0, 0, 0, -INF]
    assert distribution.pdf([-INF, -1, INF]).tolist() == [0, 0, 0]
    assert distribution.hazard(-1) == 0
    assert (distribution.ppf([0, 1]).tolist(), distribution.isf([0, 1]).tolist()) == ([0, INF], [INF, 0])


@pytest.mark.parametrize(
    ("name", "params", "at_zero", "at_infinity"),
    [
        ("weibull", (2, 0.999), INF, 0),
        ("weibull", (2, 1), 0.5, 0.5),
        ("weibull", (2, 1 + 1e-15), 0, INF),
        ("weibull", (2, 1e7), 0, INF),
        ("gamma", (2, 0.5), INF, 0.5),
        ("gamma", (2, 1), 0.5, 0.5),
        ("loglogistic", (2, 1), 0.5, 0),
        ("inverse_gaussian", (2, 6), 0, 0.75),
        ("birnbaum_saunders", (2, 0.5), 0, 1),
        ("generalized_birnbaum_saunders", (2, 0.5, 0.4), 0, 0),
        ("lognormal", (0, 1), 0, 0),
    ],
)
def test_the_hazard_takes_its_limits(name, params, at_zero, at_infinity):
    distribution = make(name, *params)
    assert distribution.hazard([0, INF]).tolist() == pytest.approx([at_zero, at_infinity], rel=1e-11, abs=0)
    assert distribution.pdf(0) == pytest.approx(at_zero, rel=1e-11, abs=0)


@pytest.mark.parametrize("name", ld.families())
def test_draws_follow_the_cdf_and_repeat(name):
    distribution = make(name)
    draws = distribution.rvs(20_000, seed=3)
    assert stats.kstest(draws, distribution.cdf).pvalue > 1e-3
    assert np.array_equal(draws, distribution.rvs(20_000, seed=3))


def test_the_table_of_draws_is_the_quantile_function_even_for_two_sharp_modes():
    for distribution in (make("gamma", 1, 0.1), make("generalized_birnbaum_saunders", 1, 500, 2)):
        # The table promises 1e-8 in the normal score.
        scores = stats.norm.ppf(distribution.cdf(distribution.rvs(3000, seed=5)))
        assert scores == pytest.approx(stats.norm.ppf(np.random.default_rng(5).random(3000)), abs=2e-8)


@pytest.mark.parametrize("power", [0.5, 0.67, 1.5])
def test_the_far_hazard_is_not_the_difference_of_two_huge_logs(power):
    x = 10.0 ** np.arange(30, 100, 1.7)
    asymptote = power * x ** (2 * power - 1) / 0.85**2
    assert make("generalized_birnbaum_saunders", 1, 0.85, power).hazard(x) == pytest.approx(
        asymptote, rel=1e-11
    )


def test_parameters_and_arguments_broadcast():
    distribution = ld.family("Inverse-Gaussian")(mean=[[1.0], [2.0]], shape=[3.0, 4.0, 5.0])
    assert distribution.sf(np.ones((4, 1, 1))).shape == (4, 2, 3)
    assert distribution.fisher_information().shape == (2, 3, 2, 2)
    assert distribution.ppf(0.3)[1, 2] == pytest.approx(make("inverse_gaussian", 2, 5).ppf(0.3), rel=1e-14)
    assert distribution.rvs(seed=1).shape == (2, 3)
    assert make("gamma").logsf([]).shape == (0,)


def test_a_distribution_pickles_and_prints():
    copy = pickle.loads(pickle.dumps(make("weibull")))
    assert (repr(copy), copy.to_dict()) == (
        "weibull(scale=2, shape=3)",
        {"family": "weibull", "params": {"scale": 2, "shape": 3}},
    )


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: make("weibull", 1, -2), ld.InputError, "shape of weibull must be positive"),
        (lambda: make("lognormal", np.nan, 1), ld.InputError, "mu of lognormal must be finite"),
        (lambda: make("weibull", "1", 2), ld.InputError, "must be a number"),
        (lambda: ld.family("weibull")(1, 2), ld.InputError, "by name"),
        (lambda: ld.family("weibull")(scale=1), ld.InputError, "takes the parameters scale, shape"),
        (lambda: make("weibull").ppf(1.5), ld.InputError, "between 0 and 1"),
        (lambda: make("weibull").cdf(np.nan), ld.InputError, "not nan"),
        (lambda: make("weibull", [1, 2], 3).cdf([1, 2, 3]), ld.InputError, "do not broadcast"),
        (
            lambda: make("weibull").fisher_information(censor_time=0),
            ld.InputError,
            "censor_time must be positive",
        ),
        (lambda: make("frechet", 1, 1).mean(), ld.DoesNotExist, "needs shape > 1"),
        (lambda: make("loglogistic", 1, [5, 2]).var(), ld.DoesNotExist, "needs shape > 2"),
        (lambda: make("lognormal", 0, 40).mean(), ld.NumericalError, "overflows"),
    ],
)
def test_what_cannot_be_given_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_draws_from_a_distribution_too_narrow_for_doubles():
    draws = ld.family("gamma")(scale=1e-9, shape=1e10).rvs(2000, seed=1)
    assert (draws.mean(), draws.std()) == (pytest.approx(10, abs=1e-5), pytest.approx(1e-4, rel=0.06))
