"""How far the truth lies from the estimate, by each method of bounds, in many samples at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from lifederive.core.types import Array, Mask
from lifederive.inference.bounds import signed_roots
from lifederive.inference.calibration import Calibration, obstacles
from lifederive.inference.choice import own_confidence
from lifederive.inference.covariance import information_root
from lifederive.inference.estimate import diverges
from lifederive.inference.optimiser import Maximum, Status
from lifederive.inference.problem import Problem
from lifederive.inference.profile import Profiles
from lifederive.inference.search import fit_samples
from lifederive.inference.targets import Target, linked_or_nan


class Roots(NamedTuple):
    """Of each sample; nan where it has no interval. Above z a lower bound misses, and below -z an upper."""

    wald: Array
    profile: Array
    calibrated: Array
    """With its fallback."""
    fell_back: Mask


class FittedSamples:
    @np.errstate(all="ignore")
    def __init__(self, problem: Problem) -> None:
        self.problem, self.fits = problem, fit_samples(problem)
        (theta, loglik, status, _), earlier = self.fits, self.fits.earlier
        hessian = problem.likelihood(np.arange(len(theta)), theta)[2]
        self._roots = np.full(hessian.shape, np.nan)
        for row in np.flatnonzero(self.fits.usable):
            at_limit = status[row] == Status.LIMIT
            maximum = Maximum(theta[row], loglik[row], hessian[row], earlier[row] if at_limit else None)
            if (root := information_root(-hessian[row], maximum)) is not None:
                self._roots[row] = np.pad(root, ((0, 0), (0, len(root) - root.shape[1])))
        self._calibration = Calibration(problem, theta, hessian)
        self._obstructed = np.array([reason is not None for reason in obstacles(problem, self.fits)])

    @np.errstate(all="ignore")
    def roots(self, target: Target, truth: float, wanted: Mask | bool = True) -> Roots:
        """`truth` is on the target's linked scale. Samples that are not `wanted` get nan."""
        estimate, gradient = np.full(len(self._roots), np.nan), np.full(self.fits.theta.shape, np.nan)
        if not (usable := self.fits.usable & wanted).any():
            return Roots(estimate, estimate, estimate, usable)
        estimate[usable], gradient[usable] = linked_or_nan(target, self.fits.theta[usable])
        stderr = np.linalg.norm((gradient[:, None] @ self._roots)[:, 0], axis=1)
        if (limit := usable & (self.fits.status == Status.LIMIT)).any():
            # As in the public call, an estimate that diverges at a limit has no bounds.
            earlier = linked_or_nan(target, self.fits.earlier[limit])[0]
            estimate[limit] = np.where(
                diverges(estimate[limit], earlier, stderr[limit]), np.nan, estimate[limit]
            )
        profiles = Profiles(self.problem, self.fits, [target], estimate, stderr)
        plain, calibrated = signed_roots(profiles, truth, self._calibration)
        fell_back = self._obstructed | np.isnan(calibrated)
        return Roots((estimate - truth) / stderr, plain, np.where(fell_back, plain, calibrated), fell_back)


def misses_after_choice(
    candidates: Sequence[tuple[FittedSamples, Target, float]], confidence: float
) -> tuple[Mask, Mask]:
    """The samples whose lower and whose upper bound misses, once they allow for the choice by AIC.

    Each candidate is a family's fits to the same `y`, with its target and the linked truth.
    """
    aic = np.array([2 * (one.problem.size - one.fits.loglik) for one, _, _ in candidates])
    attained = np.array([one.fits.status == Status.INTERIOR for one, _, _ in candidates])
    selected = aic.min(axis=0, where=attained, initial=np.inf)
    levels = own_confidence(aic - np.where(attained.any(axis=0), selected, np.fmin.reduce(aic)), confidence)
    # A sample that no family fits has no bounds to miss with.
    too_high, too_low = np.array([(levels > 0).any(axis=0)] * 2)
    for (one, target, truth), level in zip(candidates, levels, strict=True):
        counts, z = level > 0, ndtri((1 + level) / 2)
        # A family matters only where every one before it has missed.
        root = one.roots(target, truth, counts & (too_high | too_low)).calibrated
        too_high &= ~(counts & (root <= z))
        # An estimate that does not exist is an infinite one, which leaves no upper bound.
        too_low &= ~counts | (root < -z)
    return too_high, too_low
