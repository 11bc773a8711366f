"""Signs that an unused column says which units had not failed."""

import re

from lifederive.core.types import Mask
from lifederive.data.advice import Choice, ignoring
from lifederive.data.columns import hints, status_words
from lifederive.data.columns.contents import Contents
from lifederive.data.columns.status import StatusColumn, flag_choices
from lifederive.data.columns.status_words import LEFT_SIDE, RIGHT_SIDE, Kind
from lifederive.data.evidence.sample import Finding, Sample, rank_score, share_above, share_the_longest
from lifederive.data.origin import counted, quoted

_MOST_LEVELS = 30
_MOST_VALUES_OFFERED = 12
# A value gathers at the longest times if it is above the other rows in this share of pairs, and by more
# than chance. Three rows above three others score 1.96.
_NEARLY_ALL, _MOST, _BEYOND_CHANCE, _BEYOND_CHANCE_OF_SEVERAL, _BEYOND_DOUBT = 0.9, 0.75, 1.8, 2.3, 3.0
_SURVIVED = re.compile(
    r"(.*_)?((right_)?censored|suspended|survived|run_?out|unfailed|still_(running|working|operating|in_service)"
    r"|(no|not|without|did_not|never)_fail\w*)(_.*)?"
)
_CODE = re.compile(r"[a-z]|[ivx]+|.*\d.*")
_REMOVED = re.compile(r"(.*_)?(preventi\w+|preventative|pm|planned|scheduled|active|praventiv\w*)(_.*)?")


def examine(sample: Sample, column: Contents) -> Finding | None:
    if sample.has_status or column.is_index:
        return None
    found = _by_words(sample, column, spellings(column))
    if found is not None or len(column.levels) == 1:
        return found
    return _by_blanks(sample, column) or _by_gathering(sample, column) or _by_limit(sample, column)


def spellings(column: Contents) -> dict[str, str]:
    """A rare status may miss the sample, so a column of few values is read whole."""
    if len(column.levels) <= _MOST_LEVELS and len(column.rows) < len(column.table.rows):
        return StatusColumn(column.table, column.index).spelling
    return dict(zip(reversed(column.words), reversed(column.cells), strict=True)) | (
        {"": "blank"} if "" in column.levels else {}
    )


def _ignoring(sample: Sample, column: Contents) -> Choice:
    ends = "lower" in sample.roles.single
    return ignoring(
        column.reference,
        "every unit failed" + (", at once where its ends are equal" if ends else " at its time"),
    )


def _running(column: Contents, values: list[str]) -> Choice:
    what = (
        "an empty cell"
        if values == ["blank"]
        else "that, or an empty cell too,"
        if "blank" in values
        else "that"
    )
    meaning = f"if {what} marks a unit still running, and any other value a failure"
    return Choice(meaning, status_column=column.reference, running=values[:_MOST_VALUES_OFFERED])


def _evidence(sample: Sample, column: Contents, problem: str, *choices: Choice) -> Finding:
    return Finding(
        f"there is no status, and {column.label} {problem}", [*choices, _ignoring(sample, column)], True
    )


def _doubt(column: Contents, problem: str, choice: Choice) -> Finding:
    return Finding(
        f"there is no status, so every unit is taken to have failed, though {column.label} {problem}",
        [choice],
        False,
    )


def _by_words(sample: Sample, column: Contents, spelling: dict[str, str]) -> Finding | None:
    found, label = spelling.keys(), hints.is_label(column.name)
    senses, codes = status_words.own_senses(found), status_words.codes(found)
    filled = found - {""}
    may_say = "may say which units failed"
    if len(found) > 1 and (filled == codes.keys() or filled == {"x"}):
        return _evidence(sample, column, may_say, *flag_choices(column.reference, spelling))
    if column.numbers is not None:
        if hints.doubtful_role(column.name) != "status":
            return None
        if codes.keys() == found:
            return _evidence(sample, column, may_say, *flag_choices(column.reference, spelling))
        return _evidence(sample, column, may_say, Choice("if it does", status_column=column.reference))
    if filled <= LEFT_SIDE | RIGHT_SIDE:
        if len(senses) < 2 or label or hints.suggests(column.name, "truncation"):
            return None
        choice = Choice(
            "if Left had already failed, and Right was still running", status_column=column.reference
        )
        if hints.suggests(column.name, "kind") or not sample.rows_differ:
            return _evidence(sample, column, "holds Left and Right", choice)
        return _doubt(column, "holds Left and Right", choice)
    if len(found) > 1 and found == senses.keys():
        return _evidence(sample, column, may_say, Choice("if it does", status_column=column.reference))
    plain = not (label or hints.suggests(column.name, "remark"))
    coded = len(found) > 1 and filled <= senses.keys() | codes.keys()
    # A single letter may be a grade or a lot, and a remark such as "ok" may be about anything.
    clear = {word: kind for word, kind in senses.items() if coded or (plain and len(word) > 1)}
    running = [
        word
        for word in found
        if word in status_words.CENSORED
        or _SURVIVED.fullmatch(word)
        or (clear.get(word) == Kind.RUNNING and (coded or word not in RIGHT_SIDE) and len(found) > 1)
        or (plain and _REMOVED.fullmatch(word) and len(found) > 1)
    ]
    failed = [word for word in found if clear.get(word) in (Kind.FAILED, Kind.EXACT)]
    choices = []
    if running:
        marked = [spelling[word] for word in running]
        choices.append(_running(column, marked))
        if "" in found:
            choices = [
                Choice(
                    "if that marks a unit still running, and any other cell a failure",
                    **choices[0].options,
                    failed="blank",
                ),
                _running(column, [*marked, "blank"]),
            ]
    if failed and len(failed) < len(found) and len(found) > len(running) + len(failed):
        meaning = "if that marks a failure, and any other cell a unit still running"
        choices.append(
            Choice(meaning, status_column=column.reference, failed=[spelling[word] for word in failed])
        )
    if not choices:
        return None
    return _evidence(sample, column, f"holds {quoted(spelling[word] for word in running + failed)}", *choices)


