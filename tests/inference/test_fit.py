import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import optimize, stats

import lifederive as ld
from lifederive.models.catalogue import default_families

GBS = "generalized_birnbaum_saunders"
POSITIVE = [name for name in default_families() if ld.family(name).kernel.support.positive]
MIXED = {
    "lower": np.array([np.nan, 2, 3, 4.5, 6, 7, 9, 12, 14, 5]),
    "upper": np.array([3, 2, 5, 4.5, 6, np.nan, 9, 16, 14, 5]),
    "entry": np.array([0, 0, 0, 0, 1, 2, 0, 0, 3, 0]),
}


def mixed(unit=1.0, **options):
    return ld.LifeData(**{name: values * unit for name, values in MIXED.items()}, **options)


@pytest.mark.parametrize(
    ("data", "family", "expected"),
    [
        (
            ld.LifeData([9000, 9500, 11200, 11000], [0, 0, 0, 1]),
            "weibull",
            {"scale": 11238.8409517057, "shape": 70.9571667401124},
        ),
        (
            ld.LifeData(lower=[0.1, 5, 300, 2e4], upper=[5, 300, 2e4, 1e6], count=[2, 3, 4, 1]),
            "weibull",
            {"scale": 1184.60035378087, "shape": 0.31622625882728},
        ),
        (
            ld.LifeData([2, 3, 7, 8], [1, 1, 1, 0], [1, 1, 1, 5000]),
            "weibull",
            {"scale": 3875.50057708031, "shape": 1.1998810472972},
        ),
        (
            ld.LifeData(lower=[None, 4, 6, 9], upper=[4, 9, 6, None], count=[2, 3, 1, 2]),
            "lognormal",
            {"mu": math.log(6), "sigma": 0.58635787499237},
        ),
        ("shock_acceleration", "weibull", {"scale": 1 / 0.12398995308, "shape": 5.16018068275}),
        ("shock_velocity", "inverse_gaussian", {"mean": 5.54442857143, "shape": 1563.14752852}),
    ],
)
def test_known_estimates(data, family, expected):
    fit = ld.fit(ld.dataset(data) if isinstance(data, str) else data, family)
    assert fit.params == pytest.approx(expected, rel=1e-10)
    assert fit.boundary is None


def test_gamma_in_a_large_unit():
    fit = ld.fit(np.array([1, 3, 4, 9, 20, 55]) * 1e9, "gamma")
    assert fit.params["shape"] == pytest.approx(0.763226735537863, rel=1e-12)
    assert fit.stderr["shape"] == pytest.approx(0.378526226, rel=1e-8)
    assert fit.loglik == pytest.approx(-146.559661894661, abs=1e-10)
    assert (fit.aic, fit.bic) == pytest.approx((4 - 2 * fit.loglik, 2 * math.log(6) - 2 * fit.loglik))


@pytest.mark.parametrize(
    ("name", "scale", "shape", "power", "loglik"),
    [
        ("repair_times", 2.0435854485, 1.1904346822, 0.48065914816, -99.510804943),
        ("simulated_inverse_gaussian", 0.575125458, 2.6723966613, 1.8528224831, -2.1186341062),
        ("grinders", 40.758005786, 20.240984467, 2.8723931585, -62.058025868),
    ],
)
def test_generalised_birnbaum_saunders_finds_the_global_maximum(name, scale, shape, power, loglik):
    fit = ld.fit(ld.dataset(name), GBS)
    assert list(fit.params.values()) == pytest.approx([scale, shape, power], rel=1e-9)
    assert fit.loglik == pytest.approx(loglik, abs=1e-9)


@pytest.mark.parametrize("family", default_families())
@pytest.mark.parametrize("unit", [1e-300, 1e-12, 1e12, 1e300])
def test_a_fit_does_not_depend_on_the_unit(family, unit):
    plain, scaled = ld.fit(mixed(), family), ld.fit(mixed(unit), family)
    assert scaled.loglik + 6 * math.log(unit) == pytest.approx(plain.loglik, abs=1e-9)
    ours, theirs = scaled.quantile(0.3), plain.quantile(0.3)
    assert (ours.value / unit, ours.stderr / unit) == pytest.approx((theirs.value, theirs.stderr), rel=1e-7)


@pytest.mark.parametrize("family", POSITIVE)
def test_the_likelihood_is_that_of_the_public_distribution(family):
    data = mixed(count=np.arange(1, 11))
    fit = ld.fit(data, family)
    model = fit.distribution
    chance = np.where(data.exact, model.pdf(data.upper), model.cdf(data.upper) - model.cdf(data.lower))
    by_row = np.log(chance) - model.logsf(data.entry)
    assert fit.unit_logliks == pytest.approx(by_row, abs=1e-8)
    assert fit.loglik == pytest.approx(data.count @ by_row, abs=1e-9)


