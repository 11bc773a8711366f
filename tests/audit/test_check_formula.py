import pytest
import sympy as sp

import lifederive as ld
from lifederive import symbolic
from lifederive.symbolic import check_formula, derive, normal_cdf

a, b = sp.symbols("a b", positive=True)
scale, shape = sp.symbols("scale shape")


def test_an_identity_holds_symbolically():
    check = check_formula(sp.gamma(a + 1) * sp.cosh(b), a * sp.gamma(a) * (sp.exp(b) + sp.exp(-b)) / 2)
    assert check
    assert (check.verdict, check.detail) == ("holds", "symbolically")


def test_an_identity_beyond_expansion_holds_to_digits():
    check = check_formula(sp.gamma(a) * sp.gamma(1 - a), sp.pi / sp.sin(sp.pi * a), conditions=a < 1)
    assert check.detail == "to 50 digits at 12 points, for a < 1"


def test_a_difference_comes_with_a_point_that_shows_it():
    check = check_formula(a**2 + 1, a**2)
    (entry,) = check.entries
    at = float(entry.at.removeprefix("a = "))
    assert not check
    assert (float(entry.printed), entry.ours) == pytest.approx((at**2 + 1, at**2))


def test_a_tiny_difference_is_still_one():
    check = check_formula(a * (1 + sp.Rational(1, 10**30) * 3), a)
    assert check.verdict == "differs"
    assert "agrees to 29 digits" in check.detail


def test_a_difference_in_one_region_is_found():
    real = sp.Symbol("real", real=True)
    assert check_formula(sp.Abs(real), real).verdict == "differs"
    assert check_formula(sp.Abs(real), real, conditions=real > 0).holds


def test_symbols_are_matched_by_name_and_the_conditions_of_a_derivation_apply():
    family = derive("frechet")
    mean = scale * sp.gamma(1 - 1 / shape)
    assert check_formula(mean, family, "mean").detail.endswith("for shape > 1")
    wrong = check_formula(2 * mean, family, "mean").entries[0]
    assert float(wrong.at.split("shape = ")[1]) > 1
    assert wrong.ours > 0


def test_each_entry_of_a_matrix_is_judged():
    check = check_formula(sp.Matrix([[a, 0], [1, b]]), sp.Matrix([[a, 0], [0, b]]))
    assert [entry.agrees for entry in check.entries] == [True, True, False, True]


def test_cancellation_is_not_mistaken_for_a_difference():
    z = 8 * a
    tail = sp.erfc(z / sp.sqrt(2)) / 2
    assert check_formula(sp.exp(-(z**2) / 2) / (1 - normal_cdf(z)) - z, sp.exp(-(z**2) / 2) / tail - z).holds
    assert check_formula(sp.sin(a) ** 2 + sp.cos(a) ** 2 - 1, 0).holds


def test_rounded_constants_hold_to_the_digits_asked_for():
    assert check_formula(0.5772 * a, sp.EulerGamma * a).verdict == "differs"
    assert check_formula(0.5772 * a, sp.EulerGamma * a, digits=4).holds
    assert check_formula(a ** (1 / 3), sp.cbrt(a)).holds


def test_huge_expansions_and_values_end():
    assert check_formula((a + b + 1) ** 500 * (a + 1), (a + b + 1) ** 500 * a + (a + b + 1) ** 500).holds
    tower = sp.exp(sp.exp(sp.exp(a + 50)))
    assert check_formula(tower, tower + 1).verdict == "cannot be checked"


@pytest.mark.parametrize(
    ("claimed", "options", "why"),
    [
        (sp.Integral(sp.exp(-b / a), (b, 0, sp.oo)), {}, "Integral"),
        (sp.Function("gamma")(a), {}, "gamma"),
        (a, {"conditions": (a > 2, a < 1)}, "too few points"),
        (sp.sqrt(a - 1) * sp.sqrt(sp.Abs(a - 1)) + 1, {}, "not real at every point"),
    ],
)
def test_what_cannot_be_checked_says_why(claimed, options, why):
    check = check_formula(claimed, a, **options)
    assert check.verdict == "cannot be checked"
    assert why in check.detail


def test_a_formula_at_a_root_is_not_called_wrong_away_from_it():
    pair = derive("weibull", "gamma")
    at_root = pair.expression("kl") + pair.expression("equation")
    assert check_formula(at_root, pair, "kl").verdict == "cannot be checked"


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("a + 1", a), {}, "must be a SymPy expression"),
        ((sp.Eq(a, b), a), {}, "must be a SymPy expression"),
        (((), ()), {}, "empty"),
        (((a, b), a), {}, "differ in shape"),
        ((b, a), {}, "only the claim has b"),
        ((sp.Symbol("a", negative=True), a), {}, "opposite signs"),
        ((a, a, "kl"), {}, "a derivation with the name"),
        ((a, a), {"conditions": "a > 1"}, "must be an inequality"),
        ((a, a), {"conditions": b > 1}, "neither formula has"),
        ((a, a), {"digits": 51}, "at most 50"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(ld.InputError, match=message):
        check_formula(*arguments, **options)


@pytest.mark.parametrize(
    "wrap",
    [
        str,
        lambda text: [(text,)],
        lambda text: {text: 1},
        lambda text: {text},
        lambda text: [[[{1: (text,)}]]],
    ],
)
def test_text_is_never_evaluated_at_any_depth(tmp_path, wrap):
    value = wrap(f"__import__('pathlib').Path({str(tmp_path / 'ran')!r}).touch()")
    shape = sp.Symbol("shape", positive=True)
    calls = (
        lambda: check_formula(value, shape),
        lambda: check_formula(shape, value),
        lambda: check_formula(shape, shape, conditions=value),
        lambda: symbolic.Family("mine", (shape,), survival=sp.exp(-shape * symbolic.x), start={shape: value}),
        lambda: symbolic.definition("weibull").reparametrised("mine", (shape,), {"scale": value}),
    )
    for call in calls:
        with pytest.raises(ValueError, match="must"):
            call()
    assert not (tmp_path / "ran").exists()
