"""Plans for a family in doubt."""

import json
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import lifederive as ld

TEST = {"n": 3000, "censor_time": 183, "max_stress": 120}


@pytest.fixture(scope="module")
def rival():
    scale = {"failure_probability": 0.001, "t": 183, "relation": "arrhenius", "use_stress": 50}
    return ld.planning_values("lognormal", shapes={"sigma": 0.93}, slope=0.6, **scale)


@pytest.fixture(scope="module")
def robust(bond, rival):
    return ld.plan_alt([bond, rival], **TEST)


def given(values, stress=(95, 120), n=(2120, 880), **options):
    return ld.evaluate_plan(values, stress=stress, n=n, censor_time=183, **options)


@pytest.mark.parametrize(
    "criterion",
    [{}, {"criterion": "reliability", "horizon": 3650}, {"criterion": "first_failure", "group_size": 5}],
)
def test_the_true_family_fitted_to_itself_has_no_bias(bond, criterion):
    same = given(bond, fitted="weibull", **criterion)
    assert (same.bias, same.kl) == (0, 0)
    assert same.mse == pytest.approx(given(bond, **criterion).variance, rel=1e-9)
    assert same.pseudo_true == pytest.approx({"intercept": bond.intercept, "slope": 0.726, "shape": 1.667})


def test_the_bias_of_the_reliability_is_integrated(bond):
    wrong = given(bond, fitted="lognormal", criterion="reliability", horizon=30_000)
    intercept, slope, sigma = wrong.pseudo_true.values()
    life = ld.family("lognormal")(mu=intercept + slope * 11605 / 323.15, sigma=sigma)
    assert wrong.bias**2 == pytest.approx(quad(lambda t: (life.sf(t) - bond.true.sf(t)) ** 2, 0, 30_000)[0])


def test_the_worst_mse_is_less_than_that_of_other_plans(bond, rival, robust):
    assert robust.mse == max(case.mse for case in robust.cases) and len(robust.cases) == 4
    others = [
        (plan.stress[0], plan.units[0]) for plan in (ld.plan_alt(each, **TEST) for each in (bond, rival))
    ]
    others += [(low, units) for low in (60, 75, 90) for units in (1000, 2000, 2800)]
    others += [(robust.stress[0] + a, robust.units[0] + b) for a, b in ((1, 0), (-1, 0), (0, 40), (0, -40))]
    for low, units in others:
        assert given([bond, rival], (low, 120), (units, 3000 - units)).mse > robust.mse


def test_simulation_confirms_the_worst_mse(bond, rival, robust):
    usual = ld.plan_alt(bond, **TEST)
    simulated = []
    for plan in (robust, given([bond, rival], usual.stress, usual.units)):
        found = plan.simulate(200)
        assert found.bias == pytest.approx(plan.bias, abs=3 * found.bias_stderr + 0.005)
        assert found.variance == pytest.approx(plan.variance, abs=3.5 * found.variance_stderr)
        simulated.append(found.mse)
    assert simulated[0] < simulated[1] / 2


def test_simulation_confirms_a_plan_to_tell_two_apart(bond):
    test = TEST | {"n": 200, "fitted": "lognormal"}
    plan, usual = ld.plan_alt(bond, **test, criterion="discrimination"), ld.plan_alt(bond, **test)
    found, other = plan.simulate(600), usual.simulate(600)
    assert plan.pcs > usual.pcs + 0.04 and found.pcs > other.pcs + 0.02
    assert found.pcs == pytest.approx(plan.pcs, abs=0.03)
    assert "says little of the slope" in " ".join(str(plan).split())


def test_constraints_hold_whichever_family_is_true(bond, rival):
    plan = ld.plan_alt([bond, rival], **TEST | {"n": 200}, levels=3, min_failures=25, fitted="weibull")
    assert sum(plan.units) == 200
    assert min(min(case.expected_failures) for case in plan.cases) == pytest.approx(25.5, abs=0.5 + 1e-6)


def test_a_plan_in_doubt_is_shown_and_stored(robust):
    entries = json.loads(json.dumps(pickle.loads(pickle.dumps(robust)).to_dict(), allow_nan=False))
    assert [case["fitted"] for case in entries["cases"]] == ["weibull", "lognormal"] * 2
    assert "nothing to tell apart" in entries["cases"][0]["reasons"]["pcs"]


def test_the_picture_names_its_loss(bond):
    panel = ld.plan_alt(bond, **TEST | {"n": 300}, min_failures=40, fitted="lognormal").plot().axes[1]
    assert panel.get_ylabel().startswith("MSE") and np.min(panel.lines[0].get_ydata()) == pytest.approx(
        1, abs=0.02
    )


def test_what_does_not_exist_is_named(bond):
    wrong = ld.evaluate_plan(bond, stress=(95, 120), n=(50, 50), censor_time=None, fitted="inverse_gaussian")
    assert np.isfinite(wrong.bias) and "needs shape > 2" in wrong.to_dict()["reasons"]["mse"]
    assert "needs shape > 2" in str(wrong.simulate(20))
    with pytest.raises(ld.DoesNotExist, match=r"no plan can be judged.*needs shape > 2"):
        ld.plan_alt(bond, **TEST | {"censor_time": None}, fitted="inverse_gaussian")


def test_bad_requests_are_refused(bond, fatigue):
    elsewhere = ld.planning_values(bond.true, relation="arrhenius", slope=0.7, use_stress=40)
    for ask, message in [
        (lambda: given([bond, elsewhere]), "same relation and the same use_stress"),
        (lambda: given([]), "empty"),
        (lambda: given(bond, fitted="normal"), "whole real line"),
        (lambda: given(bond, criterion="discrimination"), "name the rival"),
        (lambda: given(bond, n=300, change_time=100, fitted="gamma"), "constant stress only"),
        (lambda: ld.plan_step_stress([bond, fatigue], **TEST), "constant stress only"),
    ]:
        with pytest.raises(ld.InputError, match=message):
            ask()


def test_the_command_takes_other_truths_and_fitted_families(run, bond, rival):
    flags = "--failure-probability 0.001 --t 183 --relation arrhenius --slope 0.726 --use-stress 50"
    flags += " --stress 95,120 --n 2120,880 --censor-time 183 --fitted weibull --replications 10 --json"
    found = run(
        "plan-alt", "weibull:shape=1.667", "--or-true", "lognormal:sigma=0.93,slope=0.6", *flags.split()
    ).json
    assert found["mse"] == given([bond, rival], fitted="weibull").mse and found["simulation"]["bias"] < 0
