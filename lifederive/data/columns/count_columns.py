"""Recognises a table of counts, and offers the readings that its numbers allow."""

import numpy as np

from lifederive.core.errors import InputError
from lifederive.data.advice import Choice, Value, ignoring
from lifederive.data.columns import hints
from lifederive.data.columns.contents import Contents
from lifederive.data.columns.count_tables import OTHER_ROLES, TABLE_ROWS, CountTable
from lifederive.data.columns.ends import FAILED_WHEN
from lifederive.data.columns.roles import Roles
from lifederive.data.origin import option
from lifederive.data.tables import names, units

_STATUS_CODES = {"0", "1", "2", "3"}


def recognise_table(roles: Roles) -> None:
    """Takes the columns of counts if their names are clear, and refuses if they only look like counts."""
    if roles.is_count_table:
        _complete(roles)
    elif not (roles.given("status", "censored", "count") or roles.options.names_statuses):
        _recognise_unasked(roles)
    if not roles.is_count_table:
        return
    if roles.has("count") and not roles.has(*OTHER_ROLES):
        roles.single["tested"] = roles.single.pop("count")
    if (
        roles.statuses
        or roles.has("count")
        or not roles.has("failed_count")
        or all(map(roles.has, OTHER_ROLES))
    ):
        raise InputError(
            f"{roles.table.name}: a table of counts needs {option('failed_count_column')}, with either "
            "--running-count-column or --tested-column, and no other status or count"
        )


def _named_role(column: Contents) -> str | None:
    name, words = column.name, set(names.tokens(column.name))
    timelike = hints.is_timelike(name.lower().replace("surviv", ""))
    # One unreadable cell must not hide the table; it is refused later, by its row.
    spoiled = column.numbers is None and column.table.is_numeric(column.index)
    if (column.counts is None and not spoiled) or timelike or hints.suggests(name, "kind"):
        return None
    if hints.suggests(name, "running_count", "perhaps_running"):
        return "running_count"
    if hints.suggests(name, "failed_count") and not words & {"mode", "id", "cause"}:
        return "running_count" if words & {"not", "non", "without"} else "failed_count"
    counts = hints.doubtful_role(name) == "count" or names.key(name) in names.COUNT
    return "tested" if counts or hints.suggests(name, "tested", "perhaps_tested") else None


def _is_clearly_named(column: Contents) -> bool:
    """`survivors` and `at risk` can only count units, but `size` and `total` may measure anything."""
    return hints.suggests(column.name, "tested", "running_count") or "at_risk" in names.key(column.name)


def _may_count(column: Contents) -> bool:
    return (
        column.counts is not None
        and not (column.is_index and column.index == 0)
        and not hints.is_label(column.name)
        and not hints.is_timelike(column.name)
        and units.is_temperature(column.name) is None
    )


def _complete(roles: Roles) -> None:
    """Finds the column that the options leave out."""
    named = {index: _named_role(column) for index, column in roles.free.items()}
    for role in ("failed_count", "tested", "running_count"):
        found = [index for index in named if named[index] == role]
        if len(found) == 1 and not roles.has(
            *([role] if role == "failed_count" else [*OTHER_ROLES, "count"])
        ):
            roles.take(role, found[0])
    column = next(filter(_may_count, roles.free.values()), None)
    if column is not None and roles.has("failed_count") and not roles.has(*OTHER_ROLES, "count"):
        uses = [
            Choice(f"if so many {said}", **{f"{role}_column": column.reference})
            for role, said in OTHER_ROLES.items()
        ]
        raise roles.table.refusal(
            f"{column.label} may count the other units",
            [*uses, ignoring(column.reference, "every unit failed")],
        )


def _recognise_unasked(roles: Roles) -> None:
    table = roles.table
    statuses = [Contents(table, index) for index in roles.statuses]
    if not all(map(_named_role, statuses)):
        return
    counted = [Contents(table, roles.single["count"])] if roles.has("count") else []
    named = {column: _named_role(column) for column in [*statuses, *counted, *roles.free.values()]}
    pair = _pair(roles, named, statuses)
    if pair is None:
        return
    failed, other = pair
    if (role := named[other]) and named[failed] and (roles.options.failed_when or not roles.has("time")):
        for column in [*statuses, *counted]:
            roles.free[column.index] = column
        roles.statuses.clear()
        roles.single.pop("count", None)
        roles.take("failed_count", failed.index)
        roles.take(role, other.index)
        return
    choices = _choices(roles, failed, other, [role] if role else list(OTHER_ROLES))
    if not choices:
        return
    if failed.is_flag and role == "tested":
        choices.append(Choice("if 1 means that all of them failed", count_column=other.reference))
    if not statuses and not counted:
        both = [failed.reference, other.reference]
        choices.append(ignoring(both, "each row is one unit, which failed at its time"))
    raise table.refusal(
        f"{failed.label} and {other.label} look like numbers of units, but do not say when the failures came",
        choices,
    )


