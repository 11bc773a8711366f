"""Names the limit at which a best fit lies: the simpler family whose own best fit the search arrives at."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..family.forms import Forms
from ..family.outcomes import Placed
from ..numbers.number import Array, Real, plain
from ..numbers.wide import Wide
from .integrals import Integrals
from .newton import End, Iterate

_MOVING = 0.05
"""A parameter that changes by less than this for each unit along a direction stays finite at its limit."""
# Distances between two log-likelihoods of a unit, by root mean square.
_SAME, _EXTRAPOLATED = 1e-4, 3e-4
_OFF_COURSE, _ORDINARY_WIDTH = 0.1, 0.1
_SLOWEST_DECAY, _TERMS, _ROUNDING = 0.9, 3, 1e-12
_LARGEST = 1e300
_FIRST_ORDER_LOSS = 20
"""Beside a maximum, the loss is about half the squared distance. So many times more is that of a slope."""
_LEAST_LOSS, _LEAST_SLOPE = 1e-13, -1e-5
"""With a lower slope, a maximum before the limit would gain more than 1e-10."""
_SLOW_APPROACH = 30
"""Each of Newton's steps gains a factor of e. With longer ones, the parameters would overflow on the way."""
_ON_A_RIDGE = "a whole ridge of parameters gives that one distribution"


class Arrival(NamedTuple):
    moves: str
    """How the parameters get there, if that is known."""
    is_certain: bool
    """If not, extended precision may yet find a maximum beside it."""
    eta: Sequence[Real]
    """The nearest point of the search."""
    miss: float = 0.0
    """How far from the simpler distribution the search would end, if it had to be extrapolated."""


def arrival(integrals: Integrals, reached: Iterate, simpler: Placed) -> Arrival | None:
    """Whether a search in doubles has come to this distribution of another family, or tends to it."""
    forms, outcomes = integrals.fitted, integrals.outcomes(integrals.placed(reached.eta))
    order = int(len(simpler.slopes) > 0)
    is_truncated = not integrals.cover.population.kinds.layout.shares.any()
    target = outcomes.loglik(simpler, order).value

    def gaps_at(points: Sequence[Sequence[Real]]) -> list[Array]:
        gaps = [target - outcomes.loglik(integrals.placed(eta), order).value for eta in points]
        # What an outcome shares with its window cancels, and may diverge.
        return [gap - gap[-1] for gap in gaps] if is_truncated else gaps

    def losses_of(gaps: list[Array]) -> Array:
        return np.array(outcomes.means(gaps), float)[..., 0] / outcomes.informative

    def products_of(gaps: list[Array]) -> Array:
        # A limit need not be uniform, so a far tail must not decide.
        products = outcomes.covariance([np.clip(gap, -1, 1) for gap in gaps])
        return np.array(products, float)[..., 0] / outcomes.informative

    found = []
    # Where the truth is narrow, so are the differences between families.
    allowed = _EXTRAPOLATED * min(1, integrals.cover.population.peak[1] / _ORDINARY_WIDTH)
    # Longer strides magnify rounding less, and shorter ones give more points.
    for path in (whole[::stride] for whole in reached.paths for stride in (1, 3) if len(whole) > stride):
        gaps = gaps_at(path)
        losses, products = losses_of(gaps), products_of(gaps)
        distances = np.sqrt(products.diagonal())
        ratios = products.diagonal(1) / products.diagonal()[:-1]
        windows = []
        for index in (1 + np.flatnonzero((ratios > 0) & (ratios < _SLOWEST_DECAY))).tolist():
            last = slice(max(index - _TERMS, 0), index + 1)
            # Clipping each gap would spoil their series in the distance, which one taper for all keeps.
            taper = np.clip(abs(gaps[last.start]), 1, _LARGEST)
            tapered = products_of([gap / taper for gap in gaps[last]])
            weights, miss = _extrapolated(tapered)
            if miss < min(allowed, _OFF_COURSE * distances[index]):
                windows.append((miss, index, weights @ (losses[last] / np.sqrt(tapered.diagonal()))))
        if windows:
            miss, index, slope = min(windows)
            if slope > min(_LEAST_SLOPE, -3 * miss):
                found.append(Arrival(_moves(forms, path[index - 1], path[index]), True, path[index], miss))
    if found:
        return min(found, key=lambda each: each.miss)
    gaps = gaps_at([reached.eta])
    (loss,), ((square,),) = losses_of(gaps), products_of(gaps)
    if not (square < _SAME**2 and abs(loss) < _SAME):
        return None
    if far := [each.limit for each in reached.face if each.limit]:
        moves = ", ".join([*far, *[_along(forms, reached.step, reached.eta)] * (reached.end is End.LIMIT)])
        return Arrival(moves, True, reached.eta)
    if reached.end is End.LIMIT:
        is_certain = bool(loss > _LEAST_LOSS + _FIRST_ORDER_LOSS * square)
        return Arrival(_along(forms, reached.step, reached.eta), is_certain, reached.eta)
    if reached.end is End.FAILED and abs(reached.step).max() > _SLOW_APPROACH:
        return Arrival("", False, reached.eta, float(np.sqrt(square)))
    is_level = reached.end is End.MAXIMUM or bool(abs(loss) < _LEAST_LOSS)
    return Arrival(_ON_A_RIDGE * is_level, False, reached.eta)


