"""How far the truth lies from the estimate, by each method of bounds, in many samples at once."""

from typing import NamedTuple

import numpy as np

from lifederive.core.types import Array
from lifederive.inference.bounds import signed_roots
from lifederive.inference.calibration import Calibration, obstacles
from lifederive.inference.covariance import information_root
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
    fell_back: Array


class FittedSamples:
    @np.errstate(all="ignore")
    def __init__(self, problem: Problem) -> None:
        self.problem, self.fits = problem, fit_samples(problem)
        theta, loglik, status, direction = self.fits
        hessian = problem.likelihood(np.arange(len(theta)), theta)[2]
        self._roots = np.full(hessian.shape, np.nan)
        for row in np.flatnonzero(self.fits.usable):
            earlier = theta[row] - 2 * direction[row] if status[row] == Status.LIMIT else None
            maximum = Maximum(theta[row], loglik[row], hessian[row], earlier)
            if (root := information_root(-hessian[row], maximum)) is not None:
                self._roots[row] = np.pad(root, ((0, 0), (0, len(root) - root.shape[1])))
        self._calibration = Calibration(problem, theta, hessian)
        self._obstructed = np.array([reason is not None for reason in obstacles(problem, self.fits)])

    @np.errstate(all="ignore")
    def roots(self, target: Target, truth: float) -> Roots:
        """`truth` is on the target's linked scale."""
        estimate, gradient = np.full(len(self._roots), np.nan), np.full(self.fits.theta.shape, np.nan)
        usable = self.fits.usable
        estimate[usable], gradient[usable] = linked_or_nan(target, self.fits.theta[usable])
        stderr = np.linalg.norm((gradient[:, None] @ self._roots)[:, 0], axis=1)
        profiles = Profiles(self.problem, self.fits, [target], estimate, stderr)
        plain, calibrated = signed_roots(profiles, truth, self._calibration)
        fell_back = self._obstructed | np.isnan(calibrated)
        return Roots((estimate - truth) / stderr, plain, np.where(fell_back, plain, calibrated), fell_back)
