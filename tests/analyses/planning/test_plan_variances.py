"""Variances of given plans, against SciPy's densities, finite differences and adaptive quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import lifederive as ld

# The shapes, and SciPy's family at scale 1 with those shapes.
FAMILIES = {
    "exponential": ({}, stats.expon),
    "weibull": ({"shape": 1.7}, stats.weibull_min),
    "inverse_gaussian": ({"shape_over_mean": 2.0}, lambda shape: stats.invgauss(1 / shape, scale=shape)),
    "lognormal": ({"sigma": 0.8}, stats.lognorm),
    "gamma": ({"shape": 2.5}, stats.gamma),
    "loglogistic": ({"shape": 3.0}, stats.fisk),
    "frechet": ({"shape": 2.0}, stats.invweibull),
    "birnbaum_saunders": ({"shape": 0.7}, stats.fatiguelife),
}
INTERCEPT, SLOPE, END = 7.0, -1.5, 200.0


def values_of(name, **shapes):
    shapes = FAMILIES[name][0] | shapes if name in FAMILIES else shapes
    return ld.planning_values(
        name, shapes=shapes, intercept=INTERCEPT, slope=SLOPE, relation="log_linear", use_stress=0
    )


class Naive:
    """The model in (intercept, slope, shapes), with derivatives by central differences."""

    def __init__(self, shapes, family):
        theta = np.array([INTERCEPT, SLOPE, *shapes.values()])
        steps = 1e-5 * np.eye(len(theta))
        self.models = [(a, b, family(*rest)) for a, b, *rest in (theta, *(theta + steps), *(theta - steps))]

    def value_and_gradient(self, function):
        value, *moved = (function(*model) for model in self.models)
        up, down = np.split(np.array(moved), 2)
        return value, (up - down) / 2e-5

    def information(self, first, second, change):
        def exposure(t, a, b):
            return np.minimum(t, change) / np.exp(a + b * first) + np.maximum(t - change, 0) / np.exp(
                a + b * second
            )

        log_survival, score = self.value_and_gradient(lambda a, b, life: life.logsf(exposure(END, a, b)))
        total = np.exp(log_survival) * np.outer(score, score)
        nodes, weights = special.roots_legendre(300)
        for start, end, stress in ((0, change, first), (change, END, second)):
            t = start + (end - start) * ((nodes + 1) / 2) ** 3
            dt = (end - start) * 1.5 * ((nodes + 1) / 2) ** 2 * weights
            with np.errstate(all="ignore"):
                log_density, scores = self.value_and_gradient(
                    lambda a, b, life, t=t, stress=stress: life.logpdf(exposure(t, a, b)) - a - b * stress
                )
            seen = log_density > -200
            total += scores[:, seen] * (np.exp(log_density) * dt)[seen] @ scores[:, seen].T
        return total

    def variance(self, information, function):
        gradient = self.value_and_gradient(function)[1]
        return np.sum(gradient * np.linalg.solve(information, gradient), axis=0)


def log_quantile(a, b, life):
    return a + math.log(life.ppf(0.1))


@pytest.mark.parametrize("name", FAMILIES)
def test_constant_and_step_plans(name):
    naive, values = Naive(*FAMILIES[name]), values_of(name)
    information = 70 * naive.information(1, 1, 100) + 30 * naive.information(2, 2, 100)
    constant = ld.evaluate_plan(values, stress=(1, 2), n=(70, 30), censor_time=END)
    assert constant.variance == pytest.approx(naive.variance(information, log_quantile), rel=1e-6)
    for stress in ((1, 2), (2, 1)):
        step = ld.evaluate_plan(values, stress=stress, n=100, change_time=120, censor_time=END)
        expected = naive.variance(100 * naive.information(*stress, 120), log_quantile)
        assert step.variance == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["weibull", "inverse_gaussian", "gamma", "loglogistic"])
def test_reliability_and_first_failure(name):
    naive, plan = Naive(*FAMILIES[name]), {"stress": (1, 2), "n": (70, 30), "censor_time": END}
    information = 70 * naive.information(1, 1, 100) + 30 * naive.information(2, 2, 100)

    def reliability_variance(t):
        return naive.variance(information, lambda a, b, life: life.sf(t / np.exp(a)))

    def first_failure(a, b, life):
        return np.exp(a) * integrate.fixed_quad(lambda u: 2 * u * life.sf(u * u) ** 12, 0, 3, n=200)[0]

    reliability = ld.evaluate_plan(values_of(name), criterion="reliability", horizon=900, **plan)
    assert reliability.variance == pytest.approx(
        integrate.fixed_quad(reliability_variance, 0, 900, n=200)[0], rel=1e-6
    )
    first = ld.evaluate_plan(values_of(name), criterion="first_failure", group_size=12, **plan)
    assert first.variance == pytest.approx(naive.variance(information, first_failure), rel=1e-6)


@pytest.mark.parametrize(("shape", "size"), [(0.1, 1), (0.5, 10**6), (300.0, 5), (2.0, 10**12)])
def test_first_failure_of_a_weibull_is_a_weibull_mean(shape, size):
    # That mean is a quantile, whose gradient differs from the mean's only in the shape.
    values, plan = values_of("weibull", shape=shape), {"stress": (1, 2), "n": (70, 30), "censor_time": None}
    first = ld.evaluate_plan(values, criterion="first_failure", group_size=size, **plan)
    mean = math.exp(INTERCEPT) * size ** (-1 / shape) * math.gamma(1 + 1 / shape)
    p = -math.expm1(-math.exp(special.digamma(1 + 1 / shape)) / size)
    assert first.variance == pytest.approx(
        mean**2 * ld.evaluate_plan(values, p=p, **plan).variance, rel=1e-8, abs=0
    )


@pytest.mark.parametrize("shape", [0.4, 0.5])
def test_a_first_failure_without_a_mean(shape):
    with pytest.raises(ld.DoesNotExist, match="no finite mean"):
        ld.evaluate_plan(
            values_of("loglogistic", shape=shape),
            stress=(1, 2),
            n=(9, 9),
            censor_time=END,
            criterion="first_failure",
            group_size=2,
        )


def test_a_users_own_family(run, tmp_path, monkeypatch):
    monkeypatch.setattr("lifederive.models.catalogue._user_entries", {})
    (tmp_path / "model.py").write_text(
        "from sympy import symbols\n"
        "from lifederive.symbolic import Family, x\n"
        "rate, shape = symbols('rate shape', positive=True)\n"
        "lomax = Family('lomax', parameters=(rate, shape), survival=(1 + rate * x) ** -shape)\n"
    )
    run("generate", "--model", tmp_path / "model.py", "--out", tmp_path / "out", "--against", "exponential")
    setting = (
        f"--relation log_linear --slope {SLOPE} --use-stress 0 --max-stress 2 --n 100 --censor-time {END}"
    )
    model = f"lomax:rate={math.exp(-INTERCEPT)},shape=3"
    plan = run("plan-step-stress", model, *setting.split(), "--models", tmp_path / "out", "--json").json
    naive = Naive({"shape": 3.0}, stats.lomax)
    information = 100 * naive.information(*plan["stress"], plan["change_time"])
    assert plan["variance"] == pytest.approx(naive.variance(information, log_quantile), rel=1e-6)


def test_worked_examples(fatigue):
    assert fatigue.true.ppf([0.5, 0.25]) == pytest.approx([2400.937153, 1815.093174], rel=1e-9)
    assert fatigue.at(250).ppf(0.5) == pytest.approx(69.02667163, rel=1e-9)
    constant = ld.evaluate_plan(fatigue, stress=(150, 250), n=(100, 50, 50), censor_time=250, p=0.25)
    assert constant.variance == pytest.approx(0.02388298102, rel=1e-8)
    assert constant.expected_failures == pytest.approx((43.495, 46.629, 49.983), abs=5e-4)
    step = ld.evaluate_plan(fatigue, stress=(150, 250), n=200, change_time=200, censor_time=250, p=0.25)
    assert step.variance == pytest.approx(0.2513035136, rel=1e-8)
    assert step.expected_failures == pytest.approx((48.215, 116.835), abs=5e-4)


@pytest.mark.parametrize(
    "goal",
    [{}, {"criterion": "reliability", "horizon": 900}, {"criterion": "first_failure", "group_size": 10}],
)
@pytest.mark.parametrize("plan", [{"n": (300, 200)}, {"n": 1000, "change_time": 170}])
def test_simulation_confirms_a_large_plan(plan, goal):
    found = ld.evaluate_plan(values_of("weibull"), stress=(0.7, 2), censor_time=END, **plan, **goal)
    simulated = found.simulate(300)
    assert simulated.failed_replications == 0
    assert abs(simulated.variance - found.variance) < 3.5 * simulated.variance_stderr
    assert 0.05 < simulated.variance_stderr / simulated.variance < 0.2


def test_simulation_counts_tests_with_no_estimate(bond):
    plan = ld.evaluate_plan(bond, stress=(80, 120), n=(20, 20), censor_time=183)
    none_at_low = (1 - plan.failure_probability[0]) ** 20
    assert plan.simulate(400).failed_replications / 400 == pytest.approx(none_at_low, abs=0.08)
    assert "far too small" in repr(plan)


def test_a_plan_without_failures_has_no_variance(fatigue):
    with pytest.raises(ld.DoesNotExist, match="singular"):
        ld.evaluate_plan(fatigue, stress=(0, 250), n=(100, 100), censor_time=100)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"stress": (90, 90), "n": (5, 5)}, "two different stresses"),
        ({"stress": (90, 120), "n": 10}, "units at each of the 2 stresses"),
        ({"stress": (90, 120), "n": (5, 0)}, "at least 1"),
        ({"stress": (-300, 120), "n": (5, 5)}, "above -273.15"),
        ({"stress": (90, 120), "n": 10, "change_time": 183}, "before the censor_time"),
        ({"stress": (90, 100, 120), "n": 10, "change_time": 50}, "two stresses and one n"),
        ({"stress": (90, 120), "n": (5, 5), "horizon": 3}, "belongs to the criterion reliability"),
        ({"stress": (90, 120), "n": (5, 5), "criterion": "first_failure"}, "needs group_size"),
    ],
)
def test_bad_plans(bond, plan, message):
    with pytest.raises(ld.InputError, match=message):
        ld.evaluate_plan(bond, censor_time=183, **plan)
