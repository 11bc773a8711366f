"""Expectations under one distribution: a trapezoid rule in t, where w = mode + width * sinh(t)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..numbers import special as sf
from ..numbers.bounded import error_of
from ..numbers.jet import Jet
from ..numbers.number import Array, Real, column, lift, plain, stack, total, where
from ..numbers.wide import Wide
from .derivatives import emitted_jet, integrated_jet
from .forms import Forms
from .peak import find_peak, local_width

TOLERANCE = 3e-11
_NEGLIGIBLE_LOG = 66
"""A term this far below the largest, in logs, is beyond the 29 digits that a wide sum keeps."""
_UNDECAYED_LOG = 40
"""An integrand that has fallen by less than this, in logs, at the last node is taken to diverge."""
_MASS_TOLERANCE, _CENSORED_MASS_TOLERANCE = 1e-11, 1e-4
"""The survivors' share is in plain doubles, and may have lost digits."""
# Each level halves the step.
DOUBLE_LEVELS = range(1, 5)
WIDE_LEVELS = range(1, 7)

Reach = tuple[float, float]
"""The range of t."""


@dataclass(frozen=True)
class Rule:
    """Nodes `w`, the log density there, and weights that include the density."""

    w: Real
    log_density: Real
    weights: Real

    def part(self, kept: slice) -> "Rule":
        return Rule(self.w[kept], self.log_density[kept], self.weights[kept])

    def means(self, functions: Sequence[Real]) -> list[Real]:
        """Each integral twice, along the last axis: by all the nodes, and by every other one.

        Whatever is computed from both shows its own error of quadrature in their difference.
        """
        terms = stack([*functions, self.w])[:-1] * self.weights
        cut_off = 100 * abs(plain(terms[..., [0, -1]])).sum(axis=-1)
        both = stack([total(terms), 2 * total(terms[..., ::2]) + cut_off], axis=-1)
        return [both[row] for row in range(len(functions))]


@dataclass(frozen=True)
class Approximation:
    value: Array
    rounding: Array
    discretisation: Array

    @classmethod
    def of(cls, both: Real) -> "Approximation":
        """From a number with the two results of `Rule.means` along its last axis."""
        fine, coarse = both[..., 0], both[..., 1]
        return cls(np.asarray(plain(fine)), np.asarray(error_of(fine)), abs(plain(fine - coarse)))

    @property
    def error(self) -> Array:
        return self.rounding + self.discretisation

    def within(self, allowed: Any) -> bool:
        return bool(np.all(self.error <= allowed) and np.isfinite(self.value).all())

    def could_be_within(self, allowed: Any) -> bool:
        """Whether a finer rule at the same precision may help."""
        return bool(np.all(self.rounding <= allowed))


def diagonal_scale(matrix: Array) -> Array:
    """What the entries of a matrix are judged against."""
    root = np.sqrt(abs(np.diag(matrix)))
    return np.outer(root, root)


Kind = Callable[[Any], Real]
"""Makes a number of one kind: `np.float64`, `Bounded.of` or `Wide.of`."""


def _step(level: int) -> float:
    return 2.0 ** -(4 + level)


def _nodes(level: int, reach: Reach) -> Array:
    return np.arange(reach[0], reach[1] + _step(level) / 2, _step(level))


def _span(mask: Any) -> slice:
    return slice(mask.argmax(), len(mask) - mask[::-1].argmax())


