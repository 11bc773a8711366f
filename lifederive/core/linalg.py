"""The iterative matrix routines, which may never return on a non-finite entry, and the one inverse."""

import math

import numpy as np

from lifederive.core.errors import NumericalError
from lifederive.core.types import Array

_SINGULAR = 1e13  # A variance that correlation inflates by this factor keeps about three digits.


def _finite(matrix: Array) -> Array:
    if not np.isfinite(matrix).all():
        raise NumericalError("a matrix has left the range of floating-point numbers")
    return matrix


def eigh(matrix: Array) -> tuple[Array, Array]:
    return np.linalg.eigh(_finite(matrix))


def pinv(matrix: Array, rtol: float = 1e-15) -> Array:
    return np.linalg.pinv(_finite(matrix), rtol).astype(float, copy=False)


def rank(matrix: Array, rtol: float | None = None) -> int:
    return int(np.linalg.matrix_rank(_finite(matrix), rtol=rtol))


def inverse_root(information: Array) -> Array | None:
    """R with R R' the inverse, so that no variance overflows; None if singular to working precision."""
    if information.shape == (2, 2):
        return _inverse_root_of_two(*information.ravel().tolist())
    try:
        root = np.linalg.inv(np.linalg.cholesky(information)).T
    except np.linalg.LinAlgError:
        return None
    return root if (np.vecdot(root * information.diagonal()[:, None], root) < _SINGULAR).all() else None


def _inverse_root_of_two(first: float, _: float, mixed: float, second: float) -> Array | None:
    """The same factor in floats, where calls to LAPACK would take a tenth of a small fit."""
    if not (0 < first < math.inf and 0 < second < math.inf):
        return None
    slope = mixed / first
    conditional = second - slope * mixed
    if not conditional > second / _SINGULAR:
        return None
    last = 1 / math.sqrt(conditional)
    return np.array([[1 / math.sqrt(first), -slope * last], [0, last]])
