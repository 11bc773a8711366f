"""The shape of a distribution's hazard, in words and by its turning points."""

from typing import TYPE_CHECKING

import numpy as np

from lifederive.core.errors import NumericalError
from lifederive.core.results import Block, Maybe, Missing, Result, Table, attempt, result_class
from lifederive.core.types import Array
from lifederive.models.distribution import Distribution
from lifederive.models.hazard.turns import turns_by_quartic, turns_by_scan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_QUARTIC_FAMILIES = ("birnbaum_saunders", "generalized_birnbaum_saunders")
_NAMES = {"up": "increasing", "down": "decreasing", "up-down": "upside-down", "down-up": "bathtub"}


@result_class
class HazardShape(Result):
    """`shape` is constant, increasing, decreasing, upside-down, bathtub, or a sequence like up-down-up.

    `kinds`, `hazards` and `fractions_failed` have one entry for each of the `turning_points`.
    """

    distribution: Distribution
    shape: str
    route: str
    kinds: tuple[str, ...]
    turning_points: Maybe[tuple[float, ...]]
    hazards: Maybe[tuple[float, ...]]
    fractions_failed: Maybe[tuple[float, ...]]

    def plot(self) -> "Figure":
        """The hazard, with its turning points marked."""
        from lifederive.models.hazard.plot import hazard_curve

        return hazard_curve(self)

    def blocks(self) -> list[Block]:
        sentence = f"The hazard of {self.distribution!r} is {self.shape}."
        if isinstance(times := attempt(lambda: self.turning_points), Missing):
            return [sentence, f"But {times.reason}."]
        if not times:
            return [sentence]
        rows = list(zip(self.kinds, times, self.hazards, self.fractions_failed, strict=True))
        return [sentence, Table("Turning points", ("kind", "time", "hazard", "fraction failed"), rows)]


def hazard_shape(distribution: Distribution) -> HazardShape:
    search = turns_by_quartic if distribution.family in _QUARTIC_FAMILIES else turns_by_scan
    y, first_sign, route = search(distribution)
    rising = [(first_sign > 0) == (index % 2 == 0) for index in range(len(y) + 1)]
    course = "-".join("up" if up else "down" for up in rising)
    shape = _NAMES.get(course, course) if first_sign else "constant"
    kinds = tuple("maximum" if up else "minimum" for up in rising[:-1])
    return HazardShape(distribution, shape, route, kinds, *_values_at(distribution, y))


def _values_at(distribution: Distribution, y: Array) -> list[tuple[float, ...] | Missing]:
    """The times, the hazards and the fractions failed."""
    times = y
    if distribution.numeric_family.kernel.support == "positive":
        with np.errstate(all="ignore"):
            times = np.exp(y)
        if not ((times >= np.finfo(float).tiny) & (times < np.inf)).all():
            where = " and ".join(f"exp({value:.10g})" for value in y)
            reason = f"the hazard turns at the time {where}, which a floating-point number cannot hold"
            return [Missing(reason, NumericalError)] * 3
    return [tuple(values.tolist()) for values in (times, distribution.hazard(times), distribution.cdf(times))]
