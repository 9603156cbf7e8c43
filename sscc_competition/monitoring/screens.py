"""Conduct and impact: offers far from their references are flagged only if they moved the price.

A flag is a reason to look, never a finding.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sscc_competition.case.market.settings import Thresholds
from sscc_competition.monitoring.auctions import ROUNDING_MW, Auctions, flat
from sscc_competition.monitoring.references import References
from sscc_competition.settlement.merit_order import TOLERANCE_MW, Clearing, clear

# An offer that sits on a threshold must not cross it by a rounding error.
_PRICE_NOISE = 1e-9


@dataclass(frozen=True)
class Flags:
    """One screen's flags. `firms` has a row for each of `intervals`, true for the firms named."""

    screen: str
    intervals: np.ndarray
    firms: np.ndarray
    mw: np.ndarray
    price_without: np.ndarray
    cost_impact: np.ndarray


def payment(clearing: Clearing, as_bid: bool) -> np.ndarray:
    """What the clearing costs for each hour."""
    return clearing.cost if as_bid else np.nan_to_num(clearing.price) * clearing.quantity


@dataclass(frozen=True)
class Screens:
    """`clearing` is that of the available offers."""

    auctions: Auctions
    references: References
    clearing: Clearing
    thresholds: Thresholds
    as_bid: bool

    @cached_property
    def high(self) -> np.ndarray:
        """The MW of each segment that is far above its reference, and would be cleared at it."""
        limits, reference = self.thresholds, self.references.price
        margin = (limits.conduct_share, limits.conduct_floor, limits.conduct_ceiling)
        offer = np.take_along_axis(flat(self.auctions.price), self.references.band, axis=1)
        is_high = _exceeds(offer, reference, *margin) & (reference < self.clearing.price[:, None])
        return self.references.split(flat(self.auctions.available)) * is_high

    @cached_property
    def withheld(self) -> np.ndarray:
        """By unit, the MW that it could deliver and did not offer."""
        unoffered = self.auctions.deliverable - self.auctions.offered.sum(axis=2)
        return np.where(unoffered > ROUNDING_MW, unoffered, 0.0)

    def output_gap(self) -> np.ndarray:
        """By firm, the MW of its high offers that were left uncleared."""
        return _sums(self.high - self._high_taken, self._owner, len(self.auctions.firms))

    def flags(self) -> Iterator[Flags]:
        yield from self._markups()
        yield from self._withholding()

    def _markups(self) -> Iterator[Flags]:
        high = _sums(self.high, self._owner, len(self.auctions.firms))
        rows = np.flatnonzero(high.any(axis=1))
        if not len(rows):
            return
        # No firm alone moves the price further than all of them do.
        rows = rows[self._has_impact(rows, self._at_references(rows, high[rows] > 0))]
        enough = high[rows] > self._too_few_mw(rows)[:, None]
        for firm in np.flatnonzero(enough.any(axis=0)).tolist():
            own = rows[enough[:, firm]]
            firms = self._only(firm, own)
            after = self._at_references(own, firms)
            yield self._flags("markup", own, firms, high[own] * firms, after)
        least = self.thresholds.joint_share * self.clearing.quantity[rows, None]
        members = high[rows] >= np.maximum(least, ROUNDING_MW) - TOLERANCE_MW
        if (several := members.sum(axis=1) > 1).any():
            rows, members = rows[several], members[several]
            after = self._at_references(rows, members)
            yield self._flags("joint_markup", rows, members, high[rows] * members, after)

    def _too_few_mw(self, rows: np.ndarray) -> np.ndarray:
        """The high MW that can have no impact: at one price, they must displace all MW near it."""
        if self.as_bid:
            return np.zeros(len(rows))
        _, price, taken = self._cleared
        near = ~_exceeds(self.clearing.price[rows, None], price[rows], *self._impact)
        return np.maximum((taken[rows] * near).sum(axis=1) - 2 * ROUNDING_MW, 0)

    @property
    def _impact(self) -> tuple[float, float, float | None]:
        limits = self.thresholds
        return limits.impact_share, limits.impact_floor, limits.impact_ceiling

    def _withholding(self) -> Iterator[Flags]:
        """Unoffered MW have impact if they would lower the price, or the offers fell short."""
        auctions, limits = self.auctions, self.thresholds
        withheld = auctions.by_firm(self.withheld)
        could = auctions.by_firm(auctions.available) + withheld
        least = np.maximum(limits.withholding_share * could, limits.withholding_mw)
        screened = (withheld > 0) & (withheld >= least - TOLERANCE_MW)
        short = auctions.needed - auctions.available.sum(axis=(1, 2)) > limits.award_tolerance_mw
        for firm in np.flatnonzero(screened.any(axis=0)).tolist():
            rows = np.flatnonzero(screened[:, firm])
            units = np.flatnonzero(auctions.owner == firm)
            unoffered = self.references.unoffered(auctions, rows, units)
            after = self._with_offers(rows, self._cleared[2][rows], *unoffered)
            mw = self.withheld[np.ix_(rows, units)]
            yield self._flags("withholding", rows, self._only(firm, rows), mw, after, short[rows])

    @cached_property
    def _cleared(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The bands cleared, their prices and their MW. Cheaper offers can only displace these."""
        taken = self.clearing.taken
        bands = self.clearing.order[:, : max((taken > 0).sum(axis=1).max(), 1)]
        price = np.take_along_axis(flat(self.auctions.price), bands, axis=1)
        return bands, price, np.take_along_axis(taken, bands, axis=1)

    @cached_property
    def _owner(self) -> np.ndarray:
        return self.auctions.band_owner[self.references.band]

    @cached_property
    def _high_taken(self) -> np.ndarray:
        return self.references.split(self.clearing.taken) * (self.high > 0)

    @cached_property
    def _high_cleared(self) -> tuple[np.ndarray, np.ndarray]:
        """The owners of the bands cleared, and how many of their MW are high."""
        bands = self._cleared[0]
        high = _sums(self._high_taken, self.references.band, self.clearing.taken.shape[1])
        return self.auctions.band_owner[bands], np.take_along_axis(high, bands, axis=1)

    @cached_property
    def _high_offers(self) -> list[np.ndarray]:
        """The owners, references and MW of the high segments alone."""
        return _only_where(self.high > 0, self._owner, self.references.price, self.high)

    def _at_references(self, rows: np.ndarray, firms: np.ndarray) -> Clearing:
        """Clear again, with the high MW of each row's `firms` offered at their references."""
        owner, high = (values[rows] for values in self._high_cleared)
        kept = self._cleared[2][rows] - high * np.take_along_axis(firms, owner, axis=1)
        owner, price, mw = (values[rows] for values in self._high_offers)
        mw = mw * np.take_along_axis(firms, owner, axis=1)
        return self._with_offers(rows, kept.clip(0), *_only_where(mw > 0, price, mw))

    def _with_offers(
        self, rows: np.ndarray, kept: np.ndarray, price: np.ndarray, mw: np.ndarray
    ) -> Clearing:
        prices = np.hstack([self._cleared[1][rows], price])
        return clear(prices, np.hstack([kept, mw]), self.clearing.quantity[rows], ROUNDING_MW)

    def _has_impact(self, rows: np.ndarray, after: Clearing) -> np.ndarray:
        """On the marginal price or, where offers are paid as bid, on the mean price paid."""
        before, margin = self.clearing, self._impact
        moved = _exceeds(before.price[rows], after.price, *margin)
        if self.as_bid:
            mw = np.where(before.quantity[rows] > 0, before.quantity[rows], np.nan)
            moved |= _exceeds(before.cost[rows] / mw, after.cost / mw, *margin)
        return moved

    def _flags(
        self,
        screen: str,
        rows: np.ndarray,
        firms: np.ndarray,
        mw: np.ndarray,
        after: Clearing,
        regardless: np.ndarray | bool = False,
    ) -> Flags:
        hit = self._has_impact(rows, after) | regardless
        saved = payment(self.clearing, self.as_bid)[rows] - payment(after, self.as_bid)
        saved = np.where(saved > _PRICE_NOISE, saved, 0.0)
        return Flags(
            screen, rows[hit], firms[hit], mw[hit].sum(axis=1), after.price[hit], saved[hit]
        )

    def _only(self, firm: int, rows: np.ndarray) -> np.ndarray:
        return np.tile(np.arange(len(self.auctions.firms)) == firm, (len(rows), 1))


def _sums(values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    """Sum each row's `values` by `group`, into a column a group."""
    cell = group + groups * np.arange(len(values))[:, None]
    return np.bincount(cell.ravel(), values.ravel(), len(values) * groups).reshape(-1, groups)


def _only_where(wanted: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
    """Move each row's `wanted` cells to the left, and drop the columns that then have none."""
    columns = np.argsort(~wanted, axis=1, kind="stable")[:, : wanted.sum(axis=1).max()]
    return [np.take_along_axis(values, columns, axis=1) for values in arrays]


def _exceeds(
    price: np.ndarray, base: np.ndarray, share: float, floor: float, ceiling: float | None
) -> np.ndarray:
    allowed = np.maximum(share * np.abs(base), floor)
    return (
        price - base > (allowed if ceiling is None else np.minimum(allowed, ceiling)) + _PRICE_NOISE
    )
