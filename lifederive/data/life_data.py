"""Life data as every analysis sees it: each row is an interval that holds a lifetime."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifederive.core.errors import InputError
from lifederive.core.results import Block, Line, Result
from lifederive.core.types import Array, Mask
from lifederive.data.checks import Arrays, checked_arrays, checked_ends
from lifederive.data.origin import Origin, counted

_KINDS = {
    "exact": "exact",
    "right_censored": "right-censored",
    "left_censored": "left-censored",
    "interval_censored": "interval-censored",
}
_TRUNCATIONS = {"truncated": "left-truncated", "right_truncated": "right-truncated"}
_SCIPY_KINDS = ("uncensored", "left", "right", "interval")


class LifeData(Result):
    """Lifetimes, which may be censored, truncated, grouped or under stress.

    Give `time`, with `status` 1 for a failure and 0 for a unit still running, or give `lower` and
    `upper`, with None or NaN for an open end, or give SciPy's `CensoredData` alone. `count` is the number
    of units in a row, or its weight. `entry` is the age at which they came under observation, `cutoff`
    the age by which they had to fail to be seen at all, and `stress` one value or one list of values per
    row. `positive=False` admits zero and negative values, for the families on the real line.

    The attributes are read-only float arrays: `lower` and `upper` (equal for a failure, infinite at an
    open end, and never outside `entry` and `cutoff`), `count`, `entry` (-inf for none), `cutoff` (inf for
    none) and `stress` (rows by stresses, or None). `n` is the number of units, a float only if some weight
    is fractional, and `len(data)` is the number of rows.
    """

    lower: Array
    upper: Array
    count: Array
    entry: Array
    cutoff: Array
    stress: Array | None
    n: float
    origin: Origin
    is_plain: bool
    """Whether each row is one unit, and none is truncated."""

    # No attribute is ever `Missing`, and the check for one would take a tenth of a small fit.
    __getattribute__ = object.__getattribute__

    def __init__(
        self,
        time: ArrayLike | None = None,
        status: ArrayLike | None = None,
        count: ArrayLike | None = None,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cutoff: ArrayLike | None = None,
        stress: ArrayLike | None = None,
        positive: bool = True,
        _origin: Origin = Origin(),  # noqa: B008
    ) -> None:
        self.origin = _origin
        foreign = not isinstance(time, np.ndarray) and is_censored_data(time)
        if foreign and all(other is None for other in (status, lower, upper)):
            if any(np.ndim(column) for column in (count, entry, cutoff, stress) if column is not None):
                raise InputError("CensoredData does not keep the order of its rows; give lower and upper")
            time, (lower, upper) = None, _censored_data_ends(time)
        ends = checked_ends(_origin, time, status, lower, upper)
        plain = count is None and entry is None and cutoff is None
        self._store(checked_arrays(_origin, *ends, count, entry, cutoff, stress), count is None, plain)
        if positive and (lifetimes := self.as_lifetimes()) is not self:
            vars(self).update(vars(lifetimes))
        if count is not None and not self.count.all():
            # A row of no units would give 0 times -inf in a likelihood.
            vars(self).update(vars(self._without(self.count == 0, "with count 0, and so no units")))

    def _store(self, arrays: Arrays, whole: bool, plain: bool) -> None:
        """`whole` is true if the counts are already known to be, and `plain` if `is_plain` is."""
        for array in arrays:
            if array is not None:
                array.setflags(write=False)
        self.lower, self.upper, self.count, self.entry, self.cutoff, self.stress = arrays
        self._whole = whole or bool((self.count == np.floor(self.count)).all())
        self.is_plain = plain or not ((self.count != 1) | self.truncated | self.right_truncated).any()
        self.n = len(self.lower) if self.is_plain else self._units(True)

    def _units(self, rows: Mask | bool) -> float:
        total = self.count.sum(where=rows)
        return int(total) if self._whole else float(total)

    def as_lifetimes(self) -> "LifeData":
        """These data for a family of positive values, which refuses any other time by its row."""
        lower, upper, entry = self.lower, self.upper, self.entry
        if lower.item(lower.argmin()) > 0 and (self.is_plain or entry.max() == -np.inf):
            return self
        unstarted = (lower == 0) & (upper == np.inf)
        wrong = (upper <= 0) | ((lower < 0) & (lower > -np.inf)) | ((entry < 0) & (entry > -np.inf))

        def fault(row: int) -> str:
            value = min(end[row] for end in (lower, upper, entry) if end[row] > -np.inf)
            return (
                f"a time must be positive, not {value:g}. Only a family on the real line, such as normal, "
                "takes it (in Python, read the data with positive=False)"
            )

        self.origin.refuse(wrong if self.count[~unstarted].any() else wrong | unstarted, fault)
        if not unstarted.any():
            return self
        return self._without(unstarted, "still running at time 0, which says nothing of a lifetime")

    def _without(self, rows: Mask, why: str) -> "LifeData":
        part = self.subset(~rows)
        note = f"{counted(int(rows.sum()), 'row')} left out: {why}"
        part.origin = replace(part.origin, notes=(*part.origin.notes, note))
        return part

    def subset(self, rows: Any) -> "LifeData":
        """The rows picked by a mask, a slice or an array of positions."""
        try:
            picked = np.atleast_1d(np.arange(len(self))[rows])
        except IndexError as error:
            raise InputError(f"cannot pick these rows: {error}") from None
        if not picked.size:
            raise InputError("the subset has no rows")
        part, numbers = copy.copy(self), self.origin.rows
        lower, upper, count, entry, cutoff = (
            column[picked] for column in (self.lower, self.upper, self.count, self.entry, self.cutoff)
        )
        stress = None if self.stress is None else self.stress[picked]
        part._store(Arrays(lower, upper, count, entry, cutoff, stress), self._whole, self.is_plain)
        part.origin = replace(self.origin, rows=picked + 1 if numbers is None else numbers[picked])
        return part

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def exact(self) -> Mask:
        """Rows that failed at a known time."""
        return self.lower == self.upper

    @property
    def right_censored(self) -> Mask:
        """Rows still running at `lower`."""
        return self.upper == np.inf

    @property
    def left_censored(self) -> Mask:
        """Rows that had failed by `upper`."""
        return self.lower == -np.inf

    @property
    def interval_censored(self) -> Mask:
        """Rows that failed after `lower` and by `upper`."""
        return (self.lower < self.upper) & (self.lower > -np.inf) & (self.upper < np.inf)

    @property
    def truncated(self) -> Mask:
        """Rows seen only because they survived to `entry`."""
        return self.entry > -np.inf

    @property
    def right_truncated(self) -> Mask:
        """Rows seen only because they failed by `cutoff`."""
        return self.cutoff < np.inf

    @property
    def failures(self) -> float:
        """The number of units known to have failed, at a known time or not."""
        return self._units(self.upper < np.inf)

    @property
    def is_complete(self) -> bool:
        """Whether every unit was watched from new to a known failure time. Rows may have counts."""
        return bool(self.exact.all()) and not (self.truncated.any() or self.right_truncated.any())

    @property
    def notes(self) -> tuple[str, ...]:
        """What reading left out, such as a title line or an unused column, and then its `warnings`."""
        return self.origin.notes + self.origin.warnings

    @property
    def warnings(self) -> tuple[str, ...]:
        """What reading assumed, where another meaning would change the answer."""
        return self.origin.warnings

    @property
    def reading(self) -> str:
        """One line: which column is what, and how many units there are of each kind."""

        def listed(labels: dict[str, str]) -> str:
            units = {label: self._units(getattr(self, kind)) for kind, label in labels.items()}
            return ", ".join(f"{number:,.15g} {label}" for label, number in units.items() if number)

        total = counted(self.n, "unit") + " by weight" * (not self._whole)
        kinds = "; ".join(filter(None, [listed(_KINDS), listed(_TRUNCATIONS)]))
        return f"Read {self.origin.columns + '. ' if self.origin.columns else ''}{total}: {kinds}."

    def json_fields(self) -> dict[str, Any]:
        units = {kind: self._units(getattr(self, kind)) for kind in _KINDS | _TRUNCATIONS}
        said = {"reading": self.reading, "notes": self.notes, "warnings": self.warnings}
        return {"n": self.n, "rows": len(self), "failures": self.failures, **units, **said}

    def blocks(self) -> list[Block]:
        levels = [] if self.stress is None else [counted(len(np.unique(self.stress, axis=0)), "stress level")]
        return [
            Line(self.reading),
            f"{', at '.join([counted(len(self), 'row'), *levels])}.",
            *(f"Note: {note}." for note in self.origin.notes),
            *(f"Warning: {warning}." for warning in self.warnings),
        ]


def is_censored_data(source: object) -> bool:
    """Whether this is SciPy's `CensoredData`, without the cost of importing `scipy.stats`."""
    return any(kind.__name__ == "CensoredData" for kind in type(source).__mro__)


def _censored_data_ends(source: object) -> tuple[Array, Array]:
    # SciPy offers no public way to the values.
    try:
        exact, left, right, interval = (vars(source)[f"_{kind}"] for kind in _SCIPY_KINDS)
    except KeyError:
        raise InputError("cannot read this version's CensoredData; give lower and upper") from None
    return (
        np.concatenate([exact, np.full(len(left), -np.inf), right, interval[:, 0]]),
        np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]]),
    )
