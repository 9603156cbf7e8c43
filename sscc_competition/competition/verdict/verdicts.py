"""The evidence on each market, the verdicts that follow, and how scenarios move the indices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TypedDict

import polars as pl

from sscc_competition.case.arrays import WHOLE_SYSTEM, Arrays
from sscc_competition.case.blocks import Blocks
from sscc_competition.case.case import Case
from sscc_competition.case.study_file import BASE
from sscc_competition.case.study_settings import VerdictSettings
from sscc_competition.case.year import can_rebuild, year_without
from sscc_competition.competition.concentration.indices import nameplate_tables, rsi3_shares
from sscc_competition.competition.markets import Key, Market, list_markets
from sscc_competition.competition.rents.pivotal import Index
from sscc_competition.competition.verdict.criteria import (
    Bounds,
    Figures,
    PeriodFigures,
    ProductFigures,
    combined,
    criteria,
    verdict_of,
)

HOURS_A_YEAR = 8760
_MECHANISMS = {
    "ruled_out": "direct_instruction",
    "not_ruled_out": "auction",
    "not_applicable": "none",
    None: None,
}
_TEST_1 = ["mean_hhi", "min_rsi3", "mean_rsi3", "rsi3_below_1"]
_TEST_2 = ["pivotal_rent", "market_power_rent", "rpt", "rppmt"]
_KEY = ["product", "zone", "measure"]


class Evidence:
    """What the tests have found on a case so far: Test 1's `rsi3_shares`, and Test 2 by period.

    `blocks` holds the same for each block of hours.
    """

    def __init__(self, case: Case, blocks: Blocks | None = None) -> None:
        self.case = case
        self.blocks = {name: BlockEvidence(self, hours) for name, hours in (blocks or {}).items()}
        self.test_1: Mapping[str, pl.DataFrame] = {}
        self.rsi3_shares: dict[Key, float | None] = {}
        self.found: dict[str, Mapping[Key, PeriodFigures]] = {}

    @cached_property
    def markets(self) -> dict[str, list[Market]]:
        """The markets of each period."""
        return {p.name: list_markets(Arrays(self.case, p)) for p in self.case.settings.periods}

    def add_test_1(self, tables: Mapping[str, pl.DataFrame]) -> None:
        self.test_1, summary = tables, tables["concentration_summary"]
        for block in self.blocks.values():
            block.add_test_1(tables)
        rows = summary.select("product", pl.col("zone").fill_null(WHOLE_SYSTEM), "rsi3_below_1")
        self.rsi3_shares = {(product, zone): share for product, zone, share in rows.rows()}

    def concentration_without(self, period: str) -> pl.DataFrame:
        """Give Test 1's hours, with its year rebuilt without a period if the case says how."""
        hourly = self.test_1["concentration"]
        if not can_rebuild(self.case):
            return hourly
        times = self.case["year_sources"].filter(period=period)["time"]
        replaced = pl.col("time").is_in(times.implode())
        return pl.concat([hourly.filter(~replaced), self._stand_ins.filter(replaced)])

    @cached_property
    def _stand_ins(self) -> pl.DataFrame:
        """Test 1 with every hour replaced. Hours are independent, so this serves every period."""
        periods = [period.name for period in self.case.settings.periods]
        return nameplate_tables(year_without(self.case, periods))["concentration"]

    def zones(self, product: str) -> list[str]:
        """List the product's zones that have a requirement, the whole system included."""
        return sorted(self._required_mwh(product))

    def product(self, product: str, without: str | None = None) -> ProductFigures:
        required = self._required_mwh(product, without)
        by_zone = {zone: self.figures(product, zone, without) for zone in sorted(required)}
        return ProductFigures(by_zone, required)

    def figures(self, product: str, zone: str, without: str | None = None) -> Figures:
        """Weight one market's figures over the periods, with one left out if it is named."""
        periods = (p for p in self.case.settings.periods if p.name != without)
        by_period = [(p.weight, self._in_period(p.name, (product, zone))) for p in periods]
        return combined(self.rsi3_shares.get((product, zone)), by_period)

    def _in_period(self, period: str, key: Key) -> PeriodFigures:
        if found := self.found.get(period, {}).get(key):
            return found
        market = next(one for one in self.markets[period] if one.key == key)
        hours = dict.fromkeys(market.firms, Bounds(0, market.required_hours))
        return PeriodFigures(market.required_mwh, market.required_hours, hours=hours)

    @cached_property
    def _markets_in_year(self) -> list[Market]:
        year = self.case.settings.year
        return list_markets(Arrays(self.case, year)) if year else []

    def _required_mwh(self, product: str, without: str | None = None) -> dict[str, float]:
        """By zone, weighted over the periods, or over Test 1's year if they miss a zone."""
        in_periods: dict[str, float] = defaultdict(float)
        for period in (p for p in self.case.settings.periods if p.name != without):
            for zone, mwh in _required(self.markets[period.name], product).items():
                in_periods[zone] += period.weight * mwh
        in_year = _required(self._markets_in_year, product)
        return dict(in_periods) if in_year.keys() <= in_periods.keys() else in_periods | in_year


