"""Dates as people and spreadsheets write them, with or without a time of day."""

import datetime
import re
from collections.abc import Iterable

from lifederive.data.tables.cells import tidy
from lifederive.data.tables.names import unaccented

ORDERS = ("dmy", "mdy", "ymd")

_DATE = re.compile(
    r"(?:[^\W\d]{3,9},? )??"
    r"(?P<first>\d{1,4}|[^\W\d]{3,10})(?P<mark>[-/.]|\.? |年)(?P<second>\d{1,2}|[^\W\d]{3,10})"
    r"(?:[-/.月]|[.,]? )(?P<third>\d{1,4})日?"
    r"(?:(?:t|,? +)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|(?P<sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?)?"
)
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|maa",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|dic",
)
_EPOCH = datetime.datetime(1970, 1, 1)
_SPREADSHEET_EPOCH = datetime.datetime(1899, 12, 30)
# As in POSIX, a year of two digits lies between 1969 and 2068.
_PIVOT = 69


def is_date(cell: str) -> bool:
    return len(cell) > 5 and any(seconds(cell, order) is not None for order in ORDERS)


def seconds(cell: str, order: str) -> float | None:
    """Since 1970, or None if the cell is no date. `order` counts only if the cell does not show its own."""
    found = _DATE.fullmatch(tidy(cell))
    if found is None or (found["mark"] == " " and (found["first"] + found["second"]).isdecimal()):
        return None
    parts = found["first"], found["second"], found["third"]
    if len(parts[0]) == 4 and parts[0].isdecimal():
        order = "ymd"
    elif not parts[0].isdecimal():
        order = "mdy"
    elif not parts[1].isdecimal():
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    hour = int(found["hour"] or 0)
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "pm")
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= _PIVOT else 2000
        moment = datetime.datetime(
            century + int(year), _month(month), int(day), hour, int(found["minute"] or 0)
        )
    except ValueError:
        return None
    zone = 3600 * int(found["zone_hours"] or 0) + 60 * int(found["zone_minutes"] or 0)
    extra = float((found["seconds"] or "0").replace(",", "."))
    return (moment - _EPOCH).total_seconds() + extra + (zone if found["sign"] == "-" else -zone)


def from_number(text: str) -> str | None:
    """The date that 20241231 stands for, or the day 45657 of a spreadsheet that has lost its format."""
    if compact := re.fullmatch(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)", text):
        return "-".join(compact.groups())
    if re.fullmatch(r"[1-6]\d{4}(\.\d+)?", text):
        return str(_SPREADSHEET_EPOCH + datetime.timedelta(days=float(text)))
    return None


def _month(text: str) -> int:
    if text.isdecimal():
        return int(text)
    return next((at for at, starts in enumerate(_MONTHS, 1) if re.match(starts, unaccented(text))), 0)


def orders_that_fit(cells: Iterable[str]) -> list[str]:
    """The orders in which all these dates exist, with one order for each different meaning."""
    distinct = [cell for cell in set(cells) if is_date(cell)]
    # With points between its parts, the day comes first wherever that fits.
    pointed = all("/" not in cell and not re.match(r"\d\d?-\d", cell) for cell in distinct)
    meanings: dict[tuple[float | None, ...], str] = {}
    for order in ORDERS:
        values = tuple(seconds(cell, order) for cell in distinct)
        # A year of two digits comes first only if nothing else fits.
        if None not in values and not (meanings and (pointed or order == "ymd")):
            meanings.setdefault(values, order)
    return list(meanings.values())
