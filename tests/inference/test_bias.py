import math

import numpy as np
import pytest
from scipy import special

import lifederive as ld
from lifederive.inference.problem import Problem
from lifederive.inference.samples import Samples
from lifederive.inference.search import fit_samples

WEIBULL = ld.family("weibull")(scale=10, shape=2)


@pytest.mark.parametrize(
    ("true", "expected"),
    [
        (WEIBULL, [-0.463241568895, 36 * (math.pi**2 - 2 * special.zeta(3)) / math.pi**4]),
        (ld.family("gamma")(scale=2, shape=3), [-1.97375385358, 8.37182175673]),
        (ld.family("inverse_gaussian")(mean=5, shape=20), [0, 60]),
        (ld.family("normal")(mu=3, sigma=2), [0, -1.5]),
    ],
)
def test_closed_forms_and_quadrature_give_the_known_values(true, expected):
    for options in ({}, {"censor_time": float(true.isf(1e-30))}):
        found = list(true.estimator_bias(n=20, **options).values())
        assert found == pytest.approx(np.array(expected) / 20, rel=1e-10, abs=1e-11)


def test_a_family_with_a_fixed_parameter_has_a_bias_of_its_own():
    """The scale is the square root of a mean of exponentials."""
    assert ld.family("weibull:shape=2")(scale=8).estimator_bias(n=1) == pytest.approx({"scale": -1})


def test_the_exponential_under_each_way_of_stopping():
    true, late = ld.family("exponential")(scale=4), ld.Scheme(entry=[0, 3], failure_fraction=0.3)
    for scheme in (ld.Scheme(failure_fraction=0.4), late):
        assert true.estimator_bias(n=1, censoring=scheme)["scale"] == pytest.approx(0, abs=1e-9)
    # Given r failures, the total time is linear in n - r, and E[n / r] = 1 / q + (1 - q) / (n q^2).
    q = true.cdf(3)
    assert true.estimator_bias(n=1, censor_time=3)["scale"] == pytest.approx(3 * (1 - q) / q**2)


@pytest.mark.parametrize("kind", ["type II", "inspected"])
def test_a_simulation_finds_the_bias(kind):
    n, count, kernel = 60, 20_000, WEIBULL.numeric_family.kernel
    y = np.sort(np.log(WEIBULL.rvs((count, n), seed=0)))
    if kind == "type II":
        scheme, samples = ld.Scheme(failure_fraction=0.5), Samples(np.minimum(y, y[:, 29:30]), y.copy())
        samples.upper[:, 30:] = np.inf
    else:
        scheme, edges = ld.Scheme(inspections=[5, 9, 13]), np.r_[-np.inf, np.log([5, 9, 13]), np.inf]
        counts = np.diff((y[..., None] < edges).sum(axis=1)).astype(float)
        samples = Samples(np.tile(edges[:-1], (count, 1)), np.tile(edges[1:], (count, 1)), counts)
    errors = np.exp(fit_samples(Problem(kernel, samples)).theta) - [10, 2]
    bias = np.array(list(WEIBULL.estimator_bias(n=n, censoring=scheme).values()))
    assert (
        abs(errors.mean(axis=0) - bias) < 3 * errors.std(axis=0) / math.sqrt(count) + 0.08 * abs(bias)
    ).all()


def test_parameters_broadcast_in_any_unit():
    found = ld.family("weibull")(scale=[10, 1e200], shape=2).estimator_bias(n=5, censor_time=1e210)
    assert found["scale"] == pytest.approx(WEIBULL.estimator_bias(n=5)["scale"] * np.array([1, 1e199]))


def test_a_bias_with_no_such_term_says_why():
    with pytest.raises(ld.DoesNotExist, match="too few inspection times"):
        WEIBULL.estimator_bias(n=9, censoring=ld.Scheme(inspections=[5]))
    with pytest.raises(ld.DoesNotExist, match="power above 2"):
        ld.family("shifted(weibull)")(scale=1, shape=2.5, threshold=1).estimator_bias(n=9)
    with pytest.raises(ld.InputError, match="n must"):
        WEIBULL.estimator_bias(n=0)


def test_an_overflow_is_not_taken_for_divergence():
    with pytest.raises(ld.NumericalError, match="could not be computed"):
        ld.family("normal")(mu=3e100, sigma=1e100).estimator_bias(n=9, censor_time=3e100)


def test_a_fit_is_corrected_under_its_own_scheme(run):
    fit = ld.fit(ld.LifeData([3, 5, 6, 9, 11, 11], [1] * 5 + [0], [1] * 5 + [15]), "weibull")
    bias = fit.distribution.estimator_bias(n=20, censoring=ld.Scheme(failure_fraction=0.25))
    assert fit.bias_corrected().params == pytest.approx(
        {name: fit.params[name] - bias[name] for name in bias}
    )
    shown = run(
        "fit", "bearings", "--family", "inverse_gaussian", "--replications", 0, "--correct-bias", "--json"
    )
    assert shown.json["bias_correction"]["params"]["shape"] == pytest.approx(
        0.7 * shown.json["params"]["shape"]
    )
    with pytest.raises(ld.DoesNotExist, match="too large"):
        _ = ld.fit([1, 2], "inverse_gaussian").bias_corrected().params


@pytest.mark.parametrize("family", ["lognormal", "normal"])
def test_least_squares_has_a_bias_only_in_its_deviation(family):
    stress = np.repeat([1.0, 2, 4], 4)
    fit = ld.fit_alt(ld.LifeData(100 * WEIBULL.rvs(12, seed=1) / stress, stress=stress), family, "log_linear")
    sigma = fit.params["sigma"]
    expected = {"intercept": 0, "slope": 0, "sigma": -sigma * (2 / 2 + 1 / 4) / 12}
    assert fit.bias_corrected().bias == pytest.approx(expected, abs=1e-9 * sigma)


def test_an_accelerated_exponential_at_two_levels_has_the_bias_of_two_log_means():
    stress = np.repeat([1.0, 3], [4, 10])
    fit = ld.fit_alt(ld.LifeData(WEIBULL.rvs(14, seed=1), stress=stress), "exponential", "log_linear")
    slope = (1 / 8 - 1 / 20) / 2
    assert fit.bias_corrected().bias == pytest.approx({"intercept": -1 / 8 - slope, "slope": slope})


def test_a_step_stress_fit_is_refused_with_what_to_use_instead():
    fit = ld.fit_alt(WEIBULL.rvs(20, seed=0), "weibull", "log_linear", steps=[(0, 1), (8, 2)])
    with pytest.raises(ld.DoesNotExist, match="step-stress test; calibrated bounds"):
        fit.bias_corrected()
