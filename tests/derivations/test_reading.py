"""What the engine reads from a definition: ends, integrals of hazards and limits; and what it refuses."""

import pytest
import sympy as sp
from sympy import Eq, Piecewise, exp, gamma, log, oo, pi, sqrt

import lifederive as ld
from derivations.algebra.antiderivative import antiderivative
from derivations.algebra.inverse import solve_for_w
from derivations.algebra.removable import filled
from derivations.algebra.symbols import w
from derivations.families.nesting import nesting
from derivations.families.numeric import mp, value_of
from derivations.families.reading import read
from derivations.families.standard import standardise
from derivations.pairs.derive import derive_pair
from derivations.serial import from_plain, to_plain
from lifederive.symbolic import Family, definition, derive, x

a, b, c = sp.symbols("a b c", positive=True)
mu, t = sp.symbols("mu t", real=True)


@pytest.mark.parametrize(
    ("parameters", "form", "ends"),
    [
        ((a, b), {"density": a * b * x ** (a - 1) * (1 - x**a) ** (b - 1)}, (0, 1, True)),
        ((a, b), {"cdf": (x / a) ** b}, (0, a, True)),
        ((a,), {"density": Piecewise((1 / a, x < a), (0, True))}, (0, a, True)),
        ((a, b, mu), {"survival": exp(-(((x - mu) / a) ** b))}, (mu, oo, False)),
        ((a, b), {"survival": a * exp(-b * x) / (1 - (1 - a) * exp(-b * x))}, (0, oo, True)),
    ],
)
def test_ends_are_read_from_the_formula(parameters, form, ends):
    assert read(Family("mine", parameters, **form)).ends == ends


@pytest.mark.parametrize(
    "hazard",
    [
        a * x + b / (1 + c * x),
        b / a * (x / a) ** (b - 1) / (1 + (x / a) ** b),
        a * (b + c * x) * x ** (b - 1) * exp(c * x),
        a**2 * (1 + x) / (a + 1 + a * x),
        a * b * x ** (b - 1) * exp(x**b),
        x**a * exp(-b * x),
    ],
)
def test_hazards_are_integrated(hazard):
    error = antiderivative(hazard, x).diff(x) - hazard
    assert abs(error.subs({a: 1.3, b: 0.7, c: 2.1, x: 0.9})) < 1e-13


@pytest.mark.parametrize(
    ("expression", "limit"),
    [
        (log(1 + t * w) / t, w),
        ((exp(t * w) - 1 - t * w) / t**2, w**2 / 2),
        (log(t / (1 - exp(-t))) + t * w, 0),
        (log(t**2) / 2 - (log(t**2) + 1) / t**2 - sp.loggamma(t**-2), -log(2 * pi) / 2),
    ],
)
def test_a_removable_point_is_filled(expression, limit):
    found = filled(expression, t, sp.S.Zero)
    for value, expected in ((0, limit), (0.4, expression)):
        point = mp.mpf(value), mp.mpf(0.7)
        assert abs(value_of(found, (t, w), point) - value_of(sp.S(expected), (t, w), point)) < 1e-30


def test_a_pole_is_not_filled():
    assert filled(exp(t * w) / t, t, sp.S.Zero) is None


