"""One family fitted to another by quadrature: the search for the minimiser, at rising precision."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property, partial

import numpy as np

from ..family.kernel import Kernel
from ..family.outcomes import Outcomes
from ..family.population import Population
from ..family.quadrature import DOUBLE_LEVELS, WIDE_LEVELS, Kind, Measure, Rule
from ..family.starts import quartiles
from ..numbers.bounded import Bounded
from ..numbers.number import Array, Real
from ..numbers.wide import Wide
from .integrals import Integrals
from .newton import End, Iterate, limit_in_words, maximise
from .stage import Stage

_LONGEST_REACH = 34.0
_WIDENING = 2.5
_TIE = 1e-11
"""Among results this close, an interior maximum is preferred."""

Start = tuple[float, ...] | None
"""Working parameters from a closed form, if there is one."""


class Diverges(Exception):
    """An integral was found not to converge."""


class Unsettled(Exception):
    """The search reached neither a maximum nor a limit; the message says where it was heading."""


class Search:
    """The fitted working parameters are relative to the true unit, if the fitted family can follow it.

    Each stage is computed once, and does not depend on which others were asked for.
    """

    def __init__(
        self, population: Population, parameters: Sequence[float], fitted: Kernel, decided: bool, rough: bool
    ) -> None:
        """Unless existence is `decided`, doubles cannot be trusted to show a divergent integral.

        They show a limit only where a `rough` answer will do.
        """
        self.true, self.fitted, self.parameters = population.forms, fitted.forms, parameters
        self.population, self._kernel, self._decided, self._rough = population, fitted, decided, rough
        self._in_doubles, self._tried_wide = cache(self._double_stage), cache(self._try_wide)

    @property
    def _measure(self) -> Measure:
        return self.population.measure

    def location(self, kind: Kind) -> Real:
        return self.true.split(self.true.to_working(*map(kind, self.parameters)))[0]

    def _integrals(self, kind: Kind, rule: Rule) -> Integrals:
        return Integrals(Outcomes(self.population, rule, kind), self.fitted, self.location(kind))

    @cached_property
    def _quartiles(self) -> Array:
        return quartiles(self.true, self.population.shapes(np.float64), *self.population.peak)[:, 0]

    def candidates(self, widening: float = 1.0) -> Array:
        """Working vectors that match the true median and quartiles."""
        lower, median, upper = self._quartiles
        if np.isnan(median):
            centre, width = self.population.peak
            lower, median, upper = centre + width * np.array([-0.5, 0, 0.5])
        offset = 0.0 if self.fitted.has_scale else self.location(np.float64)
        own = self._kernel.starts(median + offset, widening * (upper - lower))
        return np.hstack([own, np.zeros((len(own), len(self.population.slopes)))])

    def double_stages(self, start: Start) -> Iterator[Stage]:
        """Solutions by ever finer rules, while each finds what doubles can be trusted with."""
        for level in DOUBLE_LEVELS:
            if (stage := self._in_doubles(level, start)[1]) is None:
                return
            yield stage

    def wide_stages(self, start: Start) -> Iterator[Stage]:
        """The same in extended precision, which also finds limits."""
        for level in WIDE_LEVELS:
            stage = self._in_wide(level, start)
            if stage.optimum.end is End.MAXIMUM or (stage.optimum.is_limit and stage.both_rules_agree()):
                yield stage

    def _double_stage(self, level: int, start: Start) -> tuple[Iterate, Stage | None]:
        eta = start if level == DOUBLE_LEVELS[0] else self._in_doubles(level - 1, start)[0].eta
        optimum = self._best(self._integrals(np.float64, self._measure.rule(np.float64, level)), eta)
        found = optimum.end is End.MAXIMUM or (optimum.is_limit and self._rough)
        if not (found and (self._decided or self._converges(optimum.eta))):
            return optimum, None
        return optimum, Stage(self._integrals(Bounded.of, self._measure.rule(Bounded.of, level)), optimum)

    def _converges(self, eta: Sequence[Real]) -> bool:
        reaches = self._measure.reaches(partial(self._sizes, [Wide.of(value) for value in eta]))
        return all(reach is not None for reach in reaches)

    def _try_wide(self, level: int, start: Start) -> Stage | Diverges | Unsettled:
        """A failure is kept too, for it takes longest to find."""
        try:
            return self._wide_stage(level, start)
        except (Diverges, Unsettled) as failure:
            return failure

    def _in_wide(self, level: int, start: Start) -> Stage:
        if isinstance(found := self._tried_wide(level, start), Exception):
            raise found
        return found

    def _wide_stage(self, level: int, start: Start) -> Stage:
        if level == WIDE_LEVELS[0]:
            eta = [Wide.of(value) for value in self._in_doubles(DOUBLE_LEVELS[0], start)[0].eta]
        else:
            eta = self._in_wide(level - 1, start).optimum.eta
        first, second = self._measure.reaches(partial(self._sizes, eta))
        if first is None and self._decided:
            # A faint but heavy tail can set an edge of existence that doubles do not see. On the longest
            # rule the objective falls steeply there, so an iteration that starts inside stays inside.
            eta, first = self._inside_the_edge(), self._measure.widest(_LONGEST_REACH)
        if first is None:
            raise Diverges
        integrals = self._integrals(
            Wide.of, self._measure.wide_rule(level, first if second is None else second)
        )
        optimum = maximise(self.fitted, integrals.objective, eta, wide=not self._rough)
        if optimum.end is End.FAILED and level > WIDE_LEVELS[0]:
            heading = f", and was heading for the {limit_in_words(self.fitted, optimum.step)}"
            raise Unsettled(heading if np.isfinite(optimum.step).all() else "")
        return Stage(integrals, optimum, second_order_diverges=second is None)

    def _inside_the_edge(self) -> list[Real]:
        """A start so wide that the objective is finite."""
        for widening in _WIDENING ** np.arange(10):
            for candidate in self.candidates(widening):
                eta = [Wide.of(value) for value in candidate]
                if self._measure.reaches(partial(self._sizes, eta))[0] is not None:
                    return eta
        raise Diverges

    def _sizes(self, eta: Sequence[Real], rule: Rule) -> list[list[Real]]:
        return self._integrals(Wide.of, rule).sizes(eta)

    def _best(self, integrals: Integrals, start: Sequence[float] | None) -> Iterate:
        starts = [] if start is None else [start]
        if start is None:
            # A start that is too narrow may lie where the objective is infinite, or nearly so.
            tried = np.stack([self.candidates(widening) for widening in (1, _WIDENING)], axis=1)
            values = [[np.fmax(integrals.objective(eta).value, -np.inf) for eta in pair] for pair in tried]
            starts = list(
                {tuple(pair[np.argmax(own)]): None for pair, own in zip(tried, values, strict=True)}
            )
        found = [
            maximise(self.fitted, integrals.objective, list(np.array(eta)), wide=False) for eta in starts
        ]
        return max(found, key=lambda each: np.fmax(each.value, -np.inf) + _TIE * (each.end is End.MAXIMUM))