def _at_equal_ends(sample: Sample, group: Mask) -> bool:
    """Whether these are the rows with equal ends, and the last of a table of intervals is among them."""
    last = sample.exact & (sample.time == sample.time.max())
    return bool(not sample.exact.all() and sample.exact[group].all() and group[last].any())


def _by_blanks(sample: Sample, column: Contents) -> Finding | None:
    blank, time = column.blank, sample.time
    if not blank.any():
        return None
    rows = counted(int(blank.sum()), "row") if len(blank) == len(sample.table.rows) else "some rows"
    choice = _running(column, ["blank"])
    if hints.suggests(column.name, "failure") and not hints.suggests(column.name, "remark"):
        return _evidence(sample, column, f"is empty in {rows}, which may not have failed", choice)
    share, score = share_above(time, blank), rank_score(time, blank)
    # One remark on an early failure leaves all the longer times blank.
    aside = hints.suggests(column.name, "remark") or hints.is_label(column.name)
    later = score >= _BEYOND_DOUBT or (share >= _MOST and score >= _BEYOND_CHANCE)
    if share_the_longest(time, blank) or _at_equal_ends(sample, blank) or (later and not aside):
        return _evidence(sample, column, f"is empty in {rows}, which have the longest times", choice)
    if share_the_longest(time, ~blank) or (
        not aside and 1 - share >= _NEARLY_ALL and -score >= _BEYOND_CHANCE
    ):
        choice = Choice(
            "if any entry there marks a unit still running", status_column=column.reference, failed="blank"
        )
        return _evidence(sample, column, "is filled in only at the longest times", choice)
    return _by_gathering(sample, column, evident_only=True) or _doubt(column, f"is empty in {rows}", choice)


def _by_gathering(sample: Sample, column: Contents, evident_only: bool = False) -> Finding | None:
    levels = [level for level, _ in column.levels.most_common(_MOST_LEVELS) if level]
    repeats = len(column.levels) < len(column.words)
    # A status in numbers has a few small codes.
    measured = column.numbers is not None and not all(len(level.lstrip("-")) == 1 for level in levels)
    if not repeats or column.is_dates or measured or (column.numbers is not None and len(levels) > 3):
        return None
    groups = {level: column.holds(level) for level in levels}
    for level, group in groups.items():
        if _gathers(sample, column, group):
            value = column.spelling(level)
            problem = f"holds {quoted([value])} at the longest times"
            return _evidence(sample, column, problem, _running(column, [value]))
    if re.search(r"(?i)cens|zens|status|statut", column.name):
        choices = [_running(column, [column.spelling(level)]) for level in levels[:_MOST_VALUES_OFFERED]]
        return _evidence(sample, column, "may say which units failed", *choices)
    if evident_only:
        return None
    latest = max(groups, key=lambda level: rank_score(sample.time, groups[level]))
    return _doubt(column, "divides them into groups", _running(column, [column.spelling(latest)]))


def _gathers(sample: Sample, column: Contents, group: Mask) -> bool:
    """A supplier or a lot may well outlast the others, so a name or a code for one needs ties to count."""
    if hints.is_label(column.name):
        return False
    if share_the_longest(sample.time, group) or (column.numbers is None and _at_equal_ends(sample, group)):
        return True
    levels = column.levels.keys() - {""}
    if hints.suggests(column.name, "remark") or all(map(_CODE.fullmatch, levels)):
        return False
    needed = _BEYOND_CHANCE if len(levels) == 2 else _BEYOND_CHANCE_OF_SEVERAL
    return share_above(sample.time, group) >= _NEARLY_ALL and rank_score(sample.time, group) >= needed


def _by_limit(sample: Sample, column: Contents) -> Finding | None:
    """A time that equals the end of its test is a survivor's."""
    limit = column.numbers
    if limit is None or not column.is_measure or (limit < sample.time).any():
        return None
    reached = limit == sample.time
    if reached.sum() < 2 or reached.all():
        return None
    return _evidence(
        sample,
        column,
        "is never below the time, and equals it in some rows. If those units reached the end of their test, "
        "give the file a status column with 0 for them and 1 for the rest",
    )
