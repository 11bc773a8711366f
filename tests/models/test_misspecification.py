import json

import mpmath
import numpy as np
import pytest

import lifederive as ld

GENERALISED = "generalized_birnbaum_saunders"


def weibull(shape, scale=10):
    return ld.family("weibull")(scale=scale, shape=shape)


def test_what_does_not_exist_is_named_and_the_rest_is_given():
    wrong = ld.misspecify(weibull(1.5), "inverse_gaussian")
    assert wrong.kl > 0
    for ask in (lambda: wrong.B, lambda: wrong.C, lambda: wrong.pcs(20), lambda: wrong.mean_error(20).mse):
        with pytest.raises(ld.DoesNotExist, match="needs shape > 2"):
            ask()
    assert wrong.mean_error(20).bias == 0
    entries = json.loads(json.dumps(wrong.to_dict(), allow_nan=False))
    assert entries["B"] is None
    assert "needs shape > 2" in entries["reasons"]["B"]
    assert "needs shape > 2" in str(wrong)


def test_a_minimiser_exactly_on_the_edge_of_existence():
    wrong = ld.misspecify(ld.family("loglogistic")(scale=3, shape=7.3), "weibull")
    assert wrong.pseudo_true["shape"] == pytest.approx(3.65, rel=1e-12)
    with pytest.raises(ld.DoesNotExist, match=r"needs shape > 2\*fitted_shape, and here fitted_shape = 3.65"):
        wrong.sample_size(0.9)


def test_censoring_removes_the_conditions_of_the_upper_tail_only():
    heavy = ld.family("frechet")(scale=1, shape=0.5)
    with pytest.raises(ld.DoesNotExist, match="needs shape > 1"):
        ld.misspecify(heavy, "gamma").mean_error(5)
    assert ld.misspecify(heavy, "gamma", censor_time=5).log_ratio_variance > 0
    with pytest.raises(ld.DoesNotExist, match="needs shape > 2"):
        ld.misspecify(weibull(1.5), "inverse_gaussian", censor_time=5).pcs(10)


@pytest.mark.parametrize("margin", [1e-3, 1e-7, 1e-11])
def test_accuracy_near_the_edge_of_existence(margin):
    wrong = ld.misspecify(weibull(1 + margin, scale=1), "inverse_gaussian")
    with mpmath.workdps(50):
        inverse = 1 / mpmath.mpf(1 + margin)
        exact = 1 / (mpmath.gamma(1 - inverse) - 1 / mpmath.gamma(1 + inverse))
    assert wrong.pseudo_true["shape"] == pytest.approx(float(exact), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("true", "fitted"),
    [
        (ld.family("exponential")(scale=3), "gamma"),
        (weibull(1), "gamma"),
        (ld.family(GENERALISED)(scale=2, shape=0.7, power=0.5), "birnbaum_saunders"),
        (ld.family("lognormal")(mu=1, sigma=0.5), GENERALISED),
    ],
)
def test_nested_pairs_are_recognised(true, fitted):
    wrong = ld.misspecify(true, fitted)
    assert (wrong.nested, wrong.kl, wrong.log_ratio_variance) == (True, 0, 0)
    with pytest.raises(ld.DoesNotExist, match="nested"):
        wrong.pcs(20)


def test_nearly_equal_families_are_not_taken_for_nested():
    wrong = ld.misspecify(ld.family("lognormal")(mu=0, sigma=1e-3), "birnbaum_saunders")
    assert not wrong.nested
    # The fourth cumulant of the log differs by sigma**2, and kl is its square over 48.
    assert wrong.kl == pytest.approx(1e-12 / 48, rel=1e-4, abs=0)


def test_a_minimiser_at_a_limit_is_reported_with_its_infimum():
    wrong, limit = ld.misspecify(weibull(5), GENERALISED), ld.misspecify(weibull(5), "lognormal")
    assert wrong.boundary == "lognormal limit: shape -> 0, power -> 0"
    assert (wrong.kl, wrong.log_ratio_variance) == pytest.approx(
        (limit.kl, limit.log_ratio_variance), rel=1e-10
    )
    with pytest.raises(ld.DoesNotExist, match="lognormal limit"):
        wrong.quantile_error(0.1, 20)
    assert limit.boundary is None


def test_errors_of_quantiles_and_the_mean_match_table_10_as_corrected():
    wrong = ld.misspecify(weibull(5), "inverse_gaussian")
    biases = [wrong.quantile_error(p, 10).bias for p in (0.05, 0.1, 0.5, 0.95)]
    assert biases == pytest.approx([0.2877, -0.0037, -0.4160, 1.1394], abs=2e-4)
    mean = wrong.mean_error(50)
    assert (mean.bias, mean.variance, mean.mse) == pytest.approx(
        (0, weibull(5).var() / 50, weibull(5).var() / 50)
    )


def test_coverage_under_the_wrong_model_agrees_with_simulation():
    true, n = ld.family("gamma")(scale=1, shape=6), 400
    logs = np.log(true.rvs((4000, n), seed=2))
    # The lognormal's Wald interval for its median.
    median, spread = np.exp(logs.mean(axis=1)), logs.std(axis=1)
    covered = np.mean(abs(median - true.ppf(0.5)) < 1.959964 * median * spread / np.sqrt(n))
    assert ld.misspecify(true, "lognormal").quantile_error(0.5, n).coverage == pytest.approx(
        covered, abs=0.025
    )
    assert ld.misspecify(true, "gamma").quantile_error(0.5, n).coverage == pytest.approx(0.95, abs=1e-9)


def test_sample_size_is_the_fewest_units_that_reach_the_pcs():
    wrong = ld.misspecify(weibull(5), "inverse_gaussian")
    n = wrong.sample_size(0.9)
    assert wrong.pcs(n - 1) < 0.9 <= wrong.pcs(n)


def test_a_maximum_that_leads_a_limit_by_less_than_rounding_is_found():
    # The inverse Gaussian is the Birnbaum-Saunders to a higher order in its spread than it is the lognormal.
    wrong = ld.misspecify(ld.family("inverse_gaussian")(mean=1, shape=1e6), "generalized_birnbaum_saunders")
    assert wrong.boundary is None
    assert wrong.pseudo_true["power"] == pytest.approx(0.5, abs=1e-4)
