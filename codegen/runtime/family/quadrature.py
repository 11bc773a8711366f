"""Expectations under one distribution, over panels with any ends.

A short panel on which the density is smooth has a Gauss rule. Any other has a trapezoid rule in t, where
w = centre + width * sinh(u), and u follows t but closes in doubly exponentially on a finite end.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numbers.bounded import error_of
from ..numbers.near import beside
from ..numbers.number import Array, Real, as_doubles, joined, lift, plain, spread_to, stack, where
from ..numbers.wide import Wide
from .forms import Forms
from .kinds import Index
from .panels import LONGEST_GAUSS, NO_END, Sums, gauss_nodes, reach_to, within_ends
from .peak import cuts, find_peak, local_width

TOLERANCE = 3e-11
_NEGLIGIBLE_LOG = 66
"""A term this far below the largest, in logs, is beyond the 29 digits that a wide sum keeps."""
_UNDECAYED_LOG = 40
"""An integrand that has fallen by less than this, in logs, at the last node is taken to diverge."""
_PAST_A_SINGULAR_END = 9.0
"""So much further in t, a node is within exp(-1e5) of an end at which the density may be infinite."""
_NEAR_WIDE_OVERFLOW = -1e12
"""Past this log weight, a bounded integrand may be a ratio of two powers that both overflow."""
_DOUBLE_REACH = 50
_FEW_PANELS = 16
"""Gauss nodes have only a double's digits, so up to this many panels do without them in a wide rule."""
# Each level halves the step.
DOUBLE_LEVELS = range(1, 5)
WIDE_LEVELS = range(1, 7)

Reach = Array
"""The least and the greatest t of each panel."""


@dataclass(frozen=True)
class Rule:
    """Nodes `w`, the log density there, weights that include the density, and the panel of each."""

    w: Real
    log_density: Real
    weights: Real
    panel: Index
    sums: Sums

    def means(self, functions: Sequence[Real]) -> list[Real]:
        """Each integral twice, as `Sums.totals` gives it."""
        return self.sums.totals(stack([*functions, self.w])[:-1] * self.weights)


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
"""Makes a number of one kind: `as_doubles`, `Bounded.of` or `Wide.of`."""


def _step(level: int) -> float:
    return 2.0 ** -(4 + level)


@lru_cache(maxsize=64)
def peak_of(forms: Forms, *shapes: float) -> tuple[float, float]:
    """`find_peak` for one distribution, about which a plan asks hundreds of times."""
    return find_peak(forms, shapes)


class _Nodes(NamedTuple):
    """Of the trapezoid rules: the piece of each, and its t."""

    piece: Index
    t: Array

    @classmethod
    def spaced(cls, pieces: Index, reach: Reach, step: float) -> "_Nodes":
        grids = [np.arange(low, high + step / 2, step) for low, high in reach[pieces].tolist()]
        return cls(np.repeat(pieces, [len(grid) for grid in grids]), np.concatenate([[], *grids]))

    def by_piece(self, chosen: NDArray[np.bool_]) -> list[Index]:
        """The positions of the chosen nodes, for each piece that has any."""
        positions = np.flatnonzero(chosen)
        if not len(positions) or self.piece[positions[0]] == self.piece[positions[-1]]:
            return [positions] if len(positions) else []
        return np.split(positions, np.flatnonzero(np.diff(self.piece[positions])) + 1)

    def spans(self, chosen: NDArray[np.bool_]) -> list[Index]:
        """The same with the nodes between them."""
        return [np.arange(own[0], own[-1] + 1) for own in self.by_piece(chosen)]


