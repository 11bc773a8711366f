"""Names the limit at which a best fit lies: the simpler family whose own maximum is the supremum."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.core.linalg import eigh
from lifederive.core.types import Array
from lifederive.inference.irregular import spike_time
from lifederive.inference.model import LifeModel
from lifederive.inference.optimiser import Maximum, Optimum, Status
from lifederive.inference.search import NEAR_LIMIT
from lifederive.inference.spikes import can_spike
from lifederive.models.simpler import Simpler, simpler_families

ON_A_RIDGE = "a whole ridge of parameters gives that one distribution"
_FLAT = 1e-6  # A smaller curvature, relative to the coordinates' own, may belong to a ridge.
_SAME = 1e-4  # In units' log-likelihoods, by root mean square: two fits of one distribution.
_OFF_COURSE = 0.1  # The share of the distance to a limit that a path towards it may leave unexplained.
_MOST_STRIDES = 30  # A path that would need more of its last stride is not seen to arrive.


class NamedLimit(NamedTuple):
    model: LifeModel
    maximum: Maximum
    words: str | None
    """How it is reached, if the path of the parameters does not say."""
    is_reached: bool
    """Whether the larger family's far point stands for it to rounding, with one parameter to spare."""


def best_fit(model: LifeModel) -> tuple[Maximum, NamedLimit | None]:
    """The maximum or supremum of a model, and the family at a limit if that has a name."""
    found = model.search()
    if isinstance(found, Maximum) and found.earlier is None and not _may_be_a_ridge(model, found.hessian):
        return found, None
    end = found if isinstance(found, Maximum) else _path_end(model, found)
    named = None if end is None else _named(model, end)
    if end is None or named is None:
        if end is not None and end is not found and (time := spike_time(model, end.theta)) is not None:
            # A search that is still rising, where nothing bounds the likelihood, is on its way to a spike.
            raise model.only_spikes(time)
        return model.accepted(found), None
    # The same `y` may be in other units for the two families.
    gap = named.model.loglik(named.maximum) - model.loglik(end)
    earlier = end.theta if end.earlier is None else end.earlier
    return end._replace(loglik=end.loglik + gap, earlier=earlier), named._replace(
        is_reached=named.is_reached and isinstance(found, Maximum) and found.earlier is not None
    )


def _may_be_a_ridge(model: LifeModel, hessian: Array) -> bool:
    if not (can_spike(model.family.kernel) and np.isfinite(hessian).all()):
        return False
    size = np.maximum(np.sqrt(np.abs(hessian.diagonal())), 0.01 / model.problem.starts.units[0])
    return bool(eigh(-hessian / size / size[:, None])[0][0] < _FLAT)


def _path_end(model: LifeModel, found: Optimum) -> Maximum | None:
    """Where a search that did not converge had got to, unless that was no ridge."""
    (theta,), (loglik,), (status,), _ = found
    if status == Status.SPIKE or not np.isfinite(loglik):
        return None
    return Maximum(theta, loglik, model.problem.terms(theta[None])[2][0], found.earlier[0])


def _named(model: LifeModel, end: Maximum) -> NamedLimit | None:
    count, problem = model.data.count, model.problem
    weights, rounding = np.sqrt(count / model.data.n), 1e-7 + 1e-11 * problem.weight
    points = end.theta, end.theta if end.earlier is None else end.earlier
    far, earlier = (model.unit_logliks(theta, precisely=can_spike(model.family.kernel)) for theta in points)
    stride = weights * (far - earlier)
    approached: list[tuple[float, NamedLimit]] = []
    for simpler in simpler_families(model.family):
        if (fitted := _attained(model, simpler)) is None:
            continue
        other, maximum = fitted
        left = other.unit_logliks(maximum.theta) - far
        gap, distance = count @ left, float(np.linalg.norm(weights * left))
        level = abs(other.loglik(maximum) - model.loglik(end)) < rounding
        reached = level and distance < _SAME and other.problem.size == problem.size - 1
        named = NamedLimit(other, maximum, simpler.words or _course(model, end, reached), reached)
        if level and (simpler.is_known or distance < _SAME):
            return named
        if end.earlier is None and gap < -rounding:
            continue
        heading = distance < NEAR_LIMIT and (simpler.is_known or _heads_for(stride, weights * left))
        if distance < _SAME or distance**2 * problem.weight < _SAME or (heading and gap > -rounding):
            approached.append((distance, named))
    return min(approached, key=lambda each: each[0])[1] if approached else None


def _course(model: LifeModel, end: Maximum, reached: bool) -> str | None:
    """In words, unless the last step towards the limit tells it."""
    if not (reached or model.problem.is_far(end.theta)):
        return ON_A_RIDGE
    return None if reached else model.heading(end.theta)


def _attained(model: LifeModel, simpler: Simpler) -> tuple[LifeModel, Maximum] | None:
    if model.problem.design is not None and not simpler.family.kernel.has_scale:
        return None
    with suppress(DoesNotExist, NumericalError):
        other = replace(model, family=simpler.family)
        if (maximum := other.accepted(other.search())).earlier is None:
            return other, maximum
    return None


def _heads_for(stride: Array, left: Array) -> bool:
    """Whether the units' log-likelihoods arrive at the limit's if they go on as in their last stride."""
    strides = stride @ left / (stride @ stride)
    off_course = np.linalg.norm(left - strides * stride)
    return bool(0 < strides < _MOST_STRIDES and off_course < _OFF_COURSE * np.linalg.norm(left) + _SAME / 10)
