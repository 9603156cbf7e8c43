"""A checked case: its settings and its typed tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from html import escape

import polars as pl

from sscc_competition.errors import Problem


@dataclass(frozen=True)
class Period:
    """Consecutive hours. `start` carries the case's timezone, if it names one.

    `lookahead_hours` follow them. The base run looks into those, and no test studies them.
    Where those hours have other data in another period, the tables hold this period's under spare
    dates, from `lookahead_start` on.
    """

    name: str
    start: datetime
    hours: int
    weight: float = 1.0
    lookahead_hours: int = 0
    lookahead_start: datetime | None = None

    def with_lookahead(self) -> Period:
        """All the hours that the period needs data for."""
        return Period(self.name, self.start, self.hours + self.lookahead_hours, self.weight)

    def table_times(self) -> pl.Series:
        """The times under which the tables hold each hour, those of the look-ahead included."""
        if self.lookahead_start is None:
            return self.with_lookahead().times()
        lookahead = Period(self.name, self.lookahead_start, self.lookahead_hours)
        return pl.concat([self.times(), lookahead.times()])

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
    """A power system and its reserve products, checked and ready to study.

    Attributes:
        settings: What `case.toml` holds.
        tables: Every table of the schema as a polars frame: typed, filled with defaults and sorted
            by its key. `case[name]` gives one.
        warnings: What is legal, but often a slip.
        ambiguities: The warnings that stop a study, although the case opens with them.

    Example:
        case = load_case("my-case")
        case["units"].filter(technology="hydro")
    """

    settings: Settings
    tables: Mapping[str, pl.DataFrame]
    warnings: tuple[str, ...] = ()
    ambiguities: tuple[Problem, ...] = ()

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self.tables[table].clone()

    def __iter__(self) -> Iterator[str]:
        """Name the tables."""
        return iter(self.tables)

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
        """Return the period of that name."""
        return {period.name: period for period in self.settings.periods}[name]

    def seen_by(self, span: Period) -> Case:
        """Return the case as it holds in one period, or in the year, for those hours only.

        Other periods' fuel limits are left out, and a look-ahead that the tables hold under spare
        dates is moved to its own.
        """
        periods = {period.name: period for period in self.settings.periods}
        own, case = periods.get(span.name), self
        if self.tables["fuel_limits"]["period"].count():
            limits = _fuel_limits_in(self["fuel_limits"], own, periods)
            case = replace(case, tables={**case.tables, "fuel_limits": limits})
        if own and own.lookahead_start and span.hours > own.hours:
            tables = {name: _lookahead_in_place(rows, own) for name, rows in case.tables.items()}
            periods[own.name] = replace(own, lookahead_start=None)
            settings = replace(case.settings, periods=tuple(periods.values()))
            case = replace(case, settings=settings, tables=tables)
        return case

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


def _fuel_limits_in(
    limits: pl.DataFrame, own: Period | None, periods: Mapping[str, Period]
) -> pl.DataFrame:
    """The year takes from each period only the hours that it studies with no fuel at all."""
    if own:
        return limits.filter(pl.col("period").fill_null(own.name) == own.name)
    parts = [limits.filter(pl.col("period").is_null())]
    for name, period in periods.items():
        dry = limits.filter(period=name, max_offtake=0)
        parts.append(_within(dry, "start", "end", period.times()))
    return pl.concat(parts)


def _lookahead_in_place(rows: pl.DataFrame, period: Period) -> pl.DataFrame:
    """Keep a table's rows for one period, with those of its look-ahead under their true times."""
    if "time" not in rows:
        return rows
    times = period.table_times()
    studied, ahead = times[: period.hours], times[period.hours :]
    shift = (period.with_lookahead().times()[period.hours :] - ahead)[0]
    if rows.schema.get("until") != times.dtype:
        first, later = (rows.filter(rows["time"].is_in(t.implode())) for t in (studied, ahead))
        return pl.concat([first, later.with_columns(later["time"] + shift)])
    rows = rows.with_columns(pl.col("until").fill_null(pl.col("time") + timedelta(hours=1)))
    first, later = (_within(rows, "time", "until", hours) for hours in (studied, ahead))
    return pl.concat([first, later.with_columns(pl.col("time", "until") + shift)])


def _within(rows: pl.DataFrame, start: str, end: str, hours: pl.Series) -> pl.DataFrame:
    """Cut each row's span down to these consecutive hours."""
    opens, closes = pl.lit(hours).first(), pl.lit(hours + timedelta(hours=1)).last()
    cut = rows.with_columns(pl.col(start, end).clip(opens, closes))
    return cut.filter(pl.col(start) < pl.col(end))
