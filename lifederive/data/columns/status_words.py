"""The words that say how a unit was seen, in the form that `contents.word` gives them."""

import re
from collections.abc import Collection
from enum import IntEnum

from lifederive.data.columns import hints
from lifederive.data.tables import cells, names


class Kind(IntEnum):
    """What a status says of a row. From FAILED on, a later kind says more of a failure."""

    RUNNING = 0
    FAILED = 1
    EXACT = 2
    LEFT = 3
    INTERVAL = 4


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


YES = _words("1 true yes y t wahr ja oui vrai si sim vero verdadero")
NO = _words("0 false no n falsch nein non faux nao falso")

CENSORED = names.CENSORED | _words(
    "censor cens susp suspend survivor surviving unfailed not_failed no_failure still_working in_service "
    "rightcensored right_censoring censored_right rechtszensiert durchlaufer censure censuree suspendu "
    "censurado censurada suspendido censurato"
)
"""Each of these can only mean that a unit had not failed."""
_KINDS = {
    Kind.RUNNING: CENSORED
    | _words(
        "s c rc right working operating ok pass passed + withdrawn intact rechts intakt lauft in_betrieb "
        "droite en_service derecha funcionando"
    ),
    Kind.FAILED: _words(
        "f fail failed failure dead death died event broken ausfall ausgefallen defekt bruch panne "
        "defaillance defaillant fallo falla fallado falha guasto"
    ),
    Kind.EXACT: _words("exact uncensored exakt exacte exacto exact_failure"),
    Kind.LEFT: _words(
        "left lc left_censored leftcensored left_censoring censored_left links linkszensiert gauche izquierda"
    ),
    Kind.INTERVAL: _words(
        "interval ic interval_censored intervalcensored interval_censoring censored_interval intervall "
        "intervallzensiert intervalle intervalo"
    ),
}
_KIND_OF = {word: kind for kind, words in _KINDS.items() for word in words}
_INITIALS = {"l": Kind.LEFT, "r": Kind.RUNNING, "i": Kind.INTERVAL, "e": Kind.EXACT, "f": Kind.FAILED}
LEFT_SIDE, RIGHT_SIDE = _words("left links gauche izquierda l"), _words("right rechts droite derecha r")
"""These may name a side of a machine, or of truncation, as well as a kind of censoring."""


def own_senses(found: Collection[str]) -> dict[str, Kind]:
    """The kind of each word that carries its own sense, among the words `found` in one column."""
    filled = set(found) - {""}
    if filled <= _INITIALS.keys() and "r" in filled and filled & {"l", "i"}:
        return {word: _INITIALS[word] for word in filled}
    # Beside T, an F is false and not failed.
    return {word: _KIND_OF[word] for word in filled & _KIND_OF.keys() if word != "f" or "t" not in filled}


def codes(found: Collection[str]) -> dict[str, bool]:
    """The words that are a yes or a no, and take their sense from the column."""
    no = NO | {"f"} if "t" in found else NO
    return {word: word in YES for word in found if word in YES or word in no}


def flag_sense(name: str) -> Kind | None:
    """What 1 means in a column of this name, or None if the name does not settle it."""
    text, key = cells.tidy(name), names.key(name)
    # A legend in the name, as in `status (0 = failed)`, outranks the name.
    pairs = re.findall(r"\b([01])\W*(?:if |for )?([a-z]+)", text)
    legend = {(code, _KIND_OF[word]) for code, word in pairs if word in _KIND_OF}
    if (side := censoring_side(name)) is not None:
        plain = all((code == "1") == (kind not in (Kind.FAILED, Kind.EXACT)) for code, kind in legend)
        return side if plain and not any(word in RIGHT_SIDE for _, word in pairs) else None
    if legend or re.search(r"\d\s*[=:]|=\s*\d", text):
        failed = {(code == "1") == (kind != Kind.RUNNING) for code, kind in legend}
        return (Kind.FAILED if failed.pop() else Kind.RUNNING) if len(failed) == 1 else None
    if key in names.EITHER_SENSE:
        return None
    return Kind.RUNNING if key in names.CENSORED else Kind.FAILED


def censoring_side(name: str) -> Kind | None:
    """Left or interval, if this is the name of a flag for such censoring."""
    if not re.search(r"(?i)cens|zens", name) or hints.suggests(name, "truncation", "right"):
        return None
    if hints.suggests(name, "left", "below_limit") or "<" in name:
        return Kind.LEFT
    return Kind.INTERVAL if re.search(r"(?i)interval", name) else None
