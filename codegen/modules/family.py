"""The emitted module of one family."""

from collections.abc import Iterable, Iterator, Mapping

import sympy as sp

from codegen.joint import with_joint_calls
from codegen.layout import written
from codegen.modules.common import (
    call_source,
    conditions_source,
    literal,
    mapping_source,
    module_source,
    tuple_source,
)
from codegen.names import Names
from codegen.targets.numpy import docstring, function_source, lambda_source, signature
from derivations.algebra.symbols import Internal, interval_of
from derivations.families.derive import JET_ORDERS, MOMENT_ORDERS, FamilyDerivation, jet_name, located_name
from derivations.families.fast_jets import plain_name, summed_name
from derivations.families.standard import Standard
from derivations.formulas import CLOSED, QUADRATURE

_OUTCOMES = ("density", "survival", "cdf")
_SUPPORT = ("ends", "breaks", "log_never")
_EXPECTATIONS = (*MOMENT_ORDERS, "fisher_information")

# Public function -> its leading argument, summary, the formula behind it, and the call on the model.
_POINTWISE = {
    "logpdf": ("x", "Log density", "log_pdf", "density({}, log=True)"),
    "pdf": ("x", "Density", "log_pdf", "density({}, log=False)"),
    "logcdf": ("x", "Log of the cdf", "log_cdf", "tail({}, upper=False, log=True)"),
    "cdf": ("x", "Probability of failing by x", "log_cdf", "tail({}, upper=False, log=False)"),
    "logsf": ("x", "Log of the survival function", "log_survival", "tail({}, upper=True, log=True)"),
    "sf": ("x", "Probability of surviving past x", "log_survival", "tail({}, upper=True, log=False)"),
    "hazard": ("x", "Density over survival", "log_hazard", "hazard({})"),
    "hazard_slope": ("x", "Derivative of the log hazard in w", "hazard_slope", "hazard_slope({})"),
    "ppf": ("p", "The x with probability p below it", "lower_quantile", "quantile({}, upper=False)"),
    "isf": ("p", "The x with probability p above it", "upper_quantile", "quantile({}, upper=True)"),
    "quantile_gradient": ("p", "Gradient of the p quantile", "quantile_gradient", "quantile_gradient({})"),
    "score": ("x", "Gradient of the log density in the parameters", "score", "score({})"),
    "hessian": ("x", "Hessian of the log density in the parameters", "hessian", "hessian({})"),
}
_LABELS = {
    "log_pdf": "log density of ({})",
    "log_hazard": "log hazard of ({})",
    "lower_quantile": "w, with log_p = log(p),",
    "upper_quantile": "w, with log_p = log(p),",
}


def family_source(derivation: FamilyDerivation, source: str, limits: Mapping[str, tuple[float, ...]]) -> str:
    """`limits` are the directions in which this family tends to others."""
    private = [
        function_source(
            with_joint_calls(formula) if "_jet" in name else formula,
            f"_{name}",
            docstring(f"{formula.summary}."),
        )
        for name, formula in derivation.formulas.items()
    ]
    records = _forms(derivation, limits) + "\nMODEL = Model(FORMS)\nKERNEL = Kernel(FORMS)"
    return module_source(source, _about(derivation), [*_public(derivation), *private, records])


def _about(derivation: FamilyDerivation) -> list[str]:
    standard = derivation.standard
    kind, form = standard.family.definition
    shapes = "".join(
        f"\n    {shape} = {value}"
        for shape, value in standard.frame.shapes.items()
        if str(shape) != str(value)
    )
    return [
        f"The {standard.family.name} family.",
        f"    {kind}(x) = {form}\n    unit = {standard.unit}\n    w = {standard.variate}{shapes}",
        "Arguments broadcast. Vectors and matrices come in the last axes, in the order of the parameters. "
        "Where the error bound of a closed form is too large, quadrature or extended precision takes over.",
    ]


def _public(derivation: FamilyDerivation) -> Iterator[str]:
    parameters = derivation.standard.family.parameters
    for name, (leading, summary, behind, call) in _POINTWISE.items():
        names = Names()
        own = [names[symbol] for symbol in parameters]
        arguments = [names[Internal(leading)], *own]
        documentation = _documented(derivation, summary, behind, inverted=leading == "p")
        called = call.format(", ".join(arguments))
        yield f"{signature(name, arguments)}\n{documentation}\n    return MODEL.{called}"
    for name in _EXPECTATIONS:
        censored = name == "fisher_information"
        documentation = _documented(derivation, name.replace("_", " ").capitalize(), name)
        passed = ", ".join([f'"{name}"', *own, *["censor_time=censor_time"] * censored])
        head = signature(name, own, "censor_time: Real = None" * censored)
        yield f"{head}\n{documentation}\n    return MODEL.expectation({passed})"
    documentation = _documented(
        derivation, "n times the bias of the estimates, to order 1/n", "estimator_bias"
    )
    called = f"MODEL.estimator_bias({', '.join(own)})"
    yield f"{signature('estimator_bias', own)}\n{documentation}\n    return {called}"


