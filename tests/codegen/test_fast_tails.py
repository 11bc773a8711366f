"""The tails that serve fits in plain doubles, against mpmath and the quadrature."""

from dataclasses import replace

import mpmath
import numpy as np
import pytest
from scipy import special as sc

import lifederive as ld
from lifederive._generated.runtime import Kernel, special

mp = mpmath.MPContext()
mp.dps = 45


def log_tail_derivatives(a, z, upper):
    def log_tail(order):
        smaller = mp.gammainc(order, *((z, mp.inf) if z > a else (0, z)), regularized=True)
        return mp.log(smaller) if upper == (z > a) else mp.log1p(-smaller)

    step = mp.mpf(10) ** -12
    below, value, above = (log_tail(a + k * step) for k in (-1, 0, 1))
    return [
        float(each) for each in (value, (above - below) / (2 * step), (above - 2 * value + below) / step**2)
    ]


@pytest.mark.parametrize("a", [0.4, 1.0, 3.3, 20.0, 450.0])
@pytest.mark.parametrize("upper", [False, True])
def test_the_incomplete_gamma_has_its_derivatives_on_both_sides_of_the_switch(a, upper):
    switch = a + 2 * a**0.5 + 2
    z = np.array([a / 3, a, 0.999 * switch, 1.001 * switch, a + 29 * a**0.5 + 90])
    expected = np.array([log_tail_derivatives(a, point, upper) for point in z]).T
    assert np.array(special.gamma_tail(a, z, upper)) == pytest.approx(expected, rel=5e-11, abs=0)


@pytest.mark.parametrize("shape", [(), (40,), (30, 1), (30, 40)])
@pytest.mark.parametrize("outcome", ["survival", "cdf"])
def test_quadrature_takes_over_wherever_the_series_declines(shape, outcome):
    kernel, generator = ld.family("gamma").kernel, np.random.default_rng(0)
    log_shape = generator.uniform(-7, 7, shape) if shape else -6.0
    y = np.maximum(log_shape, 0) + generator.normal(size=(30, 40)) / np.sqrt(1 + np.exp(log_shape))
    with np.errstate(all="ignore"):
        assert np.isnan(special.gamma_tail(np.exp(log_shape), np.exp(y), True)[0]).any()
        found = kernel.jet(outcome, y, (0.0, log_shape))
        expected = Kernel(replace(kernel.forms, plain_jets={})).jet(outcome, y, (0.0, log_shape))
    for own, other in zip(found.levels, expected.levels, strict=True):
        assert (np.abs(np.subtract(own, other)) <= 1e-9 * np.abs(other).max(axis=0) + 1e-300).all()


@pytest.mark.parametrize("least", [-37.0, 0.01])
def test_the_polynomial_for_many_normal_tails_agrees_with_scipy(least):
    z = np.append(np.linspace(least, 40, 4000), [1e5, 1e100])
    log_survival, hazard, excess = special.normal_tail(z)
    assert log_survival == pytest.approx(sc.log_ndtr(-z), rel=1e-12, abs=0)
    assert hazard == pytest.approx(special.normal_hazard(z), rel=1e-12, abs=0)
    assert excess == pytest.approx(special.normal_excess(z), rel=1e-12, abs=0)


def test_many_trigammas_agree_with_scipy():
    z = np.geomspace(1e-8, 1e12, 500)
    assert special.polygamma(1, z) == pytest.approx(sc.polygamma(1, z), rel=1e-14, abs=0)
