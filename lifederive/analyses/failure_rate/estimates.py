"""Failure rate and reliability of the inverse Gaussian, by predictive density and by maximum likelihood."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifederive.analyses.failure_rate.predictive import METHODS, NARROWEST, WIDEST, ReducedSamples
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError, NumericalError
from lifederive.core.results import Block, Result, Table, result_class
from lifederive.core.types import Array, Figure
from lifederive.data.life_data import LifeData
from lifederive.data.needs import refuse_right_truncation, require_whole_units
from lifederive.data.ordered import require_one_stress
from lifederive.data.reading import as_life_data
from lifederive.models.distribution import Distribution, as_numbers

_FRACTIONS_FAILED = (0.1, 0.25, 0.5, 0.75, 0.9)


@result_class
class FailureRateEstimates(Result):
    """Both estimates at the times `t`. `failure_rate` and `reliability` have the keys "mlpd" and "mle"."""

    n: int
    params: dict[str, float]
    known: str | None
    t: Array
    failure_rate: dict[str, Array]
    reliability: dict[str, Array]
    _fitted: ReducedSamples
    _data: LifeData

    def plot(self) -> Figure:
        """Both estimates of the failure rate and of the reliability, over the data and the times `t`."""
        from lifederive.analyses.failure_rate.plot import draw_estimates

        return draw_estimates(self._fitted, self._data.lower, self.t)

    def source(self) -> LifeData:
        return self._data

    def blocks(self) -> list[Block]:
        shown = " and ".join(
            f"{name} {value:.6g} ({'known' if name == self.known else 'estimated'})"
            for name, value in self.params.items()
        )
        columns = ("t", "rate, MLPD", "rate, MLE", "reliability, MLPD", "reliability, MLE")
        rows = list(zip(self.t, *self.failure_rate.values(), *self.reliability.values(), strict=True))
        blocks: list[Block] = [
            f"Inverse Gaussian from a sample of {self.n}, with {shown}. MLPD is the maximum likelihood "
            "predictive density, and MLE the distribution at those parameters.",
            Table("", columns, rows),
        ]
        if self.t.max() > self._data.lower.max():
            blocks.append("Far beyond the data the MLPD rate falls like 1/t, and so is too low.")
        return blocks


def checked_times(t: ArrayLike) -> Array:
    times = np.asarray(as_numbers("t", t))
    if not (times >= 0).all():
        raise InputError(f"t must be a time of at least 0, not {times[~(times >= 0)][0]}")
    return times


def times_to_show(t: ArrayLike | None, distribution: Distribution, unit: float = 1.0) -> Array:
    """The rows of a table: `t`, or some quantiles of the distribution."""
    times = unit * distribution.ppf(_FRACTIONS_FAILED) if t is None else checked_times(t).ravel()
    if not times.size:
        raise InputError("t holds no times")
    return times


def _fit(data: LifeData, mean: float | None, shape: float | None) -> ReducedSamples:
    if mean is not None and shape is not None:
        raise InputError(
            "give mean or shape, not both: with nothing to estimate, the failure rate is "
            'family("inverse_gaussian")(mean=..., shape=...).hazard(t)'
        )
    mean = None if mean is None else arguments.positive("mean", mean)
    shape = None if shape is None else arguments.positive("shape", shape)
    require_whole_units(data, "the predictive density")
    refuse_right_truncation(data, "the predictive density")
    if not data.is_complete:
        raise InputError(
            "these estimates need a complete sample, and this one is censored or truncated; "
            "`fit` takes such data"
        )
    require_one_stress(data)
    if shape is None and (data.lower == (data.lower[0] if mean is None else mean)).all():
        needs = "two different times" if mean is None else "a time that differs from the known mean"
        raise DoesNotExist(f"the shape has no finite estimate: it needs {needs}, or give shape")
    fitted = ReducedSamples.of(data.lower, data.count, mean, shape)
    if not WIDEST <= fitted.relative_shape.item() <= NARROWEST:
        raise NumericalError(
            f"shape/mean is {fitted.relative_shape[0]:.3g}; it must lie between {WIDEST:g} and {NARROWEST:g}"
        )
    return fitted


def _shaped(values: Array, times: Array) -> Any:
    return values.reshape(times.shape) if times.ndim else float(values[0])


def failure_rate(
    data: Any, t: ArrayLike, method: str = "mlpd", *, mean: float | None = None, shape: float | None = None
) -> Any:
    """The inverse Gaussian failure rate at `t`, estimated from a complete sample.

    `method` is "mlpd", the maximum likelihood predictive density of Yang and Lee, or "mle".
    Give `mean` or `shape` if that parameter is known.
    """
    method, times = arguments.choice("method", method, METHODS), checked_times(t)
    return _shaped(_fit(as_life_data(data), mean, shape).failure_rate(times.ravel(), method), times)


def reliability(
    data: Any, t: ArrayLike, method: str = "mlpd", *, mean: float | None = None, shape: float | None = None
) -> Any:
    """The inverse Gaussian probability of surviving past `t`, estimated as in `failure_rate`."""
    method, times = arguments.choice("method", method, METHODS), checked_times(t)
    return _shaped(_fit(as_life_data(data), mean, shape).reliability(times.ravel(), method), times)


def failure_rate_estimates(
    data: Any, t: ArrayLike | None = None, *, mean: float | None = None, shape: float | None = None
) -> FailureRateEstimates:
    """Both estimates of the failure rate and reliability, at `t` or at five quantiles of the fit."""
    data = as_life_data(data)
    fitted = _fit(data, mean, shape)
    centre = fitted.mean.item()
    params = {
        "mean": centre,
        "shape": fitted.relative_shape.item() * centre if shape is None else float(shape),
    }
    times = times_to_show(t, fitted.in_units_of_mean(), centre)
    rates = {method: fitted.failure_rate(times, method) for method in METHODS}
    survival = {method: fitted.reliability(times, method) for method in METHODS}
    return FailureRateEstimates(int(data.n), params, fitted.known, times, rates, survival, fitted, data)
