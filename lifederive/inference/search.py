"""The global maximum of one likelihood, or its supremum at a limit."""

from dataclasses import replace
from functools import partial

import numpy as np

from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.core.types import Array
from lifederive.inference.optimiser import Optimum, Status, best_of
from lifederive.inference.problem import Problem, Solution
from lifederive.inference.quick import quick_solution
from lifederive.inference.ridge import follow_ridge
from lifederive.inference.starts import is_degenerate


def solve(problem: Problem) -> Solution:
    """Call it under `np.errstate(all="ignore")`."""
    if (solved := quick_solution(problem)) is not None:
        return solved
    best = _climb(problem, problem.starts())
    if best.status[0] != Status.INTERIOR or problem.kernel.limits:
        # A limit is only a local answer, and so is a maximum in a family that has limits.
        best = _climb(problem, np.concatenate([problem.starts(widening) for widening in (0.3, 3, 30)]), best)
    if best.status[0] == Status.FAILED:
        # A very thin tail may give some units no density at all from a start in their midst.
        best = _climb(
            problem, np.concatenate([problem.starts(shift=shift) for shift in (-6, -2, 2, 6)]), best
        )
    return _settle(problem, best)


def _climb(problem: Problem, starts: Array, so_far: Optimum | None = None) -> Optimum:
    found = problem.climb(_piloted(problem, starts))
    if so_far is not None:
        found = Optimum._make(map(partial(np.append, axis=0), so_far, found))
    return best_of(found, len(found.value))


def _piloted(problem: Problem, starts: Array) -> Array:
    """For many rows, the maxima that the starts reach on a few, and one start for each other outcome."""
    if problem.thinned is None or is_degenerate(problem.kernel, problem.thinned)[0]:
        return starts
    found = replace(problem, sample=problem.thinned).climb(starts)
    _, distinct = np.unique(found.value.round(3), return_index=True)
    return np.where(found.status[:, None] == Status.INTERIOR, found.point, starts)[distinct]


def _settle(problem: Problem, best: Optimum) -> Solution:
    theta, value, direction = best.point[0], best.value[0], best.direction[0]
    if best.status[0] == Status.INTERIOR:
        return _polish(problem, theta)
    if best.status[0] == Status.LIMIT:
        values, _, hessians = problem.terms(np.array([theta, theta + 2 * direction]))
        tolerance = 1e-9 + 1e-12 * problem.weight
        followed = None if abs(values[1] - value) < tolerance else follow_ridge(problem, theta)
        if followed is None or followed.loglik < value + tolerance:
            return Solution(theta, value, hessians[0], theta - 2 * direction)
        return followed
    if np.isfinite(value) and (followed := follow_ridge(problem, theta)) is not None:
        return followed

    name, parameters = problem.family.name, problem.parameters
    words = parameters.in_words(parameters.drift(problem.starts()[0], theta, 3000 * problem.units))
    if best.status[0] == Status.NO_MAXIMUM:
        raise DoesNotExist(
            f"{name} has no maximum likelihood estimate on these data: the likelihood is unbounded, or at "
            f"least still rising where floating-point numbers end ({words})"
        )
    raise NumericalError(
        f"the fit of {name} did not converge" + (f"; it was heading for {words}" if words else "")
    )


def _polish(problem: Problem, theta: Array) -> Solution:
    """One more step takes the estimates to full precision."""
    (value,), (gradient,), (hessian,) = problem.terms(theta[None])
    try:
        step = np.linalg.solve(-hessian, gradient)
    except np.linalg.LinAlgError:
        return Solution(theta, value, hessian)
    return Solution(theta + step if np.abs(step / problem.units).max() < 1e-4 else theta, value, hessian)
