"""What a plan is to estimate well at the use stress, and the gradient that the delta method needs."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from lifederive._generated.runtime import Kernel
from lifederive.analyses.planning.quadrature import gauss
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError, NumericalError
from lifederive.core.types import Array
from lifederive.inference.targets import critical_z
from lifederive.models.distribution import Distribution

# Panels widen geometrically from a hundredth of the spread, so they fit any scale and reach any tail.
_REACH = 0.01 * np.sinh(np.linspace(-20, 20, 401))
_NEGLIGIBLE = 50.0
_ACCURACY = 1e-8


class Criterion(ABC):
    """A weighted sum of the variances of one or more estimates."""

    name: str
    subject: str
    """What is estimated."""
    description: str
    settings: dict[str, float]
    weights: Array = np.ones(1)

    def __init__(self, true: Distribution) -> None:
        self.true = true
        self.eta = true.working()

    @property
    def kernel(self) -> Kernel:
        return self.true.numeric_family.kernel

    @abstractmethod
    def estimates(self, eta: Array) -> Array:
        """A row of estimates for each row of `eta`."""

    @abstractmethod
    def meaning(self, variance: float) -> str:
        """A sentence that says what this value of the criterion amounts to."""

    @abstractmethod
    def _gradients(self) -> Array:
        """A column of derivatives in `eta` for each estimate."""

    @cached_property
    def truth(self) -> Array:
        """What the estimates should be."""
        return self.estimates(np.array([self.eta]))[0]

    def under(self, other: Distribution) -> "Criterion":
        """The same estimates as `other` makes them, with the same `truth`."""
        criterion = criterion_of(other, self.name, **self.settings)
        criterion.truth = self.truth
        return criterion

    @property
    def bias(self) -> float:
        """That of a single estimate; of several, the root of the weighted sum of their squares."""
        errors = (self.estimates(np.array([self.eta]))[0] - self.truth) * np.sqrt(self.weights)
        if not np.isfinite(errors).all():
            raise NumericalError(f"the {self.subject} of {self.true!r} could not be computed")
        return float(errors[0] if len(errors) == 1 else np.linalg.norm(errors))

    @cached_property
    def root(self) -> Array:
        """R such that the criterion is the trace of R' covariance R."""
        root = np.linalg.qr((self._gradients() * np.sqrt(self.weights)).T).R.T
        if not 1e-150 < np.abs(root).max() < 1e150:
            raise NumericalError(f"the {self.description} is too small or too large to be computed")
        return root

    def _edges(self, quartiles: Array) -> Array:
        low, middle, high = self.kernel.quantile(quartiles, *self.eta)
        return middle + max(high - low, 1e-3) * _REACH

    def _require_accuracy(self, value: Array, check: Array) -> None:
        if not np.abs(value - check).max() <= _ACCURACY * np.abs(check).max():
            raise NumericalError(f"the integral in the {self.description} did not converge")


def _trimmed(edges: Array, log_size: Array) -> Array:
    """The edges of the panels that matter, for an integrand of about this size."""
    kept = np.flatnonzero(log_size > np.nanmax(log_size) - _NEGLIGIBLE)
    return edges[max(kept[0] - 1, 0) : kept[-1] + 2]


class LogQuantile(Criterion):
    name = "quantile"

    def __init__(self, true: Distribution, p: float) -> None:
        super().__init__(true)
        self.p = arguments.probability("p", p)
        self.settings = {"p": self.p}
        self.subject = f"log of the {self.p:g} quantile"
        self.description = f"variance of the {self.subject}"

    def estimates(self, eta: Array) -> Array:
        return self.kernel.quantile(self.p, *eta.T)[:, None]

    def meaning(self, variance: float) -> str:
        factor = math.exp(min(critical_z(0.95) * math.sqrt(variance), 700))
        return (
            f"The quantile is {self.true.ppf(self.p):.6g}, and its 95% interval will reach a factor of "
            f"about {factor:.3g} either side of the estimate."
        )

    def _gradients(self) -> Array:
        return self.kernel.quantile_jet(self.p, *self.eta).tensor(1, (1,))


