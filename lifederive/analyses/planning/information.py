"""The information in one unit on test, and the variance that a plan's information implies.

A stress is given as a level: 0 at the use stress and 1 at the highest, linear in the log scale.
The parameters are the family's working vector at level 0, and then the shift of the log scale at level 1.
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import expit

from lifederive._generated.formulas import step_plans
from lifederive.analyses.planning.line_search import HIGHEST_LOW
from lifederive.analyses.planning.quadrature import gauss
from lifederive.analyses.planning.values import PlanningValues
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.linalg import inverse_root
from lifederive.core.types import Array
from lifederive.models.distribution import Distribution

_LARGEST_SHIFT = 200
_NEGLIGIBLE_CHANCE = 1e-100
# The second step's scores change on this scale of log exposure, however wide the family is.
_AFTER_CHANGE = np.array([0, 0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32])


def variance(information: Array, root: Array) -> float:
    """The trace of root' inverse(information) root, which is inf if some parameter is not estimable."""
    solved = solve(information, root)
    return math.inf if solved is None else float(np.sum(solved[:-1] * root))


def solve(information: Array, root: Array) -> Array | None:
    """inverse(information) times `root`, whose missing last row, that of the shift, is zero."""
    factor = inverse_root(information)
    return None if factor is None else factor @ (factor[:-1].T @ root)


class AcceleratedExperiment:
    """Units of the distribution `true` at level 0, whose log scale moves by `shift` at level 1."""

    def __init__(self, true: Distribution, shift: float, censor_time: float) -> None:
        self.kernel = true.numeric_family.kernel
        self.eta = true.working()
        self.shift = shift
        self.censor_time = censor_time
        self._standard = (0.0, *self.eta[1:])
        self._known: dict[float, Array] = {}

    def log_exposure(self, level: float, time: float) -> float:
        """The log of `time` in units of the scale at `level`."""
        return float(np.log(time)) - self.eta[0] - self.shift * level

    def failed_by(self, w: float) -> float:
        """Probability of failing by the log exposure `w`."""
        return float(w > 0) if math.isinf(w) else float(np.exp(self.kernel.log_cdf(w, *self._standard)))

    def exposure_of(self, probability: Array | float) -> Array:
        """The log exposure by which a unit has failed with this probability."""
        return self.kernel.quantile(probability, *self._standard)

    def failing(self, level: float) -> float:
        """Probability that a unit held at `level` fails during the test."""
        return self.failed_by(self.log_exposure(level, self.censor_time))

    def low_levels(self, start: float, count: int) -> Array:
        """Levels to search: `count` even ones, and more where the chance of failing changes, however fast."""
        exposures = self.exposure_of(expit(np.linspace(-8, 4, count // 2)))
        steep = (self.log_exposure(0, self.censor_time) - exposures) / self.shift
        even = np.linspace(start, HIGHEST_LOW, count)
        return np.unique(np.concatenate([even, steep[(steep > start) & (steep < HIGHEST_LOW)]]))

    def constant_information(self, level: float) -> Array:
        if level not in self._known:
            size, end = len(self.eta), self.log_exposure(level, self.censor_time)
            own = np.zeros((size, size))
            if self.failed_by(end) > _NEGLIGIBLE_CHANCE:
                own = self.kernel.information(*self._standard, upper=end if end < math.inf else None)
            chain = np.eye(size, size + 1)
            chain[0, -1] = level
            self._known[level] = chain.T @ own @ chain
        return self._known[level]

    def step_exposures(self, levels: tuple[float, ...], change_time: float) -> tuple[float, float]:
        """The log exposure at the change and at the end of the test."""
        first = self.log_exposure(levels[0], change_time)
        return first, float(np.logaddexp(first, self.log_exposure(levels[1], self.censor_time - change_time)))

    def step_failing(self, levels: tuple[float, ...], change_time: float) -> Array:
        """Probabilities of failing in the first step and in the second."""
        return np.diff([0, *map(self.failed_by, self.step_exposures(levels, change_time))])

    def step_information(self, levels: tuple[float, ...], change_time: float) -> Array:
        """Expected outer product of the scores: of failures in either step, and of survivors."""
        change, end = self.step_exposures(levels, change_time)
        w, weights = gauss(
            np.concatenate([self._edges, change + _AFTER_CHANGE]), self._edges[0], min(end, self._edges[-1])
        )
        jet = self.kernel.jet("density", w, self._standard, 1)
        own = jet.tensor(1, np.shape(w))
        scales = np.where(
            w > change, step_plans.failure_scores(w, change, own[0]), [own[0], np.zeros_like(w)]
        )
        information = _outer(levels, scales, own, weights * np.exp(jet.value))
        if end < self._edges[-1]:
            last = np.array([end])
            jet = self.kernel.jet("survival", last, self._standard, 1)
            own = jet.tensor(1, np.shape(last))
            scales = np.array(step_plans.survivor_scores(last, change, own[0]))
            information += _outer(levels, scales, own, np.exp(jet.value))
        return information

    @cached_property
    def _edges(self) -> Array:
        """Quantiles follow the tails, and even steps bridge a trough between two modes."""
        tails = self.exposure_of(expit(np.r_[-64:-16:4, -16:16, 16:35:3]))
        body = np.linspace(self.exposure_of(0.02), self.exposure_of(0.98), 16)
        return np.unique(np.concatenate([tails[np.isfinite(tails)], body]))


def experiment_of(values: PlanningValues, shift: float, censor_time: float | None) -> AcceleratedExperiment:
    if abs(shift) > _LARGEST_SHIFT:
        raise InputError(
            f"stress would change life by a factor of exp({shift:.0f}); check the slope and the relation"
        )
    end = (
        math.inf
        if censor_time is None or censor_time == math.inf
        else arguments.positive("censor_time", censor_time)
    )
    return AcceleratedExperiment(values.true, shift, end)


def _outer(levels: tuple[float, ...], scales: Array, own: Array, weights: Array) -> Array:
    """Weighted outer products of scores, from those in the two log scales and the family's `own`."""
    scores = np.where(weights > 0, np.vstack([scales.sum(axis=0), own[1:], np.array(levels) @ scales]), 0.0)
    return scores * weights @ scores.T
