"""A maximum under the constraints of a cover, by an active-set method."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..numbers.number import Real, plain
from ..numbers.wide import Wide
from .cover import Constraint, Cover, Face
from .integrals import Integrals
from .newton import MOST_ITERATIONS, End, Iterate, maximise

DOUBLE_ROOMS, _WIDE_ROOMS = 10.0 ** -np.arange(1, 8), 10.0 ** -np.arange(6, 15, 2)
"""By how much a constraint is relaxed, to see whether that gains."""
_DOUBLE_GAIN, _WIDE_GAIN = 1e-12, 1e-15


def constrained_maximum(
    cover: Cover,
    rough: bool,
    integrals: Callable[[Face], Integrals],
    eta: list[Real],
    face: Face,
    most: int = MOST_ITERATIONS,
) -> Iterate:
    """A constraint is held once it stops the search, and let go if that gains."""
    precise, released = isinstance(eta[0], Wide) and not rough, set[tuple[int, int | None]]()
    while True:
        found = maximise(cover.fitted, integrals(face).objective, eta, precise, most)
        eta = cover.projected(found.eta, face)
        blocking = cover.blocking(eta, face) if np.isfinite(found.value) else None
        if blocking and blocking[:2] not in released:
            face = (*face, blocking)
        elif (relaxed := _relaxed(cover, integrals(face), eta)) and relaxed[0][:2] not in released:
            released.add(relaxed[0][:2])
            face, eta = tuple(each for each in face if each != relaxed[0]), relaxed[1]
        else:
            return replace(found, eta=eta, face=face, end=End.FAILED if relaxed else found.end)


def _relaxed(cover: Cover, integrals: Integrals, eta: list[Real]) -> tuple[Constraint, list[Real]] | None:
    face, wide = integrals.face, isinstance(eta[0], Wide)
    trials = [
        (each, [room * (other is each) for other in face])
        for each in face
        for room in (_WIDE_ROOMS if wide else DOUBLE_ROOMS)
        if not each.limit
    ]
    if not trials:
        return None
    here = integrals.value(eta)
    gains = np.fmax([plain(integrals.value(eta, room) - here)[0] for _, room in trials], 0)
    if gains.max() < (_WIDE_GAIN if wide else _DOUBLE_GAIN):
        return None
    constraint, room = trials[int(gains.argmax())]
    return constraint, cover.projected(eta, face, room)
