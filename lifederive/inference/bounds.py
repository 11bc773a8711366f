"""Follows profiles outwards: to the bound at a given signed root, or to the signed root at a given value.

A bound misses a value exactly when the root there is beyond the normal quantile, so the second serves
studies of coverage at a fraction of the cost.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum, auto
from itertools import product
from typing import NamedTuple

import numpy as np

from lifederive.core.errors import DoesNotExist, NumericalError
from lifederive.core.results import Missing
from lifederive.core.types import Array
from lifederive.inference.calibration import LEAST_ROOT, Calibration
from lifederive.inference.profile import HIGHER, Aim, Point, Profiles
from lifederive.inference.targets import LOGIT

SIDES = (-1, 1)
_CLOSE = 1e-5  # To the signed root. The Newton step from there leaves about its square.
_CLOSE_IF_SHIFTED = 1e-3  # The shift is itself good to fewer digits than that leaves.
_NOISE = 2e-3  # Of a shift on a flat ridge. A root that three times comes as close cannot be brought closer.
_CLOSE_TO_VALUE = 0.04  # Of the distance. The last step is by the slope and bend, and leaves 0.01 of a root.
_NEAR = 0.2  # In standard errors: far enough from the estimate for a shift to keep its digits.
_MOST_POINTS = 80  # Enough to double the distance out to any bound, and then to bisect.
_MOST_FAILURES = 6  # Each halves the distance tried.


class Shift(Enum):
    """Where the shift that calibrates a root was found."""

    THERE = auto()
    NEAR_ESTIMATE = auto()
    """It changes slowly along a profile, so this still corrects the root to second order."""
    NOWHERE = auto()


class Bound(NamedTuple):
    linked: float | Missing
    shift: Shift


End = tuple[int, int]
"""A curve and a side."""


class _Search(ABC):
    """Along one side of one profile. `aim` is the next point wanted, and None at the end."""

    def __init__(self, profiles: Profiles, curve: int, side: int, first: float) -> None:
        self.profiles, self.curve, self.side = profiles, curve, side
        self.inside = profiles.peak(curve)
        """The farthest point that is known to fall short of the end."""
        self.aim: Aim | None = Aim(curve, side, first, self.inside)
        self._failures = 0

    def take(self, point: Point | None) -> None:
        assert self.aim is not None
        if point is not None:
            wanted = self.next_distance(point)
        else:
            self._failures += 1
            point, halfway = self.inside, (self.inside.distance + self.aim.distance) / 2
            wanted = None if self._failures > _MOST_FAILURES else halfway
        self.aim = None if wanted is None else Aim(self.curve, self.side, wanted, point)

    @abstractmethod
    def next_distance(self, point: Point) -> float | None: ...


def _follow(searches: Sequence[_Search], calibration: Calibration | None) -> None:
    for _ in range(_MOST_POINTS):
        if not (searches := [search for search in searches if search.aim is not None]):
            return
        points = searches[0].profiles.points(
            [search.aim for search in searches if search.aim is not None], calibration
        )
        for search, point in zip(searches, points, strict=True):
            search.take(point)


class _ToRoot(_Search):
    """Newton's method on the root plus its shift, kept within a bracket."""

    def __init__(self, profiles: Profiles, curve: int, side: int, z: float, calibrating: bool) -> None:
        self._least = LEAST_ROOT if calibrating else 0.0
        super().__init__(profiles, curve, side, min(max(z, 2 * self._least), profiles.first_distance))
        self._z, self._outside, self._shifted = z, math.inf, self.inside
        self._calibrating, self._near, self._needed_slope = calibrating, 0, 0.0
        self._seen: list[Point] = []
        target, estimate = profiles.target(curve), profiles.value(curve, side, 0)
        self.bound: float | Missing = Missing(
            f"the profile likelihood of the {target.label} could not be followed", NumericalError
        )
        self.calibrated = False
        if target.scale.ends == LOGIT.ends and target.scale.natural(estimate) == (side > 0):
            # A probability that rounds to 0 or 1 is its own bound.
            self.bound, self.calibrated, self.aim = estimate, calibrating, None

    def uncalibrated(self, z: float) -> "_ToRoot":
        """A search for the plain root `z`, which begins with the points that this one found."""
        search = _ToRoot(self.profiles, self.curve, self.side, z, False)
        for point in sorted(self._seen, key=lambda point: point.distance):
            if search.aim is not None and search._outside == math.inf:
                search.take(point)
        if search.aim is not None and isinstance(self.bound, Missing) and self.bound.error is DoesNotExist:
            # The failures that ended this search on a plateau would only be repeated.
            search._failures = min(self._failures, _MOST_FAILURES)
            if self._failures:
                search.take(None)
        return search

    def next_distance(self, point: Point) -> float | None:
        self._seen.append(point)
        if point.drop < -HIGHER:
            self.bound = Missing(
                "the profile found a higher likelihood than the fit, far from it", NumericalError
            )
            return None
        root, (needed, needed_slope) = point.root, self._needed(point)
        closing = point.slope / root - needed_slope if root > 0 else 0.0
        wanted = point.distance + (needed - root) / closing if closing > 0 else math.inf
        self._near += self._shifted is point and abs(needed - root) < _NOISE
        close = _CLOSE_IF_SHIFTED if self._shifted is point else _CLOSE
        if abs(needed - root) < (_NOISE if self._near > 2 else close * min(needed, 1)):
            distance = wanted if wanted < math.inf else point.distance
            self.bound = self.profiles.value(self.curve, self.side, distance)
            self.calibrated = self._shifted is point
            return None
        if root > needed:
            self._outside = min(self._outside, point.distance)
        elif self._outside == math.inf and (plateau := self._plateau(point, needed)):
            self.bound, self.calibrated = plateau, self._shifted is point
            return None
        else:
            self.inside = point
        inside, farthest = self.inside.distance, 2 * self.inside.distance + self.profiles.first_distance
        if inside < wanted < min(self._outside, farthest):
            return wanted
        # A bracket closes on a jump: where the profile changes to another mode, the shift has one.
        return min((inside + self._outside) / 2, farthest) if self._outside > inside * (1 + 1e-9) else None

    def take(self, point: Point | None) -> None:
        # Far along a plateau rounding stops the search, which stands for the second gentle slope.
        if point is None and self._outside == math.inf:
            needed, _ = self._needed(self.inside)
            if plateau := self._plateau(self.inside, needed):
                self.bound, self.calibrated, self.aim = plateau, self._shifted is self.inside, None
                return
        super().take(point)

    def _needed(self, point: Point) -> tuple[float, float]:
        """The plain root at which the shifted one is z, and its slope. An unknown shift is the last known."""
        before = self._shifted
        if self._calibrating and math.isfinite(point.shift):
            self._shifted, moved = point, point.distance - before.distance
            if math.isfinite(before.shift) and abs(moved) > _NOISE * point.distance:
                self._needed_slope = (before.shift - point.shift) / moved
        needed = self._z - self._shifted.shift if math.isfinite(self._shifted.shift) else self._z
        moving = self._shifted is point and needed > self._least
        return max(needed, self._least), self._needed_slope if moving else 0.0

    def _plateau(self, point: Point, needed: float) -> Missing | None:
        target, before, left = self.profiles.target(self.curve), self.inside, needed**2 / 2 - point.drop
        end = target.scale.ends[self.side > 0]
        # One gentle slope may be the top of another mode; a second, or a vanishing one, is a plateau.
        gentle = before.distance > 0.5 and abs(before.slope) * before.distance < 0.02 * left
        level = point.distance > 0.5 and abs(point.slope) * point.distance < (2e-3 if gentle else 1e-5) * left
        if not level and point.distance > 2 and 0 < point.slope < before.slope:
            drop = self.profiles.least_drop_at_infinity(self.curve, self.side, before, point)
            level = drop < needed**2 / 2
        # If no point further out is found, as when the target overflows, the slope so far must decide.
        stopped = point is before and self._failures == _MOST_FAILURES
        level |= stopped and point.distance > 10 and abs(point.slope) * point.distance < left / 4
        size = abs(target.scale.natural(self.profiles.value(self.curve, self.side, point.distance)))
        if level or {"infinity": size > 1e306, "0": size < 1e-306}.get(end, False):
            return Missing(
                f"the profile likelihood does not fall far enough: the data allow the {target.label} "
                f"to tend to {end}"
            )
        return None


