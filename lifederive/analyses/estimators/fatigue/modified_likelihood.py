"""Cohen and Whitten's modified maximum likelihood for the generalised Birnbaum-Saunders family.

One score equation is replaced by F(kth failure) = k/(n + 1), which leaves two unknowns. Their equations may
have no root or several, so a grid finds the cells where both change sign and Newton's method polishes each.

Log times are mapped to [0, 1], and reversed if k is past the middle, since 1/T is of the family too.
A point of the search is (`bend`, `reach`). `bend` is log(1 + power^2), in which the equations are smooth at
the lognormal limit. `reach` is the log of how far z(last failure) - z(first failure) exceeds its value with
the scale at the last failure. That keeps the scale among the failures, and resolves the midrange, where
large powers confine the roots.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from lifederive._generated.formulas import fatigue
from lifederive._generated.runtime import Kernel
from lifederive.core.types import Array, Rows

# Beyond this power the shape, about exp(power/2), nears the end of floating point.
_LARGEST_POWER = 300.0
_BENDS = np.linspace(1e-6, np.log1p(_LARGEST_POWER**2), 24)
_REACHES = np.array([-20, -9, -4, -2, -1.2, -0.7, -0.4, -0.15, 0.1, 0.35, 0.6, 0.9, 1.3, 2, 3, 6])
_VALUES_AT_ONCE = 2**14
_NEWTON_STEPS = 40
_DIFFERENCE = 1e-6
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class _ModifiedEquations:
    positions: Array
    """The sorted log times of each sample, from 0 at the first failure to 1 at the last."""
    replaced: str
    order: int
    """The k of the added equation; at most (n + 1)/2."""

    def parameters(self, rows: Rows, bend: Array, reach: Array) -> tuple[Array, Array, Array]:
        """The position of the scale, the shape and the power, for sample `rows[i]` at point i.

        At u = power * (position - that of the kth failure), the normal score is c sinh(u) - `depth` cosh(u)
        for some c. Unlike the shape, c is still free when the kth failure is the median.
        """
        first_depth, depth = -ndtri(np.array([1, self.order]) / (self.positions.shape[1] + 1))
        power, anchor = np.sqrt(np.expm1(bend)), self.positions[rows, self.order - 1]
        below, above = power * anchor, power * (1 - anchor)
        last_score = first_depth * np.exp(reach) / (1 + np.sinh(below) / np.sinh(above))
        c_less_depth = (last_score + depth * np.exp(-above)) / np.sinh(above)
        centre = anchor + np.log1p(2 * depth / c_less_depth) / (2 * power)
        first_score = -c_less_depth * np.sinh(below) - depth * np.exp(below)
        return centre, fatigue.shape_through(-centre, first_score, power), power

    def __call__(self, rows: Rows, bend: Array, reach: Array) -> Array:
        """The two equations, for sample `rows[i]` at point i."""
        centre, shape, power = self.parameters(rows, bend, reach)
        means = np.empty((3, len(rows)))
        block = max(1, _VALUES_AT_ONCE // self.positions.shape[1])
        for start in range(0, len(rows), block):
            part = slice(start, start + block)
            w = self.positions[rows[part]] - centre[part, None]
            means[:, part] = [s.mean(axis=1) for s in fatigue.scores(w, shape[part, None], power[part, None])]
        for_scale, for_shape, for_power = means
        growth = np.hypot(1, power)
        if self.replaced == "shape":
            return np.array([for_scale, for_power]) / growth
        if self.replaced == "power":
            return np.array([for_scale / growth, for_shape])
        # These two coincide at power 0; dividing their sum by power^2 removes that false root.
        return np.array([for_shape, (for_shape + for_power) * growth / power**2])


def _starts(equations: _ModifiedEquations) -> tuple[Rows, Array]:
    """The centres of the grid's cells in which both equations change sign, with their samples."""
    grid = np.meshgrid(np.arange(len(equations.positions)), _BENDS, _REACHES, indexing="ij")
    above = equations(*(axis.ravel() for axis in grid)).reshape(2, *grid[0].shape) > 0
    corners = np.lib.stride_tricks.sliding_window_view(above, (2, 2), axis=(2, 3)).sum(axis=(-2, -1))
    rows, i, j = np.nonzero(((corners > 0) & (corners < 4)).all(axis=0))
    return rows, np.array([_BENDS[i] + _BENDS[i + 1], _REACHES[j] + _REACHES[j + 1]]) / 2


def _newton_step(equations: _ModifiedEquations, rows: Rows, point: Array) -> Array:
    bend, reach = point
    f, g = value = equations(rows, bend, reach)
    f_bend, g_bend = (equations(rows, bend + _DIFFERENCE, reach) - value) / _DIFFERENCE
    f_reach, g_reach = (equations(rows, bend, reach + _DIFFERENCE) - value) / _DIFFERENCE
    return np.array([f_reach * g - g_reach * f, g_bend * f - f_bend * g]) / (
        f_bend * g_reach - f_reach * g_bend
    )


def _roots(equations: _ModifiedEquations) -> tuple[Rows, Array]:
    """Points are accepted by their step, not their residual, which also vanishes as the scale diverges."""
    rows, points = _starts(equations)
    found = np.zeros(len(rows), dtype=bool)
    active = np.arange(len(rows))
    for _ in range(_NEWTON_STEPS):
        before = points[:, active]
        step = _newton_step(equations, rows[active], before)
        size = np.abs(step).max(axis=0)
        bend, reach = before + step / np.maximum(1, 2 * size)
        points[:, active] = bend, reach = np.maximum(bend, before[0] / 30), reach
        inside = (bend > _BENDS[0]) & (bend < _BENDS[-1]) & (reach > _REACHES[0]) & (reach < _REACHES[-1])
        found[active] = inside & (size < _TOLERANCE)
        active = active[inside & ~found[active]]
        if not active.size:
            break
    return rows[found], points[:, found]


def modified_likelihood_estimates(kernel: Kernel, y: Array, replaced: str, order: int) -> Array:
    """Scale, shape and power for each row of log times: the likeliest root, or NaN if there is none.

    `replaced` names the parameter whose score equation gives way to that of the failure of this `order`.
    """
    if 2 * order > y.shape[1] + 1:
        inverse = modified_likelihood_estimates(kernel, -y, replaced, y.shape[1] + 1 - order)
        return np.column_stack([1 / inverse[:, 0], inverse[:, 1:]])
    first, span = y.min(axis=1), np.ptp(y, axis=1)
    positions = (np.sort(y, axis=1) - first[:, None]) / span[:, None]
    # With only two distinct values the equations do not determine three parameters.
    (usable,) = np.nonzero(((positions > 0) & (positions < 1)).any(axis=1))
    equations = _ModifiedEquations(positions[usable], replaced, order)
    found, points = _roots(equations)
    centre, shape, power = equations.parameters(found, *points)
    rows = usable[found]
    eta = kernel.to_working(np.exp(centre), shape, power)
    loglik = np.array(
        [kernel.log_density(positions[row], *at).sum() for row, *at in zip(rows, *eta, strict=True)]
    )
    ranked = np.argsort(-loglik)
    best = ranked[np.unique(rows[ranked], return_index=True)[1]]
    estimates = np.full((len(y), 3), np.nan)
    roots = np.column_stack([np.exp(first[rows] + centre * span[rows]), shape, power / span[rows]])
    estimates[rows[best]] = roots[best]
    return estimates
