"""A log tail and its derivatives at many points, from their quadratures at a few."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from ..numbers.jet import Jet
from ..numbers.number import Array, stack

_DEGREES = (23, 47, 95)
_TOLERANCE = 3e-13


@cache
def _basis(degree: int) -> tuple[Array, Array]:
    """Chebyshev points, and the matrix that turns values there into coefficients."""
    points = chebyshev.chebpts1(degree + 1)
    return points, np.linalg.inv(chebyshev.chebvander(points, degree)).astype(float)


def interpolated(exact: Callable[[Array], Jet], w: Array) -> Jet:
    """`exact(w)`, for a function that is the same along the last axis, by a polynomial where one fits."""
    if w.shape[-1] <= 2 * _DEGREES[0] or not np.isfinite(w).all():
        return exact(w)
    low, high = w.min(axis=-1, keepdims=True), w.max(axis=-1, keepdims=True)
    middle, half = (low + high) / 2, np.maximum((high - low) / 2, 1e-300)
    for degree in (degree for degree in _DEGREES if 2 * degree < w.shape[-1]):
        points, to_coefficients = _basis(degree)
        at_points = exact(middle + half * points)
        value, *derivatives = at_points.entries
        # Relative to the value, so that a tail near 1 keeps its digits.
        entries = [entry / value for entry in derivatives]
        coefficients = to_coefficients @ stack([np.log(-value), *entries], axis=-1)
        if np.all(
            abs(coefficients[..., -3:, :]).max(axis=-2) <= _TOLERANCE * (1 + abs(coefficients).sum(axis=-2))
        ):
            log_size, *ratios = np.moveaxis(
                chebyshev.chebvander((w - middle) / half, degree) @ coefficients, -1, 0
            )
            value = -np.exp(log_size)
            return at_points.with_entries([value, *(value * ratio for ratio in ratios)])
    return exact(w)
