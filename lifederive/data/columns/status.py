"""The kind of each row, from the codes or words in a status column."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lifederive.core.errors import InputError
from lifederive.core.types import Array
from lifederive.data.advice import Choice, Value, ignoring, offer
from lifederive.data.columns import hints, status_words
from lifederive.data.columns.contents import word
from lifederive.data.columns.options import Options
from lifederive.data.columns.status_words import LEFT_SIDE, RIGHT_SIDE, Kind
from lifederive.data.origin import option, quoted
from lifederive.data.tables import cells
from lifederive.data.tables.data_table import DataTable

Kinds = NDArray[np.int8]

_SAID = {
    Kind.FAILED: "failed",
    Kind.EXACT: "failed",
    Kind.RUNNING: "still running",
    Kind.LEFT: "left-censored",
    Kind.INTERVAL: "interval-censored",
}
_MOST_CHOICES = 6
PARTIAL = (Kind.LEFT, Kind.INTERVAL)
"""A 0 under a flag for one of these does not say whether the unit failed."""


@dataclass(frozen=True)
class Status:
    kinds: Kinds
    source: str
    """Such as "column 'state'"."""
    legend: str
    """Which value means what."""


class StatusColumn:
    """The different words of a column, and the rows that hold each."""

    def __init__(self, table: DataTable, index: int) -> None:
        self.table, self.index, self.label = table, index, table.label(index)
        self._option = "status_column"
        column = table.columns[index]
        if table.is_text(index):
            listed = column.tolist()
            number = {cell: at for at, cell in enumerate(dict.fromkeys(listed))}
            self._cells = list(number)
            self._cell_of = np.fromiter(map(number.__getitem__, listed), np.intp, len(listed))
        else:
            values = np.unique(column)
            self._cells = ["" if value != value else f"{value:.15g}" for value in values]
            self._cell_of = np.searchsorted(values, column)
        self._words = list(map(word, self._cells))
        self.spelling = dict(zip(reversed(self._words), reversed(self._cells), strict=True))
        if "" in self.spelling:
            self.spelling[""] = "blank"
        self.found = list(dict.fromkeys(self._words))

    def read(self, sense: Kind | None, options: Options) -> Status:
        """`sense` is what a code such as 1 or yes means here, if that is known."""
        if "censored" in options.columns and self.table.position(options.columns["censored"]) == self.index:
            self._option = "censored_column"
        self._refuse([word(cells.BROKEN)], f"{quoted([cells.BROKEN])} in {self.label} is not a status")
        own = status_words.own_senses(self.found)
        meaning = (
            self._by_options(own, sense, options) if options.names_statuses else own | self._coded(sense)
        )
        if unknown := [item for item in self.found if item not in meaning]:
            self._refuse_unknown(unknown, meaning)
        if not options.names_statuses:
            self._warn_of_bare_left(own)
        kinds = np.array([meaning[item] for item in self._words], np.int8)[self._cell_of]
        return Status(kinds, self.label, self._legend(meaning))

    def _coded(self, sense: Kind | None) -> dict[str, Kind]:
        if sense is None:
            return {}
        opposite = Kind.RUNNING if sense == Kind.FAILED else Kind.FAILED
        return {item: sense if yes else opposite for item, yes in status_words.codes(self.found).items()}

    def _by_options(self, own: dict[str, Kind], sense: Kind | None, options: Options) -> dict[str, Kind]:
        given = {Kind.FAILED: options.failed, Kind.RUNNING: options.running, Kind.LEFT: options.left_censored}
        named: dict[str, Kind] = {}
        for kind, values in given.items():
            for item in map(self._named_word, values):
                if named.setdefault(item, kind) != kind:
                    raise InputError(f"the options give {quoted([self.spelling[item]])} two meanings")
        # That an empty cell is a failure does not stop the other values from being failures too.
        only_blank = bool(options.running) and {*map(self._named_word, options.failed)} == {""}
        if bool(options.failed) == bool(options.running) and not only_blank:
            return own | self._coded(sense) | named
        if options.running:
            rest = dict.fromkeys(self.found, Kind.FAILED) | own
        else:
            # Without a Right beside it, Left may be a unit that left the study.
            sided = bool(RIGHT_SIDE.intersection(self.found))
            kept = {item: kind for item, kind in own.items() if sided or item not in LEFT_SIDE}
            rest = dict.fromkeys(self.found, Kind.RUNNING) | {
                item: kind for item, kind in kept.items() if kind >= Kind.LEFT
            }
        # Among modes of failure an empty cell is a survivor. Among other survivors it is a missing status.
        others = [item for item in self.found if item and item not in named]
        coded = status_words.codes(self.found)
        if options.running or any(own.get(item) == Kind.RUNNING or item in coded for item in others):
            rest.pop("", None)
        return rest | named

    def _named_word(self, value: object) -> str:
        item = word(int(value) if isinstance(value, bool) and "1" in self.found else value)
        if item == "blank" and item not in self.found:
            item = ""
        if item not in self.found:
            raise InputError(
                f"{self.table.name}: no row has {quoted([item or 'blank'])} in {self.label}, "
                f"which holds {quoted(sorted(self.found))}"
            )
        return item

    def _refuse(self, words: list[str], message: str) -> None:
        if any(wrong := [item in words for item in self._words]):
            self.table.origin.refuse(np.array(wrong)[self._cell_of], lambda row: message)

    def _spelled(self, words: list[str]) -> list[str]:
        return [self.spelling[item] for item in words]

    def _choice(self, meaning: str, **words: list[str]) -> Choice:
        values: dict[str, Value] = {name: self._spelled(items) for name, items in words.items() if items}
        return Choice(meaning, **{self._option: self.table.reference(self.index)} | values)

    def _refuse_unknown(self, unknown: list[str], meaning: Mapping[str, Kind]) -> None:
        codes = status_words.codes(self.found)
        if unknown == [""]:
            failed, running, left = (
                [item for item in meaning if meaning[item] == kind]
                for kind in (Kind.FAILED, Kind.RUNNING, Kind.LEFT)
            )
            survives, fails = "if an empty cell is a unit still running", "if it is a failure"
            choices = [
                self._choice(survives, running=["", *running], left_censored=left),
                self._choice(
                    fails, failed=[""] if running else ["", *failed], running=running, left_censored=left
                ),
            ]
            self._refuse(
                unknown, offer(f"{self.label} is empty; fill it in, or say what that means", choices)
            )
        if set(unknown) <= codes.keys():
            choices = flag_choices(self.table.reference(self.index), self.spelling)
            raise self.table.refusal(f"1 in {self.label} may mean failed or censored", choices)
        first = next(item for item in unknown if item)
        problem = (
            f"cannot tell whether {quoted([self.spelling[first]])} in {self.label} means failed or still "
            f"running. The column holds {quoted(self._spelled(self.found))}. Name each value with "
            f"{option('failed')}, --running or --left-censored"
        )
        self._refuse(unknown, offer(problem, self._word_choices()))

    def _word_choices(self) -> list[Choice]:
        found, own = self.found, status_words.own_senses(self.found)
        running = [item for item in found if own.get(item) == Kind.RUNNING or not item]
        failed = [item for item in found if own.get(item) in (Kind.FAILED, Kind.EXACT)]
        choices = []
        if running:
            choices.append(self._choice("if every other value is a failure", running=running))
        if failed:
            choices.append(self._choice("if every other value is a unit still running", failed=failed))
        for item in [] if choices else sorted(found)[:_MOST_CHOICES]:
            choices.append(self._choice("if that alone is a failure", failed=[item]))
            if len(found) > 2:
                choices.append(self._choice("if every other value is a failure", running=[item]))
        if {"0", "2"} <= set(found) <= {"0", "1", "2", "3"}:
            choices.append(
                self._choice("if these are the codes of R's Surv", running=["0"], left_censored=["2"])
            )
        if {"-1", "1"} <= set(found) <= {"-1", "0", "1", "2"}:
            choices.append(self._choice("if these are SurPyval's codes", running=["1"], left_censored=["-1"]))
        if all(item.isdecimal() or not item for item in found):
            counts = Choice(
                "if it is the number of units that failed",
                failed_count_column=self.table.reference(self.index),
            )
            many = hints.suggests(self.table.names[self.index], "failed_count") and not set(found) <= set(
                "012"
            )
            choices = [counts, *choices[:2]] if many else [*choices, counts]
        return choices

    def _warn_of_bare_left(self, own: Mapping[str, Kind]) -> None:
        bare = sorted(LEFT_SIDE.intersection(own))
        if bare and not RIGHT_SIDE.intersection(own) and not {Kind.EXACT, Kind.INTERVAL} & set(own.values()):
            failed = [item for item in own if own[item] == Kind.FAILED]
            choice = self._choice("if it left the test unfailed", running=bare, failed=failed)
            self.table.warnings.append(
                f"{quoted(self._spelled(bare))} in {self.label} is read as left-censored, a unit that had "
                f"already failed. Add {choice}"
            )

    def _legend(self, meaning: Mapping[str, Kind]) -> str:
        groups: dict[str, list[str]] = {said: [] for said in _SAID.values()}
        for item in self.found:
            groups[_SAID[meaning[item]]].append(item)
        return ", ".join(
            f"{quoted(self._spelled(words), most=3)} {said}" for said, words in groups.items() if words
        )


def flag_choices(column: str | int, spelling: Mapping[str, str]) -> list[Choice]:
    """What a column of yes and no may mean. `spelling` gives each of its words as the file writes it."""
    codes = status_words.codes(spelling)
    yes = [spelling[item] for item in codes if codes[item]] or [spelling[item] for item in spelling if item]
    no = [spelling[item] for item in spelling if spelling[item] not in yes]
    one = quoted(yes[:1])
    if not any(codes.values()) and codes:
        return [
            Choice(f"if {one} is a unit still running", status_column=column, running=yes),
            Choice(f"if {one} is a failure", censored_column=column),
        ]
    censored: dict[str, Value] = {"censored_column": column}
    if spelling.keys() != codes.keys():
        censored = {"status_column": column, "running": yes, **({"failed": no} if no else {})}
    failed: dict[str, Value] = {"failed": yes, **({"running": no} if "" in spelling else {})}
    return [
        Choice(f"if {one} is a failure", status_column=column, **failed),
        Choice(f"if {one} is a unit still running", **censored),
        Choice(
            f"if {one} had failed before its time, or is below a limit of detection",
            status_column=column,
            left_censored=yes,
            **({"failed": no} if no else {}),
        ),
    ]


def read_statuses(table: DataTable, columns: Mapping[int, Kind | None], options: Options) -> list[Status]:
    main = [index for index, sense in columns.items() if sense not in PARTIAL] or list(columns)
    if options.names_statuses and len(main) != 1:
        raise InputError(
            f"{table.name}: failed, running and left_censored need one status column; name it with "
            f"{option('status_column')}"
        )
    return [
        StatusColumn(table, index).read(sense, options if index in main else Options())
        for index, sense in columns.items()
    ]


def read_signed_times(table: DataTable, index: int) -> tuple[Array, list[Status]]:
    """The times, and the status that signs such as those of 9000+ and <5 give, if there are any."""
    # Searching a long column for signs takes as long as parsing it, and parsing finds any that are there.
    if all(cell == cells.unsigned(cell) for cell in table.sample(index)):
        with suppress(InputError):
            return table.numbers(index), []
    column = table.columns[index]
    running = np.strings.endswith(column, "+") | np.strings.startswith(column, ">")
    left = np.strings.startswith(column, "<")
    table.columns[index] = np.strings.lstrip(np.strings.rstrip(column, "+ "), "<> ")
    kinds = np.select([running, left], [Kind.RUNNING, Kind.LEFT], Kind.FAILED).astype(np.int8)
    legend = ["+ or > still running"] * bool(running.any()) + ["< left-censored"] * bool(left.any())
    return table.numbers(index), [Status(kinds, "the signs on the times", ", ".join(legend))]


def combined(table: DataTable, statuses: list[Status], columns: Mapping[int, Kind | None]) -> Kinds | None:
    """Every source must agree on which units are running. One may say more than another of a failure."""
    if len(statuses) < 2:
        return statuses[0].kinds if statuses else None
    kinds = np.array([status.kinds for status in statuses])
    partial = np.zeros((len(statuses), 1), bool)
    partial[: len(columns), 0] = [sense in PARTIAL for sense in columns.values()]
    running, silent = kinds == Kind.RUNNING, partial & (kinds == Kind.FAILED)
    choices = [
        ignoring(table.reference(index), "no unit is censored in that way")
        if sense in PARTIAL
        else Choice(f"if {table.label(index)} is right", **{_option_for(sense): table.reference(index)})
        for index, sense in columns.items()
    ]
    problem = f"{' and '.join(status.source for status in statuses)} disagree; mend the row"
    table.origin.refuse(
        running.any(axis=0) & ~(running | silent).all(axis=0),
        lambda row: offer(f"{problem}, or choose", choices) if len(columns) > 1 else problem,
    )
    return np.where(running.any(axis=0), Kind.RUNNING, kinds.max(axis=0)).astype(np.int8)


def _option_for(sense: Kind | None) -> str:
    return "censored_column" if sense == Kind.RUNNING else "status_column"
