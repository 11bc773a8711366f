"""The unit that a header gives: of time, of temperature, or of another stress."""

import re

from lifederive.data.tables import names

_TIME = {
    "milliseconds": "ms msec millisecond",
    "seconds": "s sec secs second sekunden secondes segundos",
    "minutes": "min mins minute minuten minutos minuti",
    "hours": "h hr hrs hour std stunde stunden heure heures hora horas ore uren",
    "days": "d day tag tage jour jours dia dias giorni dagen",
    "weeks": "wk wks week woche wochen semaine semaines semana semanas settimane weken",
    "months": "mo mos month monat monate mois mes meses mesi maanden",
    "years": "y yr yrs year jahr jahre ans annees ano anos anni jaren",
    "cycles": "cycle zyklen lastwechsel ciclos cicli",
    "kilocycles": "kcycles",
    "km": "kilometres kilometers kilometer",
    "miles": "mi mile",
    "revolutions": "revs",
}
_TIME_WORDS = {word: unit for unit, words in _TIME.items() for word in (unit, *words.split())}

SECONDS_IN = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 7 * 86400.0,
    "months": 365.25 / 12 * 86400,
    "years": 365.25 * 86400,
}

_SCALES = {"c": "Celsius", "f": "Fahrenheit", "k": "kelvin"}
TEMPERATURE_UNITS = tuple(_SCALES.values())
_SCALE_WORDS = re.compile(r"(celsius|centigrad\w*|fahrenheit|kelvins?)|(?:temp|deg|degrees?|grad)([cfk])")
_TEMPERATURE = re.compile(r"temp|temps?erat\w*|tmp|teplota|температура|.*[温溫]度.*|온도")
_OTHER_STRESS = re.compile(
    r"volt(s|age|aje)?|spannung|tension\w*|tensao|humid\w*|humedad|umidita|\w*feuchte|\w*feuchtigkeit|load"
    r"|pressure|druck|pression\w*|presion|amps|amperes?|[km]?v|v[ad]c|ma|[kmg]pa|[pk]si|bar|kn|rh"
)


def time_unit(heading: str) -> str | None:
    """A single letter is a unit only after a name, as in `time_h`; and `min` and `y` only in brackets."""
    words, doubtful = names.all_tokens(heading), {"min", "y"} - {bracketed(heading)}
    found = [
        _TIME_WORDS[word]
        for at, word in enumerate(words)
        if word in _TIME_WORDS and word not in doubtful and (at or len(word) > 1)
    ]
    return found[-1] if found else None


def unit_of_word(word: str) -> str | None:
    return _TIME_WORDS.get(word)


def bracketed(heading: str) -> str | None:
    found = re.findall(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]", heading)
    return found[-1] if found else None


def temperature_unit(heading: str) -> str | None:
    """Celsius, Fahrenheit or kelvin. A bare C, F or K counts only beside a name for a temperature."""
    plain = names.unaccented(heading.replace("\N{MASCULINE ORDINAL INDICATOR}", "°").replace("˚", "°"))
    words = names.all_tokens(plain)
    if signed := re.search(r"(?i)°\s*([cfk])(?![a-z/])", plain):
        return _SCALES[signed[1].lower()]
    for found in filter(None, map(_SCALE_WORDS.fullmatch, words)):
        return _SCALES[(found[1] or found[2])[0]]
    context = {"t", "tj", "ta", "stress", "deg", "degree", "degrees", "grad", "oven", "chamber", "ambient"}
    if context.intersection(words) or any(map(_TEMPERATURE.fullmatch, words)):
        letters = [word for word in words[1:] if word in _SCALES]
        # 1000/T (1/K) is no temperature.
        if letters and not re.search(r"\d\s*/", plain):
            return _SCALES[letters[-1]]
    return None


def is_temperature(heading: str) -> bool | None:
    """Whether a stress is a temperature, or None if its header names neither that nor another quantity."""
    words = names.all_tokens(heading)
    if temperature_unit(heading) or any(map(_TEMPERATURE.fullmatch, words)):
        return True
    if any(map(_OTHER_STRESS.fullmatch, words)):
        return False
    return None
