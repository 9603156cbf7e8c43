"""Test 2: pivotal, efficiency and market-power rents, and the indices RPT and RPPMT."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sscc_competition.competition.markets import Market
from sscc_competition.competition.outcome import NO_AWARD_MW, PENALTIES

Row = dict[str, Any]


def rent(award: Row, base: Row, withheld: Row | None, efficiency: float | None) -> Row:
    """One firm in one market. `base` and `withheld` are run totals; None is a failed run."""
    noise = base["noise"]
    row = {
        name: award[name]
        for name in ("product", "zone", "firm", "award_mwh", "revenue", "direct_cost")
    }
    if efficiency is not None:
        efficiency = denoised(efficiency, noise)
        opportunity = award["revenue"] - award["direct_cost"] - efficiency
        row |= {"efficiency_rent": efficiency, "opportunity_cost": denoised(opportunity, noise)}
    if withheld is None:
        return row
    shortage, shed = (
        max(denoised(withheld[name] - base[name], NO_AWARD_MW), 0.0)
        for name in ("shortage_mwh", "shed_mwh")
    )
    pivotal = denoised(withheld["system_cost"] - base["system_cost"], noise)
    penalty = sum(max(denoised(withheld[name] - base[name], noise), 0.0) for name in PENALTIES)
    return row | {
        "pivotal_rent": pivotal,
        "market_power_rent": None if efficiency is None else denoised(pivotal - efficiency, noise),
        "shortage_mwh": shortage + shed,
        "penalty_rent": min(penalty, max(pivotal, 0.0)),
        "indispensable": shortage + shed > 0,
    }


def index(
    market: Market,
    rents: Sequence[Row],
    base: Row | None,
    zeroed: Row | None,
    net: Row,
) -> Row:
    """One market in one period, from its rows of `rent` and the run with no requirement."""
    row: Row = {
        "product": market.product,
        "zone": market.zone,
        "is_required": market.is_required,
        "partial": len(rents) < len(market.firms),
        "penalty_driven": any(r.get("penalty_rent") or r.get("indispensable") for r in rents),
        "product_cost": None,
        "net_product_cost": None,
        "failure_cost_saved": None,
        "net_market_power_rent": _exact_sum(rent.get("net_market_power_rent") for rent in rents),
        "required_mwh": market.required_mwh,
        "required_hours": float(market.required_hours),
        **{name: _exact_sum(rent.get(name) for rent in rents) for name in _SUMMED[1:]},
        **net,
    }
    if base and zeroed:
        row["product_cost"] = denoised(base["system_cost"] - zeroed["system_cost"], base["noise"])
        row["penalty_driven"] |= any(
            base[name] - zeroed[name] > base["noise"] for name in PENALTIES
        )
    return _with_ratios(row)


def over_periods(rows: Sequence[Row], weights: Mapping[str, float]) -> Row:
    """One market over its periods: weighted rents over weighted cost, not a mean of ratios."""

    def weighted(name: str) -> float | None:
        return _exact_sum(
            None if row[name] is None else row[name] * weights[row["period"]] for row in rows
        )

    combined = {
        name: any(row[name] for row in rows)
        for name in ("is_required", "partial", "penalty_driven")
    }
    combined["partial"] |= len(rows) < len(weights)
    return _with_ratios(
        rows[0]
        | combined
        | {name: weighted(name) for name in (*_SUMMED, *_NET)}
        | {"period": "all"}
    )


_SUMMED = ("product_cost", "pivotal_rent", "market_power_rent")
_NET = (
    *("net_product_cost", "net_market_power_rent", "failure_cost_saved"),
    *("required_mwh", "required_hours"),
)


def _with_ratios(row: Row) -> Row:
    cost, pivotal, market_power = (row[name] for name in _SUMMED)
    note = None
    if not row["is_required"]:
        note = "no_requirement"
    elif cost is None or pivotal is None or market_power is None:
        note = "failed_run"
    elif cost <= 0:
        note = "zero_product_cost"
    ratios = (None, None) if note else (pivotal / cost, market_power / cost)
    net_cost, net_rent = row["net_product_cost"], row["net_market_power_rent"]
    net = net_rent / net_cost if net_cost and net_rent is not None else None
    return row | {"note": note, "rpt": ratios[0], "rppmt": ratios[1], "net_rppmt": net}


def denoised(value: float, noise: float) -> float:
    return 0.0 if abs(value) <= noise else value


def _exact_sum(values: Iterable[float | None]) -> float | None:
    """A sum that does not depend on the order of its terms. Blank if any term is."""
    terms = list(values)
    return None if None in terms else math.fsum(term or 0.0 for term in terms)
