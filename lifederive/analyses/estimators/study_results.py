"""What a study of estimators reports, and the running sums behind it."""

import numpy as np
from numpy.typing import NDArray

from lifederive.core.errors import DoesNotExist
from lifederive.core.results import (
    Block,
    Maybe,
    Missing,
    Result,
    Table,
    attempt,
    internal,
    result_class,
    with_stderr,
)
from lifederive.core.types import Array, Figure
from lifederive.models.distribution import Distribution
from lifederive.simulation.tallies import RunningMoments, RunningQuantiles

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_MEDIAN = _LEVELS.index(0.5)
_TOO_FEW = "fewer than two samples had an estimate"
# The variance's own standard error, as a share of it, above which the moments are not reliable.
_MOST_RELATIVE_STDERR = 0.3


@result_class
class ParameterSummary(Result):
    """The simulated estimates of one quantity. `bias_stderr` is that of `mean` too."""

    target: float
    mean: float
    bias: float
    bias_stderr: float
    variance: float
    variance_stderr: float
    mse: float
    mse_stderr: float
    median: float
    median_stderr: float
    quantiles: tuple[float, ...] = internal()


class ParameterTally:
    def __init__(self, target: float) -> None:
        self._target, self._errors, self._quantiles = target, RunningMoments(), RunningQuantiles(_LEVELS)

    def add(self, values: Array) -> None:
        self._errors.add(values - self._target)
        self._quantiles.add((values - self._target) / self._errors.unit)

    def summary(self) -> ParameterSummary | Missing:
        errors, target = self._errors, self._target
        if errors.count < 2:
            return Missing(_TOO_FEW)
        with np.errstate(all="ignore"):
            offsets, stderrs = (errors.unit * part for part in self._quantiles.result())
        median = target + float(offsets[_MEDIAN]), float(stderrs[_MEDIAN])
        moments = *errors.mean(), *errors.variance(), *errors.mean_square()
        return ParameterSummary(target, target + moments[0], *moments, *median, tuple(target + offsets))


@result_class
class EstimatorSummary(Result):
    """One estimator: how many samples ended each way, and the summary of each parameter."""

    solved: int
    limits: int
    no_solutions: int
    failed_replications: int
    parameters: Maybe[dict[str, ParameterSummary]]

    @classmethod
    def of(cls, counts: NDArray[np.int_], tallies: dict[str, ParameterTally]) -> "EstimatorSummary":
        summaries = {name: tally.summary() for name, tally in tallies.items()}
        usable = {name: item for name, item in summaries.items() if not isinstance(item, Missing)}
        solved, limits, no_solutions, failed = counts.tolist()
        return cls(solved, limits, no_solutions, failed, usable or Missing(_TOO_FEW))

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

    def plot(self) -> Figure:
        """The spread of each method's estimates about the true value."""
        from lifederive.analyses.estimators.plot import estimator_spreads

        if not (grouped := _by_parameter(self.methods)):
            raise DoesNotExist(f"there is nothing to draw: {_TOO_FEW}")
        spreads = {
            name: {label: one.quantiles for label, one in rows.items()} for name, rows in grouped.items()
        }
        targets = [next(iter(rows.values())).target for rows in grouped.values()]
        return estimator_spreads(f"Samples of {self.n} from {self.true!r}", spreads, targets)

    def blocks(self) -> list[Block]:
        bound = attempt(lambda: self.information_bound)
        return [
            f"{self.replications:,} samples of {self.n} from {self.true!r}, with seed {self.seed}. "
            "Standard errors are in brackets.",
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
        )
    heavy_tailed = [
        f"{name} by {label}"
        for name, rows in _by_parameter(methods).items()
        for label, item in rows.items()
        if not item.variance_stderr <= _MOST_RELATIVE_STDERR * item.variance
    ]
    if heavy_tailed:
        cautions.append(
            f"The bias and variance of {', '.join(heavy_tailed)} are dominated by a few extreme estimates, "
            "and may be infinite; go by the median."
        )
    return cautions
