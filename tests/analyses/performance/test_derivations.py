"""The derived steps against the papers' equations."""

import pytest
import sympy as sp

from derivations.catalogue import mean, scale, shape
from derivations.topics import failure_rate, lifetime_performance

t, n, a, h = failure_rate.t, failure_rate.n, failure_rate.arithmetic, failure_rate.harmonic
BRACES = n / h + 1 / t - (n + 1) ** 2 / (t + n * a)


def depends_on_t(case, kernel):
    derived = failure_rate.predictive_density(case).subs(failure_rate.estimates(case), simultaneous=True)
    slope = sp.log(derived * t ** sp.Rational(3, 2) / kernel).diff(t)
    return abs(slope.evalf(30, subs={t: 7, n: 5, a: 4, h: 3, mean: 2, shape: 11}, chop=True)) > 1e-25


def equation_6(spread):
    return (1 + (t - mean) ** 2 / (n * t * spread)) ** (-(n + 1) / 2)


def test_the_predictive_densities_are_equations_5_and_7():
    assert not depends_on_t("both_unknown", BRACES ** (-(n + 1) / 2))
    assert not depends_on_t("shape_known", sp.exp(-shape * BRACES / 2))


def test_equation_6_needs_its_correction():
    assert depends_on_t("mean_known", equation_6(a + h - 2 * mean))
    assert not depends_on_t("mean_known", equation_6(a + mean**2 / h - 2 * mean))


def test_the_plain_steps_give_the_emitted_indices():
    steps = lifetime_performance
    point = {scale: 9, shape: 1.7, steps.lower_limit: 2, steps.rate: 0.9, steps.failures: 6}
    point |= {steps.total: 150, steps.statistic: 21, steps.performance: 0.8}
    logs = {"log_total": sp.log(150 / 2**1.7), "log_statistic": sp.log(21)}
    topic = steps.derive()
    for name, step in {
        "index": steps.index,
        "target": steps.target,
        "conforming_rate": steps.conforming_rate,
        "estimated_index": steps.unbiased_estimator,
        "critical_index": steps.critical_value,
    }.items():
        values = point | {
            symbol: logs[symbol.name] for symbol in topic[name].arguments if symbol.name in logs
        }
        assert float(topic[name].expanded().subs(values)) == pytest.approx(float(step().subs(point)))
