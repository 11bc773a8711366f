"""What one unit adds to the log-likelihood, with derivatives, for each kind of observation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lifederive._generated.runtime import Kernel, Terms
from lifederive.core.types import Array
from lifederive.inference.samples import Kind

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)

_NARROW = 0.01
"""An interval with less than this share of its tail is integrated, because a difference would cancel."""

Stacked = tuple[Array, Array, Array]
"""Values (m,), gradients (k, m) and Hessians (k, k, m)."""


def unit_terms(kernel: Kernel, kind: Kind, ends: Sequence[Array], eta: Sequence[Any]) -> Terms:
    if kind != "interval":
        return getattr(kernel, f"log_{kind}_terms")(*ends, *eta)
    lower, width, *spread_eta = np.broadcast_arrays(*ends, *eta)
    flat = _interval(kernel, lower.ravel(), width.ravel(), np.reshape(spread_eta, (len(eta), -1)))
    value, gradient, hessian = (part.reshape(part.shape[:-1] + lower.shape) for part in flat)
    return Terms(value, tuple(gradient), tuple(map(tuple, hessian)))


def stack(terms: Terms, shape: tuple[int, ...]) -> Stacked:
    """The terms as whole arrays, with the axes of the derivatives first."""
    k = len(terms.gradient)
    value, gradient, hessian = np.empty(shape), np.empty((k, *shape)), np.empty((k, k, *shape))
    value[...] = terms.value
    for i in range(k):
        gradient[i] = terms.gradient[i]
        for j in range(k):
            hessian[i, j] = terms.hessian[i][j]
    return value, gradient, hessian


def _log_of_sum(pieces: Stacked, shares: Array, value: Array) -> Stacked:
    """Terms of the log of a sum, from those of the logs of its pieces and each one's share of the sum."""
    # A piece that has underflowed adds nothing, whatever its derivatives have become.
    present = shares != 0
    gradients, hessians = np.where(present, pieces[1], 0), np.where(present, pieces[2], 0)
    gradient = (shares * gradients).sum(axis=-2)
    apart = gradients - gradient[:, None]
    return value, gradient, (shares * (hessians + apart[:, None] * apart[None])).sum(axis=-2)


def _interval(kernel: Kernel, lower: Array, width: Array, eta: Array) -> Stacked:
    """Takes the difference in whichever tail is the smaller."""
    k, count = eta.shape
    ends = np.array([lower, lower + width])
    pieces = np.empty((2, count)), np.empty((k, 2, count)), np.empty((k, k, 2, count))
    early = kernel.log_survival(lower, *eta) > -np.log(2)
    for side, tail, y in (
        (early, kernel.log_cdf_terms, ends[::-1]),
        (~early, kernel.log_survival_terms, ends),
    ):
        if side.any():
            found = stack(tail(y[:, side], *eta[:, side]), (2, int(side.sum())))
            for whole, part in zip(pieces, found, strict=True):
                whole[..., side] = part
    larger, smaller = pieces[0]
    share = -np.expm1(smaller - larger)
    result = _log_of_sum(
        pieces, np.array([1 / share, -np.exp(smaller - larger) / share]), larger + np.log(share)
    )

    narrow = np.flatnonzero(share < _NARROW)
    if len(narrow):
        integral, level = _integral(kernel, lower[narrow], width[narrow], eta[:, narrow])
        for whole, part in zip(result, integral, strict=True):
            whole[..., narrow[level]] = part[..., level]
    return result


def _integral(kernel: Kernel, lower: Array, width: Array, eta: Array) -> tuple[Stacked, Any]:
    """Gauss's rule for the density, and where that is level enough for the rule to be exact."""
    y = lower + width * (1 + _NODES[:, None]) / 2
    pieces = stack(kernel.log_density_terms(y, *eta), y.shape)
    relative = pieces[0] - pieces[0][1]
    masses = _WEIGHTS[:, None] / 2 * np.exp(relative)
    total = masses.sum(axis=0)
    level = (np.abs(relative).max(axis=0) < 2 * _NARROW) & (np.abs(relative.sum(axis=0)) < 2 * _NARROW**2)
    return _log_of_sum(pieces, masses / total, pieces[0][1] + np.log(total * width)), level
