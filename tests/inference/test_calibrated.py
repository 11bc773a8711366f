import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import lifederive as ld
from lifederive.inference.likelihood import Likelihood

TIMES = np.array([3.0, 5, 6, 9, 11, 14])
CALIBRATED = {"method": "calibrated"}


def ends(estimate):
    return np.array([estimate.lower, estimate.upper])


def test_normal_bounds_have_the_tail_areas_of_t_and_chi_squared():
    n, spread = len(TIMES), TIMES.std(ddof=1)
    fit = ld.fit(TIMES, "normal")
    t = (TIMES.mean() - ends(fit.interval("mu", **CALIBRATED))) / spread * math.sqrt(n)
    assert stats.t.cdf(t, n - 1) == pytest.approx([0.975, 0.025], abs=0.003)
    ratio = (n - 1) * spread**2 / ends(fit.interval("sigma", **CALIBRATED)) ** 2
    assert stats.chi2.cdf(ratio, n - 1) == pytest.approx([0.975, 0.025], abs=0.003)


@pytest.mark.parametrize("p", [1e-6, 0.01, 0.5, 0.99])
def test_lognormal_quantiles_have_the_tail_areas_of_the_noncentral_t(p):
    n, logs = len(TIMES), np.log(TIMES)
    bounds = np.log(ends(ld.fit(TIMES, "lognormal").quantile(p, **CALIBRATED)))
    t = (logs.mean() - bounds) / logs.std(ddof=1) * math.sqrt(n)
    areas = stats.nct.cdf(t, n - 1, -stats.norm.ppf(p) * math.sqrt(n))
    assert areas == pytest.approx([0.975, 0.025], abs=0.003)


def test_the_exponential_tells_a_test_stopped_at_a_failure_from_one_stopped_at_a_time():
    """The first has 2r degrees of freedom. In the second the count is Poisson, whose mid-p has 2r + 1."""
    for stop, freedom in ((14, 12), (14.001, 13)):
        data = ld.LifeData([*TIMES, stop], [1] * 6 + [0], [1] * 6 + [5000])
        bounds = ends(ld.fit(data, "exponential").mean(**CALIBRATED))
        areas = stats.chi2.cdf(2 * (TIMES.sum() + 5000 * stop) / bounds, freedom)
        assert areas == pytest.approx([0.975, 0.025], abs=0.0025)


def test_weibull_bounds_under_type_two_censoring_match_the_exact_conditional_ones():
    """Lawless's method, by integration over the shape with the scale integrated in closed form."""
    y, weights, r = np.log(TIMES), np.array([1, 1, 1, 1, 1, 25]), len(TIMES)

    def mass(shape, log_quantile=None):
        total = weights @ np.exp(shape * (y - y.mean()))
        density = shape ** (r - 2) / total**r
        if log_quantile is None:
            return density
        return density * stats.gamma.sf(
            -math.log(0.99) * total * math.exp(shape * (y.mean() - log_quantile)), r
        )

    data = ld.LifeData([*TIMES, 14], [1] * 6 + [0], [1] * 6 + [24])
    bounds = np.log(ends(ld.fit(data, "weibull").quantile(0.01, **CALIBRATED)))
    areas = [integrate.quad(mass, 0, 20, (end,), epsabs=0)[0] for end in bounds]
    assert areas / np.array(integrate.quad(mass, 0, 20, epsabs=0)[0]) == pytest.approx(
        [0.025, 0.975], abs=0.002
    )


def test_an_accelerated_lognormal_has_the_tail_areas_of_least_squares():
    stress, logs = np.repeat([1.0, 2, 3], 3), np.array([5.1, 4.6, 5.5, 4.2, 3.6, 4.4, 2.7, 3.3, 3.1])
    fit = ld.fit_alt(ld.LifeData(np.exp(logs), stress=stress), "lognormal", "log_linear")
    line = stats.linregress(stress, logs)
    slope = (ends(fit.interval("slope", **CALIBRATED)) - line.slope) / line.stderr
    median = (np.log(ends(fit.quantile(0.5, 0, **CALIBRATED))) - line.intercept) / line.intercept_stderr
    assert stats.t.cdf([slope, median], 7) == pytest.approx(np.array([[0.025, 0.975]] * 2), abs=0.004)


@pytest.mark.parametrize("family", ["weibull", "gamma", "inverse_gaussian"])
def test_bounds_of_a_quantile_and_of_a_reliability_are_one_statement_in_any_unit(family):
    times, status = np.array([*TIMES, 7, 12, 20]), [1] * 6 + [0] * 3
    lower = ld.fit(ld.LifeData(times, status), family).quantile(0.05, **CALIBRATED).lower
    rescaled = ld.fit(ld.LifeData(1e80 * times, status), family)
    assert rescaled.reliability(1e80 * lower, **CALIBRATED).lower == pytest.approx(0.95, abs=1e-6)


