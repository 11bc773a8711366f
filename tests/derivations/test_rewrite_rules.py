"""Each rule of `stable.py` keeps the value, and reaches the form that doubles can evaluate."""

import pytest
import sympy as sp
from sympy import cosh, exp, log, sinh, sqrt

from derivations.algebra import special as sf
from derivations.algebra import stable
from derivations.algebra.inverse import closed_root
from derivations.algebra.symbols import w
from derivations.families import standard, tails
from derivations.family import FamilyDefinition, x
from derivations.formulas import Formula

a, b = sp.symbols("a b", positive=True)
u = exp(w)


def assert_same_value(first, second):
    """In SymPy's own functions and arithmetic, so not by the evaluator that the engine checks with."""
    for point in (sp.Rational(-17, 10), sp.Rational(3, 10), sp.Rational(11, 5)):
        values = {w: point, a: sp.Rational(13, 10), b: sp.Rational(7, 10)}
        one, other = (sf.unfolded(each.subs(values)).evalf(40) for each in (first, second))
        assert abs(one - other) < 1e-30 * abs(other)


@pytest.mark.parametrize(
    ("positive", "expected"),
    [
        (a * exp(-b * u), log(a) - b * u),
        ((1 + u) ** -a, -a * sf.softplus(w)),
        (u + exp(a * w), sf.logaddexp(a * w, w)),
        (1 - exp(-u), sf.sev_log_cdf(w, 0)),
        (1 - exp(-a * u), sf.sev_log_cdf(w + log(a), 0)),
        (exp(u) - 1, u + sf.sev_log_cdf(w, 0)),
        (1 - 1 / (1 + u), w - sf.softplus(w)),
        (cosh(a * w), sf.log_cosh(a * w)),
        (sp.erfc(w / sqrt(2)) / 2, sf.log_ndtr(-w)),
        ((1 + sp.erf(w / sqrt(2))) / 2, sf.log_ndtr(w)),
        (1 - sf.ndtr(w), sf.log_ndtr(-w)),
        (sp.uppergamma(a, u) / sp.gamma(a), sf.log_gamma_upper(a, u)),
        (1 / sp.beta(a, b), sp.loggamma(a + b) - sp.loggamma(a) - sp.loggamma(b)),
    ],
)
def test_logs(positive, expected):
    found = stable.log_of(stable.with_normal_cdf(positive))
    assert_same_value(found, log(positive))
    assert sp.expand(found - expected) == 0


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (a * u - a, a * sf.expm1(w)),
        (exp(w / 2) - exp(-w / 2), 2 * sinh(w / 2)),
        ((1 + u) * exp(-w / 2), 2 * cosh(w / 2)),
        ((u - 1) ** 2 / u, 4 * sinh(w / 2) ** 2),
        ((1 + u) ** a, exp(a * sf.softplus(w))),
        (u - 2, u - 2),
    ],
)
def test_differences_and_powers(expression, expected):
    assert stable.stable(expression) == expected
    assert_same_value(expected, expression)


@pytest.mark.parametrize(
    "log_probability",
    [sf.log_ndtr(w), -a * u, -sf.softplus(w), sf.sev_log_cdf(w, 0), sf.log_gamma_lower(a, u), -a * w**2],
)
def test_the_complement_is_the_other_tail_and_undoes_itself(log_probability):
    other = stable.complement(log_probability)
    assert_same_value(other, log(1 - exp(log_probability)))
    assert sp.expand(stable.complement(other) - log_probability) == 0


def test_a_softplus_that_cancels_is_reflected():
    assert stable.reflected(a * w - a * sf.softplus(w)) == -a * sf.softplus(-w)
    assert stable.reflected(w - a * sf.softplus(w)) == w - a * sf.softplus(w)


@pytest.mark.parametrize(
    ("expression", "sign"),
    [
        (a + u, 1),
        (-a * cosh(w), -1),
        (sf.expm1(-u), -1),
        (sinh(-a) ** 3, -1),
        (a - b, 0),
        (sinh(w), 0),
        (w**2, 0),
    ],
)
def test_a_sign_is_claimed_only_where_it_always_holds(expression, sign):
    assert stable.sign_of(expression) == sign


def test_a_wrong_rewrite_is_reported_and_not_used(monkeypatch):
    monkeypatch.setattr(tails, "reflected", lambda expression: expression + w / 10**9)
    with pytest.warns(RuntimeWarning, match="the engine rewrote"):
        found = standard.standardise(FamilyDefinition("mine", (a,), survival=exp(-x / a)))
    assert_same_value(found.log_density, w - u)


def test_equations_in_two_functions_of_the_unknown_are_solved():
    assert closed_root(b / a**2 - 3 / a, a) == b / 3
    assert closed_root(a**3 - b * a**2, a) == b
    assert closed_root(a**2 - b, a) == sqrt(b)
    assert closed_root(exp(2 * a) - b, a) == log(b) / 2
    with pytest.raises(ArithmeticError, match="no root in closed form"):
        closed_root(exp(a) + a - b, a)


@pytest.mark.parametrize("basis", ["exact", "approximate", "defined: ", "derived: from a guess"])
def test_a_formula_that_is_not_derived_states_its_premise(basis):
    with pytest.raises(ValueError, match="premise"):
        Formula("mine", "", (a,), a, basis=basis)