class Measure:
    """The distribution of w, up to its `end` if it is censored.

    `standard` gives the unit, the shapes and the end (or None), computed as numbers of one kind.
    """

    def __init__(self, forms: Forms, standard: Callable[[Kind], tuple[Real, Sequence[Real], Real]]) -> None:
        self.forms, self.standard = forms, cache(standard)
        self._double_nodes = cache(self._nodes_above_underflow)
        _, shapes, end = self.standard(np.float64)
        self.censored = end is not None
        self.centre, self.width = find_peak(forms, shapes)
        if self.censored and end < self.centre:
            self.centre, self.width = end, min(self.width, float(local_width(forms, end, shapes, -1.0)))

    @classmethod
    def at(cls, forms: Forms, parameters: Sequence[float], censor_time: float | None) -> "Measure":
        def standard(kind: Kind) -> tuple[Real, Sequence[Real], Real]:
            unit, *shapes = (lift(value, kind(0.0)) for value in forms.standardise(*map(kind, parameters)))
            return unit, shapes, None if censor_time is None else forms.support.w(kind(censor_time), unit)

        return cls(forms, standard)

    def _rule_at(self, kind: Kind, t: Array, step: float) -> Rule:
        _, shapes, end = self.standard(kind)
        u, slope = kind(t), step * self.width
        if end is not None:
            # u closes in on the censoring time doubly fast as t grows, and follows t far below it.
            last = np.arcsinh((end - self.centre) / self.width)
            shift = float(np.floor(plain(last)))
            growth = np.exp(u - shift)
            approach = u - shift + growth
            u, slope = last - sf.softplus(-approach), slope * sf.expit(-approach) * (1 + growth)
        w = self.centre + self.width * np.sinh(u)
        log_density = self.forms.log_density(w, *shapes)
        return Rule(w, log_density, np.exp(log_density) * np.cosh(u) * slope)

    def rule(self, kind: Kind, level: int) -> Rule:
        """Out to where the density underflows a double."""
        t, rule = self._double_nodes(level)
        return rule if kind is np.float64 else self._rule_at(kind, t, _step(level))

    def _nodes_above_underflow(self, level: int) -> tuple[Array, Rule]:
        t = _nodes(level, self._double_reach)
        rule = self._rule_at(np.float64, t, _step(level))
        kept = _span(rule.weights > max(1e-280 * np.fmax.reduce(rule.weights), 1e-305))
        return t[kept], rule.part(kept)

    @cached_property
    def _double_reach(self) -> Reach:
        t = np.arange(-50, 50.5, 0.5)
        counted = t[self._rule_at(np.float64, t, 0.5).weights > 0]
        return (counted[0] - 0.5, counted[-1] + 0.5) if len(counted) else (0.0, 0.0)

    def reaches(self, integrands: Callable[[Rule], list[list[Real]]]) -> list[Reach | None]:
        """For each group of functions, how far a wide rule must go; None where an integral diverges."""
        t = np.arange(-80, 80.5, 0.5)
        rule = self._rule_at(Wide.of, t, 0.5)
        counted = np.flatnonzero(rule.weights.high > 0)
        if not len(counted):
            return [(0.0, 0.0)] * len(integrands(rule))
        reaches: list[Reach | None] = []
        for group in integrands(rule):
            terms = stack([rule.weights * function for function in (1.0, *group)])[:, counted]
            sizes = np.where(np.isnan(terms.high), np.inf, terms.log_size())
            matters = (sizes > sizes.max(axis=-1, keepdims=True) - _NEGLIGIBLE_LOG).any(axis=0) | (
                sizes == np.inf
            ).any(axis=0)
            ends = sizes[:, [0, -1]] >= sizes.max(axis=-1, keepdims=True) - _UNDECAYED_LOG
            # At a censoring time the weights end of themselves, with nothing beyond.
            diverges = (ends & (sizes[:, [0, -1]] > -1e290))[:, : 1 if self.censored else 2].any()
            span = t[counted[matters]]
            reaches.append(None if diverges else (span[0] - 0.5, span[-1] + 0.5))
        return reaches

    def wide_rule(self, level: int, reach: Reach) -> Rule:
        rule = self._rule_at(Wide.of, _nodes(level, reach), _step(level))
        return rule.part(_span(rule.weights.high > 0))

    def holds_all_mass(self, rule: Rule) -> bool:
        """Guards against a second mode that every node has missed."""
        _, shapes, end = self.standard(np.float64)
        beyond = 0.0 if end is None else np.exp(survivor_jet(self.forms, end, shapes).value)
        return bool(
            abs(plain(total(rule.weights)) + beyond - 1)
            < (_MASS_TOLERANCE if end is None else _CENSORED_MASS_TOLERANCE)
        )


def survivor_jet(forms: Forms, w: Real, shapes: Sequence[Real]) -> Jet:
    """The log survival at one point, at the precision of `w`."""
    found = emitted_jet(forms, "survival", 2, w, *shapes)
    if found is not None and np.isfinite(plain(found.value)):
        return found
    columns = (column(lift(each, w)) for each in (w, *shapes))
    return integrated_jet(forms, True, 2, *columns).mapped(lambda entry: entry[0])


def weighted(probability: Real, value: Real) -> Real:
    """probability * value, which is 0 for an impossible event even if the value has overflowed."""
    return where(plain(probability) == 0, 0.0, probability * value)