class BlockEvidence(Evidence):
    """The evidence on some clock hours, which are a market of their own."""

    def __init__(
        self, whole: Evidence, hours: tuple[int, ...], left_out: str | None = None
    ) -> None:
        super().__init__(whole.case)
        self._whole, self.hours, self._left_out = whole, hours, left_out

    @cached_property
    def markets(self) -> dict[str, list[Market]]:
        times = {period.name: period.times() for period in self.case.settings.periods}
        whole = self._whole.markets
        return {p: [one.within(self.hours, times[p]) for one in own] for p, own in whole.items()}

    @cached_property
    def _markets_in_year(self) -> list[Market]:
        year, whole = self.case.settings.year, self._whole._markets_in_year
        return [one.within(self.hours, year.times()) for one in whole] if year else []

    def add_test_1(self, tables: Mapping[str, pl.DataFrame]) -> None:
        self.test_1, hourly = tables, tables["concentration"]
        self.rsi3_shares = rsi3_shares(self.case, hourly, self.hours, self._left_out)

    def product(self, product: str, without: str | None = None) -> ProductFigures:
        return super().product(product, without or self._left_out)

    def without(self, period: str) -> BlockEvidence:
        """The same with a period left out. It goes on sharing what Test 2 finds."""
        rest = BlockEvidence(self._whole, self.hours, period)
        rest.found = self.found
        rest.add_test_1({"concentration": self._whole.concentration_without(period)})
        return rest

    def firm_rents(self, product: str, zone: str) -> dict[str, Bounds] | None:
        """Weight each firm's net market-power rent over the periods. None if one has no runs."""
        terms = defaultdict(list)
        periods = [
            (p, self._in_period(p.name, (product, zone))) for p in self.case.settings.periods
        ]
        required = [(period, one.rents) for period, one in periods if one.required_hours]
        for period, rents in required:
            if rents is None:
                return None
            for firm, rent in rents.items():
                terms[firm].append(rent.times(period.weight))
        return {firm: Bounds.sum(own) for firm, own in terms.items()} if required else None


def _required(markets: list[Market], product: str) -> dict[str, float]:
    return {m.zone: m.required_mwh for m in markets if m.product == product and m.required_hours}


class Verdict(TypedDict, total=False):
    """A row of `zonal_verdicts` or, with the second group of columns, of `verdicts`."""

    product: str
    zone: str
    verdict: str | None
    ruled_out_by: str | None
    rsi3_hours_share: float | None
    net_rppmt: float | None
    net_market_power_rent: float | None
    net_product_cost: float | None
    materiality_floor: float | None
    indispensable_hours_share: float | None
    indispensable_firm: str | None
    required_mwh: float
    rent_per_mwh: float | None
    rent_per_year: float | None

    mechanism: str | None
    recommendation: str | None
    deciding_zone: str | None
    zones_ruled_out: str | None
    rsi3_threshold: float
    rppmt_threshold: float
    materiality_threshold: float
    indispensable_threshold: float
    rsi3_below_1: float | None
    rsi3_zone: str | None
    rppmt: float | None
    rppmt_zone: str | None
    penalty_driven: bool
    partial: bool
    note: str | None
    safeguard: str
    safeguard_hours: int
    robust: bool | None
    turned_by: str | None


