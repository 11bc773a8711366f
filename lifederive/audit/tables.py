"""Holds printed numbers against computed ones, allowing for rounding and for simulation error."""

import math
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from functools import cache
from importlib.resources import files
from typing import Any

from lifederive.audit.checks import DIFFERS, HOLDS, UNCHECKED, Check, ComparedValue

STANDARD_ERRORS = 4
"""With some 800 simulated entries, a sound one is called wrong in about one audit in twenty."""

_ILLEGIBLE = "?"


@dataclass(frozen=True)
class Cell:
    """A number, a bound such as "<0.0001", or a word. `key` says which quantity it is."""

    key: dict[str, Any]
    printed: str
    table: str | None = None
    """The stored table that it comes from."""

    @property
    def label(self) -> str:
        parts = (
            value if isinstance(value, str) else f"{name} = {value:g}" for name, value in self.key.items()
        )
        return ", ".join(parts).replace("_", " ")


@dataclass(frozen=True)
class MonteCarlo:
    value: float
    stderr: float
    """Of its difference from the printed value."""

    def times(self, factor: float) -> "MonteCarlo":
        return MonteCarlo(self.value * factor, self.stderr * abs(factor))


def simulated(result: Any, name: str, ours: int = 1, theirs: float = math.inf) -> MonteCarlo:
    """A result's figure from `ours` replications, to be held against one from `theirs`."""
    return MonteCarlo(getattr(result, name), getattr(result, f"{name}_stderr") * math.sqrt(1 + ours / theirs))


def _key_value(word: str) -> Any:
    try:
        return int(word) if word.isdigit() else float(word)
    except ValueError:
        return word


def grid(text: str) -> list[Cell]:
    """The cells of a table whose first line names its columns. Keys stand left of the bar.

    A heading `n=20` adds that to the key, and a bare `word` adds `column=word`. A dash is a cell that
    the paper leaves empty, and a question mark one that cannot be read.
    """
    (names, headings), *rows = [
        [side.split() for side in line.split("|")] for line in text.strip().splitlines()
    ]
    cells = []
    for keys, values in rows:
        for heading, printed in zip(headings, values, strict=True):
            name, _, value = heading.rpartition("=")
            pairs = [*zip(names, keys, strict=True), (name or "column", value)]
            if printed != "-":
                cells.append(Cell({name: _key_value(value) for name, value in pairs}, printed))
    return cells


@cache
def stored_tables(paper: str) -> dict[str, list[Cell]]:
    """Every grid in a paper's TOML file, if it has one."""
    file = files("lifederive.audit.papers") / f"{paper}.toml"
    texts = tomllib.loads(file.read_text("utf-8")) if file.is_file() else {}
    return {table: [replace(cell, table=table) for cell in grid(text)] for table, text in texts.items()}


def stored(paper: str, table: str, **only: Sequence[Any]) -> list[Cell]:
    """One of a paper's grids; `only` keeps the cells with those keys."""
    cells = stored_tables(paper)[table]
    return [cell for cell in cells if all(cell.key[name] in kept for name, kept in only.items())]


def _excess(printed: str, ours: float | str) -> float:
    """How far ours lies beyond one unit in the last printed place, which covers any way of rounding."""
    if isinstance(ours, str):
        return 0 if ours == printed else math.inf
    try:
        number = Decimal(printed.lstrip("<>"))
    except InvalidOperation:
        return math.inf
    if not math.isfinite(ours):
        return math.inf
    gap = ours - float(number)
    if printed[0] in "<>":
        return max(gap if printed[0] == "<" else -gap, 0)
    last_place = 10.0 ** int(number.as_tuple().exponent)
    return max(abs(gap) - last_place * (1 - 1e-9), 0)


def _entry(cell: Cell, found: Any, slack: float) -> ComparedValue:
    value, stderr = (found.value, found.stderr) if isinstance(found, MonteCarlo) else (found, None)
    excess = _excess(cell.printed, value)
    allowed = (0 if isinstance(value, str) else slack * abs(value)) + STANDARD_ERRORS * (stderr or 0)
    return ComparedValue(
        cell.label, cell.printed, value, stderr, bool(excess <= allowed and excess < math.inf)
    )


def check_table(cells: Sequence[Cell], ours: Callable[..., Any], slack: float = 0) -> Check:
    """`ours` takes a cell's key. `slack` is the relative error allowed beyond rounding."""
    legible = [cell for cell in cells if cell.printed != _ILLEGIBLE]
    if not legible:
        return Check(UNCHECKED, "no entry can be read")
    unread = "".join(
        f"; the entry at {cell.label} cannot be read" for cell in cells if cell.printed == _ILLEGIBLE
    )
    entries = tuple(_entry(cell, ours(**cell.key), slack) for cell in legible)
    allowance = ""
    if any(entry.stderr is not None for entry in entries):
        allowance = f"{STANDARD_ERRORS} standard errors of simulation"
    elif slack and any(_excess(entry.printed, entry.ours) for entry in entries):
        allowance = f"{100 * slack:g}%"
    noun = "entry" if len(entries) == 1 else "entries"
    if wrong := sum(not entry.agrees for entry in entries):
        beyond = f", by more than {allowance}" if allowance else ""
        return Check(DIFFERS, f"in {wrong} of {len(entries)} {noun}{beyond}{unread}", entries)
    exactly = (
        "the stated bounds" if all(entry.printed[0] in "<>" for entry in entries) else "the printed digits"
    )
    return Check(HOLDS, f"to {allowance or exactly}, in {len(entries)} {noun}{unread}", entries)
