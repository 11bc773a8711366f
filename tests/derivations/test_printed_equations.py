"""Equations (10), (11), (18) and (19) of Kim and Bae (2014), in the paper's own parameters."""

import pytest
import sympy as sp
from sympy import EulerGamma, gamma, log, pi, polygamma

from lifederive.symbolic import definition, derive

rate, beta = sp.symbols("lambda beta", positive=True)

MU = gamma(1 / beta) / (rate * beta)
UPSILON = gamma(1 - 1 / beta) - beta / gamma(1 / beta)
KAPPA = 1 / (rate * UPSILON)


@pytest.fixture(scope="module")
def pair():
    rate_form = definition("weibull").reparametrised(
        "rate_form", (rate, beta), {"scale": 1 / rate, "shape": beta}
    )
    return derive(rate_form, "inverse_gaussian")


def is_zero(difference):
    return sp.cancel(sp.together(sp.expand_func(difference))) == 0


def test_equation_10(pair):
    mean, shape = pair.expression("pseudo_true")
    assert is_zero(mean - MU)
    assert is_zero(shape - KAPPA)
    assert not is_zero(shape - 1 / (rate * gamma(1 - 1 / beta)))


def test_equation_18(pair):
    printed = (-log(UPSILON) + 1 - log(2 * pi) + EulerGamma * (2 + 1 / beta)) / 2 - log(beta)
    # The difference is a sum of logs, so it is 0 if its exponential is 1.
    assert is_zero(sp.exp(sp.expand(2 * (printed + pair.expression("kl")), log=False)) - 1)


def test_equation_19(pair):
    up, down, half = 1 + 1 / beta, 1 - 1 / beta, 1 + 1 / (2 * beta)

    def psi(z):
        return polygamma(0, z)

    printed = (
        KAPPA**2 / (4 * rate**2 * MU**4) * (gamma(1 + 2 / beta) - gamma(up) ** 2)
        + rate**2 * KAPPA**2 / 4 * (gamma(1 - 2 / beta) - gamma(down) ** 2)
        + (beta + sp.S.Half) ** 2 * polygamma(1, 1) / beta**2
        + 1
        + KAPPA / (rate * MU**2) * half * gamma(up) * (psi(up) - psi(1))
        + KAPPA * rate * half * gamma(down) * (psi(down) - psi(1))
        - 2 * half * (psi(2) - psi(1))
        + KAPPA**2 / (2 * MU**2) * (1 - gamma(up) * gamma(down))
        - KAPPA / (MU**2 * rate) * (gamma(1 + up) - gamma(up))
        - KAPPA * rate * (gamma(1 + down) - gamma(down))
    )
    assert is_zero(pair.expression("log_ratio_variance") - printed)
    assert not is_zero(pair.expression("log_ratio_variance") - printed + 1)


def test_the_closed_forms_are_short_enough_to_read(pair):
    steps = {step["name"]: step for step in pair.to_dict()["steps"]}
    for name, condition in (("pseudo_true", 1), ("kl", 1), ("log_ratio_variance", 2)):
        assert (steps[name]["route"], steps[name]["conditions"]) == (
            "closed form",
            f"needs beta > {condition}",
        )
        # The log ratio D and its variance v are plain sums, with a term for each statistic or pair of them.
        assert all(
            len(each["right"]) < 110 for each in steps[name]["formulas"] if each["left"] not in ("D", "v")
        )
    assert pair.expression("kl").free_symbols == pair.expression("log_ratio_variance").free_symbols == {beta}


def test_equation_11_is_one_equation_in_the_shape():
    equation = derive("inverse_gaussian", "weibull").expression("equation")
    symbols = {symbol.name: symbol for symbol in equation.free_symbols}
    assert set(symbols) == {"mean", "shape", "fitted_shape"}
    at_reference = equation.subs({symbols["mean"]: 5, symbols["shape"]: 100})
    below, above = (at_reference.subs(symbols["fitted_shape"], value).evalf(20) for value in (4.5, 4.7))
    assert below > 0 > above


def test_the_sandwich_of_normal_and_extreme_value_is_exact():
    sigma = definition("normal").parameters[1]
    e = sp.E
    exact = sp.Matrix(
        [
            [5 * e / 8 - sp.Rational(9, 16), e / 4 - sp.Rational(3, 8)],
            [e / 4 - sp.Rational(3, 8), e / 2 - sp.Rational(1, 4)],
        ]
    )
    assert (derive("normal", "extreme_value").expression("C") - sigma**2 * exact).expand().is_zero_matrix
