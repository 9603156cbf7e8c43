"""Joint rents: a main firm withheld from all the products of one direction at once.

One product at a time misses a firm whose rivals could cover either of two products, but not both.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import polars as pl

from sscc_competition.case.case import Case
from sscc_competition.competition import net_rents
from sscc_competition.competition.base_runs import Base
from sscc_competition.competition.counterfactual import Withhold, WithholdTogether
from sscc_competition.competition.markets import Market
from sscc_competition.competition.outcome import NO_AWARD_MW
from sscc_competition.competition.rents import Row, denoised
from sscc_competition.competition.runs import CostRun, Record

# By direction and firm.
JointRuns = dict[tuple[str, str], CostRun]


def joint_runs(case: Case, base: Base, main_firms: int) -> JointRuns:
    """The main firms hold the most of that direction's reserve. A `both` product is in each."""
    runs, down = {}, pl.col("down_mwh")
    for direction, side in (("up", pl.col("award_mwh") - down), ("down", down)):
        products = _products(case, direction)
        awards = base.record["awards"].filter(pl.col("product").is_in(products), zone="")
        held = awards.group_by("firm", maintain_order=True).agg(
            side.sum().round(3).alias("award_mwh"), "product"
        )
        held = held.filter(pl.col("award_mwh") > NO_AWARD_MW)
        largest = held.sort("award_mwh", descending=True, maintain_order=True).head(main_firms)
        for firm, _, own in largest.rows():
            alone = Withhold(own[0], firm) if len(own) == 1 else None
            runs[direction, firm] = CostRun(alone or WithholdTogether(tuple(own), (firm,)))
    return runs


def joint_rent(base: Base, withheld: Record | None, hours: Mapping[Market, list[int]]) -> Row:
    """`hours` holds the indispensable ones of each market that the firm leaves."""
    if not withheld:
        return {}
    before, after = (one["totals"].row(0, named=True) for one in (base.record, withheld))
    rises = (denoised(after[n] - before[n], NO_AWARD_MW) for n in ("shortage_mwh", "shed_mwh"))
    return net_rents.net_rent(base.record, withheld) | {
        "pivotal_rent": net_rents.rise(base.record, withheld, "system_cost"),
        "shortage_mwh": sum(max(rise, 0.0) for rise in rises),
        "indispensable_hours": len(set().union(*hours.values())),
    }


def joint_hours(
    base: Base, run: CostRun, withheld: Record | None, markets: Iterable[Market]
) -> dict[Market, list[int]]:
    """The indispensable hours of each market that the run withholds a firm from."""
    change = run.change
    products = change.products if isinstance(change, WithholdTogether) else (change.product,)
    return {
        market: net_rents.indispensable_hours(base.record, withheld, market)
        for market in markets
        if withheld and market.product in products
    }


def _products(case: Case, direction: str) -> list[str]:
    return (
        case["products"].filter(pl.col("direction").is_in([direction, "both"]))["product"].to_list()
    )
