"""The named estimators. Each takes many complete samples at once, as rows of the kernel's `y`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lifederive._generated.formulas import fatigue
from lifederive._generated.runtime import Kernel
from lifederive.analyses.estimators.fatigue import moments
from lifederive.analyses.estimators.fatigue.modified_likelihood import modified_likelihood_estimates
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.types import Array
from lifederive.inference.optimiser import Status
from lifederive.inference.problem import Problem
from lifederive.inference.regular import is_regular
from lifederive.inference.samples import Samples
from lifederive.inference.search import fit_samples

PLAIN, GENERALISED = "birnbaum_saunders", "generalized_birnbaum_saunders"

_VALUES_AT_ONCE = 2**18
_MOST_REFITS = 10_000
_REPLACED = {"mmle1": "shape", "mmle2": "scale", "mmle3": "power"}


class Outcome(IntEnum):
    SOLVED = 0
    LIMIT = 1
    NO_SOLUTION = 2
    FAILED = 3


class Solutions(NamedTuple):
    values: Array
    """Samples x parameters, NaN where there is no estimate."""
    outcome: NDArray[np.int_]
    stderr: Array | None = None
    """From the sample itself, where the method gives one."""
    near_limits: Array | None = None
    """As `values`, but with a fit at a limit given by parameters so far out that they stand for it."""


Solver = Callable[[Kernel, Array], Solutions]
Matching = Callable[[Array, moments.Average], Array]


def _solved_unless_nan(values: Array) -> Solutions:
    outcome = np.select(
        [np.isnan(values).all(axis=-1), ~np.isfinite(values).all(axis=-1)],
        [Outcome.NO_SOLUTION, Outcome.FAILED],
        Outcome.SOLVED,
    )
    return Solutions(np.where(outcome[..., None] == Outcome.SOLVED, values, np.nan), outcome)


def _mle(kernel: Kernel, y: Array) -> Solutions:
    problem = Problem(kernel, Samples(y, y))
    fits = fit_samples(problem)
    if is_regular(problem) and kernel.forms.sample_fit is None:
        # One pass settles the log-likelihood, but a jackknife multiplies the error of the estimates by n.
        fits = fit_samples(problem, start=fits.theta)
    values = np.column_stack(kernel.from_working(*fits.theta.T))
    interior = (fits.status == Status.INTERIOR) & np.isfinite(values).all(axis=1)
    limit = fits.status == Status.LIMIT
    outcome = np.select(
        [interior, limit, fits.status == Status.NO_MAXIMUM],
        [Outcome.SOLVED, Outcome.LIMIT, Outcome.NO_SOLUTION],
        Outcome.FAILED,
    )
    near_limits = np.where((interior | limit)[:, None], values, np.nan)
    # Only the lognormal limit is known to have finite parameters: shape and power are 0 there.
    lognormal = limit & (kernel.name == GENERALISED) & (values[:, -1] * y.std(axis=1) < 1)
    values[lognormal, 1:] = 0
    values[~(interior | lognormal)] = np.nan
    return Solutions(values, outcome, near_limits=near_limits)


def _matching(estimates: Matching, kernel: Kernel, y: Array) -> Solutions:
    return _solved_unless_nan(estimates(y, moments.mean)[:, 0])


def _modified_likelihood(replaced: str, order: int, kernel: Kernel, y: Array) -> Solutions:
    return _solved_unless_nan(modified_likelihood_estimates(kernel, y, replaced, order))


def _bias_reduced(solve: Solver, kernel: Kernel, y: Array) -> Solutions:
    values, outcome, *_ = solve(kernel, y)
    scale, shape = values.T
    return Solutions(np.column_stack(fatigue.bias_reduced_estimates(scale, shape, y.shape[1])), outcome)


def _jackknife(kernel: Kernel, whole: Solutions, reduced: Solutions) -> Solutions:
    """Quenouille's estimate, from those of the whole samples and of each without one unit."""
    n = reduced.values.shape[1]
    changes = reduced.values - whole.values[:, None]
    values = whole.values - (n - 1) * changes.mean(axis=1)
    deviations = changes - changes.mean(axis=1, keepdims=True)
    stderr = np.hypot.reduce(deviations, axis=1) * np.sqrt((n - 1) / n)
    worst = np.maximum(whole.outcome, reduced.outcome.max(axis=1))
    in_range = [own.holds(column) for own, column in zip(kernel.ranges, values.T, strict=True)]
    solved = (worst == Outcome.SOLVED) & np.all(in_range, axis=0)
    outcome = np.where(solved, Outcome.SOLVED, np.maximum(worst, Outcome.NO_SOLUTION))
    return Solutions(np.where(solved[:, None], values, np.nan), outcome, stderr)


def _jackknife_matching(estimates: Matching, kernel: Kernel, y: Array) -> Solutions:
    reduced = estimates(y, moments.means_without_each)
    ordered = np.sort(y, axis=1)
    # Rounding must not give a spread to times that are all equal once one is left out.
    reduced[(ordered[:, 0] == ordered[:, -2]) | (ordered[:, 1] == ordered[:, -1])] = np.nan
    return _jackknife(kernel, _matching(estimates, kernel, y), _solved_unless_nan(reduced))


