"""Reading dates and times. Each distinct text is parsed once, so millions of rows stay fast."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.columns import Table
from sscc_competition.case.tables.cells import Cells
from sscc_competition.case.tables.header import first_time
from sscc_competition.case.tables.options import ReadOptions

_HOUR_NUMBER = re.compile(r"([0-9]{1,2})(?:[.,]0+)?")
_JOIN = " | "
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


@dataclass(frozen=True)
class TimeReader:
    """Reads a sheet's time columns. `order` is its order of day and month, if known."""

    table: Table
    timezone: str | None
    options: ReadOptions
    order: str | None

    def read(
        self, cells: Cells, hours: pl.Series | None, others: Mapping[str, pl.Series]
    ) -> pl.Series:
        """Read one column of times.

        `hours` is a separate hour column. `others` are the rows' names, to tell them apart.
        """
        first_hour = None
        if hours is not None:
            cells.text = cells.text + _JOIN + hours.fill_null("")
            first_hour = self._first_hour(hours)
        distinct = cells.text.unique().drop_nulls()
        faults: dict[str, Unreadable] = {}
        instants: list[Instants | tuple[None, None]] = []
        is_end = cells.column != first_time(self.table)
        for text in distinct:
            try:
                if hours is None:
                    date, rest = self._split(text)
                    instants.append(at_clock(date, rest, self._zone(), is_end))
                else:
                    instants.append(self._date_and_hour(text, first_hour))
            except Unreadable as fault:
                faults[text] = fault.with_traceback(None)
                instants.append((None, None))
        for kind, report in (
            (Unreadable, cells.report),
            (Ambiguous, cells.report_first),
        ):
            if texts := [text for text, fault in faults.items() if type(fault) is kind]:
                report(cells.text.is_in(texts), lambda cell: str(faults[cells.text[cell]]))
        schema = dict.fromkeys(("first", "last"), pl.Datetime("us"))
        known = pl.DataFrame(instants, schema, orient="row")
        places = cells.text.cast(pl.Enum(distinct)).to_physical()
        times = known.select(pl.all().gather(places.cast(pl.UInt32)))
        if self.timezone is None:
            return times["first"]
        values = self._settle_repeated_hour(cells, times, others)
        return values.dt.replace_time_zone("UTC").dt.convert_time_zone(self.timezone)

    def _zone(self) -> ZoneInfo | None:
        return ZoneInfo(self.timezone) if self.timezone else None

    def _split(self, text: str) -> tuple[datetime, str]:
        remedy = self.options.how_to_set("date_order", '"dmy" or "mdy"', self.table.name)
        return split_date(text, self.order, remedy)

    def _first_hour(self, hours: pl.Series) -> int | None:
        matches = map(_HOUR_NUMBER.fullmatch, hours.unique().drop_nulls())
        numbers = {int(match[1]) for match in matches if match}
        if 0 in numbers:
            return 0
        return 1 if numbers & {24, 25} else self.options.first_hour

    def _date_and_hour(self, text: str, first_hour: int | None) -> Instants:
        day, _, hour = text.rpartition(_JOIN)
        date, rest = self._split(day)
        if rest.strip("0:."):
            raise Unreadable("gives the time of day twice. Keep one of the two columns.")
        if not hour:
            raise Unreadable("has no hour.")
        if not (number := _HOUR_NUMBER.fullmatch(hour)):
            return at_clock(date, hour, self._zone(), is_end=False)
        readings = {
            at_numbered_hour(date, int(number[1]), first, self._zone())
            for first in ((0, 1) if first_hour is None else (first_hour,))
        }
        if len(readings) > 1:
            remedy = self.options.how_to_set("first_hour", "0 or 1", self.table.name)
            raise Ambiguous(f"may count hours from 0 or from 1. To say which, {remedy}.")
        return readings.pop()

    def _settle_repeated_hour(
        self, cells: Cells, times: pl.DataFrame, others: Mapping[str, pl.Series]
    ) -> pl.Series:
        """Tell the two passes of a repeated clock hour apart, by the order of their rows."""
        first, last = pl.col("first"), pl.col("last")
        if times["first"].equals(times["last"]):
            return times["first"]
        same_clock = ["names", "first"]
        paired = pl.len().over(same_clock) == 2
        if self.table.wide:
            paired |= first == first.max()
        second = pl.int_range(pl.len()).over(same_clock) == 1
        in_order = (pl.col("time") >= pl.col("time").shift()).all().over("names")
        times = (
            times.with_columns(names=pl.DataFrame(others).to_struct() if others else pl.lit(0))
            .with_columns(time=pl.when(second).then(last).otherwise(first))
            .with_columns(unsure=(first != last) & ~(paired & in_order))
        )
        # A name may have a row in only one of the two hours. The rows around it then tell which,
        # if the table is in time order, or each part of it is, such as each product's.
        for parts in range(len(others)):
            if times["unsure"].any():
                part = [pl.col("names").struct[n] for n in range(parts)]
                times = _settled_by_neighbours(times, pl.struct(part) if part else pl.lit(0))

        def choices(cell: int) -> str:
            instants = pl.Series([times["first"][cell], times["last"][cell]])
            zoned = instants.dt.replace_time_zone("UTC").dt.convert_time_zone(str(self.timezone))
            return (
                f"happens twice in {self.timezone}. Write "
                f"{' or '.join(time.isoformat() for time in zoned)}, or list both in time order."
            )

        cells.report(times["unsure"], choices)
        return times.select(pl.when(~pl.col("unsure")).then("time")).to_series()


