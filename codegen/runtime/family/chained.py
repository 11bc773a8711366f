"""A log tail and its derivatives at many points, from quadratures to infinity at the outer two alone."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..numbers.jet import Jet, logarithm, relative_exponential
from ..numbers.number import Array

FEWEST_POINTS = 4
_NODES = (12, 24)
_TOLERANCE = 1e-8
"""Between the two rules, which leaves about the square of this in the finer."""
_LEAST_MASS = 1e-250


@cache
def _rules() -> tuple[Array, Array]:
    """The Gauss nodes of both rules on (0, 1), and a column of weights for each."""
    (few, coarse), (many, fine) = map(np.polynomial.legendre.leggauss, _NODES)
    return (np.append(few, many) + 1) / 2, np.array([[*coarse, *0 * fine], [*0 * coarse, *fine]]).T / 2


def _unlogged(found: Jet) -> Array:
    """The function itself and its derivatives, along a new first axis."""
    return np.array(np.broadcast_arrays(*relative_exponential(found).entries, found.value)[:-1]) * np.exp(
        found.value
    )


def chained(
    log_density: Callable[[Array], Jet], log_survival: Callable[[Array], Jet], w: Array, upper: bool
) -> Jet:
    """For a smooth density that is the same along the last axis. It is nan where it would not be accurate."""
    order = np.argsort(w, axis=-1)
    points, (nodes, weights) = np.take_along_axis(w, order, axis=-1), _rules()
    outer = log_survival(points[..., [0, -1]])
    beyond = _unlogged(outer)
    beyond[..., 0] *= -1
    beyond[0, ..., 0] = -np.expm1(outer.value[..., 0])

    lengths = np.diff(points)[..., None]
    inner = points[..., :-1, None] + lengths * nodes
    terms = _unlogged(log_density(inner.reshape(*w.shape[:-1], -1))).reshape(-1, *inner.shape) * lengths
    coarse, fine = np.moveaxis(terms @ weights, -1, 0)
    # The integrals, their errors and their sizes, over the stretches that the points divide the line into.
    first, last = (
        np.array([own, np.zeros(own.shape), abs(own)]) for own in (beyond[..., :1], beyond[..., 1:])
    )
    between = np.array([fine, abs(fine - coarse), abs(terms) @ weights[:, 1]])
    below = np.cumsum(np.concatenate([first, between], axis=-1), axis=-1)
    above = np.cumsum(np.concatenate([last, between[..., ::-1]], axis=-1), axis=-1)[..., ::-1]

    is_upper = (above[0, 0] < 0.5) | (below[0, 0] > 0.5)
    smaller, error, size = np.where(is_upper, above, below)
    mass = smaller[0]
    # Both rules could miss a narrow peak, and the two tails would then not add to 1.
    whole = abs(below[0, 0] + above[0, 0] - 1) < 100 * _TOLERANCE
    settled = (error <= _TOLERANCE * (size + mass)).all(axis=0) & whole & (mass > _LEAST_MASS)
    wanted = is_upper == upper
    relative = smaller[1:] / np.where(wanted, mass, mass - 1)
    value = np.where(settled, np.where(wanted, np.log(mass), np.log1p(-mass)), np.nan)
    found, places = logarithm(outer.with_entries([1, *relative]), value), np.argsort(order, axis=-1)
    return found.mapped(lambda entry: np.take_along_axis(entry, places, axis=-1))
