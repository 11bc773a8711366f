"""The bias and variance of estimators, by simulation."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifederive.analyses.estimators.hazards import NOT_STUDIED, HazardTally, checked_times, fitted_hazards
from lifederive.analyses.estimators.methods import Outcome, find_estimator
from lifederive.analyses.estimators.runs import Chunk, Method, Run, method_runs
from lifederive.analyses.estimators.study_results import EstimatorStudy, EstimatorSummary
from lifederive.analyses.estimators.summaries import ParameterTally
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError
from lifederive.core.linalg import inverse_root
from lifederive.core.results import Missing, attempt
from lifederive.core.types import Array
from lifederive.inference.drawing.lives import sampler_of
from lifederive.models.distribution import Distribution, FamilyLike, require_single
from lifederive.simulation.replication import SimulationOptions, replicate


def estimator_study(
    true: Distribution,
    methods: Method | Iterable[Method] | Mapping[str, Method] = "mle",
    *,
    n: int,
    targets: Mapping[str, float] | None = None,
    order: int | None = None,
    families: FamilyLike | Iterable[FamilyLike] | None = None,
    hazard_at: ArrayLike | None = None,
    replications: int = 2000,
    seed: int = 0,
    workers: Any = 1,
    progress: bool = False,
) -> EstimatorStudy:
    """Bias, variance and mean squared error of estimators, on the same complete samples from `true`.

    A method is a name that `estimate` takes, with its `order`, or a function of an array of `n` times. The
    function returns a dictionary of estimates, a fit, or None for no solution. `targets` holds the true
    values of whatever it estimates other than the parameters of `true`; with one target it may return a
    number. Give `methods` as a dictionary to label them.

    A named method fits each of `families` that it can; by default that of `true`. With `families` or
    `hazard_at`, fitted hazards are held against the true one at those times, or across its usual range.
    """
    require_single(true)
    n = arguments.whole("n", n)
    labelled, targets = _labelled(methods), _checked_targets(targets)
    if targets and not any(map(callable, labelled.values())):
        raise InputError("targets is only for functions; a named method estimates the parameters of true")
    runs = method_runs(true, n, labelled, targets, order, families)
    times = None if families is None and hazard_at is None else checked_times(true, hazard_at)
    hazards = None if times is None else HazardTally(true.hazard(times), len(runs))
    counts = np.zeros((len(runs), len(Outcome)), dtype=int)
    tallies = [
        {name: ParameterTally(value) for name, value in (run.truth or {}).items()} for run in runs.values()
    ]
    simulate = partial(_simulate, true, n, [*runs.values()], times)
    options = SimulationOptions(seed, workers, progress)
    for chunks, curves in replicate(simulate, replications, options, draws=n):
        for own_counts, own, chunk in zip(counts, tallies, chunks, strict=True):
            own_counts += np.bincount(chunk.outcomes, minlength=len(Outcome))
            for name in own.keys() & chunk.values.keys():
                own[name].add(chunk.values[name])
        if hazards is not None:
            hazards.add(curves)
    summaries = {
        label: EstimatorSummary.of(
            counts[index],
            tallies[index] or Missing(f"the parameters of {run.family.name} have no true values here"),
            NOT_STUDIED if hazards is None else hazards.summary(index),
        )
        for index, (label, run) in enumerate(runs.items())
    }
    bound = attempt(partial(_information_bound, true, n))
    return EstimatorStudy(
        true, n, int(replications), int(seed), bound, summaries, order and int(order), times
    )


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


def _simulate(
    true: Distribution,
    n: int,
    runs: list[Run],
    times: Array | None,
    generator: np.random.Generator,
    count: int,
) -> tuple[list[Chunk], list[Array]]:
    y = sampler_of(true)(generator, (count, n))
    chunks = [run.solve(y) for run in runs]
    if times is None:
        return chunks, []
    fits = zip(runs, chunks, strict=True)
    return chunks, [fitted_hazards(run.family, chunk.parameters, times) for run, chunk in fits]
