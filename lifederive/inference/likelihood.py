"""The log-likelihood of samples in `y`, with its gradient and Hessian in `theta`."""

from collections.abc import Sequence

import numpy as np

from lifederive._generated.runtime import Differentiable, Jet, Real, interval_jet
from lifederive.core.types import Array, Rows
from lifederive.inference.predictor import Predictor, weighted_sum
from lifederive.inference.samples import Kind, Samples, groups, pack, take

_BLOCK = 10_000  # Units evaluated at a time, so that arrays stay in cache and OpenBLAS wakes no threads.
_DEEPEST_ENTRY = 1e9  # Of -log P(seen). Beyond it, the rounding in its subtraction can pass for a gain.


def unit_jet(
    kernel: Differentiable, kind: Kind, ends: Sequence[Array], eta: Sequence[Real], order: int = 2
) -> Jet:
    """What one unit adds to the log-likelihood."""
    if kind == "interval":
        return interval_jet(kernel, ends[0], ends[1], eta, order)
    return kernel.jet(kind, ends[0], eta, order)


class Likelihood:
    """An objective for `maximise`. Call it under `np.errstate(all="ignore")`."""

    def __init__(self, kernel: Differentiable, samples: Samples) -> None:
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
                    block = rows[band], slice(left, left + _BLOCK)
                    weights, predictor = take(part.weights, *block), Predictor(k, take(part.design, *block))
                    ends = [take(end, *block) for end in part.ends]
                    jet = unit_jet(self._kernel, part.kind, ends, predictor.eta(theta[band]))
                    total = weighted_sum(jet.value, weights)
                    if part.sign < 0:
                        total[total > -_DEEPEST_ENTRY * weights.sum(axis=1)] = np.nan
                    value[band] += total
                    predictor.add_derivatives(jet, weights, gradient[band], hessian[band])
        for i in range(1, k):
            hessian[:, i, :i] = hessian[:, :i, i]
        return value, gradient, hessian


def contributions(kernel: Differentiable, sample: Samples, theta: Array) -> tuple[Array, Array]:
    """The log-likelihood (units,) and score (units, k) of one unit from each column of a single sample."""
    totals = np.zeros((sample.lower.shape[1], 1 + len(theta)))
    for group in groups(sample):
        members = distinct = np.flatnonzero(group.members)
        copy_of = np.arange(len(members))
        if group.kind in ("survival", "cdf") and sample.design is None:
            # Units of one age are evaluated once, since a tail may take a quadrature.
            _, first, copy_of = np.unique(group.ends[0][0, members], return_index=True, return_inverse=True)
            distinct = members[first]
        found = []
        for units in np.array_split(distinct, 1 + len(distinct) // _BLOCK):
            predictor = Predictor(len(theta), None if sample.design is None else sample.design[units])
            ends = [end[:, units] for end in group.ends]
            jet = unit_jet(kernel, group.kind, ends, predictor.eta(theta[None]), order=1)
            value, gradient = (jet.tensor(order, (1, len(units))) for order in (0, 1))
            found.append(np.hstack([value.T, (gradient.T * predictor.jacobian().swapaxes(-1, -2)).sum(-1)]))
        totals[members] += group.sign * np.vstack(found)[copy_of]
    return totals[:, 0], totals[:, 1:]
