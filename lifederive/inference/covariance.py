"""The covariance of `theta`, kept as a root: R with R R' the covariance, so that no variance overflows."""

import numpy as np

from lifederive.core.errors import NumericalError
from lifederive.core.linalg import eigh, inverse_root
from lifederive.core.types import Array
from lifederive.data.observing.from_data import own_scheme
from lifederive.inference.likelihood import contributions
from lifederive.inference.model import LifeModel
from lifederive.inference.optimiser import Maximum

COVARIANCES = {
    "observed": "the observed information",
    "expected": "the expected information",
    "sandwich": "the sandwich estimator",
}
_RESOLUTION = 512  # Distinct times or stresses. One information costs little, so more are kept than usual.
_LEAST_SCORE_VARIANCE = 1e-12  # Against the model's 1. It is zero if too few units have distinct scores.


def information_root(information: Array, maximum: Maximum) -> Array | None:
    """None if it is singular. At a limit, the direction towards that is left out."""
    if maximum.earlier is None:
        return inverse_root(information)
    # Holding any coordinate that moves along the flat direction leaves the limiting model.
    kept = np.delete(np.eye(len(information)), np.argmax(np.abs(maximum.theta - maximum.earlier)), axis=1)
    return None if (root := inverse_root(kept.T @ information @ kept)) is None else kept @ root


def covariance_root(model: LifeModel, maximum: Maximum, kind: str) -> Array:
    """At a limit, it is that of the limiting model."""
    problem = model.problem
    information = _expected(model, maximum.theta) if kind == "expected" else -maximum.hessian
    root = information_root(information, maximum)
    if root is None:
        raise NumericalError(
            "the information matrix is singular to working precision, so there are no standard errors: "
            "the data hardly tell the parameters apart"
        )
    if kind != "sandwich":
        return root
    scores = contributions(problem.kernel, problem.samples, maximum.theta[None])[1][0] @ root
    weights = 1 if problem.samples.weights is None else problem.samples.weights
    variances, axes = eigh((scores.T * weights) @ scores)
    if not variances[0] > _LEAST_SCORE_VARIANCE:
        raise NumericalError("the sandwich estimator needs more distinct observations than parameters")
    return root @ axes * np.sqrt(variances)


def _expected(model: LifeModel, theta: Array) -> Array:
    """Under the data's own scheme. A test that ended at a failure is taken as stopped at that time."""
    problem, design = model.problem, model.problem.samples.design
    slopes = slice(1, 1 if design is None else design.shape[1])
    scheme = own_scheme(
        model.data, None if design is None else design[:, slopes], _RESOLUTION, as_planned=False
    )
    kinds = scheme.kinds.mapped(lambda times, _: model.centring.y(times))
    # The kernel has the slopes last.
    order = np.r_[0, slopes.stop : len(theta), slopes]
    information = problem.base.information(
        *np.delete(theta, slopes), kinds=kinds, slopes=theta[slopes].tolist()
    )
    places = np.argsort(order)
    return model.data.n * information[places][:, places]
