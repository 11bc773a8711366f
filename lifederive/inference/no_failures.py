"""What a test with no failures says of life when only the scale is unknown: Weibayes, for any family."""

import math

import numpy as np

from lifederive._generated.runtime import falling_root
from lifederive.core.errors import DoesNotExist
from lifederive.core.results import Missing
from lifederive.core.types import Array
from lifederive.inference.estimate import Estimate
from lifederive.inference.model import LifeModel
from lifederive.inference.targets import Target
from lifederive.models.composed.entries import Composed


def has_only_a_bound(model: LifeModel) -> bool:
    """Whether nothing failed, and the user has fixed all but the scale."""
    family = model.family
    only_scale = (
        len(family.parameters) == 1 and family.kernel.has_scale and isinstance(family.entry, Composed)
    )
    return only_scale and bool(model.data.right_censored.all()) and not model.data.right_truncated.any()


def least_location(model: LifeModel, confidence: float) -> Array:
    """The `theta` at which all the units would survive with probability 1 - `confidence`."""
    problem = model.problem
    last = problem.samples.lower.max()
    lower, median, upper = problem.base.quantile(np.array([0.05, 0.1, 0.2]), 0.0)

    def excess(offset: Array) -> Array:
        """The expected failures over those allowed, in logs, which is linear for the Weibull."""
        (loglik,) = problem.terms(np.array([[last - median + offset * (upper - lower)]]))[0]
        return np.clip(np.log(loglik / math.log1p(-confidence)), -1e3, 1e3)

    offset = falling_root(excess, np.float64(0), 1e-11)
    if not np.isfinite(offset):
        raise DoesNotExist(
            f"there are no failures, and no scale of {model.family.name} makes that as unlikely as "
            f"{1 - confidence:.3g}, so life has no lower bound at this confidence"
        )
    return np.array([last - median + offset * (upper - lower)])


@np.errstate(all="ignore")
def one_sided(model: LifeModel, target: Target, confidence: float) -> Estimate:
    theta = least_location(model, confidence)
    (value, further), _ = target.linked(np.array([theta, theta + 1]))
    rises = bool(further >= value)
    absent = Missing(
        f"with no failures, the data allow the {target.label} to tend to {target.scale.ends[rises]}"
    )
    bound = float(target.scale.natural(value))
    lower, upper = (bound, absent) if rises else (absent, bound)
    note = (
        "This bound is one-sided and exact: there, all the units would survive with probability "
        f"{1 - confidence:.3g}. It rests wholly on the fixed parameters."
    )
    return Estimate(target.label, absent, absent, lower, upper, confidence, "exact", note=note)
