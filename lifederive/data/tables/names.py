"""The names that settle what a column is, and that mark a row as the header."""

import re
import unicodedata
from collections.abc import Collection

TIME_UNITS = frozenset(
    {"h", "hr", "hrs", "hour", "hours", "min", "mins", "minutes", "sec", "secs", "seconds", "ms"}
    | {"day", "days", "weeks", "months", "years", "yr", "yrs", "cycle", "cycles", "kilocycles", "kcycles"}
    | {"km", "kilometres", "kilometers", "miles", "revolutions"}
)
# A singular "day" or "cycle" is as likely to be a label as a time.
TIME = (TIME_UNITS - {"day", "cycle", "hour", "min", "ms"}) | (
    {"time", "times", "life", "lives", "lifetime", "lifetimes", "ttf", "duration", "age", "mileage"}
    | {"distance", "futime", "exit", "runtime", "zeit", "lebensdauer", "stunden", "temps", "duree", "tiempo"}
)
STATUS = frozenset(
    {"status", "state", "event", "events", "failed", "fail", "failure", "failures", "dead", "death", "died"}
    | {"observed", "event_observed", "delta", "outcome", "result", "uncensored", "f_s", "f_or_s"}
    | {"state_f_or_s", "failure_status", "event_status", "event_type", "ausfall", "ausgefallen"}
)
CENSORED = frozenset(
    {"censored", "right_censored", "suspended", "suspension", "suspensions", "survived", "alive"}
    | {"running", "still_running", "runout", "run_out", "zensiert"}
)
# In published data, 1 under these names means failed about as often as it means censored.
EITHER_SENSE = frozenset({"cens", "censor", "censoring", "censor_code", "censoring_status", "censor_status"})
COUNT = frozenset(
    {
        "count",
        "counts",
        "qty",
        "quantity",
        "freq",
        "frequency",
        "number_of_units",
        "number_in_state",
        "anzahl",
    }
)
LOWER = frozenset(
    {"lower", "left", "lower_bound", "lower_limit", "lower_time", "time_lower", "last_inspected"}
)
UPPER = frozenset({"upper", "right", "upper_bound", "upper_limit", "upper_time", "time_upper"})
ENTRY = frozenset(
    {"entry", "entry_time", "entry_age", "age_at_entry", "truncation", "truncation_time", "left_truncation"}
)
STRESS = frozenset({"temperature", "temp", "voltage", "volts", "kv", "humidity", "load", "pressure"})
ALL = TIME | STATUS | CENSORED | EITHER_SENSE | COUNT | LOWER | UPPER | ENTRY | STRESS | {"stress"}


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))


def _split(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).casefold())


def tokens(name: str) -> list[str]:
    """The words of a name, less accents and anything in brackets: `FailureTime (h)` gives failure, time."""
    letters = unaccented(name)
    return _split(re.sub(r"\(.*?\)|\[.*?\]", " ", letters).strip() or letters)


def all_tokens(name: str) -> list[str]:
    """The same with the words in brackets, and with a last capital apart: `TempK` gives temp, k."""
    return _split(re.sub(r"(?<=[a-z]{2})(?=[A-Z]\b)", " ", unaccented(name)))


def key(name: str) -> str:
    """A name as the lists above spell it: `Is Censored?` gives censored, and `Entry, hours` gives entry."""
    words = tokens(name)
    if len(words) > 1 and words[0] in ("is", "has"):
        words = words[1:]
    if len(words) > 1 and words[-1] in TIME_UNITS | {"flag", "indicator"}:
        words = words[:-1]
    return "_".join(words)


def is_known(name: str, expected: Collection[str] = ()) -> bool:
    return key(name) in ALL or name in expected or key(name) in expected
