from fractions import Fraction
from math import comb, factorial, floor, inf

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lifederive as ld
from lifederive.analyses.performance import shape_estimators

AIRCON = np.array([15.0, 29, 33, 41, 181, 194])
GRINDERS = ld.dataset("grinders").lower
TWELVE_OF_TWENTY = ld.LifeData([*GRINDERS, GRINDERS.max()], [1] * 12 + [0], [1] * 12 + [8])


@pytest.mark.parametrize(
    ("data", "estimates", "test", "interval"),
    [
        (
            AIRCON,
            (93.023090525, 0.81681892956, 89.551621819, 0.8747572665),
            (0.55131845842, 0.69955172735),
            (0.40061233607, 1.8752972816),
        ),
        (
            GRINDERS,
            (105.5049963, 1.3284660497, 88.58947908, 2.4649627185),
            (0.28261593758, 0.011120210858),
            (1.2512692613, 4.3341275026),
        ),
        (
            TWELVE_OF_TWENTY,
            (203.75663429, 1.1454136142, 158.88404553, 1.5067974491),
            (0.38587862151, 0.19250259097),
            (0.80047282917, 2.6471137966),
        ),
    ],
)
def test_reference_values(data, estimates, test, interval):
    result = ld.weibull_shape(data)
    assert_allclose([*result.least_squares.values(), *result.max_p_value.values()], estimates, rtol=1e-9)
    assert_allclose((result.gini, result.p_value), test, rtol=1e-9)
    assert_allclose(result.interval, interval, rtol=1e-9)
    assert ld.max_p_value_shape(data) == result.max_p_value["shape"]


@pytest.mark.parametrize(
    ("data", "scale", "shape"),
    [
        (AIRCON, 85.526983763, 1.1036992635),
        (GRINDERS, 96.877865469, 2.2508338249),
        (TWELVE_OF_TWENTY, 162.223016, 1.6466674927),
    ],
)
def test_reference_maximum_likelihood(data, scale, shape):
    assert ld.fit(data, "weibull").params == pytest.approx({"scale": scale, "shape": shape}, rel=1e-8)


@pytest.mark.parametrize(
    ("failures", "x", "expected"),
    [(3, 0.3, 0.18), (6, 0.3, 0.0619791666667), (12, 0.4, 0.127172240079), (20, 0.6, 0.934096844006)],
)
def test_reference_gini_cdf(failures, x, expected):
    assert shape_estimators.gini_cdf(x, failures) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("terms", [1, 2, 19, 59, 200])
@pytest.mark.parametrize("x", [0.05, 0.37, 0.5, 0.9])
def test_gini_cdf_against_exact_arithmetic(terms, x):
    total = terms * Fraction(x)
    exact = sum((-1) ** k * comb(terms, k) * (total - k) ** terms for k in range(floor(total) + 1))
    assert_allclose(shape_estimators.gini_cdf(x, terms + 1), float(exact / factorial(terms)), rtol=1e-12)


@pytest.mark.parametrize(("n", "failures"), [(3, 3), (20, 5)])
def test_the_estimate_is_median_unbiased_and_the_interval_covers(n, failures):
    logs = np.log(np.sort(np.random.default_rng(1).weibull(2.5, (8000, n)), axis=1)[:, :failures])
    low = shape_estimators.gini_quantile(0.05, failures)
    for level, share in ((low, 0.95), (0.5, 0.5), (1 - low, 0.05)):
        shapes = shape_estimators.shape_at(logs, n, np.log(level / (1 - level)))
        assert np.mean(shapes < 2.5) == pytest.approx(share, abs=3.5 * np.sqrt(share * (1 - share) / 8000))


@pytest.mark.parametrize(("unit", "power"), [(1e-300, 1), (1e300, 1), (1, 100), (1e9, 1e-5)])
def test_units_and_powers(unit, power):
    plain, changed = ld.weibull_shape(AIRCON), ld.weibull_shape(unit * AIRCON**power)
    assert_allclose(np.multiply(changed.interval, power), plain.interval, rtol=1e-9)
    assert_allclose(changed.max_p_value["shape"] * power, plain.max_p_value["shape"], rtol=1e-9)
    assert_allclose(changed.max_p_value["scale"], unit * plain.max_p_value["scale"] ** power, rtol=1e-9)


def test_order_and_counts_do_not_matter():
    grouped = ld.LifeData([9, 2, 5, 14], count=[1, 2, 3, 1])
    assert ld.max_p_value_shape(grouped) == ld.max_p_value_shape([2, 2, 5, 5, 5, 9, 14])


def test_ties_that_leave_no_root():
    with pytest.raises(ld.DoesNotExist, match="2 of the 3 failures are tied"):
        ld.max_p_value_shape([1, 2, 2])
    result = ld.weibull_shape([1, 2, 2])
    assert result.least_squares["shape"] > 0
    assert result.interval[1] == inf
    assert "no root" in result.to_dict()["reasons"]["max_p_value"]
    with pytest.raises(ld.DoesNotExist, match="every shape is rejected"):
        _ = ld.weibull_shape([1] + [2] * 19).interval


@pytest.mark.parametrize(
    ("data", "error", "words"),
    [
        ([4], ld.DoesNotExist, "two different times"),
        ([4, 4, 4], ld.DoesNotExist, "two different times"),
        (ld.LifeData([1, 2], [0, 0]), ld.InputError, "failures, not 0"),
        (
            ld.LifeData([1, 2, 3, 4], [1, 0, 1, 1]),
            ld.InputError,
            "censored at 2 and the last failure is at 4",
        ),
        (ld.LifeData([1, 2, 3, 4], [1, 1, 1, 0]), ld.InputError, "censored at 4"),
        (ld.LifeData(lower=[1, 2, 3], upper=[1, 2, 4]), ld.InputError, "interval data"),
        (ld.LifeData([1, 2, 3], entry=[0.5, 0, 0]), ld.InputError, "truncated"),
    ],
)
def test_refusals(data, error, words):
    with pytest.raises(error, match=words):
        ld.max_p_value_shape(data)
