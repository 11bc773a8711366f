"""A study's methods, named or the user's own, as functions of many simulated samples."""

import numbers
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifederive.analyses.estimators.methods import Outcome, find_estimator, refuse_unused_order
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError
from lifederive.core.types import Array
from lifederive.models.distribution import Distribution, NumericFamily
from lifederive.models.distribution import family as find_family

Function = Callable[[Array], Any]
Method = str | Function


class Chunk(NamedTuple):
    outcomes: NDArray[np.int_]
    values: dict[str, Array]
    parameters: Array
    """Samples x the fitted family's parameters, NaN where one is not estimated."""


class Run(NamedTuple):
    """One method, which fits `family`."""

    family: NumericFamily
    solve: Callable[[Array], Chunk]
    truth: dict[str, float] | None
    """The true values of what it estimates; None for another family's parameters, which have none."""


def _fitted_families(true: Distribution, families: Any) -> list[NumericFamily]:
    if families is None:
        return [true.numeric_family]
    found = {each.name: each for each in map(find_family, arguments.one_or_many(families, any_order=True))}
    if not found:
        raise InputError(f"families is empty; name at least one, such as {true.family}")
    for name, family in found.items():
        if family.kernel.support.positive and not true.numeric_family.kernel.support.positive:
            raise InputError(f"{name} needs positive times, and {true.family} is on the whole real line")
    return list(found.values())


def method_runs(
    true: Distribution,
    n: int,
    labelled: dict[str, Method],
    targets: dict[str, float],
    order: int | None,
    families: Any,
) -> dict[str, Run]:
    """With several families, a named method's label gains the family that it fits."""
    named = {
        label: find_estimator(method, order) for label, method in labelled.items() if not callable(method)
    }
    refuse_unused_order(order, named.values())
    fitted, runs = _fitted_families(true, families), {}
    for label, method in labelled.items():
        if callable(method):
            runs[label] = Run(
                true.numeric_family, partial(_run_function, true, method, targets), true.params | targets
            )
            continue
        estimator = named[label]
        # If it can fit none of them, the check of the first says so.
        for family in [each for each in fitted if estimator.family in (None, each.name)] or fitted:
            estimator.check(family.kernel, n)
            solve = partial(_run_named, true.numeric_family, family, estimator.name, order)
            truth = true.params if family.name == true.family else None
            runs[f"{label} of {family.name}" if len(fitted) > 1 else label] = Run(family, solve, truth)
    used = {run.family.name for label, run in runs.items() if not callable(labelled.get(label))}
    if families is not None and (idle := [each.name for each in fitted if each.name not in used]):
        raise InputError(f"no named method fits {', '.join(idle)}; add one that does, such as mle")
    return runs


def _run_named(
    source: NumericFamily, family: NumericFamily, method: str, order: int | None, y: Array
) -> Chunk:
    if not family.kernel.support.positive:
        y = source.kernel.support.x(y)
    values, outcomes, _, near_limits = find_estimator(method, order).solve(family.kernel, y)
    usable = values[np.isfinite(values).all(axis=1)]
    by_name = dict(zip(family.parameters, usable.T, strict=True))
    return Chunk(outcomes, by_name, values if near_limits is None else near_limits)


def _run_function(true: Distribution, function: Function, targets: dict[str, float], y: Array) -> Chunk:
    outcomes, columns, parameters = [], defaultdict(list), []
    for times in np.array(true.numeric_family.kernel.support.x(y)):
        outcome, estimates = _call(true, function, targets, times)
        outcomes.append(outcome)
        # A name among the targets may be another family's parameter.
        parameters.append(
            [np.nan if name in targets else estimates.get(name, np.nan) for name in true.params]
        )
        for name, value in estimates.items():
            columns[name].append(value)
    by_name = {name: np.array(values) for name, values in columns.items()}
    return Chunk(np.array(outcomes), by_name, np.array(parameters))


def _call(
    true: Distribution, function: Function, targets: dict[str, float], times: Array
) -> tuple[Outcome, dict[str, float]]:
    try:
        answer = function(times)
        if answer is None:
            return Outcome.NO_SOLUTION, {}
        if getattr(answer, "boundary", None) is not None:
            return Outcome.LIMIT, {}
        estimates = _by_name(true, answer, targets)
    except DoesNotExist:
        return Outcome.NO_SOLUTION, {}
    except ArithmeticError:
        return Outcome.FAILED, {}
    return (Outcome.SOLVED, estimates) if np.isfinite([*estimates.values()]).all() else (Outcome.FAILED, {})


def _by_name(true: Distribution, answer: Any, targets: dict[str, float]) -> dict[str, float]:
    names = list(targets or true.params)
    if isinstance(answer, numbers.Real) and len(names) == 1:
        return {names[0]: float(answer)}
    family, values = getattr(answer, "family", true.family), getattr(answer, "params", answer)
    if not (
        isinstance(values, Mapping) and values and all(isinstance(v, numbers.Real) for v in values.values())
    ):
        raise InputError(
            f"the function must return numbers by name, such as {{{names[0]!r}: 1.5}}, a fit or None "
            f"(or one number, if targets has one entry), not {answer!r}"
        )
    # Another family's parameter is not ours for having the same name.
    known = {*targets, *(true.params if family == true.family else ())}
    for name in values:
        if name not in known:
            whose = repr(name) if family == true.family else f"the {name} of {family}"
            raise InputError(
                f"the function estimates {whose}, not a parameter of {true.family}; "
                f"give its true value as targets={{{name!r}: ...}}"
            )
    return {name: float(value) for name, value in values.items()}
