"""Moving between times `x` and the `y` that a kernel works in."""

from typing import Any

import numpy as np

from lifederive.core.types import Array


def to_y(x: Any, support: str) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(x, 0)) if support == "positive" else x


def to_x(y: Any, support: str) -> Array:
    with np.errstate(over="ignore"):
        return np.where(y > -np.inf, np.exp(y), y) if support == "positive" else y
