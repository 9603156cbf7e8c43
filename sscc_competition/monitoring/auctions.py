"""A piece's rows become arrays: one product's auctions, an interval to a row."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from sscc_competition.case.market.schema import MOST_BANDS
from sscc_competition.monitoring.observed import SYSTEM, Observed, Piece
from sscc_competition.settlement.merit_order import in_order

# Published MW are rounded, so a band that is needed for less than this sets no price.
ROUNDING_MW = 1e-3
# Bands expanded at once, which bounds memory.
_CELLS = 1_000_000


@dataclass(frozen=True)
class Auctions:
    """Consecutive intervals of one month. NaN marks what the tables do not give.

    A unit's bands run from the cheapest, one for each price. `available` is `offered`, cut to what
    it could deliver. No unit changes hands within these intervals.
    """

    product: int
    minutes: np.ndarray
    units: np.ndarray
    unit_firms: np.ndarray
    # By interval, unit and band.
    price: np.ndarray
    offered: np.ndarray
    available: np.ndarray
    band_reference: np.ndarray
    # By interval and unit.
    award: np.ndarray
    instructed: np.ndarray
    deliverable: np.ndarray
    unit_reference: np.ndarray
    regional_price: np.ndarray
    # By interval and zone.
    requirement: np.ndarray
    published: np.ndarray
    cap: np.ndarray
    zone: int = SYSTEM

    def within(self, zone: int, zone_of: np.ndarray) -> Auctions:
        """Keep that zone's units alone."""
        if zone == SYSTEM:
            return self
        inside = np.flatnonzero(zone_of[self.units] == zone)
        kept = inside if len(inside) else [0]
        cut = {name: getattr(self, name)[:, kept] for name in (*_MW, *_PRICES)}
        if not len(inside):
            cut |= {name: np.zeros_like(cut[name]) for name in _MW}
        return replace(
            self, zone=zone, units=self.units[kept], unit_firms=self.unit_firms[kept], **cut
        )

    @cached_property
    def firms(self) -> np.ndarray:
        return np.unique(self.unit_firms)

    @cached_property
    def owner(self) -> np.ndarray:
        """Each unit's place in `firms`."""
        return np.searchsorted(self.firms, self.unit_firms)

    @cached_property
    def band_owner(self) -> np.ndarray:
        return np.repeat(self.owner, self.price.shape[2])

    def by_firm(self, values: np.ndarray) -> np.ndarray:
        """Sums of values by unit, or by band, with a column for each of `firms`."""
        by_unit = values.reshape(len(values), len(self.units), -1).sum(axis=2)
        return by_unit @ (self.owner[:, None] == np.arange(len(self.firms)))

    @cached_property
    def cleared(self) -> np.ndarray:
        return self.award.sum(axis=1)

    @cached_property
    def needed(self) -> np.ndarray:
        """The requirement, or else what was bought by auction and by instruction."""
        required = self.requirement[:, self.zone]
        return np.where(np.isnan(required), self.cleared + self.instructed.sum(axis=1), required)

    @cached_property
    def accepted(self) -> np.ndarray:
        """Each award laid on its unit's bands: the cheapest that could deliver, then the rest."""
        accepted = in_order(self.available, self.award)
        rest = self.award - accepted.sum(axis=2)
        if (rest > ROUNDING_MW).any():
            accepted += in_order(self.offered - accepted, rest)
        return accepted


_MW = ("offered", "available", "award", "instructed", "deliverable")
_PRICES = ("price", "band_reference", "unit_reference", "regional_price")


def flat(bands: np.ndarray) -> np.ndarray:
    """Put every band of an interval in one row."""
    return bands.reshape(len(bands), -1)


