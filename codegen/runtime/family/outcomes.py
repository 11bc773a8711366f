"""Means and covariances over all that can be seen of a unit, by one rule at any precision.

A function of a unit is an array over points: the nodes at which it may fail, the cells in which it may be
found, and the windows of truncation. Its value for a unit is that at its outcome less that at its window.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numbers import special as sf
from ..numbers.jet import Jet, compose, indices, log_of_difference
from ..numbers.linear import dot
from ..numbers.number import (
    Array,
    Real,
    as_doubles,
    joined,
    lift,
    plain,
    replaced,
    spread_to,
    stack,
    total,
    where,
)
from ..numbers.wide import Wide
from .derivatives import integrated_jet, jet
from .forms import Forms, Outcome
from .kinds import Index, Kinds
from .panels import Sums, picked
from .population import Population
from .quadrature import DOUBLE_LEVELS, Kind, Rule

_MASS_TOLERANCE, _CENSORED_MASS_TOLERANCE = 1e-11, 1e-4
"""The probability of a cell may have lost digits in plain doubles."""
_CONSTANT = 1e-13


class Placed(NamedTuple):
    """A distribution, by where it lies against the population's own standard variate."""

    forms: Forms
    shapes: Sequence[Real]
    location: Real = 0
    slopes: Sequence[Real] = ()
    """What it adds to the population's; none for nothing."""


