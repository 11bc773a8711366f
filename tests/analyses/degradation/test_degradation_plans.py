import itertools
import math

import numpy as np
import pytest
from scipy import stats

import lifederive as ld
from lifederive.analyses.degradation.accuracy import standard_fit, sum_of_powers
from lifederive.analyses.degradation.rates import RATE_FAMILIES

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
    location, scale, c = standard_fit(RATE_FAMILIES[true], RATE_FAMILIES[fitted])
    assert (location, scale) == pytest.approx(limit, abs=1e-10)
    assert c[np.triu_indices(2)] / scale**2 == pytest.approx(sandwich, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "quantile", "right", "wrong", "mistaken", "fixed"),
    [
        (
            "lognormal",
            2552.362550,
            (4, 4, 34, 1996, 140528.4612, -87.21480966),
            (3, 9, 29, 1981, 628815.1332, -595.1510939),
            697585.5912,
            (227005.9844, 744813.7208),
        ),
        (
            "frechet",
            2517.382724,
            (4, 4, 34, 1996, 240151.7821, -64.05143838),
            (9, 2, 35, 2000, 322938.5431, -62.34019446),
            325216.2952,
            (410981.8599, 578967.1117),
        ),
    ],
)
def test_worked_example(name, quantile, right, wrong, mistaken, fixed):
    plan = planned(name)
    assert plan.quantile == pytest.approx(quantile, rel=1e-9)
    for outcome, expected in ((plan, right), (plan.best_if_wrong, wrong)):
        assert (*numbers(outcome), outcome.cost, outcome.mse, outcome.bias) == pytest.approx(
            expected, rel=1e-9
        )
    assert numbers(plan.mistaken) == (4, 4, 34)
    assert plan.price == pytest.approx(mistaken / right[4], rel=1e-9)
    given = planned(name, plan=(2, 10, 20))
    assert (given.mse, given.mistaken.mse) == pytest.approx(fixed, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [("lognormal", (132_100, 900), (440_000, 2400)), ("frechet", (270_800, 1700), (231_700, 1600))],
)
def test_simulated_errors_match_an_independent_study(name, right, wrong):
    plan = planned(name, replications=10_000)
    for outcome, (mse, stderr) in ((plan, right), (plan.best_if_wrong, wrong)):
        assert abs(outcome.simulated_mse - mse) < 3.5 * math.hypot(stderr, outcome.simulated_mse_stderr)
        assert outcome.simulated_mse_stderr == pytest.approx(2 * stderr, rel=0.25)


def test_simulation_agrees_with_fitting_whole_paths_when_rates_go_negative():
    generator, time = np.random.default_rng(1), 24.0 * np.arange(1, 3)
    plan = planned("lognormal", plan=(1, 2, 30), noise=0.035, replications=4000)
    true = generator.lognormal(-5, 0.3, (200_000, 1))
    paths = true * time**0.5 + generator.normal(0, 0.035, (len(true), 2))
    slopes = np.linalg.lstsq(time[:, None] ** 0.5, paths.T)[0]
    assert plan.nonpositive_rates == pytest.approx((slopes <= 0).mean(), rel=0.06)
    assert plan.failed_replications == 0
    assert "were not positive" in repr(plan)


@pytest.mark.parametrize("seed", range(12))
def test_search_finds_what_enumeration_finds(seed):
    generator = np.random.default_rng(seed)
    operating, reading, unit = generator.integers((2, 0, 3), (12, 4, 20)).tolist()
    sigma, exponent, p = generator.uniform((0.1, 0.3, 0.01), (1.2, 1.5, 0.99))
    name, params = [("lognormal", {"mu": 0, "sigma": sigma}), ("frechet", {"scale": 1, "shape": 1 / sigma})][
        seed % 2
    ]
    plan = ld.plan_degradation(
        ld.family(name)(**params),
        operating_cost=operating,
        reading_cost=reading,
        unit_cost=unit,
        budget=400,
        distance=50,
        noise=10 ** generator.uniform(-1, 0.7),
        exponent=exponent,
        p=p,
        replications=0,
    )
    pairs = [pair for pair in itertools.product(range(1, 101), range(2, 201)) if math.prod(pair) <= 200]
    every = np.array(
        [(f, k, n) for f, k in pairs for n in range(2, (400 - f * k * operating) // (k * reading + unit) + 1)]
    )
    for outcome, scenario in ((plan, plan.scenario), (plan.best_if_wrong, plan.scenario.misidentified())):
        errors = scenario.least_error(every.T, every.T)
        assert numbers(outcome) == tuple(every[errors.argmin()])


def test_a_huge_budget_is_searched_and_spent():
    plan = planned("lognormal", budget=1e9, replications=None)
    assert 1e9 - 50 - plan.readings < plan.cost <= 1e9
    assert plan.mse < planned("lognormal", budget=1e8).mse
    with pytest.raises(ld.DoesNotExist, match="only simulated if replications is given"):
        _ = plan.simulated_mse


def test_a_budget_met_exactly_in_decimal_costs_is_allowed():
    plan = planned("lognormal", operating_cost=0.1, reading_cost=0.1, unit_cost=0.3, budget=1.2)
    assert numbers(plan) == (1, 2, 2)


def test_without_noise_the_formula_is_the_lognormal_moment():
    plan = planned("lognormal", noise=0)
    assert numbers(plan) == (1, 2, 38)
    spread = 0.6 * math.sqrt((1 + stats.norm.ppf(0.1) ** 2 / 2) / 38)
    assert plan.variance == pytest.approx(stats.lognorm(spread, scale=plan.quantile).var(), rel=1e-12)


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
    assert numbers(scaled) == (4, 4, 34)
    assert scaled.mse / 3600**2 == pytest.approx(140528.4612, rel=1e-9)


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
        ({"plan": (1, 5)}, "periods, readings, n"),
        ({"exponent": 0.001}, "check the units and the exponent"),
        ({"replications": 1}, "at least 2"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(ld.InputError, match=message):
        planned("lognormal", **changes)


def test_hopeless_noise():
    with pytest.raises(ld.NumericalError, match="relative MSE above"):
        planned("lognormal", noise=1e9)


def test_the_right_plan_stands_when_only_the_mistake_is_hopeless():
    plan = ld.plan_degradation(
        ld.family("lognormal")(mu=0, sigma=3),
        **(SETTING | COSTS | {"noise": 0, "exponent": 0.4, "p": 1e-6, "plan": (1, 2, 30)}),
    )
    assert plan.mse > 0 and "no price" in repr(plan)
    with pytest.raises(ld.NumericalError, match="relative MSE above"):
        _ = plan.price


def test_a_distribution_of_log_rates_is_refused_with_its_translation():
    with pytest.raises(ld.InputError, match=r"lognormal\(-mu, sigma\)"):
        ld.plan_degradation(ld.family("normal")(mu=5, sigma=0.3), **SETTING, **COSTS)


def test_command(run, tmp_path):
    found = run(*COMMAND.split(), "--budget", 2000, "--replications", 0, "--json").json
    assert [found[key] for key in ("periods", "readings", "n")] == [4, 4, 34]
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
