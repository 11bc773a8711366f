"""Size and power of the performance test, with each shape estimate and each kind of virtual sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifederive.analyses.performance.calibration import FEWEST_REPLICATIONS, Procedure
from lifederive.analyses.performance.paired import PairedAccuracy, accuracies, paired_accuracy, paired_blocks
from lifederive.analyses.performance.setting import Setting, log_limit_at, setting_of
from lifederive.analyses.performance.shape_estimators import LABELS
from lifederive.analyses.performance.virtual import VIRTUAL_METHODS, checked_size
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError
from lifederive.core.progress import progress_bar
from lifederive.core.results import Block, Maybe, Missing, Result, Table, result_class, with_stderr
from lifederive.core.types import Array, Rows
from lifederive.data.life_data import LifeData
from lifederive.models.distribution import Distribution
from lifederive.simulation.replication import SimulationOptions, checked_replications
from lifederive.simulation.tallies import share_of

_FIGURES = ("paper_size", "paper_power", "calibrated_size", "calibrated_power")
# Where the critical value depends on the shape, it is found at these quantiles of the shapes.
_SHAPE_QUANTILES = (0.002, 0.03, 0.15, 0.4, 0.7, 0.95)
_USUAL_EXPERIMENTS = 30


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
    """`rows` has an entry per procedure, and `paired` one per number of virtual samples.

    If `observed` times were resampled, `true` is the Weibull fitted to them, at which sizes are measured.
    """

    true: Distribution
    n: int
    failures: int
    conforming_rate: float
    true_conforming_rate: float
    significance: float
    replications: int
    seed: int
    rows: tuple[SizeAndPower, ...]
    lower_limit: float
    """Where power is measured."""
    observed: int | None
    experiments: int | None
    paired: tuple[PairedAccuracy, ...]
    _data: LifeData | None

    def source(self) -> LifeData | None:
        return self._data

    def _population(self) -> str:
        required = f"the conforming rate is the required {self.conforming_rate:.10g}"
        if self.observed is None:
            return (
                f"{self.true!r}. Size is how often it rejects when {required}, and power how often when it "
                f"is {self.true_conforming_rate:.10g}."
            )
        return (
            f"{self.observed} observed times, without replacement. Power is how often it rejects at the "
            f"lower limit of {self.lower_limit:g}, which {100 * self.true_conforming_rate:.4g}% of them "
            f"reach. Size is how often it rejects on samples from their fit, {self.true!r}, when {required}."
        )

    def blocks(self) -> list[Block]:
        text = (
            f"The performance test at a significance of {100 * self.significance:g}%, on "
            f"{self.replications:,} samples of {self.failures} failures of {self.n} units from "
            f"{self._population()} Compare powers only at equal sizes. Samples with no answer are left out; "
            "standard errors are in brackets."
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
        paired = [] if self.experiments is None else paired_blocks(self.paired, self.experiments)
        return [text, Table("", columns, rows), *paired]


@dataclass(frozen=True)
class _Study:
    setting: Setting
    replications: int
    options: SimulationOptions

    def _log_criticals(self, procedure: Procedure, shapes: Array) -> list[Any]:
        """The critical value, and those that are one standard error of its level either side."""
        alpha, rate = procedure.significance, self.setting.rate
        if procedure.is_exact:
            return [procedure.nominal_log_critical()] * 3

        def at(shape: float) -> list[float]:
            null = procedure.simulate_null(shape, rate, self.replications, self.options.substream(1))
            error = math.sqrt(alpha * (1 - alpha) / len(null))
            levels = (alpha, max(alpha - error, 1 / (len(null) + 1)), alpha + error)
            return [null.log_critical(level) for level in levels]

        if procedure.is_pivotal:
            return at(procedure.shape or 1.0)
        estimates = np.log(shapes)
        grid = np.quantile(estimates, _SHAPE_QUANTILES)
        return [
            np.interp(estimates, grid, values) for values in np.transpose([at(math.exp(g)) for g in grid])
        ]

    def _figures(self, procedure: Procedure) -> tuple[int, list[float], Rows]:
        """The power's number of answers, the `_FIGURES`, and the samples that the paper's rule rejects."""
        setting = self.setting
        shared = setting.rate, self.replications, self.options.substream(0)
        for_size = procedure.simulate(setting.true, log_limit_at(setting.true, setting.rate), *shared)
        for_power = replace(for_size, log_limit=setting.log_limit)
        size_criticals = power_criticals = self._log_criticals(procedure, for_size.calibration_shape)
        if setting.observed is not None:
            for_power = procedure.simulate(setting.observed, setting.log_limit, *shared)
            if not procedure.is_pivotal:
                power_criticals = self._log_criticals(procedure, for_power.calibration_shape)
        paper: list[float] = []
        calibrated: list[float] = []
        for outcomes, criticals in ((for_size, size_criticals), (for_power, power_criticals)):
            values = outcomes.log_statistic
            rejects = procedure.paper_rejects(outcomes.shape, values)
            paper += share_of(rejects)
            (share, stderr), (low, _), (high, _) = (share_of(values > critical) for critical in criticals)
            calibrated += share, math.hypot(stderr, (high - low) / 2)
        return len(for_power), paper + calibrated, for_power.replication[rejects]

    def row(self, procedure: Procedure) -> tuple[SizeAndPower, Rows]:
        """With the samples of the power that the paper's rule rejects."""
        labels = (
            procedure.estimator if procedure.shape is None else "known",
            procedure.virtual,
            procedure.virtual_method if procedure.virtual else None,
        )
        try:
            answered, figures, rejecting = self._figures(procedure)
        except DoesNotExist as error:
            return SizeAndPower(*labels, self.replications, *[Missing(str(error))] * 8), np.empty(0, int)
        return SizeAndPower(*labels, self.replications - answered, *figures), rejecting