def test_counts_are_repeated_rows():
    status, count = np.array([1, 1, 0, 1, 0, 1]), [2, 1, 3, 4, 2, 1]
    grouped = ld.fit(ld.LifeData(TIMES, status, count), "gamma").mean(**CALIBRATED)
    rows = ld.fit(ld.LifeData(TIMES.repeat(count), status.repeat(count)), "gamma").mean(**CALIBRATED)
    assert ends(grouped) == pytest.approx(ends(rows), rel=1e-6)


def test_a_narrow_sample_has_the_bounds_of_the_normal():
    times = 1 + 1e-4 * TIMES
    normal = ends(ld.fit(times, "normal").quantile(0.01, **CALIBRATED))
    for family in ("lognormal", "gamma", "inverse_gaussian"):
        assert ends(ld.fit(times, family).quantile(0.01, **CALIBRATED)) == pytest.approx(normal, abs=5e-6)


def test_intervals_nest_and_hold_the_estimate_at_any_confidence():
    fit = ld.fit(TIMES, "weibull")
    found = np.array(
        [ends(fit.quantile(0.001, confidence=c, **CALIBRATED)) for c in (1e-6, 0.3, 0.9, 1 - 1e-6)]
    )
    assert found[0, 0] < fit.quantile(0.001).value < found[0, 1]
    assert (np.diff(found[:, 0]) < 0).all()
    assert (np.diff(found[:, 1]) > -1e-9).all()


@pytest.mark.parametrize(
    ("data", "family", "reason"),
    [
        (ld.LifeData([1, 4, 30, 50], [1, 1, 1, 0], [1, 1, 1, 6]), "inverse_gaussian", "is a limit"),
        (ld.LifeData([4, 9], [1, 0], [1, 3]), "weibull", "fewer failures than parameters"),
    ],
)
def test_what_cannot_be_calibrated_falls_back_by_name(data, family, reason):
    fit = ld.fit(data, family)
    found = fit.quantile(0.1, **CALIBRATED)
    assert found.method == found.to_dict()["method"] == "profile"
    assert reason in found.note
    assert found.upper == fit.quantile(0.1, method="profile").upper
    assert "profile-likelihood intervals" in repr(found)


def test_a_bound_beyond_a_limit_takes_the_calibration_near_the_estimate():
    fit = ld.fit(ld.LifeData([5, 6, 8, 9, 11, 14, 14], [1] * 6 + [0], [1] * 6 + [12]), "inverse_gaussian")
    found = fit.quantile(0.001, **CALIBRATED)
    assert found.method == "calibrated"
    assert "lower bound lies where the likelihood is at a limit" in found.note
    assert found.lower < fit.quantile(0.001, method="profile").lower
    with pytest.raises(ld.DoesNotExist, match="mean to tend to infinity"):
        _ = fit.mean(**CALIBRATED).upper


@pytest.mark.parametrize("family", ["shifted(weibull)", "loglogistic", "generalized_birnbaum_saunders"])
def test_the_means_along_a_profile_are_the_public_ones(family):
    chosen = ld.family(family)
    eta = np.array([[0.3, 0.5], [1.2, 0.9], [0.4, 0.2]])[: len(chosen.parameters)]
    found, parameters = chosen.kernel.mean_jet(*eta), chosen.kernel.from_working(*eta)
    mean = chosen.module.mean(*parameters)
    gradient = (chosen.module.mean_gradient(*parameters)[:, None] @ chosen.kernel.jacobian(*eta))[:, 0]
    if chosen.kernel.support.positive:
        mean, gradient = np.log(mean), gradient / mean[:, None]
    assert found.value == pytest.approx(mean, rel=1e-9)
    assert np.transpose(found.gradient) == pytest.approx(gradient, rel=1e-7, abs=1e-9)


def test_few_failures_are_a_caution():
    assert "only 3 failures" in ld.fit(TIMES[:3], "weibull").mean(**CALIBRATED).note
    assert ld.fit(TIMES, "weibull").mean(**CALIBRATED).note is None


