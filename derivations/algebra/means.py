"""Names for the expectations that a derivation uses, so that long results read in parts."""

import re

import sympy as sp

from derivations.algebra.symbols import Mean, w
from derivations.algebra.terms import ONE, Expansion, Statistic
from derivations.algebra.typeset import latex, word

_U = sp.Symbol("U", positive=True)


class Means:
    """Gives each statistic one symbol, such as E_log_u for E[log U]."""

    def __init__(self, positive: bool) -> None:
        self._positive = positive
        self.symbols: dict[Statistic, Mean] = {}

    def of(self, terms: Expansion) -> sp.Expr:
        return sp.Add(*(coefficient * self.symbol(statistic) for statistic, coefficient in terms.items()))

    def symbol(self, statistic: Statistic) -> sp.Expr:
        if statistic == ONE:
            return sp.S.One
        if statistic not in self.symbols:
            name = f"E_{self.name(statistic)}"
            while name in {symbol.name for symbol in self.symbols.values()}:
                name += "_"
            domain = {"positive": True} if statistic[1:] == (0, 1) else {"real": True}
            self.symbols[statistic] = Mean(
                name, rf"\operatorname{{E}}\left[{self.tex(statistic)}\right]", **domain
            )
        return self.symbols[statistic]

    def name(self, statistic: Statistic) -> str:
        rate, power, rest = statistic
        spelled = re.sub(r"\W+", "_", str(rate).replace("-", "minus_").replace("/", "_over_")).strip("_")
        growth = ("u" if rate == 1 else f"u_pow_{spelled}") if self._positive else f"exp_{spelled}_u"
        variate = ("log_u" if self._positive else "u") + (f"_{power}" if power > 1 else "")
        growth = growth.replace("relative_", "fitted_")
        pieces = (growth, rate != 0), (variate, power != 0), ("term", rest != 1)
        return "_".join(piece for piece, present in pieces if present)

    def tex(self, statistic: Statistic) -> str:
        rate, power, rest = statistic
        if rest != 1:
            return word(self.name(statistic))
        # The unit does not touch a rate, so it is shown as the fitted parameter that it is.
        shown = rate if self._positive else statistic.expression.xreplace({w: _U})
        text = latex(shown, inline=True).replace(r"^{\circ}", "^{*}")
        if not self._positive:
            return text
        growth = "" if rate == 0 else "U" if rate == 1 else f"U^{{{text}}}"
        logs = "" if power == 0 else r"\log U" if power == 1 else rf"\log^{{{power}}} U"
        return " ".join(filter(None, (growth, logs)))
