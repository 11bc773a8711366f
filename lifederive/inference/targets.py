"""Quantities that get intervals, each on a scale on which any number is possible."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from lifederive._generated.runtime import Jet, Range
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError, NumericalError
from lifederive.core.types import Array, Rows
from lifederive.inference.model import LifeModel

_FAR_ODDS = 30.0  # In logs. Well within these, a profile is followed in the log odds themselves.
_LONGEST_STEP = 20.0  # In a log. Beside a limit a standard error may be thousands, and no guide to a profile.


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


def linked_scale(own: Range) -> IntervalScale:
    return IntervalScale(
        own.unlink, lambda linked: own.slope(own.unlink(linked)), (own.end(False), own.end(True))
    )


PLAIN, LOG = linked_scale(Range()), linked_scale(Range(0.0))
LOGIT = IntervalScale(expit, lambda odds: expit(odds) * expit(-odds), ("0", "1"))


class Target(NamedTuple):
    label: str
    linked: Callable[..., tuple[Array, Array]]
    """Values (r,) and gradients (r, k) on the `scale`, at points (r, k)."""
    scale: IntervalScale
    p: float = math.nan
    """Of a quantile, whose `linked` also takes another `p` for each point."""

    def through(self, to_eta: Array, where: str) -> "Target":
        """A quantity of `eta` as one of `theta`."""

        def linked(theta: Array) -> tuple[Array, Array]:
            value, gradient = self.linked(theta @ to_eta.T)
            return value, gradient @ to_eta

        return Target(self.label + where, linked, self.scale)


def for_profile(target: Target, centre: float, stderr: float) -> tuple[Target, float, float]:
    """The same on a scale on which its profile is easier to follow, which does not change the bounds.

    In a tail that falls doubly fast the log odds are exponential in the parameters, and their log is not.
    """
    if target.scale is not LOGIT:
        return target, centre, min(stderr, _LONGEST_STEP) if target.scale.ends == LOG.ends else stderr

    def linked(theta: Array) -> tuple[Array, Array]:
        odds, gradient = target.linked(theta)
        return np.arcsinh(odds / _FAR_ODDS), gradient / np.hypot(odds, _FAR_ODDS)[:, None]

    scale = LOGIT._replace(natural=lambda value: expit(_FAR_ODDS * np.sinh(value)))
    return (
        Target(target.label, linked, scale),
        math.asinh(centre / _FAR_ODDS),
        stderr / math.hypot(centre, _FAR_ODDS),
    )


def linked_or_nan(target: Target, theta: Array) -> tuple[Array, Array]:
    """As `target.linked`, with nan where the target does not exist."""
    try:
        return target.linked(theta)
    except (DoesNotExist, InputError, NumericalError):
        if len(theta) == 1:
            return np.full(1, np.nan), np.full(theta.shape, np.nan)
    values, gradients = zip(*(linked_or_nan(target, half) for half in np.array_split(theta, 2)), strict=True)
    return np.concatenate(values), np.concatenate(gradients)


def each_linked(targets: Sequence[Target], which: Rows, theta: Array) -> tuple[Array, Array]:
    """At each point, the target `which`. All are of one model, so its quantiles are solved for together."""
    if len(targets) == 1:
        return linked_or_nan(targets[0], theta)
    values, gradients = np.empty(len(theta)), np.empty(theta.shape)
    p = np.array([target.p for target in targets])[which]
    left = np.ones(len(theta), bool)
    if (rows := np.isfinite(p)).any():
        with suppress(DoesNotExist, InputError, NumericalError):
            values[rows], gradients[rows] = targets[which[rows][0]].linked(theta[rows], p[rows])
            left = ~rows
    for index in np.unique(which[left]):
        rows = which == index
        values[rows], gradients[rows] = linked_or_nan(targets[index], theta[rows])
    return values, gradients


def _time_scale(model: LifeModel) -> IntervalScale:
    centring = model.centring
    if centring.positive:
        return IntervalScale(centring.x, centring.x, LOG.ends)
    return IntervalScale(centring.x, lambda y: centring.unit, PLAIN.ends)


def parameter(model: LifeModel, name: str) -> Target:
    """A function of `theta`. The others are functions of `eta`."""
    names = model.parameters.names
    name = arguments.parameter_name(name, names)
    if not isinstance(name, str) or name not in names:
        raise InputError(f"there is no parameter {name!r}; the parameters are {', '.join(names)}")
    index = names.index(name)

    def linked(theta: Array) -> tuple[Array, Array]:
        values, jacobian = model.parameters.linked(theta)
        return values[:, index], jacobian[:, index]

    return Target(name, linked, linked_scale(model.parameters.ranges[index]))


def _by_row(jet: Jet, count: int) -> tuple[Array, Array]:
    return jet.tensor(0, (count,)), jet.tensor(1, (count,)).T


def quantile(model: LifeModel, p: float) -> Target:
    p, kernel = arguments.probability("p", p), model.problem.base

    def linked(eta: Array, each: float | Array = p) -> tuple[Array, Array]:
        jet = kernel.quantile_jet(each, *eta.T)
        if kernel.support.log_never and len(eta) == 1 and np.all(jet.value == np.inf):
            raise DoesNotExist(
                f"the {p:.12g} quantile of the fitted {model.family.name} does not exist: "
                f"only a share of {-np.expm1(kernel.log_never(*eta[0])):.4g} ever fails"
            )
        return _by_row(jet, len(eta))

    return Target(f"{p:.12g} quantile", linked, _time_scale(model), p)


def _why_no_mean(model: LifeModel, eta: Array, error: Exception) -> Exception:
    kind = DoesNotExist if isinstance(error, DoesNotExist) else NumericalError
    # At a limit, a parameter may have left the range of doubles.
    with suppress(InputError):
        try:
            model.family.module.mean(*model.problem.base.from_working(*model.centring.eta(eta).T))
        except kind as in_users_units:
            return in_users_units
    return kind(f"the mean of the fitted {model.family.name} or its gradient could not be computed")


def mean(model: LifeModel) -> Target:
    kernel, module = model.problem.base, model.family.module

    def checked(eta: Array) -> tuple[Array, Array]:
        params = kernel.from_working(*eta.T)
        try:
            value, slopes = module.mean(*params), module.mean_gradient(*params)
        except (DoesNotExist, InputError, NumericalError) as error:
            # That message quotes parameters in the fit's own unit of time.
            raise _why_no_mean(model, eta, error) from None
        gradient = (slopes[:, None] @ kernel.jacobian(*eta.T))[:, 0]
        return (np.log(value), gradient / value[:, None]) if model.centring.positive else (value, gradient)

    def linked(eta: Array) -> tuple[Array, Array]:
        values, gradients = _by_row(kernel.mean_jet(*eta.T), len(eta))
        unsettled = ~np.isfinite(values + gradients.sum(axis=1))
        if len(eta) > 1:
            # Among many points, as on a profile, one at which the mean all but diverges is not worth seconds.
            unsettled &= values != np.inf
        if unsettled.any():
            values[unsettled], gradients[unsettled] = checked(eta[unsettled])
        return values, gradients

    return Target("mean", linked, _time_scale(model))


def reliability(model: LifeModel, t: float) -> Target:
    t = arguments.positive("t", t) if model.centring.positive else arguments.finite("t", t)

    def linked(eta: Array) -> tuple[Array, Array]:
        kernel, y = model.problem.base, model.centring.y(np.array([t]))
        alive, failed = kernel.jet("survival", y, tuple(eta.T), 1), kernel.jet("cdf", y, tuple(eta.T), 1)
        return _by_row(alive.plus(failed, -1), len(eta))

    return Target(f"reliability at {t:g}", linked, LOGIT)
