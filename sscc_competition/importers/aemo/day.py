"""One trading day of the operator's tables becomes offers, awards and prices."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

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
_TOLERANCE_MW = Thresholds().award_tolerance_mw


@dataclass
class Converter:
    """Converts one trading day at a time, and keeps the `counts` that the notes report.

    `units` has `unit`, `firm`, `region` and `zone`.
    """

    spilled: Spill
    units: pl.DataFrame
    owners_file: str
    faults: Faults
    counts: Counter[str] = field(default_factory=Counter)
    left_out: set[str] = field(default_factory=set)
    _unowned: set[str] = field(default_factory=set)

    def day(self, piece: int) -> dict[str, pl.DataFrame]:
        """Convert the day's intervals that have both offers and a dispatch."""
        bids, dispatch = self._read(mms.INTERVAL_OFFERS, piece), self._read(mms.DISPATCH, piece)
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
        offers = self._bands(sides, self._read(mms.DAY_OFFERS, piece))
        deliverable = self._deliverable(sides, bids, dispatch, awards)
        awards = awards.filter(pl.col("award_mw") > 0)
        self._check_awards(awards, deliverable)
        self._check_sums(awards, self._read(mms.REGION_SUMS, piece), auctions)
        awards = awards.join(deliverable, _OFFER, "semi").select(*_OFFER, "award_mw")
        tables = {
            "offers": self._filled(
                _cut(offers, deliverable), auctions, band=1, offered_mw=0, price=0, available_mw=0
            ),
            "awards": self._filled(awards, auctions, award_mw=0.0),
            "prices": self._prices(self._read(mms.PRICES, piece), auctions),
        }
        start = (pl.col("end") - pl.duration(minutes=INTERVAL_MINUTES)).alias("time")
        return {
            name: rows.sort(rows.columns).select(start, pl.exclude("end"))
            for name, rows in tables.items()
        }

    def _read(self, table: Table, piece: int) -> pl.DataFrame:
        """The pricing run. Files may overlap, where their rows agree."""
        rows = self.spilled.read(table.name, piece)
        if rows.select(pl.struct(table.key).is_duplicated().any()).item():
            distinct = rows.unique(
                [c.name for c in table.columns], keep="first", maintain_order=True
            )
            self.counts["overlapping"] += rows.height - distinct.height
            self.faults.add_repeats(
                table.name,
                distinct,
                table.key,
                lambda row: ", ".join(f"{n} {shown(row[n])}" for n in table.key if row[n]),
            )
            rows = distinct.unique(table.key)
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
        unowned = sides.filter(~pl.col("unit").is_in([*self.units["unit"], *self._unowned]))
        self._unowned |= set(unowned["unit"])
        self.faults.add(
            "no owner",
            unowned.sort(FILE, ROW).unique("unit", keep="first"),
            "DUID",
            lambda row: (
                f"{quoted(row['unit'])} is not in {self.owners_file}: its owner is unknown."
            ),
        )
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
        """The offer, cut to its trapezium at the energy target, and never below its award."""
        unit = ["end", "unit"]
        energy = bids.filter(product=mms.ENERGY).select(*unit, in_energy=True).unique()
        state = dispatch.select(*unit, "TOTALCLEARED", "INITIALMW", "AGCSTATUS")
        rows = sides.join(energy, unit, "left").join(state, unit, "left")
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
        self.counts["two_sided"] += int((rows["side"] == 1).sum())
        self.counts["undispatched"] += rows["TOTALCLEARED"].null_count()
        totals = rows.group_by(_OFFER).agg(pl.sum("offered_mw", "available_mw"))
        least = pl.min_horizontal(pl.col("award_mw").fill_null(0), "offered_mw")
        totals = totals.join(awards.select(*_OFFER, "award_mw"), _OFFER, "left")
        return totals.with_columns(available_mw=pl.max_horizontal("available_mw", least))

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

    def _prices(self, regional: pl.DataFrame, auctions: pl.DataFrame) -> pl.DataFrame:
        """The system and the mainland take the price of New South Wales."""
        prices = _by_product(regional, "RRP", "price").join(auctions, ["end", "product"], "semi")
        spread = pl.col("price").max() - pl.col("price").min()
        mainland = prices.filter(pl.col("region") != "TAS1").group_by("end", "product").agg(spread)
        self.counts["separated"] += int((mainland["price"] > 0.01).sum())
        zones = [None, *self.units["zone"].unique()]
        regions = ["NSW1" if zone in (None, MAINLAND) else zone for zone in zones]
        places = pl.DataFrame({"zone": pl.Series(zones, dtype=pl.String), "region": regions})
        return prices.join(places, "region").select("end", "product", "zone", "price")

    def _filled(self, rows: pl.DataFrame, auctions: pl.DataFrame, **zeros: float) -> pl.DataFrame:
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
    """The MW that a unit can give at its energy target. Blank where it has no trapezium."""
    lowest, low, high, highest = map(pl.col, mms.TRAPEZIUM)
    target, most = pl.col("TOTALCLEARED"), pl.col("MAXAVAIL")
    # A stopped generator may read just below zero. A battery's own range goes below it.
    initial = pl.when(lowest < 0).then("INITIALMW").otherwise(pl.col("INITIALMW").clip(0))
    rising = pl.when(low > lowest).then(most * (target - lowest) / (low - lowest))
    falling = pl.when(highest > high).then(most * (highest - target) / (highest - high))
    stranded = (initial < lowest) | (initial > highest)
    return pl.when(stranded).then(0.0).otherwise(pl.min_horizontal(rising, falling).clip(0))


def _by_product(rows: pl.DataFrame, suffix: str, value: str) -> pl.DataFrame:
    """A column a product becomes a row a product. Blanks are left out."""
    index = [name for name in ("end", "unit", "region", FILE, ROW) if name in rows.columns]
    columns = {product + suffix: product for product in mms.PRODUCTS}
    long = rows.rename(columns).unpivot(
        list(mms.PRODUCTS), index=index, variable_name="product", value_name=value
    )
    return long.drop_nulls(value)


def _offer(row: Row) -> str:
    return f"{quoted(row['unit'])} in {row['product']} at {shown(row['end'])}"
