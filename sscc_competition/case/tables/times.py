"""A column of times. Each distinct text is parsed once, so millions of rows stay fast."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import polars as pl

from sscc_competition.case.columns import Table
from sscc_competition.case.tables import clock
from sscc_competition.case.tables.cells import Cells
from sscc_competition.case.tables.header import first_time
from sscc_competition.case.tables.options import ReadOptions

_HOUR_NUMBER = re.compile(r"([0-9]{1,2})(?:[.,]0+)?")
_JOIN = " | "


@dataclass(frozen=True)
class TimeReader:
    """`order` is the sheet's order of day and month, if known."""

    table: Table
    timezone: str | None
    options: ReadOptions
    order: str | None

    def read(
        self, cells: Cells, hours: pl.Series | None, others: Mapping[str, pl.Series]
    ) -> pl.Series:
        """`hours` is a separate hour column. `others` are the rows' names, to tell them apart."""
        first_hour = None
        if hours is not None:
            cells.text = cells.text + _JOIN + hours.fill_null("")
            first_hour = self._first_hour(hours)
        distinct = cells.text.unique().drop_nulls()
        faults: dict[str, clock.Unreadable] = {}
        instants: list[clock.Instants | tuple[None, None]] = []
        is_end = cells.column != first_time(self.table)
        for text in distinct:
            try:
                if hours is None:
                    date, rest = self._split(text)
                    instants.append(clock.at_clock(date, rest, self._zone(), is_end))
                else:
                    instants.append(self._date_and_hour(text, first_hour))
            except clock.Unreadable as fault:
                faults[text] = fault.with_traceback(None)
                instants.append((None, None))
        for kind, report in (
            (clock.Unreadable, cells.report),
            (clock.Ambiguous, cells.report_first),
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
        return clock.split_date(text, self.order, remedy)

    def _first_hour(self, hours: pl.Series) -> int | None:
        matches = map(_HOUR_NUMBER.fullmatch, hours.unique().drop_nulls())
        numbers = {int(match[1]) for match in matches if match}
        if 0 in numbers:
            return 0
        return 1 if numbers & {24, 25} else self.options.first_hour

    def _date_and_hour(self, text: str, first_hour: int | None) -> clock.Instants:
        day, _, hour = text.rpartition(_JOIN)
        date, rest = self._split(day)
        if rest.strip("0:."):
            raise clock.Unreadable("gives the time of day twice. Keep one of the two columns.")
        if not hour:
            raise clock.Unreadable("has no hour.")
        if not (number := _HOUR_NUMBER.fullmatch(hour)):
            return clock.at_clock(date, hour, self._zone(), is_end=False)
        readings = {
            clock.at_numbered_hour(date, int(number[1]), first, self._zone())
            for first in ((0, 1) if first_hour is None else (first_hour,))
        }
        if len(readings) > 1:
            remedy = self.options.how_to_set("first_hour", "0 or 1", self.table.name)
            raise clock.Ambiguous(f"may count hours from 0 or from 1. To say which, {remedy}.")
        return readings.pop()

    def _settle_repeated_hour(
        self, cells: Cells, times: pl.DataFrame, others: Mapping[str, pl.Series]
    ) -> pl.Series:
        """A clock time that happens twice is read by its place, in rows that run in time order."""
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

        def choices(cell: int) -> str:
            instants = pl.Series([times["first"][cell], times["last"][cell]])
            zoned = instants.dt.replace_time_zone("UTC").dt.convert_time_zone(str(self.timezone))
            return (
                f"happens twice in {self.timezone}. Write "
                f"{' or '.join(time.isoformat() for time in zoned)}, or list both in time order."
            )

        cells.report(times["unsure"], choices)
        return times.select(pl.when(~pl.col("unsure")).then("time")).to_series()
