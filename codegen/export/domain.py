"""The shapes for which an exported pair formula keeps 9 digits, found by running it on a grid."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from codegen.functions import spelling
from codegen.runtime import falling_root, special
from codegen.targets.listing import Function, is_deferred
from derivations.algebra.symbols import interval_of
from derivations.families.frame import ParameterFrame

SCALES = (1e-12, 1e12)
BEYOND_DOMAIN = 10
"""A formula gives NaN only once its bound is this many times what the domain allows."""

_POSITIVE = [float(f"{digit}e{power}") for power in range(-3, 6) for digit in (1, 2, 5)] + [1e6]
_REAL = [-100, -30, -10, -3, -1, -0.3, -0.1, 0.1, 0.3, 1, 3, 10, 30, 100]
_MOST_POINTS = 400


@dataclass(frozen=True)
class Domain:
    """A box of shapes, at any scale within `SCALES`. It is empty if `ends` is None."""

    shapes: Mapping[sp.Symbol, sp.Expr]
    ends: tuple[tuple[float, float], ...] | None

    def holds(self, parameters: Mapping[sp.Symbol, float]) -> bool:
        values = (float(shape.xreplace(parameters)) for shape in self.shapes.values())
        return self.ends is not None and all(
            low <= value <= high for value, (low, high) in zip(values, self.ends, strict=True)
        )

    def __str__(self) -> str:
        if self.ends is None:
            return "none: on a wide grid of shapes, a condition always failed or the formula cancelled"
        ranges = zip(self.shapes.values(), self.ends, strict=True)
        units = f"units from {SCALES[0]:g} to {SCALES[1]:g}"
        return ", ".join([*(f"{low:g} <= {shape} <= {high:g}" for shape, (low, high) in ranges), units])


@np.errstate(all="ignore")
def find_domain(functions: Mapping[str, Function], name: str, frame: ParameterFrame) -> Domain:
    grids = [_grid(*map(float, interval_of(shape))) for shape in frame.shapes]
    while np.prod([len(grid) for grid in grids]) > _MOST_POINTS:
        grids = [grid[::3] for grid in grids]
    # Each point has a neighbour, since round shapes often nest or lie on the edge of a condition.
    shapes = np.meshgrid(*grids, [1.0, 1.37], indexing="ij")
    moved = {symbol: values * shapes[-1] for symbol, values in zip(frame.shapes, shapes, strict=False)}
    runner, good = _Runner(functions), np.ones(shapes[0].shape, bool)
    exists = ~good
    for scale in (1.0, *SCALES):
        given = [runner.value(each, moved) + np.zeros(good.shape) for each in frame.at(sp.log(scale))]
        result, valid = runner.run(name, given)
        good &= ~valid | np.isfinite(result).reshape(-1, *good.shape).all(axis=0)
        exists |= valid
    if not grids:
        return Domain(frame.shapes, () if good.all() else None)
    box = _largest_box(good.all(axis=-1), (good & exists).all(axis=-1))
    if box is None:
        return Domain(frame.shapes, None)
    return Domain(frame.shapes, tuple((grid[a], grid[b]) for grid, (a, b) in zip(grids, box, strict=True)))


def _grid(low: float, high: float) -> list[float]:
    if low == -np.inf:
        return _REAL if high == np.inf else [high - step for step in reversed(_POSITIVE)]
    if high == np.inf:
        return [low + step for step in _POSITIVE]
    return [low + (high - low) * share for share in (0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999)]


def _largest_box(good: Any, exists: Any) -> list[list[int]] | None:
    """Indices of a box of `good` points, grown in turn on each side from the middle of those that exist."""
    if not exists.any():
        return None
    points = np.argwhere(exists)
    start = points[np.argmin(abs(points - np.median(points, axis=0)).sum(axis=1))]
    box, grown = [[index, index] for index in start.tolist()], True
    while grown:
        grown = False
        for axis, side in product(range(good.ndim), (0, 1)):
            trial = [list(ends) for ends in box]
            trial[axis][side] += 2 * side - 1
            if (
                0 <= trial[axis][side] < good.shape[axis]
                and good[tuple(slice(a, b + 1) for a, b in trial)].all()
            ):
                box, grown = trial, True
    return box


def _root(equation: Callable[[Any], Any], *_: Any) -> Any:
    # Outside the Mellin strip the equation is nan.
    start: Any = np.nan
    for guess in (-15.0, -7.0, -3.0, -1.0, 0.0):
        start = np.where(np.isfinite(equation(guess)), guess, start)
    return falling_root(equation, start, 1e-9)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "Add": lambda *terms: sum(terms),
    "Mul": lambda *factors: reduce(operator.mul, factors),
    "Pow": np.float_power,
    "And": lambda *conditions: reduce(np.logical_and, conditions),
    "Or": lambda *conditions: reduce(np.logical_or, conditions),
    "Not": np.logical_not,
    "Tuple": lambda *items: np.stack(np.broadcast_arrays(*items)),
    "ExprCondPair": lambda value, condition: (value, condition),
    "Piecewise": lambda *cases: np.select(
        [where for _, where in cases], [value for value, _ in cases], np.nan
    ),
    "choose": lambda test, chosen, rest: np.where(test > 0, chosen, rest),
    "magnitude": np.abs,
    "Abs": np.abs,
    "larger": np.fmax,
    "smaller": np.fmin,
    "in_range": lambda size: np.where((size > 1e-305) & (size < np.inf), 0.0, np.nan),
    "accurate": lambda value, error, size: np.where(BEYOND_DOMAIN * error <= 9e6 * size, value, np.nan),
    "falling_root": _root,
}
_RELATIONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


class _Runner:
    """Evaluates lowered functions with NumPy."""

    def __init__(self, functions: Mapping[str, Function]) -> None:
        self._functions = functions

    def run(self, name: str, given: Sequence[Any]) -> tuple[Any, Any]:
        """The result, and where no condition is known to fail."""
        function = self._functions[name]
        values = dict(zip(function.arguments, given, strict=True))
        for symbol, step in function.program.steps:
            values[symbol] = self.value(step, values)
        valid = np.ones(np.shape(given[0]), bool)
        for condition in function.conditions:
            unknown = np.isnan(sum(values[symbol] for symbol in condition.free_symbols))
            valid = valid & (self.value(condition, values) | unknown)
        return self.value(function.program.result, values) + np.zeros(valid.shape), valid

    def value(self, node: sp.Basic, values: Mapping[sp.Symbol, Any]) -> Any:
        if node.is_Symbol:
            return values.get(node, np.nan)
        if node.is_Atom:
            return True if node is sp.true else int(node) if node.is_Integer else np.float64(node)
        name, arguments = type(node).__name__, [self.value(each, values) for each in node.args]
        if is_deferred(node):
            return lambda point: self.run(name, [point + np.zeros(np.shape(arguments[0])), *arguments])[0]
        if name in self._functions:
            return self.run(name, arguments)[0]
        if node.is_Relational:
            return _RELATIONS[node.rel_op](*arguments)
        if name in _OPERATIONS:
            return _OPERATIONS[name](*arguments)
        module, _, function = (spelling(node, "numpy") or "").partition(".")
        return getattr(np if module == "np" else special, function)(*arguments) if function else np.nan
