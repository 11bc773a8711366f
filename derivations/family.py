"""A family as its author writes it."""

import keyword
import numbers
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction

import sympy as sp

from derivations.algebra.typeset import as_letter, latex, letters

x = sp.Symbol("x", positive=True)
"""The time, in a density, survival function or cdf."""

s = sp.Symbol("s", real=True)
"""The order, in a hint for the Mellin transform E[X^s]."""

p = sp.Symbol("p", positive=True)
"""The probability, in a hint for the quantile."""

ELEMENTARY = (sp.exp, sp.log, sp.sinh, sp.cosh, sp.tanh, sp.asinh, sp.atan)
SPECIAL = (sp.erf, sp.erfc, sp.gamma, sp.loggamma, sp.beta, sp.uppergamma, sp.lowergamma)
HINTS_ONLY = (sp.erfinv, sp.sin, sp.cos, sp.tan, sp.LambertW)
SUPPORT_NOTE = "a bounded or parameter-dependent support is not supported"
_PIECEWISE = (sp.Piecewise, sp.Heaviside, sp.Min, sp.Max, sp.Abs, sp.sign)
_MOST_PARAMETERS = 4


class ModelError(ValueError):
    """A family's definition is not usable; the message names the cause."""


def normal_cdf(z: sp.Expr) -> sp.Expr:
    """The standard normal cdf."""
    return (1 + sp.erf(z / sp.sqrt(2))) / 2


def as_expression(value: object) -> sp.Expr | None:
    """A number or a scalar expression as SymPy's, and None for anything else.

    `sympify` would evaluate text as Python, and with `strict` it still does so inside a container.
    """
    if isinstance(value, numbers.Number):
        value = sp.sympify(value, strict=True)
    return value if isinstance(value, sp.Expr) and not value.is_Matrix else None