class Outcomes:
    def __init__(self, population: Population, rule: Rule, kind: Kind) -> None:
        self.population, self.rule, self.kind = population, rule, kind
        self.own = Placed(population.forms, population.shapes(kind))
        self._layout = layout = population.kinds.layout
        self._nodes = len(rule.panel)
        self._outcomes = self._nodes + layout.cells.shape[1]
        self._truncated = bool(layout.windows.size)
        self._group = np.append(rule.panel, layout.panels.shape[1] + np.arange(layout.cells.shape[1]))
        self._stratum = layout.stratum[
            np.concatenate([layout.panels[0, rule.panel], layout.cells[0], layout.windows[0]])
        ]
        rest = np.arange(self._nodes, len(self._stratum))
        self._sums = Sums(
            np.append(rule.sums.fine, rest), np.append(rule.sums.coarse, rest), rule.sums.outermost
        )

    def _moved(self, placed: Placed, w: Real, stratum: Index) -> Real:
        if len(placed.slopes):
            w = w - dot(placed.slopes, list(self.population.kinds.covariates[stratum].T))
        return w if isinstance(placed.location, int) else w - placed.location

    def _in_slopes(self, found: Jet, stratum: Index) -> Jet:
        """With the slopes as further variables, after the family's own."""
        covariates, size = self.population.kinds.covariates, found.size
        if not covariates.size:
            return found
        inner = [Jet.variable(0, i, size + covariates.shape[1], found.order) for i in range(size)]
        inner[0] = Jet.linear(0, [*inner[0].gradient[:size], *covariates[stratum].T], found.order)
        return compose(found, inner)

    def at_failures(self, placed: Placed, order: int) -> Jet:
        """The log density at the nodes, with its derivatives in the family's own working parameters."""
        w = self._moved(placed, self.rule.w, self._stratum[: self._nodes])
        return jet(placed.forms, "density", order, w, *placed.shapes)

    def _at_intervals(self, placed: Placed, order: int) -> Real:
        """Rows: the entries of the jet of the log probability of each cell and window."""
        intervals, edges = self.population.intervals, self.population.edges(self.kind)
        layout = Jet.linear(0, [0] * len(placed.forms.parameters), order)
        sides: dict[Outcome, Index] = {"survival": intervals.survival_at, "cdf": intervals.cdf_at}
        tails = [
            _tail(placed, outcome, order, self._moved(placed, edges[at], self._layout.stratum[at]))
            for outcome, at in sides.items()
            if len(at)
        ]
        table = joined([*tails, self.kind(np.zeros((len(layout.entries), 1)))])
        found = picked(table, intervals.larger)
        if not len(intervals.smaller):
            return found
        larger, smaller = (
            layout.with_entries(_rows(picked(table, at)))
            for at in (intervals.larger[intervals.two_sided], intervals.smaller)
        )
        gap = where(plain(smaller.value) == -np.inf, -1e4, smaller.value - larger.value)
        difference = log_of_difference(larger, smaller, sf.odds(gap), larger.value + sf.log1mexp(gap))
        return replaced(found, intervals.two_sided, stack(difference.entries))

    def loglik(self, placed: Placed, order: int) -> Jet:
        """A unit's log-likelihood, with its derivatives in the working parameters and then the slopes."""
        found = self.at_failures(placed, order)
        if len(self._stratum) > self._nodes:
            intervals = self._own_intervals if placed is self.own else self._at_intervals(placed, order)
            found = found.with_entries(_rows(joined([stack([*found.entries, self.rule.w])[:-1], intervals])))
        if self._impossible.any():
            found = found.mapped(lambda entry: where(self._impossible, 0.0, entry))
        return self._in_slopes(found, self._stratum)

    @cached_property
    def own_loglik(self) -> Jet:
        """The population's own, with its score."""
        return self.loglik(self.own, 1)

    @cached_property
    def _own_intervals(self) -> Real:
        return self._at_intervals(self.own, 1)

    @cached_property
    def _chances(self) -> Real:
        """Of each outcome, and then the reciprocal of each window's."""
        if len(self._stratum) == self._nodes:
            return self.rule.weights
        sign = np.where(np.arange(self._nodes, len(self._stratum)) < self._outcomes, 1.0, -1.0)
        logs = self._own_intervals[0]
        return joined([self.rule.weights, where(plain(logs) * sign < -1e300, 0.0, np.exp(logs * sign))])

    def _over_windows(self, values: Real) -> Real:
        """For each outcome, the share of truncated units that have it, each times its window's value."""
        layout, chances = self._layout, self._chances
        by_group = total(picked(values * chances[self._outcomes :], layout.members) * layout.member_shares)
        return picked(by_group, self._group) * chances[: self._outcomes]

    @cached_property
    def _shares(self) -> Real:
        """Of the units that have each outcome or window."""
        shares, chances = self._layout.shares[self._group], self._chances
        if not self._truncated:
            return chances if (shares == 1).all() else chances * shares
        seen = chances[: self._outcomes] * shares + self._over_windows(1.0)
        return joined([seen, self._layout.window_shares])

    @cached_property
    def _weights(self) -> Real:
        if not self._truncated:
            return self._shares
        return where(np.arange(len(self._stratum)) < self._outcomes, self._shares, -self._shares)

    @cached_property
    def _impossible(self) -> Real:
        """Such a point counts for nothing, even if a function has overflowed there."""
        shares = self._shares
        if not isinstance(shares, Wide):
            return plain(shares) == 0
        return np.where(np.arange(len(self._stratum)) < self._nodes, shares.high, plain(shares)) == 0

    @property
    def possible(self) -> Real:
        return ~self._impossible

    @cached_property
    def _fine_shares(self) -> Array:
        """In doubles, and 0 at the nodes that only the coarser rule has."""
        return plain(self._shares) * np.bincount(self._sums.fine, minlength=len(self._stratum))

    @cached_property
    def informative(self) -> float:
        """About the share of units that tell anything: neither survivors, nor failed when first seen."""
        if not self._layout.cells.size:
            return 1.0
        lower, upper = self._layout.times[self._layout.cells]
        failures, cells, _ = np.split(self._fine_shares, [self._nodes, self._outcomes])
        return float(failures.sum() + min(cells @ (upper < np.inf), cells @ (lower > -np.inf)))

    @cached_property
    def hold_all_mass(self) -> bool:
        """Guards against a second mode that every node has missed."""
        allowed = _MASS_TOLERANCE if len(self._stratum) == self._nodes else _CENSORED_MASS_TOLERANCE
        return bool(abs(self._fine_shares[: self._outcomes].sum() - 1) < allowed)

    def _stacked(self, functions: Sequence[Real]) -> Real:
        return stack([*functions, self._shares])[:-1]

    def means(self, functions: Sequence[Real]) -> list[Real]:
        """Each twice, as `Sums.totals` gives it."""
        return self._sums.totals(self._stacked(functions) * self._weights)

    def divergence(self, ratio: Real) -> Real:
        """The mean of `divergence_term` of a log ratio, with that of a difference multiplied out."""
        if not self._truncated:
            return self.means([sf.divergence_term(ratio)])[0]
        outcome, window = ratio[: self._outcomes], ratio[self._outcomes :]
        mixed = joined([np.expm1(-outcome) * self._over_windows(np.expm1(window)), np.zeros(window.shape)])
        terms = sf.divergence_term(joined([outcome, -window])) * self._shares + mixed
        return self._sums.totals(stack([terms]))[0]

    def influence(self, placed: Placed, loglik: Jet) -> list[Real]:
        """What a unit adds to the log-likelihood and to its score, for their covariances.

        Under a Type II rule a failure also brings the stop forward, which takes the same from each sum.
        """
        functions, stops = [loglik.value, *loglik.gradient], self.population.stops
        if not len(strata := np.flatnonzero(stops < np.inf)):
            return functions
        own, other = (self._log_hazard(each, self.kind(stops[strata]), strata) for each in (self.own, placed))
        ratio = np.exp(other.value - own.value)
        taken = stack([other.value - ratio, *((1 - ratio) * slope for slope in other.gradient)])
        return self._less_at_failures(functions, taken, strata)

    def influence_on_hessian(self, own: Jet) -> Sequence[Real]:
        """The same for the second derivatives of the population's `own` log-likelihood."""
        stops = self.population.stops
        if not len(strata := np.flatnonzero(stops < np.inf)):
            return own.levels[2]
        slopes = self._log_hazard(self.own, self.kind(stops[strata]), strata).gradient
        taken = stack([-slopes[i] * slopes[j] for i, j in indices(own.size, 2)])
        return self._less_at_failures(own.levels[2], taken, strata)

    def _less_at_failures(self, functions: Sequence[Real], taken: Real, strata: Index) -> list[Real]:
        """`taken` has a row for each function, and a column for each of the `strata` that stop."""
        stops = self.population.stops
        failed = (stops[self._stratum] < np.inf) & (np.arange(len(self._stratum)) < self._nodes)
        position = np.minimum(np.searchsorted(strata, self._stratum), len(strata) - 1)
        return _rows(self._stacked(functions) - where(failed, picked(taken, position), 0.0))

    def _log_hazard(self, placed: Placed, w: Real, strata: Index) -> Jet:
        w = self._moved(placed, w, strata)
        density = jet(placed.forms, "density", 1, w, *placed.shapes)
        return self._in_slopes(
            density.plus(density.with_entries(_rows(_tail(placed, "survival", 1, w))), -1), strata
        )

    def covariance(self, functions: Sequence[Real]) -> list[list[Real]]:
        """Within strata, each entry twice."""
        values, size = self._stacked(functions), len(functions)
        # An error in a centre enters only by its square, so doubles will do.
        terms = picked(plain(values * self._weights), self._sums.fine)
        kinds, stratum = self.population.kinds, self._stratum[self._sums.fine]
        shares = np.bincount(kinds.stratum, kinds.share)
        centres = np.array([np.bincount(stratum, row, len(shares)) for row in terms]) / shares
        values = values - centres[:, self._stratum] * (np.arange(len(self._stratum)) < self._outcomes)

        cells = [(i, j) for i in range(size) for j in range(i + 1)]
        first, second = map(list, zip(*cells, strict=True))
        products = values[first] * values[second] * self._shares
        if self._truncated:
            outcome, mixed = values[:, : self._outcomes], self._over_windows(values[:, self._outcomes :])
            crossed = outcome[first] * mixed[second] + outcome[second] * mixed[first]
            products = products - joined([crossed, np.zeros((len(cells), self._layout.windows.shape[1]))])
        means = self._sums.totals(products)
        return [[means[cells.index((max(i, j), min(i, j)))] for j in range(size)] for i in range(size)]

    def information(self) -> list[list[Real]]:
        """Fisher's, about the working parameters and then the slopes."""
        return self.covariance(self.own_loglik.gradient)


