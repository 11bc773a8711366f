"""Finds the columns that hold the times: one of ages, the two ends of an interval, or two of dates."""

import re
from itertools import permutations

import numpy as np

from lifederive.core.errors import InputError
from lifederive.data.advice import Choice, ignoring
from lifederive.data.columns import ages, hints, status_words
from lifederive.data.columns.contents import Contents
from lifederive.data.columns.roles import Roles
from lifederive.data.columns.status_words import Kind
from lifederive.data.origin import option, quoted
from lifederive.data.tables import cells, names, units

_MOST_COLUMNS = 12
"""So many are searched for a pair, or offered in a refusal."""


def recognise_times(roles: Roles) -> None:
    """Leaves `roles` with time, with lower and upper, or with start and end."""
    if roles.has("start", "end"):
        if not all(map(roles.has, ("start", "end"))) or roles.has("time", "lower", "upper"):
            raise InputError(
                f"{roles.table.name}: give both {option('start_column')} and --end-column, in place of a "
                "column of times"
            )
        return
    if roles.has("lower") and roles.has("upper"):
        _refuse_time_beside_ends(roles)
        return
    if not roles.has("time"):
        candidates = _named_times(roles)
        if not roles.has("lower", "upper") and _take_ends(roles, candidates):
            return
        if not candidates and not roles.has("lower", "upper") and ages.take_dates(roles):
            return
        if len(candidates) > 1 and sum(roles.key(index) == "time" for index in candidates) != 1:
            columns = [roles.free[index] for index in candidates]
            listed = quoted(roles.table.names[index] for index in candidates)
            raise roles.table.refusal(
                f"the columns {listed} could each be the time", _time_choices(roles, columns)
            )
        roles.take_one("time", candidates or _unnamed_time(roles))
    if roles.has("lower", "upper"):
        _pair_with_time(roles)
    elif not roles.has("time"):
        raise _no_time(roles)


def _refuse_time_beside_ends(roles: Roles) -> None:
    table = roles.table
    if roles.has("time"):
        raise InputError(f"{table.name}: give time, or lower and upper, but not all three")
    for index, column in roles.free.items():
        if roles.key(index) == "time" and not roles.given("lower", "upper"):
            raise table.refusal(
                "there is a time as well as lower and upper",
                [
                    Choice("if that is the age at failure, or so far", time_column=column.reference),
                    ignoring(column.reference, "each unit failed between lower and upper"),
                ],
            )


def _named_times(roles: Roles) -> list[int]:
    free = {index: column for index, column in roles.free.items() if not column.is_dates}
    if exact := [index for index in free if roles.key(index) == "time"]:
        return exact
    return [
        index
        for index, column in free.items()
        if roles.key(index) in names.TIME
        or (
            names.TIME.intersection(names.tokens(column.name))
            and roles.table.is_numeric(index)
            and (not hints.doubtful_role(column.name) or (roles.has("lower") and "end" in roles.key(index)))
        )
    ] or [
        # Alone, T is a time; beside hours, or with the unit K, it is a temperature.
        index
        for index, column in free.items()
        if roles.key(index) in ("t", "x") and (len(free) == 1 or not units.temperature_unit(column.name))
    ]


def _unnamed_time(roles: Roles) -> list[int]:
    """The only column that can hold the times, if there is one."""
    table, free = roles.table, list(roles.free.values())
    alone = not (roles.single or roles.statuses or roles.stresses)
    numeric = [column for column in free if table.is_numeric(column.index) and not column.is_index]
    if not alone or len(numeric) > 1:
        numeric = _possible_times(roles)
        numeric = [column for column in numeric if hints.is_timelike(column.name)] or numeric
    if alone and len(free) == 1:
        numeric = free
    if len(numeric) != 1:
        return []
    column, name = numeric[0], table.names[numeric[0].index]
    if name and (
        cells.tidy(name) in cells.EMPTY_WORDS
        or re.search(r"^#[A-Z]|(?<![\w^(])\d", re.sub(r"[(\[].*", "", name))
    ):
        raise InputError(
            f"{table.name}, row {table.rows[0] - 1}: {quoted([name])} is not a number. If it is the name of "
            f"the column, confirm that with {option('time_column')} {column.index + 1}"
        )
    if not alone and not hints.is_timelike(name):
        table.warnings.append(
            f"{column.label} is taken as the time, since no other can be; confirm that with "
            f"{Choice('', time_column=column.reference).flags}"
        )
    return [column.index]


def _possible_times(roles: Roles) -> list[Contents]:
    # In a file with no header, nothing says what the other columns are.
    return [
        column
        for column in roles.free.values()
        if (column.is_measure or (column.is_index and hints.is_timelike(column.name)))
        and column.name
        and (hints.is_timelike(column.name) or not hints.is_label(column.name))
        and units.is_temperature(column.name) is None
        and hints.doubtful_role(column.name) not in ("count", "status")
    ]


def ordered_pairs(columns: list[Contents]) -> list[tuple[Contents, Contents]]:
    """The pairs in which the first is never above the second, and sometimes below it."""
    return [
        (first, second)
        for first, second in permutations(columns[:_MOST_COLUMNS], 2)
        if first.numbers is not None
        and second.numbers is not None
        and not (first.numbers > second.numbers).any()
        and ((first.numbers < second.numbers).any() or (first.blank != second.blank).any())
    ]


