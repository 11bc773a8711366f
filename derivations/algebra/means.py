"""Names for the expectations that a derivation uses, so that long results read in parts."""

import re

import sympy as sp

from derivations.algebra.symbols import Mean, mean_of
from derivations.algebra.terms import ONE, Expansion, Statistic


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
            self.symbols[statistic] = Mean(name, mean_of(statistic.expression), **domain)
        return self.symbols[statistic]

    def name(self, statistic: Statistic) -> str:
        rate, power, rest = statistic
        spelled = re.sub(r"\W+", "_", str(rate).replace("-", "minus_").replace("/", "_over_")).strip("_")
        growth = ("u" if rate == 1 else f"u_pow_{spelled}") if self._positive else f"exp_{spelled}_u"
        variate = ("log_u" if self._positive else "u") + (f"_{power}" if power > 1 else "")
        growth = growth.replace("relative_", "fitted_")
        pieces = (growth, rate != 0), (variate, power != 0), ("term", rest != 1)
        return "_".join(piece for piece, present in pieces if present)
