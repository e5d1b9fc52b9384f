"""Dates that arrive as text. Each is rewritten as ISO 8601 has it, and Python reads that."""

import datetime
import re
from collections import defaultdict

from binisoreg._input.text import trimmed

# fmt: off
_MONTH_NAMES = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)
# fmt: on
_MONTHS = {"sept": 9} | {
    spelling: number for number, name in enumerate(_MONTH_NAMES, 1) for spelling in (name, name[:3])
}

# The year must have four digits, since 13/01/25 and 13 Jan 25 could both be in 2013.
_YEAR = r"(?P<year>\d{4})"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAME = r"(?P<name>[a-z]{3,9})"
_GAP = r"[-/., ]{0,2}"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}[., ]{1,3})?"
_CLOCK = (
    r"(?:(?:T|,? +)(?P<hour>\d\d?)(?P<minutes>:\d\d(?::\d\d(?:[.,]\d+)?)?)"
    r" ?(?P<half>[ap]m)? ?(?P<zone>Z|UTC|GMT|[+-]\d[\d:]*)?)?"
)

_ISO = re.compile(r"\d{4}([-/])\d\d\1\d\d([ T]\d\d:\d\d.*)?")
_YEAR_AND_MONTH = re.compile(r"\d{4}-\d\d")
_PLAIN_ORDERS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark){_DAY}{_CLOCK}",  # 2025.1.13
        rf"{_WEEKDAY}{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}{_CLOCK}",  # 13 Jan 2025
        rf"{_WEEKDAY}{_NAME}{_GAP}{_DAY}[-/., ]{{1,2}}{_YEAR}{_CLOCK}",  # January 13th, 2025
        rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}{_CLOCK}",  # 2025-Jan-13
        rf"{_NAME}{_GAP}{_YEAR}",  # Jan 2025
    )
]
_EITHER_ORDER = re.compile(  # 02/03/2025
    rf"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark){_YEAR}{_CLOCK}", re.IGNORECASE
)
_ANY_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}([ T].*)?")
_NAMES_A_MONTH = re.compile(r"(?i)\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*\d\d")


def read_dates(texts: list[str]) -> list[datetime.datetime] | None:
    """Return the times that the `texts` of one column spell, if they have just one reading.

    Beside 13/01/2025, the text 02/03/2025 is 2 March. Alone it has two readings.
    """
    times = {}
    undecided = defaultdict(list)
    for text in texts:
        if match := _EITHER_ORDER.fullmatch(trimmed(text)):
            undecided[match["mark"]].append(match)
        elif (time := _in_plain_order(trimmed(text))) is not None:
            times[trimmed(text)] = time
        else:
            return None

    # Dates with another separator may come from another source, so they settle their own order.
    for matches in undecided.values():
        readings = _readings(matches)
        if len(readings) != 1:
            return None
        times.update(zip((match.string for match in matches), readings.pop(), strict=True))
    return [times[trimmed(text)] for text in texts]


def read_time(text: str) -> datetime.datetime | None:
    """Return the time that `text` spells, if it has just one reading."""
    times = read_dates([text])
    return None if times is None else times[0]


def may_be_a_date(text: str) -> bool:
    """Say whether `text` has at least one reading as a date."""
    match = _EITHER_ORDER.fullmatch(trimmed(text))
    return bool(_readings([match])) if match else read_time(text) is not None


def remedy_for_text(text: str) -> str | None:
    """Say what to do with `text`, if it looks like a date or an amount that is not read."""
    text = trimmed(text)
    if _in_plain_order(text) is not None:
        return "Dates serve only as a predictor, and in a column that holds nothing else."
    if _ANY_DATE.fullmatch(text):
        return (
            "If it is a date, its column does not settle the order of day, month and year: use "
            "pandas.to_datetime with dayfirst= or format=."
        )
    if _NAMES_A_MONTH.search(text):
        return "If it is a date, use pandas.to_datetime on it."
    if re.fullmatch(r"\D{0,4}\d[\d.,]*\D{0,6}", text):
        return "If it is a number with a unit or a sign around it, strip that."
    return None


def _readings(matches: list[re.Match[str]]) -> set[tuple[datetime.datetime, ...]]:
    """Return the readings that fit all `matches`: with the day first, or with the month first."""
    readings = set()
    for day, month in (("first", "second"), ("second", "first")):
        times = [_from_parts(match, int(match[month]), int(match[day])) for match in matches]
        valid = tuple(time for time in times if time is not None)
        if len(valid) == len(matches):
            readings.add(valid)
    return readings


def _in_plain_order(text: str) -> datetime.datetime | None:
    """Read a date that starts with its year, or that names its month."""
    if _YEAR_AND_MONTH.fullmatch(text):
        text += "-01"
    if _ISO.fullmatch(text) and (time := _from_iso(text.replace("/", "-").replace(" UTC", "Z"))):
        return time
    for pattern in _PLAIN_ORDERS:
        if match := pattern.fullmatch(text):
            parts = match.groupdict()
            month = int(parts["month"]) if "month" in parts else _MONTHS.get(parts["name"].lower())
            if month is not None:
                return _from_parts(match, month, int(parts.get("day", 1)))
    return None


def _from_parts(match: re.Match[str], month: int, day: int) -> datetime.datetime | None:
    """Return the time with the year and the clock of `match`, or None if there is no such time."""
    parts = match.groupdict()
    date = f"{parts['year']}-{month:02}-{day:02}"
    if parts.get("hour") is None:
        return _from_iso(date)
    hour = int(parts["hour"])
    if parts["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if parts["half"].lower() == "pm" else 0)
    zone = parts["zone"] or ""
    return _from_iso(f"{date}T{hour:02}{parts['minutes']}{'Z' if zone.isalpha() else zone}")


def _from_iso(text: str) -> datetime.datetime | None:
    try:
        if re.search(r"\.\d{7}", text):  # finer than Python's own times
            import pandas as pd

            # pandas would take a month above 12 for the day, so Python checks the date first.
            datetime.date.fromisoformat(text[:10])
            time: datetime.datetime = pd.Timestamp(text)
            return time
        return datetime.datetime.fromisoformat(text)
    except ValueError:
        return None
