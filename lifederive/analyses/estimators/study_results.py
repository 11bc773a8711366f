"""What a study of estimators reports."""

import numpy as np
from numpy.typing import NDArray

from lifederive.analyses.estimators.hazards import NOT_STUDIED, HazardSummary
from lifederive.analyses.estimators.summaries import TOO_FEW, ParameterSummary, ParameterTally
from lifederive.core.errors import DoesNotExist
from lifederive.core.results import (
    Block,
    Maybe,
    Missing,
    Result,
    Table,
    attempt,
    result_class,
    with_stderr,
)
from lifederive.core.types import Array, Figure
from lifederive.models.distribution import Distribution

# The variance's own standard error, as a share of it, above which the moments are not reliable.
_MOST_RELATIVE_STDERR = 0.3


@result_class
class EstimatorSummary(Result):
    """One estimator: how many samples ended each way, and the summary of each parameter."""

    solved: int
    limits: int
    no_solutions: int
    failed_replications: int
    parameters: Maybe[dict[str, ParameterSummary]]
    hazard: Maybe[HazardSummary]

    @classmethod
    def of(
        cls,
        counts: NDArray[np.int_],
        tallies: dict[str, ParameterTally] | Missing,
        hazard: HazardSummary | Missing,
    ) -> "EstimatorSummary":
        solved, limits, no_solutions, failed = counts.tolist()
        if isinstance(tallies, Missing):
            return cls(solved, limits, no_solutions, failed, tallies, hazard)
        summaries = {name: tally.summary() for name, tally in tallies.items()}
        usable = {name: item for name, item in summaries.items() if not isinstance(item, Missing)}
        return cls(solved, limits, no_solutions, failed, usable or Missing(TOO_FEW), hazard)

    def _usable(self) -> dict[str, ParameterSummary]:
        return {} if isinstance(self.peek("parameters"), Missing) else self.parameters

    def blocks(self) -> list[Block]:
        return _tables({"": self})


@result_class
class EstimatorStudy(Result):
    """`information_bound` is the least variance of an unbiased estimator of each parameter."""

    true: Distribution
    n: int
    replications: int
    seed: int
    information_bound: Maybe[dict[str, float]]
    methods: dict[str, EstimatorSummary]
    order: int | None
    hazard_at: Array | None

    def plot(self) -> Figure:
        """The spread of each method's estimates about the true value, and of any fitted hazards."""
        from lifederive.analyses.estimators.plot import Hazards, estimator_spreads

        grouped, hazards = _by_parameter(self.methods), _hazards(self.methods)
        if not (grouped or hazards):
            raise DoesNotExist(f"there is nothing to draw: {TOO_FEW}")
        spreads = {
            name: {label: one.quantiles for label, one in rows.items()} for name, rows in grouped.items()
        }
        targets = [next(iter(rows.values())).target for rows in grouped.values()]
        curves = None
        if self.hazard_at is not None and hazards:
            bands = {label: np.array([row.quantiles for row in own.rows]) for label, own in hazards.items()}
            curves = Hazards(self.hazard_at, self.true.hazard(self.hazard_at), bands)
        return estimator_spreads(f"Samples of {self.n} from {self.true!r}", spreads, targets, curves)

    def _hazard_times(self) -> list[str]:
        if (times := self.hazard_at) is None:
            return []
        span = f"{times.size} times from {times.min():.4g} to {times.max():.4g}"
        where = span if times.size > 1 else f"time {times[0]:g}"
        return [
            f"Fitted hazards are held against the true one at {where}. "
            "A method is closest on a sample if none has a smaller sum of squared errors (SSE)."
        ]

    def blocks(self) -> list[Block]:
        bound = attempt(lambda: self.information_bound)
        return [
            f"{self.replications:,} samples of {self.n} from {self.true!r}, with seed {self.seed}. "
            + (f"Modified maximum likelihood uses failure {self.order}. " if self.order else "")
            + "Standard errors are in brackets.",
            *self._hazard_times(),
            *_tables(self.methods),
            f"There is no information bound: {bound.reason}."
            if isinstance(bound, Missing)
            else Table("Least variance of an unbiased estimator", ("parameter", "bound"), [*bound.items()]),
        ]


def _by_parameter(methods: dict[str, EstimatorSummary]) -> dict[str, dict[str, ParameterSummary]]:
    grouped: dict[str, dict[str, ParameterSummary]] = {}
    for label, method in methods.items():
        for name, summary in method._usable().items():
            grouped.setdefault(name, {})[label] = summary
    return grouped


def _hazards(methods: dict[str, EstimatorSummary]) -> dict[str, HazardSummary]:
    found = {label: method.peek("hazard") for label, method in methods.items()}
    return {label: hazard for label, hazard in found.items() if isinstance(hazard, HazardSummary)}


def _hazard_row(label: str, hazard: object) -> list[object]:
    if not isinstance(hazard, HazardSummary):
        return [label, None, *[hazard] * 3]
    sse = (with_stderr(hazard.sse, name) for name in ("bias", "median"))
    return [label, hazard.samples, *sse, with_stderr(hazard, "closest")]


def _hazard_table(methods: dict[str, EstimatorSummary]) -> list[Table]:
    found = {label: method.peek("hazard") for label, method in methods.items()}
    rows = [_hazard_row(label, hazard) for label, hazard in found.items() if hazard != NOT_STUDIED]
    columns = ("method", "samples", "mean SSE", "median SSE", "share closest")
    return [Table("Fitted hazards", columns, rows)] if rows else []


def _row(label: str, item: ParameterSummary) -> list[object]:
    return [label, item.target, *(with_stderr(item, name) for name in ("bias", "variance", "mse", "median"))]


def _tables(methods: dict[str, EstimatorSummary]) -> list[Block]:
    grouped = _by_parameter(methods)
    columns = ("method", "true", "bias", "variance", "mean squared error", "median")
    counts = [
        (label, m.solved, m.limits, m.no_solutions, m.failed_replications) for label, m in methods.items()
    ]
    return [
        *_cautions(methods),
        *_hazard_table(methods),
        *(Table(name, columns, [_row(*item) for item in rows.items()]) for name, rows in grouped.items()),
        Table("Samples", ("method", "solved", "at a limit", "no solution", "failed"), counts),
    ]


def _cautions(methods: dict[str, EstimatorSummary]) -> list[str]:
    cautions = []
    if any(method.limits + method.no_solutions + method.failed_replications for method in methods.values()):
        cautions.append(
            "Each method's figures cover only the samples for which it gave an estimate, so methods are "
            "compared on different samples."
        )
    if any(method.limits for method in methods.values()):
        cautions.append(
            "A fit at a limit is left out, except that mle at the lognormal limit of "
            "generalized_birnbaum_saunders counts, with shape and power 0."
            + " The hazards include every limit of mle."
            * bool(_hazards(methods))
        )
    errors = {"the hazard's SSE": {label: hazard.sse for label, hazard in _hazards(methods).items()}}
    heavy_tailed = [
        f"{name} by {label}"
        for name, rows in (_by_parameter(methods) | errors).items()
        for label, item in rows.items()
        if not item.variance_stderr <= _MOST_RELATIVE_STDERR * item.variance
    ]
    if heavy_tailed:
        cautions.append(
            f"The bias and variance of {', '.join(heavy_tailed)} are dominated by a few extreme estimates, "
            "and may be infinite; go by the median."
        )
    return cautions
