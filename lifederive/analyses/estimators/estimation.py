"""One named estimator applied to one complete sample."""

from functools import partial
from typing import Any

import numpy as np

from lifederive._generated.runtime import Kernel
from lifederive.analyses.estimators.methods import (
    PLAIN,
    Estimator,
    Outcome,
    find_estimator,
    refuse_unused_order,
)
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError, NumericalError
from lifederive.core.results import Block, Maybe, Missing, Result, Table, attempt, result_class
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.data.needs import refuse_right_truncation, require_whole_units
from lifederive.data.ordered import log_ratio
from lifederive.data.reading import as_life_data
from lifederive.inference import targets
from lifederive.inference.fit import fit
from lifederive.models.distribution import Distribution, FamilyLike, NumericFamily
from lifederive.models.distribution import family as find_family

_MOST_UNITS = 10**7
_NO_STDERR = (
    "the modified equations rest on a single failure, so the information matrix does not give their "
    "standard errors; an estimator study shows their spread"
)

Values = dict[str, float]


@result_class
class Estimation(Result):
    """Estimates by one method. When `solved` is false, `reason` says why and there are no `params`."""

    family: str
    method: str
    order: int | None
    n: int
    confidence: float
    _data: LifeData
    _family: NumericFamily
    solved: bool
    reason: str | None
    params: Maybe[Values]
    stderr: Maybe[Values]
    lower: Maybe[Values]
    upper: Maybe[Values]
    loglik: Maybe[float]

    @property
    def distribution(self) -> Distribution:
        """The distribution at these estimates."""
        return self._family(**self.params)

    def source(self) -> LifeData:
        return self._data

    def blocks(self) -> list[Block]:
        title = find_estimator(self.method, self.order).title
        opening = f"{title} estimates of {self.family} from {self.n} failures"
        stress = self._data.stress
        if stress is not None and np.ptp(stress, axis=0).any():
            opening += ", pooled over their different stresses"
        if not self.solved:
            return [f"{opening}.", f"No solution: {self.reason}."]
        spreads = attempt(lambda: [self.stderr, self.lower, self.upper])
        rows = [
            [
                name,
                value,
                *([spreads] * 3 if isinstance(spreads, Missing) else [part[name] for part in spreads]),
            ]
            for name, value in self.params.items()
        ]
        title = f"Estimates with {100 * self.confidence:.10g}% Wald intervals"
        return [
            f"{opening}. Log-likelihood {self.loglik:.10g}.",
            Table(title, ("", "estimate", "standard error", "lower", "upper"), rows),
        ]


def estimate(
    data: Any,
    family: FamilyLike | None = None,
    *,
    method: str = "modified_moment",
    order: int | None = None,
    confidence: float = 0.95,
) -> Estimation:
    """Estimates a family from complete data by a named method. No solution is a result, not an error.

    For birnbaum_saunders: "moment", "modified_moment", "bias_reduced_mle", "bias_reduced_modified_moment",
    "jackknife_moment" and "jackknife_modified_moment". For generalized_birnbaum_saunders: "mmle1",
    "mmle2" and "mmle3". For any `family`, by default birnbaum_saunders: "mle" and "jackknife_mle".

    The three modified likelihood methods set the cdf at failure k to k/(n + 1). `order` is k; by default 1.
    """
    estimator = find_estimator(method, order)
    refuse_unused_order(order, [estimator])
    chosen = find_family((estimator.family or PLAIN) if family is None else family)
    confidence = arguments.probability("confidence", confidence)
    life = as_life_data(data, positive=chosen.kernel.support.positive)
    times = _complete_times(life)
    estimator.check(chosen.kernel, len(times))
    estimation = partial(
        Estimation, chosen.name, estimator.name, estimator.order, len(times), confidence, life, chosen
    )
    try:
        params, stderr = _fit(life, chosen) if estimator.name == "mle" else _solve(estimator, chosen, times)
    except DoesNotExist as error:
        absent = Missing(f"no solution: {error}")
        return estimation(False, str(error), absent, absent, absent, absent, absent)
    lower, upper = _bounds(chosen.kernel, params, stderr, confidence)
    loglik = float(chosen(**params).logpdf(life.lower) @ life.count)
    return estimation(True, None, params, stderr, lower, upper, loglik)


def _complete_times(life: LifeData) -> Array:
    require_whole_units(life, "`estimate`")
    refuse_right_truncation(life, "`estimate`")
    if not life.is_complete:
        partly_seen = int(life.count.sum(where=~life.exact | life.truncated))
        raise InputError(
            f"these estimators need every failure time, but {partly_seen} of the {life.n} units are "
            "censored or truncated; fit takes such data"
        )
    if life.n > _MOST_UNITS:
        raise InputError(f"these estimators take at most {_MOST_UNITS:,} units, not {life.n:,}; use fit")
    return np.repeat(life.lower, life.count.astype(int))


def _fit(life: LifeData, family: NumericFamily) -> tuple[Values, Values | Missing]:
    fitted = fit(life, family)
    return fitted.params, attempt(lambda: fitted.stderr)


def _solve(estimator: Estimator, family: NumericFamily, times: Array) -> tuple[Values, Values | Missing]:
    kernel = family.kernel
    units = np.ones(len(kernel.parameters))
    with np.errstate(all="ignore"):
        if estimator.family is None:
            y = kernel.support.y(times)
        else:
            units[0] = np.quantile(times, 0.5, method="lower")
            y = log_ratio(times, units[0])
        (values,), (outcome,), own_stderr, _ = estimator.solve(kernel, y[None])
        if outcome == Outcome.NO_SOLUTION:
            raise DoesNotExist("all the times are equal" if np.ptp(times) == 0 else estimator.obstacle)
        if outcome != Outcome.SOLVED or not np.isfinite(values * units).all():
            raise NumericalError(f"the {estimator.name} estimates could not be computed for these times")

        def named(numbers: Array) -> Values:
            return dict(zip(kernel.parameters, (numbers * units).tolist(), strict=True))

        if estimator.variances is not None:
            return named(values), named(np.sqrt(np.array(estimator.variances(*values)) / len(times)))
        return named(values), Missing(_NO_STDERR) if own_stderr is None else named(own_stderr[0])


@np.errstate(all="ignore")
def _bounds(
    kernel: Kernel, params: Values, stderr: Values | Missing, confidence: float
) -> list[Values | Missing]:
    """Wald limits, on the log scale for a positive parameter."""
    if isinstance(stderr, Missing):
        return [stderr, stderr]
    lower, upper = {}, {}
    for (name, value), own in zip(params.items(), kernel.ranges, strict=True):
        scale, centre = targets.linked_scale(own), own.link(value)
        lower[name], upper[name] = scale.wald_bounds(centre, stderr[name] / scale.slope(centre), confidence)
    return [lower, upper]
