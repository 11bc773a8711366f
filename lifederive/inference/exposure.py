"""Step stress by cumulative exposure: a unit uses up its life at the rate 1/scale of the current step."""

from typing import Any, cast

import numpy as np

from lifederive._generated.runtime import Kernel, Terms
from lifederive.core.types import Array
from lifederive.inference.terms import stack


class SteppedKernel:
    """The life of a unit under a schedule of steps, as a family whose `eta` is (coefficients, shapes).

    The log scale in step i is `design[i] @ coefficients`; the first column of `design` holds ones.
    `changes` are the times at which the second and later steps begin. `y` is the log of the time on test.
    """

    support = "positive"
    has_scale = True

    def __init__(self, base: Kernel, design: Array, changes: Array) -> None:
        self._base, self._design = base, design
        self._begins = np.concatenate([[0.0], changes])
        self._lengths = np.diff(self._begins, append=np.inf)
        self._log_changes = np.log(changes)
        self.name = base.name
        self.limits = tuple((name, self._with_slopes(np.array(ray))) for name, ray in base.limits)
        self.parameters = (*(f"coefficient_{i}" for i in range(design.shape[1])), *base.shapes)

    def as_kernel(self) -> Kernel:
        """This, for `Likelihood` and `Starts`, which use only the methods found here."""
        return cast(Kernel, self)

    def _split(self, eta: tuple[Any, ...]) -> tuple[Array, tuple[Any, ...]]:
        """The log scale of each step, along a last axis, and the shapes."""
        p = self._design.shape[1]
        return np.stack(np.broadcast_arrays(*eta[:p]), axis=-1) @ self._design.T, eta[p:]

    def _exposure(self, y: Any, log_scales: Array) -> tuple[Array, Array]:
        """The log of the exposure by time exp(y), and each step's share of it."""
        spent = np.clip(np.exp(y)[..., None] - self._begins, 0, self._lengths)
        pieces = np.log(spent) - log_scales
        top = pieces.max(axis=-1, keepdims=True)
        shares = np.exp(pieces - top)
        total = shares.sum(axis=-1, keepdims=True)
        return (top + np.log(total))[..., 0], shares / total

    def _terms(self, kind: str, y: Any, eta: tuple[Any, ...]) -> Terms:
        log_scales, shapes = self._split(eta)
        exposure, shares = self._exposure(y, log_scales)
        base = getattr(self._base, f"log_{kind}_terms")(exposure, 0.0, *shapes)
        value, gradient, hessian = stack(base, exposure.shape)
        # The coefficients act as a location of minus the log exposure, whose gradient is the
        # exposure-weighted mean of the design and whose Hessian is minus its covariance.
        mean = shares @ self._design
        apart = self._design - mean[..., None, :]
        covariance = np.einsum("...s,...si,...sj->ij...", shares, apart, apart)
        mean = np.moveaxis(mean, -1, 0)
        first, bend = gradient[0] * mean, gradient[0]
        if kind == "density":
            # A density takes the factor d(log exposure)/dy. A failure at a change belongs to the old step.
            step = np.broadcast_to(np.searchsorted(self._log_changes, y), exposure.shape)
            current = np.take_along_axis(np.broadcast_to(log_scales, shares.shape), step[..., None], -1)[
                ..., 0
            ]
            value = value + y - exposure - current
            first, bend = first + mean - np.moveaxis(self._design[step], -1, 0), bend + 1
        corner = hessian[0, 0] * mean[:, None] * mean[None] - bend * covariance
        edge = mean[:, None] * hessian[0, 1:][None]
        rows = [
            *np.concatenate([corner, edge], axis=1),
            *np.concatenate([edge.swapaxes(0, 1), hessian[1:, 1:]], 1),
        ]
        return Terms(value, (*first, *gradient[1:]), tuple(map(tuple, rows)))

    def log_density_terms(self, y: Any, *eta: Any) -> Terms:
        return self._terms("density", y, eta)

    def log_survival_terms(self, y: Any, *eta: Any) -> Terms:
        return self._terms("survival", y, eta)

    def log_cdf_terms(self, y: Any, *eta: Any) -> Terms:
        return self._terms("cdf", y, eta)

    def log_density(self, y: Any, *eta: Any) -> Array:
        return self.log_density_terms(y, *eta).value

    def log_survival(self, y: Any, *eta: Any) -> Array:
        log_scales, shapes = self._split(eta)
        return self._base.log_survival(self._exposure(y, log_scales)[0], 0.0, *shapes)

    def time_of(self, exposure: Array, coefficients: Array) -> Array:
        """The `y` at which a log exposure is reached: a life, for a base draw at location 0."""
        scales = np.exp(self._design @ coefficients)
        used = np.concatenate([[0.0], np.cumsum(self._lengths[:-1] / scales[:-1])])
        step = np.searchsorted(used[1:], np.exp(exposure))
        return np.log(self._begins[step] + (np.exp(exposure) - used[step]) * scales[step])

    def starts(self, median: Any, spread: Any) -> Array:
        """The base family's, as if stress had no effect."""
        return self._with_slopes(self._base.starts(median, spread))

    def _with_slopes(self, eta: Array) -> Array:
        return np.insert(eta, [1] * (self._design.shape[1] - 1), 0.0, axis=-1)

    def estimate(self, y: Array) -> None:
        return None
