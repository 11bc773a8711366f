"""The exported functions of one family.

Inner functions take the standard variate w and the shapes. Each tries its closed form, and where the bound
on that is too large, or there is none, takes the tail from the density.
"""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from codegen.export.builder import (
    Builder,
    Judge,
    accurate,
    parameter_conditions,
    parameters_in_words,
    powers_in_range,
    relative_to,
)
from codegen.export.rewriting import steadied
from codegen.export.rounding import Error, Rounding, can_cancel
from codegen.layout import written
from codegen.targets.listing import NOT_A_NUMBER, Listing, call, deferred, magnitude, otherwise
from derivations.algebra import special as sf
from derivations.algebra.symbols import Internal, log_p, w
from derivations.families.derive import FamilyDerivation

ACCURACY = (
    "Each result is within 1e-9 of the truth, relatively, or else NaN. A log density, score or Hessian near "
    "0 is judged against its natural size. Arguments outside the conditions give NaN."
)

_x, _p, _side = Internal("x"), Internal("p"), Internal("side")
_value, _height, _rate, _tail = map(Internal, ("value", "height", "rate", "tail"))
_ROUNDED_W = {w: Error(sp.Integer(2))}
# For a log whose exponential is used. Beyond the range of doubles only its relative error matters.
_AS_A_LOG = relative_to(1, sp.Rational(1, 1000))
_FAR = -20000
"""Below this log density, differences of it are too rough to integrate and Laplace's series is exact."""


def family_listing(derivation: FamilyDerivation) -> Listing:
    return _Family(derivation).listing()


def _as_a_log_tail(rounding: Rounding, value: sp.Basic, _: sp.Tuple) -> sp.Basic:
    """Both the log and the probability must be accurate."""
    return accurate(rounding, value, call("smaller", magnitude(value), 1 + magnitude(value) / 1000))


def _cases(*cases: tuple[sp.Expr | int, sp.Basic | bool]) -> sp.Expr:
    return sp.Piecewise(*cases)


