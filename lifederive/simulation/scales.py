"""Moving between times `x` and the `y` that a kernel works in."""

from dataclasses import replace
from typing import Any

import numpy as np

from lifederive.core.types import Array
from lifederive.inference.samples import Samples


def to_y(x: Any, support: str) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(x, 0)) if support == "positive" else x


def to_x(y: Any, support: str) -> Array:
    with np.errstate(over="ignore"):
        return np.where(y > -np.inf, np.exp(y), y) if support == "positive" else y


def on_other_support(samples: Samples, support: str) -> Samples:
    """Samples in the `y` of `support`, as the families of the other support see them."""
    convert = to_x if support == "positive" else to_y
    lower = convert(samples.lower, "positive")
    upper = lower if samples.upper is samples.lower else convert(samples.upper, "positive")
    entry = None if samples.entry is None else convert(samples.entry, "positive")
    return replace(samples, lower=lower, upper=upper, entry=entry)
