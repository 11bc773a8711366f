import math

import numpy as np
import pytest
from scipy import optimize, stats

import lifederive as ld

TIMES = np.array([3.0, 5, 6, 9, 11, 14, 20])
SURVIVORS = 5
DATA = ld.LifeData([*TIMES, 22], [1] * 7 + [0], [1] * 7 + [SURVIVORS])


def weibull_loglik(scale, shape):
    model = stats.weibull_min(shape, scale=scale)
    return model.logpdf(TIMES).sum() + SURVIVORS * model.logsf(22)


@pytest.mark.parametrize(
    ("ask", "scale_of"),
    [
        (lambda fit, **how: fit.interval("scale", **how), lambda value, shape: value),
        (
            lambda fit, **how: fit.quantile(0.1, **how),
            lambda value, shape: value / (-math.log(0.9)) ** (1 / shape),
        ),
        (lambda fit, **how: fit.mean(**how), lambda value, shape: value / math.gamma(1 + 1 / shape)),
        (
            lambda fit, **how: fit.reliability(4, **how),
            lambda value, shape: 4 / (-math.log(value)) ** (1 / shape),
        ),
    ],
)
def test_profile_bounds_lie_where_the_likelihood_has_dropped_enough(ask, scale_of):
    fit = ld.fit(DATA, "weibull")
    estimate = ask(fit, method="profile", confidence=0.9)
    assert estimate.lower < estimate.value < estimate.upper
    for bound in (estimate.lower, estimate.upper):
        best = optimize.minimize_scalar(
            lambda shape, bound=bound: -weibull_loglik(scale_of(bound, shape), shape), bounds=(0.2, 6)
        )
        assert 2 * (fit.loglik + best.fun) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-7)


def test_a_profile_bound_that_is_not_reached_says_so():
    estimate = ld.fit([3, 7, 20], "inverse_gaussian").interval("mean", method="profile")
    assert 3 < estimate.lower < 10
    with pytest.raises(ld.DoesNotExist, match="mean to tend to infinity"):
        _ = estimate.upper
    assert estimate.to_dict()["upper"] is None


def test_wald_intervals_of_the_lognormal_are_the_textbook_ones():
    fit, logs, n = ld.fit(TIMES, "lognormal", confidence=0.99), np.log(TIMES), len(TIMES)
    z, half_width = stats.norm.ppf(0.2), stats.norm.ppf(0.995) * logs.std() / math.sqrt(n)
    quantile = fit.quantile(0.2)
    expected = logs.mean() + z * logs.std() + np.array([-1, 1]) * half_width * math.sqrt(1 + z * z / 2)
    assert np.log([quantile.lower, quantile.upper]) == pytest.approx(expected)
    mean = fit.mean()
    assert mean.stderr / mean.value == pytest.approx(math.sqrt((logs.var() + logs.var() ** 2 / 2) / n))
    at_quantile = fit.reliability(quantile.value)
    assert at_quantile.value == pytest.approx(0.8)
    assert at_quantile.stderr == pytest.approx(stats.norm.pdf(z) * math.sqrt((1 + z * z / 2) / n))
    assert 0 < at_quantile.lower < at_quantile.upper < 1


def test_the_sandwich_uses_the_spread_of_the_data():
    fit = ld.fit(ld.LifeData([1, 2, 7], count=[3, 1, 2]), "exponential", covariance="sandwich")
    assert fit.stderr["scale"] == pytest.approx(np.std([1, 1, 1, 2, 7, 7]) / math.sqrt(6))


@pytest.mark.parametrize(("data", "stop"), [(ld.LifeData(TIMES), None), (DATA, 22)])
def test_expected_information_is_that_of_a_test_stopped_at_one_time(data, stop):
    fit = ld.fit(data, "weibull", covariance="expected")
    assert fit.covariance == pytest.approx(np.linalg.inv(data.n * fit.distribution.fisher_information(stop)))


def test_expected_information_follows_the_estimated_follow_up():
    fit = ld.fit(ld.LifeData([1, 2, 3, 4], [1, 0, 1, 1]), "weibull", covariance="expected")
    information = fit.distribution.fisher_information
    assert fit.covariance == pytest.approx(np.linalg.inv(4 * (information(2) + 2 * information()) / 3))


def test_a_mean_that_does_not_exist():
    with pytest.raises(ld.DoesNotExist, match="shape > 1"):
        ld.fit([0.01, 1, 3, 500], "loglogistic").mean()


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda fit: fit.interval("rate"), "scale, shape"),
        (lambda fit: fit.quantile(1), "p must"),
        (lambda fit: fit.reliability(-1), "t must"),
        (lambda fit: fit.mean(method="bootstrap"), "wald, profile"),
        (lambda fit: fit.mean(confidence=95), "confidence"),
        (lambda fit: ld.fit(TIMES, "weibull", covariance="robust"), "sandwich"),
    ],
)
def test_bad_arguments(ask, words):
    with pytest.raises(ld.InputError, match=words):
        ask(ld.fit(TIMES, "weibull"))


def test_a_profile_follows_a_higher_ridge_that_newton_cannot_finish():
    # The bounds are where SciPy's maximum over the other two parameters has fallen by 1.92073.
    data = ld.LifeData(
        lower=[2, 4, 6, 8, 10, 12, 0, 0, 0],
        upper=[*[np.inf] * 6, 6.5, 10.5, 12.5],
        count=[300, 300, 250, 150, 40, 5, 1, 1, 1],
    )
    found = ld.fit(data, "generalized_birnbaum_saunders").quantile(0.01, method="profile")
    assert (found.lower, found.upper) == pytest.approx((6.789581, 11.795035), rel=1e-6)


def test_a_missing_mean_quotes_the_parameters_in_the_users_unit():
    fit = ld.fit(ld.LifeData([100, 900, 4000, 30_000, 90_000], status=[1, 1, 1, 1, 0]), "frechet")
    with pytest.raises(ld.DoesNotExist, match=r"scale = 1436\.38, .* needs shape > 1"):
        fit.mean()