class Unreadable(Exception):
    """A text is not a time. The message is written to follow the cell's value."""


class Ambiguous(Unreadable):
    """A time has two readings, and a setting would choose between them."""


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
    """Return the instants of an hour's number: a clock hour from 0, or an elapsed one from 1."""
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


def _settled_by_neighbours(times: pl.DataFrame, part: pl.Expr) -> pl.DataFrame:
    """Settle `unsure` rows that lie before or after the row at which the clocks go back."""
    first, row, time = pl.col("first"), pl.col("row"), pl.col("placed")
    change, same_clock = ["part", "change"], ["names", "first"]
    twice = first != pl.col("last")
    rows = times.with_columns(part=part, row=pl.int_range(pl.len()))
    rows = rows.with_columns(
        change=pl.when(twice).then(first.dt.truncate("1mo")),
        again=twice & ~pl.struct(same_clock).is_first_distinct(),
        earlier=twice & ~pl.struct(same_clock).is_last_distinct(),
        back=(first < first.shift()).over("part").fill_null(False),
        rank=pl.struct("first", "names").rank("dense"),
    )
    # Rows that are always in order of name start that order again when the clocks go back.
    restart = (pl.col("rank") <= pl.col("rank").shift()).over("part").fill_null(False)
    rows = rows.with_columns(restart=restart)
    by_name = (pl.col("restart") & ~twice).sum().over("part") == 0
    by_name &= (pl.col("restart").sum().over(change) == 1) & pl.col("again").any().over(change)
    rows = rows.with_columns(back=pl.col("back") | (by_name & pl.col("restart")))
    before = pl.max_horizontal(pl.when("earlier").then(row), pl.when("back").then(row - 1))
    after = pl.when(pl.col("again") | pl.col("back")).then(row)
    rows = rows.with_columns(before=before.max().over(change), after=after.min().over(change))
    rows = rows.with_columns(
        placed=pl.when(twice & (row >= pl.col("after")))
        .then("last")
        .when(~twice | (row <= pl.col("before")))
        .then(first)
    )
    in_order = (time >= time.forward_fill().shift()).all().over("part")
    settled = pl.col("unsure") & time.is_not_null() & in_order
    return rows.with_columns(
        time=pl.when(settled).then(time).otherwise("time"), unsure=pl.col("unsure") & ~settled
    ).select(times.columns)
