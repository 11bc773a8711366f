"""Puts the columns in use together as rows of life data, and says in words how it did so."""

import re
from dataclasses import dataclass, field

import numpy as np

from lifederive.core.errors import InputError
from lifederive.core.types import Array, Rows
from lifederive.data.advice import ignoring
from lifederive.data.columns import count_tables, ends, status
from lifederive.data.columns.ages import Calendar
from lifederive.data.columns.roles import Roles
from lifederive.data.columns.status_words import Kind
from lifederive.data.origin import StressColumn, counted, option, quoted
from lifederive.data.tables import cells, names, units

_SAID = {"entry": "age at entry", "cutoff": "cutoff", "side": "side of truncation", "count": "count"}


@dataclass
class Lifetimes:
    """A row for each row of the table, as `LifeData` takes them."""

    lower: Array
    upper: Array
    has_status: bool
    """Whether anything in the table could mark a unit as still running."""
    columns: dict[str, Array] = field(default_factory=dict)
    """Any of count, entry, cutoff and stress."""
    counts: count_tables.Counts | None = None
    said: list[str] = field(default_factory=list)

    def rows(self) -> tuple[Rows | slice, dict[str, Array]]:
        """The arguments of `LifeData`, and the row of the table from which each of their rows comes."""
        if self.counts is None:
            return slice(None), {"lower": self.lower, "upper": self.upper, **self.columns}
        last_seen = np.where(np.isfinite(self.upper), self.upper, self.lower)
        count = np.column_stack([self.counts.failed, self.counts.running]).ravel()
        kept = np.flatnonzero(count) if count.any() else np.arange(len(count))
        both = {
            "lower": np.column_stack([self.lower, last_seen]).ravel()[kept],
            "upper": np.column_stack([self.upper, np.full(len(last_seen), np.inf)]).ravel()[kept],
            "count": count[kept],
        }
        return kept // 2, both | {name: values[kept // 2] for name, values in self.columns.items()}


def read_lifetimes(roles: Roles) -> Lifetimes:
    table, single, options = roles.table, roles.single, roles.options
    _refuse_idle_options(roles)
    counts = count_tables.read_counts(roles) if roles.is_count_table else None
    statuses = status.read_statuses(table, roles.statuses, options)
    if "time" in single:
        times, signs = status.read_signed_times(table, single["time"])
        statuses += signs
    kinds = status.combined(table, statuses, roles.statuses)
    stress = np.column_stack([table.numbers(index) for index in roles.stresses]) if roles.stresses else None
    calendar = Calendar(roles) if "start" in single else None
    if "lower" in single:
        lower, upper = ends.from_ends(
            roles, table.numbers(single["lower"]), table.numbers(single["upper"]), kinds
        )
    else:
        if calendar is not None:
            times, unended = calendar.times(None if kinds is None else kinds != Kind.RUNNING)
            if kinds is None and unended.any():
                kinds = np.where(unended, Kind.RUNNING, Kind.FAILED).astype(np.int8)
        levels = count_tables.stress_levels(stress if options.failed_when == "between" else None, len(times))
        lower, upper = ends.from_times(roles, times, kinds, levels)
    read_age = table.numbers if calendar is None else calendar.ages
    columns: dict[str, Array] = {
        role: read_age(single[role]) for role in ("entry", "cutoff") if role in single
    }
    if calendar is not None and "entry" in columns:
        # A unit that started after observation began was watched from new.
        columns["entry"] = np.maximum(columns["entry"], 0)
    ends.truncation_ages(roles, columns, lower, upper)
    if "count" in single:
        columns["count"] = _counts(roles)
    if stress is not None:
        columns["stress"] = stress
    has_status = (
        counts is not None
        or not np.isfinite(upper).all()
        or any(sense not in status.PARTIAL for sense in roles.statuses.values())
    )
    lifetimes = Lifetimes(lower, upper, has_status, columns, counts)
    lifetimes.said = _describe(roles, lifetimes, statuses, calendar)
    if counts is not None and "lower" in single and counts.running[np.isfinite(upper)][:-1].any():
        table.warnings.append("the survivors of an interval are taken as working at its upper end")
    return lifetimes


