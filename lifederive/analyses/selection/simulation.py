"""Selection between families by simulation, at the actual sample size."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifederive.analyses.selection.experiment import SelectionExperiment, SimulatedSetting, contenders, wins
from lifederive.analyses.selection.settings import checked_criterion
from lifederive.core import arguments
from lifederive.core.errors import InputError, NumericalError
from lifederive.core.results import Block, Maybe, Missing, Table, both, result_class
from lifederive.core.types import Array, Mask
from lifederive.data.life_data import LifeData
from lifederive.data.needs import require_whole_units
from lifederive.inference.ranking import CRITERIA, TIE
from lifederive.models.distribution import Distribution, FamilyLike
from lifederive.simulation.replication import SimulationOptions
from lifederive.simulation.schemes import chosen_scheme, data_behind
from lifederive.simulation.tallies import RunningMoments, RunningQuantiles, proportion, tail_probability

_FIGURES = ("pcs", "mean", "variance", "critical_value", "p_value")
_FEWEST_IN_TAIL = 5
_UNRESOLVED_TAIL = Missing("too few replications to see so far into the tail")
_NOT_OBSERVED = Missing("no observed log ratio was given")


@result_class
class SimulatedSelection(SimulatedSetting):
    """How often the true family is selected, and how its log ratio is distributed.

    The log ratio is the true family's maximised log-likelihood less that of the best rival, for a whole
    sample. Replications in which a family could not be fitted are counted, and left out.
    """

    significance: float
    limit_replications: int
    """Those in which a family's supremum lay at a limit. They are kept, with that supremum."""
    pcs: float
    pcs_stderr: float
    mean: float
    mean_stderr: float
    variance: float
    variance_stderr: float
    critical_value: Maybe[float]
    """The log ratio falls below this with probability `significance`."""
    critical_value_stderr: Maybe[float]
    p_value: Maybe[float]
    """The probability of a log ratio at or below the observed one."""
    p_value_stderr: Maybe[float]
    selected: dict[str, float]
    """How often each family was selected."""
    against: dict[str, "SimulatedSelection"]
    """With several rivals, the same figures against each alone."""

    def blocks(self) -> list[Block]:
        critical = f"{100 * self.significance:g}% critical value of the log ratio"
        labels = ("PCS", "mean of the log ratio", "variance of the log ratio", critical, "p-value")
        rows = [
            (label, self.peek(name), self.peek(f"{name}_stderr"))
            for label, name in zip(labels, _FIGURES, strict=True)
            if name != "p_value" or not isinstance(self.peek(name), Missing)
        ]
        rival = "best rival" if self.against else self.rivals[0]
        title = f"Log ratio = loglik({self.true.family}) - loglik({rival})"
        blocks: list[Block] = [self._summary(), Table(title, ("quantity", "value", "stderr"), rows)]
        if self.against:
            shown = ("pcs", "pcs_stderr", "mean", "variance", "critical_value", "failed_replications")
            columns = ("rival", "selected", "PCS", "stderr", "mean", "variance", "critical value", "failed")
            alone = [(name, self.selected[name], *map(one.peek, shown)) for name, one in self.against.items()]
            blocks.append(Table("How often each rival is selected; and against it alone", columns, alone))
        return blocks

    def _summary(self) -> str:
        text = (
            f"In samples of {self.n:,} from {self.true!r}, {self.censoring}, {CRITERIA[self.criterion]} "
            f"selects {self.true.family} over {', '.join(self.rivals)} {self.pcs:.1%} of the time. "
            f"Of {self.replications:,} replications, {self.failed_replications:,} failed"
        )
        text += " and are left out, as a family could not be fitted." if self.failed_replications else "."
        if self.limit_replications:
            text += f" In {self.limit_replications:,}, a family's best fit lay at a limit of its parameters."
        return text


