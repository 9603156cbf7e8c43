"""Checks observed auctions in one pass, then measures them and adds them up in a second.

A unit's own reference is a mean over all intervals, so none can be measured before all are seen.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import polars as pl

from sscc_competition.case.market.settings import MarketSettings
from sscc_competition.competition.concentration.indices import RSI_TOLERANCE
from sscc_competition.monitoring.auctions import auctions_in
from sscc_competition.monitoring.checks import Checks
from sscc_competition.monitoring.measures import RENTS, Measured, ObservedMarket
from sscc_competition.monitoring.observed import SYSTEM, Observed
from sscc_competition.monitoring.references import OwnOffers
from sscc_competition.monitoring.tables import ALL_PERIODS, MONITORING_TABLES
from sscc_competition.settlement.inputs import MONTH

_MARKET = ["period", "product", "zone", "basis"]
_SCREEN = ["product", "zone", "screen", "firms"]
_SUMMED = (
    *RENTS,
    *("product_cost", "cost_at_offers", "cost_at_references", "compared_cost", "excess_cost"),
    *("excess_cost_as_bid", "excess_cost_uniform", "given_reference_mw", "own_reference_mw"),
    *("recleared_mw", "cleared_mw", "instructed_mw", "withheld_mw", "output_gap_mw", "paid"),
    "no_reference_mw",
)
_FLAG_SUMS = (pl.sum("intervals", "mw", "cost_impact"), pl.min("first"), pl.max("last"))


class Examination:
    """Checks the auctions when it is made, raising every problem. `rows` then measures them."""

    def __init__(self, observed: Observed) -> None:
        self._observed, self._standing = observed, observed.standing()
        self._own_offers = OwnOffers(observed)
        self._zones: dict[int, set[int]] = defaultdict(lambda: {SYSTEM})
        checks, minutes = Checks(observed), []
        for piece in observed.pieces():
            if not checks.add(piece):
                continue
            for auctions in auctions_in(observed, piece, self._standing):
                self._own_offers.add(auctions)
                required = np.flatnonzero((auctions.requirement > 0).any(axis=0))
                zones = np.union1d(observed.zone_of[auctions.units], required)
                self._zones[auctions.product].update(zones.tolist())
                minutes += auctions.minutes[[0, -1]].tolist()
        self.warnings = [*dict.fromkeys(observed.warnings), *checks.finish()]
        self.first, self.last = observed.times([min(minutes), max(minutes)])

    def rows(self) -> Iterator[tuple[str, pl.DataFrame]]:
        """Yield each result table's name and rows. The long tables come in pieces, in order."""
        observed, totals = self._observed, Totals(self._observed.settings)
        for piece in observed.pieces():
            measured = Measured()
            for auctions in auctions_in(observed, piece, self._standing):
                for zone in sorted(self._zones[auctions.product]):
                    own = auctions.within(zone, observed.zone_of)
                    ObservedMarket(observed, own, self._own_offers).measure(measured)
            if measured.intervals:
                yield from totals.add(measured).items()
        yield from totals.tables().items()
        yield "monitoring_references", self._own_offers.table()


