"""From the optimiser's point `theta` to each unit's working vector `eta`, and the chain rule back."""

from typing import Any

import numpy as np

from lifederive._generated.runtime import Jet
from lifederive.core.types import Array


class Predictor:
    """Each coordinate of `eta` is one entry of `theta`, or a design matrix times a run of its entries.

    `theta` has `size` entries. The `design`, ... x units x coefficients, is that of the location.
    """

    def __init__(self, size: int, design: Array | None) -> None:
        self._size, self._units = size, () if design is None else design.shape[:-1]
        self._blocks: list[tuple[int | slice, Array | None]] = [(at, None) for at in range(size)]
        if design is not None:
            self._blocks[: design.shape[-1]] = [(slice(design.shape[-1]), design)]

    def eta(self, theta: Array) -> list[Any]:
        """For rows of `theta`, in components that broadcast against replications x units."""
        # Scalars make the kernel's arithmetic on the parameters several times cheaper.
        common = theta[0] if len(theta) == 1 else theta.T[..., None]
        return [common[at] if x is None else (x @ theta[:, at, None])[..., 0] for at, x in self._blocks]

    def jacobian(self) -> Array:
        """d eta[i] / d theta[j] in the last two axes, for each row of the design."""
        matrix = np.zeros((*self._units, len(self._blocks), self._size))
        for i, (at, x) in enumerate(self._blocks):
            matrix[..., i, at] = 1 if x is None else x
        return matrix

    def add_derivatives(self, jet: Jet, weights: Array, gradient: Array, hessian: Array) -> None:
        """Adds those of the units' weighted sum; of the Hessian, only the upper triangle."""
        for i, (at, x) in enumerate(self._blocks):
            gradient[:, at] += weighted_sum(jet.gradient[i], weights, x)
            for j, (other_at, other_x) in enumerate(self._blocks[i:], i):
                hessian[:, at, other_at] += weighted_sum(jet.derivative(i, j), weights, x, other_x)


def weighted_sum(term: Any, weights: Array, left: Array | None = None, right: Array | None = None) -> Array:
    """Over the units of each replication, times the outer product of their rows in the given designs."""
    if left is None:
        left, right = right, None
    if left is not None:
        columns, weighted = left.swapaxes(1, 2), (term * weights)[:, None]
        return np.vecdot(columns, weighted) if right is None else columns * weighted @ right
    if getattr(term, "shape", ())[-1:] == weights.shape[-1:]:
        return np.vecdot(term, weights)
    return (term * weights.sum(axis=1, keepdims=True))[:, 0]
