"""The interval that holds each lifetime, from a time or two ends, and the kind of the row."""

import numpy as np

from lifederive.core.errors import InputError
from lifederive.core.types import Array, Mask, Rows
from lifederive.data.advice import Choice, ignoring, offer
from lifederive.data.checks import refuse_unknown_times
from lifederive.data.columns.contents import Contents, word
from lifederive.data.columns.roles import Roles
from lifederive.data.columns.status import Kinds
from lifederive.data.columns.status_words import LEFT_SIDE, RIGHT_SIDE, Kind
from lifederive.data.origin import option

FAILED_WHEN = {
    "at": "at the time given",
    "by": "at some age up to the time given",
    "between": "between the time before and the time given",
}
# A number such as 99999, so far beyond the data, is written for no upper end.
_FAR = 10


def from_times(roles: Roles, times: Array, kinds: Kinds | None, levels: Rows) -> tuple[Array, Array]:
    """`levels` numbers the stress of each row, since each stress may have its own inspections."""
    refuse_unknown_times(roles.table.origin, times)
    when = roles.options.failed_when or "at"
    if kinds is None and when == "at":
        return times, times
    kinds = np.full(len(times), Kind.FAILED, np.int8) if kinds is None else kinds
    if when != "between":
        _refuse_intervals(roles, kinds == Kind.INTERVAL)
    lower = np.where(kinds == Kind.LEFT, -np.inf, times)
    if when != "at":
        earlier = previous_times(times, levels) if when == "between" else -np.inf
        lower = np.where((kinds == Kind.FAILED) | (kinds == Kind.INTERVAL), earlier, lower)
    return lower, np.where(kinds == Kind.RUNNING, np.inf, times)


def previous_times(times: Array, levels: Rows) -> Array:
    """The latest earlier time at the same stress, or -inf for the first."""
    previous = np.empty(len(times))
    for rows in rows_by_level(levels):
        distinct, position = np.unique(times[rows], return_inverse=True)
        previous[rows] = np.concatenate([[-np.inf], distinct])[position]
    return previous


def rows_by_level(levels: Rows) -> list[Rows]:
    order = np.argsort(levels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(levels[order])) + 1)


def _refuse_intervals(roles: Roles, intervals: Mask) -> None:
    if not intervals.any():
        return
    choices = []
    if "time" in roles.single:
        time = Contents(roles.table, roles.single["time"])
        for column in roles.free.values():
            if column.is_measure and time.numbers is not None and column.numbers is not None:
                below = np.nansum(column.numbers - time.numbers) < 0
                lower, upper = (column, time) if below else (time, column)
                meaning = f"if {column.label} is the other end"
                choices.append(Choice(meaning, lower_column=lower.reference, upper_column=upper.reference))
    choices.append(Choice(f"if each failure came {FAILED_WHEN['between']}", failed_when="between"))
    problem = "an interval-censored row needs lower and upper, and there is only a time"
    roles.table.origin.refuse(intervals, lambda row: offer(problem, choices))


def from_ends(roles: Roles, lower: Array, upper: Array, kinds: Kinds | None) -> tuple[Array, Array]:
    """A status says what equal ends are, and which end to take where a row needs only one."""
    table = roles.table
    if roles.options.failed_when is not None:
        raise InputError(f"{table.name}: {option('failed_when')} is for one column of times, not two ends")
    if table.hides_errors and (np.isnan(lower).any() or np.isnan(upper).any()):
        table.warnings.append(
            "an empty end is read as open, but an xls file gives an error cell as empty too; save the "
            "workbook as xlsx to have those found"
        )
    if kinds is None:
        return lower, upper
    running, left = kinds == Kind.RUNNING, kinds == Kind.LEFT
    has_lower, has_upper = np.isfinite(lower) & (lower != 0), np.isfinite(upper)
    # Where a row needs one age, the other end may be filled with 0 or -1.
    has_upper &= ~((kinds != Kind.INTERVAL) & has_lower & (upper < lower) & np.isin(upper, (0, -1)))
    if running.any() and has_lower.any():
        others = max(lower[has_lower].max(), upper[has_upper & ~running].max(initial=-np.inf))
        has_upper &= ~(
            running & has_lower & (upper >= _FAR * others) & (others > 0) & (not roles.time_is_upper)
        )
    apart = has_lower & has_upper & (lower != upper)
    # In a table of intervals alone, a failure with one end is censored, unless the status also names others.
    single = (kinds == Kind.EXACT) | ((kinds == Kind.FAILED) & bool((kinds > Kind.EXACT).any()))
    if roles.time_is_upper:
        single |= (kinds == Kind.FAILED) & np.isnan(lower)
        unclear = np.zeros(len(kinds), bool)
    else:
        # "Censored" with no lower end is left-censored, if other survivors have no upper end.
        unclear = (
            running & has_upper & (apart | (~has_lower & (upper != lower) & (running & ~has_upper).any()))
        )
        if (running & has_upper & ~has_lower & (upper != lower) & ~unclear).any():
            table.warnings.append(
                "a censored row with only an upper end is read as still running at that age"
            )
    _refuse_contradictions(
        roles,
        lower,
        upper,
        unclear
        | (apart & (left | (kinds == Kind.EXACT) | (lower > upper)))
        | ((kinds == Kind.INTERVAL) & (lower == upper))
        | ((kinds == Kind.FAILED) & ~single & ~has_upper),
    )
    age = np.where(has_upper, upper, lower)
    single &= ~apart & ~((kinds == Kind.FAILED) & (lower == 0))
    return (
        np.select([left, running | single], [-np.inf, age], lower),
        np.select([running, left | single], [np.inf, age], upper),
    )


