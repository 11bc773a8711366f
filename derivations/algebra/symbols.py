"""The engine's own symbols."""

import sympy as sp


class Internal(sp.Symbol):
    """Never equal to a model author's symbol of the same name."""


w = Internal("w", real=True)
"""The standard variate: log(x / unit) for a positive family, x - unit on the real line."""

order = Internal("s", real=True)
"""The argument of the Mellin transform E[exp(s w)]."""

log_p = Internal("log_p", negative=True)
"""The log of a tail probability."""

probability = Internal("p", positive=True)


class Ranged(Internal):
    """A symbol that lies between two numbers, so that signs such as that of 1 - weight are known."""

    __slots__ = ("ends",)

    def __new__(cls, name: str, low: sp.Expr, high: sp.Expr) -> "Ranged":
        sign = "positive" if low >= 0 else "negative" if high <= 0 else "real"
        symbol = sp.Symbol.__xnew__(cls, name, **{sign: True})
        symbol.ends = low, high
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[str, sp.Expr, sp.Expr], dict[str, bool]]:
        return (self.name, *self.ends), {}

    def _hashable_content(self) -> tuple[object, ...]:
        return (*super()._hashable_content(), *self.ends)


def interval_of(symbol: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    if isinstance(symbol, Ranged):
        return symbol.ends
    return sp.S.Zero if symbol.is_positive else -sp.oo, sp.oo


def named_like(name: str, model: sp.Symbol) -> Internal:
    """A symbol with the same domain as `model`."""
    if isinstance(model, Ranged):
        return Ranged(name, *model.ends)
    return Internal(name, positive=True) if model.is_positive else Internal(name, real=True)


mean_of, covariance_of, coefficient_of = sp.Function("E"), sp.Function("Cov"), sp.Function("c")
"""Of functions of w, left unevaluated. The last is a function's coefficient in the log ratio."""


class Mean(Internal):
    """A name for code, which keeps for readers the `meaning` that it stands for, such as `mean_of(w)`."""

    __slots__ = ("meaning",)

    def __new__(cls, name: str, meaning: sp.Expr, **assumptions: bool) -> "Mean":
        symbol = sp.Symbol.__xnew__(cls, name, **assumptions)
        symbol.meaning = meaning
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[str, sp.Expr], dict[str, bool]]:
        return (self.name, self.meaning), self._assumptions_orig

    def _hashable_content(self) -> tuple[object, ...]:
        return (*super()._hashable_content(), self.meaning)