def _jackknife_mle(kernel: Kernel, y: Array) -> Solutions:
    count, n = y.shape
    if n > _MOST_REFITS:
        raise InputError(
            f"jackknife_mle refits the sample once for each unit, and takes at most {_MOST_REFITS:,} "
            f"units, not {n:,}; with so many, the bias of mle is slight"
        )
    places, parts = np.arange(n - 1), []
    for block in np.array_split(np.arange(count * n), 1 + count * n * n // _VALUES_AT_ONCE):
        sample, left_out = np.divmod(block[:, None], n)
        parts.append(_mle(kernel, y[sample, places + (places >= left_out)]))
    values = np.concatenate([part.values for part in parts]).reshape(count, n, -1)
    outcome = np.concatenate([part.outcome for part in parts]).reshape(count, n)
    return _jackknife(kernel, _mle(kernel, y), Solutions(values, outcome))


@dataclass(frozen=True)
class Estimator:
    name: str
    title: str
    family: str | None
    """The one family that it estimates, or None if it takes any."""
    solve: Solver
    obstacle: str
    """What a sample with no solution is like."""
    variances: Callable[..., Any] | None = None
    """n times the asymptotic variances, at given parameters."""
    order: int | None = None
    """For modified maximum likelihood, which failure gives the added equation."""

    def check(self, kernel: Kernel, n: int) -> None:
        if self.family not in (None, kernel.name):
            raise InputError(f"the method {self.name} is for the family {self.family}, not {kernel.name}")
        least = len(kernel.parameters) + self.name.startswith("jackknife")
        if n < least:
            raise InputError(f"{self.name} needs at least {least} failures for {kernel.name}, not {n}")
        if self.order is not None and self.order > n:
            raise InputError(f"order must be at most the number of failures, {n}, not {self.order}")


_NO_MAXIMUM = "no maximum of the likelihood was found"
_ALL_EQUAL = "all the times are equal"
_NO_JACKKNIFE = (
    "the sample, or the sample less one unit, has no estimate, or the correction makes a positive "
    "parameter negative"
)

_TOO_VARIABLE = (
    "the sample's squared coefficient of variation is 5 or more, and no Birnbaum-Saunders "
    "distribution's is so large; modified_moment has no such limit"
)
_NO_ROOT = "the modified equations have no root whose scale lies among the failures, as often happens"


def _by_matching(name: str, estimates: Matching, obstacle: str, variances: Callable[..., Any]) -> Estimator:
    title = name.replace("_", " ").capitalize()
    return Estimator(name, title, PLAIN, partial(_matching, estimates), obstacle, variances)


def _with_bias_reduced(base: Estimator, variances: Callable[..., Any]) -> Estimator:
    name, title = f"bias_reduced_{base.name}", f"Bias-reduced {base.title.lower()}"
    return Estimator(name, title, PLAIN, partial(_bias_reduced, base.solve), base.obstacle, variances)


def _jackknifed(base: Estimator, solve: Solver) -> Estimator:
    return Estimator(
        f"jackknife_{base.name}", f"Jackknife {base.title.lower()}", base.family, solve, _NO_JACKKNIFE
    )


def _mmle(name: str, order: int = 1) -> Estimator:
    title = f"Modified maximum likelihood (MMLE-{name[-1]}{f', by failure {order}' if order > 1 else ''})"
    solve = partial(_modified_likelihood, _REPLACED[name], order)
    return Estimator(name, title, GENERALISED, solve, _NO_ROOT, order=order)


_MLE = Estimator("mle", "Maximum likelihood", None, _mle, _NO_MAXIMUM)
_MOMENT = _by_matching("moment", moments.moment_estimates, _TOO_VARIABLE, fatigue.moment_variances)
_MODIFIED = _by_matching(
    "modified_moment", moments.modified_moment_estimates, _ALL_EQUAL, fatigue.modified_moment_variances
)
ESTIMATORS = {
    estimator.name: estimator
    for estimator in (
        *(_MLE, _MOMENT, _MODIFIED),
        _with_bias_reduced(_MLE, fatigue.mle_variances),
        _with_bias_reduced(_MODIFIED, fatigue.modified_moment_variances),
        _jackknifed(_MLE, _jackknife_mle),
        _jackknifed(_MOMENT, partial(_jackknife_matching, moments.moment_estimates)),
        _jackknifed(_MODIFIED, partial(_jackknife_matching, moments.modified_moment_estimates)),
        *map(_mmle, _REPLACED),
    )
}


def find_estimator(method: object, order: int | None = None) -> Estimator:
    """The estimator of this name; spellings such as `MMLE-2` are accepted. Only those take the `order`."""
    name = arguments.normalise(method).replace("mmle_", "mmle") if isinstance(method, str) else None
    if name not in ESTIMATORS:
        raise InputError(f"method must be one of {', '.join(ESTIMATORS)}, not {method!r}")
    if order is None or name not in _REPLACED:
        return ESTIMATORS[name]
    return _mmle(name, arguments.whole("order", order))


def refuse_unused_order(order: int | None, estimators: Iterable[Estimator]) -> None:
    if order is not None and all(estimator.order is None for estimator in estimators):
        raise InputError(f"order is only for the methods {', '.join(_REPLACED)}")
