"""Each verdict, of a product and of a zone, from the two tests and the thresholds.

A figure is a range: exact if every run is there, and otherwise from what is known up to no limit.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sscc_competition.audit.concentration import Span, rsi3_share
from sscc_competition.audit.inputs import Inputs
from sscc_competition.audit.log import AuditLog, Row
from sscc_competition.audit.stored import Tables, in_market, with_zones
from sscc_competition.case.case import Case
from sscc_competition.case.study_settings import VerdictSettings
from sscc_competition.case.year import can_rebuild, year_without

MECHANISMS = {
    "ruled_out": "direct_instruction",
    "not_ruled_out": "auction",
    "not_applicable": "none",
}
_HOURS_A_YEAR = 8760
_ROUNDING = 1e-9


class Range(NamedTuple):
    low: float
    high: float

    @classmethod
    def total(cls, terms: Sequence[tuple[float, float | None]]) -> Range:
        """Sum weights times values. A blank value may be anything from zero up."""
        known = math.fsum(weight * (value or 0.0) for weight, value in terms)
        return cls(known, math.inf if any(value is None for _, value in terms) else known)

    @property
    def exact(self) -> float | None:
        return self.low if self.low == self.high else None

    def scaled(self, factor: float) -> Range:
        return Range(self.low * factor, self.high * factor) if factor else Range(0.0, 0.0)

    def is_above(self, limit: Range) -> bool | None:
        if self.high <= limit.low * (1 + _ROUNDING):
            return False
        return self.low > limit.high * (1 + _ROUNDING) or None


_UNKNOWN = Range(0.0, math.inf)


@dataclass(frozen=True)
class MarketFigures:
    """What decides one market's verdict.

    `rent` and `cost` are net. `share` is the largest of the firms' `shares` of indispensable hours.
    `worth` is the required MW-hours at the mean energy price.
    """

    rsi3_share: float | None
    rent: Range = _UNKNOWN
    cost: Range = _UNKNOWN
    share: Range = _UNKNOWN
    worth: Range = _UNKNOWN
    required_mwh: float = 0.0
    shares: Mapping[str, float] = field(default_factory=dict)
    # The verdict that stands where the ranges leave it open.
    trusted: str | None = None

    @classmethod
    def from_bounds(cls, row: Row, rsi3: float | None, materiality: float) -> MarketFigures:
        def stored(name: str) -> Range:
            high = row[f"{name}_high"]
            return Range(row[f"{name}_low"] or 0.0, math.inf if high is None else high)

        names = ("net_market_power_rent", "net_product_cost", "indispensable_hours_share")
        rent, cost, share = map(stored, names)
        worth = stored("materiality_floor").scaled(materiality and 1 / materiality)
        return cls(rsi3, rent, cost, share, worth)

    def criteria(self, limits: VerdictSettings) -> dict[str, bool | None]:
        """Tell whether each criterion holds, with None where the ranges leave it open."""
        rent = (
            self.rent.is_above(self.cost.scaled(limits.rppmt)),
            self.rent.is_above(self.worth.scaled(limits.materiality)),
        )
        most, rsi3 = limits.indispensable_hours_share, self.rsi3_share
        return {
            "rsi3": None if rsi3 is None else rsi3 > limits.rsi3_hours_share * (1 + _ROUNDING),
            "rent": False if False in rent else all(rent) or None,
            "indispensable": self.share.is_above(Range(most, most)),
        }

    def verdict(self, limits: VerdictSettings) -> str | None:
        found = self.criteria(limits).values()
        return "ruled_out" if any(found) else self.trusted if None in found else "not_ruled_out"

    def bounds(self, limits: VerdictSettings) -> dict[str, Range]:
        return {
            "net_market_power_rent": self.rent,
            "net_product_cost": self.cost,
            "indispensable_hours_share": self.share,
            "materiality_floor": self.worth.scaled(limits.materiality),
        }

    def rppmt(self) -> tuple[float | None, float | None]:
        """Give the two bounds on net RPPMT, blank where there is none."""
        if not self.cost.high:
            return None, None
        high = self.rent.high / self.cost.low if self.cost.low else self.rent.high and math.inf
        return self.rent.low / self.cost.high, high if high < math.inf else None


@dataclass(frozen=True)
class ProductFigures:
    """A product's markets by zone, with their MW-hours: the system (""), then from the largest."""

    markets: dict[str, MarketFigures]
    sizes: dict[str, float]

    def verdict(self, limits: VerdictSettings) -> str | None:
        """Rule the product out if the system is, or zones that make half of what is required."""
        found = {zone: one.verdict(limits) for zone, one in self.markets.items()}
        zones = {zone: mwh for zone, mwh in self.sizes.items() if zone}
        half = max(self.sizes.get("", 0.0), sum(zones.values())) / 2
        for verdict in ("ruled_out", None):
            counted = [zone for zone in found if found[zone] in ("ruled_out", verdict)]
            if "" in counted or sum(zones[zone] for zone in counted) > half * (1 - _ROUNDING):
                return verdict
        return "not_ruled_out"

    def deciding(self, limits: VerdictSettings) -> tuple[str, MarketFigures]:
        """Find the first market whose verdict is the product's."""
        verdict = self.verdict(limits)
        return max(self.markets.items(), key=lambda one: one[1].verdict(limits) == verdict)

    def from_bounds(self, row: Row, limits: VerdictSettings) -> MarketFigures:
        """Read a row of `robustness` or `bounds`, which is of the market with its RSI-3 share."""
        said = row["rsi3_hours_share"] or 0.0
        shares = [one.rsi3_share for zone, one in self.markets.items() if self.sizes[zone]]
        rsi3 = min(shares, key=lambda share: abs((share or 0.0) - said))
        found = MarketFigures.from_bounds(row, rsi3, limits.materiality)
        alone = {zone: MarketFigures(one.rsi3_share) for zone, one in self.markets.items()}
        test_1 = replace(self, markets=alone).deciding(limits)[1]
        is_overlooked = test_1.verdict(limits) and found.verdict(limits) != "ruled_out"
        return test_1 if is_overlooked else found


