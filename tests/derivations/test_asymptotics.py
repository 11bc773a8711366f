"""Leading terms as w grows, which decide what exists."""

import pytest
import sympy as sp
from sympy import exp, log, oo

from derivations.algebra import special as sf
from derivations.algebra.asymptotics import Undecided, lead, tail_of
from derivations.algebra.symbols import w
from derivations.catalogue import FAMILIES, power, shape
from derivations.families.numeric import evaluator, mp
from derivations.families.standard import standardise

a, b = sp.symbols("a b", positive=True)
FUNCTIONS = [sf.expm1, sp.sinh, sp.cosh, sp.tanh, sp.atan, sf.softplus, sf.log_cosh]


@pytest.mark.parametrize(
    "expression",
    [
        *(function(argument) for function in FUNCTIONS for argument in (w, -w, exp(-w))),
        sf.log1mexp(-w),
        sf.log1mexp(-exp(-w)),
        sf.log_ndtr(-w),
        sf.sev_log_cdf(-w, 0),
        sf.logaddexp(3 * w, -w),
        sf.logaddexp(3 * w, 2 * w),
        sp.asinh(exp(w)),
        log(1 + exp(2 * w)) - w,
        w**2 * exp(w) - 5 * w * exp(w) + w**9,
        sp.sqrt(4 * w**2 + w) / sp.cosh(w) ** 2,
    ],
    ids=str,
)
def test_the_leading_term_is_the_value_far_out(expression):
    """Up to a constant factor where that is not claimed, so the ratio is compared at two points."""
    found = lead(expression)
    coefficient = found.coefficient.xreplace(dict.fromkeys(found.coefficient.free_symbols, 1))
    ratio = evaluator([w], expression / (coefficient * exp(found.rate * w) * w**found.power))
    with mp.workdps(3000):
        near, far = ratio(mp.mpf(1000)), ratio(mp.mpf(1500))
    assert near > 0
    assert float(far / near) == pytest.approx(1, rel=0.01)
    assert found.coefficient.free_symbols or float(far) == pytest.approx(1, rel=0.01)


def test_powers_decide_between_rates_that_are_equal_once_expanded():
    found = lead(-(w**2) * exp(a * (b + 1) * w) + w * exp((a * b + a) * w))
    assert (found.power, found.coefficient.is_negative) == (2, True)


def test_powers_do_not_decide_between_double_exponentials():
    found = lead(w * exp(exp(w)) - exp(exp(2 * w)))
    assert (found.rate, found.inner_rate, found.coefficient.is_negative) == (oo, 2, True)


@pytest.mark.parametrize(
    "expression", [sf.softplus(w) - w, sp.gamma(w), sp.sinh((a - b) * w), exp(sp.sqrt(w))]
)
def test_what_the_rules_cannot_tell_is_undecided(expression):
    with pytest.raises(Undecided):
        lead(expression)
    assert tail_of(expression, 1) is None


@pytest.mark.parametrize(
    ("name", "lower", "upper"),
    [
        ("weibull", (shape, 0), (oo, shape)),
        ("frechet", (oo, shape), (shape, 0)),
        ("gamma", (shape, 0), (oo, 1)),
        ("loglogistic", (shape, 0), (shape, 0)),
        ("lognormal", (oo, 0), (oo, 0)),
        ("inverse_gaussian", (oo, 1), (oo, 1)),
        ("generalized_birnbaum_saunders", (oo, 2 * power), (oo, 2 * power)),
    ],
)
def test_known_ends_of_the_mellin_strip_and_growth_of_the_log_density(name, lower, upper):
    standard = standardise(FAMILIES[name])
    assert (standard.lower_tail[:2], standard.upper_tail[:2]) == (lower, upper)
