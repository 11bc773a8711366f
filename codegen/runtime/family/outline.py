"""A rough picture of a sample or a distribution, which a composed family divides among its parts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ..numbers.number import Array

_QUARTILES = np.log([4 / 3, 2, 4])
"""As cumulative hazards."""
_NORMAL_QUARTILES = 1.349
_NORMAL_REACH = 0.005


class Outline(NamedTuple):
    """Arrays have an entry for each replication."""

    y: Callable[[Any], Array]
    """The `y` at which the cumulative hazard reaches a level; at 0, that of the first failure."""
    seen: Any
    """The level at the last failure."""
    least_spread: Any
    """Stands in for the spread of a stretch of tied times."""
    labelled: bool = False
    """Whether like parts can be told apart, so that both their orders must be tried."""

    @classmethod
    def normal(cls, median: Any, spread: Any) -> "Outline":
        median, spread = np.broadcast_arrays(median, spread)

        def y(level: Any) -> Array:
            p = np.clip(-np.expm1(-level), _NORMAL_REACH, 1 - _NORMAL_REACH)
            return median + spread / _NORMAL_QUARTILES * ndtri(p)

        return cls(y, np.full(median.shape, -np.log(_NORMAL_REACH)), spread / 100)

    @property
    def failed(self) -> Any:
        """The share that has failed by the last failure."""
        return -np.expm1(-self.seen)

    def between(self, low: Any, high: Any) -> "Outline":
        """Of the units between two quantiles."""
        failed = np.clip((self.failed - low) / (high - low), 1e-9, 0.99)
        return self._replace(
            y=lambda level: self.y(-np.log1p((high - low) * np.expm1(-level) - low)), seen=-np.log1p(-failed)
        )

    def mapped(self, function: Callable[[Array], Array]) -> "Outline":
        """Of a rising function of `y`."""
        centre = self.y(self.seen / 2)
        least_spread = function(centre + self.least_spread) - function(centre)
        return self._replace(y=lambda level: function(self.y(level)), least_spread=least_spread)

    def median_and_spread(self) -> tuple[Array, Array]:
        """Where the upper quartile is not seen, by a line on the Weibull plot."""
        shrink = np.minimum(0.9 * self.seen / _QUARTILES[2], 1)
        lower, middle, upper = (self.y(shrink * level) for level in _QUARTILES)
        spread = np.fmax(upper - lower, self.least_spread)
        return middle - spread * np.log(shrink) / np.log(_QUARTILES[2] / _QUARTILES[0]), spread
