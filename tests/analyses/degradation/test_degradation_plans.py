import itertools
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import lifederive as ld
from lifederive.analyses.degradation.expansion import fitted_cumulants, formula_error
from lifederive.analyses.degradation.measured import measured_law
from lifederive.analyses.degradation.outcomes import quick_errors
from lifederive.analyses.degradation.rates import RATE_FAMILIES
from lifederive.analyses.degradation.scenario import Plan, Scenario, sum_of_powers
from lifederive.analyses.degradation.simulation import SimulatedTests
from lifederive.simulation.replication import SimulationOptions

SETTING = {"distance": 0.5, "noise": 0.02, "exponent": 0.5, "period": 24, "p": 0.1, "replications": 0}
COSTS = {"operating_cost": 10, "reading_cost": 1, "unit_cost": 50, "budget": 2000}
COMMAND = (
    "plan-degradation lognormal:mu=-5,sigma=0.3 --distance 0.5 --noise 0.02 --exponent 0.5 --period 24 "
    "--operating-cost 10 --reading-cost 1 --unit-cost 50"
)


def rates(name):
    if name == "lognormal":
        return ld.family(name)(mu=-5, sigma=0.3)
    return ld.family(name)(scale=math.exp(-5.135015962264), shape=1 / 0.233909040370)


def planned(name, **changes):
    return ld.plan_degradation(rates(name), **(SETTING | COSTS | changes))


def numbers(outcome):
    return outcome.periods, outcome.readings, outcome.n


@pytest.mark.parametrize(
    ("true", "fitted", "limit", "sandwich"),
    [
        ("lognormal", "lognormal", (0, 1), (1, 0, 0.5)),
        ("lognormal", "frechet", (0.5, 1), (1.1364261428, 0.3045704571, 1.1091409142)),
        ("frechet", "frechet", (0, 1), (1.1086648989, -0.2570220555, 0.6079271019)),
        ("frechet", "lognormal", (-np.euler_gamma, math.pi / 6**0.5), (1, -0.5697735497, 1.1)),
    ],
)
def test_limits_and_sandwiches(true, fitted, limit, sandwich):
    law, n = measured_law(RATE_FAMILIES[true], 1.0, 1e-100, 1e-20).limited(1e-20, 1e-20), 10**12
    for z in (-2, 0, 1):
        mean, variance, _ = fitted_cumulants(law, RATE_FAMILIES[fitted], z, n)
        assert mean == pytest.approx(limit[0] + z * limit[1], abs=1e-9)
        assert n * variance == pytest.approx(limit[1] ** 2 * np.dot(sandwich, (1, 2 * z, z * z)), rel=1e-8)


def test_small_sample_terms_are_those_of_the_chi_distribution():
    normal, n = RATE_FAMILIES["lognormal"], 10_000
    law = measured_law(normal, 1.0, 1e-100, 1e-20).limited(1e-20, 1e-20)
    mean, _, third = fitted_cumulants(law, normal, 2.0, n)
    assert (mean - 2) * n == pytest.approx(-2 * 3 / 4, rel=1e-5)
    assert third * n**2 == pytest.approx(8 / 4, rel=1e-5)


@pytest.mark.parametrize(("scale", "noise"), [(0.25, 0.3), (2.0, 0.05), (0.01, 0.5)])
def test_the_measured_law_is_the_convolution(scale, noise):
    def mean_of(given_rate):
        return integrate.quad(
            lambda z: stats.gumbel_l.pdf(z) * given_rate(math.exp(-scale * z) / noise), -30, 4, points=[0, 2]
        )[0]

    law = measured_law(RATE_FAMILIES["frechet"], scale, noise, 1e-9)
    assert law.weights[-1] == pytest.approx(mean_of(stats.norm.sf), rel=1e-5)
    # The Laplace transform of the positive rates.
    exact = mean_of(lambda signal: math.exp(0.5 - signal + special.log_ndtr(signal - 1)))
    assert law.weights[:-1] @ np.exp(-np.exp(-law.x[:-1]) / noise) == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "quantile", "right", "wrong_plan", "wrong"),
    [
        ("lognormal", 2552.362550, (132_100, 900), (3, 9, 29), (440_000, 2400)),
        ("frechet", 2517.382724, (270_800, 1700), (9, 2, 35), (231_700, 1600)),
    ],
)
def test_errors_match_an_independent_study(name, quantile, right, wrong_plan, wrong):
    plan = planned(name, plan=(4, 4, 34), replications=10_000)
    mistaken = planned(name, plan=wrong_plan, replications=10_000).mistaken
    assert plan.quantile == pytest.approx(quantile, rel=1e-9)
    for outcome, (mse, stderr) in ((plan, right), (mistaken, wrong)):
        assert abs(outcome.simulated_mse - mse) < 3.5 * math.hypot(stderr, outcome.simulated_mse_stderr)
        assert outcome.simulated_mse_stderr == pytest.approx(2 * stderr, rel=0.25)
        assert outcome.mse == pytest.approx(mse, rel=0.05)
        assert outcome.mse == pytest.approx(outcome.variance + outcome.bias**2)