class Measure:
    """The distribution of w over some panels, which may overlap.

    `standard` gives the shapes and a table of edges, computed as numbers of one kind. `panels` holds the
    positions in that table of their lower and upper ends. Each is cut into pieces at `_singular_points`,
    and at the `others`, where an integrand is singular.
    """

    def __init__(
        self,
        forms: Forms,
        standard: Callable[[Kind], tuple[Sequence[Real], Real]],
        panels: Index,
        others: Callable[[Kind], Sequence[Real]] | None = None,
    ) -> None:
        self.forms, self._given, self._others = forms, standard, others
        self._standard, self._double_nodes = cache(self._with_singular_points), cache(self._above_underflow)
        shapes, edges = self._standard(as_doubles)
        self.centre, self.width = peak_of(forms, *map(float, shapes))
        singular = range(len(standard(as_doubles)[1]), len(edges))
        self._ends, self._panel = panels, np.arange(panels.shape[1])
        for position in singular:
            self._cut_at(edges, position)
        if forms.support.ends:
            low, high = forms.support.ends(*shapes)
            inside = (edges[self._ends[0]] >= low) & (edges[self._ends[1]] <= high)
            self._ends, self._panel = self._ends[:, inside], self._panel[inside]
        self._lower, self._upper = edges[self._ends]
        self._sizes = self._gauss_sizes(shapes, edges[singular])

    def _singular_points(self, shapes: Sequence[Real]) -> list[Real]:
        """The ends of the support, where the density is not smooth, and the modes of its parts."""
        places = *self.forms.support.interval(shapes), *cuts(self.forms, shapes)
        return [place for place in places if np.isfinite(plain(place))]

    def _with_singular_points(self, kind: Kind) -> tuple[Sequence[Real], Real]:
        shapes, edges = self._given(kind)
        others = [point for point in self._others(kind) if np.isfinite(plain(point))] if self._others else []
        points = *self._singular_points(shapes), *others
        return shapes, joined([edges, *(point + np.zeros(1) for point in points)])

    def _cut_at(self, edges: Array, position: int) -> None:
        lower, upper = self._ends
        cut = (edges[lower] < edges[position]) & (edges[position] < edges[upper])
        before, after = [lower, np.where(cut, position, upper)], [np.full(cut.sum(), position), upper[cut]]
        self._ends, self._panel = np.hstack([before, after]), np.append(self._panel, self._panel[cut])

    def _gauss_sizes(self, shapes: Sequence[Real], singular: Array) -> Array:
        length = self._upper - self._lower
        if not np.isfinite(length).any():
            return length
        ends = np.array([self._lower, self._upper])
        first, second, _ = self.forms.slopes(ends, *shapes)
        rate = (np.hypot(first, np.sqrt(abs(second))) + np.zeros(ends.shape)).max(axis=0)
        # However wide this density is, another family's may change with x itself.
        rate = np.maximum(rate, max(1 / self.width, self.forms.support.positive))
        for point in singular:
            rate = np.maximum(rate, 1 / abs(ends - point).min(axis=0))
        return np.where(np.isnan(rate), np.inf, length * rate)

    def _is_long(self, wide: bool) -> NDArray[np.bool_]:
        return ~(self._sizes <= LONGEST_GAUSS) | (wide and len(self._sizes) <= _FEW_PANELS)

    @cached_property
    def _frames(self) -> tuple[Array, Array]:
        """The centre of each piece, which is as near to the mode as it can be, and its width."""
        centre = np.minimum(np.maximum(self.centre, self._lower), self._upper)
        width = np.full(len(centre), self.width)
        if (moved := (centre != self.centre) & self._is_long(wide=True)).any():
            side, shapes = np.sign(centre[moved] - self.centre), self._standard(as_doubles)[0]
            width[moved] = np.fmin(self.width, local_width(self.forms, centre[moved], shapes, side))
        return centre, width

    def _ends_in_u(self, kind: Kind) -> list[Real | None]:
        """Of each piece; None for a side on which no piece has a finite end."""
        (centre, width), edges = self._frames, self._standard(kind)[1]
        return [
            where(finite, np.arcsinh((edges[position] - centre) / width), side * NO_END)
            if (finite := np.isfinite(end)).any()
            else None
            for position, end, side in zip(self._ends, (self._lower, self._upper), (-1, 1), strict=True)
        ]

    def widest(self, t: float, wide: bool = True) -> Reach:
        """As far as `t` on either side, or as a finite end needs."""
        centre, width = self._frames
        needed = reach_to(np.arcsinh(abs([self._lower, self._upper] - centre) / width))
        return np.minimum(needed + _PAST_A_SINGULAR_END * (wide and self._may_be_singular), t).T * [-1, 1]

    @property
    def _may_be_singular(self) -> bool:
        return bool(self.forms.support.ends or self.forms.support.breaks or self._others)

    @property
    def may_need_wide(self) -> bool:
        """Doubles may not reach all the mass of a singular point, or of a very heavy tail."""
        return self._may_be_singular or bool(abs(self._double_reach).max(initial=0) >= _DOUBLE_REACH)

    def _log_density(self, w: Real, shapes: Sequence[Real]) -> Real:
        """At each node, also for a uniform density, whose formula has no w."""
        value = lift(self.forms.log_density(w, *shapes), w)
        return value if getattr(value, "shape", ()) == w.shape else spread_to(value, w.shape)

    def _trapezoid(self, kind: Kind, nodes: _Nodes, step: float) -> list[Real]:
        """w, the log density and the weight of each node."""
        centre, width = (each[nodes.piece] for each in self._frames)
        ends = (None if end is None else end[nodes.piece] for end in self._ends_in_u(kind))
        u, slope, anchor, offset = within_ends(kind(nodes.t), *ends)
        (shapes, edges), w = self._standard(kind), centre + width * np.sinh(u)
        if isinstance(w, Wide) and self._may_be_singular:
            edge = edges[self._ends[(anchor > 0).astype(np.intp), nodes.piece]]
            gap = 2 * width * np.cosh(u - offset / 2) * np.sinh(offset / 2)
            w = beside(where(anchor != 0, edge, 0.0), where(anchor != 0, gap, w))
        log_density = self._log_density(w, shapes)
        return [w, log_density, np.exp(log_density) * np.cosh(u) * (slope * (step * width))]

    def _rule(self, kind: Kind, level: int, wide: bool, nodes: _Nodes, values: list[Real]) -> Rule:
        """Those trapezoid rules, and Gauss rules for the other pieces."""
        piece, fine, outermost = nodes.piece, np.ones(len(nodes.t), bool), np.ones(len(nodes.t), bool)
        coarse = 2 - 2 * (np.rint(nodes.t / _step(level)).astype(np.intp) % 2)
        outermost[1:-1] = piece[:-2] != piece[2:]
        if len(short := np.flatnonzero(~self._is_long(wide))):
            position, places, shares, finer = gauss_nodes(self._sizes[short], level)
            shapes, edges = self._standard(kind)
            lower, upper = (edges[end] for end in self._ends[:, short])
            length = (upper - lower)[position]
            w = lower[position] + length * places
            log_density = self._log_density(w, shapes)
            gauss = w, log_density, np.exp(log_density) * length * shares
            values = [joined(both) for both in zip(values, gauss, strict=True)]
            piece, fine = np.append(piece, short[position]), np.append(fine, finer)
            coarse, outermost = np.append(coarse, ~finer), np.append(outermost, np.zeros(len(finer), bool))
        w, log_density, weights = values
        return Rule(w, log_density, weights, self._panel[piece], Sums.of(fine, coarse, outermost))

    def rule(self, kind: Kind, level: int) -> Rule:
        """Out to where the density underflows a double."""
        nodes, values = self._double_nodes(level)
        values = values if kind is as_doubles else self._trapezoid(kind, nodes, _step(level))
        return self._rule(kind, level, False, nodes, values)

    def _above_underflow(self, level: int) -> tuple[_Nodes, list[Real]]:
        nodes = _Nodes.spaced(np.flatnonzero(self._is_long(wide=False)), self._double_reach, _step(level))
        values = self._trapezoid(as_doubles, nodes, _step(level))
        largest = np.full(len(self._panel), 1e-25)
        np.fmax.at(largest, nodes.piece, values[2])
        return _kept(nodes, values, (values[2] > 1e-280 * largest[nodes.piece]) & (values[2] < np.inf))

    @cached_property
    def _double_reach(self) -> Reach:
        widest = self.widest(_DOUBLE_REACH, wide=False)
        nodes = _Nodes.spaced(np.flatnonzero(self._is_long(wide=False)), widest, 0.5)
        return _around(nodes, self._trapezoid(as_doubles, nodes, 0.5)[2] > 0, widest)

    def reaches(self, integrands: Callable[[Rule], list[list[Real]]]) -> list[Reach | None]:
        """For each group of functions, how far a wide rule must go; None where an integral diverges."""
        widest = self.widest(80)
        nodes = _Nodes.spaced(np.flatnonzero(self._is_long(wide=True)), widest, 0.5)
        w, log_density, weights = self._trapezoid(Wide.of, nodes, 0.5)
        every = np.arange(len(nodes.t))
        reaches: list[Reach | None] = []
        for group in integrands(Rule(w, log_density, weights, self._panel[nodes.piece], Sums(*[every] * 3))):
            terms = stack([weights * function for function in (1.0, *group)])
            all_sizes = np.where(np.isnan(terms.high), np.inf, terms.log_size())
            matters, diverges = np.zeros(len(every), bool), False
            lost = ~np.isfinite(terms.high).all(axis=0) & (weights.log_size() < _NEAR_WIDE_OVERFLOW)
            for own in nodes.by_piece((weights.high > 0) & (weights.high < np.inf) & ~lost):
                sizes, piece = all_sizes[:, own], nodes.piece[own[0]]
                largest = sizes.max(axis=-1, keepdims=True)
                matters[own] = ((sizes > largest - _NEGLIGIBLE_LOG) | (sizes == np.inf)).any(axis=0)
                ends = (sizes[:, [0, -1]] >= largest - _UNDECAYED_LOG) & (sizes[:, [0, -1]] > -1e290)
                # At a finite end the weights end of themselves, unless the density is singular there.
                reached = (abs(nodes.t[own[[0, -1]]] - widest[piece]) < 1) & self._may_be_singular
                diverges |= bool(
                    (ends & (np.isinf([self._lower[piece], self._upper[piece]]) | reached)).any()
                )
            reaches.append(None if diverges else _around(nodes, matters, widest))
        return reaches

    def wide_rule(self, level: int, reach: Reach) -> Rule:
        nodes = _Nodes.spaced(np.flatnonzero(self._is_long(wide=True)), reach, _step(level))
        values = self._trapezoid(Wide.of, nodes, _step(level))
        return self._rule(
            Wide.of, level, True, *_kept(nodes, values, (values[2].high > 0) & (values[2].high < np.inf))
        )


def _around(nodes: _Nodes, chosen: NDArray[np.bool_], widest: Reach) -> Reach:
    reach = np.zeros(widest.shape)
    for own in nodes.by_piece(chosen):
        reach[nodes.piece[own[0]]] = nodes.t[own[0]] - 0.5, nodes.t[own[-1]] + 0.5
    return np.minimum(np.maximum(reach, widest[:, :1]), widest[:, 1:])


def _kept(nodes: _Nodes, values: list[Real], chosen: NDArray[np.bool_]) -> tuple[_Nodes, list[Real]]:
    """From the first chosen node of each piece to the last. A rule with none fails its own checks."""
    if not chosen.any():
        return nodes, values
    kept = np.concatenate(nodes.spans(chosen))
    return _Nodes(nodes.piece[kept], nodes.t[kept]), [each[kept] for each in values]
