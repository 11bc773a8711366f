"""Profile-likelihood bounds for any smooth function of the parameters.

A point that maximises the log-likelihood less a quadratic penalty on the function lies exactly on its
profile, whatever the penalty, and the slope of the penalty is the profile's slope there. So no
constraint has to be solved, and Newton's method on the signed root finds the bound.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifederive.core.errors import DoesNotExist, InputError, NumericalError
from lifederive.core.types import Array, Rows
from lifederive.inference.optimiser import Maximum, Objective, Optimum, Status, maximise
from lifederive.inference.problem import Problem
from lifederive.inference.ridge import follow_ridge
from lifederive.inference.targets import Target

_STIFFNESS = 30.0  # Of the penalty, over the profile's curvature: a point lands within 3% of its aim.
_CLOSE = 1e-5  # To the signed root. The Newton step from there leaves about its square.
_HIGHER = 1e-5  # A larger rise above the fit is not rounding.
_MOST_POINTS = 80  # Enough to double the distance out to any bound, and then to bisect.
_MOST_FAILURES = 6  # Each halves the distance tried.
_MOST_STEPS = 80  # For one point, which starts from its neighbour.


class _Point(NamedTuple):
    theta: Array
    distance: float
    """Of the target from its estimate, in standard errors."""
    drop: float
    """Of the log-likelihood from its maximum."""
    slope: float
    bend: float
    at_limit: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class _Penalised(Problem):
    objective: Objective

    @cached_property
    def likelihood(self) -> Objective:
        return self.objective


def _row(found: Optimum, index: np.intp) -> Optimum:
    return Optimum._make(part[[index]] for part in found)


class Profile:
    """One side of a profile. `stderr` is on the target's linked scale, and negative for the lower side."""

    def __init__(self, problem: Problem, maximum: Maximum, target: Target, stderr: float) -> None:
        self._problem, self._maximum, self._target, self._stderr = problem, maximum, target, stderr
        self._estimate = float(target.linked(maximum.theta[None])[0][0])

    def _distance(self, theta: Array, curvature: Array) -> tuple[float, Array, Array]:
        """The target in standard errors, with its gradient and, by differences of that, its Hessian."""
        k = len(theta)
        steps = 1e-6 * np.minimum(1 / np.sqrt(np.abs(curvature)), self._problem.starts.units[0])
        steps = np.maximum(steps, 1e-12 * np.abs(theta))
        try:
            values, gradients = self._target.linked(theta + np.eye(k + 1, k, -1) * steps)
        except (DoesNotExist, InputError, NumericalError):
            values, gradients = np.full(k + 1, np.nan), np.full((k + 1, k), np.nan)
        hessian = (gradients[1:] - gradients[0]) / self._stderr / steps[:, None]
        return (
            (values[0] - self._estimate) / self._stderr,
            gradients[0] / self._stderr,
            (hessian + hessian.T) / 2,
        )

    def _penalised(self, anchor: float, stiffness: float) -> Objective:
        def objective(rows: Rows, points: Array) -> tuple[Array, Array, Array]:
            value, gradient, hessian = self._problem.terms(points)
            for i, theta in enumerate(points):
                distance, first, second = self._distance(theta, hessian[i].diagonal())
                pull = stiffness * (anchor - distance)
                value[i] -= pull * (anchor - distance) / 2
                gradient[i] += pull * first
                hessian[i] += pull * second - stiffness * np.outer(first, first)
            return value, gradient, hessian

        return objective

    def _highest(self, objective: Objective, starts: Array) -> Optimum | None:
        problem = self._problem
        found = maximise(objective, starts, problem.starts.units, problem.weight, _MOST_STEPS)
        values = np.nan_to_num(found.loglik, nan=-np.inf, neginf=-np.inf)
        settled = np.where(found.usable, values, -np.inf)
        if values.max() <= settled.max() + _HIGHER:
            return _row(found, settled.argmax()) if found.usable.any() else None
        # A search that did not converge still shows that a lower maximum is not on the profile.
        penalised = _Penalised(problem.base, problem.samples, problem.steps, objective=objective)
        followed = follow_ridge(penalised, _row(found, values.argmax()))
        return followed if followed.usable[0] and followed.loglik[0] >= settled.max() else None

    def _towards(self, wanted: float, last: _Point) -> _Point | None:
        """A point of the profile near the `wanted` distance, or None if none is found from `last`."""
        problem = self._problem
        stiffness = _STIFFNESS * max(abs(last.bend), 1 / max(1, last.distance) ** 2)
        anchor = wanted + max(last.slope + last.bend * (wanted - last.distance), 0) / stiffness
        starts, usual = last.theta[None], problem.starts.points()[0]
        if last.at_limit or (len(usual) > 1 and abs(wanted - last.distance) > 0.01 * wanted):
            # The gradient vanishes near a limit, and says nothing of another mode.
            starts = np.concatenate([starts, usual])
        if (found := self._highest(self._penalised(anchor, stiffness), starts)) is None:
            return None
        theta = found.theta[0]
        distance = (self._target.linked(theta[None])[0][0] - self._estimate) / self._stderr
        slope = stiffness * (anchor - distance)
        drop = self._maximum.loglik - found.loglik[0] - slope * (anchor - distance) / 2
        if drop < -_HIGHER:
            raise NumericalError("the profile found a higher likelihood than the fit, far from it")
        moved = distance - last.distance
        bend = (slope - last.slope) / moved if abs(moved) > 1e-5 * distance else last.bend
        # A supremum far along a ray can pass for a maximum, so a limit is never assumed to be left behind.
        return _Point(
            theta, distance, max(drop, 0), slope, bend, last.at_limit or found.status[0] == Status.LIMIT
        )

    def bound(self, z: float) -> float:
        """The linked value at which the log-likelihood has dropped by z^2 / 2."""
        inside = last = _Point(self._maximum.theta, 0.0, 0.0, 0.0, 1.0, self._maximum.earlier is not None)
        outside, wanted, failures = math.inf, min(z, 1.0), 0
        for _ in range(_MOST_POINTS):
            point = self._towards(wanted, last)
            if point is None:
                wanted, last, failures = (inside.distance + wanted) / 2, inside, failures + 1
                if failures > _MOST_FAILURES:
                    break
                continue
            root, last = math.sqrt(2 * point.drop), point
            wanted = point.distance + (z - root) * root / point.slope if point.slope > 0 else math.inf
            if abs(z - root) < _CLOSE * min(z, 1):
                return self._estimate + self._stderr * wanted
            if root > z:
                outside = min(outside, point.distance)
            else:
                if outside == math.inf:
                    self._refuse_plateau(inside, point, z)
                inside = point
            farthest = 2 * inside.distance + 1
            if not inside.distance < wanted < min(outside, farthest):
                wanted = min((inside.distance + outside) / 2, farthest)
        raise NumericalError(f"the profile likelihood of the {self._target.label} could not be followed")

    def _refuse_plateau(self, before: _Point, point: _Point, z: float) -> None:
        end, left = self._target.scale.ends[self._stderr > 0], z * z / 2 - point.drop
        # One gentle slope may be the top of another mode; a second, or a vanishing one, is a plateau.
        gentle = before.distance > 0.5 and abs(before.slope) * before.distance < 0.02 * left
        level = point.distance > 0.5 and abs(point.slope) * point.distance < (2e-3 if gentle else 1e-5) * left
        size = abs(self._target.scale.natural(self._estimate + self._stderr * point.distance))
        if level or {"infinity": size > 1e306, "0": size < 1e-306}.get(end, False):
            raise DoesNotExist(
                f"the profile likelihood does not fall far enough: the data allow the {self._target.label} "
                f"to tend to {end}"
            )
