"""The estimate without a model when units are truncated on both sides (Turnbull 1976).

The likelihood is not concave in any coordinates, so this is the plain self-consistency iteration.
"""

import numpy as np

from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.core.types import Array
from lifederive.data.life_data import LifeData
from lifederive.data.turnbull import spread

_TOLERANCE = 1e-9
_MAX_ITERATIONS = 20_000
_NO_MASS = 1e-7


def doubly_truncated(data: LifeData) -> tuple[Array, Array, Array]:
    """The ends of each interval that holds probability, and the survival just after it."""
    lower = np.where(data.exact, np.nextafter(data.lower, -np.inf), data.lower)
    entry = np.minimum(data.entry, lower)
    # Probability is best placed inside a row's interval and outside the windows of the others.
    openers = np.unique(np.concatenate([lower, data.cutoff[data.right_truncated]]))
    closers = np.unique(np.concatenate([data.upper, entry, [np.inf]]))
    ends = closers[np.searchsorted(closers, openers, side="right")]
    inner = ends <= np.append(openers[1:], np.inf)
    starts, ends = openers[inner], ends[inner]
    first, stop = (np.searchsorted(ends, side, side="right") for side in (lower, data.upper))
    covered = spread(first, stop, np.ones(len(data)), len(ends)) > 0
    starts, ends = starts[covered], ends[covered]
    first, stop, opens, closes = (
        np.searchsorted(ends, side, side="right") for side in (lower, data.upper, entry, data.cutoff)
    )
    size = len(ends)
    if (spread(opens, closes - 1, np.ones(len(data)), size)[:-1] == 0).any():
        raise DoesNotExist("no unit's window of observation links the early failures to the late ones")
    mass = np.full(size, 1 / size)
    for _ in range(_MAX_ITERATIONS):
        total = np.concatenate([[0], np.cumsum(mass)])
        seen = spread(first, stop, data.count / (total[stop] - total[first]), size)
        watched = spread(opens, closes, data.count / (total[closes] - total[opens]), size)
        previous, mass = mass, mass * seen / watched
        mass /= mass.sum()
        if np.abs(mass - previous).max() < _TOLERANCE:
            held = (mass > _NO_MASS / size) & (ends < np.inf)
            starts = np.where(np.nextafter(ends, -np.inf) == starts, ends, starts)
            return starts[held], ends[held], np.append(np.cumsum(mass[:0:-1])[::-1], 0)[held]
    raise NumericalError("Turnbull's estimate did not converge; under this truncation it may not exist")
