"""One trading day of the operator's tables becomes offers, awards and prices."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from sscc_competition.case.columns import Table
from sscc_competition.case.market.long_tables import FILE, Faults, Row, Spill
from sscc_competition.case.market.settings import Thresholds
from sscc_competition.case.names import quoted
from sscc_competition.case.tables import ROW
from sscc_competition.case.tables.typed import shown
from sscc_competition.importers.aemo import tables as mms

INTERVAL_MINUTES = 5
MAINLAND = "MAINLAND"
_OFFER = ["end", "product", "unit"]
_NAMES = {
    **dict.fromkeys(("SETTLEMENTDATE", "INTERVAL_DATETIME"), "end"),
    **{"DUID": "unit", "BIDTYPE": "product", "REGIONID": "region"},
}
_START = (pl.col("end") - pl.duration(minutes=INTERVAL_MINUTES)).alias("time")
_TOLERANCE_MW = Thresholds().award_tolerance_mw


@dataclass
class Converter:
    """Converts one trading day at a time, and keeps the `counts` that the notes report.

    `owners` has a row for each ownership: `unit`, `firm`, `region`, `zone`, `start` and `stop`.
    """

    spilled: Spill
    owners: pl.DataFrame
    owners_file: str
    faults: Faults
    counts: Counter[str] = field(default_factory=Counter)
    left_out: set[str] = field(default_factory=set)
    unpriced: set[str] = field(default_factory=set)
    _unowned: set[str] = field(default_factory=set)

    @cached_property
    def units(self) -> pl.DataFrame:
        """Each unit, with its first owner."""
        return self.owners.unique("unit", keep="first", maintain_order=True).drop("start", "stop")

    def day(self, piece: int) -> dict[str, pl.DataFrame]:
        """Convert the day's intervals that have both offers and a dispatch."""
        bids, band_prices = self._read_offers(piece)
        dispatch, sums, regional = (
            self._merged(table, self.spilled.read(table.name, piece))
            for table in (mms.DISPATCH, mms.REGION_SUMS, mms.PRICES)
        )
        offered, dispatched = set(bids["end"].unique()), set(dispatch["end"].unique())
        self.counts.update(unpaired=len(offered ^ dispatched), intervals=len(offered & dispatched))
        awards = _by_product(dispatch.filter(pl.col("end").is_in(list(offered))), "", "award_mw")
        auctions = awards.select("end", "product").unique()
        reserve = bids.filter(
            pl.col("product") != mms.ENERGY, pl.col("end").is_in(list(dispatched))
        )
        self.left_out |= set(reserve.join(auctions, ["end", "product"], "anti")["product"])
        reserve = reserve.join(auctions, ["end", "product"], "semi")
        auctions = reserve.select("end", "product").unique()
        sides = self._offered(reserve)
        offers = self._bands(sides, band_prices)
        deliverable = self._deliverable(sides, bids, dispatch, awards)
        awards = awards.filter(pl.col("award_mw") > 0)
        self._check_awards(awards, deliverable)
        self._check_sums(awards, sums, auctions)
        prices = _by_product(regional, "RRP", "price").join(auctions, ["end", "product"], "semi")
        awards = (
            awards.join(deliverable, _OFFER, "semi")
            .join(self.units, "unit")
            .join(prices, ["end", "product", "region"], "left")
            .select(*_OFFER, "award_mw", regional_price="price")
        )
        tables = {
            "offers": self._filled(
                _cut(offers, deliverable), auctions, band=1, offered_mw=0, price=0, available_mw=0
            ),
            "awards": self._filled(awards, auctions, award_mw=0.0, regional_price=None),
            "prices": self._prices(prices, sides, auctions),
        }
        return {
            name: rows.sort(rows.columns).select(_START, pl.exclude("end"))
            for name, rows in tables.items()
        }

    def _read_offers(self, piece: int) -> list[pl.DataFrame]:
        """Read the bands' sizes and their prices, from files with or without DIRECTION."""
        tables, bid = (mms.INTERVAL_OFFERS, mms.DAY_OFFERS), ["DUID", "BIDTYPE"]
        frames = [self.spilled.read(table.name, piece) for table in tables]
        side, energy = pl.col("DIRECTION"), pl.col("BIDTYPE") == mms.ENERGY
        sides = pl.concat(rows.select(*bid, side).unique() for rows in frames).unique()
        two = sides.filter(side != "", ~energy).filter(pl.len().over(bid) > 1).select(bid).unique()
        read = []
        for table, rows in zip(tables, frames, strict=True):
            offer = table.key[:-1]
            rows = rows.join(two.with_columns(two=True), bid, "left", maintain_order="left")
            rows = rows.with_columns(DIRECTION=pl.when("two").then(side).otherwise(pl.lit("")))
            # Of an energy offer, all that matters is that it was made.
            repeated = energy & ~pl.struct(offer).is_first_distinct()
            copied = (side == "") & (side != "").any().over(offer)
            read.append(self._merged(table, rows.filter(~repeated, ~copied).drop("two")))
        return read

    def _merged(self, table: Table, rows: pl.DataFrame) -> pl.DataFrame:
        """Keep one row a key, of the pricing run. Copies must agree wherever both have a value."""
        key = list(table.key)
        if rows.select(pl.struct(key).is_duplicated().any()).item():
            values = pl.exclude(*key, FILE, ROW)
            merged = rows.group_by(key).agg(pl.exclude(key).drop_nulls().first())
            self.counts["overlapping"] += rows.height - merged.height
            conflicts = rows.group_by(key).agg(values.min() != values.max())
            hint = " (a battery's two sides need the column DIRECTION)" * ("BIDTYPE" in key)
            self.faults.add_repeats(
                table.name,
                rows.join(conflicts.filter(pl.any_horizontal(values)), key, "semi").sort(FILE, ROW),
                key,
                lambda row: (
                    ", ".join(f"{name} {shown(row[name])}" for name in key if row[name])
                    + f" with other values{hint}"
                ),
            )
            rows = merged
        if "INTERVENTION" in rows.columns:
            self.counts["intervention"] += int((rows["INTERVENTION"] != 0).sum())
            rows = rows.filter(INTERVENTION=0)
        return rows.rename(_NAMES, strict=False)

    def _offered(self, bids: pl.DataFrame) -> pl.DataFrame:
        """The offers of more than 0 MW. A battery has two for regulation, one for each side."""
        blank = bids.filter(pl.col("MAXAVAIL").is_null())
        self.faults.add("blank", blank, "MAXAVAIL", lambda _: "is blank, and needs a value.")
        sides = (
            bids.with_columns(pl.col(mms.BAND_SIZES).fill_null(0))
            .with_columns(
                offered_mw=pl.min_horizontal("MAXAVAIL", pl.sum_horizontal(mms.BAND_SIZES))
            )
            .filter(pl.col("offered_mw") > 0)
            .sort(*_OFFER, "DIRECTION")
        )
        times = sides.group_by("unit", _START).agg(pl.col(FILE, ROW).sort_by(FILE, ROW).first())
        outside = (pl.col("time") < pl.col("start")) | (pl.col("time") >= pl.col("stop"))
        owned = times.join(self.owners, "unit").filter(~outside.fill_null(False))
        unowned = times.join(owned, ["unit", "time"], "anti")
        unowned = unowned.filter(~pl.col("unit").is_in(list(self._unowned)))
        self._unowned |= set(unowned["unit"])

        def message(row: Row) -> str:
            when = f" for {shown(row['time'])} (END_DATE is excluded)"
            where = self.owners_file + when * (row["unit"] in self.units["unit"])
            return f"{quoted(row['unit'])} is not in {where}: its owner is unknown."

        first = unowned.sort("time").unique("unit", keep="first")
        self.faults.add("no owner", first, "DUID", message)
        return sides.with_columns(side=pl.int_range(pl.len()).over(_OFFER))

    def _bands(self, sides: pl.DataFrame, prices: pl.DataFrame) -> pl.DataFrame:
        """Cut to MAXAVAIL from the first band, since the rules make their prices rise."""
        bid = ["unit", "product", "DIRECTION"]
        sides = sides.join(prices.select(*bid, *mms.BAND_PRICES), bid, "left")
        bands, left = [], pl.col("MAXAVAIL")
        for band, (size, price) in enumerate(zip(mms.BAND_SIZES, mms.BAND_PRICES, strict=True), 1):
            cut = sides.select(
                *_OFFER,
                FILE,
                ROW,
                band=pl.col("side") * mms.BANDS + band,
                offered_mw=pl.min_horizontal(size, left).round(9),
                price=price,
            )
            bands.append(cut.filter(pl.col("offered_mw") > 0))
            left -= pl.col(size)
        offers = pl.concat(bands)
        unpriced = offers.filter(pl.col("price").is_null()).sort(FILE, ROW)
        self.faults.add(
            "no price",
            unpriced.unique(["unit", "product"], keep="first"),
            "BIDTYPE",
            lambda row: f"{_offer(row)} has no price in {mms.DAY_OFFERS.name} for its trading day.",
        )
        return offers.drop(FILE, ROW)

    def _deliverable(
        self, sides: pl.DataFrame, bids: pl.DataFrame, dispatch: pl.DataFrame, awards: pl.DataFrame
    ) -> pl.DataFrame:
        """Find each offer's deliverable MW, between its award and its size.

        They are the operator's own figure, or else what the trapezium allows at the energy target.
        """
        unit = ["end", "unit"]
        energy = bids.filter(product=mms.ENERGY).select(*unit, in_energy=True).unique()
        # Units with no forecast, such as thermal ones, have 0 in UIGF all day.
        forecast = pl.when(pl.max("UIGF").over("unit") > 0).then("UIGF")
        state = dispatch.select(*unit, "TOTALCLEARED", "INITIALMW", "AGCSTATUS", forecast=forecast)
        rows = sides.join(energy, unit, "left").join(state, unit, "left")
        for limit in (*mms.REGULATION_LIMITS, "ACTUALAVAILABILITY"):
            given = _by_product(dispatch, limit, f"real {limit}").drop(FILE, ROW)
            rows = rows.join(given, _OFFER, "left")
        two_sided = pl.col("side").max().over(_OFFER) > 0
        regulation = pl.col("product").str.ends_with("REG")
        bound = pl.col("in_energy") & ~two_sided
        rows = rows.with_columns(
            two_sided=two_sided,
            available_mw=pl.when(regulation & (pl.col("AGCSTATUS") == 0))
            .then(0.0)
            .when(bound)
            .then(pl.min_horizontal("offered_mw", _trapezium()))
            .otherwise("offered_mw"),
        )
        actual, ramp = pl.col("real ACTUALAVAILABILITY"), pl.col("real AVAILABILITY")
        self.counts["two_sided"] += rows.filter(actual.is_null(), side=1).height
        self.counts["undispatched"] += rows["TOTALCLEARED"].null_count()
        totals = rows.group_by(_OFFER).agg(
            pl.sum("offered_mw", "available_mw"), actual.first(), ramp.first()
        )
        self.counts.update(actual=totals["real ACTUALAVAILABILITY"].count(), offers=totals.height)
        most = pl.coalesce(actual, pl.min_horizontal("available_mw", ramp))
        least = pl.min_horizontal(pl.col("award_mw").fill_null(0), "offered_mw")
        totals = totals.join(awards.select(*_OFFER, "award_mw"), _OFFER, "left")
        return totals.with_columns(available_mw=pl.max_horizontal(most, least))

    def _check_awards(self, awards: pl.DataFrame, offers: pl.DataFrame) -> None:
        offered = pl.col("offered_mw").fill_null(0)
        above = awards.join(offers.select(*_OFFER, "offered_mw"), _OFFER, "left").filter(
            pl.col("award_mw") > offered + _TOLERANCE_MW
        )

        def message(row: Row) -> str:
            mw = row["offered_mw"]
            fault = "has no offer" if mw is None else f"is above the {shown(mw)} MW offered"
            return f"{shown(row['award_mw'])} MW for {_offer(row)} {fault}."

        self.faults.add("above the offer", above, "DUID", message)

    def _check_sums(self, awards: pl.DataFrame, sums: pl.DataFrame, auctions: pl.DataFrame) -> None:
        """A unit that is missing, or in the wrong region, shows in the operator's own totals."""
        key = ["end", "product", "region"]
        ours = awards.join(self.units, "unit").group_by(key).agg(pl.sum("award_mw"))
        theirs = _by_product(sums, "LOCALDISPATCH", "mw").join(auctions, key[:2], "semi")
        gaps = theirs.join(ours, key, "left").select(pl.col("mw") - pl.col("award_mw").fill_null(0))
        # The totals are published to two decimals.
        self.counts.update(sums=gaps.height, unequal_sums=int((gaps["mw"].abs() > 0.05).sum()))

    def _prices(
        self, prices: pl.DataFrame, sides: pl.DataFrame, auctions: pl.DataFrame
    ) -> pl.DataFrame:
        """Give the system and each zone the price of its first region with offers.

        It is blank if any of them lacks one, or that region's awards would be paid another's.
        """
        auction = ["end", "product"]
        spread = pl.col("price").max() - pl.col("price").min()
        mainland = prices.filter(pl.col("region") != "TAS1").group_by(auction).agg(spread)
        self.counts["separated"] += int((mainland["price"] > 0.01).sum())
        offering = sides.select(_OFFER).join(self.units, "unit").drop("unit", "firm").unique()
        lacking = offering.join(prices, [*auction, "region"], "anti")
        self.unpriced |= {" ".join(pair) for pair in lacking.select("product", "region").rows()}
        active = set(offering["region"])
        order = sorted(mms.REGIONS, key=lambda region: region not in active)
        parts = []
        for zone in (None, *self.units["zone"].unique()):
            inside = pl.col("zone") == zone if zone else pl.lit(True)
            region = min(self.units.filter(inside)["region"], key=order.index)
            own = prices.filter(region=region).join(lacking.filter(inside), auction, "anti")
            rows = auctions.join(own, auction, "left")
            parts.append(rows.select(*auction, pl.lit(zone, pl.String).alias("zone"), "price"))
        return pl.concat(parts)

    def _filled(
        self, rows: pl.DataFrame, auctions: pl.DataFrame, **zeros: float | None
    ) -> pl.DataFrame:
        """With a row of 0 MW for an auction that has none, which would pass for a gap."""
        empty = auctions.join(rows, ["end", "product"], "anti")
        fillers = empty.with_columns(unit=pl.lit(self.units["unit"][0]), **zeros)
        return pl.concat([rows, fillers.select(rows.columns).cast(rows.schema)])


