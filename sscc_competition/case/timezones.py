"""Python and polars each carry the world's clock rules, and their editions may differ.

Times are read with Python's rules and written with those of polars, so an hour on which the two
differ is refused.
"""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import polars as pl


def first_mismatch(times: pl.Series) -> tuple[pl.Series, str] | None:
    """The earliest of `times` on which the rules differ, as a series of one, and the message."""
    name = getattr(times.dtype, "time_zone", None)
    if name is None:
        return None
    times = times.drop_nulls().unique().sort()
    instants, zone = times.dt.convert_time_zone("UTC").dt.replace_time_zone(None), ZoneInfo(name)
    for place, (instant, clock) in enumerate(
        zip(instants, _polars_clock(instants, name), strict=True)
    ):
        own = instant.replace(tzinfo=UTC).astimezone(zone)
        if own.replace(tzinfo=None) != clock:
            return times.slice(place, 1), (
                f"{own:%Y-%m-%d %H:%M} in {name} is {clock:%Y-%m-%d %H:%M} to polars, whose "
                f"timezone rules differ from this computer's. Upgrade polars, tzdata and the "
                "system, or name a timezone with no clock change, such as Etc/GMT+4 for UTC-4."
            )
    return None


class PolarsZone(ZoneInfo):
    """A timezone with the rules of polars, for results that were stored under those rules."""

    def utcoffset(self, time: datetime | None, /) -> timedelta | None:
        if time is None:
            return None
        clock = time.replace(tzinfo=None)
        instant = _polars_instant(clock, self.key, time.fold)
        return clock - instant if instant else super().utcoffset(time)

    def fromutc(self, time: datetime, /) -> datetime:
        instant = time.replace(tzinfo=None)
        clock = _polars_clock(pl.Series([instant]), self.key).item()
        return clock.replace(tzinfo=self, fold=int(_polars_instant(clock, self.key, 0) != instant))

    def __repr__(self) -> str:
        # Stored fingerprints hold this text.
        return repr(ZoneInfo(self.key))


def _polars_clock(instants: pl.Series, name: str) -> pl.Series:
    return (
        instants.dt.replace_time_zone("UTC").dt.convert_time_zone(name).dt.replace_time_zone(None)
    )


@cache
def _polars_instant(clock: datetime, name: str, fold: int) -> datetime | None:
    zoned = pl.Series([clock]).dt.replace_time_zone(
        name, ambiguous="latest" if fold else "earliest", non_existent="null"
    )
    return zoned.dt.convert_time_zone("UTC").dt.replace_time_zone(None).item()
