"""Ages from the day on which each unit started and the day on which it ended."""

import re

import numpy as np

from lifederive.core import arguments
from lifederive.core.errors import InputError
from lifederive.core.types import Array, Mask
from lifederive.data.advice import Choice, offer
from lifederive.data.columns import hints
from lifederive.data.columns.contents import Contents
from lifederive.data.columns.roles import Roles
from lifederive.data.origin import counted, option, quoted
from lifederive.data.tables import cells, dates, units


def take_dates(roles: Roles) -> bool:
    """Takes the start and the end from a table that has two columns of dates and no ages."""
    table, until = roles.table, roles.options.observed_until
    found = [
        column
        for column in roles.free.values()
        if column.is_dates and column.table.names[column.index] != until
    ]
    if len(found) < 2:
        return False
    found.sort(key=_typical_date)
    if len(found) > 2:
        raise table.refusal(
            f"the columns {quoted(table.names[column.index] for column in found)} all hold dates",
            _date_choices(found[:4]),
        )
    roles.take("start", found[0].index)
    roles.take("end", found[1].index)
    return True


def _as_date(text: str) -> str:
    return dates.from_number(text) or text


def _typical_date(column: Contents) -> tuple[bool, float]:
    """Sorts the start first: every unit has one, and it is the earlier."""
    texts = list(map(_as_date, column.cells))
    order = (dates.orders_that_fit(texts) or ["dmy"])[0]
    values = [value for cell in texts if (value := dates.seconds(cell, order)) is not None]
    return bool(column.blank.any()), sum(values) / (len(values) or 1)


def _date_choices(found: list[Contents]) -> list[Choice]:
    choices = []
    for start in (column for column in found if not column.blank.any()):
        for end in found[found.index(start) + 1 :]:
            life = f"if a life runs from {start.label} to {end.label}"
            named = {"start_column": start.reference, "end_column": end.reference}
            for last in found[found.index(start) + 1 :] if end.blank.any() else ():
                if last is not end and not (last.blank & end.blank).any():
                    seen = f"{life}, and a unit with no end was last seen working at {last.label}"
                    choices.append(Choice(seen, **named, observed_until=last.reference))
            choices.append(Choice(life, **named))
    ends = {"start_column": found[0].reference, "end_column": found[-1].reference}
    return choices or [Choice("if a life runs from the first to the last", **ends)]