def _procedures(setting: Setting, plain: Procedure, virtual: Any) -> list[Procedure]:
    if virtual is None:
        virtual = (3, 6) if plain.failures == plain.n else ()
    given = arguments.one_or_many(virtual, any_order=True)
    sizes = sorted({checked_size("virtual", size, 0, plain.n, plain.failures) for size in given} - {0})
    has_shape = setting.true.family == "weibull" and setting.observed is None
    known = [replace(plain, shape=setting.true.params["shape"])] if has_shape else []
    pooled = [replace(plain, virtual=size, virtual_method=kind) for kind in VIRTUAL_METHODS for size in sizes]
    return [*known, replace(plain, estimator="least_squares"), plain, *pooled]


def performance_study(
    true: Any,
    n: int,
    *,
    failures: int | None = None,
    conforming_rate: float = 0.9,
    true_conforming_rate: float | None = None,
    lower_limit: float | None = None,
    significance: float = 0.05,
    virtual: int | Sequence[int] | None = None,
    experiments: int | None = None,
    replications: int = 10_000,
    seed: int = 0,
    workers: Any = 1,
    progress: bool = False,
) -> PerformanceStudy:
    """Size and power of `performance_test`, by the paper's rule and calibrated, on samples from `true`.

    The lower limit is placed so that the fraction that conforms is `conforming_rate` for the size, and
    `true_conforming_rate` for the power; by default that has a tenth as many units fall short. Or give the
    `lower_limit` of the power itself, as is needed when `true` is complete data, which are then resampled.
    `virtual` lists the numbers of virtual samples to try: by default 3 and 6, or none with censoring.

    `experiments` splits the replications, for paired t-tests of Weibull against bootstrap virtual samples;
    by default into 30 for data, and not at all for a distribution.
    """
    n = arguments.whole("n", n, minimum=2)
    failures = n if failures is None else arguments.whole("failures", failures, minimum=2)
    if failures > n:
        raise InputError(f"failures must be at most n = {n}, not {failures}")
    rate = arguments.probability("conforming_rate", conforming_rate)
    setting = setting_of(true, n, rate, true_conforming_rate, lower_limit)
    significance = arguments.probability("significance", significance)
    replications = checked_replications(replications, FEWEST_REPLICATIONS)
    study = _Study(setting, replications, SimulationOptions(seed, workers))
    procedures = _procedures(setting, Procedure(n, failures, significance), virtual)
    sizes = sorted({procedure.virtual for procedure in procedures} - {0})
    if experiments is not None:
        experiments = arguments.whole("experiments", experiments, 2, replications)
        if not sizes:
            raise InputError("experiments compares two kinds of virtual sample, and this study has none")
    elif setting.observed is not None and sizes:
        experiments = _USUAL_EXPERIMENTS
    rows, accuracy = [], {}
    with progress_bar("Procedures", len(procedures), progress) as advance:
        for procedure in procedures:
            row, rejecting = study.row(procedure)
            rows.append(row)
            if experiments is not None:
                accuracy[row.virtual_method, row.virtual] = accuracies(rejecting, replications, experiments)
            advance(1)
    # Procedures with as many virtual samples draw the same real ones, which is what pairs them.
    paired = [paired_accuracy(k, accuracy["weibull", k], accuracy["bootstrap", k]) for k in sizes if accuracy]
    return PerformanceStudy(
        true=setting.true,
        n=n,
        failures=failures,
        conforming_rate=rate,
        true_conforming_rate=setting.true_rate,
        significance=significance,
        replications=replications,
        seed=study.options.seed,
        rows=tuple(rows),
        lower_limit=float(lower_limit or np.exp(setting.log_limit)),
        observed=None if setting.observed is None else len(setting.observed),
        experiments=experiments,
        paired=tuple(paired),
        _data=setting.data,
    )
