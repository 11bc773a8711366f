"""One data set and one model, ready to be maximised, and the maximum that was found."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifederive.core.types import Array
from lifederive.inference.frame import Frame
from lifederive.inference.likelihood import Likelihood
from lifederive.inference.optimiser import Optimum, maximise
from lifederive.inference.parameters import Parameters
from lifederive.inference.samples import Samples
from lifederive.inference.starts import Outline, outline, starting_points, step_units
from lifederive.models.distribution import NumericFamily
from lifederive.models.kernel import Kernel

_FEW = 4000


@dataclass(frozen=True, eq=False)
class Problem:
    family: NumericFamily
    base: Kernel
    """The family at one stress."""
    kernel: Kernel
    """What the likelihood is made from: `base`, or a kernel built on it."""
    frame: Frame
    sample: Samples
    parameters: Parameters

    @property
    def size(self) -> int:
        return len(self.parameters.names)

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.kernel, self.sample)

    @property
    def weight(self) -> float:
        return self.sample.lower.size if self.sample.weights is None else float(self.sample.weights.sum())

    @cached_property
    def thinned(self) -> Samples | None:
        """For many rows, a weighted few that stand for them, with the failures well represented."""
        if self.sample.lower.size < 10 * _FEW:
            return None
        generator, running = np.random.default_rng(0), self.sample.upper[0] == np.inf
        strata = [rows for rows in (np.flatnonzero(running), np.flatnonzero(~running)) if len(rows)]
        # One outlier can decide a fit, so the extremes are always there.
        strata.append(np.array([self.sample.lower.argmax(), self.sample.upper.argmin()]))
        kept = [generator.choice(rows, min(len(rows), _FEW), replace=False) for rows in strata]
        factors = [np.full(len(few), len(rows) / len(few)) for rows, few in zip(strata, kept, strict=True)]
        thin = self.sample.select(slice(None), np.concatenate(kept))
        return replace(
            thin, weights=np.concatenate(factors)[None] * (1 if thin.weights is None else thin.weights)
        )

    @cached_property
    def rough(self) -> Outline:
        return outline(self.kernel, self.thinned or self.sample)

    @cached_property
    def units(self) -> Array:
        return step_units(self.kernel, self.sample, self.rough, self.size)[0]

    def starts(self, widening: float = 1.0, shift: float = 0.0) -> Array:
        """Points that match the data's spread times `widening`, and their median moved by `shift` spreads."""
        median, spread, trend = self.rough
        rough = Outline(median + shift * spread, spread * widening, trend)
        return starting_points(self.kernel, self.sample, rough)[0]

    def terms(self, theta: Array) -> tuple[Array, Array, Array]:
        """The log-likelihood of `y` with its derivatives, at each row of `theta`."""
        return self.likelihood(np.zeros(len(theta), np.intp), theta)

    def climb(self, starts: Array) -> Optimum:
        return maximise(self.likelihood, starts, self.units, self.weight)


@dataclass(frozen=True, eq=False)
class Solution:
    theta: Array
    loglik: float
    """Of `y`; at a limit, the supremum."""
    hessian: Array
    earlier: Array | None = None
    """At a limit, `theta` is far along the path to it and this is a little less far."""
