import numpy as np
import pytest

import lifederive as ld
from lifederive._generated.formulas import fatigue

GENERALISED = ld.family("generalized_birnbaum_saunders")


@pytest.mark.parametrize(
    ("shape", "skewness", "kurtosis", "mle", "modified_moment"),
    [
        (0.5, 1.45478593491, 6.44217687075, 0.234557462777, 0.234567901235),
        (1, 2.51851851852, 12.8518518519, 0.775605419247, 0.777777777778),
        (2, 3.4020690872, 20.1666666667, 1.70625137321, 1.77777777778),
    ],
)
def test_plain_family(shape, skewness, kurtosis, mle, modified_moment):
    assert fatigue.skewness(shape) == pytest.approx(skewness, rel=1e-10)
    assert fatigue.kurtosis(shape) == pytest.approx(kurtosis, rel=1e-10)
    assert fatigue.mle_variances(1, shape) == pytest.approx((mle, shape**2 / 2), rel=1e-10)
    assert fatigue.modified_moment_variances(1, shape) == pytest.approx(
        (modified_moment, shape**2 / 2), rel=1e-10
    )


@pytest.mark.parametrize("shape", [1e-4, 0.3, 40])
def test_elementary_forms_agree_with_the_family(shape):
    life = ld.family("birnbaum_saunders")(scale=7, shape=shape)
    elementary = (
        fatigue.mean(7, shape),
        fatigue.variance(7, shape),
        fatigue.skewness(shape),
        fatigue.kurtosis(shape),
    )
    assert elementary == pytest.approx((life.mean(), life.var(), life.skewness(), life.kurtosis()), rel=1e-10)
    assert fatigue.mle_variances(7, shape) == pytest.approx(1 / np.diag(life.fisher_information()), rel=1e-9)


@pytest.mark.parametrize(
    ("shape", "power", "moments"),
    [
        (0.5, 0.6, (1.08533231156, 0.206184986127, 1.17636380419, 5.15616580325)),
        (1.8, 1.5, (1.12582141556, 0.307600426731, 0.903522004533, 3.37258397038)),
        (0.3, 0.4, (1.07117227578, 0.168151869753, 1.14589528247, 5.24730550583)),
    ],
)
def test_generalised_moments(shape, power, moments):
    life = GENERALISED(scale=1, shape=shape, power=power)
    assert (life.mean(), life.var(), life.skewness(), life.kurtosis()) == pytest.approx(moments, rel=1e-10)


def test_generalised_functions_and_information():
    life = GENERALISED(scale=1, shape=0.5, power=0.6)
    values = life.pdf(2), life.sf(2), life.hazard(2), life.hazard(50), life.ppf(0.25)
    expected = 0.120288390263, 0.0434552249386, 2.76809958831, 5.25986420014, 0.7559936218
    assert values == pytest.approx(expected, rel=1e-10)
    information = [[6.1392205686, 0, 0], [0, 8, -7.0409321308], [0, -7.0409321308, 6.216195268]]
    np.testing.assert_allclose(life.fisher_information(), information, atol=1e-9)


def test_moment_estimates_need_a_possible_variation():
    with pytest.raises(ld.DoesNotExist, match="variation < 5"):
        fatigue.moment_estimates(1.0, 5.0)