def test_a_unit_that_entered_late_and_failed_before_its_inspection():
    data = ld.LifeData(lower=[None, 3, 8, 12], upper=[15, 3, 8, 12], entry=[10, 0, 0, 0])
    fit = ld.fit(data, "weibull")
    scale, shape = fit.params.values()
    expected = math.log(-math.expm1((10 / scale) ** shape - (15 / scale) ** shape))
    assert fit.unit_logliks[0] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("family", ["weibull", "gamma", "inverse_gaussian"])
@pytest.mark.parametrize("width", [1e-6, 1e-15])
def test_very_narrow_intervals_act_as_exact_times(family, width):
    times = np.array([1.0, 3, 4, 9, 20, 55])
    lower, upper = times * (1 - width), times * (1 + width)
    exact, narrow = ld.fit(times, family), ld.fit(ld.LifeData(lower=lower, upper=upper), family)
    assert narrow.params == pytest.approx(exact.params, rel=1e-9)
    assert narrow.stderr == pytest.approx(exact.stderr, rel=1e-7)
    assert narrow.loglik - np.log(upper - lower).sum() == pytest.approx(exact.loglik, abs=1e-9)


def test_intervals_far_out_in_both_tails():
    data = ld.LifeData(lower=[1e-3, 0.99, 1.01, 900], upper=[2e-3, 0.99, 1.01, 1000], count=[1, 1e6, 1e6, 1])
    fit = ld.fit(data, "lognormal")
    mu, sigma = fit.params.values()
    nearer_ends = stats.norm.logsf([(mu - math.log(2e-3)) / sigma, (math.log(900) - mu) / sigma])
    assert nearer_ends.max() < -1000
    assert fit.unit_logliks[[0, 3]] == pytest.approx(nearer_ends, rel=1e-12)


@pytest.mark.parametrize("family", ["gamma", "inverse_gaussian", "birnbaum_saunders"])
@pytest.mark.parametrize("stop", [np.inf, 0.5])
def test_at_a_tiny_spread_these_families_are_all_but_normal(family, stop):
    z = np.random.default_rng(0).normal(size=20)
    data = ld.LifeData(7 + 7e-6 * np.minimum(z, stop), z < stop)
    fit, normal = ld.fit(data, family), ld.fit(data, "normal")
    assert math.sqrt(fit.distribution.var()) == pytest.approx(normal.params["sigma"], rel=1e-5)
    assert fit.loglik == pytest.approx(normal.loglik, abs=2e-5)
    assert fit.quantile(0.1).stderr == pytest.approx(normal.quantile(0.1).stderr, rel=1e-3)


def test_the_gamma_likelihood_keeps_its_digits_at_a_tiny_spread():
    times = 1 + 1e-6 * np.array([-1.3, -0.2, 0.1, 0.6, 1.7])
    fit = ld.fit(times, "gamma")
    with mpmath.workdps(50):
        scale, shape = map(mpmath.mpf, fit.params.values())
        ratios = [mpmath.mpf(time) / scale for time in times]
        loglik = sum(
            (shape - 1) * mpmath.log(r) - r - mpmath.loggamma(shape) - mpmath.log(scale) for r in ratios
        )
    assert fit.loglik == pytest.approx(float(loglik), abs=1e-9)


def test_close_failures_with_distant_survivors_are_no_tiny_spread():
    close, tied = (ld.fit(ld.LifeData([1, 1 + gap, 3], [1, 1, 0]), "gamma") for gap in (1e-10, 0))
    assert close.params == pytest.approx(tied.params)


def test_many_rows_give_the_fit_of_their_counts():
    generator = np.random.default_rng(0)
    times, failed = generator.weibull(2, 500), generator.random(500) < 0.7
    rows = ld.fit(ld.LifeData(np.repeat(times, 100), np.repeat(failed, 100)), "weibull")
    counts = ld.fit(ld.LifeData(times, failed, np.full(500, 100)), "weibull")
    assert rows.params == pytest.approx(counts.params, rel=1e-11)
    assert rows.loglik == pytest.approx(counts.loglik, abs=1e-9)


