"""Families composed by name: their values, derivatives, names, pickles and references."""

import pickle

import numpy as np
import pytest
from scipy import stats

import lifederive as ld
from lifederive.symbolic import check_step, definition, derive
from lifederive.verification.checks.family import reference_family
from lifederive.verification.references import pointwise

FIRST, SECOND = stats.weibull_min(1.5, scale=2), stats.gamma(4, scale=2)
BOTH = {"scale_1": 2, "shape_1": 1.5, "scale_2": 2, "shape_2": 4}
MEMBERS = {
    "mixture(weibull, gamma)": ({"weight": 0.3, **BOTH}, lambda x: 0.3 * FIRST.sf(x) + 0.7 * SECOND.sf(x)),
    "competing(weibull, gamma)": (BOTH, lambda x: FIRST.sf(x) * SECOND.sf(x)),
    "shifted(weibull)": ({"scale": 2, "shape": 1.5, "threshold": 1}, lambda x: FIRST.sf(x - 1)),
    "cure(weibull:shape=1.5)": ({"scale": 2, "fraction": 0.6}, lambda x: 0.4 + 0.6 * FIRST.sf(x)),
    "inverse_gaussian:shape=2": ({"mean": 3}, stats.invgauss(1.5, scale=2).sf),
    "mixture(weibull:scale=2,shape=1.5, normal)": (
        {"weight": 0.3, "mu_2": 6, "sigma_2": 2},
        lambda x: 0.3 * FIRST.sf(x) + 0.7 * stats.norm.sf(x, 6, 2),
    ),
}
TIMES = np.array([0.4, 1.3, 2.0, 5.0, 9.0])


@pytest.mark.parametrize("name", MEMBERS)
def test_values_agree_with_scipy_and_survive_pickling(name):
    parameters, survival = MEMBERS[name]
    member = pickle.loads(pickle.dumps(ld.family(name)(**parameters)))
    assert member.family == name
    assert member.sf(TIMES) == pytest.approx(survival(TIMES), rel=1e-11)
    density = (survival(TIMES - 1e-5) - survival(TIMES + 1e-5)) / 2e-5
    assert member.hazard(TIMES) == pytest.approx(density / survival(TIMES), rel=1e-7)
    assert survival(member.ppf(np.array([0.01, 0.55]))) == pytest.approx([0.99, 0.45], rel=1e-10)
    assert np.mean(member.rvs(20_000, seed=1) > 2) == pytest.approx(survival(2), abs=0.015)


@pytest.mark.parametrize("outcome", ["density", "survival", "cdf"])
@pytest.mark.parametrize("name", MEMBERS)
def test_each_order_of_a_jet_is_the_slope_of_the_one_below(name, outcome):
    member = ld.family(name)(**MEMBERS[name][0])
    kernel, eta = member.numeric_family.kernel, np.array(member.working())
    y = kernel.support.y(TIMES[1:])
    with np.errstate(all="ignore"):
        for order in (1, 2, 3):
            after, before = (
                [kernel.jet(outcome, y, eta + step, order - 1).tensor(order - 1, y.shape) for step in steps]
                for steps in (1e-6 * np.eye(len(eta)), -1e-6 * np.eye(len(eta)))
            )
            slopes = np.subtract(after, before) / 2e-6
            assert kernel.jet(outcome, y, eta, order).tensor(order, y.shape) == pytest.approx(
                slopes, rel=1e-6, abs=1e-6
            )


def test_a_hazard_beyond_any_double_is_infinite():
    member = ld.family("competing(weibull, lognormal)")(scale_1=1, shape_1=55, mu_2=0, sigma_2=0.03)
    assert member.hazard(1e8) == np.inf
    assert ld.family("weibull:shape=2")(scale=3).hazard(np.inf) == np.inf


def test_conditions_name_the_parameter_of_the_whole():
    member = ld.family("mixture(weibull, loglogistic)")(
        weight=0.5, scale_1=1, shape_1=1, scale_2=1, shape_2=0.8
    )
    with pytest.raises(ld.DoesNotExist, match="shape_2 > 1"):
        member.mean()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mixture(weibull)", "takes two families"),
        ("mixture(weibull, weibull", "closing bracket"),
        ("mix(weibull, weibull)", "did you mean mixture"),
        ("weibull:shap=2", "no parameter 'shap'"),
        ("weibull:shape=nan", "must be positive"),
        ("weibull:shape=1+1", "must be a number"),
        ("weibull:shape=1,shape=2", "given twice"),
        ("weibull:shape=1,scale=2", "fixes every parameter"),
        ("shifted(normal)", "positive times"),
        ("cure(cure(weibull))", "has one already"),
        ("print(weibull)", "does not compose"),
        ("cure(" * 9 + "weibull" + ")" * 9, "at most 6 deep"),
    ],
)
def test_bad_names_are_refused_with_their_cause(name, message):
    with pytest.raises(ld.InputError, match=message):
        ld.family(name)


def test_a_true_distribution_on_the_command_line(run):
    true = "mixture(weibull:shape=2,weibull:shape=2):weight=0.25,scale_1=2,scale_2=4"
    printed = run("misspecify", true, "weibull:shape=2", "--json").json
    assert printed["pseudo_true"]["scale"] == pytest.approx(np.sqrt(13))


def test_a_part_is_nested_at_a_limit():
    wrong = ld.misspecify(ld.family("exponential")(scale=1), "mixture(weibull, lognormal)")
    assert (wrong.nested, wrong.kl) == (True, 0)
    assert wrong.boundary.startswith("weibull limit")


def test_the_references_compose_the_definitions():
    assert ld.verify("cure(weibull:shape=2)").passed
    derivation = derive("competing(weibull, lognormal)")
    assert check_step(derivation, "likelihood", scale_1=2, shape_1=1.5, mu_2=1, sigma_2=0.3)
    assert "not chi-squared" in " ".join(repr(derivation).split())


@pytest.mark.parametrize("name", ["competing(weibull, gamma)", "mixture(weibull:scale=2,shape=1.5, normal)"])
def test_a_cause_known_by_its_density_and_parts_on_two_supports_have_references(name):
    parameters, survival = MEMBERS[name]
    law = reference_family(definition(name))(*parameters.values())
    tails = [float(pointwise.at_time(law, time)["sf"].value) for time in (-1.0, 9.0)]
    assert tails == pytest.approx(survival(np.array([-1.0, 9.0])), rel=1e-12)
    assert "Unevaluated" not in repr(derive(name))


def test_a_peak_at_a_jump_does_not_hide_the_far_tail():
    member = ld.family("mixture(normal, exponential)")(weight=0.94, mu_1=-1.5, sigma_1=0.2, scale_2=0.005)
    assert member.pdf([-np.inf, np.inf]).tolist() == [0, 0]


def test_at_and_just_past_a_threshold():
    both = ld.family("competing(exponential, shifted(weibull))")(
        scale_1=4, scale_2=2, shape_2=3, threshold_2=1
    )
    assert both.hazard([0.5, 1.0]) == pytest.approx([0.25, 0.25])
    gap = 2.0**-42
    hessian = ld.family("shifted(gamma)").module.hessian(1 + gap, 14.0, 1.5, 1.0)
    assert hessian[0, 0] == pytest.approx(1.5 / 14**2 - 2 * gap / 14**3, rel=1e-12)
    assert hessian[2, 2] == pytest.approx(-0.5 / gap**2, rel=1e-12)