class SelectionTally:
    """Totals for the correct family against the rivals at some positions in an experiment."""

    def __init__(
        self,
        experiment: SelectionExperiment,
        rivals: Sequence[int],
        significance: float,
        observed: float | None = None,
    ) -> None:
        self._rows = [0, *rivals]
        self._experiment = replace(experiment, families=[experiment.families[row] for row in self._rows])
        self._significance, self._observed = significance, observed
        self._moments, self._quantiles = RunningMoments(1.0), RunningQuantiles(significance)
        self._wins = np.zeros(len(self._rows))
        self._replications = self._limits = self._below = 0

    def add(self, logliks: Array, at_limit: Mask) -> None:
        self._replications += logliks.shape[1]
        usable = np.isfinite(logliks[self._rows]).all(axis=0)
        logliks = logliks[self._rows].compress(usable, axis=1)
        scores = logliks - self._experiment.penalties
        ratios = logliks[0] - logliks[1 + scores[1:].argmax(axis=0), np.arange(logliks.shape[1])]
        self._wins += wins(scores)
        self._limits += int((at_limit[self._rows].any(axis=0) & usable).sum())
        self._moments.add(ratios)
        self._quantiles.add(ratios)
        if self._observed is not None:
            self._below += int((ratios <= self._observed + TIE).sum())

    def result(self, censoring: LifeData | None = None) -> SimulatedSelection:
        experiment, moments, used = self._experiment, self._moments, self._moments.count
        names = [family.name for family in experiment.families]
        if used < 2:
            raise NumericalError(
                f"only {used} of {self._replications:,} simulated samples from {experiment.true!r}, "
                f"{experiment.scheme.description}, could be fitted by each of {', '.join(names)}"
            )
        quantile, quantile_stderr = map(float, self._quantiles.result())
        resolved = used * min(self._significance, 1 - self._significance) >= _FEWEST_IN_TAIL
        critical = both((quantile, quantile_stderr) if resolved else _UNRESOLVED_TAIL)
        p_value = both(_NOT_OBSERVED if self._observed is None else tail_probability(self._below, used))
        return SimulatedSelection(
            *experiment.setting,
            self._replications,
            self._replications - used,
            self._significance,
            self._limits,
            *proportion(float(self._wins[0]), used),
            *moments.mean(),
            *moments.variance(),
            *critical,
            *p_value,
            selected=dict(zip(names, (self._wins / used).tolist(), strict=True)),
            against={},
            _data=censoring,
        )


def fill(
    tallies: Sequence[SelectionTally],
    experiment: SelectionExperiment,
    replications: int,
    options: SimulationOptions,
) -> None:
    """Runs the experiment once for all the tallies."""
    for logliks, at_limit in experiment.run(replications, options):
        for tally in tallies:
            tally.add(logliks, at_limit)


def simulate_selection(
    true: Distribution,
    rivals: FamilyLike | Sequence[FamilyLike],
    n: int | None = None,
    *,
    replications: int = 10_000,
    seed: int = 0,
    censor_time: float | None = None,
    failures: int | None = None,
    censoring: Any = None,
    criterion: str = "aic",
    significance: float = 0.05,
    observed: float | None = None,
    workers: Any = 1,
    progress: bool = False,
) -> SimulatedSelection:
    """How often the family of `true` is selected over one rival or several, in samples of `n`.

    The test may stop at `censor_time` or after `failures` failures, or be observed as `censoring` says: a
    `Scheme`, or life data, whose size is then the default `n`. An `observed` log ratio gets a p-value.
    """
    families = contenders(true, rivals)
    data = data_behind(censoring, true)
    if n is None and data is None:
        raise InputError("give n, the number of units in a sample")
    n = arguments.whole(
        "n", require_whole_units(data, "a simulation") if data is not None and n is None else n
    )
    scheme = chosen_scheme(true, n, censor_time, _failure_fraction(failures, n), data or censoring)
    experiment = SelectionExperiment(true, families, scheme, checked_criterion(criterion))
    _refuse_too_few("n", n, experiment.smallest_n)
    if failures is not None:
        _refuse_too_few("failures", failures, experiment.smallest_n - 1)
    significance = arguments.probability("significance", significance)
    observed = None if observed is None else arguments.finite("observed", observed)

    positions = range(1, len(families))
    overall = SelectionTally(experiment, positions, significance, observed)
    alone = {
        families[i].name: SelectionTally(experiment, [i], significance)
        for i in positions
        if len(positions) > 1
    }
    fill([overall, *alone.values()], experiment, replications, SimulationOptions(seed, workers, progress))
    result = overall.result(data)
    result.against.update({name: tally.result() for name, tally in alone.items()})
    return result


def _failure_fraction(failures: int | None, n: int) -> float | None:
    if failures is not None and arguments.whole("failures", failures) > n:
        raise InputError(f"failures cannot exceed the {n} units, but is {failures}")
    return None if failures is None else failures / n


def _refuse_too_few(name: str, value: int, least: int) -> None:
    if value < least:
        raise InputError(f"{name} must be at least {least} to tell these families apart, not {value}")
