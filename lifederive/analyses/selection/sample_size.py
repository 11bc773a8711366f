"""The number of units that selects the true family often enough, by simulation.

The normal score of the probability of correct selection is nearly linear in the root of n. So the search
doubles or halves n in short runs, interpolates, and corrects the guess by one full run.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from lifederive.analyses.selection.experiment import SelectionExperiment, SimulatedSetting, contenders, wins
from lifederive.analyses.selection.settings import checked_criterion
from lifederive.core import arguments
from lifederive.core.errors import InputError, NumericalError
from lifederive.core.results import Block, result_class
from lifederive.inference.ranking import CRITERIA
from lifederive.models.distribution import Distribution, FamilyLike
from lifederive.simulation.replication import SimulationOptions, checked_replications
from lifederive.simulation.schemes import chosen_scheme, data_behind

_FIRST_N = 32
_MOST_STAGES = {False: 4, True: 8}  # By whether the search is guided, and so has no bracket.
_SHORT_STEP = 0.2
_SKIPPED = "the search for a sample size was skipped as too slow; `simulate-selection --pcs` runs it"
_FEWEST_WRONG = 40
"""A run must expect this many wrong selections at the target, to say which side of it n lies."""


@result_class
class SimulatedSampleSize(SimulatedSetting):
    """`replications` are those of the last run, close to `n`. A failed one counts as a wrong selection."""

    target_pcs: float
    n_stderr: float

    def blocks(self) -> list[Block]:
        return [
            f"About {self.n:,} units (standard error {self.n_stderr:.1f}) from {self.true!r}, "
            f"{self.censoring}, let {CRITERIA[self.criterion]} select {self.true.family} over "
            f"{', '.join(self.rivals)} {100 * self.target_pcs:g}% of the time. "
            f"Of {self.replications:,} replications at that size, {self.failed_replications:,} failed; "
            "those count as wrong selections."
        ]


class _Run(NamedTuple):
    n: int
    pcs: float
    replications: int
    failed: int

    @property
    def score(self) -> float:
        edge = 0.5 / self.replications
        return float(ndtri(min(max(self.pcs, edge), 1 - edge)))


def fewest_replications(target: float) -> int:
    return math.ceil(round(_FEWEST_WRONG / min(target, 1 - target), 6))


def search(
    experiment: SelectionExperiment,
    target: float,
    replications: Callable[[int, bool], int],
    sizes: tuple[int, int],
    options: SimulationOptions,
    guided: bool = False,
) -> SimulatedSampleSize:
    """`sizes` are the first n and the largest. A run has `replications(n, is_short)`; 0 ends the search.

    If `guided`, the first n is a good guess and the line goes through 0, so there are no short runs.
    """

    done: list[_Run] = []

    def run(n: int, replications: int, stage: int) -> _Run:
        if not replications:
            raise (
                _not_reached(done[-1], experiment)
                if done and done[-1].pcs < target
                else NumericalError(_SKIPPED)
            )
        sized, correct, failed = experiment.resized(n), 0.0, 0
        for logliks, _ in sized.run(replications, options.substream(stage, n)):
            usable = np.isfinite(logliks).all(axis=0)
            correct += float(wins(logliks[:, usable] - sized.penalties)[0])
            failed += int((~usable).sum())
        done.append(_Run(n, correct / replications, replications, failed))
        return done[-1]

    def result(n: int, stderr: float, last: _Run) -> SimulatedSampleSize:
        return SimulatedSampleSize(
            *experiment.resized(n).setting, last.replications, last.failed, target, stderr
        )

    least, goal = experiment.smallest_n, float(ndtri(target))
    guess, slope = float(max(sizes[0], least)), 0.0
    if not guided:
        runs = _bracket(lambda n: run(n, replications(n, True), 0), target, least, *sizes)
        if runs[-1].pcs < target:
            raise _not_reached(runs[-1], experiment)
        if runs[0].pcs >= target:
            return result(runs[0].n, 0.0, runs[0])
        low, high = runs[0], runs[-1]
        slope = (high.score - low.score) / (math.sqrt(high.n) - math.sqrt(low.n))
        guess = _step(high, goal, slope, least)
    # The line is trusted only over a short step, so a long one is checked by another run.
    for stage in range(1, _MOST_STAGES[guided] + 1):
        count = replications(round(guess), False)
        # With no work left, the line through the bracket is the answer.
        last = (
            run(round(guess), count, stage)
            if count or guided
            else min(done, key=lambda one: abs(one.n - guess))
        )
        slope = max(last.score, goal / 2) / math.sqrt(last.n) if guided else slope
        guess = _step(last, goal, slope, least)
        stderr = 2 * math.sqrt(guess) * _score_stderr(goal, target, last.replications) / slope
        if not count or abs(guess - last.n) < max(1.0, 3 * stderr, _SHORT_STEP * last.n * guided):
            break
    else:
        if guided and guess >= 2 * last.n:
            raise _not_reached(last, experiment)
    return result(math.ceil(guess), stderr, last)


def _not_reached(last: _Run, experiment: SelectionExperiment) -> NumericalError:
    return NumericalError(
        f"more than {last.n:,} units are needed: at that size {experiment.families[0].name} "
        f"is selected only {last.pcs:.0%} of the time"
    )


def _bracket(run: Callable[[int], _Run], target: float, least: int, first: int, most: int) -> list[_Run]:
    """Runs in order of n, which cross the target unless they reach the least or the most units."""
    runs = [run(min(max(first, least), most))]
    while runs[-1].pcs < target and runs[-1].n < most:
        runs.append(run(min(2 * runs[-1].n, most)))
    # A third run widens the base, which keeps the noise of short runs out of the slope.
    while runs[-1].pcs >= target and runs[0].n > least and (runs[0].pcs >= target or len(runs) < 3):
        runs.insert(0, run(max(runs[0].n // 2, least)))
    short_of_it = [index for index, one in enumerate(runs) if one.pcs < target]
    if not short_of_it:
        return runs[:1]
    last = short_of_it[-1]
    start = last - 1 if last - 1 in short_of_it else last
    return runs[start : last + 2]


def _step(start: _Run, goal: float, slope: float, least: int) -> float:
    """Where the line through this run meets the goal, at most a factor of two away."""
    root = max(math.sqrt(start.n) + (goal - start.score) / slope, 0.0)
    return max(min(root**2, 2 * start.n), start.n / 2, least)


def _score_stderr(score: float, pcs: float, replications: int) -> float:
    return math.sqrt(2 * math.pi * pcs * (1 - pcs) / replications) * math.exp(score**2 / 2)


def simulate_sample_size(
    true: Distribution,
    rivals: FamilyLike | Sequence[FamilyLike],
    pcs: float = 0.9,
    *,
    replications: int = 10_000,
    seed: int = 0,
    censor_time: float | None = None,
    failure_fraction: float | None = None,
    censoring: Any = None,
    criterion: str = "aic",
    max_n: int = 10_000,
    workers: Any = 1,
    progress: bool = False,
) -> SimulatedSampleSize:
    """The number of units at which the family of `true` is selected with probability `pcs`.

    The test may stop at `censor_time` or when a `failure_fraction` has failed, or be observed as `censoring`
    says: a `Scheme` or life data. If more than `max_n` units are needed, it raises `NumericalError`.
    """
    families = contenders(true, rivals)
    pcs = arguments.probability("pcs", pcs)
    replications, options = checked_replications(replications), SimulationOptions(seed, workers, progress)
    if replications < fewest_replications(pcs):
        raise InputError(f"a pcs of {pcs:g} needs at least {fewest_replications(pcs):,} replications")
    data = data_behind(censoring, true)
    scheme = chosen_scheme(true, 1, censor_time, failure_fraction, data or censoring)
    experiment = SelectionExperiment(true, families, scheme, checked_criterion(criterion))
    max_n = arguments.whole("max_n", max_n, experiment.smallest_n)
    short = max(fewest_replications(pcs), replications // 5)
    found = search(
        experiment, pcs, lambda n, is_short: short if is_short else replications, (_FIRST_N, max_n), options
    )
    return replace(found, _data=data)
