"""The routes to each quantity at one true distribution, and whether what a route gives is accurate."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..family.forms import Condition
from ..family.kinds import Kinds
from ..family.population import Population
from ..family.quadrature import Approximation, diagonal_scale
from ..numbers.bounded import Bounded, error_of
from ..numbers.cascade import as_number
from ..numbers.number import Array, as_doubles, plain
from ..numbers.roots import falling_root
from .facts import PairFacts
from .integrals import undetermined
from .search import Search, Start
from .stage import Stage

OF_THE_RATIO = ("kl", "log_ratio_variance", "cox_variance")
NEAR_ROUNDING = 1e-11

_NO_DIVERGENCE = 1e-28
"""Below this, extended precision cannot tell two densities apart."""
_TINY_DIVERGENCE = 1e-5
_UNEXPLAINED = 1e-17
"""A smaller share of the log ratio's variance is rounding."""
_ROUGH = 1e-8
"""From this tolerance on, what doubles leave to be gained on the way to a limit does not matter."""
_SMALLEST = 1e-305


class Routes:
    """A formula if there is one, and else quadratures of rising cost. `forced` may name the one to take."""

    def __init__(
        self,
        pair: PairFacts,
        parameters: list[float],
        kinds: Kinds,
        slopes: Sequence[float],
        forced: str | None,
        tolerance: float,
    ) -> None:
        self.pair, self.parameters, self.kinds, self.slopes = pair, parameters, kinds, slopes
        self.forced, self._tolerance = forced, tolerance
        self.too_many = undetermined(pair.fitted.forms, len(slopes), kinds.free_probabilities)
        self._use_formulas = forced != "quadrature" and kinds.is_complete and pair.decided
        self._formulas: dict[str, Approximation] = {}

    def of(self, other: PairFacts) -> "Routes":
        """For the same truth, with another fitted family."""
        return Routes(other, self.parameters, self.kinds, self.slopes, None, self._tolerance)

    @cached_property
    @np.errstate(all="ignore")
    def population(self) -> Population:
        return Population.at(self.pair.true.forms, self.parameters, self.kinds, self.slopes)

    @cached_property
    def open_tails(self) -> tuple[bool, bool]:
        return (self.population.kinds if self.kinds.stops_at_a_failure else self.kinds).open_tails

    def unmet(
        self, conditions: Sequence[Condition], values: Sequence[float], margin: float = 0.0
    ) -> Condition | None:
        applicable = (each for each in conditions if self.open_tails[each.upper])
        return next((each for each in applicable if each.fails(values, margin)), None)

    @property
    def decided(self) -> bool:
        """Between finite times, only the end of a support can make an integral diverge."""
        pair = self.pair
        return pair.decided or not (
            any(self.open_tails) or pair.true.support.ends or pair.fitted.support.ends
        )

    @cached_property
    def search(self) -> Search:
        rough = self._tolerance >= _ROUGH
        return Search(self.population, self.parameters, self.pair.fitted, self.decided, rough)

    @cached_property
    def start(self) -> Start:
        pair, known = self.pair, self.accurate_formula("pseudo_true")
        if known is None and not pair.is_itself:
            return None
        first, *rest = pair.fitted.to_working(*(self.parameters if known is None else known.value))
        location = self.search.location(as_doubles) * pair.fitted.has_scale
        return first - location, *rest, *[0.0] * len(self.slopes)

    def stages(self, name: str) -> Iterator[Stage]:
        """Solutions of rising accuracy and cost. A finer rule in doubles is tried only if it may help."""
        for stage in self.search.double_stages(self.start):
            yield stage
            estimate = stage.estimate(name)
            if not estimate.could_be_within(self._allowed(name, estimate)):
                break
        yield from self.search.wide_stages(self.start)

    def accepted(self, name: str, stage: Stage) -> Array | None:
        estimate = stage.estimate(name)
        allowed = self._allowed(name, estimate)
        if name in OF_THE_RATIO and stage.wide:
            kl = stage.estimate("kl")
            if -NEAR_ROUNDING < kl.value < _NO_DIVERGENCE * stage.informative + kl.rounding:
                return np.zeros(())
            allowed = allowed + _NO_DIVERGENCE * stage.informative
            # The true family's scores may explain the whole log ratio.
            if name == "cox_variance" and (
                abs(estimate.value) + estimate.error
                < _UNEXPLAINED * stage.estimate("log_ratio_variance").value
            ):
                return np.zeros(())
        if estimate.within(allowed) and stage.holds_all_mass and self.in_range(name, estimate.value):
            return estimate.value
        return None

    def in_range(self, name: str, value: Array) -> bool:
        """False after an overflow, or if something that cannot be 0 has underflowed."""
        return name in OF_THE_RATIO or bool(
            np.isfinite(value).all() and np.all(self.scale(name, value) > _SMALLEST)
        )

    def scale(self, name: str, value: Array) -> Array:
        """What its error is judged against."""
        if value.ndim == 2:
            return diagonal_scale(value)
        if name in OF_THE_RATIO:
            # A tiny divergence is promised only an absolute error, but one near rounding may be exactly 0.
            return np.where(value > NEAR_ROUNDING, np.maximum(value, _TINY_DIVERGENCE), abs(value))
        bounded = [own.is_bounded for own in self.pair.fitted.ranges] + [False] * len(self.slopes)
        if all(bounded):
            return abs(value)
        # A location may be 0, so it is judged against the spread too.
        return np.where(bounded, abs(value), np.maximum(abs(value), self.population.peak[1] / 10))

    def _allowed(self, name: str, estimate: Approximation) -> Array:
        return self._tolerance * self.scale(name, estimate.value)

    def has_formula(self, name: str) -> bool:
        return self._use_formulas and name in self.pair.formulas

    def formula(self, name: str) -> Approximation | None:
        if name not in self._formulas and self.has_formula(name):
            result = as_number(self.pair.formulas[name](*self._arguments), self._arguments[0])
            self._formulas[name] = Approximation(
                np.asarray(plain(result)), np.asarray(error_of(result)), np.zeros(())
            )
        return self._formulas.get(name)

    def accurate_formula(self, name: str) -> Approximation | None:
        estimate = self.formula(name)
        return estimate if estimate and estimate.within(self._allowed(name, estimate)) else None

    @cached_property
    def _arguments(self) -> list[Bounded]:
        pair, known = self.pair, [Bounded.of(value) for value in self.parameters]
        if pair.unknown is None:
            return known

        def equation(log_root: Any) -> Any:
            return pair.formulas["equation"](*map(as_doubles, self.parameters), np.exp(log_root))

        guess = np.log(pair.fitted.from_working(*self.search.candidates()[0])[pair.unknown])
        # Outside the Mellin strip the equation is nan.
        start = next(
            (guess + shift for shift in (0, -0.7, 0.7, -2, 2) if np.isfinite(equation(guess + shift))), None
        )
        log_root = np.nan if start is None else falling_root(equation, start, 1e-10)
        root = np.exp(log_root)
        residual = pair.formulas["equation"](*known, Bounded.of(root))
        slope = (equation(log_root + 1e-4) - equation(log_root - 1e-4)) / 2e-4
        return [*known, Bounded(root, root * (abs(residual.value) + residual.error) / abs(slope))]
