"""Families for which the zeros of the slope of Glaser's g are known in closed form, and need no scan."""

import numpy as np

from lifederive._generated.formulas import fatigue
from lifederive.core.errors import NumericalError
from lifederive.core.types import Array
from lifederive.models.hazard.lifetime import Lifetime
from lifederive.models.hazard.slopes import Slopes
from lifederive.models.hazard.turns import UNRESOLVED, Turns, turns_between, with_midpoints, zeros

_STEEP = 1e12
"""A turning point lies about 1/g before its zero of the slope of g; past this, the two are one."""


def _log_positive_roots(coefficients: Array) -> Array:
    """Logs of a polynomial's positive roots, each bracketed by those of its derivative."""
    orders = np.flatnonzero(coefficients[::-1])
    if len(orders) < 2:
        return np.empty(0)
    terms = coefficients[::-1][orders]
    sizes = np.log(np.abs(terms))

    def scaled(log_x: Array) -> Array:
        logs = sizes + np.outer(log_x, orders)
        return np.exp(logs - logs.max(axis=1, keepdims=True)) @ np.sign(terms)

    bound = np.ptp(sizes) + 1
    return zeros(
        scaled,
        np.unique([-bound, *_log_positive_roots(np.polyder(coefficients).astype(float)), bound]),
        1e-15,
    )


@np.errstate(all="ignore")
def turns_by_quartic(distribution: Lifetime) -> Turns:
    """For the Birnbaum-Saunders families: the zeros of the slope of g are the roots of a quartic."""
    slopes, power = Slopes(distribution, stable_kernel=True), distribution.params.get("power", 0.5)
    coefficients = np.array(fatigue.hazard_quartic(distribution.params["shape"], power))
    if not np.isfinite(coefficients).all():
        raise NumericalError(f"the shape of {distribution!r} is too large for its hazard to be followed")
    breaks = _log_positive_roots(coefficients) / (2 * power)
    if (slopes.glaser(breaks) > _STEEP * max(1, power)).all():
        return Turns(slopes.location + breaks, 1, "quartic")
    strides = 2.0 ** np.arange(-1, 4) / power
    nodes = np.unique(np.r_[breaks[0] - strides, with_midpoints(breaks), breaks[-1] + strides[0]])
    values = slopes.of_hazard(nodes)
    turns = turns_between(slopes, nodes, values, "quartic")
    # The hazard rises from 0 and ends by following g; it misses a dip in g only if it rises throughout.
    increasing = len(breaks) == 2 and (values > 0).all()
    if not increasing and (turns.first_sign != 1 or len(turns.y) != len(breaks)):
        raise NumericalError(UNRESOLVED)
    return turns


SEARCHES = {"birnbaum_saunders": turns_by_quartic, "generalized_birnbaum_saunders": turns_by_quartic}
