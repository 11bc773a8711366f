"""Barndorff-Nielsen's modified signed root r* = r + log(u / r) / r, which is far more nearly normal than r.

u compares the maximum with a point of the profile in `phi`, the derivative of the log-likelihood as the
data move with each parameter. It is a weighted sum of units' terms, so it needs no model of the censoring.
"""

from dataclasses import replace

import numpy as np

from lifederive._generated.runtime import Kernel
from lifederive.core.types import Array, Mask, Rows
from lifederive.inference.likelihood import contributions
from lifederive.inference.optimiser import Optimum, Status
from lifederive.inference.problem import Problem
from lifederive.inference.samples import Samples

LEAST_ROOT = 0.05  # Nearer the estimate the shift is 0 / 0, so no calibrated bound lies there.
_LARGEST_SHIFT = 3.0  # The shift is the first term of an expansion, which a larger one does not resemble.
_NUDGE = 1e-3  # A difference in time moves a unit by this share of its smaller tail.


class Calibration:
    """Of each replication, whose interior maximum is a row of `theta`. Use it under `np.errstate`."""

    def __init__(self, problem: Problem, theta: Array, hessian: Array) -> None:
        self._kernel, samples = problem.kernel, problem.samples
        timed = ((samples.lower == samples.upper) | (samples.upper == np.inf)).all()
        # A density that jumps, as at a change of stress, has terms that no derivative in time would find.
        smooth = problem.steps is None and problem.base.support.breaks is None
        # Where a density has two humps or ends early, a failure cannot follow its quantile far.
        forms = problem.base.forms
        one_hump = not (forms.components or forms.support.log_never or len(forms.parameters) > 3)
        if timed and smooth and one_hump and samples.cutoff is None:
            self._terms, directions = _along_quantiles(problem, theta)
        else:
            # Severini's form: the sample's covariance of each unit's score with its log-likelihood.
            self._terms, directions = [(1, samples)], contributions(self._kernel, samples, theta)[1]
        if samples.weights is not None:
            weights = samples.weights[..., None]
            directions = np.where(weights > 0, directions * weights, 0)
        self._directions = directions.swapaxes(1, 2)
        self._phi, slopes = self._phi_at(np.arange(len(theta)), theta)
        self._scale = np.sqrt(np.linalg.det(-hessian)) / np.linalg.det(slopes)

    def _phi_at(self, replications: Rows, theta: Array) -> tuple[Array, Array]:
        """`phi` (r, k) and its Jacobian (r, k, k)."""
        found = [
            sign * np.dstack(contributions(self._kernel, samples.select(replications), theta))
            for sign, samples in self._terms
        ]
        total = self._directions[replications] @ sum(found)
        return total[..., 0], total[..., 1:]

    def shift(self, replications: Rows, theta: Array, root: Array, outwards: Array, hessian: Array) -> Array:
        """r* - r at points of the profile; nan where it cannot be trusted.

        `outwards` is the gradient of the target, away from its estimate. `hessian` is that of the
        log-likelihood with its Lagrange term, and counts only in the directions that hold the target.
        """
        phi, slopes = self._phi_at(replications, theta)
        departure = -_bordered(slopes, phi - self._phi[replications], outwards)
        u = self._scale[replications] * departure / np.sqrt(-_bordered(-hessian, outwards, outwards))
        shift = np.log(u / root) / root
        return np.where((abs(shift) < _LARGEST_SHIFT) & (root > LEAST_ROOT / 4), shift, np.nan)


def _bordered(matrix: Array, column: Array, row: Array) -> Array:
    """The determinant of [[matrix, column], [row, 0]], which spares a choice of nuisance parameters."""
    count, k = row.shape
    whole = np.zeros((count, k + 1, k + 1))
    whole[:, :k, :k], whole[:, :k, k], whole[:, k, :k] = matrix, column, row
    return np.linalg.det(whole)


def _along_quantiles(problem: Problem, theta: Array) -> tuple[list[tuple[int, Samples]], Array]:
    """Fraser and Reid's form, as two sets of units whose terms are subtracted, and each unit's direction.

    A failure moves so as to keep its survival probability, and so does a survivor withdrawn at a failure.
    At any other time of withdrawal failures cross over instead, and each gains the log hazard there.
    """
    kernel, samples = problem.kernel, problem.samples
    y, failed = samples.lower, samples.lower == samples.upper
    never = np.full(y.shape, np.inf)
    running = replace(samples, upper=never, width=None)
    plain = replace(running, entry=None)
    log_survival, gradient = contributions(kernel, plain, theta)
    if samples.entry is not None:
        gradient = contributions(kernel, running, theta)[1]
    log_density = contributions(kernel, replace(plain, upper=y), theta)[0]

    moves = (failed | _withdrawn_at_failures(y, failed)[:, None]) & (y > -np.inf)
    smaller_tail = np.minimum(log_survival, np.log(-np.expm1(log_survival)))
    nudge = np.where(moves, _NUDGE * np.exp(smaller_tail - log_density), 0)
    # Far in a tail the nudge could be lost to rounding.
    nudge = np.where(moves, np.maximum(nudge, 1e-12 * abs(y) + 1e-300), 0)
    later, earlier = y + nudge, y - nudge
    gained = replace(plain, lower=later, upper=np.where(failed | (~moves & (y > -np.inf)), later, never))
    lost = replace(plain, lower=earlier, upper=np.where(failed, earlier, never))
    factor = np.where(moves, np.exp(log_survival - log_density) / (later - earlier), -1)
    return [(1, gained), (-1, lost)], factor[..., None] * gradient


def _withdrawn_at_failures(y: Array, failed: Mask) -> Mask:
    """The replications in which every survivor left at a failure: Type II censoring, also progressive."""
    order = np.lexsort((~failed, y))
    y, failed = np.take_along_axis(y, order, 1), np.take_along_axis(failed, order, 1)
    return (np.maximum.accumulate(np.where(failed, y, -np.inf), axis=1) == y).all(axis=1)


def failures(problem: Problem) -> Array:
    """The number in each replication."""
    samples = problem.samples
    return np.sum((samples.upper < np.inf) * (1.0 if samples.weights is None else samples.weights), axis=1)


def obstacles(problem: Problem, fits: Optimum) -> list[str | None]:
    """For each replication, why none of its bounds can be calibrated, or None."""
    base = problem.base
    if base.support.ends and _has_moving_end(base, fits.theta[fits.usable.argmax(), -len(base.parameters) :]):
        return ["an end of the support depends on the parameters"] * len(fits.theta)
    if (
        problem.places is not None
        and problem.places.moving(np.zeros(1, np.intp), fits.theta[:1])[0, 2:].any()
    ):
        return ["the density has a kink that moves with the parameters"] * len(fits.theta)
    return [
        "the best fit is a limit"
        if status != Status.INTERIOR
        else "there are fewer failures than parameters"
        if count < problem.size
        else None
        for status, count in zip(fits.status, failures(problem), strict=True)
    ]


def _has_moving_end(kernel: Kernel, eta: Array) -> bool:
    """Whether an end of the support depends on the parameters, which makes a model irregular."""
    moved = eta + 0.01 * np.eye(len(eta) + 1, len(eta), -1)
    found = (np.broadcast_to(end, len(moved)) for end in kernel.ends(*moved.T))
    return any((end != end[0]).any() for end in found)