def test_noise_weighs_most_on_the_slowest_units():
    plan = planned("frechet", plan=(4, 4, 2000))
    assert (plan.mse, plan.bias) == pytest.approx((165_000, -401), rel=0.02)
    assert planned("frechet", budget=20_000, replications=4000).simulated_mse < 24_000


@pytest.mark.parametrize(("true", "fitted"), list(itertools.product(RATE_FAMILIES.values(), repeat=2)))
def test_the_formula_is_within_a_tenth_of_simulation_wherever_it_is_used(true, fitted):
    used = 0
    for scale, noise, p, n in itertools.product((0.1, 0.6), (0.05, 0.3), (0.02, 0.7), (25, 200)):
        scenario = Scenario(true, fitted, 0.0, scale, 1.0, 1.0, noise * 5**0.5, 1.0, p)
        if error := formula_error(scenario, Plan(1, 2, n)):
            tests, used = SimulatedTests(scenario, Plan(1, 2, n)), used + 1
            tests.add(5000, SimulationOptions())
            assert error.mse == pytest.approx(tests.mse()[0], rel=0.1), (scale, noise, p, n)
    assert 0 < used < 16


def test_where_the_formula_fails_the_simulation_stands_in_and_says_so():
    plan = planned("frechet", plan=(4, 4, 6))
    assert plan.method == "simulation" and plan.mse_stderr <= 0.02 * plan.mse
    assert "by simulation" in repr(plan) and "formula does not hold" in repr(plan)
    few = planned("frechet", plan=(4, 4, 6), replications=10, seed=1)
    assert few.replications == 10 and few.mse == pytest.approx(plan.mse, rel=0.08)


def test_an_error_that_rare_tests_decide_is_flagged():
    plan = planned("lognormal", plan=(1, 2, 3), p=0.9)
    assert "may be much larger" in " ".join(repr(plan).split())


def test_a_test_too_large_to_simulate_has_no_mse_where_the_formula_fails():
    with pytest.raises(ld.NumericalError, match="formula does not hold"):
        planned("frechet", plan=(1, 2, 2_000_000), noise=0.03)


def test_simulation_agrees_with_fitting_whole_paths_when_rates_go_negative():
    generator, time = np.random.default_rng(1), 24.0 * np.arange(1, 3)
    plan = planned("lognormal", plan=(1, 2, 30), noise=0.035, replications=4000)
    true = generator.lognormal(-5, 0.3, (200_000, 1))
    paths = true * time**0.5 + generator.normal(0, 0.035, (len(true), 2))
    slopes = np.linalg.lstsq(time[:, None] ** 0.5, paths.T)[0]
    assert plan.nonpositive_rates == pytest.approx((slopes <= 0).mean(), rel=0.06)
    assert plan.failed_replications == 0
    assert "were not positive" in repr(plan)


