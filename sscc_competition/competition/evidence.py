"""What the two tests have found on one case so far, by market and period."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

import polars as pl

from sscc_competition.case.arrays import WHOLE_SYSTEM, Arrays
from sscc_competition.case.case import Case
from sscc_competition.competition.criteria import (
    Bounds,
    Figures,
    PeriodFigures,
    ProductFigures,
    combined,
)
from sscc_competition.competition.markets import Market, list_markets

# A product and a zone.
Key = tuple[str, str]


class Evidence:
    """`rsi3_shares` comes from Test 1, and `found`, by period, from Test 2. Either may be empty."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.rsi3_shares: dict[Key, float | None] = {}
        self.found: dict[str, Mapping[Key, PeriodFigures]] = {}

    @cached_property
    def markets(self) -> dict[str, list[Market]]:
        """By period."""
        return {p.name: list_markets(Arrays(self.case, p)) for p in self.case.settings.periods}

    def add_test_1(self, summary: pl.DataFrame) -> None:
        rows = summary.select("product", pl.col("zone").fill_null(WHOLE_SYSTEM), "rsi3_below_1")
        self.rsi3_shares = {(product, zone): share for product, zone, share in rows.rows()}

    def zones(self, product: str) -> list[str]:
        """Those with a requirement of their own, the whole system included."""
        return sorted(self._required_mwh(product))

    def product(self, product: str, without: str | None = None) -> ProductFigures:
        required = self._required_mwh(product, without)
        by_zone = {zone: self.figures(product, zone, without) for zone in sorted(required)}
        return ProductFigures(by_zone, required)

    def figures(self, product: str, zone: str, without: str | None = None) -> Figures:
        """Over all the periods, but for one that is left out."""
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


def _required(markets: list[Market], product: str) -> dict[str, float]:
    return {m.zone: m.required_mwh for m in markets if m.product == product and m.required_hours}
