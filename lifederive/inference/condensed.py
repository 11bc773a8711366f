"""Many censoring and entry ages, replaced by a few Chebyshev points with weights of either sign.

A log tail is smooth in `y`, so its sum over any ages is a weighted sum of its values at those points. The
weights depend on no family and no parameter. Whether the points were enough is checked at each fit.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from lifederive._generated.runtime import Differentiable, Outcome
from lifederive.core.types import Array, Mask
from lifederive.inference.parts import Part, parts_of
from lifederive.inference.samples import Samples

NODES = (32, 64, 128)
"""What one number does not settle is tried with the next, and at last in full."""
_TAILS: tuple[Outcome, ...] = ("survival", "cdf")
_TOLERANCE = 1e-9  # In the term of one unit.
_BLOCK = 16_000  # Ages in the recurrence at a time, so that they stay in cache.


class Condensed(NamedTuple):
    parts: list[Part]
    nodes: dict[Outcome, Array]
    """For each tail that was condensed."""

    def is_accurate(self, kernel: Differentiable, theta: Array) -> Mask:
        """For each row of `theta`, whether the Chebyshev series of every log tail has died out."""
        accurate = np.ones(len(theta), bool)
        for outcome, y in self.nodes.items():
            values = kernel.jet(outcome, y, list(theta.T[..., None]), order=1).value
            last = _product(values, _rule(y.shape[1])[1][-3:].T)
            accurate &= (np.abs(last) < _TOLERANCE).all(axis=1)
        return accurate


def condensed(samples: Samples, count: int) -> Condensed:
    """With `count` points for each tail that has at least twice as many ages."""
    if ("condensed", count) in samples.shared:
        return samples.shared["condensed", count]
    parts, nodes = parts_of(samples), {}
    points, to_coefficients = _rule(count)
    for outcome in _TAILS if samples.design is None else ():
        own = [part for part in parts if part.kind == outcome]
        if sum(part.weights.shape[1] for part in own) < 2 * count:
            continue
        low, high = min(part.ends[0].min() for part in own), max(part.ends[0].max() for part in own)
        if not 0 < high - low < np.inf:
            continue
        middle, half = (low + high) / 2, (high - low) / 2
        moments = sum(_moments((part.ends[0] - middle) / half, part.weights, count) for part in own)
        nodes[outcome] = (middle + half * points)[None]
        merged = Part(outcome, 1, (nodes[outcome],), _product(moments, to_coefficients), None)
        parts = [*(part for part in parts if part.kind != outcome), merged]
    return samples.shared.setdefault(("condensed", count), Condensed(parts, nodes))


@cache
def _rule(count: int) -> tuple[Array, Array]:
    """Chebyshev points, and the matrix that turns values there into coefficients."""
    points = chebyshev.chebpts1(count)
    basis = chebyshev.chebvander(points, count - 1).T
    return points, basis / np.vecdot(basis, basis)[:, None]


def _product(left: Any, right: Array) -> Array:
    """Of matrices, by dot products too short to wake the threads of a matrix library."""
    return np.vecdot(left[:, None], np.ascontiguousarray(right.T))


def _moments(t: Array, weights: Array, count: int) -> Array:
    """The weighted sums of the first Chebyshev polynomials over each row."""
    if len(t) == 1 and t.size < _BLOCK:
        return _product(weights, chebyshev.chebvander(t[0], count - 1))
    t, weights = np.broadcast_arrays(t, weights)
    moments, height = np.empty((len(t), count)), max(1, _BLOCK // t.shape[1])
    for top in range(0, len(t), height):
        band = slice(top, top + height)
        twice, own = 2 * t[band], weights[band]
        before, now = t[band].copy(), np.ones(twice.shape)
        for degree in range(count):
            moments[band, degree] = np.vecdot(now, own)
            before, now = now, np.subtract(twice * now, before, out=before)
    return moments
