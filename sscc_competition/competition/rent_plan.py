"""The runs of Test 2 in one period, and the rents and indices that they give."""

from __future__ import annotations

from collections.abc import Sequence

from sscc_competition.competition import net_rents, rents
from sscc_competition.competition.base_runs import BaseRuns
from sscc_competition.competition.counterfactual import Withhold, ZeroRequirement
from sscc_competition.competition.criteria import Bounds, PeriodFigures
from sscc_competition.competition.markets import Market
from sscc_competition.competition.rents import Row, denoised
from sscc_competition.competition.runs import CostRun, EfficiencyRun, Record, Run
from sscc_competition.competition.scope import Scope

Done = dict[Run, Record]


class RentPlan:
    """`studied` are the markets asked for. A clearing with bids needs every firm's markup."""

    def __init__(
        self, markets: list[Market], studied: list[Market], scope: Scope, needs_markups: bool
    ) -> None:
        self._markets, self.studied = {market.key: market for market in markets}, studied
        self._scope, self._needs_markups = scope, needs_markups

    def runs(self, base: BaseRuns | None = None) -> list[Run]:
        """With no `base`, all that may be needed."""
        required = [market for market in self.studied if market.is_required]
        awarded = [
            (m.product, m.zone, f) for m in self._markets.values() if m.is_required for f in m.firms
        ]
        efficiency = [EfficiencyRun(*market.key) for market in required]
        if base:
            gross = base.gross["awards"].filter("needs_run")
            frames = [gross, base.net["awarded"]] if base.net else [gross]
            awarded = [row for frame in frames for row in frame["product", "zone", "firm"].rows()]
            efficiency += [base.efficiency_run(market) for market in required if base.net]
        withheld = [
            CostRun(Withhold(product, firm, zone))
            for product, zone, firm in awarded
            if (self._needs_markups and not zone)
            or (self._markets[product, zone] in required and self._scope.has("firms", firm))
        ]
        zeroed = [CostRun(ZeroRequirement(*market.key)) for market in required]
        return list(dict.fromkeys([*zeroed, *withheld, *efficiency]))

    def rents(self, base: BaseRuns | None, done: Done) -> list[Row]:
        """A row for every firm in every market. `hours` lists its indispensable ones."""
        if base is None:
            markets = self._markets.values()
            return [
                {"product": m.product, "zone": m.zone, "firm": f} for m in markets for f in m.firms
            ]
        rows = []
        for award in base.gross["awards"].to_dicts():
            market, firm = self._markets[award["product"], award["zone"]], award["firm"]
            withheld = done.get(CostRun(Withhold(market.product, firm, market.zone)))
            efficiency = efficiency_of(done, EfficiencyRun(*market.key), firm)
            gross = (withheld, efficiency) if award["needs_run"] else (base.gross, 0.0)
            row = rents.rent(award, _totals(base.gross), gross[0] and _totals(gross[0]), gross[1])
            rows.append(row | _net_rent(base, done, market, firm, withheld))
        return rows

    def index(self, market: Market, own: Sequence[Row], base: BaseRuns | None, done: Done) -> Row:
        if base is None:
            return rents.index(market, own, None, None, None)
        zeroed = done.get(CostRun(ZeroRequirement(*market.key)))
        net_cost = net_rents.net_product_cost(base.net, zeroed) if base.net and zeroed else None
        if not market.is_required:
            zeroed, net_cost = base.gross, 0.0
        return rents.index(market, own, _totals(base.gross), zeroed and _totals(zeroed), net_cost)


def period_figures(market: Market, own: Sequence[Row], index: Row, base: BaseRuns) -> PeriodFigures:
    """A firm that was left out, or whose run failed, may have any rent."""
    rows = {row["firm"]: row for row in own}
    rows = {firm: rows.get(firm, {}) for firm in market.firms}
    any_hours = Bounds(0, market.required_hours)
    return PeriodFigures(
        market.required_mwh,
        market.required_hours,
        Bounds.of(index["net_product_cost"]),
        Bounds.sum(Bounds.of(row.get("net_market_power_rent")) for row in rows.values()),
        {
            f: Bounds.of(len(row["hours"])) if "hours" in row else any_hours
            for f, row in rows.items()
        },
        **(base.net["energy"].row(0, named=True) if base.net else {}),
    )


def efficiency_of(done: Done, run: EfficiencyRun, firm: str) -> float | None:
    return dict(done[run]["rents"].rows()).get(firm, 0.0) if run in done else None


def _net_rent(
    base: BaseRuns, done: Done, market: Market, firm: str, withheld: Record | None
) -> Row:
    if not base.net:
        return {}
    efficiency = efficiency_of(done, base.efficiency_run(market), firm)
    if firm not in base.awarded(market):
        withheld, efficiency = base.net, 0.0
    row: Row = {}
    if efficiency is not None:
        row["net_efficiency_rent"] = denoised(
            efficiency, base.net["net_totals"]["real_noise"].item()
        )
    if withheld:
        hours = net_rents.indispensable_hours(base.net, withheld, market)
        pivotal = net_rents.net_rise(base.net, withheld)
        row |= {"net_pivotal_rent": pivotal, "indispensable_hours": len(hours), "hours": hours}
        if efficiency is not None:
            rent = net_rents.net_market_power_rent(base.net, pivotal, row["net_efficiency_rent"])
            row["net_market_power_rent"] = rent
    return row


def _totals(record: Record) -> Row:
    return record["totals"].row(0, named=True)
