"""The exported functions of one ordered pair: its closed and implicit results."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from codegen.export.builder import (
    Builder,
    Judge,
    accurate,
    in_words,
    parameter_conditions,
    powers_in_range,
    relative_to,
)
from codegen.export.domain import BEYOND_DOMAIN, Domain, find_domain
from codegen.export.rounding import CorrelatedRounding, Error, Rounding
from codegen.layout import written
from codegen.lowering import Step, nested
from codegen.targets.listing import Listing, call, deferred, magnitude
from derivations.algebra.symbols import Internal
from derivations.pairs.derive import FIRST_ORDER, QUANTITIES, PairDerivation

FLOOR = 1e-4
"""A smaller kl or variance is judged against this."""

_OF_THE_RATIO = ("kl", "log_ratio_variance", "cox_variance")
_ACCURACY = (
    "Each function states a domain in which it is within 1e-9 of the truth. Beyond that, and right at the "
    "edge of a condition, it is within 1e-8 or else NaN: a formula bounds its own rounding error, and so "
    "knows when it has cancelled. Errors are relative to the value, to the diagonal in a matrix, and to "
    f"{FLOOR:g} for a smaller kl or variance. Outside its conditions a result does not exist, and is NaN."
)
# A minimiser can lie exactly on the edge of a condition, where its rounding must not decide.
_EDGE_MARGIN = 1e-9
_SLOPE_STEP = sp.Rational(1, 2**13)


def pair_listing(derivation: PairDerivation, file_name: str) -> tuple[Listing, dict[str, Domain]]:
    """With the domain of each public function."""
    true, fitted = derivation.true, derivation.fitted.family
    pair, left_out, domains = _Pair(derivation), {}, {}
    for name in (*QUANTITIES, "cox_variance"):
        if reason := _absence(derivation, name):
            left_out[name] = reason
            continue
        pair.define(name)
        functions = pair.builder.functions
        domains[name] = find_domain(functions, name, true.frame)
        functions[name] = replace(
            functions[name], about=(*functions[name].about, f"Domain, within those: {domains[name]}.")
        )

    unit = true.unit if derivation.fitted.frame.has_scale else int(true.positive)
    about = [
        f"The {fitted.name} family g, fitted to complete data from the {true.family.name} family f.",
        "Functions take the true parameters, and give results per observation. E_* are expectations of "
        f"u = x {'/' if true.positive else '-'} {unit}, and relative_* are fitted parameters for u.",
        _ACCURACY,
    ]
    return pair.builder.listing(file_name, about, true.family.parameters, left_out), domains


def _absence(derivation: PairDerivation, name: str) -> str | None:
    if derivation.nesting and name in _OF_THE_RATIO:
        return None
    if derivation.nesting and derivation.nesting.direction:
        return "it does not exist: the best fit is a limit"
    for existence in (derivation.first_order, derivation.existence(name)):
        if existence.never:
            return f"it does not exist: it {existence}"
    if name not in derivation.formulas:
        return "it has no formula, and needs quadrature"
    if not (derivation.first_order.decided and derivation.second_order.decided):
        return "only quadrature can tell whether it exists"
    return None


class _Pair:
    def __init__(self, derivation: PairDerivation) -> None:
        self._derivation, self._parameters = derivation, derivation.true.family.parameters
        self.builder = Builder(CorrelatedRounding)
        self._root: list[Step] = []
        # A rounded shape is the exact one of parameters that differ by rounding.
        self._known = dict.fromkeys(derivation.true.shapes, Error())
        if derivation.unknown is not None:
            self._define_root(derivation.unknown)

    def _define_root(self, unknown: sp.Symbol) -> None:
        formula, define, log_root = (
            self._derivation.formulas["equation"],
            self.builder.define,
            Internal("log_root"),
        )
        about = [f"The equation whose root is {unknown}, in its log.", written(formula, ["0"])]
        parts = [(unknown, sp.exp(log_root)), *formula.parts]
        equation = define("equation", about, (log_root, *self._parameters), formula.result, parts)
        root = call("falling_root", deferred(call("equation", *self._parameters)), -sp.oo, sp.oo, 0)

        def root_error(rounding: Rounding, value: sp.Basic, _: sp.Tuple) -> sp.Basic:
            below, above = (
                equation.xreplace({log_root: log_root + step}) for step in (-_SLOPE_STEP, _SLOPE_STEP)
            )
            slope = Internal("slope")
            rounding.steps.append((slope, (above - below) / (2 * _SLOPE_STEP)))
            error = Internal("error")
            rounding.steps.append((error, rounding.total(value) / magnitude(slope) + 4 * magnitude(log_root)))
            # Results are bounded only to first order in this.
            return call("accurate", error, error, 100)

        about = [f"A bound on the relative error of {unknown}, in units of rounding."]
        known = self._known | {unknown: Error(sp.S.One)}
        error = define(
            "root_error", about, equation.args, formula.result, parts, judge=root_error, known=known
        )
        self._root = [(log_root, root), (unknown, sp.exp(log_root))]
        self._known |= {log_root: Error(), unknown: Error(sp.S.One, unknown * error)}

    def define(self, name: str) -> None:
        derivation, parameters = self._derivation, self._parameters
        conditions = parameter_conditions(derivation.true)
        if derivation.nesting and name in _OF_THE_RATIO:
            about = ["The pair is nested.", f"    {name} = 0", in_words(conditions.values())]
            self.builder.define(name, about, parameters, sp.S.Zero, conditions=list(conditions), public=True)
            return

        formula, minimiser, hessian = (derivation.formulas[each] for each in (name, "pseudo_true", "A"))
        parts = dict([*self._root, *formula.parts, *minimiser.parts, *hessian.parts])
        fitted = dict(zip(derivation.fitted_parameters, minimiser.result, strict=True))
        requirements = derivation.first_order.requirements
        for each in dict.fromkeys(
            requirements + derivation.second_order.requirements * (name not in FIRST_ORDER)
        ):
            larger, smaller = each.larger, each.smaller
            if each.strict and (larger - smaller).has(*fitted):
                smaller += _EDGE_MARGIN * magnitude(larger)
            holds = (sp.Gt if each.strict else sp.Ge)(larger, smaller, evaluate=False)
            conditions[sp.Or(holds, *map(sp.Not, each.when)) if each.when else holds] = str(each)
        parts |= {
            symbol: value for symbol, value in fitted.items() if symbol not in parts and symbol != value
        }
        conditions |= powers_in_range(parameters, nested(formula.result))

        labels = [symbol.name for symbol in derivation.fitted.family.parameters]
        shown = written(formula, list(map(str, fitted)) if name == "pseudo_true" else ())
        root = (
            f"{derivation.unknown} is the root of\n{written(derivation.formulas['equation'], ['0'])}"
            if self._root
            else ""
        )
        has_location = name == "pseudo_true" and not all(each.is_positive for each in fitted)
        judge = relative_to(BEYOND_DOMAIN * FLOOR, BEYOND_DOMAIN) if name in _OF_THE_RATIO else _judge_matrix
        self.builder.define(
            name,
            [f"{formula.summary}.", shown, root, in_words(conditions.values())],
            parameters,
            formula.result,
            list(parts.items()),
            conditions=list(conditions),
            public=True,
            labels=labels * (name not in _OF_THE_RATIO),
            judge=_judge_minimiser(derivation.fitted_parameters) if name == "pseudo_true" else judge,
            beside=tuple(sp.Matrix(hessian.result).diagonal()) if has_location else (),
            known=self._known,
        )


def _size(value: sp.Expr) -> sp.Expr:
    """Of what cannot be 0; NaN if it has left the range of doubles."""
    return magnitude(value) + call("in_range", magnitude(value))


def _judge_minimiser(symbols: Sequence[sp.Symbol]) -> Judge:
    def judge(rounding: Rounding, values: sp.Basic, curvatures: sp.Tuple) -> sp.Basic:
        # A location may be 0, so it is judged against the spread of one observation too.
        sizes = (
            _size(value)
            if symbol.is_positive
            else call("larger", magnitude(value), 1 / sp.sqrt(_size(curvatures[index])))
            for index, (symbol, value) in enumerate(zip(symbols, values, strict=True))
        )
        return sp.Tuple(
            *(
                accurate(rounding, value, BEYOND_DOMAIN * size)
                for value, size in zip(values, sizes, strict=True)
            )
        )

    return judge


def _judge_matrix(rounding: Rounding, rows: sp.Basic, _: sp.Tuple) -> sp.Basic:
    count = len(rows)
    sizes = [Internal(f"size_{index + 1}") for index in range(count)]
    rounding.steps += [(size, sp.sqrt(_size(rows[index][index]))) for index, size in enumerate(sizes)]
    return nested(
        sp.ImmutableMatrix(
            count, count, lambda i, j: accurate(rounding, rows[i][j], BEYOND_DOMAIN * sizes[i] * sizes[j])
        )
    )
