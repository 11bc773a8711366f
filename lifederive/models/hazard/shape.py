"""The shape of a distribution's hazard, in words and by its turning points."""

import numpy as np

from lifederive.core.errors import NumericalError
from lifederive.core.results import Block, Maybe, Missing, Result, Table, attempt, result_class
from lifederive.core.types import Array, Figure
from lifederive.models.hazard.closed_forms import SEARCHES
from lifederive.models.hazard.lifetime import Lifetime
from lifederive.models.hazard.turns import turns_by_scan

_NAMES = {"up": "increasing", "down": "decreasing", "up-down": "upside-down", "down-up": "bathtub"}


@result_class
class HazardShape(Result):
    """`shape` is constant, increasing, decreasing, upside-down, bathtub, or a sequence like up-down-up.

    `kinds`, `hazards` and `fractions_failed` have one entry for each of the `turning_points`.
    """

    distribution: Lifetime
    shape: str
    route: str
    kinds: tuple[str, ...]
    turning_points: Maybe[tuple[float, ...]]
    hazards: Maybe[tuple[float, ...]]
    fractions_failed: Maybe[tuple[float, ...]]

    def plot(self) -> Figure:
        """The hazard, with its turning points marked."""
        from lifederive.models.hazard.plot import hazard_curve

        turns = attempt(lambda: list(zip(self.turning_points, self.hazards, self.kinds, strict=True)))
        return hazard_curve(self.distribution, self.shape, [] if isinstance(turns, Missing) else turns)

    def blocks(self) -> list[Block]:
        sentence = f"The hazard of {self.distribution!r} is {self.shape}."
        if isinstance(times := attempt(lambda: self.turning_points), Missing):
            return [sentence, f"But {times.reason}."]
        if not times:
            return [sentence]
        rows = list(zip(self.kinds, times, self.hazards, self.fractions_failed, strict=True))
        return [sentence, Table("Turning points", ("kind", "time", "hazard", "fraction failed"), rows)]


def hazard_shape(distribution: Lifetime) -> HazardShape:
    y, first_sign, route = SEARCHES.get(distribution.family, turns_by_scan)(distribution)
    rising = [(first_sign > 0) == (index % 2 == 0) for index in range(len(y) + 1)]
    course = "-".join("up" if up else "down" for up in rising)
    shape = _NAMES.get(course, course) if first_sign else "constant"
    kinds = tuple("maximum" if up else "minimum" for up in rising[:-1])
    return HazardShape(distribution, shape, route, kinds, *_values_at(distribution, y))


def _values_at(distribution: Lifetime, y: Array) -> list[tuple[float, ...] | Missing]:
    """The times, the hazards and the fractions failed."""
    times = y
    if distribution.numeric_family.kernel.support.positive:
        with np.errstate(all="ignore"):
            times = np.exp(y)
        if not ((times >= np.finfo(float).tiny) & (times < np.inf)).all():
            where = " and ".join(f"exp({value:.10g})" for value in y)
            reason = f"the hazard turns at the time {where}, which a floating-point number cannot hold"
            return [Missing(reason, NumericalError)] * 3
    return [tuple(values.tolist()) for values in (times, distribution.hazard(times), distribution.cdf(times))]
