"""Where the search for a best fit starts: members of the fitted family that resemble the truth."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..family.kernel import Kernel
from ..family.outline import Outline
from ..family.population import Population
from ..family.quadrature import Kind
from ..family.quantiles import standard_quantile
from ..family.starts import quartiles
from ..family.tails import plain_log_tail
from ..numbers.number import Array, Real, as_doubles

_OUTLINED_LEVELS = (0.005, 5.3)
"""The cumulative hazards between which starts match the truth."""


class Candidates:
    def __init__(self, population: Population, fitted: Kernel, location: Callable[[Kind], Real]) -> None:
        """`location` is the true family's."""
        self.true, self.fitted, self._kernel = population.forms, fitted.forms, fitted
        self.population, self.location = population, location

    @cached_property
    def _quartiles(self) -> Array:
        return quartiles(self.true, self.population.shapes(as_doubles), *self.population.peak)[:, 0]

    def __call__(self, widening: float = 1.0) -> Array:
        """Working vectors that match the true median and quartiles, or for a composed family more of it."""
        lower, median, upper = self._quartiles
        if np.isnan(median):
            centre, width = self.population.peak
            lower, median, upper = centre + width * np.array([-0.5, 0, 0.5])
        offset = 0.0 if self.fitted.has_scale else self.location(as_doubles)
        if outlined := self.fitted.outlined_starts:
            own = outlined(self._outline.mapped(lambda w: offset + median + widening * (w - median)))
        else:
            own = self._kernel.starts(median + offset, widening * (upper - lower))
        return np.hstack([own, np.zeros((len(own), len(self.population.slopes)))])

    @cached_property
    def _outline(self) -> Outline:
        shapes, edges = self.population.shapes(as_doubles), self.population.edges(as_doubles)
        first, seen = _OUTLINED_LEVELS
        if not self.population.kinds.open_tails[1]:
            last = edges[edges < np.inf].max(keepdims=True)
            seen = min(seen, -0.99 * plain_log_tail(self.true, True, last, *shapes)[0])
        levels = np.geomspace(min(first, seen / 100), seen, 60)
        w = standard_quantile(self.true, -levels, np.ones(len(levels), bool), shapes)
        return Outline(lambda level: np.interp(level, levels, w), np.float64(seen), (w[-1] - w[0]) / 400)
