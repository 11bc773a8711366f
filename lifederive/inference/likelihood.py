"""The log-likelihood of samples in `y`, with its gradient and Hessian in `theta`."""

import copy
from collections.abc import Sequence
from operator import add
from typing import Any, NamedTuple

import numpy as np

from lifederive._generated.runtime import Differentiable, Jet, Kernel, Real, Sums, indices, interval_jet
from lifederive.core.types import Array, Rows
from lifederive.inference.parts import Part
from lifederive.inference.predictor import Predictor, weighted_sum
from lifederive.inference.samples import Kind, Samples, groups, take

_BLOCK = 10_000  # Of a row at a time, so that OpenBLAS wakes no threads. Twice as many stay in cache.
_ROUNDING = 1e-15  # Relative, in the largest term of a summed jet.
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

    def __init__(self, kernel: Differentiable, parts: Sequence[Part]) -> None:
        self._kernel, self._parts = kernel, parts

    def __call__(self, rows: Rows, theta: Array) -> tuple[Array, Array, Array]:
        count, k = theta.shape
        value, gradient, hessian = np.zeros(count), np.zeros((count, k)), np.zeros((count, k, k))
        for part in self._parts:
            width = part.weights.shape[1]
            height = max(1, 2 * _BLOCK // width)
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


class SampleSums(NamedTuple):
    centre: float
    """Sums are of `y` less this, so that they neither overflow nor cancel."""
    single: bool
    known: dict[int, Sums]

    def of(self, part: Part) -> Sums:
        """An interval stands at its middle."""
        if id(part) not in self.known:
            y = part.ends[0] if len(part.ends) == 1 else part.ends[0] + part.ends[1] / 2
            own = Sums(y[0], part.weights[0]) if self.single else Sums(y - self.centre, part.weights)
            self.known[id(part)] = own
        return self.known[id(part)]


def sums_of(samples: Samples, single: bool) -> SampleSums:
    """In floats for `single` observed data, which are centred already, or else in arrays."""
    if ("sums", single) not in samples.shared:
        some = () if single else samples.lower[:8][np.isfinite(samples.lower[:8])]
        samples.shared["sums", single] = SampleSums(float(np.median(some)) if len(some) else 0.0, single, {})
    return samples.shared["sums", single]


class SummedLikelihood:
    """The same function of a working vector, for a family with a scale and at most one shape.

    Where it can, it uses the units' sums. It gives the entries of a jet: numbers for one sample, or else an
    array of each for the replications.
    """

    def __init__(self, kernel: Kernel, parts: Sequence[Part], sums: SampleSums, rows: Rows | None) -> None:
        self._unlink = kernel.shape_ranges[0].unlink if kernel.shapes else None
        self._centre, self._rows = sums.centre, rows
        self._summed, rest = [], []
        for part in parts:
            if (function := kernel.summed_jets.get(part.kind)) is None:  # type: ignore[arg-type]
                rest.append(part)
            else:
                self._summed.append((function, sums.of(part)))
        self._rest = Likelihood(kernel, rest) if rest else None
        self.is_cheap = not rest

    def select(self, rows: Rows) -> "SummedLikelihood":
        if self._rows is None or len(rows) == len(self._rows):
            return self
        some = copy.copy(self)
        some._rows, some._summed = rows, [(function, sums.select(rows)) for function, sums in self._summed]
        return some

    def __call__(self, eta: Sequence[Real]) -> Sequence[Real]:
        location, shapes = eta[0], (self._unlink(eta[1]),) if self._unlink else ()
        self._offset = offset = location - self._centre
        self._terms = terms = [function(sums, offset, *shapes) for function, sums in self._summed]
        total = terms[0] if self._rest is None else self._by_units(self._rest, eta)
        for entries in terms[self._rest is None :]:
            total = list(map(add, total, entries))
        return total

    def _by_units(self, likelihood: Likelihood, eta: Sequence[Real]) -> list[Any]:
        single = self._rows is None
        rows, theta = (
            (np.zeros(1, np.intp), np.array([eta]))
            if self._rows is None
            else (self._rows, np.column_stack(eta))
        )
        value, gradient, hessian = likelihood(rows, theta)
        entries = [value, *gradient.T, *(hessian[:, i, j] for i, j in indices(len(eta), 2))]
        return [entry.item() for entry in entries] if single else entries

    def rounding(self) -> Any:
        """About the error in the last value. Sums cancel if the spread is small or they are off centre."""
        bend, size = 3 if self._terms and len(self._terms[0]) > 3 else 2, 0.0
        for entries, (_, sums) in zip(self._terms, self._summed, strict=True):
            size = size + abs(entries[0]) + abs(entries[bend]) * (sums.has_fixed_growth + self._offset**2)
        return _ROUNDING * size


def contributions(kernel: Differentiable, samples: Samples, theta: Array) -> tuple[Array, Array]:
    """The log-likelihood (r, units) and score (r, units, k) of one unit from each column.

    `theta` has a row for each replication or, for a single sample, any number of rows.
    """
    (count, k), (replications, units) = theta.shape, samples.lower.shape
    totals = np.zeros((count, units, 1 + k))
    for group in groups(samples):
        rows, columns = np.nonzero(group.members)
        ends = [end[rows, columns] for end in group.ends]
        design = None if samples.design is None else samples.design[columns]
        distinct = copy_of = np.arange(len(rows))
        if group.kind != "density":
            # Like units are evaluated once, since a tail may take a quadrature.
            distinct, copy_of = _distinct([*ends, *(() if design is None else design.T), rows])
        found = []
        for some in np.array_split(distinct, 1 + len(distinct) // _BLOCK):
            # The units of one sample share each row of `theta`; those of many each have their own.
            block, at = (some[None], theta) if replications == 1 else (some[:, None], theta[rows[some]])
            predictor = Predictor(k, None if design is None else design[block])
            jet = unit_jet(kernel, group.kind, [end[block] for end in ends], predictor.eta(at), order=1)
            value, gradient = (jet.tensor(order, (len(at), block.shape[1])) for order in (0, 1))
            score = (np.moveaxis(gradient, 0, -1)[..., None] * predictor.jacobian()).sum(axis=-2)
            found.append(np.dstack([value, score]).reshape(-1, len(some), 1 + k))
        terms = group.sign * np.concatenate(found, axis=1)[:, copy_of]
        totals.reshape(len(terms), -1, 1 + k)[:, rows * units + columns] += terms
    return totals[..., 0], totals[..., 1:]


def score_products(kernel: Differentiable, samples: Samples, theta: Array) -> Array:
    """For each row of `theta`, the sum over the units of the outer product of their scores."""
    scores = contributions(kernel, samples, theta)[1]
    weighted = scores if samples.weights is None else scores * samples.weights[..., None]
    return weighted.swapaxes(1, 2) @ scores


def _distinct(keys: Sequence[Array | Rows]) -> tuple[Rows, Rows]:
    """One position for each distinct combination of the keys, and which of those each position repeats."""
    order = np.lexsort(keys)
    ordered = np.array(keys)[:, order]
    new = np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0))
    copy_of = np.empty(len(order), np.intp)
    copy_of[order] = np.cumsum(new) - 1
    return order[new], copy_of
