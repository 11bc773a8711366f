"""The public functions of an exported family."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from codegen.export.builder import Builder, accurate, in_words, parameter_conditions, powers_in_range
from codegen.export.rewriting import steadied
from codegen.export.rounding import Error, Rounding
from codegen.export.standard import ROUNDED_W, StandardFunctions, side
from codegen.export.variate import Variate, x
from codegen.layout import written
from codegen.lowering import Step, nested
from codegen.targets.listing import NOT_A_NUMBER, Listing, call, magnitude
from derivations.algebra import special as sf
from derivations.algebra.symbols import Internal, log_p, w
from derivations.families.derive import FamilyDerivation

_ACCURACY = (
    "Each result is within 1e-9 of the truth, relatively, or else NaN. A log density, score or Hessian near "
    "0 is judged against its natural size. Arguments outside the conditions give NaN."
)
_NEED_TAILS = ("logcdf", "cdf", "logsf", "sf", "hazard", "ppf", "isf")
_LOG_HALF = -0.6931471805599453
_A_NUMBER = {sp.Ge(x, -sp.oo, evaluate=False): ""}


def family_listing(derivation: FamilyDerivation) -> Listing:
    standard, builder, left_out = derivation.standard, Builder(), {}
    inner = StandardFunctions(derivation, builder)
    family = _Family(derivation, builder, inner)
    family.define_density()
    if inner.has_tails:
        family.define_tails()
        family.define_quantiles()
    else:
        reason = "it has no closed form, and the density has breaks or may have several modes"
        left_out = dict.fromkeys(_NEED_TAILS, reason)
    family.define_derivatives()

    kind, form = standard.family.definition
    steps = [("unit", standard.unit), ("w", standard.variate), *Variate(standard).parts]
    lines = [
        f"{kind}(x) = {form}",
        *(f"{name} = {value}" for name, value in steps if str(name) != str(value)),
    ]
    about = [f"The {standard.family.name} family.", "\n".join(f"    {line}" for line in lines), _ACCURACY]
    return builder.listing(standard.family.name, about, standard.family.parameters, left_out)


class _Family:
    def __init__(self, derivation: FamilyDerivation, builder: Builder, inner: StandardFunctions) -> None:
        self._formulas, self._standard = derivation.formulas, derivation.standard
        self._define, self._inner, self._variate = builder.define, inner, Variate(derivation.standard)
        standard = self._standard
        self._parameters, self._valid = standard.family.parameters, parameter_conditions(standard)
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
        self._start.append((-sp.oo, x <= self._lowest))

    def define_density(self) -> None:
        beyond = sp.Or(
            x > self._variate.high if self._variate.high != sp.oo else False, sp.Eq(x, sp.oo, evaluate=False)
        )
        result = sp.Piecewise(*self._start, (-sp.oo, beyond), (self._inner.log_pdf - self._log_unit, True))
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
            (smaller, sf.choose(_LOG_HALF - given, given, sf.log1mexp(given))),
            (outer, sf.choose(_LOG_HALF - given, side, -side)),
            (value, sp.Piecewise((solved, smaller > -sp.oo), (last, outer > 0), (-sp.oo, True))),
            *last_step,
        ]
        about = "The x whose log tail is log_p, above it (side 1) or below it (side -1)."
        self._define(
            "time_at",
            about,
            (given, side, *self._parameters),
            time,
            parts,
            conditions=[given <= 0, *self._valid],
        )

        needs = in_words(
            [*self._valid.values(), "0 <= p <= 1", "enough units fail" * (self._never != -sp.oo)]
        )
        for name, which, where, source in (("ppf", -1, "below", "lower"), ("isf", 1, "above", "upper")):
            shown = self._shown(f"{source}_quantile", "w", "log_p = log(p)")
            result = call("time_at", sp.log(p), which, *self._parameters)
            self._define(
                name,
                [f"The x with probability p {where} it.", shown, needs],
                (p, *self._parameters),
                result,
                public=True,
            )

    def define_derivatives(self) -> None:
        hessian, labels = self._formulas["hessian"], [symbol.name for symbol in self._parameters]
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
            formula = self._formulas[name]
            result, steps = formula.result, (value for _, value in formula.parts)
            shown = written(formula, [f"d/d {label}" for label in labels])
            self._of_time(
                name,
                [f"{summary} of the log density in the parameters.", shown],
                tuple(map(steadied, result)) if isinstance(result, tuple) else result.applyfunc(steadied),
                inside | dict(powers_in_range(self._parameters, sp.Tuple(nested(result), *steps))),
                list(dict([*formula.parts, *hessian.parts]).items()),
                labels=labels,
                judge=self._judge_derivatives,
                beside=tuple(curvatures),
                known=ROUNDED_W | {name: Error() for name, _ in self._variate.of_time() if name != w},
            )

    def _judge_derivatives(self, rounding: Rounding, values: sp.Basic, curvatures: sp.Tuple) -> sp.Basic:
        """An entry may pass through 0, so it is also judged against the natural size of each score."""
        floors = [Internal(f"size_{index + 1}") for index in range(len(curvatures))]
        for floor, symbol, curvature in zip(floors, self._parameters, curvatures, strict=True):
            least = 1 / symbol if symbol.is_positive else 0
            rounding.steps.append((floor, call("larger", sp.sqrt(rounding.size(curvature)), least)))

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
        paragraphs, arguments = [*about, in_words(every.values())], (x, *self._parameters)
        return self._define(
            name, paragraphs, arguments, result, steps, conditions=list(every), public=True, **options
        )
