"""The bias and variance of estimators, by simulation."""

import numbers
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifederive.analyses.estimators.methods import Outcome, find_estimator
from lifederive.analyses.estimators.study_results import EstimatorStudy, EstimatorSummary, ParameterTally
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError
from lifederive.core.linalg import inverse_root
from lifederive.core.results import attempt
from lifederive.core.types import Array
from lifederive.models.distribution import Distribution, require_single
from lifederive.simulation.replication import SimulationOptions, replicate, sampler_of

Function = Callable[[Array], Any]
Method = str | Function


class _Chunk(NamedTuple):
    outcomes: NDArray[np.int_]
    values: dict[str, Array]


_Run = Callable[[Array], _Chunk]


def estimator_study(
    true: Distribution,
    methods: Method | Iterable[Method] | Mapping[str, Method] = "mle",
    *,
    n: int,
    targets: Mapping[str, float] | None = None,
    replications: int = 2000,
    seed: int = 0,
    workers: Any = 1,
    progress: bool = False,
) -> EstimatorStudy:
    """Bias, variance and mean squared error of estimators, on the same complete samples from `true`.

    A method is a name that `estimate` takes, or a function of an array of `n` times. The function returns
    a dictionary of estimates, a fit, or None for no solution. `targets` holds the true values of whatever
    it estimates other than the parameters of `true`; with one target it may return a number. Give
    `methods` as a dictionary to label them.
    """
    require_single(true)
    n = arguments.whole("n", n)
    labelled, targets = _labelled(methods), _checked_targets(targets)
    if targets and not any(map(callable, labelled.values())):
        raise InputError("targets is only for functions; a named method estimates the parameters of true")
    information_bound = attempt(partial(_information_bound, true, n))
    runs = [_runner(true, method, n, targets) for method in labelled.values()]
    counts = {label: np.zeros(len(Outcome), dtype=int) for label in labelled}
    tallies: dict[str, dict[str, ParameterTally]] = {label: {} for label in labelled}
    options = SimulationOptions(seed, workers, progress)
    for chunks in replicate(partial(_simulate, true, n, runs), replications, options, draws=n):
        for (label, method), chunk in zip(labelled.items(), chunks, strict=True):
            counts[label] += np.bincount(chunk.outcomes, minlength=len(Outcome))
            truth = true.params | targets if callable(method) else true.params
            for name, values in chunk.values.items():
                tallies[label].setdefault(name, ParameterTally(truth[name])).add(values)
    summaries = {label: EstimatorSummary.of(counts[label], tallies[label]) for label in labelled}
    return EstimatorStudy(true, n, int(replications), int(seed), information_bound, summaries)


def _information_bound(true: Distribution, n: int) -> dict[str, float]:
    kernel, eta = true.numeric_family.kernel, true.working()
    with np.errstate(all="ignore"):
        if (root := inverse_root(kernel.information(*eta))) is None:
            raise DoesNotExist("the Fisher information is singular, or too nearly so to invert")
        variances = ((kernel.jacobian(*eta) @ root) ** 2).sum(axis=1) / n
    return dict(zip(kernel.parameters, variances.tolist(), strict=True))


def _labelled(methods: Any) -> dict[str, Method]:
    if isinstance(methods, Mapping):
        labelled = {str(label): method for label, method in methods.items()}
    else:
        labelled = {}
        for method in arguments.one_or_many(methods, any_order=True):
            label = (
                getattr(method, "__name__", "function") if callable(method) else find_estimator(method).name
            )
            if label in labelled:
                raise InputError(f"two methods are called {label}; drop one, or label them in a dictionary")
            labelled[label] = method
    if not labelled:
        raise InputError("methods is empty; name at least one, such as mle")
    return labelled


def _checked_targets(targets: object) -> dict[str, float]:
    if targets is None:
        return {}
    if not isinstance(targets, Mapping):
        raise InputError(f"targets must be a dictionary of true values by name, not {targets!r}")
    return {name: arguments.finite(f"the target {name}", value) for name, value in targets.items()}


def _runner(true: Distribution, method: Method, n: int, targets: dict[str, float]) -> _Run:
    if callable(method):
        return partial(_run_function, true, method, targets)
    find_estimator(method).check(true.numeric_family.kernel, n)
    return partial(_run_named, true, method)


def _simulate(
    true: Distribution, n: int, runs: list[_Run], generator: np.random.Generator, count: int
) -> list[_Chunk]:
    y = sampler_of(true)(generator, (count, n))
    return [run(y) for run in runs]


def _run_named(true: Distribution, method: str, y: Array) -> _Chunk:
    kernel = true.numeric_family.kernel
    values, outcomes, _ = find_estimator(method).solve(kernel, y)
    usable = values[np.isfinite(values).all(axis=1)]
    return _Chunk(outcomes, dict(zip(kernel.parameters, usable.T, strict=True)))


def _run_function(true: Distribution, function: Function, targets: dict[str, float], y: Array) -> _Chunk:
    outcomes, columns = [], defaultdict(list)
    for times in np.exp(y) if true.numeric_family.kernel.support.positive else y.copy():
        outcome, estimates = _call(true, function, targets, times)
        outcomes.append(outcome)
        for name, value in estimates.items():
            columns[name].append(value)
    return _Chunk(np.array(outcomes), {name: np.array(values) for name, values in columns.items()})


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
