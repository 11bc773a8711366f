"""LaTeX that compiles whatever the symbols are called."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter, greek_letters_set

_RATIO = re.compile(r"(\w+?)_(over|times)_(\w+)")
_SUBSCRIPTED = re.compile(r"([A-Za-z]+)_?(\d+)")
_USUAL = {"scale": "theta", "shape": "kappa", "rate": "lambda", "mean": "mu", "location": "mu", "power": "m"}
_SPARE = (
    "theta",
    "kappa",
    "nu",
    "tau",
    "rho",
    "xi",
    "delta",
    "omega",
    "zeta",
    "alpha",
    "beta",
    "eta",
    "a",
    "b",
)


def as_letter(text: str) -> str | None:
    """ "sigma_0" for any spelling of it; None for what is not one letter with an optional subscript."""
    spelled = "".join(letter if letter.isascii() else _spelled(letter) for letter in text.removeprefix("\\"))
    match = re.fullmatch(r"([A-Za-z]+)(?:_?(\d{1,2})|_([A-Za-z\d]{1,3}))?", spelled)
    if not match or not (len(match[1]) == 1 or (match[1] in greek_letters_set and match[1] != "omicron")):
        return None
    return "_".join(filter(None, match.groups()))


def letters(
    parameters: Sequence[sp.Symbol], declared: Mapping[sp.Symbol, str], taken: Collection[str] = ()
) -> dict[sp.Symbol, str]:
    """A different letter for each: its declared one, its name, the usual one for that name, or a spare."""
    chosen: dict[sp.Symbol, str] = {}
    own = {each: as_letter(each.name) for each in parameters}
    usual = {each: _USUAL.get(each.name) for each in parameters}
    for wishes in (declared, own, usual, *(dict.fromkeys(parameters, spare) for spare in _SPARE)):
        for each in parameters:
            if each not in chosen and (wish := wishes.get(each)) and wish not in (*taken, *chosen.values()):
                chosen[each] = wish
    return {each: chosen[each] for each in parameters}


def word(name: str) -> str:
    """A name as one symbol: a letter, a Greek letter, or upright text."""
    name = "".join(letter if letter.isascii() else _spelled(letter) for letter in name)
    if name.startswith("fitted_"):
        return f"{{{word(name.removeprefix('fitted_'))}}}^{{*}}"
    if name.startswith("relative_"):
        return f"{{{word(name.removeprefix('relative_'))}}}^{{\\circ}}"
    if match := _RATIO.fullmatch(name):
        first, second = word(match[1]), word(match[3])
        return rf"\tfrac{{{first}}}{{{second}}}" if match[2] == "over" else rf"({first}\,{second})"
    if match := _SUBSCRIPTED.fullmatch(name):
        return f"{{{word(match[1])}}}_{{{match[2]}}}"
    if name in greek_letters_set and name != "omicron":
        return "\\" + name
    return name if len(name) == 1 else r"\mathrm{" + name.replace("_", r"\_") + "}"


def _spelled(letter: str) -> str:
    last = unicodedata.name(unicodedata.normalize("NFKD", letter)[0], "letter").split()[-1].lower()
    return re.sub(r"[^a-z0-9]", "", last.replace("lamda", "lambda"))


def ordered_terms(expression: sp.Expr) -> list[sp.Expr]:
    """In SymPy's order, but starting with a positive term: x - mu, not -mu + x."""
    terms = expression.as_ordered_terms()
    first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
    return [first, *(term for term in terms if term is not first)]


class _SafeLatexPrinter(LatexPrinter):
    def _as_ordered_terms(self, expression: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return ordered_terms(expression)

    def _print_Mean(self, expression: Any) -> str:
        return expression.meaning.name if expression.meaning.is_Symbol else self._print(expression.meaning)

    def _print_Symbol(self, expression: sp.Symbol, style: str = "plain") -> str:
        return word(expression.name)

    def parenthesize_super(self, text: str) -> str:
        return (
            rf"\left({text}\right)"
            if text.endswith(("^{*}", r"^{\circ}")) or "frac" in text
            else f"{{{text}}}"
        )

    def _print_polygamma(self, expression: sp.Expr, exp: str | None = None) -> str:
        order, argument = expression.args
        name = r"\psi" + ("'" * order if order < 3 else f"^{{({order})}}")
        text = rf"{name}\left({self._print(argument)}\right)"
        return rf"{text}^{{{exp}}}" if exp else text

    def _print_loggamma(self, expression: sp.Expr, exp: str | None = None) -> str:
        text = rf"\log\Gamma\left({self._print(expression.args[0])}\right)"
        return rf"\left({text}\right)^{{{exp}}}" if exp else text

    def _print_expm1(self, expression: sp.Expr, exp: str | None = None) -> str:
        text = rf"\left(e^{{{self._print(expression.args[0])}}} - 1\right)"
        return rf"{text}^{{{exp}}}" if exp else text

    def _print_log1p(self, expression: sp.Expr, exp: str | None = None) -> str:
        text = rf"\log\left(1 + {self._print(expression.args[0])}\right)"
        return rf"\left({text}\right)^{{{exp}}}" if exp else text


def latex(expression: Any, inline: bool = False) -> str:
    return _SafeLatexPrinter({"mul_symbol": r"\,", "fold_short_frac": inline}).doprint(expression)
