"""The public functions of an exported family."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from codegen.export.builder import Builder, accurate, in_words, parameter_conditions, powers_in_range
from codegen.export.rewriting import steadied
from codegen.export.rounding import Error, Rounding
from codegen.export.standard import StandardFunctions, side
from codegen.export.variate import Variate, x
from codegen.layout import written
from codegen.lowering import Step, nested
from codegen.targets.listing import NOT_A_NUMBER, Listing, call, magnitude
from derivations.algebra import special as sf
from derivations.algebra.symbols import Internal, log_p, w
from derivations.families.derive import FamilyDerivation
from derivations.formulas import Formula

_ACCURACY = (
    "Each result is within 1e-9 of the truth, relatively, or else NaN. A log density, score or Hessian near "
    "0 is judged against its natural size. Arguments outside the conditions give NaN."
)
_NEED_TAILS = ("logcdf", "cdf", "logsf", "sf", "hazard", "ppf", "isf")
_SHOWN = (
    "log_pdf",
    "log_cdf",
    "log_survival",
    "log_hazard",
    "lower_quantile",
    "upper_quantile",
    "score",
    "hessian",
)
_LOG_HALF = -0.6931471805599453
_A_NUMBER = {sp.Ge(x, -sp.oo, evaluate=False): ""}


def family_listing(
    derivation: FamilyDerivation, file_name: str, title: str, fixed: Mapping[str, float]
) -> Listing:
    """The `fixed` parameters are constants in it, and not arguments."""
    standard, builder, left_out = derivation.standard, Builder(), {}
    constants = {each: fixed[each.name] for each in standard.family.parameters if each.name in fixed}
    variate = Variate(standard, constants)
    inner = StandardFunctions(derivation, variate, builder)
    family = _Family(derivation, variate, builder, inner, constants)
    family.define_density()
    if inner.has_tails:
        family.define_tails()
        family.define_quantiles()
    else:
        reason = "it has no closed form, and the density has breaks or may have several modes"
        left_out = dict.fromkeys(_NEED_TAILS, reason)
    family.define_derivatives()

    kind, form = standard.family.definition
    steps = [("unit", standard.unit), ("w", standard.variate), *variate.parts]
    steps += [(name, w - place) for name, place in variate.distances.items()]
    lines = [
        f"{kind}(x) = {form}",
        *(f"{name} = {constants.get(name, value)}" for name, value in steps if str(name) != str(value)),
    ]
    shown = [formula for name, formula in derivation.formulas.items() if name in _SHOWN]
    parts = [*steps, *(part for each in shown for part in each.parts)]
    legend = _legend(sp.Tuple(*(nested(each.result) for each in shown), *(value for _, value in parts)))
    about = [f"The {title} family.", "\n".join(f"    {line}" for line in lines), legend, _ACCURACY]
    return builder.listing(file_name, about, family.parameters, left_out)


def _legend(shown: sp.Tuple) -> str:
    """Defines the engine's own functions, in which the comments are written."""
    lines = set()
    for node in shown.atoms(sf.Stable):
        letters = iter(sp.symbols("u v t z", real=True))
        has_orders = not isinstance(node, sf.choose)
        general = node.func(
            *(each if each.is_Integer and has_orders else next(letters) for each in node.args)
        )
        lines.add(f"\n    {general} = {sf.unfolded(general)}")
    return f"In these comments:{''.join(sorted(lines))}" * bool(lines)