class Calendar:
    """Turns a table's dates into ages. Start and end may also be plain numbers, such as years."""

    def __init__(self, roles: Roles) -> None:
        self._roles, self._table = roles, roles.table
        self._until = self._until_column()
        start = Contents(self._table, roles.single["start"])
        compact = all(len(cell) == len("20241231") and dates.from_number(cell) for cell in start.cells)
        self._is_dated = start.numbers is None or start.is_dates or compact
        self._in_numbers = self._is_dated and start.numbers is not None
        self.unit = self._unit()
        self._order = self._date_order() if self._is_dated else ""
        self._start = self._moments(start.index)
        self._table.origin.refuse(np.isnan(self._start), lambda row: f"{start.label} is empty")

    def _unit(self) -> str | None:
        given = self._roles.options.time_unit
        if not self._is_dated:
            return given
        unit = "days" if given is None else units.unit_of_word(str(given).lower()) or given
        return arguments.choice("time_unit", unit, units.SECONDS_IN)

    def _until_column(self) -> int | None:
        until = self._roles.options.observed_until
        for index, column in self._roles.free.items():
            if str(until) in (self._table.names[index], str(column.reference)):
                self._roles.take("observed_until", index)
                return index
        return None

    def _texts(self, index: int) -> list[str]:
        texts = self._table.words(index)
        return list(map(_as_date, texts)) if self._in_numbers else texts

    def _date_order(self) -> str:
        if (given := self._roles.options.date_order) is not None:
            return arguments.choice("date_order", given, dates.ORDERS)
        used = [
            self._roles.single.get(role) for role in ("start", "end", "observed_until", "entry", "cutoff")
        ]
        texts = {text for index in used if index is not None for text in self._texts(index)}
        orders = dates.orders_that_fit(texts | {str(self._roles.options.observed_until)})
        if len(orders) < 2:
            return (orders or dates.orders_that_fit(self._texts(self._roles.single["start"])[:1]) or ["dmy"])[
                0
            ]
        texts.add(str(self._roles.options.observed_until))
        example = min(text for text in texts if dates.seconds(text, "dmy") != dates.seconds(text, "mdy"))
        raise self._table.refusal(
            f"{quoted([example])} may have the day or the month first",
            [
                Choice("if the day comes first", date_order="dmy"),
                Choice("if the month does", date_order="mdy"),
            ],
        )

    def _moments(self, index: int) -> Array:
        if not self._is_dated:
            return self._table.numbers(index)
        texts = self._texts(index)
        known = {
            text: np.nan if cells.tidy(text) in cells.EMPTY_WORDS else dates.seconds(text, self._order)
            for text in set(texts)
        }
        self._table.origin.refuse(
            np.array([known[text] is None for text in texts]),
            lambda row: (
                f"{quoted([texts[row]])} in {self._table.label(index)} is not a date, or not in the order "
                f"{self._order}; write it as 2024-12-31"
            ),
        )
        return np.array([known[text] for text in texts], dtype=float)

    def _since_start(self, moments: Array | float) -> Array:
        return (moments - self._start) / (units.SECONDS_IN[str(self.unit)] if self._is_dated else 1)

    def ages(self, index: int) -> Array:
        """A column of dates as ages. One of numbers beside dates holds ages already."""
        if self._is_dated and not self._in_numbers and not Contents(self._table, index).is_dates:
            return self._table.numbers(index)
        return self._since_start(self._moments(index))

    def _last_seen(self) -> Array:
        if self._until is not None:
            return self._since_start(self._moments(self._until))
        text = str(self._roles.options.observed_until)
        if self._is_dated:
            moment = dates.seconds(_as_date(text), self._order)
        else:
            moment = cells.parse(text, self._table.decimal or ".")
        if moment is None or not np.isfinite(moment):
            kind = "a date such as 2024-12-31" if self._is_dated else "a number"
            raise InputError(f"observed_until must be {kind}, or the name of a column, not {text!r}")
        return self._since_start(moment)

    def times(self, failed: Mask | None) -> tuple[Array, Mask]:
        """Each unit's age, and the units with no end, which are still running."""
        table, end = self._table, self._roles.single["end"]
        times, label = self._since_start(self._moments(end)), table.label(end)
        unended, origin = np.isnan(times), table.origin
        origin.refuse(
            times < 0, lambda row: f"{label} comes before {table.label(self._roles.single['start'])}"
        )
        if failed is not None:
            origin.refuse(unended & failed, lambda row: f"the unit has failed, but {label} is empty")
        elif not hints.suggests(table.names[end], "failure"):
            table.warnings.append(f"there is no status, so every date in {label} is taken as a failure")
        if self._roles.options.observed_until is None:
            if unended.any():
                problem = (
                    f"{table.name}: {label} is empty for {counted(unended.sum(), 'row')}, whose ages depend "
                    "on the day on which observation ended. Ages are in days, unless you give --time-unit"
                )
                meaning = "if they were still running on DATE, such as 2024-12-31, or a column of such dates"
                raise InputError(offer(problem, [Choice(meaning, observed_until="DATE")]))
            return times, unended
        last_seen = self._last_seen()
        origin.refuse(
            unended & ~(last_seen >= 0),
            lambda row: f"the unit has no end, and {option('observed_until')} is empty or before its start",
        )
        if self._until is None:
            origin.refuse(times > last_seen, lambda row: f"{label} comes after {option('observed_until')}")
        return np.where(unended, last_seen, times), unended

    def describe(self) -> str:
        table, single, until = self._table, self._roles.single, self._roles.options.observed_until
        ages = f"time{f' in {self.unit}' if self.unit else ''} from {table.label(single['start'])}"
        order = {"dmy": ", day first", "mdy": ", month first", "ymd": "", "": ""}[self._order]
        if not re.match(r"\d\d?\W+\d", self._texts(single["start"])[0]):
            order = ""
        last = table.label(self._until) if self._until is not None else until
        running = "" if until is None else f" (empty: still running at {last})"
        return f"{ages} to {table.label(single['end'])}{running}{order}"
