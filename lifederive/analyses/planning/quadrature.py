"""Composite Gauss-Legendre rules, for integrals over time and over part of a distribution."""

from functools import cache

import numpy as np

from lifederive.core.types import Array


@cache
def _unit_rule(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss(edges: Array, lower: float = -np.inf, upper: float = np.inf, order: int = 8) -> tuple[Array, Array]:
    """Nodes and weights on the panels between `edges`, as far as they lie between `lower` and `upper`."""
    edges = np.unique(np.clip(edges, lower, upper))
    nodes, weights = _unit_rule(order)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()
