"""Points of the profile likelihood of any smooth function of the parameters, for many samples at once.

A point that maximises the log-likelihood less a quadratic penalty on the function lies exactly on its
profile, whatever the penalty, and the slope of the penalty is the profile's slope there. So no
constraint has to be solved.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifederive.core.linalg import eigh
from lifederive.core.types import Array, Mask, Rows
from lifederive.inference.calibration import Calibration, failures
from lifederive.inference.optimiser import Objective, Optimum, Status, largest
from lifederive.inference.problem import Problem
from lifederive.inference.ridge import follow_ridge
from lifederive.inference.targets import Target, each_linked, linked_or_nan

HIGHER = 1e-5  # A larger rise of the log-likelihood is not rounding.
_STIFFNESS = 30.0  # Of the penalty, over the profile's curvature: a point lands within 3% of its aim.
_DIFFERENCE = 1e-5  # In standard errors, for the Hessian of the target.
_MOST_STEPS = 80  # For one point, which starts from its neighbour.
_MOST_EFFORT = 500  # Evaluations for one bound, if the profile is simple. Few need a tenth of them.
_MANY_FAILURES = 20
_BACK = np.arange(1, 25) / 20  # Shares of the way from a limit to the usual start.
_FLAT = 1e-8  # A curvature in step units.
_LEVEL = 1e-9  # The accuracy of a supremum.
_AHEAD = np.geomspace(0.01, 4, 16)  # Shares of the last move along a profile.


class Point(NamedTuple):
    theta: Array
    distance: float
    """Of the target from its estimate, in standard errors, outwards."""
    drop: float
    """Of the log-likelihood from its maximum."""
    slope: float
    bend: float
    at_limit: bool
    shift: float
    """What calibration adds to the root; nan if it is not known."""

    @property
    def root(self) -> float:
        return math.sqrt(2 * max(self.drop, 0))


class Aim(NamedTuple):
    """Asks for a point near a `distance`, on one side (-1 or 1) of one curve's estimate."""

    curve: int
    side: int
    distance: float
    last: Point
    """The search starts from here."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _Penalised(Problem):
    objective: Objective

    @cached_property
    def likelihood(self) -> Objective:
        return self.objective


class Profiles:
    """A curve for each replication of a problem and, within that, for each target.

    `estimate` and `stderr` have an entry for each curve, on its target's linked scale. The second only sets
    the length of steps.
    """

    def __init__(
        self, problem: Problem, fits: Optimum, targets: Sequence[Target], estimate: Array, stderr: Array
    ) -> None:
        self.problem, self.fits, self.targets = problem, fits, targets
        self.estimate, self.stderr = estimate, stderr
        self.effort = np.zeros((len(estimate), 2), int)
        """The evaluations spent on each side of each curve. After too many, no point is found there."""
        self.most_effort = _MOST_EFFORT * (1 if self.is_simple else 2 * len(problem.base.parameters))

    @property
    def is_simple(self) -> bool:
        """With one shape and no ends, a profile has one branch apart from a limit."""
        return len(self.problem.base.shapes) < 2 and self.problem.base.support.is_whole

    @cached_property
    def first_distance(self) -> float:
        """The farthest that a search begins. With few failures or truncation, a profile may bend sharply."""
        samples = self.problem.samples
        plain = self.is_simple and samples.entry is None and samples.cutoff is None
        return 2.0 if plain and failures(self.problem).min() >= _MANY_FAILURES else 1.0

    def allow_more(self) -> None:
        """For a second search, which begins with the points of the first."""
        np.minimum(self.effort, 3 * self.most_effort // 4, out=self.effort)

    def peak(self, curve: int) -> Point:
        replication = curve // len(self.targets)
        at_limit = bool(self.fits.status[replication] == Status.LIMIT)
        return Point(self.fits.theta[replication], 0.0, 0.0, 0.0, 1.0, at_limit, math.nan)

    def target(self, curve: int) -> Target:
        return self.targets[curve % len(self.targets)]

    def value(self, curve: int, side: int, distance: float) -> float:
        return float(self.estimate[curve] + side * self.stderr[curve] * distance)

    @np.errstate(all="ignore")
    def points(self, aims: Sequence[Aim], calibration: Calibration | None) -> list[Point | None]:
        """A point for each aim, or None where none is found."""
        *columns, lasts = zip(*aims, strict=True)
        curves, sides, wanted = map(np.array, columns)
        replications = curves // len(self.targets)
        last = Point._make(map(np.array, zip(*lasts, strict=True)))
        stiffness = _STIFFNESS * np.maximum(abs(last.bend), 1 / np.maximum(1, last.distance) ** 2)
        anchor = wanted + np.maximum(last.slope + last.bend * (wanted - last.distance), 0) / stiffness
        penalty = _Penalty(self, curves, replications, sides, anchor, stiffness)
        found, restarted = self._highest(penalty, last, far=abs(wanted - last.distance) > 0.01 * wanted)

        rows = np.flatnonzero(found.usable)
        points: list[Point | None] = [None] * len(aims)
        if not len(rows):
            return points
        theta, last = found.theta[rows], Point._make(np.asarray(field)[rows] for field in last)
        distance, outwards, _, _, hessian = penalty.terms(rows, theta)
        slope = stiffness[rows] * (anchor[rows] - distance)
        drop = self.fits.loglik[replications[rows]] - found.loglik[rows] - slope**2 / stiffness[rows] / 2
        moved = distance - last.distance
        bend = np.where(abs(moved) > 1e-5 * distance, (slope - last.slope) / moved, last.bend)
        interior = found.status[rows] == Status.INTERIOR
        shift = np.full(len(rows), np.nan)
        if calibration is not None:
            shift = calibration.shift(replications[rows], theta, np.sqrt(2 * drop), outwards, hessian)
        # A supremum far along a ray can pass for a maximum, so only a new start shows a limit to be left.
        flat = _is_flat(hessian, self.problem.starts.units[replications[rows]])
        at_limit = ~interior | flat | (last.at_limit & ~restarted[rows])
        fields = distance, drop, slope, bend, at_limit, np.where(interior, shift, np.nan)
        for row, *values in zip(rows, theta, *(field.tolist() for field in fields), strict=True):
            points[row] = Point._make(values) if math.isfinite(values[1]) else None
        return points

    @np.errstate(all="ignore")
    def least_drop_at_infinity(self, curve: int, side: int, before: Point, point: Point) -> float:
        """Among points just ahead at which the target is infinite, as a mean may be; inf if there is none."""
        ahead = point.theta + _AHEAD[:, None] * (point.theta - before.theta)
        ahead = ahead[linked_or_nan(self.target(curve), ahead)[0] == side * np.inf]
        if not len(ahead):
            return math.inf
        replication = curve // len(self.targets)
        values = self.problem.likelihood(np.full(len(ahead), replication), ahead)[0]
        return float(self.fits.loglik[replication] - np.fmax.reduce(values, initial=-np.inf))

    def _ascend(self, penalty: "_Penalty", owner: Rows, starts: Array) -> Optimum:
        return self.problem.ascend(
            lambda rows, theta: penalty.terms(owner[rows], theta)[2:],
            starts,
            penalty.replications[owner],
            _MOST_STEPS,
        )

    def _doubtful(self, penalty: "_Penalty", found: Optimum, last: Point, far: Mask) -> Mask:
        """The rows in which the usual starts may lead to a higher point than the neighbour did."""
        base, usual = self.problem.base, self._usual[penalty.replications]
        if base.forms.components:
            # Other starts would lead to the same fit with its parts exchanged, or to another local maximum.
            return np.zeros(len(far), bool)
        if not self.is_simple:
            return last.at_limit | (far & (usual.shape[1] > 1))
        doubtful = last.at_limit | (found.status != Status.INTERIOR)
        if not len(rows := np.flatnonzero(found.status == Status.LIMIT)):
            return doubtful
        # The gradient vanishes near a limit, so the way back is tried. A curved ridge is left at once.
        theta, ray = found.theta[rows], found.direction[rows]
        way = ray * (np.vecdot(usual[rows, 0] - theta, ray) / np.vecdot(ray, ray))[:, None]
        back = theta[:, None] + _BACK[:, None] * way[:, None]
        values = penalty.terms(rows.repeat(len(_BACK)), back.reshape(-1, theta.shape[1]))[2]
        gains = values.reshape(len(rows), -1) - found.loglik[rows, None]
        doubtful[rows] = (gains > _LEVEL).any(axis=1) | ~(gains[:, 0] > -10 * _LEVEL)
        return doubtful

    @cached_property
    def _usual(self) -> Array:
        return self.problem.points()

    def _highest(self, penalty: "_Penalty", last: Point, far: Mask) -> tuple[Optimum, Mask]:
        """The best maximum in each row, and whether it was found from one of the usual starts."""
        count, k = last.theta.shape
        found = self._ascend(penalty, owner := np.arange(count), last.theta)
        if len(restart := np.flatnonzero(self._doubtful(penalty, found, last, far))):
            usual = self._usual[penalty.replications[restart]]
            owner = np.append(owner, restart.repeat(usual.shape[1]))
            others = self._ascend(penalty, owner[count:], usual.reshape(-1, k))
            found = Optimum._make(np.r_[parts] for parts in zip(found, others, strict=True))

        def best(values: Array) -> Rows:
            order = np.lexsort((-values, owner))
            return order[np.searchsorted(owner[order], np.arange(count))]

        values = np.where(found.status == Status.SPIKE, -np.inf, np.fmax(found.loglik, -np.inf))
        values[:count] -= _LEVEL * last.at_limit
        settled = np.where(found.usable, values, -np.inf)
        highest, chosen = best(values), best(settled)
        result = Optimum._make(part[chosen] for part in found)
        # A search that did not converge still shows that a lower maximum is not on the profile.
        for row in np.flatnonzero(values[highest] > settled[chosen] + HIGHER).tolist():
            result.status[row] = Status.FAILED
            if len(self.fits.theta) == 1 and not self.is_simple:
                reached = Optimum._make(part[highest[[row]]] for part in found)
                followed = follow_ridge(penalty.as_problem(row), reached)
                if followed.loglik[0] >= settled[chosen[row]]:
                    for whole, part in zip(result, followed, strict=True):
                        whole[row] = part[0]  # type: ignore[index]
        return result, chosen >= count


def _is_flat(hessian: Array, units: Array) -> Mask:
    scaled = np.nan_to_num(hessian * units[:, :, None] * units[:, None, :], posinf=0, neginf=0)
    curvatures = np.abs(eigh(scaled)[0])
    return curvatures.min(axis=1) < _FLAT + 1e-15 * curvatures.max(axis=1)


def _difference_steps(theta: Array, hessian: Array, units: Array) -> Array:
    """One along each principal axis of the likelihood, as rows, so that a narrow ridge is resolved."""
    hessian = np.nan_to_num(hessian, posinf=0, neginf=0)
    scale = 1 / np.maximum(np.sqrt(np.abs(np.einsum("rii->ri", hessian))), 1 / units)
    curvature, axes = eigh(np.clip(hessian * scale[:, :, None] * scale[:, None, :], -1e3, 1e3))
    axes *= scale[:, :, None]
    lengths = _DIFFERENCE / np.maximum(np.sqrt(np.abs(curvature)), largest(axes / units[:, :, None]))
    # Beside a spike one curvature is so great that what resolves it would be a vast step on the other axes.
    resolved = np.minimum(1e-12 * largest(theta / scale)[:, None], 0.1 / largest(axes / units[:, :, None]))
    return (axes * np.maximum(lengths, resolved)[:, None, :]).swapaxes(1, 2)


class _Penalty(NamedTuple):
    """A row for each aim, which is pulled towards the distance `anchor`."""

    profile: Profiles
    curves: Rows
    replications: Rows
    sides: Rows
    anchor: Array
    stiffness: Array

    def terms(self, rows: Rows, theta: Array) -> tuple[Array, Array, Array, Array, Array]:
        """The distance and its gradient; then the penalised log-likelihood, its gradient and its Hessian."""
        value, gradient, hessian = self.profile.problem.likelihood(self.replications[rows], theta)
        end = self.curves[rows], (self.sides[rows] + 1) // 2
        self.profile.effort[end] += 1
        value = np.where(self.profile.effort[end] > self.profile.most_effort, np.nan, value)
        distance, first, second = self._distance(rows, theta, hessian)
        gap, stiffness = self.anchor[rows] - distance, self.stiffness[rows]
        bending = gap[:, None, None] * second - first[:, :, None] * first[:, None, :]
        return (
            distance,
            first,
            value - stiffness * gap**2 / 2,
            gradient + (stiffness * gap)[:, None] * first,
            hessian + stiffness[:, None, None] * bending,
        )

    def _distance(self, rows: Rows, theta: Array, curvature: Array) -> tuple[Array, Array, Array]:
        """The target in standard errors, with its gradient and, by differences of that, its Hessian."""
        profile, replications, (count, k) = self.profile, self.replications[rows], theta.shape
        points = theta[:, None].repeat(k + 1, axis=1)
        points[:, 1:] += _difference_steps(theta, curvature, profile.problem.starts.units[replications])
        curves = self.curves[rows]
        which = (curves % len(profile.targets)).repeat(k + 1)
        values, gradients = each_linked(profile.targets, which, points.reshape(-1, k))
        unit = self.sides[rows] * profile.stderr[curves]
        gradients = gradients.reshape(count, k + 1, k) / unit[:, None, None]
        hessian = np.linalg.solve(points[:, 1:] - points[:, :1], gradients[:, 1:] - gradients[:, :1])
        distance = (values[:: k + 1] - profile.estimate[curves]) / unit
        return distance, gradients[:, 0], (hessian + hessian.swapaxes(1, 2)) / 2

    def as_problem(self, row: int) -> Problem:
        def objective(rows: Rows, theta: Array) -> tuple[Array, Array, Array]:
            return self.terms(np.full(len(theta), row), theta)[2:]

        problem = self.profile.problem
        return _Penalised(problem.base, problem.samples, problem.steps, objective=objective)
