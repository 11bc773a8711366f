"""The test that a Weibull's lifetime performance index C_L exceeds its target."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifederive._generated.formulas import lifetime_performance as formulas
from lifederive.analyses.performance.calibration import FEWEST_REPLICATIONS, Procedure, SimulatedStatistics
from lifederive.analyses.performance.shape import estimate_shape
from lifederive.analyses.performance.shape_estimators import ESTIMATORS, LABELS, log_time_on_test
from lifederive.analyses.performance.virtual import VIRTUAL_METHODS, VirtualSamples, checked_size, extend
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist
from lifederive.core.results import (
    Block,
    Maybe,
    Missing,
    Result,
    Table,
    attempt,
    both,
    result_class,
    with_stderr,
)
from lifederive.data.life_data import LifeData
from lifederive.data.ordered import OrderedFailures, log_ratio, ordered_failures
from lifederive.simulation.replication import SimulationOptions, checked_replications
from lifederive.simulation.tallies import share_of, tail_probability


@result_class
class PerformanceTest(Result):
    """The test of C_L <= `target`. It `rejects`, which shows conformity, if `estimate` > `critical_value`.

    `size` is how often this rule rejects when the conforming rate is exactly the required one.
    """

    method: str
    n: int
    failures: int
    lower_limit: float
    conforming_rate: float
    significance: float
    estimator: str
    shape: float
    virtual: VirtualSamples | None
    target: Maybe[float]
    estimate: Maybe[float]
    estimated_conforming_rate: Maybe[float]
    critical_value: Maybe[float]
    statistic: float
    critical_statistic: float
    rejects: bool
    p_value: Maybe[float]
    p_value_stderr: Maybe[float]
    size: Maybe[float]
    size_stderr: Maybe[float]
    replications: int
    failed_replications: int
    seed: int
    _data: LifeData | None

    def _verdict(self) -> str:
        claim = f"that more than {100 * self.conforming_rate:.10g}% of units outlive {self.lower_limit:g}"
        level = f"significance of {100 * self.significance:g}%"
        if self.method == "paper":
            verdict = "concludes" if self.rejects else "does not conclude"
            return (
                f"The paper's rule {verdict} {claim}, at a nominal {level}. Its real size here is "
                f"{100 * self.size:.1f}%: that is how often it passes a product that only just fails."
            )
        text = f"The test {'shows' if self.rejects else 'does not show'} {claim}, at a {level}. "
        if not self.replications:
            return text + "The shape is known, so it is exact."
        text += f"It is calibrated on {self.replications:,} simulated samples."
        if abs(self.p_value - self.significance) < 3 * self.p_value_stderr:
            text += " The verdict is within simulation error: raise replications to settle it."
        return text

    def source(self) -> LifeData | None:
        return self._data

    def blocks(self) -> list[Block]:
        rows = [
            ("failures", f"{self.failures} of {self.n} units"),
            (f"shape ({LABELS[self.estimator]})", self.shape),
            ("target C_L", self.peek("target")),
            ("estimated C_L", self.peek("estimate")),
            ("critical C_L", self.peek("critical_value")),
            ("estimated conforming rate", self.peek("estimated_conforming_rate")),
            ("statistic T", self.statistic),
            ("critical T", self.critical_statistic),
            ("nominal p-value" if self.method == "paper" else "p-value", with_stderr(self, "p_value")),
            ("real size", with_stderr(self, "size")),
        ]
        blocks: list[Block] = [self._verdict(), Table("", ("quantity", "value (standard error)"), rows)]
        if self.failed_replications:
            blocks.append(f"{self.failed_replications:,} simulated samples gave no answer and are left out.")
        return blocks if self.virtual is None else blocks + self.virtual.blocks()


@dataclass(frozen=True)
class _DataStatistics:
    """The procedure applied to the data. `log_total` is log(Q/lower_limit^shape)."""

    first_shape: float
    calibration_shape: float
    shape: float
    log_total: float
    virtual: VirtualSamples | None


def _observe(sample: OrderedFailures, procedure: Procedure, lower_limit: float, seed: int) -> _DataStatistics:
    first = shape = procedure.shape or estimate_shape(sample, procedure.estimator)
    logs, n, extra = sample.logs[None], sample.n + procedure.virtual, None
    calibration_shape = procedure.calibration_shapes(logs, np.array([first])).item()
    if procedure.virtual:
        extra = extend(sample, first, procedure.virtual, procedure.virtual_method, seed)
        logs = np.sort(np.append(logs, extra.logs))[None]
        shape = procedure.shapes(logs, n).item()
        if math.isnan(shape):
            raise DoesNotExist(
                "the maximal p-value estimate has no root: with the virtual samples, too many times are "
                "tied at the latest one. Least squares still applies"
            )
    log_limit = float(log_ratio(lower_limit, sample.last))
    log_total = log_time_on_test(logs, n, np.array([shape])).item() - shape * log_limit
    return _DataStatistics(first, calibration_shape, shape, log_total, extra)


@dataclass(frozen=True)
class _Decision:
    log_critical: float
    rejects: bool
    p_value: tuple[float, float] | Missing
    size: tuple[float, float] | Missing


def _exp(log: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.exp(log))


def _by_chi_squared(procedure: Procedure, log_statistic: float) -> _Decision:
    log_critical = procedure.nominal_log_critical()
    p_value = float(procedure.chi_squared().sf(_exp(log_statistic)))
    return _Decision(
        log_critical, log_statistic > log_critical, (p_value, 0.0), (procedure.significance, 0.0)
    )


def _by_paper(
    procedure: Procedure, null: SimulatedStatistics | None, shape: float, log_statistic: float
) -> _Decision:
    nominal = _by_chi_squared(procedure, log_statistic)
    applies = procedure.pooled > 1 / shape
    if null is None:
        size = nominal.size if applies else (0.0, 0.0)
    else:
        size = share_of(procedure.paper_rejects(null.shape, null.log_statistic))
    p_value = nominal.p_value if applies else Missing(_too_small(procedure, shape))
    return _Decision(nominal.log_critical, applies and nominal.rejects, p_value, size)


def _by_calibration(procedure: Procedure, null: SimulatedStatistics, log_statistic: float) -> _Decision:
    level = procedure.significance
    log_critical = null.log_critical(level)
    p_value = tail_probability(int((null.log_statistic >= log_statistic).sum()), len(null))
    size: tuple[float, float] | Missing = level, math.sqrt(level * (1 - level) / len(null))
    if not procedure.is_pivotal:
        size = Missing(
            "with diffusion it depends on the unknown shape. The test is calibrated at a lower confidence "
            "limit of the shape, which keeps it near or below the significance"
        )
    return _Decision(log_critical, log_statistic > log_critical, p_value, size)


def _too_small(procedure: Procedure, shape: float) -> str:
    return (
        f"the unbiased estimator of C_L needs more than 1/shape = {1 / shape:.4g} failures, "
        f"and there are {procedure.pooled}"
    )


def performance_test(
    data: Any,
    lower_limit: float,
    *,
    conforming_rate: float = 0.9,
    significance: float = 0.05,
    method: str = "calibrated",
    shape: float | None = None,
    estimator: str = "max_p_value",
    virtual: int = 0,
    virtual_method: str = "weibull",
    replications: int = 20_000,
    seed: int = 0,
    workers: Any = 1,
    progress: bool = False,
) -> PerformanceTest:
    """Tests whether more than the fraction `conforming_rate` of Weibull lifetimes exceed `lower_limit`.

    `data` is complete or Type II censored. Unless `shape` is known, `estimator` ("max_p_value" or
    "least_squares") estimates it. `method` "calibrated" holds the significance; "paper" is the published
    rule, which does so only for a known shape. `virtual` times from `virtual_samples` may be pooled in.
    """
    lower_limit = arguments.positive("lower_limit", lower_limit)
    rate = arguments.probability("conforming_rate", conforming_rate)
    significance = arguments.probability("significance", significance)
    method = arguments.choice("method", method, ("calibrated", "paper"))
    replications = checked_replications(replications, FEWEST_REPLICATIONS)
    options = SimulationOptions(seed, workers, progress, "Calibrating")
    sample = ordered_failures(data)
    procedure = Procedure(
        sample.n,
        sample.failures,
        significance,
        arguments.choice("estimator", estimator, ESTIMATORS),
        None if shape is None else arguments.positive("shape", shape),
        checked_size("virtual", virtual, 0, sample.n, sample.failures),
        arguments.choice("virtual_method", virtual_method, VIRTUAL_METHODS),
    )
    seen = _observe(sample, procedure, lower_limit, options.seed)
    log_statistic = float(formulas.log_statistic(seen.log_total, rate))
    null_shape = seen.first_shape if method == "paper" else seen.calibration_shape
    null = None if procedure.is_exact else procedure.simulate_null(null_shape, rate, replications, options)
    if method == "paper":
        decision = _by_paper(procedure, null, seen.shape, log_statistic)
    elif null is None:
        decision = _by_chi_squared(procedure, log_statistic)
    else:
        decision = _by_calibration(procedure, null, log_statistic)

    def if_enough(formula: Callable[..., float], *leading: float) -> float | Missing:
        if procedure.pooled <= 1 / seen.shape:
            return Missing(_too_small(procedure, seen.shape))
        return attempt(lambda: float(formula(*leading, seen.shape, float(procedure.pooled))))

    (p_value, p_value_stderr), (size, size_stderr) = both(decision.p_value), both(decision.size)
    return PerformanceTest(
        method=method,
        n=sample.n,
        failures=sample.failures,
        lower_limit=lower_limit,
        conforming_rate=rate,
        significance=significance,
        estimator=procedure.estimator if shape is None else "known",
        shape=seen.shape,
        virtual=seen.virtual,
        target=attempt(lambda: float(formulas.target(rate, seen.shape))),
        estimate=if_enough(formulas.estimated_index, seen.log_total),
        estimated_conforming_rate=if_enough(formulas.estimated_conforming_rate, seen.log_total),
        critical_value=if_enough(formulas.critical_index, decision.log_critical, rate),
        statistic=_exp(log_statistic),
        critical_statistic=_exp(decision.log_critical),
        rejects=decision.rejects,
        p_value=p_value,
        p_value_stderr=p_value_stderr,
        size=size,
        size_stderr=size_stderr,
        replications=0 if null is None else replications,
        failed_replications=0 if null is None else replications - len(null),
        seed=options.seed,
        _data=sample.data,
    )
