"""Test 2 net of penalty prices: the figures that decide a verdict."""

from __future__ import annotations

import numpy as np

from sscc_competition.competition.markets import Market
from sscc_competition.competition.outcome import NO_FAILURE_MW
from sscc_competition.competition.rents import Row, denoised
from sscc_competition.competition.runs import Record

# A firm is indispensable in an hour if withholding it adds more failure than this share of the
# hour's requirement.
_INDISPENSABLE_SHARE = 0.01
# Tie-breaking is accurate to so many decimals of a MW.
_DECIMALS = 5


def rise(base: Record, run: Record, cost: str) -> float:
    """The rise in `system_cost`, `real_cost` or `net_cost` from the base run to another."""
    table = "totals" if cost == "system_cost" else "net_totals"
    before, after = base[table], run[table]
    return denoised(after[cost].item() - before[cost].item(), before["noise"].item())


def net_rent(base: Record, withheld: Record) -> Row:
    """The pivotal rent with the added failure at the base run's price, in place of its penalty.

    So 10 MW short at a penalty of 10,000, where the base price is 12, add 120 and not 100,000.
    """
    net = rise(base, withheld, "net_cost")
    deduction = rise(base, withheld, "system_cost") - net
    return {
        "net_pivotal_rent": net,
        "penalty_deduction": denoised(deduction, base["totals"]["noise"].item()),
        "added_failure_mwh": float(added_failure(base, withheld).sum()),
    }


def net_product_cost(base: Record, zeroed: Record) -> float:
    return max(-rise(base, zeroed, "real_cost"), 0.0) + 0.0


def net_market_power_rent(base: Record, pivotal: float, efficiency: float) -> float:
    """Floored at zero, as a firm's efficiency rent can hold the penalty of a rule of its own."""
    return max(denoised(pivotal - efficiency, base["net_totals"]["noise"].item()), 0.0)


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
