"""The covariance of `theta`, kept as a root: R with R R' the covariance, so that no variance overflows."""

from functools import cache

import numpy as np

from lifederive.core.errors import InputError, NumericalError
from lifederive.core.linalg import eigh, inverse_root
from lifederive.core.types import Array
from lifederive.inference.likelihood import contributions
from lifederive.inference.optimiser import Maximum
from lifederive.inference.predictor import Predictor
from lifederive.inference.problem import Problem

COVARIANCES = {
    "observed": "the observed information",
    "expected": "the expected information",
    "sandwich": "the sandwich estimator",
}
_LEAST_SCORE_VARIANCE = 1e-12  # Against the model's 1. It is zero if too few units have distinct scores.


def covariance_root(problem: Problem, maximum: Maximum, kind: str) -> Array:
    """At a limit, it is that of the limiting model: the direction towards the limit is left out."""
    information = _expected(problem, maximum.theta) if kind == "expected" else -maximum.hessian
    if maximum.earlier is None:
        root = inverse_root(information)
    else:
        # Holding any coordinate that moves along the flat direction leaves the limiting model.
        kept = np.delete(np.eye(problem.size), np.argmax(np.abs(maximum.theta - maximum.earlier)), axis=1)
        root = None if (root := inverse_root(kept.T @ information @ kept)) is None else kept @ root
    if root is None:
        raise NumericalError(
            "the information matrix is singular to working precision, so there are no standard errors: "
            "the data hardly tell the parameters apart"
        )
    if kind != "sandwich":
        return root
    scores = contributions(problem.kernel, problem.samples, maximum.theta)[1] @ root
    weights = 1 if problem.samples.weights is None else problem.samples.weights
    variances, axes = eigh((scores.T * weights) @ scores)
    if not variances[0] > _LEAST_SCORE_VARIANCE:
        raise NumericalError("the sandwich estimator needs more distinct observations than parameters")
    return root @ axes * np.sqrt(variances)


def _expected(problem: Problem, theta: Array) -> Array:
    """Survivors that share a stress must share the time at which their test stopped."""
    sample = problem.samples
    lower, upper = sample.lower[0], sample.upper[0]
    running = upper == np.inf
    if sample.entry is not None or sample.cutoff is not None or not (running | (lower == upper)).all():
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
        shapes = theta[design.shape[1] :]
        return problem.base.information(location, *shapes, upper=stop if stop < np.inf else None)

    total = np.zeros((len(theta), len(theta)))
    for to_eta, count, stop in zip(Predictor(len(theta), levels).jacobian(), counts, first_stop, strict=True):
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
