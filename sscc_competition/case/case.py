"""A checked case: its settings and its typed tables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from html import escape

import polars as pl

from sscc_competition.errors import Problem


@dataclass(frozen=True)
class Period:
    """Consecutive hours. `start` carries the case's timezone, if it names one.

    `lookahead_hours` follow them. The base run looks into those, and no test studies them.
    """

    name: str
    start: datetime
    hours: int
    weight: float = 1.0
    lookahead_hours: int = 0

    def with_lookahead(self) -> Period:
        """All the hours that the period needs data for."""
        return replace(self, hours=self.hours + self.lookahead_hours, lookahead_hours=0)

    def times(self) -> pl.Series:
        """The start of each elapsed hour, so a clock change neither loses nor doubles one."""
        zone = self.start.tzinfo
        first = self.start.astimezone(UTC).replace(tzinfo=None) if zone else self.start
        elapsed = pl.duration(hours=pl.int_range(self.hours))
        times = pl.select(time=pl.lit(first, pl.Datetime("us")) + elapsed).to_series()
        return times.dt.replace_time_zone("UTC").dt.convert_time_zone(str(zone)) if zone else times


@dataclass(frozen=True)
class Horizon:
    """The `[horizon]` of `case.toml`: each period is solved in steps that look ahead."""

    step_hours: int
    lookahead_hours: int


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
    horizon: Horizon | None = None


@dataclass(frozen=True, eq=False)
class Case:
    """Every table of the schema is present, typed, filled with defaults and sorted by its key.

    `ambiguities` are among the warnings. The case opens with them, but no firm is judged on it.
    """

    settings: Settings
    tables: Mapping[str, pl.DataFrame]
    warnings: tuple[str, ...] = ()
    ambiguities: tuple[Problem, ...] = ()

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self.tables[table].clone()

    def __repr__(self) -> str:
        sizes = f"{self['units'].height} units, {len(self.settings.periods)} periods"
        return f"<Case {self.settings.name!r}: {sizes}>"

    def _repr_html_(self) -> str:
        rows = [*self.summary().items(), *(("Warning", text) for text in self.warnings)]
        left = 'style="text-align:left"'
        cells = (f"<tr><th {left}>{k}</th><td {left}>{escape(text)}</td></tr>" for k, text in rows)
        # The classes keep a notebook from typesetting a name between dollar signs as mathematics.
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(cells)}</table>'

    def summary(self) -> dict[str, str]:
        """The case at a glance, as labelled lines."""
        settings, units = self.settings, self["units"]
        shared = self["configurations"].height
        capacity = (
            f"{units['p_max_mw'].sum():,.0f} MW{', counting every configuration' if shared else ''}"
        )
        spans = [f"{p.name} ({p.start:%Y-%m-%d %H:%M}, {p.hours} h)" for p in settings.periods]
        year, horizon = settings.year, settings.horizon
        lines = {
            "Case": settings.name + (" (synthetic data)" if settings.synthetic else ""),
            "Periods": ", ".join(spans[:6]) + (f", and {len(spans) - 6} more" if spans[6:] else ""),
            "Steps": f"{horizon.step_hours} h, looking {horizon.lookahead_hours} h ahead"
            if horizon
            else "",
            "Year": f"{year.hours} h from {year.start:%Y-%m-%d %H:%M}" if year else "",
            "Timezone": settings.timezone or "",
            "Units": f"{units.height} ({capacity})",
            "Firms": f"{self.unit_groups()['firm'].n_unique()}, after grouping",
            "Products": ", ".join(self["products"]["product"]),
            "Tables": ", ".join(f"{n} ({t.height})" for n, t in self.tables.items() if t.height),
        }
        return {label: text for label, text in lines.items() if text}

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
        return units.select(
            "unit", firm=pl.Series([top(f) for f in units["firm"]], dtype=pl.String)
        )
