"""Life data as every analysis sees it: each row is an interval that holds a lifetime."""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifederive.core.errors import InputError
from lifederive.core.results import Block, Result, Table
from lifederive.core.types import Array, Mask
from lifederive.data.checks import checked_arrays
from lifederive.data.origin import Origin


class LifeData(Result):
    """Lifetimes, which may be censored, truncated, grouped or under stress.

    Give `time`, with `status` 1 for a failure and 0 for a unit still running, or give `lower` and
    `upper`, with None or NaN for an open end. `count` is the number of units in a row, `entry` the age
    at which they came under observation, and `stress` one value or one list of values per row.
    `positive=False` admits zero and negative values, for the families on the real line.

    The attributes are read-only float arrays: `lower` and `upper` (equal for a failure, infinite at an
    open end, and never below `entry`), `count`, `entry` (-inf for none) and `stress` (rows by stresses,
    or None). `n` is the number of units and `len(data)` the number of rows.
    """

    lower: Array
    upper: Array
    count: Array
    entry: Array
    stress: Array | None
    n: int

    def __init__(
        self,
        time: ArrayLike | None = None,
        status: ArrayLike | None = None,
        count: ArrayLike | None = None,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        stress: ArrayLike | None = None,
        positive: bool = True,
        _origin: Origin = Origin(),  # noqa: B008
    ) -> None:
        self._origin = _origin
        self._store(*checked_arrays(_origin, time, status, count, lower, upper, entry, stress))
        if positive:
            self._require_positive()
        if count is not None and not self.count.all():
            self._drop_empty_rows()

    def _store(self, lower: Array, upper: Array, count: Array, entry: Array, stress: Array | None) -> None:
        for array in (lower, upper, count, entry, stress):
            if array is not None:
                array.flags.writeable = False
        self.lower, self.upper, self.count, self.entry, self.stress = lower, upper, count, entry, stress
        self.n = int(count.sum())

    def _require_positive(self) -> None:
        lower, upper, entry = self.lower, self.upper, self.entry
        if lower.min() > 0 and entry.max() == -np.inf:
            return
        wrong = (upper <= 0) | ((lower <= 0) & (upper == np.inf))
        wrong |= ((lower < 0) & (lower > -np.inf)) | ((entry < 0) & (entry > -np.inf))

        def fault(row: int) -> str:
            value = min(end[row] for end in (lower, upper, entry) if end[row] > -np.inf)
            return (
                f"a time must be positive, not {value:g}. Only a family on the real line, such as normal, "
                "takes it (in Python, read the data with positive=False)"
            )

        self._origin.refuse(wrong, fault)

    def _drop_empty_rows(self) -> None:
        # A row of no units would give 0 times -inf in a likelihood.
        empty = self.count == 0
        note = f"{np.count_nonzero(empty)} row(s) with count 0 hold no units, and are left out"
        vars(self).update(vars(self.subset(~empty)))
        self._origin = Origin(self._origin.name, self._origin.rows, (*self._origin.notes, note))

    def subset(self, rows: Any) -> "LifeData":
        """The rows picked by a mask, a slice or an array of positions."""
        try:
            picked = np.atleast_1d(np.arange(len(self))[rows])
        except IndexError as error:
            raise InputError(f"cannot pick these rows: {error}") from None
        if not picked.size:
            raise InputError("the subset has no rows")
        part, origin = copy.copy(self), self._origin
        stress = None if self.stress is None else self.stress[picked]
        part._store(self.lower[picked], self.upper[picked], self.count[picked], self.entry[picked], stress)
        part._origin = Origin(
            origin.name, picked + 1 if origin.rows is None else origin.rows[picked], origin.notes
        )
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
    def failures(self) -> int:
        """The number of units known to have failed, at a known time or not."""
        return int(self.count.sum(where=self.upper < np.inf))

    @property
    def is_complete(self) -> bool:
        """Whether every unit was watched from new to a known failure time. Rows may have counts."""
        return bool(self.exact.all()) and not self.truncated.any()

    @property
    def notes(self) -> tuple[str, ...]:
        """What reading left out or assumed, such as a title line or an unused column."""
        return self._origin.notes

    def json_fields(self) -> dict[str, Any]:
        kinds = ("exact", "right_censored", "left_censored", "interval_censored", "truncated")
        units = {kind: int(self.count.sum(where=getattr(self, kind))) for kind in kinds}
        return {"n": self.n, "rows": len(self), "failures": self.failures, **units, "notes": self.notes}

    def blocks(self) -> list[Block]:
        entries = self.json_fields()
        labels = {
            "exact": "failed at a known time",
            "right_censored": "still running",
            "left_censored": "failed before the first inspection",
            "interval_censored": "failed between inspections",
            "truncated": "entered late (left-truncated)",
        }
        rows = [(label, entries[kind]) for kind, label in labels.items() if entries[kind]]
        levels = "" if self.stress is None else f", at {len(np.unique(self.stress, axis=0))} stress level(s)"
        title = f"{self.n} units in {len(self)} rows{levels}"
        return [Table(title, ("kind", "units"), rows), *(f"Note: {note}." for note in self.notes)]
