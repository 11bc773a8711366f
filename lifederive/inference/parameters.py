"""The parameters that a fit reports, as functions of the point `theta` at which it works."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lifederive._generated.runtime import POSITIVE, Kernel, Range
from lifederive.core.types import Array
from lifederive.inference.centring import Centring

_POWERS = {1: "", 2: "_squared", 3: "_cubed"}
_SETTLED = 1e-3  # In step units. Towards a limit, a diverging parameter moves a thousand times as far.
_SLOW = 0.05  # One that tends to its limit as a power of another may still move so far.


class Parameters(NamedTuple):
    names: tuple[str, ...]
    ranges: tuple[Range, ...]
    evaluate: Callable[[Array], tuple[Array, Array]]
    """Values (m,) and their Jacobian (m, k) at a point (k,), or the same for each row of points."""

    def linked(self, theta: Array) -> tuple[Array, Array]:
        """As `evaluate`, for their links."""
        values, jacobian = self.evaluate(theta)
        linked, slopes = np.empty_like(values), np.empty_like(values)
        for i, own in enumerate(self.ranges):
            linked[..., i], slopes[..., i] = own.link(values[..., i]), own.slope(values[..., i])
        return linked, jacobian / slopes[..., None]

    def drift(self, earlier: Array, later: Array, units: Array) -> Array:
        """How far each linked parameter moves between two points; 0 if it has settled."""
        (before, after), jacobians = self.linked(np.array([earlier, later]))
        moved = np.where(np.isinf(after), after, after - before)
        settled = np.abs(moved) < _SETTLED * np.abs(jacobians[1] * units).max(axis=1)
        return np.where(settled, 0, moved)

    def path(self, earlier: Array, later: Array, units: Array) -> Array:
        """As `drift`, in the last stride to a limit; nan for a real parameter that is still settling."""
        drift, fast = (self.drift(earlier, later, factor * units) for factor in (1, _SLOW / _SETTLED))
        is_real = np.array([not own.is_bounded for own in self.ranges])
        return np.where(is_real & (drift != fast), np.nan, drift)

    def in_words(self, drift: Array) -> str:
        """Such as "scale -> 0, shape -> infinity"."""
        return ", ".join(
            f"{name} -> {own.end(moved > 0)}"
            for name, own, moved in zip(self.names, self.ranges, drift, strict=True)
            if abs(moved) > 0
        )

    def finite(self, theta: Array, drift: Array) -> dict[str, float]:
        """What stays finite at a limit: settled parameters, and simple ratios and products of the others."""
        values = self.evaluate(theta)[0]
        kept = {name: float(values[i]) for i, name in enumerate(self.names) if drift[i] == 0}
        moving = [
            i
            for i in np.argsort(-np.abs(drift).round(3), kind="stable")
            if drift[i] and self.ranges[i] == POSITIVE
        ]
        for fast, slow in itertools.pairwise(moving):
            ratio = drift[fast] / drift[slow]
            if math.isfinite(ratio) and abs(ratio - round(ratio)) < 1e-5 and abs(round(ratio)) in _POWERS:
                power, link = round(ratio), "over" if ratio > 0 else "times"
                name = f"{self.names[fast]}_{link}_{self.names[slow]}{_POWERS[abs(power)]}"
                kept[name] = float(values[fast] / values[slow] ** power)
        return kept


def family_parameters(kernel: Kernel, centring: Centring) -> Parameters:
    def evaluate(theta: Array) -> tuple[Array, Array]:
        working = centring.eta(theta)
        eta = working.T if working.ndim > 1 else [working[i] for i in range(len(working))]
        jacobian = kernel.jacobian(*eta)
        return np.array(
            kernel.from_working(*eta)
        ).T, jacobian if centring.positive else jacobian * centring.stretch

    return Parameters(kernel.parameters, kernel.ranges, evaluate)