def _cut(offers: pl.DataFrame, deliverable: pl.DataFrame) -> pl.DataFrame:
    """Each band's part of its unit's deliverable MW, from the cheapest.

    These MW derive from the offers, so as a table of their own they would rule out withholding.
    """
    size = pl.col("offered_mw")
    left = pl.col("available_mw") - (size.cum_sum().over(_OFFER) - size)
    rows = offers.join(deliverable.select(*_OFFER, "available_mw"), _OFFER).sort("price", "band")
    return rows.with_columns(available_mw=left.clip(0, size).round(9))


def _trapezium() -> pl.Expr:
    """The MW that a unit can give at its energy target. Blank where it has no trapezium.

    Where the operator narrowed a limit, that side moves in and keeps its slope.
    """
    lowest, low, high, highest = map(pl.col, mms.TRAPEZIUM)
    target, most = pl.col("TOTALCLEARED"), pl.col("MAXAVAIL")
    real_min, real_max = pl.col("real ENABLEMENTMIN"), pl.col("real ENABLEMENTMAX")
    # Both are 0 where the operator has no such limits.
    given = (real_min.fill_null(0) != 0) | (real_max.fill_null(0) != 0)
    bottom = pl.max_horizontal(lowest, pl.when(given).then(real_min))
    top = pl.min_horizontal(highest, pl.when(given).then(real_max), "forecast")
    # A stopped generator may read just below zero. A battery's own range goes below it.
    initial = pl.when(lowest < 0).then("INITIALMW").otherwise(pl.col("INITIALMW").clip(0))
    rising = pl.when(low > lowest).then(most * (target - bottom) / (low - lowest))
    falling = pl.when(highest > high).then(most * (top - target) / (highest - high))
    stranded = (initial < bottom) | (initial > top)
    return pl.when(stranded).then(0.0).otherwise(pl.min_horizontal(rising, falling).clip(0))


def _by_product(rows: pl.DataFrame, suffix: str, value: str) -> pl.DataFrame:
    """A column a product becomes a row a product. Blanks are left out."""
    index = [name for name in ("end", "unit", "region", FILE, ROW) if name in rows.columns]
    columns = {product: product + suffix for product in mms.PRODUCTS if product + suffix in rows}
    long = rows.select(*index, **columns).unpivot(
        index=index, variable_name="product", value_name=value
    )
    return long.drop_nulls(value)


def _offer(row: Row) -> str:
    return f"{quoted(row['unit'])} in {row['product']} at {shown(row['end'])}"
