"""Tries routes in order of cost, passing on only the elements whose error bound is too large."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

import numpy as np

from ..errors import DoesNotExist, NumericalError
from .bounded import Bounded, error_of
from .number import Array, Number, Real, plain, spread_to, stack, where
from .wide import Wide, jitter

POINTWISE_TOLERANCE = 3e-12
_BLOCK = 16384
_NUDGE = 2.0**-40

Route = tuple[type[Number], Callable[..., Real]]
"""A kind of number, and a function that gives its results with the elements along the last axis."""


def as_number(result: Any, like: Number) -> Real:
    """An emitted function's result, which may be nested tuples, as one number with leading axes."""
    if isinstance(result, tuple | list):
        return stack([as_number(item, like) for item in result])
    number = like.of(result)
    return number if len(number.shape) > len(like.shape) else spread_to(number, like.shape)


@np.errstate(all="ignore")
def cascade(what: str, routes: Sequence[Route], *arguments: Any) -> Any:
    """The accurate values at broadcast `arguments`; the axes of a vector or matrix result come last."""
    broadcast = np.broadcast_arrays(*(np.asarray(argument, dtype=float) for argument in arguments))
    shape, flat = broadcast[0].shape, [argument.ravel() for argument in broadcast]
    starts = range(0, max(flat[0].size, 1), _BLOCK)
    blocks = [
        _settle(what, routes, [argument[start : start + _BLOCK] for argument in flat]) for start in starts
    ]
    values = np.moveaxis(np.concatenate(blocks, axis=-1), -1, 0)
    return values.reshape(shape + values.shape[1:])[()]


def _settle(what: str, routes: Sequence[Route], arguments: list[Array]) -> Array:
    if not routes:
        at = ", ".join(f"{argument[0]:g}" for argument in arguments)
        raise NumericalError(f"{what} could not be computed accurately at ({at})")
    kind, function = routes[0]
    numbers = [kind.of(argument) for argument in arguments]
    result = as_number(function(*numbers), numbers[0])
    values = np.array(plain(result))
    good = error_of(result) <= POINTWISE_TOLERANCE * abs(values) + 1e-318
    if kind is Bounded:
        good &= np.isfinite(values)
    unsettled = ~good.all(axis=tuple(range(values.ndim - 1)))
    if unsettled.any():
        values[..., unsettled] = _settle(what, routes[1:], [argument[unsettled] for argument in arguments])
    return values


def with_noise_check(
    function: Callable[..., Any], floor: Callable[..., Any] | None = None
) -> Callable[..., Any]:
    """For `Wide` numbers, which carry no bound: gives nan where even they have lost their digits.

    Noise below `floor`, a function of the same arguments, does not count.
    """

    def checked(*numbers: Wide) -> Real:
        value = as_number(function(*numbers), numbers[0])
        with jitter():
            jittered = as_number(function(*numbers), numbers[0])
        noise = abs(plain(jittered - value))
        too_noisy = noise > POINTWISE_TOLERANCE * abs(plain(value)) + (floor(*numbers) if floor else 0)
        if too_noisy.any():
            # At a zero of the function, noise is judged by what a nudge of the arguments does.
            nudged = [number * (1 + _NUDGE * index**2) for index, number in enumerate(numbers, 1)]
            change = abs(plain(as_number(function(*nudged), numbers[0]) - value))
            too_noisy &= noise > POINTWISE_TOLERANCE * change
        return where(too_noisy | (np.isinf(value.high) != np.isinf(jittered.high)), np.nan, value)

    return checked


def guarded(function: Callable[..., Any]) -> Callable[..., Any]:
    """Runs an emitted formula with an error bound, and again in extended precision where that is large."""

    @wraps(function)
    def accurate(*arguments: Any, **named: Any) -> Any:
        names = function.__code__.co_varnames[len(arguments) : function.__code__.co_argcount]
        if set(named) != set(names):
            raise TypeError(f"{function.__name__}() still needs exactly: {', '.join(names) or 'nothing'}")
        kinds: list[type] = []

        def noting_kind(*numbers: Real) -> Any:
            result = function(*numbers)
            kinds.append(type(result))
            return result

        routes: list[Route] = [(Bounded, noting_kind), (Wide, with_noise_check(function))]
        values = cascade(function.__name__, routes, *arguments, *(named[name] for name in names))
        return tuple(np.moveaxis(values, -1, 0)) if kinds[0] is tuple else values

    return accurate


def require(condition: str, margin: Real, strict: bool = True) -> None:
    """Raises unless `margin`, the larger side of the inequality `condition` less the smaller, is positive."""
    if not np.all(plain(margin) > 0 if strict else plain(margin) >= 0):
        raise DoesNotExist(f"needs {condition}")


def matrix(rows: list[list[Any]]) -> Array:
    """Rows of broadcastable entries as one array, with the matrix in the last two axes."""
    if {type(entry) for row in rows for entry in row} <= {int, float, np.float64}:
        return np.array(rows, float)
    entries = np.stack(np.broadcast_arrays(*(entry for row in rows for entry in row)), axis=-1)
    return entries.reshape(*entries.shape[:-1], len(rows), -1).astype(float, copy=False)
