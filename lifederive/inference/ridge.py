"""Follows a curved ridge of the likelihood, along which Newton's straight steps only crawl.

Late entry gives one when the data look like a power law, and inspections do when the fraction
failed does not rise with age. The walk holds one coordinate at each of a row of values, maximises over
the rest, and extrapolates the geometric series of gains.
"""

import numpy as np

from lifederive.core.types import Array, Rows
from lifederive.inference.optimiser import Status, maximise
from lifederive.inference.problem import Problem, Solution

_STRIDES = 0.5 * np.arange(80)
_ACCURACY = 1e-7


def follow_ridge(problem: Problem, reached: Array) -> Solution | None:
    """The maximum or the limit that lies beyond `reached`, or None if neither is found."""
    travel = reached - problem.starts()[0]
    first_shape = problem.size - len(problem.base.shapes)
    for held in np.argsort(-np.abs(travel) * (np.arange(problem.size) >= first_shape), kind="stable"):
        # A location runs off geometrically while the log of a shape advances steadily.
        onwards = (
            np.sign(travel[held]) * _STRIDES if held >= first_shape else travel[held] * np.expm1(_STRIDES)
        )
        path, values = _walk(problem, reached, int(held), reached[held] + onwards)
        if len(path) > 1 and values[-1] < values[-2] - 1e-6:
            top = problem.climb(path[-2][None])
            if top.status[0] == Status.INTERIOR:
                return Solution(top.point[0], top.value[0], problem.terms(top.point)[2][0])
        if (limit := _extrapolate(problem, path, np.array(values))) is not None:
            return limit
    return None


def _walk(problem: Problem, reached: Array, held: int, stations: Array) -> tuple[list[Array], list[float]]:
    path: list[Array] = []
    values: list[float] = []
    for station in stations:
        found = _across(problem, _guess(problem, path, held, station) if path else reached, held, station)
        if found is None:
            break
        path.append(found[0])
        values.append(found[1])
        if len(path) > 1 and values[-1] - values[-2] < 1e-11 + 1e-14 * problem.weight:
            break
    return path, values


def _guess(problem: Problem, path: list[Array], held: int, station: float) -> Array:
    """Along the tangent at first; then each coordinate carries on its last move, which may be growing."""
    if len(path) > 2:
        last = path[-1] - path[-2]
        return path[-1] + last * np.clip(np.nan_to_num(last / (path[-2] - path[-3]), nan=1), 0, 3)
    hessian, free = problem.terms(path[-1][None])[2][0], np.arange(problem.size) != held
    scale = np.maximum(problem.units, np.abs(path[-1]))[free]
    inverse = scale[:, None] * np.linalg.pinv(hessian[free][:, free] * scale * scale[:, None], 1e-9) * scale
    return path[-1] + (station - path[-1][held]) * np.insert(-inverse @ hessian[free, held], held, 1)


def _across(problem: Problem, guess: Array, held: int, station: float) -> tuple[Array, float] | None:
    free = np.arange(len(guess)) != held

    def objective(rows: Rows, points: Array) -> tuple[Array, Array, Array]:
        value, gradient, hessian = problem.terms(np.insert(points, held, station, axis=1))
        return value, gradient[:, free], hessian[:, free][:, :, free]

    if not free.any():
        return None
    units = np.maximum(problem.units, np.abs(guess))
    found = maximise(objective, guess[None, free], units[free], problem.weight)
    return (
        (np.insert(found.point[0], held, station), found.value[0])
        if found.status[0] <= Status.LIMIT
        else None
    )


def _extrapolate(problem: Problem, path: list[Array], values: Array) -> Solution | None:
    """Aitken's limit, taken where it has settled best: further out, rounding spoils the values."""
    gains = np.diff(values)
    ratios = gains[1:] / gains[:-1]
    limits = np.where((ratios > 0) & (ratios < 0.95), values[2:] + gains[1:] * ratios / (1 - ratios), np.nan)
    doubt = np.nan_to_num(np.abs(np.diff(limits)), nan=np.inf)
    if not (doubt < _ACCURACY).any():
        return None
    best = int(np.argmin(doubt))
    far = path[best + 3]
    return Solution(far, float(limits[best + 1]), problem.terms(far[None])[2][0], path[best + 1])
