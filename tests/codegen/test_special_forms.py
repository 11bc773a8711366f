"""The remainders, the Bessel functions and the numbers that keep their distance from an end."""

import numpy as np
import pytest
from mpmath import MPContext

from codegen.runtime.numbers import bessel, remainders
from codegen.runtime.numbers.near import beside
from codegen.runtime.numbers.wide import Wide

mp = MPContext()
mp.dps = 60


def assert_agrees(function, reference, arguments, orders):
    """In doubles, and to many more digits in extended precision."""
    expected = mp.diff(reference, tuple(map(mp.mpf, arguments)), orders)
    size = max(abs(expected), 1e-3)
    with np.errstate(all="ignore"):
        assert abs(function(*map(np.float64, arguments)) - expected) < 1e-10 * size
        wide = function(*map(Wide.of, arguments))
    assert (
        abs(mp.ldexp(mp.mpf(float(wide.high)) + float(wide.low), int(wide.exponent)) - expected)
        < 1e-21 * size
    )


@pytest.mark.parametrize("t", [1e-5, -0.06, 0.07, -0.4])
@pytest.mark.parametrize("k", [0, 1, 3])
def test_remainders(t, k):
    def of_exp(t, v):
        return (mp.expm1(t * v) - t * v) / t**2

    def stirling(u):
        return mp.loggamma(1 / u) + (1 / u - 0.5) * mp.log(u) + 1 / u - mp.log(2 * mp.pi) / 2

    assert_agrees(lambda t, v: remainders.exp_remainder(t, v, 2, k), of_exp, (t, 2), (k, 0))
    assert_agrees(
        lambda t, v: remainders.log_remainder(t, v, 1, k), lambda t, v: mp.log1p(t * v) / t, (t, 2), (k, 0)
    )
    assert_agrees(lambda u: remainders.stirling_remainder(u, k), stirling, (abs(t),), (k,))


@pytest.mark.parametrize(("nu", "u"), [(0.3, -9), (-0.6, 1), (7.3, 3), (2.6, 6)])
@pytest.mark.parametrize(("j", "k"), [(0, 0), (0, 2), (2, 1)])
def test_bessel_functions(nu, u, j, k):
    for ours, theirs, sign in ((bessel.log_besseli, mp.besseli, -1), (bessel.log_besselk, mp.besselk, 1)):

        def reference(nu, u, theirs=theirs, sign=sign):
            return mp.log(theirs(nu, mp.exp(u))) + sign * mp.exp(u)

        assert_agrees(lambda nu, u, ours=ours: ours(nu, u, j, k), reference, (nu, u), (j, k))


@np.errstate(all="ignore")
def test_a_distance_from_an_end_survives_a_formula():
    threshold = Wide.of(0.3)
    w = beside(np.log(threshold), np.exp(Wide.of([-5.0, -1e5])))
    expected = [np.log(0.3 * np.expm1(np.exp(-5))), np.log(0.3) - 1e5]
    assert np.log(np.exp(w) - threshold).plain() == pytest.approx(expected, rel=1e-14)
