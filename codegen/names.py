"""Names for symbols: readable, and never in conflict."""

import keyword
import re
import unicodedata
from collections.abc import Callable, Iterable

import sympy as sp

from derivations.algebra.special import item

# What the body of an emitted function may refer to besides its own variables.
_RESERVED = {
    "np",
    "special",
    "remainders",
    "bessel",
    "moment",
    "matrix",
    "require",
    "censor_time",
    "route",
    "MODEL",
    "PAIR",
    "Real",
    "max",
    "min",
}
_LONGEST = 28
_KINDS = {sp.Add: "shared_sum", sp.Mul: "shared_product", sp.Pow: "shared_power"}


def python_name(name: str) -> str:
    # Python folds look-alike letters in names, so two symbols could otherwise become one variable.
    name = unicodedata.normalize("NFKC", name)
    return f"{name}_" if keyword.iskeyword(name) or name in _RESERVED else name


class Names:
    """The variables of one function. `legal` turns any name into one that the language allows."""

    def __init__(self, legal: Callable[[str], str] = python_name) -> None:
        self._legal = legal
        self._names: dict[sp.Symbol, str] = {}

    def __getitem__(self, symbol: sp.Symbol) -> str:
        if symbol not in self._names:
            self.assign(symbol, self._legal(symbol.name))
        return self._names[symbol]

    def declare(self, symbols: Iterable[sp.Symbol]) -> None:
        """Of two symbols with one name, the earlier keeps it."""
        for symbol in symbols:
            self[symbol]

    def assign(self, symbol: sp.Symbol, wanted: str) -> None:
        name, count = wanted, 1
        while name in self._names.values():
            count += 1
            name = f"{wanted.rstrip('_')}_{count}"
        self._names[symbol] = name

    def describe(self, expression: sp.Expr) -> str:
        """A name for a repeated subexpression, such as exp_shape_w."""
        spelled = re.sub(r"_+", "_", self._spell(expression)).strip("_")
        if len(spelled) <= _LONGEST and spelled.isidentifier():
            return self._legal(spelled)
        return _KINDS.get(type(expression), f"{type(expression).__name__}_term")

    def _spell(self, expression: sp.Expr) -> str:
        if expression.is_Symbol:
            return self[expression]
        if expression.is_Rational:
            return str(expression).replace("-", "minus_").replace("/", "_over_")
        if expression.is_Add:
            return "_plus_".join(map(self._spell, expression.as_ordered_terms())).replace(
                "plus_minus", "minus"
            )
        top, bottom = (
            sp.fraction(expression, exact=True) if expression.is_Mul or expression.is_Pow else (0, 1)
        )
        if bottom != 1:
            return (
                f"inverse_{self._spell(bottom)}"
                if top == 1
                else f"{self._spell(top)}_over_{self._spell(bottom)}"
            )
        if expression.is_Mul:
            words = {-1: "minus", 2: "twice", sp.S.Half: "half", -sp.S.Half: "minus_half"}
            return "_".join(
                words.get(factor) or self._spell(factor) for factor in expression.as_ordered_factors()
            )
        if expression.is_Pow:
            base = self._spell(expression.base)
            words = {2: f"{base}_squared", 3: f"{base}_cubed", sp.S.Half: f"sqrt_{base}"}
            return words.get(expression.exp) or f"{base}_pow_{self._spell(expression.exp)}"
        if isinstance(expression, item):
            return "_".join(map(self._spell, expression.args))
        return "_".join([type(expression).__name__, *map(self._spell, expression.args)])
