"""Roughly what a simulation costs, in nanoseconds of the machine in docs/benchmarks.md.

Work is counted and not timed, so that a default simulation gives the same answer on every machine.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from lifederive._generated.runtime import Kernel
from lifederive.inference.condensed import NODES
from lifederive.models.distribution import NumericFamily

_FEWEST_REPLICATIONS = 200  # With fewer, a probability has a standard error above 0.035.
_VALUE = 25  # Drawing it, and sorting it by its kind of term.
_BY_EQUATIONS = 12  # For each failure.
_OVERHEAD = 1500  # Of an iterative fit.
_TERM = {"summed": 12, "closed": 150, "series": 400, "quadrature": 40_000}  # Over all the iterations.
_INTERPOLATED_FROM = 80  # Quadratures that serve any number of censoring times.
_INTERVAL = 4  # In tails.
_SEVERAL_STARTS = 100  # A factor: each start has a long iteration.


class Terms(NamedTuple):
    """Of one simulated sample."""

    values: float
    failures: float
    """Those whose times are seen."""
    tails: float = 0
    """Distinct ages of censoring and entry."""
    intervals: float = 0

    @property
    def is_complete(self) -> bool:
        return not (self.tails or self.intervals)


def work(terms: Terms, families: Sequence[NumericFamily]) -> float:
    """The cost of one replication."""
    drawing = terms.values * (_VALUE / 3 if terms.is_complete else _VALUE)
    return drawing + sum(_fit_cost(terms, family.kernel) for family in families)


def _fit_cost(terms: Terms, kernel: Kernel) -> float:
    if terms.is_complete and _has_equations(kernel):
        return _BY_EQUATIONS * (terms.failures + 20)
    density = _TERM["summed" if "density" in kernel.summed_jets else "closed"]
    tail = _TERM[
        "closed" if "survival" in kernel.forms.jets else "series" if kernel.has_closed_tails else "quadrature"
    ]
    tails = NODES[0] if terms.tails >= 2 * NODES[0] else terms.tails
    survival = _TERM["summed"] if "survival" in kernel.summed_jets else tail
    cost = _OVERHEAD + density * terms.failures + survival * tails + _INTERVAL * tail * terms.intervals
    return cost * (_SEVERAL_STARTS if len(kernel.parameters) > 2 else 1)


def needs_no_search(terms: Terms, families: Sequence[NumericFamily]) -> bool:
    """Whether estimating equations fit these samples."""
    return terms.is_complete and all(_has_equations(family.kernel) for family in families)


@cache
def _has_equations(kernel: Kernel) -> bool:
    with np.errstate(all="ignore"):
        return kernel.estimate(np.array([[-0.5, 0.0, 0.25, 1.0]])) is not None


def affordable(wanted: int, cost: float, budget: float) -> int:
    """As many of the wanted replications as the budget buys, or 0 if they are too few to be of use."""
    replications = min(wanted, int(budget / cost) // 100 * 100)
    return replications if replications >= min(wanted, _FEWEST_REPLICATIONS) else 0
