"""Follows a curved ridge of the likelihood, along which Newton's straight steps make little progress.

Late entry gives one when the data look like a power law, and inspections do when the fraction
failed does not rise with age. One coordinate is held at each of a row of values, the likelihood is
maximised over the rest, and the geometric series of gains is extrapolated.
"""

from contextlib import suppress

import numpy as np

from lifederive.core.errors import NumericalError
from lifederive.core.linalg import pinv
from lifederive.core.types import Array, Rows
from lifederive.inference.optimiser import Optimum, Status, maximise
from lifederive.inference.problem import Problem

_OFFSETS = 0.5 * np.arange(80)  # Of the held coordinate. After e^-40, no gain can be resolved.
_ACCURACY = 1e-7  # Successive extrapolations must agree as well as this.
_SLOWEST_DECAY = 0.95  # With a higher ratio of gains, extrapolation magnifies their rounding too much.
_PAST_MAXIMUM = 1e-6  # A larger fall along the ridge is not rounding.
_SUMMIT, _MOST_SUMMIT_STEPS = 1e-5, 20  # After a shorter step, straight ones serve again.
_FAR_SHAPE = 12  # In step units: past any valley before a limit.
_FLAT = 1e-9  # The tangent ignores directions with a smaller share of the greatest curvature.


def follow_ridge(problem: Problem, reached: Optimum) -> Optimum:
    """The maximum or limit beyond the point at which the optimiser stopped.

    If none is found, the status stays, with the highest point that was traced.
    """
    (theta,), (loglik,), (status,), (direction,) = reached
    tolerance = _rounding(problem)
    at_limit = status == Status.LIMIT
    if not np.isfinite(loglik) or (
        at_limit and abs(problem.terms(theta + 2 * direction[None])[0][0] - loglik) < tolerance
    ):
        return reached
    highest, travel = reached, theta - problem.starts.points()[0, 0]
    first_shape = problem.size - len(problem.base.shapes)
    for held in np.argsort(-np.abs(travel) * (np.arange(problem.size) >= first_shape), kind="stable"):
        # A location diverges geometrically while the log of a shape advances steadily.
        offsets = (
            np.sign(travel[held]) * _OFFSETS if held >= first_shape else travel[held] * np.expm1(_OFFSETS)
        )
        path, values = _trace(problem, theta, int(held), theta[held] + offsets)
        falling = len(path) > 1 and values[-1] < values[-2] - _PAST_MAXIMUM
        found = problem.maximise(_summit(problem, path[-2], int(held))[None, None]) if falling else None
        if found is None or found.status[0] != Status.INTERIOR:
            found = _extrapolate(np.array(path), np.array(values))
        if found is not None:
            return reached if at_limit and found.loglik[0] < loglik + tolerance else found
        if not at_limit and len(path) > 2 and values[-2] > highest.loglik[0]:
            far, stride = path[-2][None], (path[-2] - path[-3])[None]
            highest = Optimum(far, np.array(values[-2:-1]), reached.status, stride / 2)
    return highest


def far_along_signed_shapes(problem: Problem, theta: Array) -> list[Array]:
    """Conditional maxima far out on each side of each shape that has no bound. A valley may lie between."""
    found = []
    for held, own in enumerate(problem.base.shape_ranges, problem.size - len(problem.base.shapes)):
        unit = problem.starts.units[0, held]
        for way in () if own.is_bounded else (-1, 1):
            steps = np.arange(way * np.arcsinh(theta[held] / unit), np.arcsinh(_FAR_SHAPE), _OFFSETS[1])
            path, _ = _trace(problem, theta, held, way * unit * np.sinh(steps), only_rising=False)
            found += path[1:][-1:]
    return found


def _summit(problem: Problem, theta: Array, held: int) -> Array:
    """Newton's method along the ridge, on the conditional maximum as a function of one coordinate."""
    with suppress(NumericalError):
        for _ in range(_MOST_SUMMIT_STEPS):
            _, (gradient,), (hessian,) = problem.terms(theta[None])
            tangent = _guess(problem, [theta], held, theta[held] + 1) - theta
            step = np.clip(gradient @ tangent / abs(tangent @ hessian @ tangent), -_OFFSETS[1], _OFFSETS[1])
            level = theta[held] + step
            if (
                not abs(step) > _SUMMIT
                or not (found := _conditional(problem, theta + step * tangent, held, level)).usable[0]
            ):
                break
            theta = np.insert(found.theta[0], held, level)
    return theta


