"""The runs of Test 2 in one period, and the rows that they give."""

from __future__ import annotations

from dataclasses import asdict, replace

import polars as pl

from sscc_competition.competition.counterfactual import Withhold, ZeroRequirement
from sscc_competition.competition.markets import Market
from sscc_competition.competition.outcome import Record, Row, denoised, for_bounds
from sscc_competition.competition.plan import Batches, Done, PeriodStudy
from sscc_competition.competition.rents import pivotal
from sscc_competition.competition.rents.pivotal import Index, Rent
from sscc_competition.competition.runs import CostRun, EfficiencyRun, Run
from sscc_competition.competition.verdict.criteria import (
    Bounds,
    EnergyValue,
    PeriodFigures,
    mean_energy_price,
)


class RentPlan:
    """The `StagePlan` of `rents`."""

    is_needed = True

    def __init__(self, found: PeriodStudy) -> None:
        self._found = found

    def preview(self) -> list[Run]:
        found = self._found
        required = [market for market in found.markets if market.is_required]
        blocks = tuple(found.study.blocks.values())
        return [
            *(CostRun(ZeroRequirement(*market.key), blocks) for market in required),
            *(
                replace(run, blocks=blocks)
                for market in required
                for firm, run in withholding(market, found.base).items()
                if found.scope.has("firms", firm)
            ),
            *(EfficiencyRun(*market.key) for market in required),
        ]

    def batches(self) -> Batches:
        found, base = self._found, self._found.base
        if base:
            yield from found.solve(self.preview())
            found.solved = {run: for_bounds(one) for run, one in found.done.items()}
            found.rows["net_costs"].append(_net_costs(base))
        for market in found.markets:
            firms = [firm for firm in market.firms if found.scope.has("firms", firm)]
            rents = found.rents[market.key] = [self._rent(market, firm) for firm in firms]
            zeroed = found.done.get(CostRun(ZeroRequirement(*market.key)))
            index = pivotal.index(
                market, found.period.name, rents, base, zeroed if market.is_required else base
            )
            found.indices.append(index)
            found.rows["rents"] += map(asdict, rents)
            found.rows["indices"].append(asdict(index))
            if base:
                found.figures[market.key] = _figures(market, rents, index, base)
            if zeroed and "effects" in zeroed and not market.zone:
                effects = zeroed["effects"].with_columns(product=pl.lit(market.product))
                found.rows["constraint_effects"] += effects.to_dicts()

    def _rent(self, market: Market, firm: str) -> Rent:
        """Work out a firm's rents, and list their parts and the hours with added failure."""
        found, labels = self._found, {"product": market.product, "zone": market.zone, "firm": firm}
        if not (base := found.base):
            return Rent(*market.key, firm)
        award = base["awards"].filter(**labels).row(0, named=True)
        if not award["needs_run"]:
            return pivotal.rent(market, award, base, base, 0.0)
        if withheld := found.done.get(CostRun(Withhold(market.product, firm, market.zone))):
            hours = pivotal.indispensable_hours(base, withheld, market)
            found.add_pivotal_hours(market, "indispensable", firm, hours)
            added = pivotal.added_failure(base, withheld)
            found.rows["added_failure"] += [
                labels | {"time": time, "failure_mw": mw, "requirement_mw": required}
                for time, mw, required in zip(
                    found.period.times(), added, market.required_mw, strict=True
                )
                if mw
            ]
            found.rows["rent_sources"] += [labels | row for row in withheld["sources"].to_dicts()]
            found.rows["rents_by_hour"] += [
                labels | {"time": time, "pivotal_rent": rent}
                for time, rent in zip(found.period.times(), withheld["rent_by_hour"], strict=True)
            ]
        return pivotal.rent(market, award, base, withheld, efficiency_of(found.done, market, firm))


def withholding(market: Market, base: Record | None) -> dict[str, CostRun]:
    """Give each firm's run. Once the `base` run is known, only the firms with an award need one."""
    firms = market.firms if market.is_required else ()
    if base:
        awarded = base["awards"].filter("needs_run", product=market.product, zone=market.zone)
        firms = tuple(awarded["firm"])
    return {firm: CostRun(Withhold(market.product, firm, market.zone)) for firm in firms}


def efficiency_of(done: Done, market: Market, firm: str) -> float | None:
    record = done.get(EfficiencyRun(*market.key))
    return dict(record["rents"].rows()).get(firm, 0.0) if record else None


def energy_of(base: Record) -> EnergyValue:
    return EnergyValue(**base["energy"].row(0, named=True))


def _figures(market: Market, rents: list[Rent], index: Index, base: Record) -> PeriodFigures:
    """Gather what the verdict needs. A firm left out, or whose run failed, may have any rent."""
    rent = [Bounds.of(one.net_market_power_rent) for one in rents] + [Bounds()] * index.partial
    hours = dict.fromkeys(market.firms, Bounds(0, market.required_hours))
    hours |= {
        r.firm: Bounds.of(r.indispensable_hours) for r in rents if r.indispensable_hours is not None
    }
    cost = Bounds.of(index.net_product_cost)
    return PeriodFigures(
        market.required_mwh, market.required_hours, cost, Bounds.sum(rent), hours, energy_of(base)
    )


def _net_costs(base: Record) -> Row:
    totals, energy = base["totals"].row(0, named=True), energy_of(base)
    real_cost = base["net_totals"]["real_cost"].item()
    return {
        "real_cost": real_cost,
        "failure_cost": denoised(totals["system_cost"] - real_cost, totals["noise"]),
        **{name: totals[name] for name in ("shed_mwh", "over_generation_mwh", "shortage_mwh")},
        "demand_mwh": energy.demand_mwh,
        "priced_demand_mwh": energy.priced_demand_mwh,
        "mean_energy_price": mean_energy_price([(1.0, energy)]),
    }