def _refuse_idle_options(roles: Roles) -> None:
    """An option that had no effect would leave its user believing that it had."""
    options, name = roles.options, roles.table.name
    for key, value in {"observed_until": options.observed_until, "date_order": options.date_order}.items():
        if value is not None and "start" not in roles.single:
            raise InputError(f"{name}: {option(key)} needs --start-column and --end-column")
    if options.table_rows is not None and not roles.is_count_table:
        raise InputError(f"{name}: {option('table_rows')} needs --failed-count-column")
    if roles.is_count_table and "start" in roles.single:
        raise InputError(f"{name}: a table of counts needs a column of times, not a start and an end")


def _counts(roles: Roles) -> Array:
    table, index = roles.table, roles.single["count"]
    counts = table.numbers(index)
    if not roles.given("count") and (fractional := np.isfinite(counts) & (counts != np.floor(counts))).any():
        table.warnings.append(
            f"{table.label(index)} is not whole in {counted(fractional.sum(), 'row')}, so it is read as "
            "weights: a row of weight 0.5 counts as half a unit"
        )
    return counts


def stress_columns(roles: Roles) -> tuple[StressColumn, ...]:
    def describe(index: int) -> StressColumn:
        heading = roles.table.heading(index)
        unit = units.temperature_unit(heading) or units.bracketed(heading)
        named = bool(roles.options.stresses) or roles.key(index).partition("_")[0] in names.STRESS | {
            "stress"
        }
        return StressColumn(roles.table.label(index), units.is_temperature(heading), unit, named)

    return tuple(map(describe, roles.stresses))


def _time_unit(roles: Roles) -> str | None:
    """The one unit of every column of ages, from their headers, a column of units, or the option."""
    table, said = roles.table, {}
    for role in ("time", "lower", "upper", "entry", "cutoff"):
        if role in roles.single and (unit := units.time_unit(table.heading(roles.single[role]))):
            said[unit] = table.label(roles.single[role])
    if len(said) > 1:
        columns = " and ".join(f"{label} in {unit}" for unit, label in said.items())
        raise InputError(f"{table.name} has {columns}; convert them to one unit")
    for column in roles.free.values():
        words = names.TIME_UNITS.intersection(map(cells.tidy, column.cells))
        if len({units.unit_of_word(word) for word in words}) > 1:
            raise table.refusal(
                f"{column.label} holds several units, {quoted(sorted(words))}; convert the times to one",
                [ignoring(column.reference, "the times are in one unit already")],
            )
        if len(column.levels) == 1 and words and not said:
            said[str(units.unit_of_word(min(words)))] = column.label
    given = roles.options.time_unit
    if given is not None and said and (units.unit_of_word(str(given).lower()) or given) not in said:
        raise InputError(
            f"{table.name}: the times are in {min(said)}, and {option('time_unit')} does not convert them; "
            "it sets the unit of ages from dates"
        )
    return min(said, default=given)


def _describe(
    roles: Roles, lifetimes: Lifetimes, statuses: list[status.Status], calendar: Calendar | None
) -> list[str]:
    table, single, when = roles.table, roles.single, roles.options.failed_when
    if calendar is not None:
        said = [calendar.describe()]
    else:
        unit = _time_unit(roles)
        source = " and ".join(
            table.label(single[role]) for role in ("time", "lower", "upper") if role in single
        )
        # A header that scales its unit, as in "1000 h", is quoted in full beside it.
        scaled = unit and re.search(
            r"\d|thousand|million|\bk\b", source.replace("column ", "", 2), re.IGNORECASE
        )
        what = "time" if "time" in single else "lower and upper"
        said = [f"{what}{f' in {unit}' if unit and not scaled else ''} from {source}"]
    said += [f"status from {item.source} ({item.legend})" for item in statuses]
    if lifetimes.counts is not None:
        said.append(lifetimes.counts.description)
    elif not (lifetimes.has_status or statuses):
        said.append("no status, so every unit failed")
    elif "lower" in single and not statuses:
        said.append("an empty upper end is still running")
    if when is not None:
        said.append(f"failures {ends.FAILED_WHEN[when]}")
    said += [f"{words} from {table.label(single[role])}" for role, words in _SAID.items() if role in single]
    for stress in stress_columns(roles):
        unit = stress.unit if stress.unit in units.TEMPERATURE_UNITS else None
        said.append(f"stress{f' in {unit}' if unit else ''} from {stress.label}")
    return said
