"""What the engine finds from a definition alone, and what it refuses."""

import pytest
import sympy as sp
from sympy import exp, gamma, log, pi, sqrt

import lifederive as ld
from derivations.catalogue import FAMILIES
from derivations.families.nesting import nesting
from derivations.families.standard import standardise
from derivations.pairs.derive import derive_pair
from derivations.serial import from_plain, to_plain
from lifederive.symbolic import Family, derive, p, s, x

a, b, c = sp.symbols("a b c", positive=True)


@pytest.mark.parametrize(
    ("form", "unit", "shapes"),
    [
        ({"survival": exp(-a * x**b)}, a ** (-1 / b), [b]),
        ({"survival": exp(-a / b * (exp(b * x) - 1))}, 1 / a, [b / a]),
        ({"survival": exp(-a * x - b * x**2 / 2)}, 1 / a, [b / a**2]),
        ({"survival": (1 + x**a) ** -b}, 1, [a, b]),
    ],
)
def test_the_unit_is_found_in_any_parametrisation(form, unit, shapes):
    standard = standardise(Family("mine", (a, b), **form))
    assert standard.unit == unit
    assert list(standard.frame.shapes.values()) == shapes


@pytest.mark.parametrize(
    ("parameters", "density", "transform"),
    [
        ((a,), x / a**2 * exp(-(x**2) / (2 * a**2)), 2 ** (s / 2) * a**s * gamma(s / 2 + 1)),
        ((a, b), a**b / gamma(b) * x ** (-b - 1) * exp(-a / x), a**s * gamma(b - s) / gamma(b)),
        ((a, b), b / a * (1 + x / a) ** (-b - 1), a**s * gamma(s + 1) * gamma(b - s) / gamma(b)),
        ((a,), a**2 / (1 + a) * (1 + x) * exp(-a * x), gamma(s + 1) * (a + s + 1) / (a**s * (a + 1))),
    ],
)
def test_the_mellin_transform_is_found_without_hints(parameters, density, transform):
    found = derive(Family("mine", parameters, density=density)).expression("mellin")
    assert abs((found / transform).subs({a: 1.7, b: 3.2, s: 0.9}) - 1) < 1e-13


def test_moments_that_sympy_gets_wrong():
    standard = standardise(FAMILIES["loglogistic"])
    assert float(4 * standard.moment(2).subs(standard.shapes[0], 5)) == pytest.approx(
        5.2852255987106, rel=1e-13
    )
    assert standard.moment(0, 1) == 0


def test_a_tail_is_found_from_a_density_where_it_is_elementary():
    gompertz = derive(Family("mine", (a, b), density=a * b * exp(a + b * x - a * exp(b * x))))
    assert sp.expand(gompertz.expression("logsf") + a * (exp(b * x) - 1)) == 0
    with pytest.raises(ld.DoesNotExist, match="no closed form"):
        gompertz.expression("mellin")


@pytest.mark.parametrize(
    ("true", "fitted", "first", "second"),
    [
        ("weibull", "inverse_gaussian", "shape > 1", "shape > 2"),
        ("loglogistic", "weibull", "", "shape > 2*fitted_shape"),
        ("frechet", "birnbaum_saunders", "shape > 1", "shape > 2"),
        ("gamma", "generalized_birnbaum_saunders", "", "shape > 4*fitted_power"),
        ("lognormal", "weibull", "", ""),
    ],
)
def test_conditions_come_from_the_tails(true, fitted, first, second):
    pair = derive_pair(FAMILIES[true], FAMILIES[fitted])
    assert (pair.first_order.needs, pair.second_order.needs) == (first, second)


@pytest.mark.parametrize(
    ("inner", "outer", "kind"),
    [
        ("exponential", "gamma", "interior"),
        ("birnbaum_saunders", "generalized_birnbaum_saunders", "interior"),
        ("lognormal", "generalized_birnbaum_saunders", "edge"),
        ("exponential", "loglogistic", None),
        ("lognormal", "birnbaum_saunders", None),
    ],
)
def test_nesting(inner, outer, kind):
    found = nesting(standardise(FAMILIES[inner]), standardise(FAMILIES[outer]))
    assert (found and found.kind) == kind


@pytest.mark.parametrize(
    ("parameters", "form", "message"),
    [
        ((a,), {"density": 2 / a * exp(-x / a)}, "integrates to 2.0, not 1"),
        ((a,), {"density": 0.7979 / a * exp(-(x**2) / (2 * a**2))}, "integrates to 1.00001"),
        ((a,), {"density": a / (1 + x)}, "no finite integral"),
        ((a,), {"survival": 1 - exp(-x / a)}, "negative"),
        ((a,), {"survival": 0.5 + exp(-x / a)}, "does not run between 0 and 1"),
        ((a,), {"density": b * exp(-b * x) * a}, "undeclared symbol b"),
        ((a, b), {"survival": exp(-x / a)}, "does not use b"),
        ((a, b), {"survival": exp(-x * a * b)}, "give the same density"),
        ((a,), {"density": sp.Function("f")(x / a)}, "uses f"),
        ((a,), {"density": "exp(-x/a)/a"}, "must be a SymPy expression"),
        ((sp.Symbol("k"),), {"survival": exp(-x / sp.Symbol("k"))}, "positive=True"),
        ((sp.Symbol('"); import os #', positive=True),), {"survival": exp(-x)}, "letters, digits"),
        ((a,), {}, "give one of"),
        (
            (a,),
            {"survival": exp(-x / a), "density": exp(-x / a) / a, "cdf": 1 - exp(-a * x)},
            "cdf disagrees",
        ),
        ((a,), {"survival": exp(-x / a), "mellin": a**s * gamma(s + 2)}, "mellin hint disagrees"),
        ((a,), {"survival": exp(-x / a), "mellin": gamma(s + 1)}, "mellin hint disagrees"),
        ((a,), {"survival": exp(-x / a), "quantile": -a * log(p)}, "quantile hint disagrees"),
        ((a,), {"survival": exp(-x / a), "start": {a: -1}}, "must be positive"),
    ],
)
def test_a_faulty_definition_is_named(parameters, form, message):
    with pytest.raises(ld.InputError, match=message):
        derive(Family("mine", parameters, **form))


def test_right_hints_are_accepted_and_a_mellin_hint_is_used():
    hinted = Family(
        "mine",
        (a, b),
        survival=1 / (1 + (x / a) ** b),
        mellin=a**s * (pi * s / b) / sp.sin(pi * s / b),
        quantile=a * (p / (1 - p)) ** (1 / b),
        start={a: 100, b: 3},
    )
    assert float(derive(hinted).expression("mean").subs({a: 2, b: 2})) == pytest.approx(float(pi))
    maximum = Family("mine", (a,), cdf=(1 - exp(-x / a)) ** 2, mellin=a**s * gamma(s + 1) * (2 - 2**-s))
    assert derive(maximum).expression("mean") == 3 * a / 2


def test_a_definition_survives_the_manifest():
    half_normal = Family("mine", (a,), density=sqrt(2 / pi) / a * exp(-0.5 * (sp.Symbol("x") / a) ** 2))
    for family in (half_normal, *FAMILIES.values()):
        assert from_plain(family.name, to_plain(family)).definition == family.definition
    with pytest.raises(KeyError):
        from_plain("mine", to_plain(half_normal) | {"density": ["eval", ["variable", "x"]]})
