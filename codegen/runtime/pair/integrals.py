"""Means under the true distribution of the fitted family's derived integrands, at any precision.

Where the fitted density has a break, or an end of its support lies at a time that is seen, a derivative
cannot be taken under the integral. The mean is then differenced, by rules that follow each break.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from ..family.forms import Forms
from ..family.outcomes import Outcomes, Placed
from ..family.quadrature import Kind, Measure, Rule
from ..numbers.jet import Jet, indices
from ..numbers.linear import dot
from ..numbers.number import Real, as_doubles, plain, where
from ..numbers.wide import Wide
from .cover import FAR_REACH, Cover, Face
from .newton import holding

_DOUBLE_STEP, _WIDE_STEP = 2.0**-15, 2.0**-29
"""Second differences lose 9 and 18 digits at these steps."""
_RESOLVED, _RESOLVED_AT_A_CONTACT = 1e-14, 1e-9
"""Doubles cannot tell a node from an end that is nearer, or not well enough to be differenced."""


def undetermined(fitted: Forms, slopes: int, probabilities: float) -> list[int]:
    """The working parameters, last shapes first, that are too many for so few probabilities."""
    size, first = len(fitted.parameters), int(fitted.has_scale)
    ordered = [*range(first), *range(size, size + slopes), *range(first, size)]
    return ordered[int(min(probabilities, len(ordered))) :]


class Integrals:
    """On one `face` of the `cover`, as numbers of one kind. `eta` is as there."""

    def __init__(self, cover: Cover, kind: Kind, rule_of: Callable[[Measure], Rule], face: Face = ()) -> None:
        self.cover, self.kind, self.face, self._rule_of = cover, kind, face, rule_of
        self.fitted, self._population = cover.fitted, cover.population
        self._has_breaks = bool(self.fitted.support.breaks and self._population.kinds.layout.panels.size)
        self.is_differenced = bool(face) or self._has_breaks
        self._outcomes: dict[bytes, Outcomes] = {}

    def placed(self, eta: Sequence[Real]) -> Placed:
        return self.cover.placed(eta, self.kind)

    def _breaks(self, placed: Placed) -> list[Real]:
        if not self._has_breaks:
            return []
        rows = np.unique(self._population.kinds.covariates, axis=0)
        places = self.fitted.support.places(placed.shapes)[2:]
        return [placed.location + place + dot(placed.slopes, list(row)) for place in places for row in rows]

    def measure(self, placed: Placed) -> Measure:
        """Cut where this fitted density may be singular."""
        cover, breaks = self.cover, self._breaks(placed)
        if not (breaks or cover.touchable):
            return self._population.measure
        return self._population.measure_cut_at(
            lambda kind: [
                *(cover.contact(side, kind) for side in cover.touchable),
                *(kind(place if kind == Wide.of else plain(place)) for place in breaks),
            ]
        )

    def outcomes(self, placed: Placed) -> Outcomes:
        key = np.array([Wide.of(place).parts for place in self._breaks(placed)]).tobytes()
        if key not in self._outcomes:
            rule = self._rule_of(self.measure(placed))
            if np.any(left_out := self._left_out(rule)):
                rule = replace(rule, weights=where(left_out, 0.0, rule.weights))
            self._outcomes[key] = Outcomes(self._population, rule, self.kind)
        return self._outcomes[key]

    def _left_out(self, rule: Rule) -> Any:
        """Nodes towards an end that stands for none; in a search in doubles, also those beside a contact."""
        left_out = False
        for each in self.face:
            if each.limit:
                left_out |= (plain(rule.w) - self._population.peak[0]) * np.sign(each.value) > FAR_REACH
        for side in self.cover.touchable if self.kind is as_doubles else ():
            end = self.cover.contact(side, as_doubles)
            nearest = _RESOLVED_AT_A_CONTACT * self._population.peak[1] * bool(self.face)
            left_out |= abs(rule.w - end) < max(nearest, _RESOLVED * (1 + abs(end)))
        return left_out

    def value(self, eta: Sequence[Real], room: Sequence[float] = ()) -> Real:
        """The expected log-likelihood by both rules, once `eta` is projected onto the face."""
        eta = self.cover.projected(eta, self.face, room)
        if not (np.isfinite([plain(each) for each in eta]).all() and self.cover.holds(eta, self.face)):
            return self.kind(np.full(2, -np.inf))
        placed = self.placed(eta)
        outcomes = self.outcomes(placed)
        # Slopes enter by the chain rule, which needs a gradient.
        return outcomes.means([outcomes.loglik(placed, int(len(placed.slopes) > 0)).value])[0]

    def expected(self, eta: Sequence[Real], loglik: Jet | None = None) -> Jet:
        """The same with its derivatives. `loglik` saves computing that again."""
        if self.is_differenced:
            return self._differences(eta)
        placed = self.placed(eta)
        outcomes = self.outcomes(placed)
        loglik = loglik or outcomes.loglik(placed, 2)
        means = outcomes.means(loglik.entries)
        if self.kind is as_doubles and not np.isfinite(means).all():
            # Far out in a tail, a derivative may overflow before the value does. A search can do without it.
            rest = (np.where(np.isfinite(entry), entry, 0) for entry in loglik.entries[1:])
            means = outcomes.means([loglik.value, *rest])
        return holding(loglik.with_entries(means), self.cover.idle)

    def _differences(self, eta: Sequence[Real]) -> Jet:
        size, held = len(eta), [each.coordinate for each in self.face] + self.cover.idle
        free, centre = [i for i in range(size) if i not in held], self.value(eta)
        if not np.isfinite(plain(centre)[0]):
            return Jet.linear(centre, [centre] * size, 2).mapped(lambda _: centre)
        shapes, width = range(self.fitted.has_scale, len(self.fitted.parameters)), self._population.peak[1]
        step = _WIDE_STEP if isinstance(centre, Wide) else _DOUBLE_STEP
        # Powers of 2, so that their products are exact.
        steps = [step * (1 if i in shapes else 2.0 ** np.round(np.log2(width))) for i in range(size)]

        def sides(*moved: int) -> list[Real]:
            points = ([x + way * steps[i] * (i in moved) for i, x in enumerate(eta)] for way in (1, -1))
            return [self.value(point) - centre for point in points]

        alone = {i: sides(i) for i in free}
        bends = {(i, i): up + down for i, (up, down) in alone.items()}
        for i, j in combinations(free, 2):
            bends[i, j] = (sum(sides(i, j)) - bends[i, i] - bends[j, j]) / 2
        gradient = [(alone[i][0] - alone[i][1]) / (2 * steps[i]) if i in free else 0 for i in range(size)]
        hessian = [bends.get((i, j), 0) / (steps[i] * steps[j]) for i, j in indices(size, 2)]
        return holding(Jet([(centre,), gradient, hessian]), held)

    def objective(self, eta: Sequence[Real]) -> Jet:
        """The expected log-likelihood per informative unit, by the finer rule."""
        kinds = self._population.kinds
        if not self.cover.holds(eta, self.face):
            return Jet.linear(0, [0] * len(eta), 2).mapped(lambda _: self.kind(-np.inf))
        expected = self.expected(eta)
        share = np.float64(next((each.informative for each in self._outcomes.values()), 1.0))
        found = expected.mapped(lambda entry: entry[0] if share == 1 else entry[0] / share)
        return holding(found, undetermined(self.fitted, kinds.covariates.shape[1], kinds.free_probabilities))

    def sizes(self, eta: Sequence[Real], rule: Rule) -> list[list[Real]]:
        """The functions whose tails decide the reach: for first moments, the log ratio's variance, and B."""
        outcomes = Outcomes(self._population, rule, Wide.of)
        density = outcomes.at_failures(self.cover.placed(eta, Wide.of), 1 if self.is_differenced else 2)
        if np.any(left_out := self._left_out(rule)):
            density = density.mapped(lambda entry: where(left_out, 0.0, entry))
        logs, scores = [rule.log_density, density.value], [] if self.face else list(density.gradient)
        first = list(logs)
        if not self.is_differenced:
            first += [*scores, *(row[i] for i, row in enumerate(density.hessian))]
        return [first, *(first + [each * each for each in own] for own in (logs, scores))]