def _near_shifts(profiles: Profiles, ends: Sequence[End], calibration: Calibration) -> list[float]:
    aims = [Aim(curve, side, _NEAR, profiles.peak(curve)) for curve, side in ends]
    return [math.nan if point is None else point.shift for point in profiles.points(aims, calibration)]


def bounds(profiles: Profiles, z: float, calibration: Calibration | None = None) -> list[list[Bound]]:
    """The lower and upper bound of each curve: where the root, calibrated if it can be, is `z`."""
    curves = range(len(profiles.estimate))
    searches = {end: _ToRoot(profiles, *end, z, calibration is not None) for end in product(curves, SIDES)}
    _follow(list(searches.values()), calibration)
    shifts = {end: Shift.THERE if search.calibrated else Shift.NOWHERE for end, search in searches.items()}
    if calibration is not None and (
        ends := [end for end, search in searches.items() if not search.calibrated]
    ):
        profiles.allow_more()
        for end, shift in zip(ends, _near_shifts(profiles, ends, calibration), strict=True):
            if math.isfinite(shift):
                shifts[end] = Shift.NEAR_ESTIMATE
            searches[end] = searches[end].uncalibrated(z if math.isnan(shift) else max(z - shift, LEAST_ROOT))
        _follow([searches[end] for end in ends], None)
    return [[Bound(searches[row, side].bound, shifts[row, side]) for side in SIDES] for row in curves]


class _ToValue(_Search):
    def __init__(self, profiles: Profiles, curve: int, value: float) -> None:
        offset = float((value - profiles.estimate[curve]) / profiles.stderr[curve])
        self._goal, self.root, self.shift = max(abs(offset), 1e-3), math.nan, math.nan
        super().__init__(profiles, curve, 1 if offset > 0 else -1, min(self._goal, 3.0))
        self.aim = self.aim if math.isfinite(offset) else None

    def next_distance(self, point: Point) -> float | None:
        gap = self._goal - point.distance
        if abs(gap) < _CLOSE_TO_VALUE * self._goal:
            drop = point.drop + (point.slope + point.bend * gap / 2) * gap
            self.root, self.shift = math.sqrt(2 * max(drop, 0)), point.shift
            return None
        if gap > 0:
            self.inside = point
        return min(self._goal, 2 * point.distance + 1)


def signed_roots(profiles: Profiles, value: float, calibration: Calibration) -> tuple[Array, Array]:
    """The plain and the calibrated root of each curve at a linked `value`; nan if it is not known.

    They are positive where the estimate is above the value. The p-value of each side is a normal tail.
    """
    searches = [_ToValue(profiles, curve, value) for curve in range(len(profiles.estimate))]
    _follow(searches, calibration)
    side, root, shift = np.array([(search.side, search.root, search.shift) for search in searches]).T
    shift[root < LEAST_ROOT] = 0
    if rows := np.flatnonzero(np.isnan(shift) & np.isfinite(root)).tolist():
        shift[rows] = _near_shifts(profiles, [(row, searches[row].side) for row in rows], calibration)
    return -side * root, -side * np.maximum(root + shift, 0)