class FamilyDefinition:
    """A lifetime family, from any one of its `density`, `survival` function and `cdf` in `x`.

    Further forms are hints, as are `mellin` (E[X^s], in `s`), `quantile` (in `p`) and `start` (parameter
    values at which the definition is checked). Every hint is checked against the first form given.
    `support` is "positive" or "real". `symbols` gives the letter that stands for a parameter in a
    derivation, such as "k", "beta" or "sigma_0".
    """

    def __init__(
        self,
        name: str,
        parameters: Sequence[sp.Symbol],
        *,
        density: sp.Expr | None = None,
        survival: sp.Expr | None = None,
        cdf: sp.Expr | None = None,
        support: str = "positive",
        mellin: sp.Expr | None = None,
        quantile: sp.Expr | None = None,
        start: Mapping[sp.Symbol, float] | None = None,
        symbols: Mapping[sp.Symbol | str, str] | None = None,
    ) -> None:
        self.name = _checked_name(name)
        self.parameters = _checked_parameters(self.name, parameters)
        if support not in ("positive", "real"):
            raise ModelError(
                f'{self.name}: support must be "positive" or "real", not {support!r}; {SUPPORT_NOTE}'
            )
        self.support = support
        self.density = self._checked("density", density, x)
        self.survival = self._checked("survival", survival, x)
        self.cdf = self._checked("cdf", cdf, x)
        self.mellin = self._checked("mellin", mellin, s)
        self.quantile = self._checked("quantile", quantile, p)
        self.start = self._checked_start(start or {})
        self.symbols = self._checked_symbols({} if symbols is None else symbols)
        if self.density is None and self.survival is None and self.cdf is None:
            raise ModelError(f"{self.name}: give one of density=, survival= and cdf=")
        unused = [str(symbol) for symbol in self.parameters if not self.definition[1].has(symbol)]
        if unused:
            raise ModelError(f"{self.name}: the {self.definition[0]} does not use {', '.join(unused)}")

    @property
    def definition(self) -> tuple[str, sp.Expr]:
        """The form that defines the family: "density", "survival" or "cdf", with its expression."""
        forms = (("density", self.density), ("survival", self.survival), ("cdf", self.cdf))
        return next((kind, form) for kind, form in forms if form is not None)

    @property
    def pdf(self) -> sp.Expr:
        """The density in `x`, whichever form was given."""
        kind, form = self.definition
        return {"density": form, "survival": -form.diff(x), "cdf": form.diff(x)}[kind]

    def reparametrised(
        self, name: str, parameters: Sequence[sp.Symbol], old: Mapping[sp.Symbol | str, sp.Expr]
    ) -> "FamilyDefinition":
        """The same family in new `parameters`; `old` gives each replaced parameter in terms of them."""
        by_name = {symbol.name: symbol for symbol in self.parameters}
        unknown = [str(key) for key in old if str(key) not in by_name]
        if unknown:
            raise ModelError(f"{self.name} has no parameter {', '.join(unknown)}")
        change = {by_name[str(key)]: as_expression(value) for key, value in old.items()}
        if None in change.values():
            raise ModelError(f"{name}: each old parameter must be given as a number or a SymPy expression")
        forms = {
            kind: form.subs(change, simultaneous=True)
            for kind in ("density", "survival", "cdf", "mellin", "quantile")
            if (form := getattr(self, kind)) is not None
        }
        names = {str(symbol) for symbol in _checked_parameters(name, parameters)}
        kept = {
            symbol.name: letter
            for symbol, letter in self.symbols.items()
            if symbol.name in names and symbol not in change and letter not in names
        }
        return type(self)(name, parameters, support=self.support, symbols=kept, **forms)

    def _checked(self, kind: str, form: sp.Expr | None, variable: sp.Symbol) -> sp.Expr | None:
        if form is None:
            return None
        where = f"{self.name}: the {kind}"
        if not isinstance(form, sp.Expr):
            raise ModelError(f"{where} must be a SymPy expression in {variable}, not a {type(form).__name__}")
        if variable.name in map(str, self.parameters):
            raise ModelError(f"{where} uses {variable} as its variable, so rename that parameter")
        # A symbol is known by its name, whatever assumptions its twin in the formula has.
        known = {symbol.name: symbol for symbol in (variable, *self.parameters)}
        form = form.xreplace({each: known[str(each)] for each in form.free_symbols if str(each) in known})
        form = form.xreplace({number: _exact(number) for number in form.atoms(sp.Float)})
        undeclared = sorted(map(str, form.free_symbols - {variable, *self.parameters}))
        if undeclared:
            raise ModelError(
                f"{where} uses the undeclared symbol {', '.join(undeclared)}; add it to parameters"
            )
        if not form.has(variable):
            raise ModelError(f"{where} does not depend on {variable}")
        allowed = (*ELEMENTARY, *SPECIAL, *((sp.besselk, *HINTS_ONLY) if variable != x else ()))
        for node in sp.preorder_traversal(form):
            if isinstance(node, _PIECEWISE):
                raise ModelError(
                    f"{where} uses {type(node).__name__}; it must be smooth for all x, and {SUPPORT_NOTE}"
                )
            plain = node.is_Symbol or node.is_Rational or node in (sp.pi, sp.E, sp.EulerGamma)
            if not (plain or isinstance(node, (sp.Add, sp.Mul, sp.Pow, *allowed))):
                names = ", ".join(function.__name__ for function in allowed)
                used = node if node.is_Atom else type(node).__name__
                raise ModelError(f"{where} uses {used}; the engine knows powers, {names}")
        return form

    def _checked_start(self, start: Mapping[sp.Symbol, float]) -> dict[sp.Symbol, sp.Rational]:
        by_name = {symbol.name: symbol for symbol in self.parameters}
        checked = {}
        for key, value in start.items():
            symbol, number = by_name.get(str(key)), as_expression(value)
            if symbol is None or number is None or not number.is_number or not number.is_real:
                raise ModelError(f"{self.name}: start must map parameters to numbers, not {key} to {value!r}")
            if symbol.is_positive and number <= 0:
                raise ModelError(f"{self.name}: the start of {symbol} must be positive, not {value}")
            checked[symbol] = _exact(number)
        return checked

    def _checked_symbols(self, symbols: Mapping[sp.Symbol | str, str]) -> dict[sp.Symbol, str]:
        if not isinstance(symbols, Mapping):
            raise ModelError(f"{self.name}: symbols must map parameters to letters, not be {symbols!r}")
        by_name = {symbol.name: symbol for symbol in self.parameters}
        checked: dict[sp.Symbol, str] = {}
        for key, text in symbols.items():
            if str(key) not in by_name:
                raise ModelError(f"{self.name} has no parameter {key}, for which a symbol is given")
            if (letter := as_letter(str(text))) is None:
                raise ModelError(
                    f"{self.name}: the symbol of {key} must be a Latin or Greek letter with an optional "
                    f'subscript, such as "k", "beta" or "sigma_0", not {text!r}'
                )
            if letter in checked.values():
                raise ModelError(f"{self.name}: two parameters have the symbol {letter}")
            checked[by_name[str(key)]] = letter
        return checked

    def __repr__(self) -> str:
        kind, form = self.definition
        return f"Family({self.name!r}, parameters={self.parameters}, {kind}={form})"

    def _repr_latex_(self) -> str:
        kind, form = self.definition
        letter = {"density": "f", "survival": "S", "cdf": "F"}[kind]
        names = {each: sp.Symbol(text) for each, text in letters(self.parameters, self.symbols).items()}
        return rf"$\displaystyle {letter}(x) = {latex(form.xreplace(names))}$"


