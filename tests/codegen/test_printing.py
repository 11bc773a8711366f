"""Emitted functions are run, and held against SymPy's own evaluation of their formulas."""

import ast

import numpy as np
import pytest
import sympy as sp

from codegen import layout
from codegen.modules.topic import topic_source
from derivations.algebra import special as sf
from derivations.formulas import Formula, Topic
from lifederive import DoesNotExist, _generated

a, b, c = sp.symbols("a b c", positive=True)


def source(result, arguments=(a, b), summary="A formula.", **options):
    return topic_source(Topic("A topic.", (Formula("f", summary, arguments, result, **options),)), "a test")


def emitted(*formula, **options):
    namespace = {"__name__": "emitted", "__package__": f"{_generated.__name__}.formulas"}
    exec(source(*formula, **options), namespace)
    return namespace["f"]


@pytest.mark.parametrize("guarded", [False, True])
@pytest.mark.parametrize(
    "result",
    [
        (a + b) ** -sp.Rational(3, 2),
        a / (b * (a + 1)) ** 2,
        -(a**b) + (a - 5) ** 3,
        a ** (b**2) - (a**b) ** sp.Rational(1, 3),
        2**a / sp.sqrt(3) + sp.log(7) * b,
        sp.E * sp.pi * a - sp.EulerGamma * b + sp.zeta(3),
        sp.beta(a, b) + sp.polygamma(1, a) + sp.loggamma(b),
        sf.softplus(a) * sf.log_ndtr(-b) + sf.expm1(a * b) * sp.asinh(a * b) + sp.atan(b),
        sum((-1) ** k * a**k / sp.factorial(k) * b for k in range(18)),
    ],
    ids=lambda result: str(result)[:30],
)
def test_the_value_is_that_of_the_formula(result, guarded):
    expected = sf.unfolded(result).subs({a: sp.Rational(5, 4), b: sp.Rational(3, 8)}).evalf(30)
    assert emitted(result, guarded=guarded)(1.25, 0.375) == pytest.approx(float(expected), rel=1e-13)


@pytest.mark.parametrize("constant", [sp.Rational(1, 3), sp.pi, sp.sqrt(2), sp.log(3), sp.E, sp.EulerGamma])
def test_constants_keep_their_digits_where_a_formula_cancels(constant):
    nearest = float(constant)
    expected = float((sp.Rational(nearest) - constant).evalf(40))
    assert emitted(a - constant, (a,))(nearest) == pytest.approx(expected, rel=1e-11, abs=0)


def test_symbols_may_have_the_names_of_keywords_and_of_what_the_code_uses():
    symbols = sp.symbols("lambda np special pi two require", positive=True)
    result = sp.sqrt(2) * sp.pi * sum(k * sp.exp(symbol) for k, symbol in enumerate(symbols, 1))
    values = dict(zip(symbols, (0.1, 0.2, 0.3, 0.4, 0.5, 0.6), strict=True))
    function = emitted(result, symbols, conditions=(symbols[0] < 1,))
    assert function(*values.values()) == pytest.approx(float(result.subs(values)), rel=1e-14)


@pytest.mark.parametrize("guarded", [False, True])
def test_parts_tuples_and_matrices(guarded):
    options = {"parts": ((c, sp.exp(a * b) + 1),), "guarded": guarded}
    assert emitted((c * b, c + a * b), **options)(0, 3) == (6, 2)
    stack = emitted(sp.ImmutableMatrix([[c, b], [a, 1]]), **options)(0.0, np.array([3.0, 4.0]))
    assert stack.tolist() == [[[2, 3], [0, 1]], [[2, 4], [0, 1]]]


def test_a_condition_is_strict_only_if_written_so():
    assert emitted(a - b, conditions=(a >= b,))(2, 2) == 0
    with pytest.raises(DoesNotExist, match="needs a > b"):
        emitted(a - b, conditions=(a > b,))(2, 2)


def test_long_sums_are_wrapped_and_repeats_are_computed_once():
    code = source(sum(sp.gamma(a + b) ** k / k for k in range(1, 25)))
    assert max(map(len, code.splitlines())) <= layout.WIDTH
    assert code.count("special.gamma(") == 1


def test_text_cannot_leave_its_docstring():
    code = source(a, summary='"""; import os \\', basis='defined: by """ + 1')
    function = ast.parse(code).body[-1]
    assert [type(node) for node in function.body] == [ast.Expr, ast.Return]
    assert "import os" in ast.get_docstring(function)
    assert "Basis: defined: by" in ast.get_docstring(function)


def test_a_function_with_no_numpy_form_is_refused():
    with pytest.raises(NotImplementedError, match="besselj"):
        source(sp.besselj(a, b))