def _refuse_contradictions(roles: Roles, lower: Array, upper: Array, wrong: Mask) -> None:
    table = roles.table

    def fault(row: int) -> str:
        first, second = (table.reference(roles.single[end]) for end in ("lower", "upper"))
        ends = " and ".join("empty" if np.isnan(end[row]) else f"{end[row]:g}" for end in (lower, upper))
        problem = f"the status does not fit the ends, {ends}; mend the row"
        choices = []
        if not np.isnan(upper).any() and not (lower > upper).any() and not roles.given("lower", "upper"):
            choices.append(
                Choice(
                    "if they are the ages at which observation began and ended",
                    entry_column=first,
                    time_column=second,
                )
            )
        # Where survivors are written with equal ends, only the status keeps them from being failures.
        if not roles.given("status", "censored") and (np.isnan(upper).any() or not (lower == upper).any()):
            statuses = [table.reference(index) for index in roles.statuses]
            assumption = "each unit failed between its ends, and is still running only if upper is empty"
            choices.append(ignoring(statuses, assumption))
        return offer(f"{problem}, or say what is meant", choices) if choices else problem

    table.origin.refuse(wrong, fault)


def truncation_ages(roles: Roles, ages: dict[str, Array], lower: Array, upper: Array) -> None:
    """Divides a column that serves both sides between entry and cutoff, and checks that an entry is one."""
    table, single = roles.table, roles.single
    last_seen = np.where(np.isfinite(upper), upper, lower)
    if "side" in single:
        texts = table.words(single["side"])
        side = {text: word(text).partition("_")[0] for text in set(texts)}
        age = ages["entry" if "entry" in ages else "cutoff"]
        for role, words in (("entry", LEFT_SIDE), ("cutoff", RIGHT_SIDE)):
            ages[role] = np.where([side[text] in words for text in texts], age, np.nan)
    elif "entry" in single and single["entry"] == single.get("cutoff"):
        late = ages["entry"] < last_seen
        late |= (ages["entry"] == lower) & ~np.isfinite(upper)
        ages["entry"], ages["cutoff"] = (
            np.where(late, ages["entry"], np.nan),
            np.where(late, np.nan, ages["entry"]),
        )
    elif "entry" in single and not roles.given("entry"):
        beyond = ages["entry"] > last_seen
        if beyond.any() and not (ages["entry"] < last_seen).any() and np.isfinite(upper).all():
            column = table.reference(single["entry"])
            raise table.refusal(
                f"{table.label(single['entry'])} is never before the time, so it is no age at entry",
                [
                    Choice("if a unit is seen only if it fails by that age", cutoff_column=column),
                    ignoring(column, "every unit was watched from new, and would have been seen at any age"),
                ],
            )
    if "cutoff" in ages and (np.isfinite(ages["cutoff"]) & ~np.isfinite(upper)).any():
        table.warnings.append(
            "a unit with a cutoff is seen only if it fails by then, so one that is still running is taken "
            "to fail between its time and its cutoff"
        )