def test_the_inverse_gaussian_tends_to_the_levy_distribution():
    failures = np.array([1.0, 4, 30])
    fit = ld.fit(ld.LifeData([*failures, 50], [1, 1, 1, 0], [1, 1, 1, 6]), "inverse_gaussian")
    levy = optimize.minimize_scalar(
        lambda c: -stats.levy.logpdf(failures, scale=c).sum() - 6 * stats.levy.logsf(50, scale=c),
        bounds=(1, 100),
        options={"xatol": 1e-9},
    )
    assert fit.boundary == "limit mean -> infinity"
    assert fit.loglik == pytest.approx(-levy.fun, abs=1e-9)
    assert fit.limit == pytest.approx({"shape": levy.x}, rel=1e-6)
    assert fit.quantile(0.9).value == pytest.approx(stats.levy.ppf(0.9, scale=levy.x), rel=1e-6)
    for absent in (lambda: fit.params, lambda: fit.stderr, lambda: fit.distribution, fit.mean):
        with pytest.raises(ld.DoesNotExist, match="limit"):
            absent()
    assert fit.to_dict()["params"] is None
    assert "supremum" in fit.to_dict()["reasons"]["params"]


def test_the_birnbaum_saunders_limit_loses_half_its_mass():
    fit = ld.fit(ld.LifeData([1, 4, 30, 50], [1, 1, 1, 0], [1, 1, 1, 20]), "birnbaum_saunders")
    assert fit.boundary == "limit scale -> infinity, shape -> infinity"
    ratio = fit.limit["scale_over_shape_squared"]
    assert fit.quantile(0.2).value == pytest.approx(ratio / stats.norm.ppf(0.2) ** 2, rel=1e-7)
    with pytest.raises(ld.DoesNotExist, match=r"0\.6 quantile tends to infinity"):
        fit.quantile(0.6)


def test_the_lognormal_limit_is_named():
    data = ld.dataset("coupon_fatigue")
    data = data.subset(data.stress[:, 0] == 3.1)
    fit, lognormal = ld.fit(data, GBS), ld.fit(data, "lognormal")
    assert fit.boundary == "lognormal limit: shape -> 0, power -> 0"
    assert fit.loglik == pytest.approx(lognormal.loglik, abs=1e-9)
    assert fit.limit == fit.distribution.params == lognormal.params
    assert fit.mean().upper == pytest.approx(lognormal.mean().upper, rel=1e-7)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_limits_at_the_end_of_a_curved_ridge(family):
    never_rising = ld.LifeData(lower=[None, 1, None, 4], upper=[1, None, 4, None], count=[4, 6, 2, 8])
    fit = ld.fit(never_rising, family)
    assert fit.boundary
    assert fit.loglik == pytest.approx(6 * math.log(0.3) + 14 * math.log(0.7), abs=1e-9)

    times = np.array([1.01, 1.05, 1.1, 1.2, 1.3, 2, 9, 300])
    fit = ld.fit(ld.LifeData(times, entry=np.ones(8)), family)
    assert fit.boundary
    assert fit.loglik == pytest.approx(stats.pareto.logpdf(times, 1 / np.log(times).mean()).sum(), abs=1e-7)


@pytest.mark.parametrize(
    ("data", "family", "words"),
    [
        (ld.LifeData([9000, 9500, 10500, 11000], [0, 0, 0, 1]), "weibull", "unbounded.*shape -> infinity"),
        ([5, 5, 5], "lognormal", r"all values are equal \(5\).*sigma -> 0"),
        ([5, 5, 5], "normal", r"all values are equal \(5\).*sigma -> 0"),
        ([5], "weibull", "too few points"),
        ([1, 1, 1, 1, 1, 1, 1, 1, 2], GBS, "too few distinct values"),
        (ld.LifeData([1, 2, 3], [0, 0, 0]), "exponential", "no failures"),
        (ld.LifeData(lower=[None, None], upper=[3, 4]), "exponential", "first inspection"),
        (ld.LifeData(lower=[1, 2], upper=[3, 4]), "weibull", "same time"),
        (ld.LifeData(lower=[None, 1, 2], upper=[1, 2, None]), GBS, "2 inspection time"),
    ],
)
def test_degenerate_data_are_refused_with_the_cause(data, family, words):
    with pytest.raises(ld.DoesNotExist, match=words):
        ld.fit(data, family)


def test_a_fit_can_be_pickled():
    fit = ld.fit(mixed(), "gamma", covariance="sandwich", confidence=0.8)
    assert pickle.loads(pickle.dumps(fit)).to_dict() == fit.to_dict()


def test_one_value_determines_an_exponential():
    assert ld.fit([5], "exponential").params == pytest.approx({"scale": 5})
