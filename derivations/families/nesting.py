"""Whether one family lies inside another, or at its edge: found by matching log densities."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp

from derivations.algebra.ranges import link_slope
from derivations.algebra.symbols import Ranged, w
from derivations.families.domain import sample_points
from derivations.families.numeric import Density, evaluator, mp
from derivations.families.standard import Standard

INTERIOR = "interior"
EDGE = "edge"

_MATCHED, _STALLED, _MOVING = 1e-13, 0.99, 0.05
"""A misfit that is zero; the share of it that a useless step leaves; a step that is not vanishing."""
_LONGEST_STEP = 3
_DAMPINGS = (1e-36, 1e-10, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1, 10)


@dataclass(frozen=True)
class Nesting:
    kind: str
    direction: tuple[float, ...] = ()
    """At an edge: the way to it, in the larger family's working parameters."""


def working_derivative(standard: Standard, expression: sp.Expr, index: int) -> sp.Expr:
    """In the location, then in the link of each shape."""
    if standard.frame.has_scale and index == 0:
        return -expression.diff(w)
    shape = standard.shapes[index - standard.frame.has_scale]
    return expression.diff(shape) * link_slope(shape)


@cache
def _terms(standard: Standard) -> Any:
    size = len(standard.family.parameters)
    slopes = [working_derivative(standard, standard.log_density, index) for index in range(size)]
    return evaluator((w, *standard.shapes), [standard.log_density, *slopes])


@cache
def nesting(inner: Standard, outer: Standard) -> Nesting | None:
    if inner is outer:
        return Nesting(INTERIOR)
    if len(inner.family.parameters) > len(outer.family.parameters) or inner.positive != outer.positive:
        return None
    # A match at a few members says nothing of ends, of pieces, or of a range that stops short of the others.
    if not (inner.is_whole and outer.is_whole) or any(isinstance(shape, Ranged) for shape in outer.shapes):
        return None
    # Unit 1 alone would let an outer family with no unit pass.
    location = mp.mpf("0.21") if inner.frame.has_scale else mp.zero
    found = []
    first, second, _, *other_signs = sample_points(inner.shapes, inner.splits)
    for shapes in (first, second, *other_signs):
        density = Density(inner.log_density, inner.shapes, shapes, inner.places)
        # With as few points as parameters, any two families would match.
        points = density.spread(2 * len(outer.family.parameters) + 1)
        target = [(point + location, density.log_density(point)) for point in points]
        if (match := _match(outer, target)) is None:
            return None
        found.append(match)
    return found[0] if len({each.kind for each in found}) == 1 else None


def _misfit(outer: Standard, target: list[tuple[Any, Any]], eta: Any) -> tuple[Any, Any]:
    """The residuals and their Jacobian; None where they cannot be evaluated."""
    scaled = int(outer.frame.has_scale)
    shapes = [
        mp.exp(eta[index]) if shape.is_positive else eta[index]
        for index, shape in enumerate(outer.shapes, scaled)
    ]
    try:
        rows = [_terms(outer)(y - (eta[0] if scaled else 0), *shapes) for y, _ in target]
    except (ArithmeticError, ValueError):
        return None, None
    if not all(mp.isfinite(value) and mp.im(value) == 0 for row in rows for value in row):
        return None, None
    residuals = mp.matrix([row[0] - log_density for row, (_, log_density) in zip(rows, target, strict=True)])
    return residuals, mp.matrix([row[1:] for row in rows])


def _match(outer: Standard, target: list[tuple[Any, Any]]) -> Nesting | None:
    """Levenberg-Marquardt. Towards an edge the misfit vanishes while the steps do not."""
    eta = mp.matrix(len(outer.family.parameters), 1)
    residuals, jacobian = _misfit(outer, target, eta)
    stalls = 0
    for _ in range(0 if residuals is None else 90):
        size = mp.norm(residuals)
        normal, descent = jacobian.T * jacobian, -jacobian.T * residuals
        for damping in _DAMPINGS:
            step = mp.lu_solve(normal + (mp.mnorm(normal) + 1) * damping * mp.eye(len(eta)), descent)
            longest = mp.norm(step, mp.inf)
            if size < _MATCHED:
                direction = tuple(
                    round(float(value / longest), 2) + 0.0 for value in step if longest > _MOVING
                )
                return Nesting(EDGE if direction else INTERIOR, direction)
            if longest < _LONGEST_STEP:
                residuals, jacobian = _misfit(outer, target, eta + step)
                if residuals is not None and mp.norm(residuals) < size:
                    break
        else:
            return None
        eta += step
        stalls = stalls + 1 if mp.norm(residuals) > _STALLED * size else 0
        if stalls == 4:
            return None
    return None
