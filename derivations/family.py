"""A family as its author writes it."""

import keyword
import numbers
import re
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from derivations.algebra.typeset import as_letter, latex, letters

x = sp.Symbol("x", positive=True)
"""The time, in a density, survival function, cdf or hazard."""

s = sp.Symbol("s", real=True)
"""The order, in a hint for the Mellin transform E[X^s]."""

p = sp.Symbol("p", positive=True)
"""The probability, in a hint for the quantile."""

ELEMENTARY = (sp.exp, sp.log, sp.sinh, sp.cosh, sp.tanh, sp.asinh, sp.atan)
SPECIAL = (
    sp.erf,
    sp.erfc,
    sp.gamma,
    sp.loggamma,
    sp.beta,
    sp.uppergamma,
    sp.lowergamma,
    sp.besseli,
    sp.besselk,
)
HINTS_ONLY = (sp.erfinv, sp.sin, sp.cos, sp.tan, sp.LambertW)
PIECES = (sp.Piecewise, sp.Heaviside, sp.Min, sp.Max, sp.Abs, sp.sign)
CONDITIONS = (
    sp.functions.elementary.piecewise.ExprCondPair,
    sp.And,
    sp.Or,
    sp.Lt,
    sp.Le,
    sp.Gt,
    sp.Ge,
    sp.Eq,
    sp.Ne,
)
FORMS = ("density", "survival", "cdf", "cumulative_hazard", "hazard")
"""The first of these that is given defines a family."""
_MOST_PARAMETERS = 8

Interval = tuple[sp.Expr | float, sp.Expr | float]


class ModelError(ValueError):
    """A family's definition is not usable; the message names the cause."""


