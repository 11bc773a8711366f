"""Decides which column of a table is what, and refuses where a guess could change the answer."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lifederive.core.errors import InputError
from lifederive.data import cells, names, status
from lifederive.data.data_table import DataTable
from lifederive.data.origin import option, quoted

Column = str | int

_NAMES = {"count": names.COUNT, "lower": names.LOWER, "upper": names.UPPER, "entry": names.ENTRY}
_STATUS_NAMES = names.STATUS | names.CENSORED | names.EITHER_SENSE
# A column of numbers with such a name is too likely to matter to be left out, and too unsure to be used.
_HINTS = {
    "status": r"(.*_)?(cens|susp|status).*",
    "count": r"n|num|number|units|w|wt|weights?|(.*_)?(counts?|qty|quantity|freq)(_.*)?|(n|no|num|number)_.*",
    "entry": r"(.*_)?(entry|enter|entered|trunc.*|start|begin|from)(_.*)?|.*entry|t_0|time_0",
    "upper": r"(.*_)?(upper|lower|end|stop)(_.*)?|(t|time)_2",
}
_DOUBTS = {
    "status": "may say which units failed. Use it with --status-column if 1 is failed, or with "
    "--censored-column if 1 is still running",
    "count": "may give the number of units in each row. Use it with --count-column",
    "entry": "may give the age at which observation began. Use it with --entry-column",
    "upper": "may give the end of an interval. Use it with --lower-column and --upper-column",
}


@dataclass
class Roles:
    """Positions of the columns in use."""

    single: dict[str, int] = field(default_factory=dict)
    statuses: dict[int, bool | None] = field(default_factory=dict)
    """Each status column, with whether 1 in it means failed."""
    stresses: list[int] = field(default_factory=list)

    def positions(self) -> list[int]:
        return [*self.single.values(), *self.statuses, *self.stresses]


def assign(
    table: DataTable, given: Mapping[str, Column], stresses: Sequence[Column], ignored: Sequence[Column]
) -> Roles:
    """Columns that the user named come first; the rest are recognised by their names."""
    roles = Roles(stresses=[table.position(column) for column in stresses])
    for role, column in given.items():
        if role in ("status", "censored"):
            index = table.position(column)
            # Someone who points at a column named censored may not mean to turn its sense round.
            contrary = role == "status" and status.sense_of(table.names[index]) is False
            roles.statuses[index] = None if contrary else role == "status"
        else:
            roles.single[role] = table.position(column)
    named = roles.positions() + [table.position(column) for column in ignored]
    if len(set(named)) < len(given) + len(stresses) + len(ignored):
        raise InputError(f"{table.name}: the options give one column two uses")
    free = {index: names.key(name) for index, name in enumerate(table.names) if index not in named}
    _recognise(table, roles, free)
    _check_times(table, roles)
    _account_for_the_rest(table, roles, free)
    return roles


def _recognise(table: DataTable, roles: Roles, free: dict[int, str]) -> None:
    """Moves columns from `free` to `roles`."""

    def take(role: str, candidates: list[int]) -> None:
        exact = [index for index in candidates if free[index] == role]
        if role not in roles.single and (index := table.only(role, exact or candidates)) is not None:
            roles.single[role] = index
            if free.pop(index) != role and table.names[index] and (role != "time" or len(candidates) > 1):
                table.notes.append(f"{table.label(index)} is read as {role}")

    for role, words in _NAMES.items():
        if role in ("count", "entry") or "time" not in roles.single:
            take(role, [i for i, key in free.items() if key in words and "hz" not in table.names[i].lower()])
    if not roles.statuses:
        for index in [index for index, key in free.items() if key in _STATUS_NAMES]:
            roles.statuses[index] = status.sense_of(table.names[index])
            del free[index]
    if "lower" not in roles.single or "upper" not in roles.single:
        take("time", _time_candidates(table, roles, free))
    elif "time" in free.values():
        raise InputError(
            f"{table.name} has time as well as lower and upper; keep time with {option('time_column')}, "
            "or leave it out with --ignore-column"
        )
    if not roles.stresses:
        roles.stresses = _stress_columns(table, free)
        for index in roles.stresses:
            del free[index]


def _time_candidates(table: DataTable, roles: Roles, free: dict[int, str]) -> list[int]:
    if exact := [index for index, key in free.items() if key == "time"]:
        return exact
    # Alone, T is a time; beside hours it is a temperature.
    timelike = [
        index
        for index, key in free.items()
        if key in names.TIME
        or (
            names.TIME.intersection(names.tokens(table.names[index]))
            and table.is_numeric(index)
            and not _hint(key)
        )
    ] or [index for index, key in free.items() if key in ("t", "x")]
    if timelike or roles.positions():
        return timelike
    numeric = (
        list(free) if len(free) == 1 else [i for i in free if table.is_numeric(i) and not _is_index(table, i)]
    )
    if len(numeric) != 1:
        return []
    name = table.names[numeric[0]]
    if name and (
        cells.tidy(name) in cells.EMPTY_WORDS
        or re.search(r"^#[A-Z]|(?<![\w^(])\d", re.sub(r"[(\[].*", "", name))
    ):
        raise InputError(
            f"{table.name}, row {table.rows[0] - 1}: {quoted([name])} is not a number. If it is the name of "
            f"the column, confirm that with {option('time_column')} 1"
        )
    if name:
        table.notes.append(f"{table.label(numeric[0])} is read as time")
    return numeric


def _stress_columns(table: DataTable, free: dict[int, str]) -> list[int]:
    if stated := [index for index, key in free.items() if key.partition("_")[0] == "stress"]:
        return stated
    usual = [
        index
        for index, key in free.items()
        if key.partition("_")[0] in names.STRESS and all(map(cells.is_number, table.sample(index)))
    ]
    table.notes.extend(f"{table.label(index)} is read as stress" for index in usual)
    return usual


def _check_times(table: DataTable, roles: Roles) -> None:
    ends = [role for role in ("lower", "upper") if role in roles.single]
    if len(ends) == 1 or (ends and "time" in roles.single):
        raise InputError(
            f"{table.name}: give time, or both lower and upper; the columns are {table.listing()}. "
            f"Name them with {option('lower_column')} and --upper-column, or use --time-column alone"
        )
    if ends and roles.statuses:
        raise InputError(
            f"{table.name}: with lower and upper, an empty cell marks an open end, and "
            f"{table.label(min(roles.statuses))} has no use; leave it out with {option('ignore_column')}"
        )
    if not ends and "time" not in roles.single:
        raise InputError(
            f"{table.name}: cannot tell which column holds the times; the columns are {table.listing()}. "
            f"Name it time in a header, or give {option('time_column')}, and --status-column if there is one"
        )


def _hint(key: str) -> str | None:
    return next((role for role, pattern in _HINTS.items() if re.fullmatch(pattern, key)), None)


def _is_index(table: DataTable, index: int) -> bool:
    sample = table.sample(index)
    if len(sample) < 3 or not sample[0].isdecimal():
        return False
    return sample == [str(int(sample[0]) + step) for step in range(len(sample))]


def _account_for_the_rest(table: DataTable, roles: Roles, free: dict[int, str]) -> None:
    settled = set(roles.single)
    if roles.statuses or "lower" in roles.single:
        settled.add("status")
    for index in free:
        if not _is_index(table, index) and (doubt := _doubt(table, index, settled)):
            raise InputError(
                f"{table.name}: {table.label(index)} {doubt}; or leave it out with {option('ignore_column')}"
            )
    if len(free) > 1:
        table.notes.append(
            f"columns {quoted(table.names[index] or index + 1 for index in free)} are not used"
        )
    elif free:
        table.notes.append(f"{table.label(min(free))} is not used")


def _doubt(table: DataTable, index: int, settled: set[str]) -> str | None:
    """Why an unused column may change the meaning of the rest, and what to do about it."""
    units = names.TIME_UNITS.intersection(map(cells.tidy, table.sample(index)))
    if len(units) > 1:
        return f"holds several units, {quoted(sorted(units))}. Convert the times to one"
    key = names.key(table.names[index])
    role = _hint(key) if table.is_numeric(index) and key not in ("lower", "upper") else None
    if "status" not in settled and status.looks_like_status(table, index):
        role = "status"
    return None if role is None or role in settled else _DOUBTS[role]
