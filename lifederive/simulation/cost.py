"""Roughly what a simulation costs, in units fitted by estimating equations (about 50 ns each).

Work is counted and not timed, so that a default simulation gives the same answer on every machine.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from lifederive._generated.runtime import Kernel
from lifederive.models.distribution import NumericFamily
from lifederive.simulation.own_censoring import OwnCensoring
from lifederive.simulation.schemes import Complete, Scheme

_FEWEST_REPLICATIONS = 200  # With fewer, a probability has a standard error above 0.035.
_SEARCH = 8  # For each unit: about as many Newton iterations.
_SEARCH_OVER_SEVERAL_SHAPES = 250  # Several starts, each with a long iteration.
_TAIL_BY_QUADRATURE = 800  # For each distinct censoring time, over all the iterations.
_INTERPOLATED_FROM = 80  # Quadratures that serve any number of censoring times.
_LATE_ENTRY = 4  # A factor: a second term for each unit, and a flatter likelihood.
_INTERVALS = 2  # A factor: two tails for each unit.


def work(scheme: Scheme, families: Sequence[NumericFamily]) -> float:
    """The cost of one replication."""
    return sum(_fit_cost(scheme, family) for family in families)


def _fit_cost(scheme: Scheme, family: NumericFamily) -> float:
    if needs_no_search(scheme, [family]):
        return scheme.n + 20
    cost = (_SEARCH if len(family.parameters) < 3 else _SEARCH_OVER_SEVERAL_SHAPES) * (scheme.n + 50)
    tail = 0 if family.kernel.has_closed_tails else _TAIL_BY_QUADRATURE
    if not isinstance(scheme, OwnCensoring):
        return cost + tail * (not isinstance(scheme, Complete))
    # Many exact limits are interpolated from a few quadratures; the ends of intervals are not.
    quadratures = np.inf if scheme.data.interval_censored.any() else _INTERPOLATED_FROM
    slowness = _LATE_ENTRY if scheme.data.truncated.any() else 1 if scheme.has_exact_failures else _INTERVALS
    return slowness * (cost + tail * min(scheme.distinct_limits, 2 * scheme.n, quadratures))


def needs_no_search(scheme: Scheme, families: Sequence[NumericFamily]) -> bool:
    """Whether estimating equations fit these samples."""
    return isinstance(scheme, Complete) and all(_has_equations(family.kernel) for family in families)


@cache
def _has_equations(kernel: Kernel) -> bool:
    with np.errstate(all="ignore"):
        return kernel.estimate(np.array([[-0.5, 0.0, 0.25, 1.0]])) is not None


def affordable(wanted: int, cost: float, budget: float) -> int:
    """As many of the wanted replications as the budget buys, or 0 if they are too few to be of use."""
    replications = min(wanted, int(budget / cost) // 100 * 100)
    return replications if replications >= min(wanted, _FEWEST_REPLICATIONS) else 0
