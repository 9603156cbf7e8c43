"""Pivotal and market-power rents, gross and net of penalties, and the indices RPT and RPPMT."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sscc_competition.competition.markets import Market
from sscc_competition.competition.outcome import (
    NO_AWARD_MW,
    NO_FAILURE_MW,
    PENALTIES,
    Record,
    Row,
    denoised,
)

# A firm is indispensable in an hour if withholding it adds more failure than this share of the
# hour's requirement.
_INDISPENSABLE_SHARE = 0.01
# Tie-breaking is accurate to so many decimals of a MW.
_DECIMALS = 5
_WEIGHTED = (
    *("product_cost", "pivotal_rent", "market_power_rent", "required_mwh", "required_hours"),
    *("net_product_cost", "net_market_power_rent", "failure_cost_saved"),
)


@dataclass(slots=True)
class Rent:
    """A row of the table `rents`. A figure is None if its run failed."""

    product: str
    zone: str
    firm: str
    award_mwh: float | None = None
    revenue: float | None = None
    direct_cost: float | None = None
    opportunity_cost: float | None = None
    efficiency_rent: float | None = None
    pivotal_rent: float | None = None
    market_power_rent: float | None = None
    shortage_mwh: float | None = None
    penalty_rent: float | None = None
    indispensable: bool | None = None
    net_pivotal_rent: float | None = None
    net_efficiency_rent: float | None = None
    net_market_power_rent: float | None = None
    penalty_deduction: float | None = None
    added_failure_mwh: float | None = None
    indispensable_hours: int | None = None


@dataclass(slots=True)
class Index:
    """A row of the table `indices`."""

    period: str
    product: str
    zone: str
    required_mwh: float
    required_hours: float
    partial: bool
    penalty_driven: bool
    pivotal_rent: float | None
    market_power_rent: float | None
    net_market_power_rent: float | None
    product_cost: float | None = None
    net_product_cost: float | None = None
    failure_cost_saved: float | None = None
    rpt: float | None = None
    rppmt: float | None = None
    net_rppmt: float | None = None
    note: str | None = None


def rent(
    market: Market, award: Row, base: Record, withheld: Record | None, efficiency: float | None
) -> Rent:
    """Work out one firm's rents in one market. None stands for a failed run."""
    row = Rent(*market.key, *(award[n] for n in ("firm", "award_mwh", "revenue", "direct_cost")))
    noise = base["totals"]["noise"].item()
    if efficiency is not None:
        row.efficiency_rent = row.net_efficiency_rent = efficiency = denoised(efficiency, noise)
        row.opportunity_cost = denoised(award["revenue"] - award["direct_cost"] - efficiency, noise)
    if withheld is None:
        return row
    row.pivotal_rent = pivotal = rise(base, withheld)
    row.shortage_mwh = added_shortage(base, withheld)
    row.indispensable = row.shortage_mwh > 0
    penalties = sum(max(rise(base, withheld, name), 0.0) for name in PENALTIES)
    row.penalty_rent = min(penalties, max(pivotal, 0.0))
    row.net_pivotal_rent = net = net_rise(base, withheld)
    row.penalty_deduction = denoised(pivotal - net, noise)
    row.added_failure_mwh = float(added_failure(base, withheld).sum())
    row.indispensable_hours = len(indispensable_hours(base, withheld, market))
    if efficiency is not None:
        row.market_power_rent = denoised(pivotal - efficiency, noise)
        row.net_market_power_rent = net_market_power_rent(base, net, efficiency)
    return row


def index(
    market: Market, period: str, rents: Sequence[Rent], base: Record | None, zeroed: Record | None
) -> Index:
    """Work out a market's indices in one period, from its rents and its run with no requirement."""
    row = Index(
        period,
        *market.key,
        market.required_mwh,
        float(market.required_hours),
        partial=len(rents) < len(market.firms),
        penalty_driven=any(one.penalty_rent or one.indispensable for one in rents),
        pivotal_rent=_exact_sum(one.pivotal_rent for one in rents),
        market_power_rent=_exact_sum(one.market_power_rent for one in rents),
        net_market_power_rent=_exact_sum(one.net_market_power_rent for one in rents),
    )
    if base and zeroed:
        row.product_cost = 0.0 - rise(base, zeroed)
        row.net_product_cost = net_product_cost(base, zeroed)
        saved = row.product_cost + net_rise(base, zeroed, "real_cost")
        row.failure_cost_saved = denoised(saved, base["totals"]["noise"].item())
        row.penalty_driven |= any(rise(base, zeroed, name) < 0 for name in PENALTIES)
    return _with_ratios(row, market.is_required)


