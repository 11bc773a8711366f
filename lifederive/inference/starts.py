"""Where to start the optimiser, from a rough centre and spread of each sample."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from lifederive._generated.runtime import Kernel, Outline
from lifederive.core.linalg import pinv
from lifederive.core.types import Array
from lifederive.inference.exposure import SteppedKernel
from lifederive.inference.likelihood import sums_of
from lifederive.inference.parts import parts_of
from lifederive.inference.samples import Samples

QUARTILES_PER_DEVIATION = 1.349  # The interquartile range of the standard normal.
NO_SPREAD = 1e-14  # Logs of times that differ by less may do so through rounding alone.
_TOWARDS_LIMIT = 5.0  # In `eta`: near enough to a known limit for the iteration to go on to it.
_LEAST_SPREAD = 0.1  # Of a part, against that of the whole. A narrower start would run to a spike.
_FARTHEST = 8.0  # No unit starts more deviations out, since Newton's method leaves a thin tail slowly.


def _median(centre: Any, deviation: Any, failed_share: Any) -> Any:
    """The fewer that have failed, the further the median lies beyond the ages seen."""
    return centre - deviation * ndtri(failed_share / 2 + 1e-12)


def rough_quartiles(samples: Samples, single: bool) -> tuple[Any, Any, Any]:
    """A median and spread like those of `Starts`, from a few sums; and the number of failures."""
    if ("quartiles", single) in samples.shared:
        return samples.shared["quartiles", single]
    sums = sums_of(samples, single)
    units = first = second = failures = failed_first = failed_second = 0.0
    for part in parts_of(samples):
        if part.sign > 0:
            count, total, squares = sums.of(part)(0, 3)[:3]
            units, first, second = units + count, first + total, second + squares
            if part.kind != "survival":
                failures, failed_first = failures + count, failed_first + total
                failed_second = failed_second + squares
    larger: Any = max if single else np.fmax
    centre = first / units
    of_failures = (failed_second - 2 * centre * failed_first) / (failures + 1e-300)
    deviation = larger(larger(second / units - centre * centre, of_failures + centre * centre), 1e-300) ** 0.5
    all_failed = single and failures == units
    median = sums.centre + (centre if all_failed else _median(centre, deviation, failures / units))
    found = float(median) if single else median, QUARTILES_PER_DEVIATION * deviation, failures
    return samples.shared.setdefault(("quartiles", single), found)


def _outline(y: Array, weights: Array, failed: Array, least_spread: Array) -> Outline:
    """By the product-limit estimate, with no regard to truncation."""
    weights, failed = np.broadcast_to(weights, y.shape), np.broadcast_to(failed, y.shape)
    order = np.lexsort((failed == 0, y))
    y, weights, failed = (np.take_along_axis(each, order, axis=1) for each in (y, weights, failed))
    at_risk = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
    half_unit = weights.min(axis=1, where=weights > 0, initial=np.inf, keepdims=True) / 2
    levels, rows = np.cumsum(-np.log1p(-failed / (at_risk + half_unit)), axis=1), np.arange(len(y))

    def reached(level: Any) -> Array:
        wanted = np.clip(level, 1e-300, levels[:, -1])
        return y[rows, np.count_nonzero(levels[:, :-1] < wanted[:, None], axis=1)]

    return Outline(reached, levels[:, -1], least_spread)


class Starts:
    """The starting points of each replication, and the length of a large step in each coordinate."""

    def __init__(self, kernel: Kernel | SteppedKernel, samples: Samples) -> None:
        lower, upper, design = samples.lower, samples.upper, samples.design
        weights = np.ones((1, lower.shape[1])) if samples.weights is None else samples.weights
        y, failed, total = lower, weights, weights.sum(axis=1)
        if upper is not lower:
            ended = upper < np.inf
            y = np.where(ended, np.where(lower > -np.inf, lower / 2 + upper / 2, upper), lower)
            y, failed = np.where(np.isfinite(y), y, 0), weights * ended
        # The coefficients of a least-squares fit, and those that add 1 to the location of every unit.
        self.trend, self._constant = np.zeros((len(y), 1)), np.ones(1)
        if design is not None:
            solver = pinv(design)
            self.trend, self._constant = y @ solver.T, solver.sum(axis=1)
            y = y - self.trend @ design.T
        centre = np.vecdot(y, weights) / total
        squares, failures = (y - centre[:, None]) ** 2, failed.sum(axis=1)
        # Under heavy censoring the survivors bunch together, and only the failures show the spread.
        variance = np.fmax(np.vecdot(squares, weights) / total, np.vecdot(squares, failed) / failures)
        deviation = np.sqrt(
            np.maximum(variance, squares.max(axis=1, where=samples.counted(), initial=0) / _FARTHEST**2)
        )
        rounding = NO_SPREAD if kernel.support.positive or design is not None else 0.0
        deviation = np.where(deviation > rounding, deviation, 1.0)
        self._kernel, self.spread = kernel, QUARTILES_PER_DEVIATION * deviation
        self._median = _median(centre, deviation, failures / total)
        self._outline = None
        if outlined := kernel.outlined_starts:
            self._outline = partial(outlined, _outline(y, weights, failed, _LEAST_SPREAD * self.spread))

        p = len(self._constant)
        self.units = np.ones((len(y), p + len(kernel.parameters) - 1))
        if kernel.has_scale:
            location = np.maximum(self.spread, 1) if kernel.support.positive else self.spread
            self.units[:, :p] = location[:, None] / (1 if design is None else np.abs(design).max(axis=0))
        if isinstance(kernel, Kernel) and not kernel.support.positive:
            self._measure_units(kernel)

    def _measure_units(self, kernel: Kernel) -> None:
        """On the real line, a shape with no bounds may be a time. Its score shows how large a step is."""
        free = [i - len(kernel.shapes) for i, own in enumerate(kernel.shape_ranges) if not own.is_bounded]
        if free:
            y = self._median[:, None] + self.spread[:, None] * np.linspace(-0.5, 0.5, 5)
            eta = kernel.starts(self._median, self.spread)[:, 0]
            scores = kernel.jet("density", y, list(eta.T[..., None]), 1).tensor(1, y.shape)[free]
            units = 1 / np.abs(np.nan_to_num(scores)).max(axis=-1).T
            self.units[:, free] = np.where(
                np.isfinite(units), np.minimum(units, np.maximum(self.spread, 1)[:, None]), 1
            )

    def points(self, widening: float = 1.0, shift: float = 0.0) -> Array:
        """Replications x candidates x coordinates, for a spread widened and a median shifted by spreads."""
        if self._outline and (widening, shift) == (1, 0):
            eta = self._outline()
        else:
            eta = self._kernel.starts(self._median + shift * self.spread, self.spread * widening)
        if eta.shape[1] == 1 and (limits := self._kernel.limits):
            # A maximum near the usual start may be lower than the supremum at a limit.
            eta = eta + _TOWARDS_LIMIT * np.array([np.zeros(eta.shape[2]), *(ray for _, ray in limits)])
        return np.concatenate([self.trend[:, None] + eta[..., :1] * self._constant, eta[..., 1:]], axis=-1)