def _extrapolated(products: Array) -> tuple[Array, float]:
    """The weights, which add to 1, of the shortest combination of some vectors, and its length."""
    if not np.isfinite(products).all():
        return np.zeros(len(products)), np.inf
    regular = products + _ROUNDING * np.diag(products.diagonal())
    weights = np.linalg.solve(regular, np.ones(len(products))).astype(float)
    weights /= weights.sum()
    return weights, float(np.sqrt(abs(weights @ regular @ weights)))


def _rates(forms: Forms, earlier: Sequence[Real] | Array, later: Sequence[Real] | Array) -> list[float]:
    """The change in the link of each parameter, which may be beyond the range of a double."""
    size = len(forms.parameters)
    before, after = (forms.from_working(*map(Wide.of, eta[:size])) for eta in (earlier, later))
    both = zip(forms.ranges, before, after, strict=True)
    return [float(plain(own.link(second) - own.link(first))) for own, first, second in both]


def _moves(forms: Forms, earlier: Sequence[Real] | Array, later: Sequence[Real] | Array) -> str:
    rates = zip(forms.parameters, forms.ranges, _rates(forms, earlier, later), strict=True)
    return ", ".join(f"{name} -> {own.end(rate > 0)}" for name, own, rate in rates if abs(rate) > _MOVING)


def _heading(forms: Forms, direction: Sequence[float] | Array) -> Array:
    own = np.array(direction)[: len(forms.parameters)]
    return own / np.max(np.abs(own))


def _along(forms: Forms, direction: Sequence[float] | Array, point: Sequence[Real] | None) -> str:
    """Which parameters stay finite may depend on the `point` that was reached."""
    heading = _heading(forms, direction)
    here = heading if point is None else np.array([plain(value) for value in point[: len(heading)]])
    return _moves(forms, here, here + heading)


def limit_in_words(
    forms: Forms, direction: Sequence[float] | Array, point: Sequence[Real] | None = None
) -> str:
    """Such as "lognormal limit: shape -> 0, power -> 0"."""
    signs, moves = np.sign(np.round(_heading(forms, direction), 1)), _along(forms, direction, point)
    named = [name for name, known in forms.limits if np.array_equal(np.sign(np.round(known, 1)), signs)]
    # A special case of a limit lies the same way, and is listed before it.
    return f"{named[-1]} limit" + f": {moves}" * bool(moves) if named else f"limit {moves}".strip()


def remaining_in_words(forms: Forms, parameters: Array, limit: str) -> str:
    """The values of the parameters that a `limit` in words does not move."""
    moved = re.findall(r"(\w+) ->", limit)
    both = zip(forms.parameters, parameters, strict=False)
    kept = [f"{name} = {value:.6g}" for name, value in both if moved and name not in moved]
    return f", with {', '.join(kept)}" if kept else ""