def test_tables_lead_with_calibrated_bounds_and_json_keeps_wald(run):
    fit = ld.fit(ld.dataset("bearings"), "weibull")
    calibrated, wald = fit.quantile(0.1, **CALIBRATED), fit.quantile(0.1)
    command = "fit", "bearings", "--family", "weibull", "--p", 0.1, "--replications", 0
    (row,) = (line for line in run(*command).stdout.splitlines() if line.startswith("quantile 0.1"))
    assert list(map(float, row.split()[-4:])) == pytest.approx([*ends(calibrated), *ends(wald)], rel=1e-5)
    assert run(*command, "--json").json["predictions"]["quantile 0.1"]["lower"] == wald.lower
    asked = run(*command, "--json", "--method", "calibrated").json
    assert asked["predictions"]["quantile 0.1"]["lower"] == calibrated.lower
    assert "allow for the size of the sample" in repr(fit)


@pytest.fixture
def evaluations(monkeypatch):
    """The number of times that the likelihood has been evaluated, which is what a bound costs."""
    count, evaluate = [0], Likelihood.__call__

    def counted(*arguments):
        count[0] += 1
        return evaluate(*arguments)

    monkeypatch.setattr(Likelihood, "__call__", counted)
    return count


def test_a_mean_that_may_be_infinite_is_seen_to_be_at_once(evaluations):
    fit = ld.fit(ld.family("loglogistic")(scale=10, shape=1.15).rvs(100, seed=1), "loglogistic")
    assert fit.interval("shape", **CALIBRATED).lower < 1
    evaluations[0] = 0
    with pytest.raises(ld.DoesNotExist, match="mean to tend to infinity"):
        _ = fit.mean(**CALIBRATED).upper
    assert evaluations[0] < 60


def test_the_mean_has_an_upper_bound_exactly_when_the_shape_is_known_to_exceed_one():
    fit = ld.fit(ld.family("frechet")(scale=10, shape=1.3).rvs(40, seed=3), "frechet")
    edge = optimize.brentq(
        lambda level: fit.interval("shape", method="profile", confidence=level).lower - 1, 0.1, 0.9999
    )
    assert fit.mean(method="profile", confidence=edge - 0.002).upper > fit.mean().value
    with pytest.raises(ld.DoesNotExist):
        _ = fit.mean(method="profile", confidence=edge + 0.002).upper


def test_a_profile_leaves_a_limit_and_returns_to_it():
    """Against a search over the mean, with the shape solved for from the quantile."""
    times, running = np.array([1.0, 4, 30]), 6
    fit = ld.fit(ld.LifeData([*times, 50], [1, 1, 1, 0], [1, 1, 1, running]), "inverse_gaussian")

    def highest(quantile):
        def loglik(log_mean):
            def law(log_shape):
                return stats.invgauss(math.exp(log_mean - log_shape), scale=math.exp(log_shape))

            held = law(optimize.brentq(lambda shape: law(shape).cdf(quantile) - 0.5, -5, 12))
            return held.logpdf(times).sum() + running * held.logsf(50)

        bounds = math.log(quantile) + 0.05, 20
        return -optimize.minimize_scalar(lambda value: -loglik(value), bounds=bounds).fun

    drops = [fit.loglik - highest(end) for end in ends(fit.quantile(0.5, method="profile"))]
    assert drops == pytest.approx([stats.chi2.ppf(0.95, 1) / 2] * 2, abs=1e-4)


def test_a_reliability_far_beyond_the_data_has_the_bound_of_its_quantile():
    fit = ld.fit(100 + TIMES, "weibull")
    found = fit.reliability(fit.quantile(0.999999, **CALIBRATED).upper, **CALIBRATED)
    assert (found.lower, found.value) == (0, 0)
    assert found.upper == pytest.approx(1e-6, rel=1e-3)


def test_a_mean_that_cannot_be_computed_at_a_limit_is_not_blamed_on_the_input():
    times = np.exp(stats.expon.ppf((np.arange(12) + 0.5) / 12) ** 1.5)
    fit = ld.fit(ld.LifeData(times, entry=np.ones(12)), "weibull")
    with pytest.raises((ld.DoesNotExist, ld.NumericalError), match="mean"):
        fit.mean(**CALIBRATED)


def test_a_narrow_gamma_is_calibrated_in_doubles_to_the_digits_that_matter():
    fit = ld.fit(1 + 2e-4 * TIMES, "gamma")
    assert fit.life_model.problem.base is not fit.life_model.for_bounds.problem.base
    lognormal = ld.fit(1 + 2e-4 * TIMES, "lognormal").interval("sigma", **CALIBRATED)
    assert ends(fit.interval("shape", **CALIBRATED)) ** -0.5 == pytest.approx(ends(lognormal)[::-1], rel=1e-3)
    assert "calibrated intervals" in repr(fit)