class Markets:
    """A case's markets over its periods, less the one named `without`, and over Test 1's hours."""

    span = Span

    def __init__(self, case: Case, without: str | None = None) -> None:
        settings = case.settings
        self.periods = [Inputs(case, one) for one in settings.periods if one.name != without]
        self.year = [Inputs(case, settings.year)] if settings.year else []
        tested = self.year or self.periods
        if without and settings.year and can_rebuild(case):
            tested = [Inputs(year_without(case, [without]), settings.year)]
        self.of_test_1 = [self.span(inputs) for inputs in tested]

    def sizes(self, product: str) -> dict[str, float]:
        """Give the MW-hours by zone: the periods', or the year's if they miss some market."""
        periods, year = required_mwh(self.periods, product), required_mwh(self.year, product)
        sizes = dict.fromkeys(periods, 0.0) | (year if year.keys() - periods.keys() else periods)
        return dict(sorted(sizes.items(), key=lambda one: (one[0] != "", -one[1], one[0])))

    def figures(
        self, tables: Tables, product: str, is_varied: bool = False
    ) -> ProductFigures | None:
        """Gather a required product's figures. A varied case needs Test 1 worked out again."""
        sizes, markets = self.sizes(product), {}
        summary = tables("concentration_summary").filter(basis="nameplate")
        for zone in sizes:
            rsi3 = next(iter(summary.filter(in_market(product, zone))["rsi3_below_1"]), None)
            rsi3 = rsi3_share(self.of_test_1, product, zone) if is_varied else rsi3
            markets[zone] = self.market_figures(tables, product, zone, rsi3)
        return ProductFigures(markets, sizes) if sizes else None

    def market_figures(
        self, tables: Tables, product: str, zone: str, rsi3: float | None
    ) -> MarketFigures:
        if zone not in required_mwh(self.periods, product):
            return MarketFigures(rsi3)
        return summed_figures(self.periods, tables, product, zone, rsi3)


def required_mwh(spans: Sequence[Inputs], product: str) -> dict[str, float]:
    """Sum a product's weighted requirement, for each zone that has any."""
    mwh: dict[str, float] = defaultdict(float)
    for inputs in spans:
        for (name, zone), mw in inputs.requirements.items():
            if name == product and mw.any():
                mwh[zone] += float(mw.sum()) * inputs.period.weight
    return dict(mwh)


def summed_figures(
    periods: Sequence[Inputs], tables: Tables, product: str, zone: str, rsi3: float | None
) -> MarketFigures:
    """Sum a market's figures over the periods that require it."""
    market = in_market(product, zone)
    rents, indices = (with_zones(tables, name).filter(market) for name in ("rents", "indices"))
    rent, cost, hours, mwh = [], [], 0.0, 0.0
    by_firm: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for inputs in periods:
        name, weight = inputs.period.name, inputs.period.weight
        mw = inputs.required_mw(product, zone)
        if not (needed := np.count_nonzero(mw)):
            continue
        hours, mwh = hours + weight * needed, mwh + weight * float(mw.sum())
        own = {row["firm"]: row for row in rents.filter(period=name).to_dicts()}
        costs = indices.filter(period=name)["net_product_cost"]
        cost.append((weight, costs[0] if costs.len() else None))
        rent.append((weight, 0.0 if name in tables("costs")["period"] and costs.len() else None))
        supplies = inputs.among(inputs.capabilities(product)["unit"])[:, 0] & inputs.in_zone(zone)
        for firm in sorted(set(inputs.firms[supplies])):
            rent.append((weight, own.get(firm, {}).get("net_market_power_rent")))
            count = own.get(firm, {}).get("indispensable_hours")
            by_firm[firm] += weight * np.array((0, needed) if count is None else (count, count))
    share = Range(*map(float, np.max([np.zeros(2), *by_firm.values()], axis=0) / (hours or 1)))
    shares = {firm: float(some[0] / hours) for firm, some in by_firm.items()}
    worth = mean_energy_price(periods, tables).scaled(mwh)
    return MarketFigures(rsi3, Range.total(rent), Range.total(cost), share, worth, mwh, shares)


