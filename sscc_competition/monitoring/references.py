"""Reference costs: those given, or else each unit's own accepted offers under competition."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from sscc_competition.monitoring.auctions import ROUNDING_MW, Auctions, flat
from sscc_competition.monitoring.indices import pivotal_firms
from sscc_competition.monitoring.observed import SYSTEM, Observed
from sscc_competition.monitoring.tables import MONITORING_TABLES


@dataclass(frozen=True)
class References:
    """`price` is by interval and band: a band with no reference keeps its offer.

    `unoffered` is by interval and unit: the price of MW that it did not offer, or NaN.
    """

    price: np.ndarray
    is_given: np.ndarray
    is_own: np.ndarray
    unoffered: np.ndarray


class OwnOffers:
    """Each unit's mean accepted price, over the intervals in which its firm was not pivotal.

    The mean is taken step by step: the cheapest band, the second cheapest and so on. One mean for
    the whole unit would make a markup of any rising offer, even one that never changed.
    """

    def __init__(self, observed: Observed) -> None:
        self._observed = observed
        shape = len(observed.names["product"]), len(observed.names["unit"])
        # MW, MW times price, and intervals; accepted and offered; by product, unit and step.
        self._sums = np.zeros((3, 2, *shape, 1))
        self._has_given, self._lacks_given = np.zeros(shape, bool), np.zeros(shape, bool)

    def add(self, auctions: Auctions) -> None:
        cells = auctions.product, auctions.units
        given, offered = ~np.isnan(_given(auctions)), auctions.offered > 0
        self._has_given[cells] |= (offered & given).any(axis=(0, 2))
        self._lacks_given[cells] |= (offered & ~given).any(axis=(0, 2))
        _, units, depth = auctions.price.shape
        if (more := depth - self._sums.shape[-1]) > 0:
            self._sums = np.pad(self._sums, [(0, 0)] * 4 + [(0, more)])
        place = (np.arange(units)[:, None] * depth + _steps(auctions)).ravel()
        contested = ~self._pivotal(auctions)[:, :, None]
        accepted = np.where(auctions.accepted > ROUNDING_MW, auctions.accepted, 0.0)
        for kind, mw in enumerate((accepted * contested, auctions.offered * contested)):
            for sums, values in zip(self._sums, (mw, mw * auctions.price, mw > 0), strict=True):
                added = np.bincount(place, values.ravel(), units * depth).reshape(units, depth)
                sums[kind, auctions.product, auctions.units, :depth] += added

    def references(self, auctions: Auctions) -> References:
        means, is_accepted = (values[auctions.product, auctions.units] for values in self._means)
        step = np.arange(len(means))[:, None], _steps(auctions)
        # A price that was never accepted is weak evidence: it may lower an offer, never raise it.
        own = np.where(is_accepted[step], means[step], np.minimum(means[step], auctions.price))
        given = _given(auctions)
        is_given = ~np.isnan(given)
        is_own = ~is_given & ~np.isnan(own)
        price = np.where(is_given, given, np.where(is_own, own, auctions.price))
        dearest = np.fmax.reduce(np.where(auctions.offered > 0, price, np.nan), axis=2)
        unoffered = auctions.unit_reference
        for other in (dearest, np.fmax.reduce(means, axis=1)):
            unoffered = np.where(np.isnan(unoffered), other, unoffered)
        return References(flat(price), flat(is_given), flat(is_own), unoffered)

    def table(self) -> pl.DataFrame:
        """Where the reference of each unit that offered comes from."""
        means, is_accepted = self._means
        intervals = np.where(is_accepted, self._sums[2, 0], self._sums[2, 1]).astype(int)
        names, rows = self._observed.names, []
        for product, unit in np.argwhere(self._has_given | self._lacks_given).tolist():
            cell, firm = (product, unit), int(self._observed.firm_of[unit])
            sources: list[tuple] = [("given", None, None, None)] * int(self._has_given[cell])
            if self._lacks_given[cell]:
                steps = np.flatnonzero(intervals[cell]).tolist()
                for step in steps:
                    source = "own_accepted" if is_accepted[cell][step] else "own_offered"
                    sources.append((source, step + 1, means[cell][step], intervals[cell][step]))
                if not steps:
                    sources.append(("none", None, None, None))
            who = names["product"][product], names["unit"][unit], names["firm"][firm]
            rows += [(*who, *source) for source in sources]
        return pl.DataFrame(rows, MONITORING_TABLES["monitoring_references"].dtypes(), orient="row")

    @cached_property
    def _means(self) -> tuple[np.ndarray, np.ndarray]:
        """Each step's mean price, and whether it is of accepted MW. Read it after the last `add`.

        A step never accepted has its mean offer, and one never offered has the step before's.
        """
        mw, value, _ = self._sums
        is_accepted = mw[0] > 0
        accepted, offered = value / np.where(mw > 0, mw, np.nan)
        means = np.where(is_accepted, accepted, offered)
        for step in range(1, means.shape[-1]):
            unseen = np.isnan(means[..., step])
            means[..., step][unseen] = means[..., step - 1][unseen]
        return means, is_accepted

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


def _given(auctions: Auctions) -> np.ndarray:
    by_band = auctions.band_reference
    return np.where(np.isnan(by_band), auctions.unit_reference[:, :, None], by_band)


def _steps(auctions: Auctions) -> np.ndarray:
    """Each band's place among its unit's bands of more than 0 MW, from 0."""
    return np.maximum((auctions.offered > 0).cumsum(axis=2) - 1, 0)
