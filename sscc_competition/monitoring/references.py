"""Reference costs: those given, or else each unit's own supply curve under competition.

A unit's MW are counted from its cheapest. Each is compared with the same MW of its reference
curve, so the bands in which an offer is written change nothing.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from sscc_competition.monitoring.auctions import ROUNDING_MW, Auctions, flat
from sscc_competition.monitoring.indices import pivotal_firms
from sscc_competition.monitoring.observed import SYSTEM, Observed
from sscc_competition.monitoring.tables import MONITORING_TABLES

# A reference curve may have this many steps, or two for each price of its unit's longest offer.
_STEPS = 20
# Sums of decimal MW are rounded to this, so that equal sums compare equal.
_DECIMALS = 9
_STEP = np.dtype([("end", float), ("price", float), ("accepted", bool), ("intervals", int)])
# Pads a curve. As a curve's first step, it means that the unit has none.
_NO_STEP = np.array((np.inf, np.nan, False, 0), _STEP)


@dataclass(frozen=True)
class References:
    """The offers, cut into segments that each have one reference `price`.

    The first four are by interval and segment. A segment is the MW from `low` to `high` of a `band`
    of `flat(auctions.price)`. One with no reference keeps its offer's price. Bands that are too
    dear to be cleared, even at their references, have no segment.
    """

    band: np.ndarray
    low: np.ndarray
    high: np.ndarray
    price: np.ndarray
    # By interval and band.
    is_given: np.ndarray
    is_own: np.ndarray
    # By unit and step.
    curves: np.ndarray

    def split(self, mw: np.ndarray) -> np.ndarray:
        """Share out MW by band among each band's segments, from its first."""
        return np.clip(np.take_along_axis(mw, self.band, axis=1), self.low, self.high) - self.low

    def unoffered(
        self, auctions: Auctions, rows: np.ndarray, units: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Price the deliverable MW beyond these units' offers. Returns prices and MW, a row each.

        They take the unit's reference, its bands' dearest, its own curve or its dearest offer.
        """
        cells, curves = np.ix_(rows, units), self.curves[units]
        offered = auctions.offered[cells]
        first = offered.sum(axis=2, keepdims=True)
        last = np.fmax(auctions.deliverable[cells][..., None], first)
        mw = np.diff(np.clip(_open_ends(curves), first, last), prepend=first)

        def dearest(price: np.ndarray) -> np.ndarray:
            return np.fmax.reduce(np.where(offered > 0, price[cells], np.nan), 2, keepdims=True)

        price = auctions.unit_reference[cells][..., None]
        for other in (dearest(auctions.band_reference), curves["price"], dearest(auctions.price)):
            price = np.where(np.isnan(price), other, price)
        return flat(np.nan_to_num(price)), flat(np.where(np.isnan(price), 0.0, mw))


class OwnOffers:
    """Builds each unit's reference curve, from the intervals in which its firm was not pivotal."""

    def __init__(self, observed: Observed) -> None:
        self._observed = observed
        shape = len(observed.names["product"]), len(observed.names["unit"])
        self._has_given, self._lacks_given = np.zeros(shape, bool), np.zeros(shape, bool)
        self._most_prices, self._last_firm = np.zeros(shape, int), np.zeros(shape, int)
        # By product, and accepted or offered: the bands, summed by their place on the curve.
        self._bands: dict[tuple[int, bool], list[pl.DataFrame]] = defaultdict(list)

    def add(self, auctions: Auctions) -> None:
        cells = auctions.product, auctions.units
        given, offered = ~np.isnan(_given(auctions)), auctions.offered > 0
        self._has_given[cells] |= (offered & given).any(axis=(0, 2))
        self._lacks_given[cells] |= (offered & ~given).any(axis=(0, 2))
        self._last_firm[cells] = auctions.unit_firms
        prices = offered.any(axis=0).sum(axis=1)
        self._most_prices[cells] = np.maximum(self._most_prices[cells], prices)
        contested, start = ~self._pivotal(auctions)[:, :, None], _starts(auctions)
        unit = np.broadcast_to(auctions.units[:, None], start.shape)
        for accepted, mw in ((True, auctions.accepted), (False, auctions.offered)):
            kept = contested & (mw > ROUNDING_MW * accepted)
            bands = {"unit": unit[kept], "start": start[kept], "price": auctions.price[kept]}
            bands["end"] = (bands["start"] + mw[kept]).round(_DECIMALS)
            parts = self._bands[auctions.product, accepted]
            parts.append(_summed([pl.DataFrame(bands).with_columns(count=pl.lit(1, pl.Int32))]))
            if sum(map(len, parts)) > 2 * len(parts[0]):
                parts[:] = [_summed(parts)]

    def references(self, auctions: Auctions, highest_price: float) -> References:
        """Cut the offers at their references' steps. No clearing of them passes `highest_price`."""
        curves, given = self._curves[auctions.product][auctions.units], _given(auctions)
        is_given, ends, start = ~np.isnan(given), _open_ends(curves), _starts(auctions)
        # The MW cleared cost no more than this at their references, so dearer MW cannot enter.
        limit = curves["price"].max(where=curves["accepted"], initial=highest_price)
        limit = given.max(where=is_given, initial=limit)
        reach = ends.max(axis=1, where=curves["price"] <= limit, initial=0)[:, None]
        kept = (auctions.offered > 0) & (is_given | (auctions.price <= limit) | (start < reach))
        place, step, low, high = _segments(kept, start, auctions.offered, ends, is_given)
        offer, own = auctions.price.ravel()[place], curves["price"].ravel()[step]
        # A price that was never accepted is weak evidence: it may lower an offer, never raise it.
        price = np.where(curves["accepted"].ravel()[step], own, np.fmin(own, offer))
        price = np.where(is_given.ravel()[place], given.ravel()[place], price)
        interval, band = np.divmod(place, start[0].size)
        counts = np.bincount(interval, minlength=len(start))
        filled = np.arange(max(counts.max(), 1)) < counts[:, None]

        def by_interval(values: np.ndarray) -> np.ndarray:
            padded = np.zeros(filled.shape, values.dtype)
            padded[filled] = values
            return padded

        is_own = ~is_given & ~np.isnan(curves["price"][:, :1])
        band, low, high, price = map(by_interval, (band, low, high, price))
        return References(band, low, high, price, flat(is_given), flat(is_own), curves)

    def table(self) -> pl.DataFrame:
        """List where the reference of each unit that offered comes from."""
        names, rows, blank = self._observed.names, [], (None,) * 4
        for product, unit in np.argwhere(self._has_given | self._lacks_given).tolist():
            cell, curve = (product, unit), self._curves[product][unit]
            sources: list[tuple] = [("given", *blank)] * int(self._has_given[cell])
            if self._lacks_given[cell]:
                steps = curve[curve["intervals"] > 0].tolist()
                sources += [
                    ("own_accepted" if accepted else "own_offered", step, price, intervals, end)
                    for step, (end, price, accepted, intervals) in enumerate(steps, 1)
                ]
                if not steps:
                    sources.append(("none", *blank))
            firm = names["firm"][int(self._last_firm[cell])]
            rows += [(names["product"][product], names["unit"][unit], firm, *s) for s in sources]
        return pl.DataFrame(rows, MONITORING_TABLES["monitoring_references"].dtypes(), orient="row")

    @cached_property
    def _curves(self) -> dict[int, np.ndarray]:
        """Each product's reference curves, by unit and step. Read it after the last `add`."""
        curves = {}
        for product in {product for product, _ in self._bands}:
            accepted, offered = (_summed(self._bands.pop((product, k))) for k in (True, False))
            most = np.maximum(2 * self._most_prices[product], _STEPS)
            curves[product] = np.full((len(most), most.max()), _NO_STEP)
            won = accepted.partition_by("unit", as_dict=True)
            for (unit,), own in offered.partition_by("unit", as_dict=True).items():
                curve = _curve(own, won.get((unit,), own.clear()), most[unit])
                curves[product][unit, : len(curve)] = curve
        return curves

    def _pivotal(self, auctions: Auctions) -> np.ndarray:
        """By interval and unit: in the system, or in its zone where that has a requirement."""
        limit, zone_of = self._observed.settings.thresholds.pivotal_rsi, self._observed.zone_of
        pivotal = pivotal_firms(auctions, auctions.available, limit)[:, auctions.owner]
        for zone in np.unique(zone_of[auctions.units]):
            required = ~np.isnan(auctions.requirement[:, [zone]])
            if zone != SYSTEM and required.any():
                part = auctions.within(zone, zone_of)
                in_zone = pivotal_firms(part, part.available, limit)[:, part.owner] & required
                pivotal[:, zone_of[auctions.units] == zone] |= in_zone
        return pivotal


def _curve(offered: pl.DataFrame, accepted: pl.DataFrame, most: int) -> np.ndarray:
    """Build one unit's reference curve, with a step wherever its offers had one.

    Of more than `most` such places it keeps evenly spaced quantiles, which include the usual ones.
    A step's price is the mean of its accepted MW or, with none, of its offered MW.
    """
    ends, place = np.unique(offered["end"].to_numpy(), return_inverse=True)
    counts = np.bincount(place, offered["count"].to_numpy())
    if len(ends) > most:
        ranks = counts.sum() * np.arange(1, most + 1) / most
        ends = np.unique(ends[np.searchsorted(counts.cumsum(), ranks)])
    won, asked = _mean_prices(accepted, ends), _mean_prices(offered, ends)
    won["accepted"] = True
    curve = np.where(won["intervals"] > 0, won, asked)
    kind = curve[["price", "accepted"]]
    firsts = np.flatnonzero(np.r_[True, kind[1:] != kind[:-1]])
    steps = curve[np.r_[firsts[1:], len(curve)] - 1]
    steps["intervals"] = np.maximum.reduceat(curve["intervals"], firsts)
    return steps


def _mean_prices(bands: pl.DataFrame, ends: np.ndarray) -> np.ndarray:
    """Average the price of the MW of `bands` that lie within each step, up to each of `ends`."""
    start, end, price, count = (bands[n].to_numpy() for n in ("start", "end", "price", "count"))
    lows, highs = np.r_[0, ends[:-1]][:, None], ends[:, None]
    mw = (np.minimum(end, highs) - np.maximum(start, lows)).clip(0)
    total = (mw * count).sum(axis=1)
    steps = np.zeros(len(ends), _STEP)
    steps["end"] = ends
    steps["price"] = ((mw * price).sum(axis=1) / np.where(total > 0, total, 1)).round(_DECIMALS)
    # An interval's bands do not overlap, so one at most covers the step's first MW that has any.
    first = np.maximum(start, lows).min(axis=1, where=mw > 0, initial=np.inf, keepdims=True)
    steps["intervals"] = (count * ((mw > 0) & (start <= first))).sum(axis=1)
    return steps


def _segments(
    kept: np.ndarray, start: np.ndarray, size: np.ndarray, ends: np.ndarray, whole: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Cut the `kept` bands at their units' `ends`, except those that stay `whole`.

    Returns each segment's band and step, as flat indices, and the MW of the band that it spans.
    """
    place = np.flatnonzero(kept)
    unit, start = place // kept.shape[2] % kept.shape[1], start.ravel()[place]
    end = (start + size.ravel()[place]).round(_DECIMALS)
    # The units' curves are laid end to end, so that one search serves them all.
    length = end.max(initial=0) + 1
    line = (np.minimum(ends, length - 0.5) + length * np.arange(len(ends))[:, None]).ravel()
    first = np.searchsorted(line, start + length * unit, side="right")
    last = np.where(whole.ravel()[place], first, np.searchsorted(line, end + length * unit))
    counts = np.maximum(last - first, 0) + 1
    band = np.repeat(np.arange(len(place)), counts)
    step = np.arange(len(band)) + (first + counts - counts.cumsum())[band]
    high = np.where(step < last[band], ends.ravel()[step] - start[band], np.inf)
    return place[band], step, np.where(step > first[band], np.roll(high, 1), 0.0), high


def _summed(parts: list[pl.DataFrame]) -> pl.DataFrame:
    # A fixed order of the sums gives the same last digits in every run.
    places = pl.concat(parts).group_by("unit", "start", "end", maintain_order=True)
    return places.agg(pl.sum("price", "count"))


def _open_ends(curves: np.ndarray) -> np.ndarray:
    """The MW at which each step ends. A curve's last step goes on without end."""
    following = np.pad(curves["intervals"][:, 1:], ((0, 0), (0, 1)))
    return np.where(following > 0, curves["end"], np.inf)


def _starts(auctions: Auctions) -> np.ndarray:
    """The MW that each band's unit offers more cheaply."""
    return (auctions.offered.cumsum(axis=2) - auctions.offered).round(_DECIMALS)


def _given(auctions: Auctions) -> np.ndarray:
    by_band = auctions.band_reference
    return np.where(np.isnan(by_band), auctions.unit_reference[:, :, None], by_band)
