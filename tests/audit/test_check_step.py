import math
import pickle
from dataclasses import replace

import pytest
import sympy as sp

import lifederive as ld
from derivations.algebra.conditions import Existence
from lifederive.authoring.derivation import Derivation, document_of, find_equations
from lifederive.models import catalogue
from lifederive.symbolic import Family, check_step, definition, derive, x

scale, shape = definition("weibull").parameters
POINT = {"scale": 3, "shape": 2.5}


@pytest.fixture(scope="module")
def pair():
    return derive("weibull", "exponential")


def planted(derivation, name, change):
    formulas = derivation.derived.formulas
    faulty = replace(formulas[name], result=change(formulas[name].result))
    return Derivation("", replace(derivation.derived, formulas={**formulas, name: faulty}))


def differing(outcome):
    return [entry.label for entry in outcome.entries if entry.verdict == "differs"]


def test_a_step_holds_with_the_value_that_the_package_gives(pair):
    outcome = check_step(pair, "kl", **POINT)
    values = {entry.label: entry.reference for entry in outcome.entries}
    assert outcome and outcome.to_dict()["verdict"] == "holds"
    assert values["kl"] == pytest.approx(
        ld.misspecify(ld.family("weibull")(**POINT), "exponential").kl, rel=1e-12
    )
    assert "kl, by the emitted code" in values
    assert repr(pickle.loads(pickle.dumps(outcome))) == repr(outcome)


def test_a_planted_fault_shows_in_its_equation_and_those_that_use_it(pair):
    faulty = planted(pair, "kl", lambda kl: kl + sp.Rational(1, 10**10) / shape)
    outcome = check_step(faulty, **POINT, n=1)
    assert not outcome and differing(outcome) == ["kl", "pcs"]
    assert f"({find_equations(faulty, 'kl')[-1].number})" in repr(outcome).splitlines()[-1]
    assert check_step(faulty, "A", **POINT)


def test_a_fault_in_a_family_shows_at_the_time_chosen():
    w = next(each for each in derive("exponential").derived.formulas["score"].arguments if each.name == "w")
    faulty = planted(derive("exponential"), "score", lambda score: (score[0] + w,))
    assert differing(check_step(faulty, "score", scale=2, x=5)) == ["score_1"]
    assert check_step(faulty, "score", scale=2, x=2)
    assert "fisher_information, by the emitted code" not in differing(check_step(faulty, "I", scale=2))
    assert differing(check_step(faulty, "I", scale=2)) == ["I_11"]


def test_a_fault_in_the_emitted_code_shows(pair, monkeypatch):
    module = catalogue.pair_module(catalogue.find("weibull"), catalogue.find("exponential"))
    right = module.B
    monkeypatch.setattr(module, "B", lambda *parameters: right(*parameters) * (1 + 1e-8))
    assert differing(check_step(pair, "B", **POINT)) == ["B, by the emitted code"]


def test_conditions_are_checked_too():
    pair = derive("frechet", "exponential")
    outcome = check_step(pair, "B", scale=1, shape=1.5)
    assert outcome and all(
        entry["value"] is entry["reference"] is None for entry in outcome.to_dict()["entries"]
    )
    careless = Derivation("", replace(pair.derived, second_order=Existence()))
    assert "B_11" in differing(check_step(careless, "B", scale=1, shape=1.5))
    timid = Derivation("", replace(pair.derived, first_order=pair.derived.second_order))
    assert "kl" in differing(check_step(timid, "kl", scale=1, shape=1.5))


def test_what_only_defines_a_name_does_not_pass(pair):
    assert check_step(pair, "U", **POINT).verdict == "cannot be checked"


def test_the_fitted_parameters_may_be_chosen_before_the_minimiser(pair):
    outcome = check_step(pair, "score_1", **POINT, fitted_scale=2, x=6)
    assert outcome.at == POINT | {"x": 6, "fitted_scale": 2}
    assert outcome and outcome.entries[0].reference == pytest.approx(6 / 2**2 - 1 / 2)


def test_every_equation_is_sympy_in_the_parameters(pair):
    equations = {
        label: each for step in document_of(pair).steps for label, each in pair.equations(step.name).items()
    }
    assert len(equations) == len(document_of(pair).equations)
    names = {str(symbol) for each in equations.values() for symbol in each.rhs.free_symbols}
    assert names == {"scale", "shape", "fitted_scale", "x", "s", "p", "n"}
    point = {scale: 3, shape: sp.Rational(5, 2), sp.Symbol("n", positive=True): 4}
    wrong = ld.misspecify(ld.family("weibull")(**POINT), "exponential")
    assert float(pair.expression("pcs").subs(point)) == pytest.approx(wrong.pcs(4))
    assert pair.expression(find_equations(pair, "E_u")[0].number) == sp.gamma(1 + 1 / shape)


def test_a_quadrature_is_an_integral():
    pair = derive("loglogistic", "exponential")
    with pytest.raises(ld.DoesNotExist, match="no closed form"):
        pair.expression("kl")
    integral = pair.equations("kl")["kl"].rhs.subs({scale: 1, shape: 4})
    kl = ld.misspecify(ld.family("loglogistic")(scale=1, shape=4), "exponential").kl
    assert isinstance(integral, sp.Integral) and float(integral.evalf(8)) == pytest.approx(kl)


def test_a_formula_in_pieces_is_checked_on_either_side():
    a, b = sp.symbols("a b", positive=True)
    pieces = derive(Family("pieces", (a, b), hazard=sp.Piecewise((a, x < 2), (b, True))))
    assert pieces.expression("H_11") == sp.Piecewise((-1 / a**2, x < 2), (0, True))
    assert all(check_step(pieces, "likelihood", a=0.3, b=0.8, x=time) for time in (1, 3))


def test_a_parameter_may_be_called_p():
    p = sp.Symbol("p", positive=True)
    mine = derive(Family("mine", (p,), survival=sp.exp(-p * x)))
    assert set(map(str, mine.expression("quantile").free_symbols)) == {"p", "p_"}
    assert check_step(mine, "quantile", p=2, p_=0.5).entries[0].value == pytest.approx(math.log(2) / 2)


@pytest.mark.parametrize(
    ("name", "point", "message"),
    [
        ("kll", POINT, "no step or equation 'kll'"),
        (999, POINT, "run from 1 to"),
        ("kl", {"scale": 3}, "none for shape"),
        ("kl", POINT | {"beta": 2}, "there is no beta here"),
        ("kl", {"scale": -3, "shape": 2}, "scale must be positive"),
        ("errors", POINT | {"p": 1}, "between 0 and 1"),
    ],
)
def test_bad_input(pair, name, point, message):
    with pytest.raises(ld.InputError, match=message):
        check_step(pair, name, **point)


def test_the_command_exits_1_unless_the_equations_hold(run):
    assert (
        run("show", "exponential", "--step", "mean", "--check", "scale=2", "--json").json["verdict"]
        == "holds"
    )
    assert run("show", "exponential", "--step", "U", "--check", "scale=2").code == 1
    assert run("show", "exponential", "--check", "scale=2", "--latex").code == 2