class Totals:
    """Adds intervals up into the summaries, keeping only their sums."""

    def __init__(self, settings: MarketSettings) -> None:
        self._settings = settings
        self._markets: list[pl.DataFrame] = []
        self._firms: list[pl.DataFrame] = []
        self._screens: list[pl.DataFrame] = []

    def add(self, measured: Measured) -> dict[str, pl.DataFrame]:
        """Add a piece, and return its rows of the tables that go by interval."""
        compared = pl.when(pl.col("excess_cost").is_not_null()).then("cost_at_offers")
        rows = pl.concat(measured.intervals).fill_nan(None).with_columns(compared_cost=compared)
        averaged = self._averaged()
        self._markets.append(
            rows.with_columns(period=MONTH, **averaged)
            .group_by(_MARKET)
            .agg(
                *map(_sum, (*_SUMMED, *averaged)),
                *(pl.count(name).alias(f"{name} count") for name in (*averaged, "paid")),
                intervals=pl.len(),
                stand_in_intervals=pl.col("requirement_mw").null_count(),
                flagged_intervals=pl.when(pl.count("flags") > 0).then((pl.col("flags") > 0).sum()),
            )
        )
        self._firms.append(pl.concat(measured.firms).fill_nan(None))
        flags = self._declared("monitoring_flags", _joined(measured.flags))
        single = flags.with_columns(intervals=pl.lit(1, pl.Int64), first="time", last="time")
        self._screens.append(single.group_by(_SCREEN).agg(*_FLAG_SUMS))
        return {
            "monitoring": self._declared("monitoring", rows.with_columns(**_ratios())),
            "monitoring_flags": flags,
        }

    def tables(self) -> dict[str, pl.DataFrame]:
        hours = self._settings.interval_minutes / 60
        withheld = {f"{name}h": pl.col(name) * hours for name in ("withheld_mw", "output_gap_mw")}
        markets = _by_period(self._markets, _MARKET).with_columns(
            *(_ratio(name, f"{name} count").alias(name) for name in self._averaged()),
            **_ratios(),
            **withheld,
            no_reference_mwh=pl.col("no_reference_mw") * hours,
            needed_intervals="rsi3_below_1 count",
            priced_intervals="price_close_share count",
            # A sum that lacks the intervals with no published price would pass for the whole.
            paid=pl.when(pl.col("paid count") == pl.col("intervals")).then("paid"),
        )
        needed = markets.select(*_MARKET, "needed_intervals")
        firms = (
            _by_period(self._firms, [*_MARKET, "firm"])
            .filter(pl.sum_horizontal("supply_mw", "award_mw", "instructed_mw", "withheld_mw") > 0)
            .join(needed, on=_MARKET, nulls_equal=True)
            .sort(*_MARKET, "firm")
            .with_columns(pl.sum("supply_mw", "award_mw").over(_MARKET).name.prefix("all_"))
            .with_columns(
                **withheld,
                supply_share=_ratio("supply_mw", "all_supply_mw"),
                award_share=_ratio("award_mw", "all_award_mw"),
                pivotal_share=_ratio("pivotal", "needed_intervals"),
                three_pivotal_share=_ratio("three_pivotal", "needed_intervals"),
                shortage_mwh=pl.col("shortage_mw") * hours,
                instructed_mwh=pl.col("instructed_mw") * hours,
            )
        )
        screens = pl.concat(self._screens).group_by(_SCREEN).agg(*_FLAG_SUMS)
        tables = {
            "monitoring_summary": markets,
            "monitoring_firms": firms,
            "monitoring_screens": screens.with_columns(mean_mw=_ratio("mw", "intervals")),
        }
        return {name: self._declared(name, rows) for name, rows in tables.items()}

    def _averaged(self) -> dict[str, pl.Expr]:
        """What the summary gives the mean of, over the intervals in which it is not blank."""
        price, again = pl.col("price"), pl.col("recleared_price")
        both = price.is_not_null() & again.is_not_null()
        allowed = self._settings.thresholds.price_tolerance * price.abs() + 1e-9
        means = {
            **{f"mean_{n}": pl.col(n) for n in ("supply_mw", "cleared_mw", "hhi", "award_hhi")},
            **{f"rsi{n}_below_1": pl.col(f"rsi{n}") < 1 - RSI_TOLERANCE for n in (1, 3)},
            "mean_rsi3": pl.col("rsi3"),
            "pivotal_share": pl.when(pl.col("rsi1").is_not_null()).then(
                pl.col("pivotal_count") > 0
            ),
            "mean_price": pl.when(both).then(price),
            "mean_recleared_price": pl.when(both).then(again),
            "price_close_share": (again - price).abs() <= allowed,
            "at_cap_share": pl.col("at_cap"),
        }
        return {name: values.cast(pl.Float64) for name, values in means.items()}

    def _declared(self, name: str, rows: pl.DataFrame | None) -> pl.DataFrame:
        table = MONITORING_TABLES[name]
        dtypes = table.dtypes(self._settings.timezone)
        if rows is None:
            return pl.DataFrame(schema=dtypes)
        return rows.select(pl.col(c).cast(dtype) for c, dtype in dtypes.items()).sort(table.key)


def _ratios() -> dict[str, pl.Expr]:
    """The ratios that are computed alike for one interval and for a sum of intervals."""
    bought = pl.col("cleared_mw") + pl.col("instructed_mw")
    return {
        "rpt": _ratio("pivotal_rent", "product_cost"),
        "rppmt": _ratio("market_power_rent", "product_cost"),
        "net_rppmt": _ratio("net_market_power_rent", "product_cost"),
        "markup": _ratio("excess_cost", "compared_cost"),
        "given_reference_share": _ratio("given_reference_mw", "recleared_mw"),
        "own_reference_share": _ratio("own_reference_mw", "recleared_mw"),
        "instructed_share": pl.when(bought > 0).then(pl.col("instructed_mw") / bought),
    }


def _ratio(part: str, whole: str) -> pl.Expr:
    return pl.when(pl.col(whole) > 0).then(pl.col(part) / pl.col(whole))


def _sum(name: str) -> pl.Expr:
    """Sum a column, leaving the sum blank if every term is."""
    return pl.when(pl.count(name) > 0).then(pl.sum(name)).alias(name)


def _joined(parts: list[pl.DataFrame]) -> pl.DataFrame | None:
    return pl.concat(parts).fill_nan(None) if parts else None


def _by_period(parts: list[pl.DataFrame], key: list[str]) -> pl.DataFrame:
    sums = [_sum(name) for name in parts[0].columns if name not in key]
    months = pl.concat(parts).group_by(key, maintain_order=True).agg(sums)
    return pl.concat(
        [months, months.with_columns(period=pl.lit(ALL_PERIODS)).group_by(key).agg(sums)]
    )
