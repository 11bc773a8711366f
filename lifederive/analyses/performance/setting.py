"""What a study of the performance test samples from, and where it puts the lower limit."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from lifederive.analyses.performance.shape import estimate_params
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.data.ordered import ordered_failures
from lifederive.data.reading import as_life_data
from lifederive.models.distribution import Distribution, NumericFamily, family, require_single


@dataclass(frozen=True)
class Setting:
    """Samples from `true` give the size, and the power too unless there are `observed` log times."""

    true: Distribution
    observed: Array | None
    rate: float
    true_rate: float
    log_limit: float
    """Where power is measured."""
    data: LifeData | None = None


@np.errstate(all="ignore")
def log_limit_at(true: Distribution, rate: float) -> float:
    return float(true.numeric_family.kernel.quantile(1 - rate, *true.working()))


def _from_distribution(true: Distribution, rate: float, better: float | None, limit: float | None) -> Setting:
    require_single(true)
    if not true.numeric_family.kernel.support.positive:
        raise InputError(f"the test needs positive times, and {true.family} is on the whole real line")
    if limit is not None:
        if better is not None:
            raise InputError("give lower_limit or true_conforming_rate, not both")
        if (reaching := float(true.sf(limit))) <= rate:
            raise InputError(
                f"only {reaching:.4g} of units reach the lower_limit of {limit:g}; for a power, more than "
                f"the conforming_rate of {rate:g} must"
            )
        return Setting(true, None, rate, reaching, math.log(limit))
    better = 1 - (1 - rate) / 10 if better is None else better
    if arguments.probability("true_conforming_rate", better) <= rate:
        raise InputError(f"true_conforming_rate must exceed conforming_rate = {rate:g}, not be {better:g}")
    return Setting(true, None, rate, float(better), log_limit_at(true, better))


def _from_data(data: Any, n: int, rate: float, better: float | None, limit: float | None) -> Setting:
    life = as_life_data(data)
    if not life.is_complete:
        raise InputError(
            "resampling needs every unit's failure time, and some are censored or truncated. "
            "Fit a distribution to such data and study that"
        )
    sample = ordered_failures(life)
    if limit is None or better is not None:
        raise InputError("to resample data, give lower_limit and leave out true_conforming_rate")
    if n > sample.n:
        raise InputError(f"samples are drawn without replacement, so n must be at most {sample.n}, not {n}")
    true = family("weibull")(**estimate_params(sample, "max_p_value"))
    return Setting(
        true, np.log(sample.times), rate, float(np.mean(sample.times >= limit)), math.log(limit), life
    )


def setting_of(true: Any, n: int, rate: float, true_rate: float | None, lower_limit: float | None) -> Setting:
    """`true` is a distribution, or else data."""
    limit = None if lower_limit is None else arguments.positive("lower_limit", lower_limit)
    if isinstance(true, Distribution | NumericFamily):
        return _from_distribution(cast(Distribution, true), rate, true_rate, limit)
    return _from_data(true, n, rate, true_rate, limit)