def _exact(number: sp.Expr) -> sp.Rational:
    """The fraction that was meant: 1/3 for 1 / 3 and 1/10 for 0.1."""
    simple = Fraction(float(number)).limit_denominator(1000)
    return sp.Rational(simple if float(simple) == float(number) else repr(float(number)))


def _checked_name(name: object) -> str:
    spelled = "_".join(name.lower().replace("-", " ").split()) if isinstance(name, str) else ""
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", spelled) or len(spelled) > 60:
        raise ModelError(
            f"the family name {name!r} must be at most 60 letters, digits and single underscores, "
            "starting with a letter"
        )
    if keyword.iskeyword(spelled):
        raise ModelError(f"the family name {name!r} is a Python keyword")
    return spelled


def _checked_parameters(name: str, parameters: Sequence[sp.Symbol]) -> tuple[sp.Symbol, ...]:
    symbols = (parameters,) if isinstance(parameters, sp.Symbol) else parameters
    if not isinstance(symbols, tuple | list) or not all(type(symbol) is sp.Symbol for symbol in symbols):
        raise ModelError(f"{name}: parameters must be a tuple of SymPy symbols, not {parameters!r}")
    if not 1 <= len(symbols) <= _MOST_PARAMETERS:
        raise ModelError(f"{name}: a family has 1 to {_MOST_PARAMETERS} parameters, not {len(symbols)}")
    names = [symbol.name for symbol in symbols]
    for symbol in symbols:
        if not re.fullmatch(r"[^\W\d_]\w{0,39}", symbol.name) or not symbol.name.isidentifier():
            raise ModelError(
                f"{name}: the parameter name {symbol.name!r} must be at most 40 letters, digits and "
                "underscores, starting with a letter"
            )
        if symbol.name == "x":
            raise ModelError(f"{name}: the parameter name x clashes with the time variable")
        if names.count(symbol.name) > 1:
            raise ModelError(f"{name}: the parameter {symbol} is listed twice")
        unbounded = symbol.is_real and symbol.is_nonnegative is None and symbol.is_nonpositive is None
        if symbol.is_integer or not (symbol.is_positive or unbounded):
            raise ModelError(f"{name}: declare the parameter {symbol} with positive=True or real=True")
    return tuple(symbols)
