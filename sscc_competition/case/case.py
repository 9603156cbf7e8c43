"""A checked case: its settings and its typed tables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

import polars as pl


@dataclass(frozen=True)
class Period:
    """Consecutive hours. `start` carries the case's timezone, if it names one."""

    name: str
    start: datetime
    hours: int
    weight: float = 1.0

    def times(self) -> pl.Series:
        """The start of each elapsed hour, so a clock change neither loses nor doubles one."""
        zone = self.start.tzinfo
        first = self.start.astimezone(UTC).replace(tzinfo=None) if zone else self.start
        elapsed = pl.duration(hours=pl.int_range(self.hours))
        times = pl.select(time=pl.lit(first, pl.Datetime("us")) + elapsed).to_series()
        return times.dt.replace_time_zone("UTC").dt.convert_time_zone(str(zone)) if zone else times


@dataclass(frozen=True)
class Penalties:
    """The `[costs]` of `case.toml`, per MWh."""

    load_shedding: float
    over_generation: float
    reserve_shortage: float


@dataclass(frozen=True)
class Note:
    """Something a reader of the results must know, such as an import's assumption."""

    topic: str
    en: str
    es: str


@dataclass(frozen=True)
class Settings:
    """The contents of `case.toml`."""

    name: str
    currency: str
    costs: Penalties
    periods: tuple[Period, ...]
    timezone: str | None = None
    year: Period | None = None
    synthetic: bool = False
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, eq=False)
class Case:
    """Every table of the schema is present, typed, filled with defaults and sorted by its key."""

    settings: Settings
    tables: Mapping[str, pl.DataFrame]
    warnings: tuple[str, ...] = ()

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self.tables[table].clone()

    def period(self, name: str) -> Period:
        return {period.name: period for period in self.settings.periods}[name]

    def unit_groups(self) -> pl.DataFrame:
        """Each `unit` with its `firm`: the controlling group, followed to the top."""
        parent = dict(self["firms"].select("firm", "group").iter_rows())

        def top(firm: str) -> str:
            for _ in parent:
                if parent.get(firm, firm) == firm:
                    break
                firm = parent[firm]
            return firm

        units = self["units"]
        return units.select("unit", firm=pl.Series([top(f) for f in units["firm"]], dtype=str))
