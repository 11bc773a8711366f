"""Decides which column of a table is what: by the options first, and then by names and contents."""

from dataclasses import dataclass, field, replace

from lifederive.core.errors import InputError
from lifederive.data.advice import ignoring
from lifederive.data.columns import hints, status_words
from lifederive.data.columns.contents import Contents
from lifederive.data.columns.options import Options
from lifederive.data.columns.status_words import LEFT_SIDE, RIGHT_SIDE, Kind
from lifederive.data.tables import cells, names, units
from lifederive.data.tables.data_table import DataTable

_NAMES = {"count": names.COUNT, "lower": names.LOWER, "upper": names.UPPER, "entry": names.ENTRY}
_STATUS_NAMES = names.STATUS | names.CENSORED | names.EITHER_SENSE
_TABLE_ROLES = ("failed_count", "running_count", "tested")


@dataclass
class Roles:
    """Positions of the columns in use, and the contents of the others."""

    table: DataTable
    options: Options
    single: dict[str, int] = field(default_factory=dict)
    statuses: dict[int, Kind | None] = field(default_factory=dict)
    """Each status column, with what 1 in it means."""
    stresses: list[int] = field(default_factory=list)
    free: dict[int, Contents] = field(default_factory=dict)
    time_is_upper: bool = False
    """Whether `upper` is a column of times, and so also the age of a unit still running."""

    def take(self, role: str, index: int) -> None:
        self.single[role] = index
        self.free.pop(index, None)

    def take_one(self, role: str, candidates: list[int]) -> None:
        """The candidate that has the role's own name, or else the only one."""
        exact = [index for index in candidates if self.key(index) == role]
        if role not in self.single and (index := self.table.only(role, exact or candidates)) is not None:
            self.take(role, index)

    def key(self, index: int) -> str:
        return names.key(self.table.names[index])

    def has(self, *roles: str) -> bool:
        return any(role in self.single for role in roles)

    def given(self, *roles: str) -> bool:
        """Whether the user named a column for one of these."""
        return any(role in self.options.columns for role in roles)

    @property
    def is_count_table(self) -> bool:
        return self.has(*_TABLE_ROLES)


def named_by_options(table: DataTable, options: Options) -> Roles:
    given = {role: table.position(column) for role, column in options.columns.items()}
    if {"lower", "upper"} <= given.keys() and given.get("time") in (given["lower"], given["upper"]):
        # A refusal may advise making an end of the column that was first named as the time.
        options = replace(options, columns={r: c for r, c in options.columns.items() if r != "time"})
    roles = Roles(table, options, stresses=[table.position(column) for column in options.stresses])
    for role, column in options.columns.items():
        index = table.position(column)
        if role == "status":
            # Someone who points at a column named censored may not mean to turn its sense round.
            contrary = status_words.flag_sense(table.names[index]) not in (None, Kind.FAILED)
            roles.statuses[index] = None if contrary else Kind.FAILED
        elif role == "censored":
            roles.statuses[index] = Kind.RUNNING
        else:
            roles.single[role] = index
    named = [
        table.position(column) for column in (*options.columns.values(), *options.stresses, *options.ignored)
    ]
    # One column may hold the age of truncation for either side.
    shared = "entry" in roles.single and roles.single["entry"] == roles.single.get("cutoff")
    if len(set(named)) < len(named) - shared:
        raise InputError(f"{table.name}: the options give one column two uses")
    roles.free = {index: Contents(table, index) for index in range(len(table.names)) if index not in named}
    return roles


def recognise_by_name(roles: Roles) -> None:
    for role, words in _NAMES.items():
        if role in ("count", "entry") or not roles.has("time", "start"):
            named = [i for i, column in roles.free.items() if roles.key(i) in words and not column.is_dates]
            if role == "entry":
                named = [index for index in named if not hints.suggests(roles.table.names[index], "right")]
            roles.take_one(role, [index for index in named if "hz" not in roles.table.names[index].lower()])
    if not roles.has("count") and not roles.is_count_table:
        counts = [
            index
            for index, column in roles.free.items()
            if len(names.tokens(column.name)) == 1
            and hints.suggests(column.name, "count")
            and column.counts is not None
        ]
        roles.take_one("count", counts)


def recognise_statuses(roles: Roles) -> None:
    if roles.is_count_table:
        return
    # A flag for left censoring says nothing of survivors, so it goes beside any other status.
    flags = [
        index
        for index, column in roles.free.items()
        if status_words.censoring_side(column.name) is not None and _is_coded(column)
    ]
    others = [] if roles.statuses else [index for index in roles.free if index not in flags]
    found = [
        index for index in others if roles.key(index) in _STATUS_NAMES and not roles.free[index].is_dates
    ]
    if not (found and roles.options.names_statuses):
        found += [i for i in others if i not in found and _speaks_for_itself(roles, i, bool(found))]
    for index in sorted(found + flags):
        roles.statuses[index] = status_words.flag_sense(roles.table.names[index])
        column = roles.free.pop(index)
        only_sides = column.levels.keys() <= LEFT_SIDE | RIGHT_SIDE
        if only_sides and not hints.suggests(column.name, "status", "kind"):
            roles.table.warnings.append(
                f"Left and Right in {column.label} are read as kinds of censoring. If they are sides, add "
                f"{ignoring(column.reference, 'every unit failed')}"
            )


