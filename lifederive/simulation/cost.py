"""Roughly what a simulation costs, in nanoseconds of the machine in docs/benchmarks.md.

Work is counted and not timed, so that a default simulation gives the same answer on every machine.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from lifederive._generated.runtime import Kernel
from lifederive.core.linalg import inverse_root
from lifederive.inference.condensed import NODES
from lifederive.inference.drawing.terms import Terms
from lifederive.inference.fit import Fit
from lifederive.inference.precise import can_spread
from lifederive.models.distribution import NumericFamily

FEWEST_REPLICATIONS = 200  # With fewer, a probability has a standard error above 0.035.
_VALUE = 25  # Drawing it, and sorting it by its kind of term.
_BY_EQUATIONS = 9  # For each failure.
_OVERHEAD = 1000  # Of an iterative fit.
_TERM = {"summed": 20, "closed": 110, "series": 330, "quadrature": 40_000}  # Over all the iterations.
_CONDENSING = 50  # For each age, whatever the families.
_INTERVAL = 25  # In tails.
_SEVERAL_STARTS = 100  # A factor: each start has a long iteration.
_START, _SLOW_START = 12, 60  # Factors for each start. A slow one ends at a corner, or has two parts.
_TOWARDS_LIMIT = 10  # A factor: a family that cannot spread to fit a few early failures runs to a limit.
_FEW_FAILED = 0.25
_BY_QUADRATURE, _SOME_BY_QUADRATURE, _STRAY = 60, 15, 4.0  # Two factors, and a reach in standard errors.


def work(terms: Terms, families: Sequence[NumericFamily]) -> float:
    """The cost of one replication."""
    shared = terms.values * (_VALUE / 3 if terms.is_complete else _VALUE)
    if terms.tails >= 2 * NODES[0]:
        shared, terms = (
            shared + _CONDENSING * terms.tails,
            terms._replace(tails=min(terms.tails, 3 * NODES[0])),
        )
    return shared + sum(_fit_cost(terms, family.kernel) for family in families)


def work_like(terms: Terms, fits: Sequence[Fit]) -> float:
    """Of refitting these families to a sample like their data."""
    # If a fit runs to a limit, those of the samples do too, as if few had failed.
    terms = terms._replace(failed_share=0) if any(fit.boundary for fit in fits) else terms
    families = [fit.numeric_family for fit in fits for _ in range(1 if terms.is_complete else _slowness(fit))]
    return work(terms, families)


@np.errstate(all="ignore")
def _slowness(fit: Fit) -> int:
    """Above 1 if the fit, or some refits, need quadrature for a tail that has a series elsewhere."""
    forms = fit.numeric_family.kernel.forms
    if (series := forms.plain_jets.get("survival")) is None:
        return 1
    root = inverse_root(-fit.maximum.hessian)
    # One standard error in the last shape, with the other parameters following it.
    step = np.zeros(len(fit.maximum.theta)) if root is None else root @ root[-1] / np.linalg.norm(root[-1])
    location, shapes = forms.split(list(fit.maximum.theta[:, None] + step[:, None] * [0, -_STRAY, _STRAY]))
    # The data of a fit are centred on 0.
    at_fit, *astray = np.isnan(series(np.zeros(3) - location, *shapes)[0][0])
    return _BY_QUADRATURE if at_fit else _SOME_BY_QUADRATURE if any(astray) else 1


def _fit_cost(terms: Terms, kernel: Kernel) -> float:
    if terms.is_complete and _has_equations(kernel):
        return _BY_EQUATIONS * (terms.failures + 20)
    route = (
        "closed" if "survival" in kernel.forms.jets else "series" if kernel.has_closed_tails else "quadrature"
    )
    density = _TERM["summed" if "density" in kernel.summed_jets else "closed"]
    survival = _TERM["summed" if "survival" in kernel.summed_jets else route]
    cost = _OVERHEAD + density * terms.failures + survival * terms.tails
    cost += _INTERVAL * _TERM[route] * terms.intervals
    if kernel.forms.outlined_starts or not kernel.support.is_whole:
        return cost * _irregular_factor(kernel)
    if len(kernel.parameters) > 2:
        return cost * _SEVERAL_STARTS
    with np.errstate(all="ignore"):
        runs_off = terms.failed_share < _FEW_FAILED and kernel.shapes and not can_spread(kernel)
    return cost * (_TOWARDS_LIMIT if runs_off else 1)


@cache
def _irregular_factor(kernel: Kernel) -> int:
    support = kernel.support
    at_corners = support.breaks or (support.ends and len(kernel.parameters) <= 2)
    slow = at_corners or kernel.forms.components
    return len(kernel.starts(np.float64(0), np.float64(1))) * (_SLOW_START if slow else _START)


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
    return replications if replications >= min(wanted, FEWEST_REPLICATIONS) else 0
