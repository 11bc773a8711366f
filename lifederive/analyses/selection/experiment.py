"""Draws samples from one distribution and fits several families to each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from lifederive.analyses.selection.settings import distinct_families
from lifederive.core.errors import InputError
from lifederive.core.results import Result, result_class
from lifederive.core.types import Array, Mask
from lifederive.data.life_data import LifeData
from lifederive.inference.optimiser import Status
from lifederive.inference.ranking import TIE, penalty
from lifederive.inference.samples import Samples
from lifederive.models.distribution import Distribution, NumericFamily, require_single
from lifederive.simulation.cost import needs_no_search
from lifederive.simulation.refitting import refit
from lifederive.simulation.replication import SimulationOptions
from lifederive.simulation.schemes import LifeTest, simulate

_GATHERED = 4096
_FAR_BEHIND = 1e100


@result_class
class SimulatedSetting(Result):
    true: Distribution
    rivals: tuple[str, ...]
    n: int
    censoring: str
    criterion: str
    replications: int
    failed_replications: int
    _data: LifeData | None = field(default=None, kw_only=True)

    def source(self) -> LifeData | None:
        return self._data


@dataclass(frozen=True)
class SelectionExperiment:
    true: Distribution
    families: Sequence[NumericFamily]
    """The first counts as correct. It is the family of `true`, or has that as a limit."""
    scheme: LifeTest
    criterion: str
    negative_times_decide: bool = False
    """Whether a sample with one counts against a rival of positive times, and not as a failed replication."""

    @property
    def setting(self) -> tuple[Distribution, tuple[str, ...], int, str, str]:
        rivals = tuple(family.name for family in self.families[1:])
        return self.true, rivals, self.scheme.n, self.scheme.description, self.criterion

    @property
    def penalties(self) -> Array:
        return np.array([[penalty(self.criterion, family, self.scheme.n)] for family in self.families])

    @property
    def smallest_n(self) -> int:
        """With no more units than parameters, the values in a sample hardly affect the choice."""
        return 1 + max(len(family.parameters) for family in self.families)

    def resized(self, n: int) -> "SelectionExperiment":
        return replace(self, scheme=self.scheme.resized(n))

    def run(self, replications: int, options: SimulationOptions) -> Iterator[tuple[Array, Mask]]:
        """Yields log-likelihoods (nan for a failed fit) and which are at a limit: families x replications."""
        options = replace(options, label=f"Simulating {self.families[0].name}, n = {self.scheme.n}")
        light = needs_no_search(self.scheme.terms(), self.families)
        chunks = simulate(partial(_fit_chunk, self), self.scheme, self.true, replications, options, light)
        # Chunks are small, and tallying them one by one would take as long as fitting them.
        for first in chunks:
            logliks, at_limit = zip(first, *islice(chunks, (_GATHERED - 1) // first[0].shape[1]), strict=True)
            yield np.hstack(logliks), np.hstack(at_limit)


def _fit_chunk(experiment: SelectionExperiment, samples: Samples) -> tuple[Array, Mask]:
    support = experiment.true.numeric_family.kernel.support
    fits = [refit(family, samples, support) for family in experiment.families]
    if experiment.negative_times_decide and not support.positive:
        negative = ((samples.upper <= 0) & samples.counted()).any(axis=1)
        for family, fit in zip(experiment.families, fits, strict=True):
            fit.loglik[negative & family.kernel.support.positive] = -_FAR_BEHIND
    return np.array([fit.loglik for fit in fits]), np.array([fit.status for fit in fits]) == Status.LIMIT


def wins(scores: Array) -> Array:
    """How many replications each family wins. A tie is shared."""
    best = scores >= scores.max(axis=0) - TIE
    return (best / best.sum(axis=0)).sum(axis=1)


def contenders(true: Distribution, rivals: Any) -> list[NumericFamily]:
    """The family of `true` and then the rivals, from a user's arguments."""
    require_single(true)
    others = distinct_families("rivals", rivals)
    if true.family in (other.name for other in others):
        raise InputError(f"{true.family} is the true family, so it cannot be a rival too")
    return [true.numeric_family, *others]
