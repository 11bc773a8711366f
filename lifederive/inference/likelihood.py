"""The log-likelihood of samples in `y`, with its gradient and Hessian.

A point `theta` is the working vector `eta`. With a design matrix, its coefficients stand in for `eta[0]`.
"""

from typing import Any

import numpy as np

from lifederive.core.types import Array, Rows
from lifederive.inference.samples import Part, Samples, groups, pack, take
from lifederive.inference.terms import stack, unit_terms
from lifederive.models.kernel import Kernel

_BLOCK = 10_000
"""Units evaluated at a time, so that temporary arrays stay in cache and OpenBLAS wakes no threads."""

_DEEPEST_ENTRY = 1e9


def _eta(theta: Array, design: Array | None) -> list[Any]:
    """The working vector, in components that broadcast against replications x units."""
    p = 0 if design is None else design.shape[-1]
    # Scalars make the kernel's arithmetic on the parameters several times cheaper.
    rest = list(theta[0, p:]) if len(theta) == 1 else list(theta.T[p:, :, None])
    return rest if design is None else [(design @ theta[:, :p, None])[..., 0], *rest]


def _weighted_sum(term: Any, weights: Array) -> Array:
    if np.shape(term)[-1:] == weights.shape[-1:]:
        return np.vecdot(term, weights)
    return (term * weights.sum(axis=1, keepdims=True))[:, 0]


class Likelihood:
    """An objective for `maximise`. Call it under `np.errstate(all="ignore")`."""

    def __init__(self, kernel: Kernel, samples: Samples) -> None:
        self._kernel = kernel
        self._parts = [pack(group, samples) for group in groups(samples)]

    def __call__(self, rows: Rows, theta: Array) -> tuple[Array, Array, Array]:
        count, k = theta.shape
        value, gradient, hessian = np.zeros(count), np.zeros((count, k)), np.zeros((count, k, k))
        for part in self._parts:
            width = part.weights.shape[1]
            height = max(1, _BLOCK // width)
            for top in range(0, count, height):
                band = slice(top, top + height)
                for left in range(0, width, _BLOCK):
                    block = _block(part, rows[band], slice(left, left + _BLOCK))
                    self._add(block, theta[band], value[band], gradient[band], hessian[band])
        for i in range(1, k):
            hessian[:, i, :i] = hessian[:, :i, i]
        return value, gradient, hessian

    def _add(self, part: Part, theta: Array, value: Array, gradient: Array, hessian: Array) -> None:
        """Adds the part to the totals; of the Hessian, only to the upper triangle."""
        weights, design = part.weights, part.design
        terms = unit_terms(self._kernel, part.kind, part.ends, _eta(theta, design))
        k = len(terms.gradient)
        shift = theta.shape[1] - k
        total = _weighted_sum(terms.value, weights)
        if part.sign < 0:
            # With entries this deep in a tail, the rounding left by their subtraction could pass for a gain.
            total[total > -_DEEPEST_ENTRY * weights.sum(axis=1)] = np.nan
        value += total
        for i in range(0 if design is None else 1, k):
            gradient[:, shift + i] += _weighted_sum(terms.gradient[i], weights)
            for j in range(i, k):
                hessian[:, shift + i, shift + j] += _weighted_sum(terms.hessian[i][j], weights)
        if design is not None:
            p, across = shift + 1, design.swapaxes(1, 2)
            gradient[:, :p] += np.vecdot(across, (terms.gradient[0] * weights)[:, None])
            hessian[:, :p, :p] += (across * (terms.hessian[0][0] * weights)[:, None]) @ design
            for j in range(1, k):
                hessian[:, :p, shift + j] += np.vecdot(across, (terms.hessian[0][j] * weights)[:, None])


def _block(part: Part, rows: Rows, columns: slice) -> Part:
    ends = tuple(take(end, rows, columns) for end in part.ends)
    weights, design = take(part.weights, rows, columns), take(part.design, rows, columns)
    return Part(part.kind, part.sign, ends, weights, design)


def contributions(kernel: Kernel, sample: Samples, theta: Array) -> tuple[Array, Array]:
    """The log-likelihood (units,) and score (units, k) of one unit from each column of a single sample."""
    count = sample.lower.shape[1]
    values, scores = np.zeros(count), np.zeros((count, len(theta)))
    for group in groups(sample):
        members = distinct = np.flatnonzero(group.members)
        copy_of = np.arange(len(members))
        if group.kind in ("survival", "cdf") and sample.design is None:
            # Units of one age are evaluated once, since a tail may take a quadrature.
            _, first, copy_of = np.unique(group.ends[0][0, members], return_index=True, return_inverse=True)
            distinct = members[first]
        found = np.empty((len(distinct), 1 + len(theta)))
        for left in range(0, len(distinct), _BLOCK):
            units = distinct[left : left + _BLOCK]
            design = None if sample.design is None else sample.design[units]
            ends = [end[:, units] for end in group.ends]
            terms = unit_terms(kernel, group.kind, ends, _eta(theta[None], design))
            value, gradient, _ = stack(terms, (1, len(units)))
            score = gradient[:, 0].T
            if design is not None:
                score = np.hstack([score[:, :1] * design, score[:, 1:]])
            found[left : left + _BLOCK] = np.hstack([value.T, score])
        values[members] += group.sign * found[copy_of, 0]
        scores[members] += group.sign * found[copy_of, 1:]
    return values, scores
