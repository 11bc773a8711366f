"""The emitted module of one ordered pair."""

from collections.abc import Iterator

from codegen.layout import written
from codegen.modules.common import call_source, conditions_source, literal, mapping_source, module_source
from codegen.names import Names
from codegen.targets.numpy import docstring, function_source, signature
from derivations.families.nesting import EDGE
from derivations.pairs.derive import PairDerivation

_SUMMARIES = {
    "pseudo_true": "The fitted parameters that maximise E[log g], in the last axis",
    "kl": "The Kullback-Leibler divergence E[log f - log g]",
    "log_ratio_variance": "Var[log f - log g]",
    "cox_variance": "Var[log f - log g] less its regression on the score of f",
    "A": "E[Hessian of log g]",
    "B": "E[score of g times its transpose]",
    "C": "The sandwich inverse(A) B inverse(A)",
}


def pair_source(derivation: PairDerivation, source: str) -> str:
    true, fitted = derivation.true.family, derivation.fitted.family
    private = [
        function_source(formula, f"_{name}", docstring(f"{formula.summary}."))
        for name, formula in derivation.formulas.items()
    ]
    imports = sorted(
        f"from ..families.{family.name} import KERNEL as {role}"
        for role, family in (("TRUE", true), ("FITTED", fitted))
    )
    return module_source(
        source, _about(derivation), [*_public(derivation), *private, _record(derivation)], imports
    )


def pair_summary(derivation: PairDerivation) -> dict[str, str]:
    """The pair's row in the table of pairs."""
    at_edge = derivation.nesting and derivation.nesting.kind == EDGE
    impossible = derivation.first_order.never
    return {
        "minimiser_route": "none: a limit"
        if at_edge
        else "none"
        if impossible
        else derivation.route("pseudo_true"),
        "kl_route": "0: nested" if derivation.nesting else "none" if impossible else derivation.route("kl"),
        "first_order": derivation.first_order.needs,
        "second_order": "the same" if impossible else derivation.second_order.needs,
    }


def _about(derivation: PairDerivation) -> list[str]:
    true, fitted = derivation.true, derivation.fitted.family
    unit = true.unit if derivation.fitted.frame.has_scale else int(true.positive)
    variate = f"x / {unit}" if true.positive else f"x - {unit}"
    about = [
        f"The {fitted.name} family g, fitted to data from the {true.family.name} family f.",
        "Functions take the true parameters, broadcast, and give results per observation. With a "
        "censor_time, a unit that outlasts it contributes its log survival, and the route is quadrature. "
        "Quadrature also takes over wherever the error bound of a formula is too large.",
    ]
    if derivation.formulas:
        about.append(f"E_* are expectations of u = {variate}, and relative_* are fitted parameters for u.")
    if derivation.unknown is not None:
        about.append(
            f"{derivation.unknown} is the root of\n\n{written(derivation.formulas['equation'], ['0'])}"
        )
    if derivation.nesting:
        where = "is a limit of" if derivation.nesting.kind == EDGE else "lies inside"
        about.append(f"The pair is nested: f {where} g, so kl and its variance are 0.")
    return about


def _public(derivation: PairDerivation) -> Iterator[str]:
    names = Names()
    own = [names[symbol] for symbol in derivation.true.family.parameters]
    passed = ", ".join(own)
    for name, summary in _SUMMARIES.items():
        formula = derivation.formulas.get(name)
        labels = [str(symbol) for symbol in derivation.fitted_parameters] if name == "pseudo_true" else ()
        shown = written(formula, labels) if formula else ""
        if derivation.nesting and name in ("kl", "log_ratio_variance", "cox_variance"):
            shown = f"    {name} = 0"
        conditions = f"Route: {derivation.route(name)}. Conditions: {derivation.existence(name)}."
        head = signature(name, own, "censor_time: Real = None")
        call = f'PAIR.quantity("{name}", {passed}, censor_time=censor_time)'
        yield f"{head}\n{docstring(f'{summary}.', shown, conditions)}\n    return {call}"
    head = signature("solve", own, "censor_time: Real = None, route: str | None = None", "Solution")
    documentation = docstring("All of the above for one distribution, by name, each computed when asked for.")
    yield f"{head}\n{documentation}\n    return PAIR.solve({passed}, censor_time=censor_time, route=route)"


def _record(derivation: PairDerivation) -> str:
    true_parameters = derivation.true.family.parameters
    both = (*true_parameters, *derivation.fitted_parameters)
    keywords = {
        "true": "TRUE",
        "fitted": "FITTED",
        "nesting": "NESTING",
        "formulas": mapping_source({name: f"_{name}" for name in derivation.formulas}),
        "first_order": conditions_source(derivation.first_order.requirements, true_parameters),
        "second_order": conditions_source(derivation.second_order.requirements, both),
        "decided": str(derivation.first_order.decided and derivation.second_order.decided),
    }
    if derivation.unknown is not None:
        keywords["unknown"] = str(
            derivation.equations.unknowns.index(next(iter(derivation.equations.remaining)))
        )
    if derivation.nesting and derivation.nesting.direction:
        keywords["direction"] = literal(derivation.nesting.direction)
    nesting = literal(derivation.nesting and derivation.nesting.kind)
    return f"NESTING = {nesting}\n{call_source('PAIR', 'Pair', keywords)}"
