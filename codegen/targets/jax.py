"""A listing as one Python module for JAX."""

import keyword
from collections.abc import Iterator, Sequence

import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from codegen.names import python_name
from codegen.targets.listing import BANNER, Function
from codegen.targets.numpy import docstring, signature
from codegen.targets.printer import Printer

_ABOUT = (
    "Arguments broadcast, and vectors and matrices come in the last axes. The functions work under jit, "
    "grad and vmap. Importing this module turns on JAX's double precision, which they need."
)
_IMPORTS = """\
import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)"""


class JaxPrinter(Printer):
    language = "jax"
    library = "routines.py"
    keywords = frozenset({*keyword.kwlist, "elementwise", "jax", "jnp", "math", "nan_unless"})
    infinity, not_a_number, square_root = "jnp.inf", "jnp.nan", "jnp.sqrt"
    comparisons_bind_first = False
    logic = ("&", "|", "~")

    def files(self) -> dict[str, str]:
        own = "\n\n\n".join("\n".join(self._definition(function)) for function in self.listing.functions)
        routines = self.routines(own)
        standard = "import math\n" * any("math." in text for text in routines)
        standard += "from collections.abc import Callable\nfrom functools import wraps\n"
        standard += "from inspect import signature\nfrom typing import Any"
        public = ", ".join(f'"{function.name}"' for function in self.listing.public)
        head = [f"# {BANNER}\n{docstring(*self.preface(), _ABOUT, depth=0)}", standard, _IMPORTS]
        head.append("\n".join(self.statement("__all__ = (", f"{public},", ")", depth=0)))
        return {f"{self.listing.name}.py": "\n\n\n".join(["\n\n".join(head), *routines, own]) + "\n"}

    def legal(self, name: str) -> str:
        """As in the NumPy modules, if that is free."""
        name = python_name(name)
        return f"{name}_" if name in self._taken else name

    def _definition(self, function: Function) -> Iterator[str]:
        result = function.program.result
        yield from ["@elementwise"] * function.public
        yield signature(function.name, self.enter(function.arguments))
        order = f"In the order {', '.join(function.labels)}." * bool(function.labels)
        yield docstring(*function.about, order)
        yield from self.assignments(function, "{} = ")
        if not function.conditions:
            yield from self.statement("return ", self.doprint(result))
            return
        yield "    return nan_unless("
        yield from self.statement("", self.all_of(function.conditions), ",", depth=2)
        yield from self._rows(result, depth=2)
        yield "    )"

    def _rows(self, result: sp.Basic, depth: int) -> Iterator[str]:
        if not isinstance(result, sp.Tuple):
            yield from self.statement("", self.doprint(result), ",", depth)
            return
        yield f"{self.indent * depth}["
        for item in result:
            yield from self._rows(item, depth + 1)
        yield f"{self.indent * depth}],"

    def alone(self, value: sp.Expr) -> str:
        # Python's own numbers would raise on a division by 0, even in a branch that is not taken.
        return f"jnp.float64({self.doprint(value)})" if value.is_Number else self.doprint(value)

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        return "**".join(self.parenthesize(part, PRECEDENCE["Pow"]) for part in (base, exponent))

    def choice(self, condition: str, chosen: str, rest: str) -> str:
        return f"jnp.where({condition}, {chosen}, {rest})"

    def callback(self, name: str, given: Sequence[str]) -> str:
        return f"{name}, [{', '.join(given)}]"