def _rounding(problem: Problem) -> float:
    """The accuracy of a supremum, which falls with the number of terms in it."""
    return 1e-9 + 1e-12 * problem.weight


def _trace(
    problem: Problem, start: Array, held: int, levels: Array, only_rising: bool = True
) -> tuple[list[Array], list[float]]:
    """The conditional maxima at these levels of one coordinate, for as long as they can be found."""
    path: list[Array] = []
    values: list[float] = []
    with suppress(NumericalError):
        for level in levels if problem.size > 1 else ():
            guess = _guess(problem, path, held, level) if path else start
            found = _conditional(
                problem, _centred(problem, guess, path[-1]) if path and held else guess, held, level
            )
            if not found.usable[0]:
                break
            path.append(np.insert(found.theta[0], held, level))
            values.append(found.loglik[0])
            if only_rising and len(path) > 1 and values[-1] - values[-2] < _rounding(problem) / 100:
                break
    return path, values


def _guess(problem: Problem, path: list[Array], held: int, level: float) -> Array:
    """Along the tangent at first; then each coordinate carries on its last move, which may be growing."""
    if len(path) > 2:
        last = path[-1] - path[-2]
        return path[-1] + last * np.clip(np.nan_to_num(last / (path[-2] - path[-3]), nan=1), 0, 3)
    hessian, free = problem.terms(path[-1][None])[2][0], np.arange(problem.size) != held
    scale = np.maximum(problem.starts.units[0], np.abs(path[-1]))[free]
    inverse = scale[:, None] * pinv(hessian[free][:, free] * scale * scale[:, None], _FLAT) * scale
    return path[-1] + (level - path[-1][held]) * np.insert(-inverse @ hessian[free, held], held, 1)


def _centred(problem: Problem, guess: Array, last: Array) -> Array:
    """With the median of the `last` point, if that is better.

    Far along a ridge the location offsets the shapes, and a small error in those moves the whole density.
    """
    kernel, points = problem.base, np.array([last, guess])
    before, after = problem.terms(points)[0]
    if not (kernel.has_scale and kernel.shapes) or after > before - 1:
        return guess
    old, new = kernel.quantile(0.5, points[:, 0], *points[:, -len(kernel.shapes) :].T)
    moved = guess + (old - new) * (np.arange(len(guess)) == 0)
    return (
        moved
        if np.isfinite(old - new) and problem.terms(moved[None])[0][0] > np.fmax(after, -np.inf)
        else guess
    )


def _conditional(problem: Problem, guess: Array, held: int, level: float) -> Optimum:
    free = np.arange(len(guess)) != held

    def objective(rows: Rows, points: Array) -> tuple[Array, Array, Array]:
        value, gradient, hessian = problem.terms(np.insert(points, held, level, axis=1))
        return value, gradient[:, free], hessian[:, free][:, :, free]

    units = np.maximum(problem.starts.units[0], np.abs(guess))
    return maximise(objective, guess[None, free], units[free], problem.weight)


def _extrapolate(path: Array, values: Array) -> Optimum | None:
    """Aitken's limit, taken where it has settled best: further out, rounding spoils the values."""
    gains = np.diff(values)
    ratios = gains[1:] / gains[:-1]
    decaying = (ratios > 0) & (ratios < _SLOWEST_DECAY)
    limits = np.where(decaying, values[2:] + gains[1:] * ratios / (1 - ratios), np.nan)
    doubt = np.nan_to_num(np.abs(np.diff(limits)), nan=np.inf)
    if not (doubt < _ACCURACY).any():
        return None
    best = np.argmin(doubt, keepdims=True)
    far = path[best + 3]
    return Optimum(far, limits[best + 1], np.full(1, Status.LIMIT, np.int8), (far - path[best + 1]) / 2)
