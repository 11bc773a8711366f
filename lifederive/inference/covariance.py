"""The covariance of `theta`, kept as a root: R with R R' the covariance, so that no variance overflows."""

from contextlib import suppress
from functools import cache

import numpy as np

from lifederive.core.errors import InputError, NumericalError
from lifederive.core.types import Array
from lifederive.inference.likelihood import contributions
from lifederive.inference.problem import Problem, Solution

COVARIANCES = {
    "observed": "the observed information",
    "expected": "the expected information",
    "sandwich": "the sandwich estimator",
}

_RESOLVED = 1e-13
"""A pivot that is a smaller share of its diagonal entry has too few correct digits."""


def covariance_root(problem: Problem, solution: Solution, kind: str) -> Array:
    """At a limit, it is that of the limiting model: the direction towards the limit is left out."""
    information = _expected(problem, solution.theta) if kind == "expected" else -solution.hessian
    root = _inverse_root(information, None if solution.earlier is None else solution.theta - solution.earlier)
    if kind != "sandwich":
        return root
    scores = contributions(problem.kernel, problem.sample, solution.theta)[1] @ root
    weights = 1 if problem.sample.weights is None else problem.sample.weights
    variances, axes = np.linalg.eigh((scores.T * weights) @ scores)
    if not variances[0] > 1e-12:
        raise NumericalError("the sandwich estimator needs more distinct observations than parameters")
    return root @ axes * np.sqrt(variances)


def _inverse_root(information: Array, flat: Array | None) -> Array:
    if flat is not None:
        # Holding any coordinate that moves along the flat direction leaves the limiting model.
        kept = np.delete(np.eye(len(flat)), np.argmax(np.abs(flat)), axis=1)
        return kept @ _inverse_root(kept.T @ information @ kept, None)
    with suppress(np.linalg.LinAlgError):
        factor = np.linalg.cholesky(information)
        if (factor.diagonal() ** 2 > _RESOLVED * information.diagonal()).all():
            return np.linalg.inv(factor).T
    raise NumericalError(
        "the information matrix is singular to working precision, so there are no standard errors: "
        "the data hardly tell the parameters apart"
    )


def _expected(problem: Problem, theta: Array) -> Array:
    """Survivors that share a stress must share the time at which their test stopped."""
    sample = problem.sample
    lower, upper = sample.lower[0], sample.upper[0]
    running = upper == np.inf
    if sample.entry is not None or not (running | (lower == upper)).all():
        raise _no_expectation("these data are truncated, or left- or interval-censored")
    design = np.ones((len(lower), 1)) if sample.design is None else sample.design
    levels, level_of = np.unique(design, axis=0, return_inverse=True)
    counts = np.bincount(level_of, None if sample.weights is None else sample.weights[0])
    last, first_stop = np.full(len(levels), -np.inf), np.full(len(levels), np.inf)
    np.maximum.at(last, level_of, lower)
    np.minimum.at(first_stop, level_of[running], lower[running])
    if (first_stop < last).any():
        raise _no_expectation("some units were withdrawn before others failed or stopped")

    @cache
    def information(location: float, stop: float) -> Array:
        return problem.base.information(
            location, *theta[design.shape[1] :], upper=stop if stop < np.inf else None
        )

    total = np.zeros((len(theta), len(theta)))
    for row, count, stop in zip(levels, counts, first_stop, strict=True):
        to_eta = working_map(row, len(theta))
        # Without censoring, the location that a stress sets does not change the information.
        single = information(theta[0] if stop == np.inf else to_eta[0] @ theta, stop)
        total += count * to_eta.T @ single @ to_eta
    return total


def _no_expectation(cause: str) -> InputError:
    return InputError(
        f"the expected information needs a test that is complete or stopped at one time, but {cause}, so it "
        "is not known how long the failed units would have been watched; "
        "use the observed or sandwich covariance"
    )


def working_map(row: Array, size: int) -> Array:
    """The matrix that takes `theta` to the `eta` of a unit with this row of the design."""
    matrix = np.eye(size)[len(row) - 1 :]
    matrix[0, : len(row)] = row
    return matrix