class Completion(NamedTuple):
    """What a definition may leave implicit, in x and the parameters. Whoever relies on it can check it."""

    positive: bool
    """Whether no member has negative times."""
    low: sp.Expr
    high: sp.Expr
    breaks: tuple[sp.Expr, ...] = ()
    cumulative_hazard: sp.Expr | None = None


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
    """A lifetime family, from its `density`, `survival`, `cdf`, `cumulative_hazard` or `hazard` in `x`.

    Further forms are hints, as are `mellin` (E[X^s], in `s`), `quantile` (in `p`) and `start` (parameter
    values at which the definition is checked). Every hint is checked against the first form given.
    `support` is "positive", "real" or (low, high); it is narrowed to where the formula holds. `ranges` gives
    an open interval for any parameter. Ends of both may depend on the parameters. `symbols` gives the letter
    that stands for a parameter in a derivation, such as "k", "beta" or "sigma_0".
    """

    def __init__(
        self,
        name: str,
        parameters: Sequence[sp.Symbol],
        *,
        density: sp.Expr | None = None,
        survival: sp.Expr | None = None,
        cdf: sp.Expr | None = None,
        hazard: sp.Expr | None = None,
        cumulative_hazard: sp.Expr | None = None,
        support: str | Interval = "positive",
        ranges: Mapping[sp.Symbol | str, Interval] | None = None,
        mellin: sp.Expr | None = None,
        quantile: sp.Expr | None = None,
        start: Mapping[sp.Symbol, float] | None = None,
        symbols: Mapping[sp.Symbol | str, str] | None = None,
    ) -> None:
        self.name = _checked_name(name)
        if not isinstance(ranges := {} if ranges is None else ranges, Mapping):
            raise ModelError(f"{self.name}: ranges must map parameters to intervals, not be {ranges!r}")
        self.parameters = _checked_parameters(self.name, parameters, set(map(str, ranges)))
        named = isinstance(support, str) and support in ("positive", "real")
        self.ends = (
            None
            if named
            else self._checked_interval('the support must be "positive", "real" or', "support", support)
        )
        self.support = (
            support if self.ends is None else "positive" if self.ends[0].is_extended_nonnegative else "real"
        )
        self.ranges = self._checked_ranges(ranges)
        self.density = self._checked("density", density, x)
        self.survival = self._checked("survival", survival, x)
        self.cdf = self._checked("cdf", cdf, x)
        self.hazard = self._checked("hazard", hazard, x)
        self.cumulative_hazard = self._checked("cumulative hazard", cumulative_hazard, x)
        self.mellin = self._checked("mellin", mellin, s)
        self.quantile = self._checked("quantile", quantile, p)
        self.start = self._checked_start(start or {})
        self.symbols = self._checked_symbols({} if symbols is None else symbols)
        if not self.forms:
            raise ModelError(
                f"{self.name}: give one of density=, survival=, cdf=, hazard= and cumulative_hazard="
            )
        kind, form = self.definition
        unused = [
            str(symbol) for symbol in self.parameters if not sp.Tuple(form, *self.ends or ()).has(symbol)
        ]
        if unused:
            raise ModelError(f"{self.name}: the {kind.replace('_', ' ')} does not use {', '.join(unused)}")

    @property
    def forms(self) -> dict[str, sp.Expr]:
        """Those of `FORMS` that were given."""
        return {kind: form for kind in FORMS if (form := getattr(self, kind)) is not None}

    @property
    def definition(self) -> tuple[str, sp.Expr]:
        """The name of the form that defines the family, with its expression."""
        return next(iter(self.forms.items()))

    @property
    def pdf(self) -> sp.Expr:
        """The density in `x`, whichever form was given."""
        kind, form = self.definition
        if kind == "hazard":
            start = self.ends[0] if self.ends else 0 if self.support == "positive" else -sp.oo
            return form * sp.exp(-sp.Integral(form, (x, start, x)))
        tail = sp.exp(-form) if kind == "cumulative_hazard" else form
        return form if kind == "density" else tail.diff(x) if kind == "cdf" else -tail.diff(x)

    def interval(self, parameter: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
        """The numbers between which it lies, whatever the other parameters are."""
        least = sp.S.Zero if parameter.is_positive else -sp.oo
        low, high = self.ranges.get(parameter, (least, sp.oo))
        return low if low.is_number else least, high if high.is_number else sp.oo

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
            for kind in (*FORMS, "mellin", "quantile")
            if (form := getattr(self, kind)) is not None
        }
        names = {str(symbol) for symbol in _checked_parameters(name, parameters)}
        kept = {
            symbol.name: letter
            for symbol, letter in self.symbols.items()
            if symbol.name in names and symbol not in change and letter not in names
        }

        def changed(ends: tuple[sp.Expr, sp.Expr]) -> Interval:
            return ends[0].subs(change, simultaneous=True), ends[1].subs(change, simultaneous=True)

        ranges = {
            symbol.name: changed(ends)
            for symbol, ends in self.ranges.items()
            if symbol.name in names and symbol not in change
        }
        support = changed(self.ends) if self.ends else self.support
        return type(self)(name, parameters, support=support, ranges=ranges, symbols=kept, **forms)

    def _checked_interval(self, rule: str, what: str, interval: object) -> tuple[sp.Expr, sp.Expr]:
        pair = interval.args[:2] if isinstance(interval, sp.Interval) else interval
        ends = [as_expression(end) for end in pair] if isinstance(pair, tuple | list | sp.Tuple) else []
        if len(ends) != 2 or None in ends:
            raise ModelError(f"{self.name}: {rule} (low, high), not {interval!r}")
        low, high = (self._in_known_terms(f"{self.name}: the {what}", end, None) for end in ends)
        if high == low or (high - low).is_extended_negative:
            raise ModelError(f"{self.name}: the {what} is empty: {low} is not below {high}")
        return low, high

    def _checked_ranges(
        self, ranges: Mapping[sp.Symbol | str, Interval]
    ) -> dict[sp.Symbol, tuple[sp.Expr, sp.Expr]]:
        by_name, checked = {symbol.name: symbol for symbol in self.parameters}, {}
        for key, interval in ranges.items():
            if (symbol := by_name.get(str(key))) is None:
                raise ModelError(f"{self.name} has no parameter {key}, for which a range is given")
            checked[symbol] = low, high = self._checked_interval(
                f"the range of {key} must be", f"range of {key}", interval
            )
            if symbol.is_positive and low.is_extended_negative:
                raise ModelError(f"{self.name}: {key} is declared positive, but its range starts at {low}")
            if sp.Tuple(low, high).has(symbol, *PIECES):
                raise ModelError(
                    f"{self.name}: the ends of the range of {key} must be smooth in the other parameters"
                )
        # A support from one parameter to another puts them in order.
        if self.ends and set(self.ends) <= set(self.parameters) - set(checked):
            low, high = self.ends
            if low.is_positive or not high.is_positive:
                checked[high] = low, sp.oo
        return checked

    def _checked(self, kind: str, form: sp.Expr | None, variable: sp.Symbol) -> sp.Expr | None:
        if form is None:
            return None
        where = f"{self.name}: the {kind}"
        if not isinstance(form, sp.Expr):
            raise ModelError(f"{where} must be a SymPy expression in {variable}, not a {type(form).__name__}")
        if variable.name in map(str, self.parameters):
            raise ModelError(f"{where} uses {variable} as its variable, so rename that parameter")
        form = self._in_known_terms(where, form, variable)
        if not form.has(variable) and kind != "hazard" and not (kind == "density" and self.ends):
            raise ModelError(f"{where} does not depend on {variable}")
        return form

    def _in_known_terms(self, where: str, form: sp.Expr, variable: sp.Symbol | None) -> sp.Expr:
        """`form` in this family's own symbols and in exact numbers. With no `variable` it is an end."""
        # A symbol is known by its name, whatever assumptions its twin in the formula has.
        known = {symbol.name: symbol for symbol in (variable, *self.parameters) if symbol is not None}
        form = form.xreplace({each: known[str(each)] for each in form.free_symbols if str(each) in known})
        form = form.xreplace({number: _exact(number) for number in form.atoms(sp.Float)})
        if undeclared := sorted(map(str, form.free_symbols - set(known.values()))):
            if variable is None and "x" in undeclared:
                raise ModelError(f"{where} may not depend on x")
            raise ModelError(
                f"{where} uses the undeclared symbol {', '.join(undeclared)}; add it to parameters"
            )
        allowed = (*ELEMENTARY, *SPECIAL, *HINTS_ONLY * (variable in (s, p)), *PIECES * (variable != s))
        constants = (sp.pi, sp.E, sp.EulerGamma, sp.true, *(sp.oo, -sp.oo) * (variable is None))
        for node in sp.preorder_traversal(form):
            plain = node.is_Symbol or node.is_Rational or node in constants
            if not (plain or isinstance(node, (sp.Add, sp.Mul, sp.Pow, *allowed, *CONDITIONS))):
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
        more = f", support={self.ends}" * bool(self.ends) + f", ranges={self.ranges}" * bool(self.ranges)
        return f"Family({self.name!r}, parameters={self.parameters}, {kind}={form}{more})"

    def _repr_latex_(self) -> str:
        kind, form = self.definition
        letter = {"density": "f", "survival": "S", "cdf": "F", "hazard": "h", "cumulative_hazard": "H"}[kind]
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


def _checked_parameters(
    name: str, parameters: Sequence[sp.Symbol], ranged: Collection[str] = ()
) -> tuple[sp.Symbol, ...]:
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
        if symbol.is_integer:
            raise ModelError(
                f"{name}: the parameter {symbol} is a whole number, which cannot be fitted; "
                "declare it with positive=True or real=True"
            )
        if not (_is_declared(symbol) or symbol.name in ranged):
            raise ModelError(
                f"{name}: declare the parameter {symbol} with positive=True or real=True, "
                "or give it in ranges="
            )
    return tuple(symbol if _is_declared(symbol) else sp.Symbol(symbol.name, real=True) for symbol in symbols)


def _is_declared(symbol: sp.Symbol) -> bool:
    return bool(
        symbol.is_positive
        or (symbol.is_real and symbol.is_nonnegative is None and symbol.is_nonpositive is None)
    )