class _Family:
    def __init__(
        self,
        derivation: FamilyDerivation,
        variate: Variate,
        builder: Builder,
        inner: StandardFunctions,
        fixed: Mapping[sp.Symbol, float],
    ) -> None:
        self._formulas, self._standard = derivation.formulas, derivation.standard
        self._define, self._inner, self._variate = builder.define, inner, variate
        standard = self._standard
        self.parameters = tuple(each for each in standard.family.parameters if each not in fixed)
        self._valid = {
            condition: words
            for condition, words in parameter_conditions(standard).items()
            if condition.xreplace(fixed) is not sp.true
        }
        self._log_unit = standard.frame.location if standard.positive else 0
        self._per_unit = " - log(unit)" * (self._log_unit != 0)
        self._never = -sp.oo if standard.log_never is None else standard.log_never
        self._lowest = sp.S.Zero if standard.positive else -sp.oo

        # The cases of a log density or hazard at the start of the support, and before it.
        low = self._variate.low
        self._start = [] if low == self._lowest else [(-sp.oo, x < low)]
        if (
            standard.positive
            and not standard.places.low.is_finite
            and (limit := inner.log_pdf_at_zero()) != -sp.oo
        ):
            self._start.append((limit - self._log_unit, sp.Eq(x, 0, evaluate=False)))
        self._start += [*self._at_end(1, low), (-sp.oo, x <= self._lowest)]

    def _at_end(self, inward: int, end: sp.Expr) -> list[tuple[sp.Expr, sp.Basic]]:
        limit = self._inner.log_pdf_at_end(inward)
        return [] if limit is None else [(limit - self._log_unit, sp.Eq(x, end, evaluate=False))]

    def define_density(self) -> None:
        beyond = sp.Or(
            x > self._variate.high if self._variate.high != sp.oo else False, sp.Eq(x, sp.oo, evaluate=False)
        )
        ends = [*self._start, *self._at_end(-1, self._variate.high), (-sp.oo, beyond)]
        result = sp.Piecewise(*ends, (self._inner.log_pdf - self._log_unit, True))
        self._with_its_log("pdf", "density", self._shown("log_pdf", "logpdf") + self._per_unit, result)

    def define_tails(self) -> None:
        below, above = x <= self._variate.low, x >= self._variate.high
        failing = 0 if self._never == -sp.oo else sf.log1mexp(self._never)
        result = sp.Piecewise((-sp.oo, below), (failing, above), (self._inner.tail(-1), True))
        self._with_its_log("cdf", "cdf", self._shown("log_cdf", "logcdf"), result)
        result = sp.Piecewise((0, below), (self._never, above), (self._inner.tail(1), True))
        self._with_its_log("sf", "survival function", self._shown("log_survival", "logsf"), result)

        ended = [] if self._variate.high == sp.oo else [(sp.oo, above)]
        result = sp.exp(sp.Piecewise(*self._start, *ended, (self._inner.log_hazard() - self._log_unit, True)))
        shown = self._shown("log_hazard", "log(hazard)") + self._per_unit * ("log_hazard" in self._formulas)
        finite = {sp.Lt(x, sp.oo, evaluate=False): "x < infinity"}
        self._of_time("hazard", ["The hazard: density over survival.", shown], result, finite)

    def _with_its_log(self, name: str, words: str, shown: str, log: sp.Expr) -> None:
        value = self._of_time(f"log{name}", [f"Log of the {words}.", shown], log, _A_NUMBER)
        about = [f"The {words}.", f"    {name} = exp(log{name})", in_words(self._valid.values())]
        self._define(name, about, value.args, sp.exp(value), public=True)

    def define_quantiles(self) -> None:
        given, smaller, outer, value, p = map(Internal, ("log_p", "log_smaller", "smaller_side", "w", "p"))
        solved = self._inner.quantile().xreplace({log_p: smaller, side: outer})
        last = sp.Piecewise((NOT_A_NUMBER, sp.Gt(self._never, -sp.oo)), (sp.oo, True))
        last_step, time = self._variate.time(value)
        parts = [
            *self._variate.parts,
            (below_half := Internal("below_half"), _LOG_HALF - given),
            (smaller, sf.choose(below_half, given, sf.log1mexp(given))),
            (outer, sf.choose(below_half, side, -side)),
            (value, sp.Piecewise((solved, smaller > -sp.oo), (last, outer > 0), (-sp.oo, True))),
            *last_step,
        ]
        about = "The x whose log tail is log_p, above it (side 1) or below it (side -1)."
        self._define(
            "time_at",
            about,
            (given, side, *self.parameters),
            time,
            parts,
            conditions=[given <= 0, *self._valid],
        )

        needs = in_words(
            [*self._valid.values(), "0 <= p <= 1", "enough units fail" * (self._never != -sp.oo)]
        )
        for name, which, where, source in (("ppf", -1, "below", "lower"), ("isf", 1, "above", "upper")):
            shown = self._shown(f"{source}_quantile", "w", "log_p = log(p)")
            result = call("time_at", sp.log(p), which, *self.parameters)
            self._define(
                name,
                [f"The x with probability p {where} it.", shown, needs],
                (p, *self.parameters),
                result,
                public=True,
            )

    def define_derivatives(self) -> None:
        formulas = {name: self._in_free_parameters(self._formulas[name]) for name in ("score", "hessian")}
        hessian, labels = self._variate.measured(formulas["hessian"]), [each.name for each in self.parameters]
        curvatures = sp.Matrix(hessian.result).diagonal()
        if self._standard.places.is_whole and not hessian.parts:
            # Those at x itself would excuse too much far in a tail.
            curvatures = curvatures.xreplace({w: sp.S.Zero})
        inside = {
            sp.Gt(x, self._lowest, evaluate=False): "x inside the support",
            sp.Lt(x, sp.oo, evaluate=False): "",
            **({} if self._variate.low == self._lowest else {x >= self._variate.low: ""}),
            **({} if self._variate.high == sp.oo else {x <= self._variate.high: ""}),
        }
        for name, summary in (("score", "Gradient"), ("hessian", "Hessian")):
            formula = self._variate.measured(formulas[name])
            result, steps = formula.result, (value for _, value in formula.parts)
            shown = written(formulas[name], [f"d/d {label}" for label in labels])
            self._of_time(
                name,
                [f"{summary} of the log density in the parameters.", shown],
                tuple(map(steadied, result)) if isinstance(result, tuple) else result.applyfunc(steadied),
                inside
                | dict(powers_in_range(self._standard.family.parameters, sp.Tuple(nested(result), *steps))),
                list(dict([*formula.parts, *hessian.parts]).items()),
                labels=labels,
                judge=self._judge_derivatives,
                beside=tuple(curvatures),
                known={name: Error() for name, _ in self._variate.of_time()} | self._variate.errors,
            )

    def _in_free_parameters(self, formula: Formula) -> Formula:
        free, result = (
            [self._standard.family.parameters.index(each) for each in self.parameters],
            formula.result,
        )
        kept = (
            tuple(result[index] for index in free)
            if isinstance(result, tuple)
            else result.extract(free, free)
        )
        return replace(formula, result=kept).pruned()

    def _judge_derivatives(self, rounding: Rounding, values: sp.Basic, curvatures: sp.Tuple) -> sp.Basic:
        """An entry may pass through 0, so it is also judged against the natural size of each score."""
        floors = [Internal(f"size_{index + 1}") for index in range(len(curvatures))]
        for floor, symbol, curvature in zip(floors, self.parameters, curvatures, strict=True):
            # Where a curvature is 0. A parameter that barely matters has a score well below 1 / itself.
            least = 1 / (32 * symbol) if symbol.is_positive else 0
            size = rounding.size(curvature)
            if not self._standard.places.is_whole:
                # Beside an end it is huge, and would excuse the digits that it has lost itself.
                size = call("accurate", size, rounding.total(curvature), size)
            rounding.steps.append((floor, call("larger", sp.sqrt(size), least)))

        def judged(entry: sp.Basic, floor: sp.Expr) -> sp.Basic:
            if isinstance(entry, sp.Tuple):
                return sp.Tuple(*(judged(item, floor * own) for item, own in zip(entry, floors, strict=True)))
            return accurate(rounding, entry, magnitude(entry) + floor)

        return judged(values, sp.S.One)

    def _shown(self, source: str, label: str, given: str = "") -> str:
        if source not in self._formulas:
            return f"It has no closed form, and is found by {'iteration' if given else 'quadrature'}."
        return f"    {given}\n" * bool(given) + written(self._formulas[source], [label])

    def _of_time(
        self,
        name: str,
        about: Sequence[str],
        result: sp.Basic,
        conditions: Mapping[sp.Basic, str],
        parts: Sequence[Step] = (),
        **options: Any,
    ) -> sp.Expr:
        every, steps = {**self._valid, **conditions}, [*self._variate.of_time(), *parts]
        paragraphs, arguments = [*about, in_words(every.values())], (x, *self.parameters)
        return self._define(
            name, paragraphs, arguments, result, steps, conditions=list(every), public=True, **options
        )
