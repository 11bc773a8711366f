import itertools
import shlex

import numpy as np
import pytest

import lifederive as ld
from lifederive.analyses.planning.ranges import StressRange

BOND = {"n": 300, "censor_time": 183, "max_stress": 120}
FATIGUE = {"n": 200, "censor_time": 250, "max_stress": 250, "p": 0.25}
COMMAND = shlex.split(
    "weibull:shape=1.667 --failure-probability 0.001 --t 183 --relation arrhenius --slope 0.726 "
    "--use-stress 50 --censor-time 183"
)


def test_adhesive_bond(bond):
    plan = ld.plan_alt(bond, **BOND)
    assert plan.units == (212, 88)
    assert plan.stress == (pytest.approx(95, abs=0.5), 120)
    assert ld.plan_alt(bond, **BOND, stress_multiple=5).stress == (95, 120)


def test_three_levels(fatigue):
    plan = ld.plan_alt(fatigue, **FATIGUE, levels=3, min_failures=20)
    assert plan.relaxed.variance == pytest.approx(0.01793641563, rel=1e-8)
    assert plan.relaxed.stress == pytest.approx((136.0953, 186.0901, 250), abs=1e-3)
    assert np.divide(plan.relaxed.units, 200) == pytest.approx((0.580342, 0.113245, 0.306413), abs=1e-5)
    assert plan.relaxed.variance < plan.variance < 0.01795888447
    again = ld.evaluate_plan(fatigue, stress=plan.stress, n=plan.units, censor_time=250, p=0.25)
    assert min(again.expected_failures) >= 20
    assert again.variance == pytest.approx(plan.variance, rel=1e-10)


def test_three_levels_in_whole_degrees(fatigue):
    plan = ld.plan_alt(fatigue, **FATIGUE, levels=3, min_failures=20, stress_multiple=1)
    assert (plan.stress[0], plan.units) == (136, (116, 23, 61))
    assert plan.variance == pytest.approx(0.01795888447, rel=1e-8)
    assert plan.expected_failures == pytest.approx((26.279, 20.300, 60.980), abs=5e-4)


def test_step(fatigue):
    plan = ld.plan_step_stress(fatigue, **FATIGUE, min_failures=(40, 0))
    assert plan.variance == pytest.approx(0.1477028483, rel=1e-8)
    assert (plan.stress[0], plan.change_time) == pytest.approx((155.8920, 224.8285), abs=2e-3)
    assert plan.expected_failures == pytest.approx((85.336, 60.781), abs=5e-3)


@pytest.mark.parametrize("wanted", [(120, 0), (0, 110), (95, 95)])
def test_binding_constraints_on_steps(fatigue, wanted):
    plan = ld.plan_step_stress(fatigue, **FATIGUE, min_failures=wanted)
    spare = np.subtract(plan.expected_failures, wanted)
    assert 0 <= spare.min() < 1e-3
    for low, change in itertools.product(
        plan.stress[0] + np.array([-2, 0, 2]), plan.change_time + np.array([-8, -1, 1, 8])
    ):
        other = ld.evaluate_plan(
            fatigue, stress=(low, 250), n=200, change_time=change, censor_time=250, p=0.25
        )
        assert other.variance > plan.variance or np.less(other.expected_failures, wanted).any()


def test_uncensored_exponential_step_has_miller_and_nelsons_solution():
    values = ld.planning_values(
        ld.family("exponential")(scale=1e4), relation="log_linear", slope=-1, use_stress=0
    )
    plan = ld.plan_step_stress(values, n=50, censor_time=None, low_stress=3, max_stress=5)
    extrapolation = 3 / (5 - 3)
    assert plan.change_time == pytest.approx(1e4 * np.exp(-3) * np.log(2 + 1 / extrapolation), rel=1e-6)
    assert plan.variance == pytest.approx((1 + 2 * extrapolation) ** 2 / 50, rel=1e-10)


def weibull_level(bond, x):
    """The chance of failing, and the information in (log scale at use, slope, shape), by the public calls."""
    life = bond.at(11605 / x - 273.15)
    chain = np.array([[life.params["scale"] * term for term in (1, x - 11605 / 323.15, 0)], [0, 0, 1]])
    return life.cdf(183), chain.T @ life.fisher_information(183) @ chain


def weibull_variances(informations, splits):
    gradient = np.array([1, 0, -np.log(-np.log(0.9)) / 1.667**2])
    return np.linalg.inv(np.tensordot(splits, informations, 1)) @ gradient @ gradient


