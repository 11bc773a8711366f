"""Virtual samples: further lifetimes drawn from what a small sample suggests."""

from typing import Any

import numpy as np

from lifederive._generated.formulas import lifetime_performance as formulas
from lifederive.analyses.performance.shape import estimate_shape
from lifederive.analyses.performance.shape_estimators import log_scale
from lifederive.core import arguments
from lifederive.core.errors import DoesNotExist, InputError
from lifederive.core.results import Block, Result, format_cell, internal, result_class
from lifederive.core.types import Array
from lifederive.data.ordered import OrderedFailures, ordered_failures
from lifederive.models.distribution import family

VIRTUAL_METHODS = ("weibull", "bootstrap", "diffusion")

_MOST_VIRTUAL = 10**6
_SOURCES = {
    "weibull": "the fitted Weibull",
    "bootstrap": "the bootstrap",
    "diffusion": "mega-trend diffusion",
}


@result_class
class VirtualSamples(Result):
    """The drawn `times`. `bounds` are those of mega-trend diffusion, and None for the other methods."""

    method: str
    seed: int
    times: Array
    bounds: tuple[float, float] | None
    logs: Array = internal()

    def blocks(self) -> list[Block]:
        shown = format_cell(self.times[:20])[1:-1] + (", ..." if len(self.times) > 20 else "")
        text = f"Virtual times from {_SOURCES[self.method]}, with seed {self.seed}: {shown}."
        if self.bounds is not None:
            text += f" The diffusion bounds are {self.bounds[0]:.6g} and {self.bounds[1]:.6g}."
            if self.bounds[0] < 0:
                text += " A lifetime cannot be negative, so the draws are uniform from 0 to the upper bound."
        return [text]


def _diffusion_bounds(logs: Array) -> tuple[Array, Array]:
    """As time/last - 1, which keeps the digits of a narrow sample; nan where they do not exist."""
    excess = np.expm1(logs - logs[:, -1:])
    centre = excess[:, :1] / 2
    # A time at the centre is on neither side, however it was rounded.
    margin = -1e-9 * centre
    below, above = (excess < centre - margin).sum(axis=1), (excess > centre + margin).sum(axis=1)
    rows = (below > 1) & (above > 1)
    bounds = np.full((2, len(logs)), np.nan)
    bounds[0, rows] = formulas.diffusion_bound(excess[rows, 0], centre[rows, 0], below[rows])
    bounds[1, rows] = formulas.diffusion_bound(excess[rows, -1], centre[rows, 0], above[rows])
    return bounds[0], bounds[1]


def draw(logs: Array, shape: Array, size: int, method: str, generator: np.random.Generator) -> Array:
    """`size` virtual log times for each row of sorted, complete `logs`. Only "weibull" uses `shape`."""
    count, n = logs.shape
    if method == "bootstrap":
        return np.take_along_axis(logs, generator.integers(n, size=(count, size)), axis=1)
    uniform = generator.uniform(2.0**-53, 1, (count, size))
    if method == "weibull":
        eta = log_scale(logs, n, shape)[:, None], np.log(shape)[:, None]
        return family("weibull").kernel.quantile(uniform, *eta)
    lower, upper = _diffusion_bounds(logs)
    lower = np.maximum(lower, -1.0)
    return logs[:, -1:] + np.log1p(lower[:, None] + uniform * (upper - lower)[:, None])


def checked_size(name: str, size: int, minimum: int, n: int, failures: int) -> int:
    if arguments.whole(name, size, minimum, _MOST_VIRTUAL) and failures < n:
        raise InputError(
            "virtual samples need a complete sample: pooled with censored units, they are not a Type II test"
        )
    return int(size)


def extend(sample: OrderedFailures, shape: float, size: int, method: str, seed: int) -> VirtualSamples:
    bounds = None
    if method == "diffusion":
        lower, upper = ((1 + bound.item()) * sample.last for bound in _diffusion_bounds(sample.logs[None]))
        if np.isnan(lower):
            raise DoesNotExist(
                "mega-trend diffusion has no bounds: it needs at least two times on each side of the "
                "midpoint of the sample's range"
            )
        bounds = (lower, upper)
    with np.errstate(all="ignore"):
        logs = draw(sample.logs[None], np.array([shape]), size, method, np.random.default_rng(seed))[0]
        times = (
            sample.times[np.searchsorted(sample.logs, logs)]
            if method == "bootstrap"
            else sample.time_of(logs)
        )
    return VirtualSamples(method, seed, times, bounds, logs)


def virtual_samples(data: Any, size: int, *, method: str = "weibull", seed: int = 0) -> VirtualSamples:
    """`size` virtual lifetimes from a complete sample. They carry no information that it lacks.

    `method` is "weibull" (at the maximal p-value estimates), "bootstrap" or "diffusion" (mega-trend).
    """
    method = arguments.choice("method", method, VIRTUAL_METHODS)
    seed = arguments.seed(seed)
    sample = ordered_failures(data)
    size = checked_size("size", size, 1, sample.n, sample.failures)
    shape = estimate_shape(sample, "max_p_value") if method == "weibull" else np.nan
    return extend(sample, shape, size, method, seed)
