"""Tables with a row for each time: how many units failed, and how many survived or were tested."""

from dataclasses import dataclass

import numpy as np

from lifederive.core.types import Array, Rows
from lifederive.data.advice import Choice
from lifederive.data.columns import hints
from lifederive.data.columns.ends import FAILED_WHEN, rows_by_level
from lifederive.data.columns.roles import Roles
from lifederive.data.tables import names

TABLE_ROWS = {
    "separate": "each row has units of its own",
    "followed": "the rows follow the same units",
    "cumulative": "each row counts all failures so far of the same units",
}
OTHER_ROLES = {"running_count": "survived", "tested": "were tested"}


@dataclass(frozen=True)
class Counts:
    """For each row of the table, the units that failed and those last seen running."""

    failed: Array
    running: Array
    description: str


def stress_levels(stress: Array | None, rows: int) -> Rows:
    """A number for the stress of each row."""
    return (
        np.zeros(rows, np.intp)
        if stress is None
        else np.unique(stress, axis=0, return_inverse=True)[1].ravel()
    )


class CountTable:
    """The counts of a table, with its rows in order of time within each stress."""

    def __init__(self, roles: Roles) -> None:
        table, single = roles.table, roles.single
        self._roles = roles
        self.failed = self._counts("failed_count")
        self.units = (
            self._counts("tested") if "tested" in single else self.failed + self._counts("running_count")
        )
        table.origin.refuse(
            self.failed > self.units,
            lambda row: f"{self.failed[row]:g} units failed, of {self.units[row]:g} tested",
        )
        times = table.numbers(single["time" if "time" in single else "lower"])
        stress = (
            np.column_stack([table.numbers(index) for index in roles.stresses]) if roles.stresses else None
        )
        groups = rows_by_level(stress_levels(stress, len(times)))
        ordered = [
            rows[np.argsort(np.nan_to_num(times[rows], nan=-np.inf), kind="stable")] for rows in groups
        ]
        self._earlier = np.concatenate([rows[:-1] for rows in ordered])
        self._later = np.concatenate([rows[1:] for rows in ordered])

    def _counts(self, role: str) -> Array:
        table, index = self._roles.table, self._roles.single.get(role)
        if index is None:
            return np.zeros(len(table.rows))
        counts = table.numbers(index)
        counts = counts if role == "tested" else np.where(np.isnan(counts), 0, counts)
        table.origin.refuse(
            ~((counts >= 0) & (counts < np.inf)),
            lambda row: f"{table.label(index)} must be a number of units",
        )
        return counts

    def split(self, rows: str) -> tuple[Array, Array]:
        """Each row's new failures, and the units last seen there. Neither is negative if `rows` fits."""
        failed, running = self.failed.copy(), self.units - self.failed
        if rows == "cumulative":
            failed[self._later] -= self.failed[self._earlier]
        if rows != "separate" and self._roles.has(*OTHER_ROLES):
            running[self._earlier] -= (running + failed)[self._later]
        return failed, running

    def _fits(self, rows: str) -> bool:
        return rows == "separate" or bool(self._later.size and min(map(np.min, self.split(rows))) >= 0)

    def evident_rows(self) -> str | None:
        """What the rows are, if a name says so, or each row starts with just those that survived the last."""
        table, single = self._roles.table, self._roles.single
        if hints.suggests(table.names[single["failed_count"]], "cumulative"):
            return "cumulative"
        if "tested" in single and "risk" in names.tokens(table.names[single["tested"]]):
            return "followed"
        if self._roles.has(*OTHER_ROLES) and self._later.size > 1 and self.failed[self._earlier].any():
            return None if self.split("followed")[1][self._earlier].any() else "followed"
        return None

    def possible_rows(self) -> list[str]:
        evident = self.evident_rows()
        if evident is not None and self._fits(evident):
            return [evident]
        steady = (self.units[self._earlier] == self.units[self._later]).all()
        fitting = {"separate": True, "followed": self._roles.has(*OTHER_ROLES), "cumulative": steady}
        return [rows for rows in TABLE_ROWS if fitting[rows] and self._fits(rows)]


def read_counts(roles: Roles) -> Counts:
    source, options, single = roles.table, roles.options, roles.single
    table = CountTable(roles)
    if options.failed_when is None and roles.has("time"):
        raise source.refusal(
            f"{source.label(single['failed_count'])} counts failures, but does not say when they came",
            [Choice(f"if they came {said}", failed_when=when) for when, said in FAILED_WHEN.items()],
        )
    rows, *rivals = [options.table_rows] if options.table_rows else table.possible_rows()
    if options.failed_when == "by" and rows != "separate":
        raise source.refusal(
            f"{TABLE_ROWS[rows]}, so each failure came after the time before it",
            [
                Choice("if so", failed_when="between"),
                Choice(f"if {TABLE_ROWS['separate']}", table_rows="separate"),
            ],
        )
    if rivals and options.failed_when != "by":
        other = Choice(f"if {TABLE_ROWS[rivals[0]]}", table_rows=rivals[0])
        source.warnings.append(f"it is assumed that {TABLE_ROWS[rows]}. Add {other}")
    failed, running = table.split(rows)
    source.origin.refuse(
        (failed < 0) | (running < 0),
        lambda row: f"the counts here and at the next or last time cannot be right if {TABLE_ROWS[rows]}",
    )
    if not roles.has(*OTHER_ROLES):
        source.warnings.append("no column counts survivors, so it is assumed that every unit failed")
    said = {"failed_count": "failures", "running_count": "survivors", "tested": "units tested"}
    columns = ", ".join(f"{said[role]} from {source.label(single[role])}" for role in said if role in single)
    return Counts(failed, running, f"{columns} ({TABLE_ROWS[rows]})")
