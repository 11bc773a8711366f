"""Quantities that get intervals, each on a scale on which any number is possible."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from lifederive._generated.runtime import Kernel
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.types import Array
from lifederive.inference.model import LifeModel
from lifederive.inference.terms import stack


def critical_z(confidence: float) -> float:
    return -float(ndtri((1 - confidence) / 2))


class IntervalScale(NamedTuple):
    natural: Callable[[float], float]
    """Back from this scale."""
    slope: Callable[[float], float]
    """The derivative of `natural`."""
    ends: tuple[str, str]
    """The least and greatest conceivable values, in words."""

    def wald_bounds(self, centre: float, stderr: float, confidence: float) -> tuple[float, float]:
        reach = critical_z(confidence) * stderr
        return float(self.natural(centre - reach)), float(self.natural(centre + reach))


PLAIN = IntervalScale(float, lambda value: 1.0, ("-infinity", "infinity"))
LOG = IntervalScale(np.exp, np.exp, ("0", "infinity"))
LOGIT = IntervalScale(expit, lambda odds: expit(odds) * expit(-odds), ("0", "1"))


class Target(NamedTuple):
    label: str
    linked: Callable[[Array], tuple[Array, Array]]
    """Values (r,) and gradients (r, k) on the `scale`, at points (r, k)."""
    scale: IntervalScale

    def through(self, to_eta: Array, where: str) -> "Target":
        """A quantity of `eta` as one of `theta`."""

        def linked(theta: Array) -> tuple[Array, Array]:
            value, gradient = self.linked(theta @ to_eta.T)
            return value, gradient @ to_eta

        return Target(self.label + where, linked, self.scale)


def _time_scale(model: LifeModel) -> IntervalScale:
    centring = model.centring
    if centring.positive:
        return IntervalScale(centring.x, centring.x, LOG.ends)
    return IntervalScale(centring.x, lambda y: centring.unit, PLAIN.ends)


def parameter(model: LifeModel, name: str) -> Target:
    """A function of `theta`. The others are functions of `eta`."""
    names = model.parameters.names
    if not isinstance(name, str) or name not in names:
        raise InputError(f"there is no parameter {name!r}; the parameters are {', '.join(names)}")
    index = names.index(name)

    def linked(theta: Array) -> tuple[Array, Array]:
        values, jacobian = model.parameters.linked(theta)
        return values[:, index], jacobian[:, index]

    return Target(name, linked, LOG if model.parameters.positive[index] else PLAIN)


def quantile_terms(kernel: Kernel, p: float, eta: Array) -> tuple[Array, Array]:
    """The quantile's `y` and its gradient, for each row of `eta`."""
    y = kernel.quantile(p, *eta.T)
    # The tail probability stays fixed, so its change with eta is offset by the density times that of y.
    tail, sign = (kernel.log_cdf_terms, -1) if p < 0.5 else (kernel.log_survival_terms, 1)
    value, gradient, _ = stack(tail(y, *eta.T), y.shape)
    return y, (sign * gradient * np.exp(value - kernel.log_density(y, *eta.T))).T


def quantile(model: LifeModel, p: float) -> Target:
    p, kernel = arguments.probability("p", p), model.problem.base
    return Target(f"{p:.12g} quantile", lambda eta: quantile_terms(kernel, p, eta), _time_scale(model))


def mean(model: LifeModel) -> Target:
    kernel, module = model.problem.base, model.family.module

    def linked(eta: Array) -> tuple[Array, Array]:
        params = kernel.from_working(*eta.T)
        value = module.mean(*params)
        gradient = (module.mean_gradient(*params)[:, None] @ kernel.jacobian(*eta.T))[:, 0]
        return (np.log(value), gradient / value[:, None]) if model.centring.positive else (value, gradient)

    return Target("mean", linked, _time_scale(model))


def reliability(model: LifeModel, t: float) -> Target:
    t = arguments.positive("t", t) if model.centring.positive else arguments.finite("t", t)

    def linked(eta: Array) -> tuple[Array, Array]:
        kernel, y = model.problem.base, model.centring.y(np.array([t]))
        alive = stack(kernel.log_survival_terms(y, *eta.T), (len(eta),))
        failed = stack(kernel.log_cdf_terms(y, *eta.T), (len(eta),))
        return alive[0] - failed[0], (alive[1] - failed[1]).T

    return Target(f"reliability at {t:g}", linked, LOGIT)
