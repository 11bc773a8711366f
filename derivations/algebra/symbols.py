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


def named_like(name: str, model: sp.Symbol) -> Internal:
    """A symbol with the same domain as `model`."""
    return Internal(name, positive=True) if model.is_positive else Internal(name, real=True)


class Mean(Internal):
    """A named expectation, which knows how to typeset itself."""

    __slots__ = ("tex",)

    def __new__(cls, name: str, tex: str = "", **assumptions: bool) -> "Mean":
        symbol = sp.Symbol.__xnew__(cls, name, **assumptions)
        symbol.tex = tex
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, bool]]:
        return (self.name, self.tex), self._assumptions_orig

    def _hashable_content(self) -> tuple[object, ...]:
        return (*super()._hashable_content(), self.tex)

    def _latex(self, printer: sp.printing.printer.Printer) -> str:
        return self.tex