def _is_coded(column: Contents) -> bool:
    return len(status_words.codes(column.levels)) == len(column.levels)


def _speaks_for_itself(roles: Roles, index: int, beside_another: bool) -> bool:
    """Whether all the words of a column are statuses, and could be nothing else."""
    column = roles.free[index]
    senses = status_words.own_senses(column.levels)
    if len(senses) < len(column.levels) or hints.suggests(column.name, "truncation"):
        return False
    words, named = senses.keys(), hints.suggests(column.name, "status")
    of_failures = any(
        kind >= Kind.LEFT and len(word) > 2 and word not in LEFT_SIDE for word, kind in senses.items()
    )
    sided = bool(words & LEFT_SIDE) and (
        named
        or not words <= LEFT_SIDE | RIGHT_SIDE
        or (len(words) > 1 and roles.has("count", "lower") and not hints.is_label(column.name))
    )
    if beside_another:
        return of_failures or (sided and named)
    kinds = set(senses.values())
    return of_failures or sided or (len(kinds) > 1 and (named or bool(words & status_words.CENSORED)))


def recognise_truncation(roles: Roles) -> None:
    """An age of truncation is an entry or a cutoff, as its name says, or a column of Left and Right."""
    table = roles.table
    sides = [
        index
        for index, column in roles.free.items()
        if _sides(column) and (hints.suggests(column.name, "truncation") or roles.given("cutoff"))
    ]
    ages = [
        index
        for index, column in roles.free.items()
        if hints.suggests(column.name, "truncation") and (column.is_measure or column.is_dates)
    ]
    if roles.given("entry", "cutoff"):
        if sides and roles.single.get("entry") == roles.single.get("cutoff"):
            roles.take("side", sides[0])
        return
    if "entry" in roles.single and hints.suggests(table.names[roles.single["entry"]], "truncation"):
        ages.append(roles.single.pop("entry"))
    by_side: dict[str, list[int]] = {"entry": [], "cutoff": [], "truncation": []}
    for index in ages:
        left, right = (hints.suggests(table.names[index], side) for side in ("left", "right"))
        by_side["entry" if left else "cutoff" if right else "truncation"].append(index)
    if sides and len(by_side["truncation"]) == 1 and not (by_side["entry"] or by_side["cutoff"]):
        said = _sides(roles.free[sides[0]])
        roles.take("side", sides[0])
        by_side = dict.fromkeys(said, by_side["truncation"])
    for index in by_side.pop("truncation", []):
        if roles.key(index) in names.ENTRY:
            by_side["entry"].append(index)
    for role, candidates in by_side.items():
        roles.take_one(role, candidates)


def _sides(column: Contents) -> list[str]:
    """The kinds of truncation that a column of Left and Right names, or none if it holds anything else."""
    first = {word.partition("_")[0] for word in column.levels} - {"", "no", "not", "untruncated"}
    if not first <= LEFT_SIDE | RIGHT_SIDE:
        return []
    return [role for role, words in (("entry", LEFT_SIDE), ("cutoff", RIGHT_SIDE)) if first & words]


def recognise_stresses(roles: Roles) -> None:
    if roles.stresses:
        return
    table, free = roles.table, roles.free
    first_word = {index: roles.key(index).partition("_")[0] for index in free}
    roles.stresses = [index for index in free if first_word[index] == "stress"] or [
        index
        for index in free
        if first_word[index] in names.STRESS and all(map(cells.is_number, table.sample(index)))
    ]
    by_unit = [
        column
        for index, column in free.items()
        if index not in roles.stresses
        and units.is_temperature(column.name) is not None
        and column.is_measure
        and not column.blank.any()
    ]
    for column in by_unit:
        # A stress that the others determine, such as the same temperature in kelvin, adds nothing to them.
        if column.has_levels and not determined_by(column, roles.stresses):
            # A condition that was held fixed would only stand in the way of the one that was varied.
            varied = [i for i in roles.stresses if len(free[i].levels) > 1]
            roles.stresses = [*varied, column.index]
    if not roles.stresses:
        roles.stresses = [column.index for column in by_unit if units.temperature_unit(column.name)][:1]
    roles.stresses.sort()
    for index in roles.stresses:
        del free[index]


def determined_by(column: Contents, others: list[int]) -> bool:
    """Whether rows that agree in the `others` agree in this column too."""
    keys = list(zip(*(column.table.words(index, column.rows) for index in others), strict=True))
    return bool(others) and len(set(zip(keys, column.words, strict=True))) == len(set(keys))