def over_periods(rows: Sequence[Index], weights: Mapping[str, float]) -> Index:
    """Join one market's periods: weighted rents over weighted cost, not a mean of ratios."""
    joined = replace(
        rows[0],
        period="all",
        partial=any(row.partial for row in rows) or len(rows) < len(weights),
        penalty_driven=any(row.penalty_driven for row in rows),
    )
    for name in _WEIGHTED:
        terms = ((getattr(row, name), weights[row.period]) for row in rows)
        setattr(joined, name, _exact_sum(None if x is None else x * weight for x, weight in terms))
    return _with_ratios(joined, any(row.note != "no_requirement" for row in rows))


def rise(base: Record, run: Record, cost: str = "system_cost") -> float:
    """The rise in a cost from the base run to another, or zero if it is solver noise."""
    before, after = base["totals"], run["totals"]
    return denoised(after[cost].item() - before[cost].item(), before["noise"].item())


def net_rise(base: Record, run: Record, cost: str = "net_cost") -> float:
    """The rise in cost, with the added failure at the base run's price in place of its penalty.

    So 10 MW short at a penalty of 10,000, where the base price is 12, add 120 and not 100,000.
    To `real_cost` they add nothing.
    """
    before, after = base["net_totals"], run["net_totals"]
    return denoised(after[cost].item() - before[cost].item(), before["noise"].item())


def net_product_cost(base: Record, zeroed: Record) -> float:
    return max(-net_rise(base, zeroed, "real_cost"), 0.0) + 0.0


def net_market_power_rent(base: Record, pivotal: float, efficiency: float) -> float:
    """Subtract the efficiency rent, down to zero: it can hold the penalty of a firm's own rule."""
    return max(denoised(pivotal - efficiency, base["net_totals"]["noise"].item()), 0.0)


def added_shortage(base: Record, withheld: Record) -> float:
    """The MWh of reserve shortage and of shedding that withholding adds."""
    rises = (
        withheld["totals"][n].item() - base["totals"][n].item()
        for n in ("shortage_mwh", "shed_mwh")
    )
    return sum(max(denoised(mwh, NO_AWARD_MW), 0.0) for mwh in rises)


def added_failure(base: Record, withheld: Record) -> np.ndarray:
    """By hour, the MW of failure that withholding adds, of any kind and in any product."""
    added = (withheld["failure"] - base["failure"]).round(_DECIMALS)
    return np.where(added > NO_FAILURE_MW, added, 0.0)


def indispensable_hours(base: Record, withheld: Record, market: Market) -> list[int]:
    least = (_INDISPENSABLE_SHARE * market.required_mw).round(2 * _DECIMALS)
    return np.flatnonzero((least > 0) & (added_failure(base, withheld) > least)).tolist()


def most_indispensable_hours(base: Record, pivotal_rent: float, market: Market) -> int:
    """The most hours for which a firm can be indispensable, with at most this gross rent.

    By duality the rent is at least each added failure times its reduced cost in the base run.
    """
    is_required = market.required_mw > 0
    least_mw = _INDISPENSABLE_SHARE * market.required_mw[is_required]
    least_rents = np.sort(base["failure_margin"][is_required] * least_mw).cumsum()
    return int(np.count_nonzero(least_rents <= pivotal_rent + base["totals"]["noise"].item()))


def _with_ratios(row: Index, is_required: bool) -> Index:
    cost, pivotal, market_power = row.product_cost, row.pivotal_rent, row.market_power_rent
    row.rpt = row.rppmt = row.net_rppmt = row.note = None
    if not is_required:
        row.note = "no_requirement"
    elif cost is None or pivotal is None or market_power is None:
        row.note = "failed_run"
    elif cost <= 0:
        row.note = "zero_product_cost"
    else:
        row.rpt, row.rppmt = pivotal / cost, market_power / cost
    if row.net_product_cost and row.net_market_power_rent is not None:
        row.net_rppmt = row.net_market_power_rent / row.net_product_cost
    return row


def _exact_sum(values: Iterable[float | None]) -> float | None:
    """A sum that does not depend on the order of its terms. Blank if any term is."""
    terms = list(values)
    return None if None in terms else math.fsum(term or 0.0 for term in terms)
