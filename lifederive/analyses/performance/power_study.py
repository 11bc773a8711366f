"""Size and power of the performance test, with each shape estimate and each kind of virtual sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifederive.analyses.performance.calibration import FEWEST_REPLICATIONS, Procedure, SimulatedStatistics
from lifederive.analyses.performance.shape_estimators import LABELS
from lifederive.analyses.performance.virtual import VIRTUAL_METHODS, checked_size
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError
from lifederive.core.progress import progress_bar
from lifederive.core.results import Block, Maybe, Missing, Result, Table, result_class, with_stderr
from lifederive.models.distribution import Distribution, require_single
from lifederive.simulation.replication import SimulationOptions, checked_replications
from lifederive.simulation.tallies import share_of

_FIGURES = ("paper_size", "paper_power", "calibrated_size", "calibrated_power")
# Where the critical value depends on the shape, it is found at these quantiles of the shapes.
_SHAPE_QUANTILES = (0.002, 0.03, 0.15, 0.4, 0.7, 0.95)


@result_class
class SizeAndPower(Result):
    """How often one procedure rejects, among the samples for which it gives an answer."""

    estimator: str
    virtual: int
    virtual_method: str | None
    failed_replications: int
    paper_size: Maybe[float]
    paper_size_stderr: Maybe[float]
    paper_power: Maybe[float]
    paper_power_stderr: Maybe[float]
    calibrated_size: Maybe[float]
    calibrated_size_stderr: Maybe[float]
    calibrated_power: Maybe[float]
    calibrated_power_stderr: Maybe[float]


@result_class
class PerformanceStudy(Result):
    """`rows` has an entry per procedure."""

    true: Distribution
    n: int
    failures: int
    conforming_rate: float
    true_conforming_rate: float
    significance: float
    replications: int
    seed: int
    rows: tuple[SizeAndPower, ...]

    def blocks(self) -> list[Block]:
        text = (
            f"The performance test at a significance of {100 * self.significance:g}%, on "
            f"{self.replications:,} samples of {self.failures} failures of {self.n} units from "
            f"{self.true!r}. Size is how often it rejects when the conforming rate is the required "
            f"{self.conforming_rate:.10g}, and power how often when it is {self.true_conforming_rate:.10g}. "
            "Compare powers only at equal sizes. Samples with no answer are left out; standard errors are "
            "in brackets."
        )
        columns = ("shape", "virtual", "paper: size", "power", "calibrated: size", "power", "no answer")
        rows = [
            (
                LABELS[row.estimator],
                f"{row.virtual} {row.virtual_method}" if row.virtual else None,
                *(with_stderr(row, figure) for figure in _FIGURES),
                row.failed_replications,
            )
            for row in self.rows
        ]
        return [text, Table("", columns, rows)]


@dataclass(frozen=True)
class _SharedSettings:
    """The settings that every row shares. `log_limits` give the size, then the power."""

    true: Distribution
    rate: float
    log_limits: tuple[float, ...]
    replications: int
    options: SimulationOptions

    def _log_criticals(self, procedure: Procedure, outcomes: SimulatedStatistics) -> list[Any]:
        """The critical value, and those that are one standard error of its level either side."""
        alpha = procedure.significance
        if procedure.is_exact:
            return [procedure.nominal_log_critical()] * 3

        def at(shape: float) -> list[float]:
            null = procedure.simulate_null(shape, self.rate, self.replications, self.options.substream(1))
            error = math.sqrt(alpha * (1 - alpha) / len(null))
            levels = (alpha, max(alpha - error, 1 / (len(null) + 1)), alpha + error)
            return [null.log_critical(level) for level in levels]

        if procedure.is_pivotal:
            return at(procedure.shape or 1.0)
        estimates = np.log(outcomes.calibration_shape)
        grid = np.quantile(estimates, _SHAPE_QUANTILES)
        return [
            np.interp(estimates, grid, values) for values in np.transpose([at(math.exp(g)) for g in grid])
        ]

    def _figures(self, procedure: Procedure, outcomes: SimulatedStatistics) -> list[float]:
        statistics = [replace(outcomes, log_limit=limit).log_statistic for limit in self.log_limits]
        figures: list[float] = []
        for values in statistics:
            figures += share_of(procedure.paper_rejects(outcomes.shape, values))
        criticals = self._log_criticals(procedure, outcomes)
        for values in statistics:
            (share, stderr), (low, _), (high, _) = (share_of(values > critical) for critical in criticals)
            figures += share, math.hypot(stderr, (high - low) / 2)
        return figures

    def row(self, procedure: Procedure) -> SizeAndPower:
        labels = (
            procedure.estimator if procedure.shape is None else "known",
            procedure.virtual,
            procedure.virtual_method if procedure.virtual else None,
        )
        try:
            outcomes = procedure.simulate(
                self.true, self.log_limits[0], self.rate, self.replications, self.options.substream(0)
            )
            return SizeAndPower(
                *labels, self.replications - len(outcomes), *self._figures(procedure, outcomes)
            )
        except DoesNotExist as error:
            return SizeAndPower(*labels, self.replications, *[Missing(str(error))] * 8)


def _procedures(true: Distribution, plain: Procedure, virtual: Any) -> list[Procedure]:
    if virtual is None:
        virtual = (3, 6) if plain.failures == plain.n else ()
    given = arguments.one_or_many(virtual, any_order=True)
    sizes = sorted({checked_size("virtual", size, 0, plain.n, plain.failures) for size in given} - {0})
    known = [replace(plain, shape=true.params["shape"])] if true.family == "weibull" else []
    pooled = [replace(plain, virtual=size, virtual_method=kind) for kind in VIRTUAL_METHODS for size in sizes]
    return [*known, replace(plain, estimator="least_squares"), plain, *pooled]


def performance_study(
    true: Distribution,
    n: int,
    *,
    failures: int | None = None,
    conforming_rate: float = 0.9,
    true_conforming_rate: float | None = None,
    significance: float = 0.05,
    virtual: int | Sequence[int] | None = None,
    replications: int = 10_000,
    seed: int = 0,
    workers: Any = 1,
    progress: bool = False,
) -> PerformanceStudy:
    """Size and power of `performance_test`, by the paper's rule and calibrated, on samples from `true`.

    The lower limit is placed so that the fraction that conforms is `conforming_rate` for the size, and
    `true_conforming_rate` for the power; by default that has a tenth as many units fall short.
    `virtual` lists the numbers of virtual samples to try: by default 3 and 6, or none with censoring.
    """
    require_single(true)
    kernel = true.numeric_family.kernel
    if not kernel.support.positive:
        raise InputError(f"the test needs positive times, and {true.family} is on the whole real line")
    n = arguments.whole("n", n, minimum=2)
    failures = n if failures is None else arguments.whole("failures", failures, minimum=2)
    if failures > n:
        raise InputError(f"failures must be at most n = {n}, not {failures}")
    rate = arguments.probability("conforming_rate", conforming_rate)
    better = 1 - (1 - rate) / 10 if true_conforming_rate is None else true_conforming_rate
    if arguments.probability("true_conforming_rate", better) <= rate:
        raise InputError(f"true_conforming_rate must exceed conforming_rate = {rate:g}, not be {better:g}")
    significance = arguments.probability("significance", significance)
    replications, options = (
        checked_replications(replications, FEWEST_REPLICATIONS),
        SimulationOptions(seed, workers),
    )
    with np.errstate(all="ignore"):
        log_limits = tuple(float(kernel.quantile(1 - share, *true.working())) for share in (rate, better))
    shared = _SharedSettings(true, rate, log_limits, replications, options)
    procedures, rows = _procedures(true, Procedure(n, failures, significance), virtual), []
    with progress_bar("Procedures", len(procedures), progress) as advance:
        for procedure in procedures:
            rows.append(shared.row(procedure))
            advance(1)
    return PerformanceStudy(
        true, n, failures, rate, float(better), significance, replications, options.seed, tuple(rows)
    )
