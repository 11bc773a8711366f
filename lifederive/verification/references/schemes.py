"""The theory of a pair under any scheme, by listing each outcome of each kind of unit with its probability.

Every probability is a sum of Gauss rules for the density, and one tail beyond the last age.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lifederive.verification.references.differences import Differences, products
from lifederive.verification.references.expected import Expected, Unproved
from lifederive.verification.references.expressions import OutOfReach, Point, exp
from lifederive.verification.references.law import Law, ReferenceFamily
from lifederive.verification.references.number import Mpf, mp
from lifederive.verification.references.optimise import Objective
from lifederive.verification.references.quadrature import agree
from lifederive.verification.references.theory import ReferenceSearch, breaks_of, estimates, log_ratio_moments

_ORDERS = (12, 18, 27, 40, 60, 90)
_NO_EFFECT = 1e-18

_Rule = tuple[int, tuple[Mpf, ...]]
"""The order of each Gauss rule, and the breaks of a fitted density at which they are cut."""


class Kind(NamedTuple):
    """Its entry is finite, and so is its censoring time or its cutoff."""

    weight: int
    entry: float
    censor_time: float = math.inf
    cutoff: float = math.inf
    inspections: tuple[float, ...] = ()


class _Outcome(NamedTuple):
    kind: int
    spans: range
    """Those in which the unit failed; the last is all that lies beyond the ages."""
    node: int | None = None
    """Of its one span, if the time is seen."""


@cache
def _gauss(order: int) -> list[tuple[Mpf, Mpf]]:
    """Nodes and weights on (0, 1), by Newton's method from NumPy's."""
    rule = []
    for node in map(mp.mpf, np.polynomial.legendre.leggauss(order)[0].tolist()):
        for _ in range(4):
            previous, value = mp.one, node
            for n in range(1, order):
                previous, value = value, ((2 * n + 1) * node * value - n * previous) / (n + 1)
            slope = order * (previous - node * value) / (1 - node**2)
            node -= value / slope
        rule.append(((1 + node) / 2, 1 / ((1 - node**2) * slope**2)))
    return rule


class ReferenceScheme(ReferenceSearch):
    """With `stops`, there is one kind, and its censoring time is the age at which a Type II test ends."""

    def __init__(
        self,
        true: Law,
        fitted: ReferenceFamily,
        kinds: Sequence[Kind],
        fixed: bool = False,
        stops: bool = False,
    ) -> None:
        super().__init__(fitted, (mp.mpf(min(kind.entry for kind in kinds)), mp.ninf))
        self._true, self._kinds, self._fixed, self._stops = true, kinds, fixed, stops
        named = {age for kind in kinds for age in (*kind[1:4], *kind.inspections)}
        self._ages = sorted(named | {math.inf})
        self._last = fitted.at_x(self._ages[-2])
        self._rules = cache(self._rule)
        self._true_terms = cache(self._own_terms)

    @property
    def failure_fraction(self) -> float:
        """By the last age, of the units that enter at the first."""
        tails = [self._true.tails(self._fitted.at_x(age)).log_survival for age in self._ages[:-1]]
        return float(-mp.expm1(tails[-1] - tails[0]))

    def _spans(self, lower: float, upper: float) -> range:
        return range(self._ages.index(lower), self._ages.index(upper))

    def _outcomes(self, sizes: Sequence[int]) -> Iterator[_Outcome]:
        for number, kind in enumerate(self._kinds):
            leaves = min(kind.censor_time, kind.cutoff)
            if kind.inspections:
                looks = [kind.entry, *(age for age in kind.inspections if kind.entry < age < leaves), leaves]
                yield from (_Outcome(number, self._spans(*cell)) for cell in pairwise(looks))
            else:
                for span in self._spans(kind.entry, leaves):
                    yield from (_Outcome(number, range(span, span + 1), node) for node in range(sizes[span]))
            if leaves < kind.cutoff:
                yield _Outcome(number, self._spans(leaves, kind.cutoff))

    def _rule(self, rule: _Rule) -> tuple[list[list[tuple[Point, Mpf]]], list[_Outcome]]:
        edges = [self._fitted.at_x(age).y for age in self._ages[:-1]]
        ends = zip(self._true.places[:2], (edges[0], edges[-1]), strict=True)
        # Gauss's rule needs a stretch that is not much longer than its distance from an end of the support.
        graded = (end + (edge - end) * 8**k for end, edge in ends if mp.isfinite(end) for k in range(1, 20))
        # Nor may it be much longer than its distance from the mode, if the tails are heavy.
        mode, spread = self._true.bulk.mode, self._true.spread
        outwards = (mode + side * spread * 3**k for side in (-1, 1) for k in range(1, 20))
        cuts = sorted({*rule[1], *breaks_of(self._true), *graded, *outwards})
        nodes = [
            [
                (self._fitted.at_y(low + (high - low) * node), (high - low) * weight)
                for low, high in pairwise([first, *(cut for cut in cuts if first < cut < last), last])
                for node, weight in _gauss(rule[0])
            ]
            for first, last in pairwise(edges)
        ]
        return nodes, list(self._outcomes([len(span) for span in nodes]))

    def _logliks(self, centre: Law, rule: _Rule) -> Callable[[Law], list[Mpf]]:
        """For `centre` and its neighbours: of each outcome, and last of the survivor in a variance."""
        (nodes, outcomes), tails = self._rules(rule), centre.tails_nearby(self._last)

        @cache
        def of(law: Law) -> list[Mpf]:
            heights = [[law.log_density(point) for point, _ in span] for span in nodes]
            masses = [
                mp.fdot([weight for _, weight in span], map(exp, own))
                for span, own in zip(nodes, heights, strict=True)
            ] + [exp(tails(law).log_survival)]

            def log_mass(spans: range) -> Mpf:
                return mp.ln(mp.fsum(masses[span] for span in spans))

            windows = [log_mass(self._spans(kind.entry, kind.cutoff)) for kind in self._kinds]
            values = [
                (log_mass(spans) if node is None else heights[spans[0]][node]) - windows[kind]
                for kind, spans, node in outcomes
            ]
            if not self._stops:
                return [*values, values[-1]]
            # h + (1 - q) H' / f, where H is the log survival and -H' the hazard.
            height = law.log_density(self._last)
            return [*values, height - windows[0] - exp(height) / masses[-1] / self._true_hazard]

        return of

    @cached_property
    def _true_hazard(self) -> Mpf:
        return exp(self._true.log_hazard(self._last))

    def _own_terms(self, rule: _Rule) -> tuple[list[Mpf], list[Mpf], list[list[Mpf]]]:
        """The probability of each outcome, and its true log-likelihood and score."""
        (nodes, outcomes), of = self._rules(rule), self._logliks(self._true, rule)
        values, total = of(self._true), sum(kind.weight for kind in self._kinds)
        chances = [
            exp(value) * (1 if node is None else nodes[spans[0]][node][1]) * self._kinds[kind].weight / total
            for value, (kind, spans, node) in zip(values[:-1], outcomes, strict=True)
        ]
        scores = [self._true.stencil.gradient(_entry(of, index)) for index in range(len(values))]
        idle = self._idle(self._true)
        return chances, values, [[x for i, x in enumerate(score) if i not in idle] for score in scores]

    def _idle(self, law: Law) -> list[int]:
        """Every unit is truncated, which divides out a factor of the density at all ages and beyond."""
        if law.definition.is_smooth:
            return []
        free = Law(law.definition, law.parameters)
        try:
            scores = [free.score(self._fitted.at_x(age)) for age in self._ages[:-1]]
        except OutOfReach:
            return []
        constant = [i for i, own in enumerate(zip(*scores, strict=True)) if max(own) - min(own) < _NO_EFFECT]
        if not constant:
            return []
        tails = free.tails_nearby(self._last)
        beyond = free.stencil.gradient(lambda member: tails(member).log_survival)
        return [i for i in constant if abs(beyond[i] - scores[0][i]) < _NO_EFFECT < abs(beyond[i])]

    def _objective(self, order: int) -> Objective:
        def near(centre: Law) -> Callable[[Law], Mpf]:
            logliks = cache(lambda rule: self._logliks(centre, rule))

            def value(law: Law) -> Mpf:
                if not self._covers(law):
                    raise OutOfReach
                rule = order, breaks_of(law)
                return mp.fdot(self._true_terms(rule)[0], logliks(rule)(law)[:-1])

            return value

        return near

    def _coarse_objective(self, law: Law) -> Objective | None:
        objective = self._objective(_ORDERS[0])
        try:
            return objective if mp.isfinite(objective(law)(law)) else None
        except OutOfReach:
            return None

    def _sums(self, law: Law, order: int) -> tuple[dict[str, Expected], Differences]:
        rule = order, breaks_of(law)
        (chances, values, scores), of = self._true_terms(rule), self._logliks(law, rule)
        fitted = [law.stencil.terms(_entry(of, index)) for index in range(len(values))]
        rows = [
            [value - own.value, *own.gradient, *score]
            for value, own, score in zip(values, fitted, scores, strict=True)
        ]

        def means(table: Sequence[Sequence[Mpf]], weights: Sequence[Mpf] = chances) -> list[Mpf]:
            return [mp.fdot(weights, column) for column in zip(*table[: len(weights)], strict=True)]

        size = len(law.parameters)
        kl, *gradient = means(rows)[: 1 + size]
        terms = Differences(-kl, gradient, means([own.hessian for own in fitted]))
        if breaks_of(law):
            terms = law.stencil.terms(self._objective(order)(law))
        rows[-2:] = rows[-1:]
        strata = [outcome.kind * self._fixed for outcome in self._rules(rule)[1]]
        centres = {}
        for stratum in set(strata):
            weights = [chance * (own == stratum) for chance, own in zip(chances, strata, strict=True)]
            centres[stratum] = [mean / mp.fsum(weights) for mean in means(rows, weights)]
        rows = [
            [value - centre for value, centre in zip(row, centres[stratum], strict=True)]
            for row, stratum in zip(rows, strata, strict=True)
        ]
        sums = {
            "fit": [mp.one, kl],
            "scores": means([products(row[1 : 1 + size]) for row in rows]),
            "ratio": [means([[row[0] ** 2] for row in rows])[0] + kl**2],
            "cox": means(
                [[*(row[0] * score for score in row[1 + size :]), *products(row[1 + size :])] for row in rows]
            ),
        }
        return {"mass": Expected(mp.fsum(chances))} | log_ratio_moments(sums) | estimates(
            law, terms, sums
        ), terms

    def _integrate(self, law: Law) -> tuple[Objective, dict[str, Expected], Differences]:
        coarse = self._sums(law, _ORDERS[0])[0]
        for order in _ORDERS[1:]:
            fine, terms = self._sums(law, order)
            if agree(coarse, fine):
                return self._objective(order), fine, terms
            coarse = fine
        raise Unproved("the integrals still change at the highest order")


def _entry(of: Callable[[Law], list[Mpf]], index: int) -> Callable[[Law], Mpf]:
    return lambda law: of(law)[index]
