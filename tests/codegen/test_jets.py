"""The chain rule against SymPy's derivatives, and each way of getting a kernel's jet against another."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import lifederive as ld
from lifederive._generated.runtime import (
    Jet,
    Kernel,
    Range,
    Support,
    compose,
    indices,
    interval_jet,
    log_of_sum,
)

a, b, u, v = sp.symbols("a b u v")
POINT = {a: 0.3, b: -0.7}
Y = np.array([-1.3, 0.2, 0.9])


def jet_of(expression, point, order):
    variables = list(point)

    def derivative(index):
        found = expression
        for i in index:
            found = found.diff(variables[i])
        return float(found.subs(point))

    return Jet([[derivative(index) for index in indices(len(variables), m)] for m in range(order + 1)])


def assert_same(found, expected, tolerance=1e-12):
    assert (found.size, found.order) == (expected.size, expected.order)
    for own, other in zip(found.entries, expected.entries, strict=True):
        np.testing.assert_allclose(own + np.zeros(np.shape(other)), other, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("order", range(5))
def test_the_chain_rule_holds_at_any_order(order):
    inner = {u: sp.exp(a * b) + a, v: sp.log(2 + b) * a**2}
    outer = sp.atan(u * v) + u**3 / (2 + v)
    at = {symbol: value.subs(POINT) for symbol, value in inner.items()}
    found = compose(jet_of(outer, at, order), [jet_of(each, POINT, order) for each in inner.values()])
    assert_same(found, jet_of(outer.subs(inner), POINT, order))


@pytest.mark.parametrize("order", range(5))
def test_the_log_of_a_signed_sum(order):
    logs, signs = [a * b + 1, sp.sin(a) - b**2, a**3 * b - 2], [1, 1, -1]
    whole = sp.log(sum(sign * sp.exp(each) for sign, each in zip(signs, logs, strict=True)))
    value = float(whole.subs(POINT))
    pieces = [jet_of(each, POINT, order) for each in logs]
    shares = [sign * np.exp(piece.value - value) for sign, piece in zip(signs, pieces, strict=True)]
    assert_same(log_of_sum(pieces, shares, value), jet_of(whole, POINT, order))


@pytest.mark.parametrize("outcome", ["density", "survival", "cdf"])
@pytest.mark.parametrize("name", ["weibull", "inverse_gaussian"])
def test_an_order_that_was_not_emitted_is_differenced(name, outcome):
    kernel = ld.family(name).kernel
    second = {key: {2: by_order[2]} for key, by_order in kernel.forms.jets.items()}
    found = Kernel(replace(kernel.forms, jets=second)).jet(outcome, Y, (0.1, 0.4), 3)
    assert_same(found, kernel.jet(outcome, Y, (0.1, 0.4), 3))


def test_a_fourth_derivative():
    # For the exponential, every derivative of the log survival -exp(y - location) only changes its sign.
    found = ld.family("exponential").kernel.jet("survival", Y, (0.5,), 4)
    np.testing.assert_allclose(found.derivative(0, 0, 0, 0), -np.exp(Y - 0.5), rtol=1e-14)


@pytest.mark.parametrize("outcome", ["survival", "cdf"])
@pytest.mark.parametrize("y", [Y, np.linspace(-1, 1, 200)], ids=["integrated", "interpolated"])
def test_a_tail_that_was_not_emitted_is_integrated(outcome, y):
    kernel = ld.family("weibull").kernel
    bare = Kernel(replace(kernel.forms, jets={"density": kernel.forms.jets["density"]}))
    with np.errstate(all="ignore"):
        assert_same(bare.jet(outcome, y, (0.1, 0.4), 3), kernel.jet(outcome, y, (0.1, 0.4), 3), 1e-10)


def test_beyond_the_ends_of_a_support_nothing_varies():
    kernel = ld.family("exponential").kernel
    bounded = Kernel(replace(kernel.forms, support=Support(True, lambda: (-1.0, 0.5))))
    for outcome, values in {"density": (-np.inf,) * 2, "survival": (0, -np.inf), "cdf": (-np.inf, 0)}.items():
        found = bounded.jet(outcome, Y, (0.0,))
        assert tuple(found.value[[0, 2]]) == values
        assert not found.tensor(2, Y.shape)[..., [0, 2]].any()
        assert found.value[1] == kernel.jet(outcome, Y, (0.0,)).value[1]


def test_an_interval_keeps_its_digits_however_narrow():
    kernel, widths = ld.family("normal").kernel, np.array([2.0, 1e-3, 1e-14])
    found = interval_jet(kernel, np.full(3, 0.4), widths, (0.0, 0.0), 3)
    assert found.value[:2] == pytest.approx(
        np.log(stats.norm.sf(0.4) - stats.norm.sf(0.4 + widths[:2])), rel=1e-12
    )
    density = kernel.jet("density", 0.4, (0.0, 0.0), 3)
    assert_same(found.mapped(lambda entry: entry[2]), density.with_value(density.value + np.log(1e-14)))


@pytest.mark.parametrize("own", [Range(), Range(0), Range(1), Range(high=2), Range(-1, 3)], ids=str)
def test_a_link_maps_its_range_onto_the_line(own):
    linked = np.array([-5.0, 0.3, 5.0])
    values = own.unlink(linked)
    assert own.holds(values).all() and not own.holds(own.low) and not own.holds(own.high)
    assert own.link(values) == pytest.approx(linked, rel=1e-12)
    slopes = (own.unlink(linked + 1e-5) - own.unlink(linked - 1e-5)) / 2e-5
    assert own.slope(values) + 0 * values == pytest.approx(slopes, rel=1e-7)
