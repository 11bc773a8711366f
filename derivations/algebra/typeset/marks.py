"""Notation that SymPy lacks. Each is an unevaluated function, which only the printer interprets."""

import sympy as sp

starred, hatted, averaged = sp.Function("starred"), sp.Function("hatted"), sp.Function("averaged")
"""(expression)"""

called = sp.Function("called")
"""(function, argument): f(x)."""

expected = sp.Function("expected")
"""(operator, argument): Var[X]."""

primed = sp.Function("primed")
"""(function, order, argument): M''(s)."""

partial = sp.Function("partial")
"""(expression, symbol): a first derivative."""

bessel = sp.Function("bessel", real=True)
"""(nu, z, k): derivative k in nu of the Bessel function K(nu, z)."""
