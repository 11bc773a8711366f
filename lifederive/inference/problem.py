"""A likelihood to be maximised, for one sample or for each of many replications."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lifederive._generated.runtime import Kernel
from lifederive.core.caching import cached
from lifederive.core.types import Array, Rows
from lifederive.inference.condensed import condensed
from lifederive.inference.corners import settle
from lifederive.inference.exposure import SteppedKernel
from lifederive.inference.likelihood import Likelihood
from lifederive.inference.optimiser import MOST_STEPS, Objective, Optimum, Status, maximise
from lifederive.inference.parts import Part, parts_of
from lifederive.inference.places import Places
from lifederive.inference.samples import Samples
from lifederive.inference.spikes import can_spike, spikes
from lifederive.inference.starts import Starts

_FAR = 8.0  # In step units.
_PRECISE_ROWS = 5000
_PILOT_ROWS = 4000  # Of failures, and of survivors: enough to place a maximum within a few Newton steps.


class Steps(NamedTuple):
    """A step-stress schedule: a row of the design for each step, and the times at which the step changes."""

    design: Array
    changes: Array


@dataclass(frozen=True, eq=False)
class Problem:
    base: Kernel
    """The family at one stress."""
    samples: Samples
    steps: Steps | None = None
    nodes: int | None = None
    """If given, the likelihood is the approximate one that is condensed to so many points."""

    @cached
    def kernel(self) -> Kernel | SteppedKernel:
        """What the likelihood is made from."""
        return self.base if self.steps is None else SteppedKernel(self.base, *self.steps)

    @property
    def design(self) -> Array | None:
        """A row for each unit or, under step stress, for each step. The first column holds ones."""
        return self.samples.design if self.steps is None else self.steps.design

    @property
    def size(self) -> int:
        """The length of `theta`."""
        return len(self.base.parameters) + (0 if self.design is None else self.design.shape[1] - 1)

    @cached
    def weight(self) -> Any:
        """The number of units: one number, or one for each replication."""
        weights = self.samples.weights
        if weights is None:
            return self.samples.lower.shape[1]
        return float(weights.sum()) if len(weights) == 1 else weights.sum(axis=1)

    @property
    def units(self) -> Any:
        """The same with each fractional weight rounded up: a row is at least one observation."""
        weights = self.samples.weights
        return self.weight if weights is None else np.ceil(weights).sum(axis=1).squeeze()[()]

    @property
    def parts(self) -> list[Part]:
        return parts_of(self.samples) if self.nodes is None else condensed(self.samples, self.nodes).parts

    @cached
    def likelihood(self) -> Objective:
        return Likelihood(self.kernel, self.parts)

    @cached
    def pilot(self) -> "Problem | None":
        """For one sample of many rows, a weighted few that stand for them, the failures well represented."""
        samples = self.samples
        if len(samples.lower) > 1 or samples.lower.size < 10 * _PILOT_ROWS:
            return None
        generator, running = np.random.default_rng(0), samples.upper[0] == np.inf
        strata = [rows for rows in (np.flatnonzero(running), np.flatnonzero(~running)) if len(rows)]
        # One outlier can decide a fit, so the extremes are always there.
        strata.append(np.array([samples.lower.argmax(), samples.upper.argmin()]))
        kept = [generator.choice(rows, min(len(rows), _PILOT_ROWS), replace=False) for rows in strata]
        factors = [np.full(len(few), len(rows) / len(few)) for rows, few in zip(strata, kept, strict=True)]
        thin = samples.select(slice(None), np.concatenate(kept))
        weights = np.concatenate(factors)[None] * (1 if thin.weights is None else thin.weights)
        return replace(self, samples=replace(thin, weights=weights))

    @cached
    def precise(self) -> "Problem":
        """In extended precision, if a few evaluations of that are affordable."""
        closed = self.base.has_closed_tails or self.samples.is_complete()
        return (
            replace(self, base=self.base.precise)
            if closed and self.samples.lower.size <= _PRECISE_ROWS
            else self
        )

    @cached
    def starts(self) -> Starts:
        return Starts(self.kernel, (self.pilot or self).samples)

    def terms(self, theta: Array) -> tuple[Array, Array, Array]:
        """The log-likelihood of the first sample, with its derivatives, at each row of `theta`."""
        return self.likelihood(np.zeros(len(theta), np.intp), theta)

    @cached
    def places(self) -> Places | None:
        """None if the density has no ends or breaks."""
        if not (self.base.support.ends or self.base.support.breaks):
            return None
        return Places(self.kernel, self.samples, self.starts.units, self.starts.spread)

    def points(self, widening: float = 1.0, shift: float = 0.0) -> Array:
        """Those of `starts`, with the data inside their supports."""
        points = self.starts.points(widening, shift)
        return points if self.places is None else self.places.inside(points)

    def ordered(self, theta: Array) -> Array:
        """Rows of the same distributions, with like parts in the order of their medians."""
        if (ordered := self.base.forms.ordered) and len(theta):
            theta, own = theta.copy(), np.r_[0, 1 - len(self.base.parameters) : 0]
            theta[:, own] = np.column_stack(ordered(*theta[:, own].T))
        return theta

    def is_far(self, theta: Array) -> bool:
        """From every start of the first sample, as the end of a search that diverges is."""
        return bool((np.abs(theta - self.points()[0]) / self.starts.units[0]).max(axis=1).min() >= _FAR)

    def maximise(self, points: Array) -> Optimum:
        """From each of `points`, replications x candidates x coordinates, in that order."""
        count, candidates, k = points.shape
        return self.ascend(
            lambda rows, theta: self.likelihood(rows // candidates, theta),
            points.reshape(-1, k),
            np.arange(count).repeat(candidates),
        )

    def ascend(
        self, objective: Objective, points: Array, replications: Rows, most_steps: int = MOST_STEPS
    ) -> Optimum:
        """From each row of `points`, the maximum of the likelihood or one like it: smooth or at a corner."""
        weight = np.full(len(self.samples.lower), self.weight)[replications]
        found = maximise(objective, points, self.starts.units[replications], weight, most_steps)
        if self.places is not None:
            settle(objective, self.places, replications, weight, found, most_steps)
        self.mark_spikes(found, replications)
        return found

    def peaked(self, replications: Rows, theta: Array, few: int = 2) -> Rows:
        """For each point, the column of a failure under a narrow peak on only a `few` times; or -1."""
        return spikes(self.kernel, self.samples, replications, theta, self.starts.spread[replications], few)

    def mark_spikes(self, found: Optimum, replications: Rows) -> None:
        rows = np.flatnonzero(~found.usable & np.isfinite(found.loglik))
        if len(rows) and can_spike(self.base):
            found.status[rows[self.peaked(replications[rows], found.theta[rows]) >= 0]] = Status.SPIKE