def _pair(
    roles: Roles, named: dict[Contents, str | None], statuses: list[Contents]
) -> tuple[Contents, Contents] | None:
    """The failures and the other units, if their names, or else the times themselves, suggest a table."""
    failed = next((column for column in named if named[column] == "failed_count"), None)
    others = [column for role in OTHER_ROLES for column in named if named[column] == role]
    others.sort(key=lambda column: (not _is_clearly_named(column), named[column] != "tested"))
    clear = [column for column in others if _is_clearly_named(column) and not column.is_flag]
    unknown = [column for column in named if not named[column] and _may_count(column) and not column.is_flag]
    if failed is not None:
        # A few small numbers are a status, unless the other column is plainly one of such a table.
        is_code = failed.is_flag or (failed in statuses and failed.levels.keys() <= _STATUS_CODES)
        plural = names.key(failed.name).endswith("s") and not failed.is_flag
        partners = clear if is_code and not plural else others + unknown
        return (failed, partners[0]) if partners else None
    if any(column not in clear for column in statuses) or roles.has("count"):
        return None
    counts = [column for column in unknown + others if column.counts is not None]
    columns = sorted(counts, key=lambda column: float(np.sum(np.asarray(column.counts))))
    if clear and unknown:
        return next(column for column in columns if column in unknown), clear[0]
    if len(columns) != 2 or not is_schedule(roles):
        return None
    fewer, more = (np.asarray(column.counts) for column in columns)
    # Survivors outnumber failures at first.
    return (columns[0], columns[1]) if 2 * fewer[0] <= more[0] and 2 * fewer.sum() <= more.sum() else None


def is_schedule(roles: Roles) -> bool:
    """Whether the times were planned, as inspections are: in even steps, or round and ever further apart."""
    if "lower" in roles.single:
        lower, upper = (Contents(roles.table, roles.single[end]).numbers for end in ("lower", "upper"))
        if lower is None or upper is None:
            return False
        return bool(2 * np.sum(lower[1:] == upper[:-1]) >= len(lower))
    times = Contents(roles.table, roles.single["time"]).numbers if "time" in roles.single else None
    if times is None or len(distinct := np.unique(times[np.isfinite(times)])) < 3:
        return False
    steps = np.round(np.diff(distinct) / np.ptp(distinct), 9)
    even = np.unique(steps, return_counts=True)[1].max() > 0.6 * len(steps)
    # Whole days in hours, fifties, or half years in months.
    readouts = (distinct % 24 == 0) | (distinct % 50 == 0) | ((distinct % 6 == 0) & (distinct <= 60))
    return bool(even or (readouts.all() and (np.diff(steps) >= 0).all()))


def _choices(roles: Roles, failed: Contents, other: Contents, possible: list[str]) -> list[Choice]:
    choices = []
    for role in possible if roles.has("time", "lower") else ():
        single = roles.single | {"failed_count": failed.index, role: other.index}
        try:
            table = CountTable(Roles(roles.table, roles.options, single, stresses=roles.stresses))
        except InputError:
            if _named_role(failed) and _is_clearly_named(other):
                raise
            continue
        named: dict[str, Value] = {"failed_count_column": failed.reference, f"{role}_column": other.reference}
        said = f"so many {OTHER_ROLES[role]}; " if len(possible) > 1 else ""
        for rows in table.possible_rows():
            if not roles.has("time"):
                choices.append(Choice(f"if {said}{TABLE_ROWS[rows]}", **named, table_rows=rows))
                continue
            for when in FAILED_WHEN if rows == "separate" else ("between", "at"):
                meaning = f"if {said}failures came {FAILED_WHEN[when]}, and {TABLE_ROWS[rows]}"
                choices.append(Choice(meaning, **named, failed_when=when, table_rows=rows))
    return choices