def _documented(derivation: FamilyDerivation, summary: str, behind: str, inverted: bool = False) -> str:
    formula = derivation.formulas.get(behind)
    route = CLOSED if formula else "implicit, from the cdf" if inverted else QUADRATURE
    if formula and behind == "fisher_information":
        route += f"; {QUADRATURE} with a censor_time"
    existence = str(derivation.existence.get(behind, "always exists"))
    if derivation.standard.log_never is not None and (inverted or behind == "fisher_information"):
        needs = "enough units to fail" if inverted else "every unit to fail or be censored"
        existence = f"needs {needs}" if existence == "always exists" else f"{existence}, and {needs}"
    label = _LABELS.get(behind, behind.replace("_", " ")).format(derivation.standard.relative_time)
    shown = "" if formula is None else written(formula, () if isinstance(formula.result, tuple) else (label,))
    return docstring(f"{summary}.", shown, f"Route: {route}. Conditions: {existence}.")


def _ranges(intervals: Iterable[tuple[sp.Expr, sp.Expr]]) -> str:
    named = {(0, sp.oo): "POSITIVE", (-sp.oo, sp.oo): "REAL"}
    return tuple_source(
        [named.get(ends) or f"Range{tuple(map(float, ends))}".replace("inf", "np.inf") for ends in intervals]
    )


def _constraints(standard: Standard) -> list[str]:
    """Ranges that depend on other parameters, and points at which the formula has no value."""
    family, needed = standard.family, []
    for symbol, (low, high) in family.ranges.items():
        needed += [
            (f"{a} > {b}", a, b) for a, b in ((symbol, low), (high, symbol)) if len((a - b).free_symbols) > 1
        ]
    for value in map(standard.frame.natural, standard.excluded):
        value = sp.numer(sp.together(value))
        needed.append((f"{value} other than 0, where its formula has no value", sp.Abs(value), sp.S.Zero))
    return [
        f'Condition("{text}", {lambda_source(family.parameters, sides)}, upper=False)'
        for text, *sides in needed
    ]


def _forms(derivation: FamilyDerivation, limits: Mapping[str, tuple[float, ...]]) -> str:
    standard, formulas = derivation.standard, derivation.formulas
    family = standard.family
    jets = {outcome: {order: jet_name(outcome, order) for order in JET_ORDERS} for outcome in _OUTCOMES}
    grouped = {*_EXPECTATIONS, *(name for by_order in jets.values() for name in by_order.values())}
    fast = {
        field: {outcome: f"_{name(outcome)}" for outcome in _OUTCOMES if name(outcome) in formulas}
        for field, name in (("plain_jets", plain_name), ("summed_jets", summed_name))
    }
    grouped |= {name(outcome) for name in (plain_name, summed_name) for outcome in _OUTCOMES}
    components = [name for name in formulas if name.startswith("component_")]
    located = {each: f"{{2: _{located_name(each)}}}" for each in _OUTCOMES if located_name(each) in formulas}
    grouped |= {*_SUPPORT, *components, *map(located_name, _OUTCOMES)}
    support = "".join(f", {name}=_{name}" for name in _SUPPORT if name in formulas)
    keywords = {
        "name": literal(family.name),
        "parameters": literal(tuple(symbol.name for symbol in family.parameters)),
        "ranges": _ranges(map(family.interval, family.parameters)),
        "support": f"Support(positive={standard.positive}{support})",
        "shapes": literal(tuple(symbol.name for symbol in standard.shapes)),
        "shape_ranges": _ranges(map(interval_of, standard.shapes)),
        "jets": mapping_source(
            {
                outcome: "{"
                + ", ".join(f"{order}: _{name}" for order, name in by_order.items() if name in formulas)
                + "}"
                for outcome, by_order in jets.items()
                if any(name in formulas for name in by_order.values())
            }
        ),
        **{field: mapping_source(functions) for field, functions in fast.items() if functions},
        **{name: f"_{name}" for name in formulas if name not in grouped},
        "expectations": mapping_source({name: f"_{name}" for name in formulas if name in _EXPECTATIONS}),
        "conditions": mapping_source(
            {
                name: conditions_source(existence.requirements, family.parameters)
                for name, existence in derivation.existence.items()
                if existence.decided
            }
        ),
    }
    if constraints := _constraints(standard):
        keywords["constraints"] = tuple_source(constraints)
    if standard.cancelling:
        keywords["cancelling"] = literal(standard.cancelling)
    if components:
        keywords["components"] = tuple_source([f"_{name}" for name in components])
    if located:
        keywords["located_jets"] = mapping_source(located)
    if "sample_equation" in formulas:
        keywords["profiled"] = str(family.parameters.index(formulas["sample_equation"].arguments[0]))
    if limits:
        keywords["limits"] = literal(tuple(limits.items()))
    return call_source("FORMS", "Forms", keywords)