@np.errstate(all="ignore")
def idle_parameters(population: Population, placed: Placed | None = None) -> list[int]:
    """The working parameters that only multiply the density by a constant, which truncation divides out.

    Such is the scale of a Pareto after late entry. They are the population's own, or those of `placed`.
    """
    if not may_be_idle(population.kinds, placed.forms if placed else population.forms):
        return []
    outcomes = Outcomes(population, population.measure.rule(as_doubles, DOUBLE_LEVELS[0]), as_doubles)
    placed = placed or outcomes.own
    scores = (
        each[outcomes.possible]
        for each in outcomes.loglik(placed, 1).gradient[: len(placed.forms.parameters)]
    )
    return [index for index, score in enumerate(scores) if np.ptp(score) < _CONSTANT * abs(score).max()]


def may_be_idle(kinds: Kinds, forms: Forms) -> bool:
    return not (forms.support.is_whole or forms.support.breaks or kinds.layout.shares.any())


def _rows(stacked: Real) -> list[Real]:
    return [stacked[row] for row in range(stacked.shape[0])]


def _tail(placed: Placed, outcome: Outcome, order: int, w: Real) -> Real:
    """Rows: the entries of its jet. Where a closed form overflows, the tail is integrated."""
    forms, shapes = placed.forms, placed.shapes
    found = stack([*jet(forms, outcome, order, w, *shapes).entries, w])[:-1]
    lost = ~np.isfinite(plain(found[0])) & np.isfinite(plain(w))
    if outcome not in forms.jets or forms.support.ends or not lost.any():
        return found
    points = w[lost]
    columns = (spread_to(lift(shape, w), points.shape) for shape in shapes)
    return replaced(
        found, lost, stack(integrated_jet(forms, outcome == "survival", order, points, *columns).entries)
    )
