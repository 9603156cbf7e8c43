"""One scenario of a study in one language, from which figures and sentences are made."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import polars as pl

from sscc_competition.case.case import Case, Period
from sscc_competition.case.names import NO_OWNER
from sscc_competition.errors import InputError, Problem
from sscc_competition.report.language import Language, wording
from sscc_competition.results.reasons import Reasons
from sscc_competition.results.results import Results

Row = dict[str, Any]
EARLIER_EDITIONS = ("first_edition", "second_edition")  # their files in `wording/`
NEGLIGIBLE = 0.005  # money below this prints as zero, so no firm is named for it


class Market(NamedTuple):
    """A product, in a zone or in the whole system."""

    product: str
    zone: str | None = None

    @property
    def label(self) -> str:
        return f"{self.product} · {self.zone}" if self.zone else self.product


class Localised(Protocol):
    """Results of any kind, in one language and currency."""

    t: Language

    @property
    def currency(self) -> str: ...

    def translated(self, rows: pl.DataFrame) -> pl.DataFrame: ...


class View:
    """One scenario in one language: by default the study's subject."""

    def __init__(self, results: Results, lang: str, scenario: str | None = None) -> None:
        self.results = results
        self.t = Language(lang)
        self._tables: dict[str, pl.DataFrame] = {}
        self.scenario = scenario or results.subject
        if self.scenario not in results.scenarios:
            raise self._nothing(f'scenario "{scenario}"', results.scenarios)

    def __call__(self, table: str, **equal: object) -> pl.DataFrame:
        """Return this scenario's rows of a result table. `None` matches a blank."""
        if table not in self._tables:
            own = where(self.results[table], scenario=self.scenario)
            self._tables[table] = self.translated(own)
        rows = self._tables[table]
        return where(rows, **equal) if equal else rows

    def translated(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Translate the English name that an import gives to a firm with no known owner."""
        columns = ("firm", "firms", "group", "movers", "indispensable_firm")
        names = pl.col(name for name in columns if name in rows.columns)
        return rows.with_columns(
            names.str.replace_all(NO_OWNER, self.t("terms.no_owner"), literal=True)
        )

    @cached_property
    def reasons(self) -> Reasons:
        bounds = {row["product"]: row for row in self("bounds").to_dicts()}
        settings, is_screen = self.results.study.verdict, "screen" in self.stages
        return Reasons(self.t, settings, self.currency, bounds, is_screen, self.results.edition)

    @property
    def stages(self) -> list[str]:
        return self.results.provenance["stages"]

    def say(self, key: str, /, **values: Any) -> str:
        """Return a sentence as the results' edition of the method words it."""
        for edition in EARLIER_EDITIONS[self.results.edition - 1 :]:
            if (own := f"{edition}.{key.replace('.', '_')}") in wording():
                return self.t(own, **values)
        return self.t(key, **values)

    def other(self, scenario: str) -> View:
        return View(self.results, self.t.code, scenario)

    @cached_property
    def case(self) -> Case:
        return self.results.case(self.scenario)

    def suppliers(self, scenario: str | None = None) -> pl.DataFrame:
        """Each `unit` with reserve capability: its `firm`, its most `mw`, and `is_ownerless`."""
        case, key = self.results.case(scenario or self.scenario), ["unit", "product"]
        enabled = case["capabilities"].filter("enabled")
        hourly = case["capabilities_hourly"].join(enabled, key, "semi")
        mw = pl.max_horizontal("spinning_mw", "offline_mw")
        most = pl.concat(rows.select("unit", mw=mw) for rows in (enabled, hourly))
        units = case["units"].select("unit", "owner_known", own="firm")
        is_alone = ~pl.col("owner_known") & (pl.col("own") == pl.col("firm"))
        return (
            most.group_by("unit")
            .max()
            .filter(pl.col("mw") > 0)
            .join(case.unit_groups(), "unit")
            .join(units, "unit")
            .select(
                "unit",
                "firm",
                "mw",
                is_ownerless=is_alone | pl.col("firm").str.starts_with(NO_OWNER),
            )
            .sort("unit")
        )

    @property
    def currency(self) -> str:
        return self.case.settings.currency

    @property
    def title(self) -> str:
        title = getattr(self.results.study.scenarios[self.scenario], f"title_{self.t.code}")
        return self.t("terms.base") if title == "Base" else title

    @cached_property
    def periods(self) -> list[Period]:
        """The periods that were solved, or were to be."""
        tables = ("costs", "failures", "indices", "conduct")
        named = {name for table in tables for name in self(table)["period"]}
        return [period for period in self.case.settings.periods if period.name in named]

    def period_label(self, name: str) -> str:
        """Label a period by its dates, or by its name if another has the same dates."""
        spans = self._spans
        if name not in spans:
            return self.t("terms.all_periods")
        return spans[name] if list(spans.values()).count(spans[name]) == 1 else name

    @cached_property
    def _spans(self) -> dict[str, str]:
        return {period.name: self.span(period.times()) for period in self.case.settings.periods}

    def span(self, times: pl.Series) -> str:
        first: datetime = times.sort()[0]
        return self.t.dates(first.date(), times.sort()[-1].date())

    def narrowed_to(self, kind: str) -> list[str]:
        """List the `products`, `firms` or `periods` that the study was limited to, if it was."""
        names = self.results.provenance["settings"][kind]
        return [self.period_label(name) for name in names] if kind == "periods" else names

    def money(self, value: float | None) -> str:
        return f"{self.t.amount(value)}\u00a0{self.currency}"

    def weighted(self, rows: pl.DataFrame, by: Sequence[str], *columns: str) -> pl.DataFrame:
        """Sum over periods with their weights. One blank, from a failed run, blanks its sum."""
        weights = {period.name: period.weight for period in self.case.settings.periods}
        weight = pl.col("period").replace_strict(weights, return_dtype=pl.Float64)
        return (
            rows.with_columns(pl.col(columns) * weight)
            .group_by(by)
            .agg(pl.when(~pl.col(name).has_nulls()).then(pl.sum(name)) for name in columns)
            .sort(by)
        )

    def choose(self, what: str, asked: Any, offered: Sequence[Any]) -> Any:
        """Return what a figure was asked for, or else the first that it could show."""
        if offered and (asked is None or asked in offered):
            return offered[0] if asked is None else asked
        names = [getattr(item, "label", item) for item in offered]
        named = "" if asked is None else f' "{getattr(asked, "label", asked)}"'
        raise self._nothing(f"{what}{named}", names)

    def market(self, product: str | None, zone: str | None, offered: Sequence[Market]) -> Market:
        asked = None if product is None else Market(product, zone)
        in_zone = [market for market in offered if zone is None or market.zone == zone]
        return self.choose("product", asked, in_zone)

    @cached_property
    def firm_ranks(self) -> dict[str, int]:
        """Firms by their weight in supply, rents and awards, over every scenario."""
        measures = {
            "firm_scores": "mean_supply_mw",
            "rents": "pivotal_rent",
            "conduct": "award_mwh",
        }
        shares = pl.concat(
            self.translated(self.results[table]).select(
                "firm", share=(pl.col(name) / pl.sum(name).over("product")).fill_nan(0)
            )
            for table, name in measures.items()
        )
        totals = shares.group_by("firm").agg(pl.sum("share").round(6))
        ranked = totals.sort("share", "firm", descending=[True, False])["firm"]
        return {firm: rank for rank, firm in enumerate(ranked)}

    def _nothing(self, what: str, offered: Sequence[str]) -> InputError:
        hint = f"Choose from: {', '.join(offered)}." if offered else "Its stage did not run."
        return InputError([Problem(str(self.results.folder), f"no results for {what}. {hint}")])


def where(rows: pl.DataFrame, **equal: object) -> pl.DataFrame:
    return rows.filter(pl.col(name).eq_missing(pl.lit(value)) for name, value in equal.items())


def markets(rows: pl.DataFrame) -> list[Market]:
    pairs = rows.select("product", "zone").unique().sort("product", "zone")
    return [Market(*pair) for pair in pairs.rows()]


def largest(rows: pl.DataFrame, column: str, count: int) -> pl.DataFrame:
    """Keep the `count` largest firms, and any that tie with the last of them."""
    size = pl.col(column).round(6)
    leading = rows.filter(size > 0, size.rank("min", descending=True) <= count)
    return leading.sort(size, "firm", descending=[True, False])


def with_zones(view: View, table: str) -> pl.DataFrame:
    """Return a table, such as `rents`, together with its zonal table."""
    return pl.concat([view(f"zonal_{table}"), view(table)], how="diagonal")