@pytest.mark.parametrize("seed", range(6))
def test_search_finds_what_enumeration_finds(seed):
    generator = np.random.default_rng(seed)
    operating, reading, unit = generator.integers((2, 0, 3), (12, 4, 20)).tolist()
    sigma, exponent, p = generator.uniform((0.1, 0.5, 0.01), (0.5, 1.5, 0.9))
    name, params = [("lognormal", {"mu": 0, "sigma": sigma}), ("frechet", {"scale": 1, "shape": 1 / sigma})][
        seed % 2
    ]
    budget = 12 * operating + (6, 40)[seed % 3 > 0] * (2 * reading + unit)
    plan = ld.plan_degradation(
        ld.family(name)(**params),
        operating_cost=operating,
        reading_cost=reading,
        unit_cost=unit,
        budget=budget,
        distance=50,
        noise=10 ** generator.uniform(-1, 0),
        exponent=exponent,
        p=p,
        replications=0,
    )
    pairs = itertools.product(range(1, 13), range(2, 20))
    most = {(f, k): (budget - f * k * operating) // (k * reading + unit) for f, k in pairs}
    every = [Plan(*pair, n) for pair, n in most.items() if n >= 2]
    for outcome, scenario in ((plan, plan.scenario), (plan.best_if_wrong, plan.scenario.misidentified())):
        found, *others = quick_errors(scenario, SimulationOptions(1), [Plan(*numbers(outcome)), *every])
        assert found <= 1.03 * min(others)


def test_a_huge_budget_is_searched_and_spent():
    plan = planned("lognormal", budget=1e9, replications=None)
    assert 1e9 - 50 - plan.readings < plan.cost <= 1e9
    assert plan.mse < planned("lognormal", budget=1e8).mse
    with pytest.raises(ld.DoesNotExist, match="only simulated if replications is given"):
        _ = plan.simulated_mse


def test_a_budget_met_exactly_in_decimal_costs_is_allowed():
    plan = planned("lognormal", operating_cost=0.1, reading_cost=0.1, unit_cost=0.3, budget=1.2)
    assert numbers(plan) == (1, 2, 2)


def test_without_noise_the_formula_is_near_the_exact_moments():
    plan = planned("lognormal", noise=0)
    assert (*numbers(plan), plan.method) == (1, 2, 38, "formula")
    z, spread = stats.norm.ppf(0.1), stats.chi(37, scale=37**-0.5)
    first, second = (
        math.exp((0.6 * k) ** 2 / 76) * spread.expect(lambda s, k=k: math.exp(0.6 * k * z * (s - 1)), ub=5)
        for k in (1, 2)
    )
    assert plan.bias / plan.quantile == pytest.approx(first - 1, rel=0.02)
    assert plan.mse / plan.quantile**2 == pytest.approx(second - 2 * first + 1, rel=0.02)


@pytest.mark.parametrize("power", [0.2, 1.0, 3.7, 20.0])
def test_long_sums_of_powers(power):
    counts = np.array([2, 2000, 2001, 50_000])
    exact = [math.fsum(np.arange(1.0, count + 1) ** power) for count in counts]
    assert sum_of_powers(counts, power) == pytest.approx(exact, rel=1e-10)


def test_units_do_not_matter():
    scaled = ld.plan_degradation(
        ld.family("lognormal")(mu=-5 + math.log(1e-9 / 60), sigma=0.3),
        **(SETTING | COSTS | {"distance": 0.5e-9, "noise": 0.02e-9, "period": 24 * 3600}),
    )
    plan = planned("lognormal")
    assert numbers(scaled) == numbers(plan)
    assert scaled.mse / 3600**2 == pytest.approx(plan.mse, rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budget": 100}, "smallest test.*costs 124"),
        ({"budget": None}, "give a budget"),
        ({"budget": 1e30}, "buys more than"),
        ({"operating_cost": 0}, "operating_cost must be positive"),
        ({"unit_cost": 0, "reading_cost": 0}, "free units"),
        ({"unit_cost": -1}, "must not be negative"),
        ({"noise": -1}, "noise must not be negative"),
        ({"plan": (1, 1, 5)}, "readings must be a whole number of at least 2"),
        ({"plan": (1, 2, 10**20)}, "n must be at most"),
        ({"plan": (1, 5)}, "periods, readings, n"),
        ({"exponent": 0.001}, "check the units and the exponent"),
        ({"replications": 1}, "at least 2"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(ld.InputError, match=message):
        planned("lognormal", **changes)


def test_a_search_that_can_judge_no_plan_says_why():
    with pytest.raises(ld.NumericalError, match="too many to simulate"):
        planned("frechet", budget=9.5e6, operating_cost=1e6, unit_cost=0.1, reading_cost=0.01)


def test_hopeless_noise():
    with pytest.raises(ld.NumericalError, match="noise over 100 times"):
        planned("lognormal", noise=1e9)


def test_the_right_plan_stands_when_only_the_mistake_is_hopeless():
    plan = ld.plan_degradation(
        ld.family("frechet")(scale=1, shape=0.5),
        **(SETTING | COSTS | {"noise": 0, "exponent": 0.3, "p": 1e-6, "plan": (1, 2, 300)}),
    )
    assert plan.mse > 0 and "no price" in repr(plan)
    with pytest.raises(ld.NumericalError, match="relative MSE above"):
        _ = plan.price


def test_a_distribution_of_log_rates_is_refused_with_its_translation():
    with pytest.raises(ld.InputError, match=r"lognormal\(-mu, sigma\)"):
        ld.plan_degradation(ld.family("normal")(mu=5, sigma=0.3), **SETTING, **COSTS)


def test_command(run, tmp_path):
    found = run(*COMMAND.split(), "--budget", 2000, "--replications", 0, "--json").json
    assert [found[key] for key in ("periods", "readings", "n")] == [5, 4, 33]
    assert found["simulated_mse"] is None and "replications is 0" in found["reasons"]["simulated_mse"]
    shown = run(
        *COMMAND.split(),
        "--budget",
        1000,
        "--plan",
        "2,10,20",
        "--replications",
        50,
        "--plot",
        tmp_path / "a.svg",
    )
    assert "costs more than the budget" in shown.stdout
    assert (tmp_path / "a.svg").stat().st_size > 1000
    assert run(*COMMAND.split(), "--plan", "2,x").code == 2
