"""Quantities of a fit that get intervals, each on a scale on which any number is possible."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from lifederive.core.types import Array
from lifederive.inference.problem import Problem
from lifederive.inference.terms import stack


@dataclass(frozen=True)
class Target:
    label: str
    linked: Callable[[Array], tuple[Array, Array]]
    """Values (r,) and gradients (r, k) at points (r, k), on the log, logit or plain scale."""
    natural: Callable[[float], float]
    """Back from that scale."""
    slope: Callable[[float], float]
    """The derivative of `natural`."""
    ends: tuple[str, str]
    """The least and greatest conceivable values, in words."""

    def through(self, to_eta: Array, where: str) -> "Target":
        """A quantity of `eta` as one of `theta`."""

        def linked(theta: Array) -> tuple[Array, Array]:
            value, gradient = self.linked(theta @ to_eta.T)
            return value, gradient @ to_eta

        return replace(self, label=f"{self.label} {where}", linked=linked)


def on_scale(label: str, linked: Callable[[Array], tuple[Array, Array]], logged: bool) -> Target:
    if logged:
        return Target(label, linked, np.exp, np.exp, ("0", "infinity"))
    return Target(label, linked, float, lambda value: 1.0, ("-infinity", "infinity"))


def _time(problem: Problem, label: str, linked: Callable[[Array], tuple[Array, Array]]) -> Target:
    frame = problem.frame
    slope = frame.x if frame.positive else lambda y: frame.unit
    return replace(on_scale(label, linked, frame.positive), natural=frame.x, slope=slope)


def parameter(problem: Problem, name: str) -> Target:
    index = problem.parameters.names.index(name)

    def linked(theta: Array) -> tuple[Array, Array]:
        values, jacobian = problem.parameters.linked(theta)
        return values[:, index], jacobian[:, index]

    return on_scale(name, linked, problem.parameters.positive[index])


def quantile(problem: Problem, p: float) -> Target:
    kernel = problem.base

    def linked(eta: Array) -> tuple[Array, Array]:
        y = kernel.quantile(p, *eta.T)
        # The tail probability stays fixed, so its change with eta is offset by the density times that of y.
        tail, sign = (kernel.log_cdf_terms, -1) if p < 0.5 else (kernel.log_survival_terms, 1)
        value, gradient, _ = stack(tail(y, *eta.T), y.shape)
        return y, (sign * gradient * np.exp(value - kernel.log_density(y, *eta.T))).T

    return _time(problem, f"{p:.12g} quantile", linked)


def mean(problem: Problem) -> Target:
    kernel, module = problem.base, problem.family.module

    def linked(eta: Array) -> tuple[Array, Array]:
        params = kernel.from_working(*eta.T)
        value = module.mean(*params)
        gradient = (module.mean_gradient(*params)[:, None] @ kernel.jacobian(*eta.T))[:, 0]
        return (np.log(value), gradient / value[:, None]) if problem.frame.positive else (value, gradient)

    return _time(problem, "mean", linked)


def reliability(problem: Problem, t: float) -> Target:
    kernel, y = problem.base, problem.frame.y(np.array([t]))

    def linked(eta: Array) -> tuple[Array, Array]:
        alive = stack(kernel.log_survival_terms(y, *eta.T), (len(eta),))
        failed = stack(kernel.log_cdf_terms(y, *eta.T), (len(eta),))
        return alive[0] - failed[0], (alive[1] - failed[1]).T

    return Target(f"reliability at {t:g}", linked, expit, lambda odds: expit(odds) * expit(-odds), ("0", "1"))
