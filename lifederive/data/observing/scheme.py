"""A way of observing units: censoring, inspections and truncation, in any mixture."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifederive._generated.runtime import WATCHED, Inspections, Kinds
from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.results import Block, Result, format_cell
from lifederive.core.types import Array
from lifederive.data.observing.grouping import RESOLUTION, is_too_large, on_grid

_MOST_LISTED = 6


class Scheme(Result):
    """How units are observed. Each argument is one value for all units, or one for each kind of unit.

    A unit draws its kind with the odds `weight`; if `fixed`, those are the exact shares of the kinds.
    It is in the sample only if it outlives `entry` and fails by `cutoff`, and it leaves at `censor_time`.
    With `inspections`, a list of ages or one list for each kind, it is seen only then and as it leaves.
    With `failure_fraction`, the test stops at the age by which that share of the units has failed.
    """

    kinds: Kinds
    description: str
    coarser: "Callable[[], Scheme] | None" = None
    """If times were grouped, gives the scheme grouped half as finely, which shows the error of grouping."""

    def __init__(
        self,
        *,
        censor_time: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
        inspections: ArrayLike | Sequence[ArrayLike | None] | None = None,
        failure_fraction: float | None = None,
        weight: ArrayLike | None = None,
        fixed: bool = False,
    ) -> None:
        schedules = _schedules(inspections)
        columns = {
            "weight": _column("weight", weight, 1.0),
            "entry": _column("entry", entry, -np.inf),
            "censor_time": _column("censor_time", censor_time, np.inf),
            "cutoff": _column("cutoff", cutoff, np.inf),
            "inspections": np.arange(len(schedules)),
        }
        odds, start, leaves, end, schedule = _one_for_each_kind(columns)
        _check_order(start, leaves, end, [schedules[number] for number in schedule])
        if not isinstance(fixed, bool | np.bool_):
            raise InputError(f"fixed must be True or False, not {fixed!r}")
        if (odds < 0).any() or not odds.any():
            raise InputError(f"weight must not be negative, nor 0 for every kind; got {_listed(odds)}")
        fraction = _fraction(failure_fraction, end, schedules)

        used = odds > 0
        share = odds[used] / odds.max()
        strata = len(share) if fixed else 1
        self.kinds = Kinds(
            share / share.sum(),
            start[used],
            leaves[used],
            end[used],
            schedule[used],
            np.arange(len(share)) % strata,
            schedules,
            np.full(strata, fraction),
            np.empty((strata, 0)),
        )
        self.description = _in_words(self.kinds, odds[used])
        times = [None if each is WATCHED else each.times for each in schedules]
        given = {name: columns[name] for name in ("weight", "entry", "censor_time", "cutoff")}
        self._given: dict[str, Any] = {
            **{name: [value if np.isfinite(value) else None for value in own] for name, own in given.items()},
            "inspections": times,
            "failure_fraction": None if fraction == 1 else fraction,
            "fixed": bool(fixed),
        }

    @classmethod
    def of_kinds(
        cls, kinds: Kinds, description: str = "", coarser: "Callable[[], Scheme] | None" = None
    ) -> "Scheme":
        """For lifederive's own use: a table of kinds that needs no checks."""
        scheme = cls.__new__(cls)
        scheme.kinds, scheme.coarser, scheme._given = kinds, coarser, {}
        scheme.description = description or _in_words(kinds, kinds.share)
        return scheme

    @classmethod
    def of_levels(cls, units: Array, covariates: Array, censor_time: float) -> "Scheme":
        """For lifederive's own use: so many units at each row of `covariates`, all stopped at one time."""
        ones, levels = np.ones(len(units)), np.arange(len(units))
        times = -np.inf * ones, censor_time * ones, np.inf * ones
        kinds = Kinds(units / units.sum(), *times, 0 * levels, levels, (WATCHED,), ones, covariates)
        return cls.of_kinds(kinds, "at fixed levels of stress")

    @property
    def common_censor_time(self) -> float | None:
        """That of a Type I test; None for any other."""
        kinds = self.kinds
        plain = len(kinds.share) == 1 and kinds.schedules[kinds.schedule[0]].watched.all()
        plain = plain and not (kinds.stops_at_a_failure or np.isfinite([kinds.entry, kinds.cutoff]).any())
        return float(kinds.censor_time[0]) if plain and kinds.censor_time[0] < np.inf else None

    def for_theory(self) -> "Scheme":
        """Itself, unless it has so many distinct times that they must be grouped."""
        large = self.coarser is None and len(self.kinds.share) > RESOLUTION and is_too_large(self.kinds)
        return self._grouped(RESOLUTION) if large else self

    def _grouped(self, resolution: int) -> "Scheme":
        kinds = on_grid(self.kinds, resolution) or self.kinds
        return Scheme.of_kinds(kinds, self.description, partial(self._grouped, resolution // 2))

    def kinds_for(self, positive: bool) -> Kinds:
        """As a family of positive times sees them, or one on the real line."""
        kinds = self.kinds
        if not positive:
            return kinds
        if self._given:
            inspections = np.concatenate([each.times for each in kinds.schedules])
            last = np.array([each.times[-1] for each in kinds.schedules if len(each.times)])
            for name, wrong in {
                "censor_time must be positive": kinds.censor_time[kinds.censor_time <= 0],
                "cutoff must be positive": kinds.cutoff[kinds.cutoff <= 0],
                "entry must not be negative": kinds.entry[(kinds.entry < 0) & (kinds.entry > -np.inf)],
                "inspections must be positive": np.append(inspections[inspections < 0], last[last == 0]),
            }.items():
                if wrong.size:
                    raise InputError(f"{name} for a family of positive times, not {wrong[0]:g}")
        return kinds.of_lifetimes

    def json_fields(self) -> dict[str, Any]:
        return {"description": self.description, "grouped": self.coarser is not None, **self._given}

    def blocks(self) -> list[Block]:
        return [f"Units are {self.description}." if self.description != "complete" else "Complete samples."]


def _column(name: str, given: Any, absent: float) -> Array:
    """None, for all kinds or for one, is `absent`."""
    values = (absent,) if given is None else arguments.one_or_many(given)
    if not values:
        raise InputError(f"{name} is empty; give one value, or one for each kind of unit")
    left_open = [
        np.isinf(absent) and (value is None or (np.isscalar(value) and value == absent)) for value in values
    ]
    return np.array(
        [absent if no else arguments.finite(name, value) for value, no in zip(values, left_open, strict=True)]
    )


def _schedules(inspections: Any) -> tuple[Inspections, ...]:
    if inspections is None:
        return (WATCHED,)
    items = arguments.one_or_many(inspections, any_order=True)
    for_each_kind = not all(map(np.isscalar, items))
    return tuple(WATCHED if own is None else _schedule(own) for own in (items if for_each_kind else [items]))


def _schedule(ages: Any) -> Inspections:
    times = [arguments.finite("an inspection's age", age) for age in arguments.one_or_many(ages, True)]
    if not times:
        raise InputError("inspections is empty; give at least one age, or None for units that are watched")
    return Inspections.only_at(np.unique(times))


def _one_for_each_kind(columns: dict[str, Any]) -> Sequence[Any]:
    lengths = {name: len(column) for name, column in columns.items() if len(column) > 1}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{length} in {name}" for name, length in lengths.items())
        raise InputError(f"give one value, or one for each kind of unit; there are {found}")
    if set(lengths) == {"weight"}:
        raise InputError(
            f"weight gives {lengths['weight']} kinds of unit, but nothing else differs between them; "
            "give a censor_time, an entry, a cutoff or a list of inspections for each"
        )
    return np.broadcast_arrays(*columns.values())


def _check_order(entry: Array, censor_time: Array, cutoff: Array, schedules: list[Inspections]) -> None:
    last = np.array([np.inf if each is WATCHED else each.times[-1] for each in schedules])
    ends = {
        "censor_time": censor_time,
        "cutoff": cutoff,
        "last inspection": np.where(censor_time < np.inf, np.inf, last),
    }
    for name, end in ends.items():
        if (wrong := np.flatnonzero(end <= entry)).size:
            raise InputError(
                f"a unit's entry must come before its {name}, but they are {entry[wrong[0]]:g} and "
                f"{end[wrong[0]]:g}. Both are ages, not lengths of time on test"
            )


def _fraction(given: Any, cutoff: Array, schedules: Sequence[Inspections]) -> float:
    if given is None or arguments.finite("failure_fraction", given) == 1:
        return 1.0
    if (cutoff < np.inf).any() or any(each is not WATCHED for each in schedules):
        raise InputError(
            "a test can stop at a failure only if each failure is seen as it comes, so failure_fraction "
            "does not go with inspections or cutoff"
        )
    return arguments.probability("failure_fraction", given)


def _listed(values: Array) -> str:
    if len(values) > _MOST_LISTED:
        return f"{len(values):,} values from {values.min():g} to {values.max():g}"
    return ", ".join(format_cell(value) if np.isfinite(value) else "none" for value in values)


def _in_words(kinds: Kinds, odds: Array) -> str:
    def said(words: str, column: Array) -> list[str]:
        shown = column[:1] if (column == column[0]).all() else column
        return [f"{words} {_listed(shown)}"] if np.isfinite(column).any() else []

    ages = ["any age" if each.watched.all() else _listed(each.times) for each in kinds.schedules]
    parts = [
        *said("seen from age", kinds.entry),
        *said("seen only if failed by", kinds.cutoff),
        *[f"inspected at {' or at '.join(ages[:_MOST_LISTED])}"] * (set(ages) != {"any age"}),
        *said("censored at", kinds.censor_time),
        *[f"stopped when {100 * kinds.failure_fraction[0]:.6g}% have failed (Type II)"]
        * kinds.stops_at_a_failure,
    ]
    if len(kinds.share) > 1:
        how = "in fixed shares of" if len(kinds.failure_fraction) > 1 else "with odds"
        parts.append(f"{how} {_listed(odds)}")
    return "; ".join(parts) or "complete"
