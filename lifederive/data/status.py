"""Which rows failed, from the codes or words in a status column."""

import re
from collections.abc import Collection

import numpy as np

from lifederive.core.errors import InputError
from lifederive.core.types import Mask
from lifederive.data import cells, names
from lifederive.data.data_table import DataTable
from lifederive.data.origin import option, quoted

_FAILED = {
    "f",
    "fail",
    "failed",
    "failure",
    "dead",
    "death",
    "died",
    "event",
    "broken",
    "exact",
    "uncensored",
}
_CENSORED = names.CENSORED | {"censor", "cens", "susp", "suspend", "survivor", "unfailed", "not_failed"}
_RUNNING = _CENSORED | {"s", "c", "rc", "right", "working", "operating", "ok", "pass", "passed", "+"}
_YES = {"1", "true", "yes", "y", "t", "wahr", "ja"}
_NO = {"0", "false", "no", "n", "falsch", "nein"}


def _word(cell: object) -> str:
    text = cells.tidy(str(cell))
    if text in cells.EMPTY_WORDS:
        return ""
    if marks := cells.marks_that_fit(text):
        return f"{cells.parse(text, marks[0]):.15g}"
    return "_".join(re.findall(r"\w+", text)) or text


def _distinct(table: DataTable, index: int) -> dict[object, str]:
    """Each different cell of a column, with the word that it stands for."""
    column = table.columns[index]
    return {
        cell: _word(cell) for cell in (set(column.tolist()) if table.is_text(index) else np.unique(column))
    }


def _rows_with(table: DataTable, index: int, distinct: dict[object, str], words: Collection[str]) -> Mask:
    column, chosen = table.columns[index], {cell for cell, word in distinct.items() if word in words}
    if table.is_text(index):
        return np.fromiter(map(chosen.__contains__, column.tolist()), bool, len(column))
    return np.isin(column, np.array(list(chosen))) | (np.isnan(column) & ("" in words))


def looks_like_status(table: DataTable, index: int) -> bool:
    """Whether a column of unknown name may tell failed units from running ones."""
    if table.is_numeric(index) and len(set(table.sample(index))) > 6:
        return False
    found = set(_distinct(table, index).values())
    coded = found - {""} <= _FAILED | _RUNNING | _YES | _NO or found == {"x", ""}
    return (coded and len(found) > 1) or bool(found & _CENSORED)


def read_status(table: DataTable, index: int, one_is_failed: bool | None, failed: Collection[object]) -> Mask:
    """`one_is_failed` is the sense of codes such as 1 and yes, if it is known. Words carry their own."""
    distinct = _distinct(table, index)
    found, label = set(distinct.values()), table.label(index)
    if "" in found:
        table.origin.refuse(_rows_with(table, index, distinct, {""}), lambda row: f"{label} is empty")
    if failed:
        return _rows_with(table, index, distinct, _chosen_words(table, label, found, failed))
    # Beside T, an F is false and not failed.
    yes, no = _YES, _NO | ({"f"} if "t" in found else set())
    if unknown := found - yes - no - _FAILED - _RUNNING:
        table.origin.refuse(
            _rows_with(table, index, distinct, unknown),
            lambda row: (
                f"cannot tell whether {quoted([table.words(index)[row]])} in {label} means failed or still "
                f"running. The column holds {quoted(sorted(found))}; name those that mean failed with "
                f"{option('failed')}. Left- and interval-censored rows need the columns lower and upper"
            ),
        )
    if one_is_failed is None and found & (yes | no):
        raise InputError(
            f"{table.name}: 1 in {label} may mean failed or censored; if failed, say so with "
            f"{option('failed')} 1, and if censored, name the column with --censored-column"
        )
    return _rows_with(table, index, distinct, (_FAILED - no) | (yes if one_is_failed else no))


def _chosen_words(table: DataTable, label: str, found: set[str], failed: Collection[object]) -> set[str]:
    chosen = {_word(word) for word in failed}
    if absent := chosen - found:
        raise InputError(
            f"{table.name}: no row has {quoted(sorted(absent))} in {label}, "
            f"which holds {quoted(sorted(found))}"
        )
    if len(found - chosen) > 1:
        table.notes.append(f"{quoted(sorted(found - chosen))} in {label} all count as still running")
    return chosen


def sense_of(name: str) -> bool | None:
    """Whether 1 means failed in a column of this name, or None if the name does not settle it."""
    text = cells.tidy(name)
    # A legend in the name, as in `status (0 = failed)`, outranks the name.
    legend = {
        (code == "1") == (word in _FAILED)
        for code, word in re.findall(r"\b([01])\W*(?:if |for )?([a-z]+)", text)
        if word in _FAILED | _RUNNING
    }
    if legend or re.search(r"\d\s*[=:]|=\s*\d", text):
        return legend.pop() if len(legend) == 1 else None
    return None if names.key(name) in names.EITHER_SENSE else names.key(name) not in names.CENSORED