@pytest.fixture(scope="module")
def ladder(bond):
    """Levels even in x from 120 C down to 80 C, so that every second one has its halfway level too."""
    return [weibull_level(bond, x) for x in np.linspace(11605 / 393.15, 11605 / 353.15, 121)]


@pytest.mark.parametrize(("n", "levels", "wanted"), [(12, 2, 3), (9, 3, 1), (14, 3, 3)])
def test_no_small_plan_is_better(bond, ladder, n, levels, wanted):
    plan = ld.plan_alt(bond, **(BOND | {"n": n}), levels=levels, min_failures=wanted)
    failing, informations = zip(
        *(weibull_level(bond, 11605 / (s + 273.15)) for s in plan.stress), strict=True
    )
    assert sum(plan.units) == n and np.multiply(plan.units, failing).min() >= wanted
    assert plan.variance == pytest.approx(weibull_variances(informations, plan.units), rel=1e-8)
    splits = np.array([units for units in itertools.product(range(1, n), repeat=levels) if sum(units) == n])
    others = []
    for low in range(2, len(ladder), 2):
        failing, informations = zip(*ladder[low :: -low // (levels - 1)], strict=True)
        others.extend(weibull_variances(informations, splits[(splits * failing >= wanted).all(axis=1)]))
    assert plan.variance <= min(others)


def test_the_middle_share(bond):
    usual = ld.plan_alt(bond, **BOND, levels=3)
    assert (usual.units[1], usual.relaxed.units[1]) == (60, pytest.approx(60))
    assert usual.variance == pytest.approx(usual.relaxed.variance, rel=1e-4)
    bound = ld.plan_alt(bond, **BOND, levels=3, middle_share=0.1, min_failures=18)
    assert (bound.units[1], bound.expected_failures[1]) == (30, pytest.approx(18))


def test_a_test_that_needs_no_acceleration_stays_at_the_use_stress(bond):
    plan = ld.plan_alt(bond, **(BOND | {"censor_time": None}))
    assert (plan.stress, plan.units) == ((50, 120), (299, 1))


def test_a_steep_life_stress_relation_has_a_narrow_optimum():
    true = ld.family("lognormal")(mu=20, sigma=0.02)
    values = ld.planning_values(true, relation="inverse_power", slope=-8, use_stress=1)
    plan = ld.plan_alt(values, n=100, censor_time=1000, max_stress=10)
    assert 0.3 < plan.failure_probability[0] < 0.999
    for factor in (0.999, 1.001):
        assert (
            plan.variance
            < ld.plan_alt(
                values, n=100, censor_time=1000, max_stress=10, low_stress=plan.stress[0] * factor
            ).variance
        )


@pytest.fixture(scope="module")
def short_lived():
    true = ld.family("weibull")(scale=106, shape=1.5)
    return ld.planning_values(true, relation="log_linear", slope=-1, use_stress=0)


def test_the_better_of_two_times_to_change_is_found(short_lived):
    """One local minimum is at time 98. In the other, near 15, the unknown slope costs nothing."""
    plan = ld.plan_step_stress(short_lived, n=300, censor_time=100, low_stress=0.5, max_stress=4.5, p=0.01)
    gradient = np.array([1 / 106, -np.log(-np.log(0.99)) / 1.5**2])
    known_slope = gradient @ np.linalg.solve(300 * short_lived.true.fisher_information(), gradient)
    assert plan.variance == pytest.approx(known_slope, rel=1e-6)


def test_a_second_step_can_be_too_high(short_lived, run):
    test = {"n": 300, "censor_time": 100, "p": 0.01}
    search = {"low_stress": 0.2, "max_stress": 4, "min_failures": (100, 1)}
    at_most = ld.plan_step_stress(short_lived, **test, **search)
    plan = ld.plan_step_stress(short_lived, **test, **search, choose_high_stress=True)
    others = [
        ld.evaluate_plan(short_lived, stress=(0.2, high), change_time=time, **test)
        for high in (0.4, 0.6, 0.7, 0.8, 1, 1.5, 4)
        for time in np.linspace(48, 98, 11)
    ]
    assert plan.expected_failures[0] >= 100
    assert plan.variance <= min(other.variance for other in others) < at_most.variance
    command = shlex.split(
        "plan-step-stress weibull:scale=106,shape=1.5 --relation log_linear --slope -1 --use-stress 0 "
        "--n 300 --censor-time 100 --p 0.01 --low-stress 0.2 --max-stress 4 --min-failures 100,1"
    )
    assert run(*command, "--choose-high-stress", "--json").json["stress"] == pytest.approx(plan.stress)


def test_a_chosen_high_stress_is_a_multiple_or_the_highest(bond):
    stresses = StressRange(bond, 122, None, 5)
    level = bond.shift_at(103) / stresses.shift
    assert sorted(stresses.allowed_highs(level)) == [100, 105, 122]
    assert sorted(stresses.allowed_highs(1.0)) == [120, 122]


def test_constant_stress_gains_nothing_from_a_lower_high_stress(bond):
    """Stretching a plan away from the use stress keeps its extrapolation and adds failures."""
    assert ld.plan_alt(bond, **BOND, choose_high_stress=True).stress == ld.plan_alt(bond, **BOND).stress
    with pytest.raises(ld.InputError, match="at the max_stress of 120"):
        ld.plan_alt(bond, **BOND, min_failures=150, choose_high_stress=True)


def test_planning_values_from_a_fit():
    fit = ld.fit_alt(ld.dataset("coupon_fatigue"), "weibull", relation="inverse_power")
    values = ld.planning_values(fit, use_stress=1.5)
    assert (np.exp(values.intercept), -values.slope) == pytest.approx((1623.23879, 6.2306089198), rel=1e-7)
    assert values.true.params == pytest.approx(
        {"scale": 1623.23879 * 1.5**-6.2306089198, "shape": 5.2850811991}
    )


@pytest.mark.parametrize(
    ("planner", "changes", "message"),
    [
        (ld.plan_alt, {"min_failures": 150}, "300 expected failures in all.*expect only 2"),
        (
            ld.plan_alt,
            {"min_failures": 50, "low_stress": 80},
            r"low_stress of 80.*needed are \d+ at 80, 56 at 120",
        ),
        (ld.plan_alt, {"levels": 3, "min_failures": 50, "middle_share": 0.8}, "middle_share puts 240"),
        (ld.plan_alt, {"max_stress": 40}, "not accelerated"),
        (ld.plan_alt, {"low_stress": 120}, "low_stress, here 120, must lie"),
        (ld.plan_alt, {"stress_multiple": 200}, "some multiple of 200"),
        (ld.plan_alt, {"levels": 4}, "2 or 3"),
        (ld.plan_alt, {"middle_share": 0.2}, "needs levels=3"),
        (ld.plan_alt, {"min_failures": (1, 2, 3)}, "each of the 2 levels"),
        (ld.plan_step_stress, {"min_failures": 50, "low_stress": 80}, "first step expects only"),
        (ld.plan_step_stress, {"min_failures": (50, 150), "low_stress": 100}, "for the second, of 150"),
    ],
)
def test_an_infeasible_problem_names_its_constraint(bond, planner, changes, message):
    with pytest.raises(ld.InputError, match=message):
        planner(bond, **(BOND | changes))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("weibull", {"shapes": {"shape": 2}}, "either intercept, or failure_probability"),
        ("weibull", {"shapes": {"scale": 1, "shape": 2}, "intercept": 1}, "takes the shapes shape"),
        ("weibull", {"shapes": {"shape": 2}, "intercept": 1, "slope": 3000}, "check the slope"),
        ("weibull", {"slope": 0}, "slope is 0"),
        ("weibull", {"slope": None}, "give relation and slope"),
        ("normal", {}, "whole real line"),
        (3.0, {}, "a distribution, a family's name or"),
    ],
)
def test_bad_planning_values(model, options, message):
    with pytest.raises(ld.InputError, match=message):
        ld.planning_values(model, **({"relation": "arrhenius", "slope": 0.7, "use_stress": 50} | options))


def test_commands(run, tmp_path):
    best = run(
        "plan-alt",
        *COMMAND,
        "--n",
        300,
        "--max-stress",
        120,
        "--replications",
        50,
        "--json",
        "--plot",
        tmp_path / "a.svg",
    ).json
    assert (best["units"], best["simulation"]["replications"]) == ([212, 88], 50)
    given = run("plan-alt", *COMMAND, "--n", "212,88", "--stress", "95,120", "--json").json
    assert given["variance"] == pytest.approx(best["variance"], rel=1e-3)
    step = run(
        "plan-step-stress",
        *COMMAND,
        "--n",
        300,
        "--stress",
        "95,120",
        "--change-time",
        150,
        "--plot",
        tmp_path / "b.svg",
    )
    assert "300 units at 95 until time 150" in step.stdout
    assert all((tmp_path / name).stat().st_size > 1000 for name in ("a.svg", "b.svg"))
    refused = run("plan-alt", *COMMAND, "--n", "212,88", "--stress", "95,120", "--min-failures", 5)
    assert (refused.code, "leave out --min-failures" in refused.stderr) == (2, True)
