"""Random lives in `y`, from a distribution or from a stretch of it."""

from functools import lru_cache

import numpy as np

from lifederive._generated.runtime import Sampler
from lifederive.core.types import Array
from lifederive.models import catalogue
from lifederive.models.distribution import Distribution

_LEAST_SURVIVAL = 1e-11
"""Beyond this, the quantile function cannot resolve the life that is left after a late entry."""


def sampler_of(true: Distribution) -> Sampler:
    """The kernel's source of `y` for `true`, made once in each process."""
    return _sampler(true.numeric_family.entry, true.working())


@lru_cache(maxsize=32)
def _sampler(entry: catalogue.AnyEntry, eta: tuple[float, ...]) -> Sampler:
    return entry.module().KERNEL.sampler(*eta)


def lives_between(
    true: Distribution, first: Array, last: Array | float, generator: np.random.Generator
) -> Array:
    """Given that the log survival lies between these; nan where that is too unlikely to draw."""
    survival = np.exp(first)
    p = -np.expm1(first) - survival * np.expm1(last - first) * generator.random(len(first))
    return np.where(survival > _LEAST_SURVIVAL, sampler_of(true).quantile(np.fmin(p, 1 - 2.0**-53)), np.nan)
