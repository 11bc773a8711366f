"""One family fitted to another by quadrature: the search for the minimiser, at rising precision."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from ..family.forms import Forms
from ..family.kernel import Kernel
from ..family.quadrature import DOUBLE_LEVELS, WIDE_LEVELS, Kind, Measure, Rule
from ..family.starts import quartiles
from ..numbers.bounded import Bounded
from ..numbers.number import Array, Real
from ..numbers.wide import Wide
from .integrals import Integrals
from .newton import End, Summit, climb, limit_in_words
from .stage import Stage

_LONGEST_REACH = (-34.0, 34.0)


class Diverges(Exception):
    """An integral was found not to converge."""


class Lost(Exception):
    """The search neither settled nor reached a limit; the message says where it was heading."""


class Problem:
    """The fitted working parameters are relative to the true unit, if the fitted family can follow it."""

    def __init__(
        self, true: Forms, fitted: Kernel, parameters: Sequence[float], censor_time: float | None
    ) -> None:
        self.true, self.fitted, self.parameters = true, fitted.forms, parameters
        self._kernel = fitted
        self.measure = Measure.at(true, parameters, censor_time)

    def location(self, kind: Kind) -> Real:
        return self.true.split(self.true.to_working(*map(kind, self.parameters)))[0]

    def _integrals(self, kind: Kind, rule: Rule) -> Integrals:
        return Integrals(self.measure, self.fitted, rule, kind, self.location(kind))

    @cached_property
    def _quartiles(self) -> Array:
        shapes = self.measure.standard(np.float64)[1]
        return quartiles(self.true, shapes, self.measure.centre, self.measure.width)[:, 0]

    def candidates(self, widening: float = 1.0) -> Array:
        """Working vectors that match the true median and quartiles."""
        lower, median, upper = self._quartiles
        if np.isnan(median):
            lower, median, upper = self.measure.centre + self.measure.width * np.array([-0.5, 0, 0.5])
        offset = 0.0 if self.fitted.has_scale else self.location(np.float64)
        return self._kernel.starts(median + offset, widening * (upper - lower))

    def stages(self, start: Sequence[float] | None, decided: bool) -> Iterator[Stage]:
        """Solutions of rising accuracy and cost. Unless existence is `decided`, doubles cannot be trusted."""
        summit = None
        for level in DOUBLE_LEVELS:
            integrals = self._integrals(np.float64, self.measure.rule(np.float64, level))
            summit = self._best(integrals, [summit.eta] if summit else [start] if start else None)
            if summit.end is not End.PEAK or not decided:
                break
            stage = Stage(self._integrals(Bounded.of, self.measure.rule(Bounded.of, level)), summit)
            yield stage
            if not stage.worth_refining:
                break
        assert summit is not None
        eta = [Wide.of(value) for value in summit.eta]
        for level in WIDE_LEVELS:
            first, second = self.measure.reaches(partial(self._sizes, eta))
            if first is None and decided:
                # A faint but heavy tail can set an edge that doubles do not see. On the longest rule the
                # objective falls steeply there, so a climb from inside stays inside.
                eta, first = self._inside_the_edge(), _LONGEST_REACH
            if first is None:
                raise Diverges
            integrals = self._integrals(Wide.of, self.measure.wide_rule(level, second or first))
            summit = climb(self.fitted, integrals.objective, eta, wide=True)
            if summit.end is End.LOST and level > 1:
                heading = f", and was heading for the {limit_in_words(self.fitted, summit.step)}"
                raise Lost(heading if np.isfinite(summit.step).all() else "")
            eta = summit.eta
            stage = Stage(integrals, summit, second_order_diverges=second is None)
            if summit.end is End.PEAK or (summit.is_limit and stage.both_rules_agree()):
                yield stage

    def _inside_the_edge(self) -> list[Real]:
        """A start so wide that the objective is finite."""
        for widening in 2.5 ** np.arange(10):
            for candidate in self.candidates(widening):
                eta = [Wide.of(value) for value in candidate]
                if self.measure.reaches(partial(self._sizes, eta))[0] is not None:
                    return eta
        raise Diverges

    def _sizes(self, eta: Sequence[Real], rule: Rule) -> list[list[Real]]:
        return self._integrals(Wide.of, rule).sizes(eta)

    def _best(self, integrals: Integrals, starts: Sequence[Sequence[float]] | None) -> Summit:
        if starts is None:
            # A start that is too narrow may lie where the objective is infinite, or nearly so.
            tried = np.stack([self.candidates(widening) for widening in (1, 2.5)], axis=1)
            heights = [[np.fmax(integrals.objective(eta).value, -np.inf) for eta in pair] for pair in tried]
            starts = list(
                {tuple(pair[np.argmax(height)]): None for pair, height in zip(tried, heights, strict=True)}
            )
        summits = [climb(self.fitted, integrals.objective, list(np.array(eta)), wide=False) for eta in starts]
        return max(
            summits, key=lambda summit: np.fmax(summit.value, -np.inf) + 1e-11 * (summit.end is End.PEAK)
        )
