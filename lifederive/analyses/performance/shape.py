"""The Weibull shape from a few failures: least squares, maximal p-value, and an exact interval."""

import math
from typing import Any

import numpy as np
from scipy.special import expit, logit

from lifederive.analyses.performance import shape_estimators as estimators
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist
from lifederive.core.results import Block, Maybe, Result, Table, attempt, result_class
from lifederive.data.life_data import LifeData
from lifederive.data.ordered import OrderedFailures, ordered_failures


@result_class
class WeibullShape(Result):
    """`least_squares` and `max_p_value` are parameters by name. `gini` and `p_value` test `null_shape`."""

    n: int
    failures: int
    least_squares: dict[str, float]
    max_p_value: Maybe[dict[str, float]]
    confidence: float
    interval: Maybe[tuple[float, float]]
    null_shape: float
    gini: float
    p_value: Maybe[float]
    _data: LifeData | None

    def source(self) -> LifeData | None:
        return self._data

    def blocks(self) -> list[Block]:
        rows = [
            ("maximal p-value estimate", self.peek("max_p_value")),
            ("least-squares estimate", self.least_squares),
            (f"exact {100 * self.confidence:.10g}% interval for the shape", self.peek("interval")),
            (f"Gini statistic at shape {self.null_shape:g}", self.gini),
            (f"two-sided p-value of shape {self.null_shape:g}", self.peek("p_value")),
        ]
        return [
            f"Weibull shape from {self.failures} failures of {self.n} units. The maximal p-value estimate is "
            "as often too high as too low; least squares tends to be low.",
            Table("", ("quantity", "value"), rows),
        ]


def _ties(sample: OrderedFailures, level: float) -> str:
    tied = np.count_nonzero(sample.logs == sample.logs[-1])
    return (
        f"{tied} of the {sample.failures} failures are tied at the latest time, so the Gini statistic stays "
        f"below {level:.4g} at every shape"
    )


def estimate_shape(sample: OrderedFailures, estimator: str) -> float:
    if sample.logs[0] == sample.logs[-1]:
        raise DoesNotExist("the shape has no finite estimate: it needs failures at two different times")
    shape = estimators.ESTIMATORS[estimator](sample.logs[None], sample.n).item()
    if math.isnan(shape):
        raise DoesNotExist(
            f"the maximal p-value estimate has no root: {_ties(sample, 0.5)}. Least squares still applies"
        )
    return shape


def estimate_params(sample: OrderedFailures, estimator: str) -> dict[str, float]:
    shape = estimate_shape(sample, estimator)
    log_scale = estimators.log_scale(sample.logs[None], sample.n, shape).item()
    return {"scale": float(sample.time_of(log_scale)), "shape": shape}


def _interval(sample: OrderedFailures, confidence: float) -> tuple[float, float]:
    low = estimators.gini_quantile((1 - confidence) / 2, sample.failures)
    lower, upper = (
        estimators.shape_at(sample.logs[None], sample.n, sign * logit(low)).item() for sign in (1, -1)
    )
    if math.isnan(lower):
        raise DoesNotExist(f"every shape is rejected: {_ties(sample, low)}")
    return lower, math.inf if math.isnan(upper) else upper


def max_p_value_shape(data: Any) -> float:
    """The Weibull shape with the largest Gini p-value, from a complete or Type II censored sample."""
    return estimate_shape(ordered_failures(data), "max_p_value")


def weibull_shape(data: Any, *, confidence: float = 0.95, null_shape: float = 1.0) -> WeibullShape:
    """Both estimates of the Weibull, the exact interval for its shape, and the Gini test of `null_shape`."""
    confidence = arguments.probability("confidence", confidence)
    null_shape = arguments.positive("null_shape", null_shape)
    sample = ordered_failures(data)
    least_squares = estimate_params(sample, "least_squares")
    log_odds = estimators.gini_log_odds(sample.logs[None], sample.n, np.array([null_shape])).item()
    return WeibullShape(
        n=sample.n,
        failures=sample.failures,
        least_squares=least_squares,
        max_p_value=attempt(lambda: estimate_params(sample, "max_p_value")),
        confidence=confidence,
        interval=attempt(lambda: _interval(sample, confidence)),
        null_shape=null_shape,
        gini=float(expit(log_odds)),
        p_value=attempt(lambda: min(1.0, 2 * estimators.gini_cdf(expit(-abs(log_odds)), sample.failures))),
        _data=sample.data,
    )