class Reliability(Criterion):
    name = "reliability"

    def __init__(self, true: Distribution, horizon: float) -> None:
        super().__init__(true)
        self.settings = {"horizon": arguments.positive("horizon", horizon)}
        self.subject = f"reliability from time 0 to {horizon:g}"
        self.description = f"variance of the reliability, integrated from time 0 to {horizon:g}"
        end = math.log(horizon)
        edges = self._edges(np.array([0.25, 0.5, 0.75]))
        if end < np.median(edges):
            edges += end - np.median(edges)
        edges = np.unique(np.minimum(edges, end))
        tail = np.minimum(self.kernel.log_cdf(edges, *self.eta), self.kernel.log_survival(edges, *self.eta))
        if not np.nanmax(tail) > -230:
            raise InputError(f"the reliability is 1 to over 100 digits up to the horizon of {horizon:g}")
        self.edges = edges = _trimmed(edges, 2 * tail + edges)
        self._require_accuracy(self._use(edges, order=12), self._use(edges, order=8))

    def under(self, other: Distribution) -> Criterion:
        # The error counts wherever either distribution has its tails, and between them.
        criterion = Reliability(other, self.settings["horizon"])
        criterion.edges = np.union1d(self.edges, criterion.edges)
        criterion._use(criterion.edges, order=8)
        criterion.truth = -np.expm1(self.kernel.log_survival(criterion._y, *self.eta))
        return criterion

    def _use(self, edges: Array, order: int) -> Array:
        """Takes this rule as its own, and returns the integral that it gives."""
        self._y, weights = gauss(edges, order=order)
        self.weights = weights * np.exp(self._y)
        return self._gradients() ** 2 @ self.weights

    def estimates(self, eta: Array) -> Array:
        # The probability of failure has the same variance, and keeps its digits when it is small.
        return -np.expm1(self.kernel.log_survival(self._y, *eta.T[..., None]))

    def meaning(self, variance: float) -> str:
        typical = math.sqrt(variance / self.settings["horizon"])
        return f"Over that time the root mean square standard error of the reliability is {typical:.3g}."

    def _gradients(self) -> Array:
        jet = self.kernel.jet("survival", self._y, self.eta, 1)
        survival = np.exp(jet.value)
        return np.where(survival > 0, survival * jet.tensor(1, np.shape(self._y)), 0.0)


class FirstFailure(Criterion):
    name = "first_failure"

    def __init__(self, true: Distribution, group_size: int) -> None:
        super().__init__(true)
        self.size = arguments.whole("group_size", group_size)
        self.settings = {"group_size": self.size}
        self.subject = f"mean time to the first failure among {self.size} units"
        self.description = f"variance of the {self.subject}"
        self._all_edges = edges = self._edges(-np.expm1(np.log([0.75, 0.5, 0.25]) / self.size))
        log_size = self.size * self.kernel.log_survival(edges, *self.eta) + edges
        # The tail is judged where it was last computed, since a survival function may underflow.
        last = np.flatnonzero(np.isfinite(log_size))[-1]
        if log_size[last] > np.nanmax(log_size) - _NEGLIGIBLE / 2 and edges[last] > self.eta[0] + 20:
            raise DoesNotExist(
                f"the first failure among {self.size} units of {true!r} has no finite mean, or one that "
                "rests on times too long to compute; it needs a lighter tail or a larger group_size"
            )
        self._kept_edges = _trimmed(edges, log_size)
        self._require_accuracy(self._gradients(order=12), self._gradients())

    def estimates(self, eta: Array) -> Array:
        # The nodes move with each estimate's scale, and reach further in case its tail is heavier.
        y, weights = gauss(self._all_edges[::2], order=6)
        log_survival = self.kernel.log_survival(y, self.eta[0], *eta.T[1:, :, None])
        terms = np.nan_to_num(weights * np.exp(self.size * log_survival + y), nan=0.0, posinf=np.inf)
        means = terms.sum(axis=-1) * np.exp(eta[:, 0] - self.eta[0])
        return np.where(terms[..., -1] < 1e-9 * terms.sum(axis=-1), means, np.nan)[:, None]

    def meaning(self, variance: float) -> str:
        with np.errstate(all="ignore"):
            mean = self.estimates(np.array([self.eta])).item()
        return f"That mean is {mean:.5g}, and its standard error will be about {math.sqrt(variance):.3g}."

    def _gradients(self, order: int = 8) -> Array:
        y, weights = gauss(self._kept_edges, order=order)
        jet = self.kernel.jet("survival", y, self.eta, 1)
        mass = self.size * weights * np.exp(self.size * jet.value + y)
        return np.where(mass > 0, mass * jet.tensor(1, np.shape(y)), 0.0).sum(axis=1, keepdims=True)


DISCRIMINATION = "discrimination"
"""Its plans are chosen by their PCS, and report on a quantile as well."""
_CRITERIA = {
    "quantile": (LogQuantile, "p"),
    "reliability": (Reliability, "horizon"),
    "first_failure": (FirstFailure, "group_size"),
    DISCRIMINATION: (LogQuantile, "p"),
}


def criterion_of(true: Distribution, name: str, **settings: float | None) -> Criterion:
    """The criterion of this name. A setting that belongs to another one is refused, not ignored."""
    name = arguments.choice("criterion", name, _CRITERIA)
    kind, needed = _CRITERIA[name]
    for other, (_, setting) in _CRITERIA.items():
        if setting != needed and settings.get(setting) is not None:
            raise InputError(f"{setting} belongs to the criterion {other}, but the criterion is {name}")
    value: Any = 0.1 if settings.get(needed) is None and needed == "p" else settings.get(needed)
    if value is None:
        raise InputError(f"the criterion {name} needs {needed}")
    return kind(true, value)
