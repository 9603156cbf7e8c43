"""One written date and time, and the instants it can stand for."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo

from sscc_competition.case import limits

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
Instants = tuple[datetime, datetime]

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_MONTHS = {
    name[:length]: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for length in (3, 4, 10)
}
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)(.*)", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?![\d:])(.*)", re.ASCII)
_NAMED_MONTH = re.compile(
    r"(\d\d?)(?:[-/ ]| de )([a-z]+)\.?(?:[-/ ]| de )(\d{4}|\d\d)(?![\d:])(.*)", re.ASCII
)
_CLOCK = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.? ?m\.?)? ?(z|utc|[+-]\d\d(?::?\d\d)?)?",
    re.ASCII,
)
_NOT_A_TIME = "is not a date and time. Write it like 2026-04-07 19:00."


class Unreadable(Exception):
    """Its message follows the cell's value."""


class Ambiguous(Unreadable):
    """A setting would make it readable."""


def date_order(texts: Iterable[str], separator: str, setting: str | None) -> str | None:
    """`dmy` or `mdy`, if the dates, the setting or the file's Chilean form shows it."""
    dates = [match for text in texts if (match := _YEAR_LAST.match(text))]
    day_first = any(int(date[1]) > 12 for date in dates)
    month_first = any(int(date[3]) > 12 for date in dates)
    if day_first != month_first:
        return "dmy" if day_first else "mdy"
    chilean = day_first or separator == ";" or all(date[2] != "/" for date in dates)
    return setting or ("dmy" if chilean else None)


def split_date(text: str, order: str | None, remedy: str) -> tuple[datetime, str]:
    """The date's midnight, and the text that follows it."""
    text = " ".join(text.lower().split())
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day, rest = match.groups()
    elif match := _YEAR_LAST.fullmatch(text):
        day, _, month, year, rest = match.groups()
        if order is None and int(day) != int(month):
            raise Ambiguous(f"may have the day or the month first. To say which, {remedy}.")
        day, month = (month, day) if order == "mdy" else (day, month)
    elif (match := _NAMED_MONTH.fullmatch(text)) and match[2] in _MONTHS:
        day, month, year, rest = match[1], str(_MONTHS[match[2]]), match[3], match[4]
    elif re.fullmatch(r"\d{5}([.,]\d+)?", text):
        raise Unreadable("is a spreadsheet's day count. Give the column a date format.")
    else:
        raise Unreadable(_NOT_A_TIME)
    try:
        date = datetime(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    except ValueError:
        raise Unreadable(f"is not a date: month {month} has no day {day}.") from None
    if not limits.FIRST_YEAR <= date.year <= limits.LAST_YEAR:
        raise Unreadable(f"is not in the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}.")
    return date, rest.lstrip("t, ")


def at_clock(date: datetime, clock: str, zone: tzinfo | None, is_end: bool) -> Instants:
    """The first and last instant of that clock time: they differ in a repeated hour."""
    if not clock:
        return (_day_start(date, zone),) * 2
    if not (match := _CLOCK.fullmatch(" ".join(clock.lower().split()))):
        raise Unreadable(_NOT_A_TIME)
    hour, minute, second = int(match[1]), int(match[2]), float((match[3] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or hour > (12 if match[4] else 24):
        raise Unreadable(_NOT_A_TIME)
    if match[4]:
        hour = hour % 12 + (12 if match[4] == "p" else 0)
    if hour == 24 and (minute or second or not is_end):
        raise Unreadable("marks the end of an hour. Times mark its start, from 00:00 to 23:00.")
    local = date + timedelta(hours=hour, minutes=minute, seconds=second)
    if match[5]:
        if zone is None:
            raise Unreadable("has a UTC offset, so the timezone must be named.")
        return (local - _offset(match[5]),) * 2
    if zone is None:
        return local, local
    first, last = (_utc(local.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    if first <= last:
        return first, last
    # The end of a day has a meaning even where the next one has no midnight.
    if is_end and local.hour == local.minute == 0:
        return first, first
    raise Unreadable(f"does not exist in {zone}: the clocks skip that hour.")


def at_numbered_hour(date: datetime, number: int, first: int, zone: tzinfo | None) -> Instants:
    """Hours from 0 are clock hours. Hours from 1 count those elapsed, up to 23, 24 or 25."""
    if first == 0:
        if number > 23:
            raise Unreadable("is past hour 23, in a table that counts hours from 0.")
        return at_clock(date, f"{number}:00", zone, is_end=False)
    start = _day_start(date, zone)
    length = (_day_start(date + DAY, zone) - start) // HOUR
    if number > length:
        where = f" in {zone}." if zone else ". A day with a clock change needs the timezone named."
        raise Unreadable(f"is past the {length} hours of that day{where}")
    return (start + (number - 1) * HOUR,) * 2


def _day_start(date: datetime, zone: tzinfo | None) -> datetime:
    return _utc(date.replace(tzinfo=zone)) if zone else date


def _utc(time: datetime) -> datetime:
    return time.astimezone(UTC).replace(tzinfo=None)


def _offset(text: str) -> timedelta:
    digits = re.sub(r"\D", "", text).ljust(4, "0")
    offset = timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
    return -offset if text.startswith("-") else offset