@pytest.mark.parametrize(
    ("parameters", "form", "message"),
    [
        ((a, t), {"hazard": a + t * x}, "hazard is negative .* t = -"),
        ((a, t), {"survival": exp(-((x / a) ** t)), "ranges": {t: (-1, 9)}}, "density is negative .* t = -"),
        ((a, b), {"survival": exp(-a * x) * (1 + b * (1 - exp(-a * x)) / 2)}, "negative .* ranges="),
        (
            (a, b),
            {"cdf": (sp.lowergamma(a, x) / gamma(a)) ** b},
            "incomplete gamma .* in its order",
        ),
        ((a, b), {"density": b * a**b / x ** (b + 1)}, "no finite integral .* support="),
        ((a, b), {"hazard": a * x**x + b}, "no finite closed form for the integral of the hazard"),
        ((a,), {"density": exp(-x / a) / (2 * a)}, "integrates to 0.5, not 1.* never fail"),
        ((a,), {"survival": exp(-x / a) / 2}, "must start at 1"),
        ((a,), {"survival": exp(-x / a), "support": (0, 1)}, "not 1, from x = 0 to 1"),
        ((a,), {"survival": exp(-x / a), "support": (2, 1)}, "is empty"),
        ((a,), {"survival": exp(-x / a), "support": "bounded"}, r"or \(low, high\)"),
        ((a,), {"survival": exp(-x / a), "ranges": {a: (-1, 1)}}, "declared positive"),
        ((a,), {"survival": exp(-x / a), "ranges": {b: (0, 1)}}, "no parameter b"),
        ((a,), {"survival": exp(-x / a), "hazard": a}, "hazard disagrees"),
        ((t,), {"survival": Piecewise((exp(-2 * x), Eq(t, 0)), ((1 + t * x) ** (-1 / t), True))}, "limit"),
        (sp.symbols("a:i", positive=True), {"survival": exp(-x)}, "1 to 8 parameters"),
    ],
)
def test_what_cannot_be_supported_is_refused_for_its_reason(parameters, form, message):
    with pytest.raises(ld.InputError, match=message):
        derive(Family("mine", parameters, **form))


@pytest.mark.parametrize(
    ("parameters", "form", "kept"),
    [
        ((a, t), {"survival": exp(-((x / a) ** t))}, "t > 0"),
        ((mu, t), {"density": exp(-((log(x) - mu) ** 2) / (2 * t**2)) / (x * t * sqrt(2 * pi))}, "t > 0"),
        ((a, b), {"survival": exp(-a * x) * (1 + b * (1 - exp(-a * x)) / 9)}, "0 < b < 9"),
    ],
)
def test_what_the_first_release_accepted_is_kept_where_it_holds(parameters, form, kept):
    with pytest.warns(ld.AssumptionWarning, match=f"derived only for {kept}, .* is negative"):
        derive(Family("mine", parameters, **form))


@pytest.mark.parametrize("hazard", [a + b * x, Piecewise((a, x < 1), (b, x < 2), (a * x, True))])
@pytest.mark.parametrize("rising", [True, False])
def test_a_quadratic_or_piecewise_cumulative_hazard_is_inverted(hazard, rising):
    standard = standardise(Family("mine", (a, b), hazard=hazard))
    tail, shapes = standard.log_cdf if rising else standard.log_survival, standard.shapes
    root, point = solve_for_w(tail, t, rising), [mp.mpf("0.7"), mp.mpf("1.9")][: len(shapes)]
    for place in map(mp.mpf, (-3, 0.4, 1.5)):
        level = value_of(tail, (w, *shapes), (place, *point))
        assert abs(value_of(root, (t, *shapes), (level, *point)) - place) < 1e-25


@pytest.mark.parametrize("text", ["gamma", "log", "exp", "mpf"])
def test_a_parameter_may_have_the_name_of_a_function(text):
    name = sp.Symbol(text, positive=True)
    density = x ** (a - 1) * exp(-x / name) / (gamma(a) * name**a)
    assert standardise(Family("mine", (a, name), density=density)).unit == name


def test_a_pair_with_an_end_claims_nothing():
    bounded, weibull = Family("mine", (a, t), survival=(1 + t * x / a) ** (-1 / t)), definition("weibull")
    for pair in (derive_pair(bounded, weibull), derive_pair(weibull, bounded)):
        assert (pair.formulas, pair.nesting, pair.first_order.decided) == ({}, None, False)
    assert " < 1/2." in str(derive(bounded))


def test_a_range_that_stops_short_is_not_nested():
    short = Family("mine", (a, b), survival=exp(-((x / a) ** b)), ranges={b: (0, 9)})
    assert nesting(standardise(definition("weibull")), standardise(short)) is None


def test_ends_ranges_and_pieces_survive_the_manifest():
    hazard = Piecewise((a, (x > mu) & (x <= 2)), (sqrt(abs(t)), True))
    family = Family("mine", (a, mu, t), hazard=hazard, support=(mu, oo), ranges={t: (-1, a)})
    again = from_plain("mine", to_plain(family))
    assert (again.definition, again.ends, again.ranges) == (family.definition, family.ends, family.ranges)