class _Family:
    def __init__(self, derivation: FamilyDerivation) -> None:
        self._formulas, self._standard = derivation.formulas, derivation.standard
        standard = self._standard
        self._parameters, self._positive = standard.family.parameters, standard.positive
        self._inner = (w, *standard.shapes)
        self._builder = Builder()
        self._define = self._builder.define
        self._low, self._high = -sp.oo, sp.oo

    def listing(self) -> Listing:
        standard = self._standard
        log_pdf = self._formula("log_pdf", "log_pdf_of_w", _AS_A_LOG)
        self._height = log_pdf + w if self._positive else log_pdf
        self._define_rates()
        tails = {side: self._tail(side) for side in (-1, 1)}
        self._define_time_at(tails)
        self._define_of_time(log_pdf, tails, self._log_hazard())
        self._define_derivatives()
        for name, side, where in (("ppf", -1, "below"), ("isf", 1, "above")):
            about = f"The x with probability p {where} it."
            shown = self._shown("lower_quantile" if side < 0 else "upper_quantile", "w", "log_p = log(p)")
            result = call("time_at", sp.log(_p), side, *self._parameters)
            self._public(name, [about, shown], _p, result, words=["0 <= p <= 1"])

        kind, form = standard.family.definition
        shapes = "".join(
            f"\n    {name} = {value}" for name, value in standard.frame.shapes.items() if name != value
        )
        preface = [
            f"The {standard.family.name} family.",
            f"    {kind}(x) = {form}\n    unit = {standard.unit}\n    w = {standard.variate}{shapes}",
            ACCURACY,
        ]
        return self._builder.listing(standard.family.name, preface, self._parameters, {})

    def _formula(self, source: str, name: str, judge: Judge) -> sp.Expr:
        """A derived formula, checked by `judge` if it can cancel."""
        formula = self._formulas[source]
        result = steadied(formula.result)
        checked = can_cancel(formula.expanded())
        about = f"{formula.summary}{'; NaN where it cancels' * checked}."
        return self._define(
            name,
            about,
            formula.arguments,
            result,
            formula.parts,
            judge=judge if checked else None,
            known=_ROUNDED_W,
        )

    def _is_safe(self, source: str) -> bool:
        return source in self._formulas and not can_cancel(self._formulas[source].expanded())

    def _fallback(self, name: str, about: str, closed: sp.Expr | None, other: sp.Expr) -> sp.Expr:
        if closed is None:
            return other
        return self._define(name, about, other.args, otherwise(_value, deferred(other)), [(_value, closed)])

    def _define_rates(self) -> None:
        """`outer_rate` is the density of w over its smaller tail, with the sign of that tail's side."""
        slopes = self._formulas["slopes"]

        def series(rounding: Rounding, values: sp.Basic, _: sp.Tuple) -> sp.Basic:
            sizes = (magnitude(values[0]) ** order for order in (1, 2, 3))
            return call("far_rate", *(accurate(rounding, *each) for each in zip(values, sizes, strict=True)))

        about = "The density of w over its outer tail, far from the mode: positive for the upper tail."
        far = self._define("rate_by_series", about, self._inner, slopes.result, slopes.parts, judge=series)
        far = _cases((far, _height < _FAR), (NOT_A_NUMBER, True))
        arguments = (w, _height, *self._inner[1:])
        if self._is_safe("log_survival") and self._is_safe("log_cdf"):
            self._outer_rate = far
            return
        density = self._formulas["log_density"]
        about = "The log density of w, unchecked."
        self._define("log_integrand", about, self._inner, steadied(density.result), density.parts)
        integral = call(
            "tail_rate", deferred(call("log_integrand", *self._inner[1:])), w, self._low, self._high
        )
        about = "The density of w over its smaller tail, by quadrature: positive for the upper tail."
        near = self._define("rate_by_quadrature", about, self._inner, integral)
        about = "The density of w over its smaller tail. `height` is the log density."
        result = otherwise(_value, deferred(near))
        self._outer_rate = self._define("outer_rate", about, arguments, result, [(_value, far)])

    def _from_density(
        self, name: str, about: str, outer: sp.Expr, inner: sp.Expr, side: int, ends: Sequence[sp.Expr]
    ) -> sp.Expr:
        """`outer` holds in the tail on this `side`, and `inner` in the other.

        `ends` are the same two so far out that the rate may overflow, and is lost beside the log density.
        """
        parts = [
            (_height, self._height),
            (_rate, self._outer_rate),
            (_tail, _height - sp.log(magnitude(_rate))),
        ]
        vanished = _height < -1e30
        result = _cases(
            (outer, sp.And(side * _rate > 0, _tail < 0)),
            (inner, _tail < -0.001),
            (_cases((ends[0], side * w > 0), (ends[1], True)), vanished),
            (NOT_A_NUMBER, True),
        )
        return self._define(name, about, self._inner, result, parts)

    def _tail(self, side: int) -> sp.Expr:
        source = "log_survival" if side > 0 else "log_cdf"
        words = source.replace("_", " ").capitalize()
        closed = (
            self._formula(source, f"{source}_formula", _as_a_log_tail) if source in self._formulas else None
        )
        if closed is not None and self._is_safe(source):
            return closed
        other = self._from_density(
            f"{source}_from_density",
            f"{words}, from the density.",
            _tail,
            sf.log1mexp(_tail),
            side,
            (_height, 0),
        )
        return self._fallback(f"{source}_of_w", f"{words}.", closed, other)

    def _log_hazard(self) -> sp.Expr:
        """Of the relative time."""
        formula = self._formulas.get("log_hazard")
        closed = None if formula is None else self._formula("log_hazard", "log_hazard_formula", _AS_A_LOG)
        varying = (
            [] if formula is None else [term for term in sp.Add.make_args(formula.expanded()) if term.has(w)]
        )
        if closed is not None and len(varying) <= 1 and not can_cancel(sp.Tuple(*varying)):
            return closed
        shift = w if self._positive else 0
        other = self._from_density(
            "log_hazard_from_density",
            "Log hazard, from the density.",
            sp.log(_rate) - shift,
            _height - sf.log1mexp(_tail) - shift,
            1,
            (NOT_A_NUMBER, _height),
        )
        return self._fallback("log_hazard_of_w", "Log hazard.", closed, other)

    def _define_time_at(self, tails: dict[int, sp.Expr]) -> None:
        standard, shapes = self._standard, self._inner[1:]
        arguments = (log_p, _side, *shapes)
        about = "How far the log of the tail on one side of w is from log_p. It falls as w rises."
        excess = _cases((tails[1] - log_p, _side > 0), (log_p - tails[-1], True))
        self._define("tail_excess", about, (w, *arguments), excess)
        root = call(
            "falling_root", deferred(call("tail_excess", *arguments)), self._low, self._high, -4e-16 * log_p
        )
        solved = self._define("quantile_by_iteration", "The w at which a log tail is log_p.", arguments, root)

        sources = ("upper_quantile", "lower_quantile")
        if all(source in self._formulas for source in sources):
            judge = _AS_A_LOG if self._positive else relative_to()
            upper, lower = (self._formula(source, f"{source}_formula", judge) for source in sources)
            closed = _cases((upper, _side > 0), (lower, True))
            about = "The w at which a log tail is log_p."
            safe = all(map(self._is_safe, sources))
            solved = closed if safe else self._fallback("quantile_of_w", about, closed, solved)

        given, smaller, outer = map(Internal, ("log_p", "log_smaller", "smaller_side"))
        is_small = given < -0.6931471805599453
        end = _cases((self._high, outer > 0), (self._low, True))
        found = _cases((solved.xreplace({log_p: smaller, _side: outer}), smaller > -sp.oo), (end, True))
        parts = [
            *self._shape_parts(),
            (smaller, _cases((given, is_small), (sf.log1mexp(given), True))),
            (outer, _cases((_side, is_small), (-_side, True))),
            (_value, found),
        ]
        if not self._positive:
            time = standard.unit + _value
        else:
            location = standard.frame.location
            time = sp.exp(_value) if location == 0 else call("times_exp", _value, standard.unit, location)
        self._define(
            "time_at",
            "The x whose log tail is log_p, above it (side 1) or below it (side -1).",
            (given, _side, *self._parameters),
            time,
            parts,
            conditions=[given <= 0, *parameter_conditions(self._parameters)],
        )

    def _shape_parts(self) -> list[tuple[sp.Symbol, sp.Expr]]:
        return [(name, value) for name, value in self._standard.frame.shapes.items() if name != value]

    def _variate(self) -> list[tuple[sp.Symbol, sp.Expr]]:
        standard, location = self._standard, self._standard.frame.location
        if not self._positive:
            variate = _x - standard.unit
        else:
            variate = sp.log(_x) if location == 0 else call("log_ratio", _x, standard.unit, location)
        return [*self._shape_parts(), (w, variate)]

    def _log_pdf_at_zero(self, log_pdf: sp.Expr) -> sp.Expr:
        """The limit. Where the density of w falls like exp(w) or its rate is unknown, it is read far out."""
        tail = self._standard.lower_tail
        if tail is not None and tail.decay.is_number and tail.decay != 1:
            return -sp.oo if tail.decay > 1 else sp.oo
        far, further = Internal("far"), Internal("further")
        parts = [(far, log_pdf.xreplace({w: -1000})), (further, log_pdf.xreplace({w: -2000}))]
        by_rate = [] if tail is None else [(-sp.oo, tail.decay > 1), (sp.oo, tail.decay < 1)]
        level = sp.Or(magnitude(far - further) < 1e-10, sp.Eq(far, -sp.oo, evaluate=False))
        result = _cases(*by_rate, (far, level), (NOT_A_NUMBER, True))
        return self._define(
            "log_pdf_at_zero", "The limit of the log density.", self._inner[1:], result, parts
        )

    def _define_of_time(self, log_pdf: sp.Expr, tails: dict[int, sp.Expr], log_hazard: sp.Expr) -> None:
        lowest = 0 if self._positive else -sp.oo
        below, above = _x <= lowest, sp.Eq(_x, sp.oo, evaluate=False)
        log_unit = self._standard.frame.location if self._positive else 0
        at_zero = self._log_pdf_at_zero(log_pdf) if self._positive else -sp.oo
        edge = [] if at_zero == -sp.oo else [(at_zero - log_unit, sp.Eq(_x, 0, evaluate=False))]
        per_unit = " - log(unit)" * (log_unit != 0)
        logs = {
            "logpdf": ("density", "log_pdf", [*edge, (-sp.oo, below | above), (log_pdf - log_unit, True)]),
            "logcdf": ("cdf", "log_cdf", [(-sp.oo, below), (0, above), (tails[-1], True)]),
            "logsf": ("survival function", "log_survival", [(0, below), (-sp.oo, above), (tails[1], True)]),
        }
        known = [sp.Ge(_x, -sp.oo, evaluate=False)]
        for name, (words, source, cases) in logs.items():
            shown = self._shown(source, name) + per_unit * (name == "logpdf")
            value = self._public(
                name, [f"Log of the {words}.", shown], _x, _cases(*cases), self._variate(), known
            )
            self._public(name[3:], [f"The {words}.", f"    {name[3:]} = exp({name})"], _x, sp.exp(value))
        result = sp.exp(_cases(*edge, (-sp.oo, below), (log_hazard - log_unit, True)))
        shown = self._shown("log_hazard", "log(hazard)") + per_unit * ("log_hazard" in self._formulas)
        finite = [sp.Lt(_x, sp.oo, evaluate=False)]
        about = ["The hazard: density over survival.", shown]
        self._public("hazard", about, _x, result, self._variate(), finite, ["x < infinity"])

    def _define_derivatives(self) -> None:
        parameters = self._parameters
        labels = [symbol.name for symbol in parameters]
        curvatures = self._formulas["hessian"].expanded().diagonal().xreplace({w: sp.S.Zero})
        lowest = 0 if self._positive else -sp.oo
        inside = [sp.Gt(_x, lowest, evaluate=False), sp.Lt(_x, sp.oo, evaluate=False)]

        def judge(rounding: Rounding, values: sp.Basic, curvatures: sp.Tuple) -> sp.Basic:
            """An entry may pass through 0, so it is also judged against the natural size of each score."""
            floors = [Internal(f"size_{index + 1}") for index in range(len(parameters))]
            for floor, symbol, curvature in zip(floors, parameters, curvatures, strict=True):
                least = 1 / symbol if symbol.is_positive else 0
                rounding.steps.append((floor, call("larger", sp.sqrt(rounding.size(curvature)), least)))

            def judged(entry: sp.Basic, floor: sp.Expr) -> sp.Basic:
                if isinstance(entry, sp.Tuple):
                    return sp.Tuple(
                        *(judged(item, floor * own) for item, own in zip(entry, floors, strict=True))
                    )
                return accurate(rounding, entry, magnitude(entry) + floor)

            return judged(values, sp.S.One)

        for name, about in (("score", "Gradient"), ("hessian", "Hessian")):
            formula = self._formulas[name]
            ranges = dict(powers_in_range(parameters, formula.expanded()))
            result = formula.result
            self._public(
                name,
                [
                    f"{about} of the log density in the parameters.",
                    written(formula, [f"d/d {label}" for label in labels]),
                ],
                _x,
                tuple(map(steadied, result)) if isinstance(result, tuple) else result.applyfunc(steadied),
                [*self._variate(), *formula.parts],
                [*inside, *ranges],
                ["0 < x < infinity" if self._positive else "finite x", *ranges.values()],
                labels=labels,
                judge=judge,
                beside=tuple(curvatures),
                known=_ROUNDED_W,
            )

    def _shown(self, source: str, label: str, given: str = "") -> str:
        if source not in self._formulas:
            return f"It has no closed form, and is found by {'iteration' if given else 'quadrature'}."
        return f"    {given}\n" * bool(given) + written(self._formulas[source], [label])

    def _public(
        self,
        name: str,
        about: Sequence[str],
        leading: sp.Symbol,
        result: sp.Basic,
        parts: Sequence[tuple[sp.Symbol, sp.Expr]] = (),
        conditions: Sequence[sp.Basic] = (),
        words: Sequence[str] = (),
        **options: Any,
    ) -> sp.Expr:
        """With no `conditions`, the function that it calls checks the parameters."""
        needs = f"Conditions: {', '.join([*parameters_in_words(self._parameters), *words])}."
        checks = [*parameter_conditions(self._parameters), *conditions] if conditions else []
        arguments = (leading, *self._parameters)
        return self._define(
            name, [*about, needs], arguments, result, parts, conditions=checks, public=True, **options
        )