def _status_kinds(roles: Roles) -> list[tuple[Contents, dict[str, Kind]]]:
    columns = [Contents(roles.table, index) for index in roles.statuses]
    return [(column, status_words.own_senses(column.levels)) for column in columns]


def _has_intervals(roles: Roles) -> bool:
    return Kind.INTERVAL in roles.statuses.values() or any(
        Kind.INTERVAL in senses.values() for _, senses in _status_kinds(roles)
    )


def _take_ends(roles: Roles, named_times: list[int]) -> bool:
    """Two columns are the ends of intervals if their names, or the statuses beside them, say so."""
    numeric = [column for column in roles.free.values() if column.numbers is not None]
    has_time = any(roles.key(index) == "time" for index in named_times)
    if len(numeric) < 2 or (has_time and not _has_intervals(roles)):
        return False
    usable = [
        column
        for column in numeric
        if not hints.is_label(column.name)
        and units.is_temperature(column.name) is None
        and hints.doubtful_role(column.name) != "count"
    ]
    pairs = [
        (first, second)
        for first, second in ordered_pairs(usable)
        if set(named_times) <= {first.index, second.index}
    ]
    named = [
        pair
        for pair in pairs
        if hints.suggests(pair[0].name, "lower") and hints.suggests(pair[1].name, "upper")
    ]
    # From and to may be the entry and the exit, if every row has a status and an end above its start.
    found = [pair for pair in named if not roles.statuses or _has_closed_or_open_rows(*pair)]
    if _has_intervals(roles):
        found = named or [pair for pair in pairs if _has_closed_or_open_rows(*pair)] or pairs
    elif not found and len(named_times) != 1:
        found = [pair for pair in pairs if _survivors_have_equal_ends(roles, *pair)]
    if len(found) != 1:
        return False
    roles.take("lower", found[0][0].index)
    roles.take("upper", found[0][1].index)
    return True


def _has_closed_or_open_rows(lower: Contents, upper: Contents) -> bool:
    return bool(np.any(lower.numbers == upper.numbers) or upper.blank.any())


def _survivors_have_equal_ends(roles: Roles, lower: Contents, upper: Contents) -> bool:
    for column, senses in _status_kinds(roles):
        running = np.array([senses.get(word) == Kind.RUNNING for word in column.words])
        if running.any() and np.all(np.asarray(lower.numbers == upper.numbers)[running]):
            return True
    return False


def _pair_with_time(roles: Roles) -> None:
    """Beside a status, a time is the end that has no column of its own, as in Weibull++ and in R's Surv."""
    table, end = roles.table, "lower" if roles.has("lower") else "upper"
    other = "upper" if end == "lower" else "lower"
    inspected = end == "lower" and (roles.given("lower") or roles.key(roles.single[end]) == "last_inspected")
    if roles.has("time") and roles.statuses and (inspected or _has_intervals(roles)):
        roles.single[other] = roles.single.pop("time")
        roles.time_is_upper = end == "lower"
        return
    column = table.reference(roles.single[end])
    problem = f"give time, or both lower and upper; the columns are {table.listing()}"
    if not roles.has("time") or roles.given("time"):
        raise InputError(
            f"{table.name}: {problem}. Name them with {option('lower_column')} and --upper-column, or use "
            "--time-column alone"
        )
    time = table.reference(roles.single["time"])
    ends = {f"{end}_column": column, f"{other}_column": time}
    truncation = (
        Choice("if that is the age at which observation began", time_column=time, entry_column=column)
        if end == "lower"
        else Choice("if a unit is seen only if it fails by then", time_column=time, cutoff_column=column)
    )
    raise table.refusal(
        problem,
        [
            Choice("if each unit failed between the two", **ends),
            truncation,
            Choice(
                f"which assumes that {table.label(roles.single[end])} says nothing of the lives",
                time_column=time,
                ignore_column=column,
            ),
        ],
    )


def _no_time(roles: Roles) -> InputError:
    table = roles.table
    problem = f"cannot tell which column holds the times; the columns are {table.listing()}"
    possible = _possible_times(roles) or [
        item for item in roles.free.values() if item.is_measure and not item.name
    ]
    if choices := _time_choices(roles, possible):
        return table.refusal(problem, choices)
    return InputError(
        f"{table.name}: {problem}. Name it time in a header, or give {option('time_column')}; or for two "
        "columns of dates, --start-column and --end-column"
    )


def _time_choices(roles: Roles, possible: list[Contents]) -> list[Choice]:
    choices = []
    for first, second in (
        ordered_pairs(possible) if len(possible) == 2 and not roles.has("lower", "upper") else ()
    ):
        one, two = first.reference, second.reference
        choices += [
            Choice("if each unit failed between the two", lower_column=one, upper_column=two),
            Choice(
                "if they are the ages at which observation began and ended", entry_column=one, time_column=two
            ),
            Choice("if the life is the second less the first", start_column=one, end_column=two),
        ]
    choices += [
        Choice(f"if {column.label} is the age at failure, or so far", time_column=column.reference)
        for column in possible[:_MOST_COLUMNS]
    ]
    return choices