def auctions_in(observed: Observed, piece: Piece, standing: Piece) -> Iterator[Auctions]:
    """Yield the auctions of every interval that has a row in `awards`."""
    for product in piece["awards"]["product"].unique().sort():
        own, always = _of_product(piece, product), _of_product(standing, product)
        minutes = own["awards"]["time"].unique().sort().to_numpy()
        named = [own[name]["unit"].unique() for name in ("offers", "awards", "deliverable")]
        units = pl.concat([*named, always["deliverable"]["unit"]]).unique().sort().to_numpy()
        months = observed.times(minutes).dt.month().rle_id().to_numpy()
        bands = own["offers"]["band"].n_unique()
        length = max(1, _CELLS // (len(units) * max(bands, 1)))
        spans = months + np.searchsorted(observed.transfers["time"], minutes, side="right")
        for span in np.unique(spans):
            alike = minutes[spans == span]
            for start in range(0, len(alike), length):
                grid = _Grid(alike[start : start + length], own, always)
                yield _auctions(observed, product, units, grid)


def _of_product(piece: Piece, product: int) -> Piece:
    return {name: rows.filter(product=product).rechunk() for name, rows in piece.items()}


@dataclass(frozen=True)
class _Grid:
    minutes: np.ndarray
    timed: Piece
    standing: Piece

    def rows(self, table: str) -> tuple[pl.DataFrame, np.ndarray]:
        """Those of these intervals, and the interval of each."""
        interval = _places(self.timed[table]["time"], self.minutes)
        inside = interval >= 0
        rows = self.timed[table]
        return (rows, interval) if inside.all() else (rows.filter(inside), interval[inside])

    def values(
        self, table: str, column: str, key: str, members: np.ndarray, blank: float = np.nan
    ) -> np.ndarray:
        """By interval and by member of `key`, with the timed rows laid over the standing ones."""
        # The last column takes the rows of other members.
        values = np.full((len(self.minutes), len(members) + 1), blank)
        layers: list[tuple[pl.DataFrame, Any]] = [(self.standing[table], slice(None))]
        for rows, interval in (*layers, self.rows(table)):
            values[interval, _places(rows[key], members)] = rows[column].to_numpy()
        return values[:, :-1]

    def references(self, units: np.ndarray) -> np.ndarray:
        """By interval and unit, the cost of the latest row, or else of the row with no time."""
        costs = np.full((len(self.minutes), len(units)), np.nan)
        for rows in (self.standing["references"], self.timed["references"].sort("time")):
            if rows.height:
                first = np.searchsorted(self.minutes, rows["time"].fill_null(self.minutes[0]))
                # The last row and column take the rows of later times and of other units.
                latest = np.full((len(self.minutes) + 1, len(units) + 1), -1)
                np.maximum.at(latest, (first, _places(rows["unit"], units)), np.arange(rows.height))
                row = np.maximum.accumulate(latest)[:-1, :-1]
                ended = rows["until"].to_numpy()[row] <= self.minutes[:, None]
                costs = np.where((row < 0) | ended, costs, rows["reference_cost"].to_numpy()[row])
        return costs


def _places(values: pl.Series, among: np.ndarray) -> np.ndarray:
    """Each value's place in the sorted `among`, or -1."""
    lookup = np.full(among[-1] - among[0] + 3, -1)
    lookup[among - among[0] + 1] = np.arange(len(among))
    return lookup[np.clip(values.to_numpy() - among[0] + 1, 0, len(lookup) - 1)]


def _auctions(observed: Observed, product: int, units: np.ndarray, grid: _Grid) -> Auctions:
    zones = np.arange(len(observed.names["zone"]))
    bands = _bands(grid, units)
    deliverable = grid.values("deliverable", "available_mw", "unit", units)
    available = bands["available_mw"]
    if "deliverable" in observed.given:
        available = in_order(available, np.where(np.isnan(deliverable), np.inf, deliverable))

    def zonal(column: str) -> np.ndarray:
        values = grid.values("prices", column, "zone", zones)
        return np.where(np.isnan(values), values[:, [SYSTEM]], values)

    cap, standing_cap = zonal("price_cap"), observed.products["price_cap"][product]
    return Auctions(
        product,
        grid.minutes,
        units,
        observed.firms_at(grid.minutes[0])[units],
        bands["price"],
        bands["offered_mw"],
        available,
        bands["reference_cost"],
        grid.values("awards", "award_mw", "unit", units, 0.0),
        np.nan_to_num(grid.values("awards", "instructed_mw", "unit", units)),
        deliverable,
        grid.references(units),
        grid.values("awards", "regional_price", "unit", units),
        grid.values("requirements", "requirement_mw", "zone", zones),
        zonal("price"),
        cap if standing_cap is None else np.where(np.isnan(cap), standing_cap, cap),
    )


def _bands(grid: _Grid, units: np.ndarray) -> dict[str, np.ndarray]:
    """Lay out the offers' columns by interval, unit and band, padded with empty bands.

    Bands of 0 MW are dropped, and those alike in price and reference are joined. A supply curve
    then has one form, whatever bands it was written in.
    """
    rows, interval = grid.rows("offers")
    offer = interval * len(units) + _places(rows["unit"], units)
    order = np.argsort(offer * (MOST_BANDS + 1) + rows["band"].to_numpy(), kind="stable")
    order = order[rows["offered_mw"].to_numpy()[order] > 0]
    blanks = {"price": 0.0, "offered_mw": 0.0, "available_mw": 0.0, "reference_cost": np.nan}
    rows = rows.with_columns(available_mw=pl.min_horizontal("offered_mw", "available_mw"))
    offer, price = offer[order], rows["price"].to_numpy()[order]
    if ((np.diff(offer) == 0) & (np.diff(price) <= 0)).any():
        key = ["offer", "price", "reference_cost"]
        rows = rows.select(*blanks)[order].with_columns(offer=offer)
        rows = rows.group_by(key).agg(pl.sum("offered_mw", "available_mw")).sort(key)
        offer, order = rows["offer"].to_numpy(), np.arange(rows.height)
    counts = np.bincount(offer, minlength=len(grid.minutes) * len(units))
    depth = max(counts.max(), 1)
    cell = offer * depth + np.arange(len(offer)) - (counts.cumsum() - counts)[offer]
    bands = {}
    for name, blank in blanks.items():
        values = np.full(len(counts) * depth, blank)
        if rows[name].count():
            values[cell] = rows[name].to_numpy()[order]
        bands[name] = values.reshape(len(grid.minutes), len(units), depth)
    return bands
