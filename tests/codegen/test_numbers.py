"""Extended precision has its digits, and error bounds hold."""

import mpmath
import numpy as np
import pytest

from codegen.runtime import special
from codegen.runtime.errors import NumericalError
from codegen.runtime.numbers.bounded import Bounded
from codegen.runtime.numbers.cascade import guarded
from codegen.runtime.numbers.wide import Wide

mp = mpmath.MPContext()
mp.dps = 400

SIGNED = np.array([-300.0, -20.3, -1.7, -0.3, -3e-4, -1e-9, 1e-200, 2e-6, 0.011, 0.9, 4.4, 13.0, 35.0])
POSITIVE = np.array([1e-200, 1e-7, 0.03, 0.7, 1.0001, 1.6, 2.5, 30.0, 150.0])


def hazard(z):
    return mp.npdf(z) / mp.ncdf(-z)


CASES = {
    "exp": (np.exp, mp.exp, SIGNED),
    "expm1": (np.expm1, mp.expm1, SIGNED),
    "log": (np.log, mp.log, POSITIVE),
    "log1p": (np.log1p, mp.log1p, SIGNED[SIGNED > -1]),
    "sqrt": (np.sqrt, mp.sqrt, POSITIVE),
    "sinh": (np.sinh, mp.sinh, SIGNED),
    "cosh": (np.cosh, mp.cosh, SIGNED),
    "tanh": (np.tanh, mp.tanh, SIGNED),
    "arcsinh": (np.arcsinh, mp.asinh, SIGNED),
    "arctan": (np.arctan, mp.atan, SIGNED),
    "arithmetic": (lambda x: (x + 0.1) ** 3 / (2 - x * x), lambda x: (x + 0.1) ** 3 / (2 - x * x), SIGNED),
    "power": (lambda x: x**0.37, lambda x: x**0.37, POSITIVE),
    "expit": (special.expit, lambda u: 1 / (1 + mp.exp(-u)), SIGNED),
    "softplus": (special.softplus, lambda u: mp.log1p(mp.exp(u)), SIGNED),
    "log1mexp": (special.log1mexp, lambda u: mp.log(-mp.expm1(u)), -POSITIVE),
    "odds": (special.odds, lambda u: 1 / mp.expm1(-u), -POSITIVE[1:]),
    "log_cosh": (special.log_cosh, lambda u: mp.log(mp.cosh(u)), POSITIVE[2:]),
    "sev_log_cdf": (
        lambda u: special.sev_log_cdf(u, 0),
        lambda u: mp.log(-mp.expm1(-mp.exp(u))),
        SIGNED[:-2],
    ),
    "log_ndtr": (special.log_ndtr, lambda z: mp.log(mp.ncdf(z)), SIGNED),
    "normal_hazard": (special.normal_hazard, hazard, -SIGNED),
    "normal_excess": (special.normal_excess, lambda z: hazard(z) - z, SIGNED),
    "erf": (special.erf, mp.erf, np.array([-3.0, -0.2, 1e-200, 0.6, 8.0])),
    "gamma": (special.gamma, mp.gamma, POSITIVE[1:]),
    "gammaln": (special.gammaln, mp.loggamma, np.append(POSITIVE[POSITIVE != 1.0001], 1e9)),
    "digamma": (lambda z: special.polygamma(0, z), mp.digamma, POSITIVE[1:]),
    "trigamma": (lambda z: special.polygamma(1, z), lambda z: mp.polygamma(1, z), POSITIVE[1:]),
}


def exactly(number):
    return [
        (mp.mpf(float(high)) + float(low)) * mp.mpf(2) ** int(exponent)
        for high, low, exponent in zip(*number.parts, strict=True)
    ]


@pytest.mark.parametrize("name", CASES)
@np.errstate(all="ignore")
def test_wide_functions_keep_26_digits(name):
    ours, theirs, points = CASES[name]
    for point, value in zip(points, exactly(ours(Wide.of(points))), strict=True):
        assert abs(value / theirs(mp.mpf(point)) - 1) < 1e-26, point


@pytest.mark.parametrize("name", CASES)
@np.errstate(all="ignore")
def test_bounds_hold_and_carry_the_error_of_the_argument(name):
    ours, theirs, points = CASES[name]
    result = ours(Bounded(points, 1e-14 * abs(points)))
    for point, value, error in zip(points, result.value, result.error, strict=True):
        exact = theirs(mp.mpf(point) * (1 + mp.mpf("0.9e-14")))
        assert abs(value - exact) <= error <= 1e-8 * abs(exact) + 1e-320, point


@pytest.mark.parametrize(("nu", "z"), [(0.5, 1e-8), (-3.3, 0.02), (7.7, 20.0), (900.0, 1e6)])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_bessel_derivatives_in_the_order(nu, z, order):
    with mpmath.workdps(30):
        exact = mpmath.exp(z) * mpmath.diff(lambda value: mpmath.besselk(value, z), nu, order)
    result = special.scaled_besselk(Bounded.of(nu), Bounded.of(z), order)
    assert abs(result.value - exact) <= result.error < 1e-13 * abs(exact)


@np.errstate(all="ignore")
def test_wide_numbers_neither_overflow_nor_lose_a_sum():
    assert np.log(np.exp(Wide.of(1e6)) * np.exp(Wide.of(-3e6))).plain() == -2e6
    terms = np.random.default_rng(1).normal(size=1000) * 10.0 ** np.linspace(-12, 0, 1000)
    assert Wide.of(np.concatenate([terms, [1e-25], -terms[::-1]])).total().plain() == pytest.approx(
        1e-25, rel=1e-6
    )


def test_a_guarded_formula_is_accurate_or_refuses():
    @guarded
    def spread(shape):
        return special.gamma(1 + 2 / shape) - special.gamma(1 + 1 / shape) ** 2

    shapes = [2.0, 1e3, 1e8]
    exact = [
        float(mp.gamma(1 + 2 / mp.mpf(shape)) - mp.gamma(1 + 1 / mp.mpf(shape)) ** 2) for shape in shapes
    ]
    assert spread(shapes) == pytest.approx(exact, rel=1e-12, abs=0)
    for shape in (1e12, 1e16, 1e40):
        with pytest.raises(NumericalError):
            spread(shape)
