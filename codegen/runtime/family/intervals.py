"""The log probability of an interval, with derivatives, from any kernel's tails and density."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..numbers.jet import Jet, log_of_difference, log_of_sum
from ..numbers.number import Array, Real
from .forms import Outcome

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_NARROW = 0.01
"""An interval with less than this share of its tail is integrated, because a difference would cancel."""


class Differentiable(Protocol):
    """All that a likelihood asks of a model."""

    def jet(self, outcome: Outcome, y: Real, eta: Sequence[Real], order: int = 2) -> Jet: ...


def interval_jet(
    kernel: Differentiable, lower: Array, width: Array, eta: Sequence[Real], order: int = 2
) -> Jet:
    """Of failing after `lower` and within `width` of it. The difference is taken in the smaller tail."""
    shape = np.broadcast_shapes(*map(np.shape, (lower, width, *eta)))
    lower, width = np.broadcast_to(lower, shape), np.broadcast_to(width, shape)
    layout = Jet.linear(0, [0] * len(eta), order)
    entries = np.empty((len(layout.entries), *shape))

    def at(chosen: Real) -> list[Real]:
        return [np.broadcast_to(value, shape)[chosen] if np.ndim(value) else value for value in eta]

    def store(chosen: Real, found: Jet) -> None:
        for whole, part in zip(entries, found.entries, strict=True):
            whole[chosen] = part

    early = kernel.jet("survival", lower, eta, 0).value > -np.log(2)
    share = np.empty(shape)
    outcome: Outcome
    for side, outcome in ((early, "cdf"), (~early, "survival")):
        if side.any():
            ends = np.array([lower[side], lower[side] + width[side]])
            larger, smaller = _rows(
                kernel.jet(outcome, ends[:: -1 if outcome == "cdf" else 1], at(side), order), ends
            )
            share[side] = own = -np.expm1(smaller.value - larger.value)
            odds = np.exp(smaller.value - larger.value) / own
            store(side, log_of_difference(larger, smaller, odds, larger.value + np.log(own)))

    narrow = share < _NARROW
    if narrow.any():
        integral, is_exact = _by_gauss(kernel, lower[narrow], width[narrow], at(narrow), order)
        narrow[narrow.copy()] = is_exact
        store(narrow, integral.mapped(lambda entry: np.broadcast_to(entry, is_exact.shape)[is_exact]))
    return layout.with_entries(list(entries))


def _rows(found: Jet, y: Array) -> list[Jet]:
    columns = [np.broadcast_to(entry, y.shape) for entry in found.entries]
    return [found.with_entries(row) for row in zip(*columns, strict=True)]


def _by_gauss(
    kernel: Differentiable, lower: Array, width: Array, eta: Sequence[Real], order: int
) -> tuple[Jet, Real]:
    """The integral of the density, and where that is level enough for three nodes to give it exactly."""
    y = lower + width * (1 + _NODES[:, None]) / 2
    pieces = _rows(kernel.jet("density", y, eta, order), y)
    relative = np.array([piece.value - pieces[1].value for piece in pieces])
    masses = _WEIGHTS[:, None] / 2 * np.exp(relative)
    total = masses.sum(axis=0)
    is_exact = (abs(relative).max(axis=0) < 2 * _NARROW) & (abs(relative.sum(axis=0)) < 2 * _NARROW**2)
    return log_of_sum(pieces, list(masses / total), pieces[1].value + np.log(total * width)), is_exact
