"""One distribution, observed as some kinds of unit are: where their times lie in its standard variate."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import DoesNotExist, NumericalError
from ..numbers.number import Array, Real, as_doubles, lift, where
from ..numbers.roots import falling_root
from .forms import Forms
from .kinds import Index, Kinds
from .quadrature import Kind, Measure, peak_of
from .quantiles import standard_quantile
from .tails import plain_log_tail


class Intervals(NamedTuple):
    """The probability of each cell and window, as one tail or a difference of two.

    `larger` and `smaller` are positions in a table: the survival at some edges, the cdf at some, and 1.
    """

    survival_at: Index
    cdf_at: Index
    larger: Index
    two_sided: NDArray[np.bool_]
    smaller: Index


class Population:
    """`shapes` gives those of the distribution and `to_w` turns times into w, as numbers of one kind.

    The `slopes` times a stratum's covariates shift its location.
    """

    def __init__(
        self,
        forms: Forms,
        kinds: Kinds,
        shapes: Callable[[Kind], Sequence[Real]],
        to_w: Callable[[Kind, Array], Real],
        slopes: Sequence[float] = (),
    ) -> None:
        self.forms, self.kinds, self.shapes, self.slopes = forms, kinds, cache(shapes), slopes
        self._to_w, self._shifts = to_w, kinds.covariates @ np.array(slopes, float)
        self.edges = cache(self._edges)
        self.stops = np.full(len(self._shifts), np.inf)
        """The w at which each stratum stops for a Type II rule."""
        if kinds.stops_at_a_failure:
            in_w = kinds.mapped(lambda times, stratum: self._placed(as_doubles, times, stratum))
            self.stops = self._stops(in_w)
            self.kinds = replace(in_w, censor_time=np.minimum(in_w.censor_time, self.stops[kinds.stratum]))
            self._to_w, self._shifts = (lambda kind, times: kind(times)), 0 * self._shifts

    @classmethod
    def at(
        cls, forms: Forms, parameters: Sequence[float], kinds: Kinds, slopes: Sequence[float] = ()
    ) -> "Population":
        @cache
        def standard(kind: Kind) -> list[Real]:
            return [lift(value, kind(0.0)) for value in forms.standardise(*map(kind, parameters))]

        def to_w(kind: Kind, times: Array) -> Real:
            return forms.support.w(kind(times), standard(kind)[0])

        return cls(forms, kinds, lambda kind: standard(kind)[1:], to_w, slopes)

    def _placed(self, kind: Kind, times: Array, stratum: Index) -> Real:
        finite = np.isfinite(times)
        if not finite.any():
            return kind(times)
        w = self._to_w(kind, np.where(finite, times, 1.0))
        return where(finite, w - self._shifts[stratum] if self._shifts.any() else w, times)

    def _edges(self, kind: Kind) -> Real:
        """The w of each time of the layout."""
        return self._placed(kind, self.kinds.layout.times, self.kinds.layout.stratum)

    @cached_property
    def peak(self) -> tuple[float, float]:
        return peak_of(self.forms, *map(float, self.shapes(as_doubles)))

    @property
    def last_watched(self) -> float:
        """The greatest w at which a failure's time is seen."""
        return float(self.edges(as_doubles)[self.kinds.layout.panels[1]].max(initial=-np.inf))

    @property
    def first_watched(self) -> float:
        return float(self.edges(as_doubles)[self.kinds.layout.panels[0]].min(initial=np.inf))

    def require_an_end(self) -> None:
        never = self.forms.support.never(self.shapes(as_doubles))
        if self.kinds.open_tails[1] and never > -np.inf:
            raise DoesNotExist(
                f"a share of {np.exp(never):.4g} of {self.forms.name} never fails, so a test that waits for "
                "every failure never ends; give each unit a censoring time"
            )

    @cached_property
    def measure(self) -> Measure:
        """Over the stretches in which a failure's time is seen."""
        return self.measure_cut_at(None)

    def measure_cut_at(self, points: Callable[[Kind], Sequence[Real]] | None) -> Measure:
        self.require_an_end()
        panels = self.kinds.layout.panels
        return Measure(self.forms, lambda kind: (self.shapes(kind), self.edges(kind)), panels, points)

    @cached_property
    def intervals(self) -> Intervals:
        layout, edges = self.kinds.layout, self.edges(as_doubles)
        ends = np.concatenate([layout.cells, layout.windows], axis=1)
        lower, upper = edges[ends]
        # A difference is taken in the smaller tail.
        early = (upper < np.inf) & ((lower == -np.inf) | (upper <= self.peak[0]))
        # Each edge has a place for its survival and one for its cdf. The last place is for certainty.
        places = np.where(early, ends[::-1] + len(edges), ends)
        places[0, (lower == -np.inf) & ~early] = 2 * len(edges)
        two_sided = (lower > -np.inf) & (upper < np.inf)
        used = np.zeros(2 * len(edges) + 1, bool)
        used[places[0]] = used[places[1, two_sided]] = True
        position = np.cumsum(used) - 1
        survival_at, cdf_at = map(np.flatnonzero, used[:-1].reshape(2, -1))
        return Intervals(survival_at, cdf_at, position[places[0]], two_sided, position[places[1, two_sided]])

    def _stops(self, kinds: Kinds) -> Array:
        """Where each stratum's share of seen failures reaches its fraction; inf if it never does."""
        forms, shapes, wanted = self.forms, self.shapes(as_doubles), kinds.failure_fraction
        stopping = wanted < 1
        smaller = np.where(stopping, np.minimum(wanted, 1 - wanted), 0.5)
        stops = standard_quantile(forms, np.log(smaller), wanted > 0.5, shapes)
        if np.isfinite([kinds.entry, kinds.censor_time]).any():
            at_entry, width = plain_log_tail(forms, True, kinds.entry, *shapes), self.peak[1]
            share = kinds.share / np.bincount(kinds.stratum, kinds.share)[kinds.stratum]

            def shortfall(w: Array) -> Array:
                last = np.maximum(np.minimum(w[kinds.stratum], kinds.censor_time), kinds.entry)
                failed = -np.expm1(plain_log_tail(forms, True, last, *shapes) - at_entry)
                return 1 - np.bincount(kinds.stratum, share * failed) / wanted

            stopping &= shortfall(np.full(len(wanted), np.inf)) < 0
            start = np.where(stops < np.inf, stops, self.peak[0])
            distance = falling_root(
                lambda u: np.where(stopping, shortfall(start + width * np.sinh(u)), -u),
                0 * start + 0.01,
                1e-12,
            )
            stops = start + width * np.sinh(distance)
        if np.isnan(stops[stopping]).any():
            raise NumericalError(f"the age at which a test of {forms.name} stops could not be computed")
        return np.where(stopping, stops, np.inf)
