"""The constant-stress plan whose worst case is best.

Pseudo-true values move with the allocation, so the shares are no convex problem. They are searched for
together with the low level, from the best points of a coarse grid.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from lifederive.analyses.planning.allocation import Units, whole_units
from lifederive.analyses.planning.candidates import Case
from lifederive.analyses.planning.constant_stress import ConstantProblem
from lifederive.analyses.planning.line_search import least_level
from lifederive.core.results import Missing, attempt
from lifederive.core.types import Array

_STARTING_PARTS: dict[int, list[tuple[float, ...]]] = {
    1: [(0.25,), (0.55,), (0.8,)],
    2: [(0.25, 0.25), (0.65, 0.25), (0.25, 0.65), (0.5, 0.5)],
}
_STARTING_LOWS, _MINIMA, _NEAREST_LOWS = 9, 2, 4
_STRETCH = 2.5
_NO_LOSS_KNOWN = 700.0
"""In logs. SLSQP needs a finite value."""


@dataclass(frozen=True)
class WorstCaseProblem(ConstantProblem):
    """The constraints must hold whichever case is true."""

    cases: Sequence[Case]
    reasons: list[Missing] = field(default_factory=list)
    """Why some plan had no loss."""
    _shares: dict[float, tuple[Array, float]] = field(default_factory=dict)

    def failing(self, level: float) -> float:
        return min(case.experiment.failing(level) for case in self.cases)

    def _log_losses(self, low: float, units: Array) -> Array:
        losses = []
        for case in self.cases:
            if isinstance(loss := attempt(partial(case.loss, self.levels(low), units)), Missing):
                self.reasons.append(loss)
                return np.full(len(self.cases), _NO_LOSS_KNOWN)
            losses.append(loss)
        return np.fmin(np.log(losses), _NO_LOSS_KNOWN)

    def _worst(self, low: float, units: Array) -> float:
        worst = self._log_losses(low, units).max()
        return math.inf if worst == _NO_LOSS_KNOWN else math.exp(worst)

    def _units(self, low: float, parts: Sequence[float]) -> Array:
        """Each free level but the last takes a share of the spare units that are left.

        Its part is about the logit of that share, in which the loss is no steeper at the ends.
        """
        units = self.least(low)
        spare = max(self.n - units.sum(), 0)
        for level, part in zip(np.flatnonzero(self.free), [*parts, 1], strict=True):
            share = (1 + math.tanh(_STRETCH * (2 * part - 1)) / math.tanh(_STRETCH)) / 2
            units[level] += share * spare
            spare *= 1 - share
        return units

    def _best_with_low_in(self, lows: Array) -> float:
        """Finds the low level, from the first of `lows` to the last, and keeps its shares."""

        @cache
        def losses(low: float, *parts: float) -> Array:
            return self._log_losses(low, self._units(low, parts))

        def worst(point: tuple[float, ...]) -> float:
            return losses(*point).max()

        starts = _STARTING_PARTS[int(self.free.sum()) - 1]
        best: list[tuple[float, ...]] = [
            min(((low, *parts) for parts in starts), key=worst) for low in lows.tolist()
        ]
        values = np.pad([worst(point) for point in best], 1, constant_values=np.inf)
        minima = [point for i, point in enumerate(best) if values[i + 1] <= min(values[i], values[i + 2])]
        bounds = [(lows[0], lows[-1]), *[(0.0, 1.0)] * len(starts[0])]
        chosen = sorted(minima, key=worst)[:_MINIMA]
        descents = [_minimax(losses, point, bounds) for point in chosen if worst(point) < _NO_LOSS_KNOWN]
        low, *parts = point = min([*chosen, *descents], key=worst)
        value = math.inf if worst(point) == _NO_LOSS_KNOWN else math.exp(worst(point))
        self._shares[low] = self._units(low, parts) / self.n, value
        return low

    def shares_at(self, low: float) -> tuple[Array, float]:
        if self.least(low).sum() > self.n * (1 + 1e-9):
            return self.least(low) / self.n, math.inf
        return self._shares[low if low in self._shares else self._best_with_low_in(np.array([low]))]

    def units_at(self, low: float) -> tuple[Units, float]:
        if not self.fits(low) or math.isinf(self.shares_at(low)[1]):
            return (), math.inf
        least = np.ceil(self.least(low))
        wanted = np.maximum(self.n * self.shares_at(low)[0] - least, 0)
        amounts = least + (self.n - least.sum()) * (wanted if wanted.any() else self.free) / (
            wanted.sum() or self.free.sum()
        )
        return whole_units(
            cache(lambda units: self._worst(low, np.array(units, float))), amounts, least, self.free
        )

    def ideal_low(self) -> float:
        return self._best_with_low_in(
            self.grid[np.unique(np.linspace(0, len(self.grid) - 1, _STARTING_LOWS).astype(int))]
        )

    def best_among(self, lows: Iterable[float]) -> tuple[float, Units]:
        """Only those nearest to the best low level that is known are tried."""
        ideal = min(self._shares, key=lambda low: self._shares[low][1], default=0.0)
        nearest = sorted(lows, key=lambda low: (not self.fits(low), abs(low - ideal)))
        return super().best_among(nearest[:_NEAREST_LOWS])

    def best_whole(self, ideal_low: float) -> tuple[float, Units]:
        return self.best_among([ideal_low if self.fits(ideal_low) else least_level(self.fits)])


def _minimax(
    losses: Callable[..., Array], start: tuple[float, ...], bounds: list[tuple[float, float]]
) -> tuple[float, ...]:
    """The greatest of several smooth functions has corners, so a bound on all of them is minimised."""
    from scipy.optimize import minimize

    lower, upper = np.array(bounds).T

    def point(x: Array) -> tuple[float, ...]:
        return tuple(np.clip(lower + (upper - lower) * x[:-1], lower, upper).tolist())

    first = np.append(np.nan_to_num((start - lower) / (upper - lower)), losses(*start).max())
    found = minimize(
        lambda x: x[-1],
        first,
        jac=lambda x: np.eye(len(x))[-1],
        method="SLSQP",
        bounds=[*[(0, 1)] * len(bounds), (None, None)],
        constraints={"type": "ineq", "fun": lambda x: x[-1] - losses(*point(x))},
        options={"ftol": 1e-6, "eps": 1e-7, "maxiter": 40},
    )
    return point(found.x)
