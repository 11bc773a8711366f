"""Differentiates a short formula, such as a change of parameters, by running it on jets."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .jet import Jet, compose
from .linear import sum_of_products
from .number import Real

_OPERATORS = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "truediv", "power": "pow"}


class Taylor:
    """A jet under NumPy's operators. Its entries, and any constant it meets, may be any kind of number.

    A `Number` would take it for a constant, so in a formula that mixes the two all must be `Taylor`.
    """

    __slots__ = ("jet",)

    def __init__(self, jet: Jet) -> None:
        self.jet = jet

    def _through(self, value: Real, derivative: Callable[[int], Real]) -> "Taylor":
        outer = Jet([(value,), *((derivative(order),) for order in range(1, self.jet.order + 1))])
        return Taylor(compose(outer, [self.jet]))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name, value = ufunc.__name__, self.jet.value
        if name in _OPERATORS:
            reflected = inputs[0] is not self
            return getattr(self, f"__{'r' * reflected}{_OPERATORS[name]}__")(inputs[not reflected])
        if name in ("exp", "expm1"):
            growth = np.exp(value)
            return self._through(growth if name == "exp" else np.expm1(value), lambda _: growth)
        if name in ("log", "log1p"):
            base = value if name == "log" else 1 + value
            return self._through(ufunc(value), lambda m: (-1) ** (m - 1) * math.factorial(m - 1) / base**m)
        return self**0.5 if name == "sqrt" else -self if name == "negative" else NotImplemented

    def __add__(self, other: Any) -> "Taylor":
        if isinstance(other, Taylor):
            return Taylor(self.jet.plus(other.jet))
        return Taylor(self.jet.with_value(self.jet.value + other))

    def __mul__(self, other: Any) -> "Taylor":
        if not isinstance(other, Taylor):
            return Taylor(self.jet.mapped(lambda entry: sum_of_products([(entry, other)])))
        first, second = self.jet.value, other.jet.value
        higher = [(0,) * (order + 1) for order in range(3, self.jet.order + 1)]
        outer = Jet([(first * second,), (second, first), (0, 1, 0), *higher])
        return Taylor(compose(outer, [self.jet, other.jet]))

    def __pow__(self, exponent: Any) -> "Taylor":
        if isinstance(exponent, Taylor):
            return np.exp(np.log(self) * exponent)
        value = self.jet.value

        def derivative(order: int) -> Real:
            factor = math.prod(exponent - step for step in range(order))
            return factor * value ** (exponent - order) if np.any(factor) else 0

        return self._through(value**exponent, derivative)

    def __rpow__(self, base: Any) -> "Taylor":
        return np.exp(self * np.log(base))

    def __neg__(self) -> "Taylor":
        return self * -1

    def __sub__(self, other: Any) -> "Taylor":
        return self + -other

    def __rsub__(self, other: Any) -> "Taylor":
        return -self + other

    def __truediv__(self, other: Any) -> "Taylor":
        if isinstance(other, Taylor):
            return self * other**-1
        return Taylor(self.jet.mapped(lambda entry: entry / other))

    def __rtruediv__(self, other: Any) -> "Taylor":
        return self**-1 * other

    __radd__, __rmul__ = __add__, __mul__


def through(function: Callable[..., Sequence[Any]], arguments: Sequence[Jet]) -> list[Jet]:
    """The jets of a function's results, from those of its arguments."""
    size, order = arguments[0].size, arguments[0].order
    return [
        result.jet if isinstance(result, Taylor) else Jet.linear(result, [0] * size, order)
        for result in function(*map(Taylor, arguments))
    ]


def variables(values: Sequence[Real], order: int) -> list[Jet]:
    return [Jet.variable(value, position, len(values), order) for position, value in enumerate(values)]