def verdicts(
    evidence: Evidence, indices: Sequence[Index], settings: VerdictSettings
) -> tuple[list[Verdict], list[Verdict]]:
    """Judge each product, and each zone. The gross `indices` are shown, and do not decide."""
    hours = sum(period.weight * period.hours for period in evidence.case.settings.periods)
    products, zones = [], list[Verdict]()
    for product in evidence.case["products"]["product"]:
        markets = evidence.product(product)
        row: Verdict = {"note": "no_requirement", "penalty_driven": False, "partial": False}
        if markets.by_zone:
            judged = {zone: _judged(one, settings, hours) for zone, one in markets.by_zone.items()}
            zones += [{**one, "product": product, "zone": z} for z, one in judged.items() if z]
            ruled_out = [z for z, one in judged.items() if z and one["verdict"] == "ruled_out"]
            deciding = markets.deciding_zone(settings)
            row = {
                **judged[deciding],
                **_worst_zone(markets, [one for one in indices if one.product == product]),
                "deciding_zone": deciding or None,
                "zones_ruled_out": " | ".join(ruled_out) or None,
            }
        row["product"], row["verdict"] = product, markets.verdict(settings)
        row["mechanism"] = _MECHANISMS[row["verdict"]]
        row["rsi3_threshold"], row["rppmt_threshold"] = settings.rsi3_hours_share, settings.rppmt
        row["materiality_threshold"] = settings.materiality
        row["indispensable_threshold"] = settings.indispensable_hours_share
        products.append(row)
    return products, zones


def _judged(figures: Figures, settings: VerdictSettings, hours: float) -> Verdict:
    """Judge one market. A figure that has only bounds is left blank."""
    rent, cost, required = figures.rent.value, figures.cost.value, figures.required_mwh
    ruling = [name for name, rules_out in criteria(figures, settings).items() if rules_out]
    return {
        "verdict": verdict_of(figures, settings),
        "ruled_out_by": " | ".join(ruling) or None,
        "rsi3_hours_share": figures.rsi3_share,
        "net_rppmt": rent / cost if rent is not None and cost else None,
        "net_market_power_rent": rent,
        "net_product_cost": cost,
        "materiality_floor": figures.floor(settings).value,
        "indispensable_hours_share": figures.indispensable_share.value,
        "indispensable_firm": figures.indispensable_firm,
        "required_mwh": required,
        "rent_per_mwh": rent / required if rent is not None and required else None,
        "rent_per_year": None if rent is None else rent * HOURS_A_YEAR / hours,
    }


def _worst_zone(markets: ProductFigures, gross: list[Index]) -> Verdict:
    """Give the gross figures of the worst zone, or of the whole system if it is as bad."""

    def largest(by_zone: Mapping[str, float | None]) -> tuple[float | None, str | None]:
        known = [(-value, zone) for zone, value in by_zone.items() if value is not None]
        return (-min(known)[0] + 0.0, min(known)[1] or None) if known else (None, None)

    rows = [row for row in gross if row.note != "no_requirement"] or gross
    share, rsi3_zone = largest({zone: one.rsi3_share for zone, one in markets.by_zone.items()})
    rppmt, rppmt_zone = largest({row.zone: row.rppmt for row in rows})
    notes = [row.note for row in rows]
    has_failed, is_known = "failed_run" in notes, rppmt is not None
    return {
        "rsi3_below_1": share,
        "rsi3_zone": rsi3_zone,
        "rppmt": rppmt,
        "rppmt_zone": rppmt_zone,
        "penalty_driven": any(row.penalty_driven for row in rows),
        "partial": any(row.partial for row in rows) or (has_failed and is_known),
        "note": None if is_known else "failed_run" if has_failed else [*notes, "not_run"][0],
    }


def changes(
    summary: pl.DataFrame, indices: pl.DataFrame, zonal_indices: pl.DataFrame | None = None
) -> pl.DataFrame:
    """Nameplate concentration and all-period rents of every scenario, less those of `base`.

    A product or zone that `base` lacks, such as half of a split product, has no row.
    """
    rents = [indices.with_columns(zone=pl.lit(None, pl.String))]
    if zonal_indices is not None:
        rents.append(zonal_indices)
    values = pl.concat(
        [
            _long(summary, "basis", "nameplate", _TEST_1),
            *(_long(table, "period", "all", _TEST_2) for table in rents),
        ]
    )
    is_base = pl.col("scenario") == BASE
    base = values.filter(is_base).select(*_KEY, base="value")
    return (
        values.filter(~is_base)
        .join(base, on=_KEY, nulls_equal=True)
        .select("scenario", *_KEY, "base", "value", change=pl.col("value") - pl.col("base"))
        .sort("scenario", *_KEY)
    )


def _long(table: pl.DataFrame, column: str, wanted: str, measures: list[str]) -> pl.DataFrame:
    schema = {**dict.fromkeys(["scenario", *_KEY], pl.String), "value": pl.Float64}
    if column not in table or table.is_empty():
        return pl.DataFrame(schema=schema)
    rows = table.filter(pl.col(column) == wanted)
    long = rows.unpivot(measures, index=["scenario", "product", "zone"], variable_name="measure")
    return long.cast(pl.Schema(schema))
