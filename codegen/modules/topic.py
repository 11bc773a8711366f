"""The emitted module of one analysis's formulas."""

from codegen.layout import written
from codegen.modules.common import module_source
from codegen.targets.numpy import docstring, function_source
from derivations.formulas import Formula, Topic


def topic_source(topic: Topic, source: str) -> str:
    functions = [_function(formula.pruned()) for formula in topic.formulas]
    return module_source(source, [topic.summary], functions)


def _function(formula: Formula) -> str:
    conditions = (
        "needs " + " and ".join(map(str, formula.conditions)) if formula.conditions else "always exists"
    )
    documentation = docstring(
        f"{formula.summary.rstrip('.')}.",
        written(formula),
        f"Route: {formula.route}. Conditions: {conditions}.\nBasis: {formula.basis}.",
    )
    return function_source(formula, formula.name, documentation, public=True)