def mean_energy_price(periods: Sequence[Inputs], tables: Tables) -> Range:
    weights = {inputs.period.name: inputs.period.weight for inputs in periods}
    rows = [row for row in tables("net_costs").to_dicts() if row["period"] in weights]
    if len(rows) != len(weights):
        return _UNKNOWN
    column = "priced_demand_mwh" if any(row["priced_demand_mwh"] for row in rows) else "demand_mwh"
    served = np.array([weights[row["period"]] * (row[column] or 0.0) for row in rows])
    paid = served @ np.array([row["mean_energy_price"] or 0.0 for row in rows])
    price = float(paid / served.sum()) if paid else 0.0
    return Range(price, price)


def check_verdicts(
    log: AuditLog,
    markets: Markets,
    tables: Tables,
    limits: VerdictSettings,
    products: list[str],
    is_screen: bool,
) -> dict[str, ProductFigures]:
    """Check the verdicts of products and zones, and return each required product's figures."""
    gross = with_zones(tables, "indices").filter(period="all")
    hours = sum(one.period.weight * one.period.hours for one in markets.periods)
    decided, of_products, of_zones = {}, [], []
    for product in products:
        row: Row = {"verdict": "not_applicable"}
        if figures := markets.figures(tables, product):
            judged = {z: _judged(one, limits, hours) for z, one in figures.markets.items()}
            if is_screen:
                figures = _screened(figures, tables, product, limits)
                for zone, one in figures.markets.items():
                    kept = {n: judged[zone][n] for n in ("rsi3_hours_share", "required_mwh")}
                    judged[zone] = kept | {"verdict": one.verdict(limits)}
            decided[product], (zone, _) = figures, figures.deciding(limits)
            of_zones += [{"product": product, "zone": z} | judged[z] for z in judged if z]
            ruled_out = sorted(z for z in judged if z and judged[z]["verdict"] == "ruled_out")
            shares = [one.rsi3_share for one in figures.markets.values()]
            row = judged[zone] | {
                "deciding_zone": zone or None,
                "zones_ruled_out": " | ".join(ruled_out) or None,
                "rsi3_below_1": max((s for s in shares if s is not None), default=None),
                "rppmt": gross.filter(product=product)["rppmt"].max(),
            }
        row |= {
            "product": product,
            "mechanism": MECHANISMS.get(row["verdict"]),
            "rsi3_threshold": limits.rsi3_hours_share,
            "rppmt_threshold": limits.rppmt,
            "materiality_threshold": limits.materiality,
            "indispensable_threshold": limits.indispensable_hours_share,
        }
        of_products.append(row)
    log.on("verdicts").expect("verdicts", tables("verdicts"), of_products, "product")
    log.on("verdicts").expect(
        "zonal_verdicts", tables("zonal_verdicts"), of_zones, "product", "zone"
    )
    return decided


def _judged(figures: MarketFigures, limits: VerdictSettings, hours: float) -> Row:
    rent, cost, mwh = figures.rent.exact, figures.cost.exact, figures.required_mwh
    ruling = [name for name, holds in figures.criteria(limits).items() if holds]
    most = [f for f, share in figures.shares.items() if share > figures.share.low * (1 - 1e-12)]
    return {
        "verdict": figures.verdict(limits),
        "ruled_out_by": " | ".join(ruling) or None,
        "rsi3_hours_share": figures.rsi3_share,
        **{name: some.exact for name, some in figures.bounds(limits).items()},
        "net_rppmt": rent / cost if cost and rent is not None else None,
        "indispensable_firm": min(most, default=None),
        "required_mwh": mwh,
        "rent_per_mwh": rent / mwh if mwh and rent is not None else None,
        "rent_per_year": None if rent is None else rent / hours * _HOURS_A_YEAR,
    }


def _screened(
    figures: ProductFigures, tables: Tables, product: str, limits: VerdictSettings
) -> ProductFigures:
    """Add a screen's bounds, which are the deciding market's. Trust the others' verdicts."""
    said = dict(tables("zonal_verdicts").filter(product=product)["zone", "verdict"].rows())
    deciding = tables("verdicts").filter(product=product)["deciding_zone"].first() or ""
    bounds, markets = tables("bounds").filter(product=product).to_dicts(), {}
    for zone, one in figures.markets.items():
        if bounds and zone == deciding:
            markets[zone] = MarketFigures.from_bounds(bounds[0], one.rsi3_share, limits.materiality)
        else:
            markets[zone] = replace(one, trusted=said.get(zone, "not_ruled_out"))
    return replace(figures, markets=markets)
