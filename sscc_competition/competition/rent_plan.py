"""The runs of Test 2 in one period, and the rents and indices that they give."""

from __future__ import annotations

from collections.abc import Sequence

from sscc_competition.competition import net_rents, rents
from sscc_competition.competition.base_runs import Base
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

    def runs(self, base: Base | None = None) -> list[Run]:
        """With no `base`, all that may be needed."""
        required = [market for market in self.studied if market.is_required]
        awarded = [
            (m.product, m.zone, f) for m in self._markets.values() if m.is_required for f in m.firms
        ]
        efficiency = [EfficiencyRun(*market.key) for market in required]
        if base:
            awarded = base.record["awards"].filter("needs_run")["product", "zone", "firm"].rows()
        withheld = [
            CostRun(Withhold(product, firm, zone))
            for product, zone, firm in awarded
            if (self._needs_markups and not zone)
            or (self._markets[product, zone] in required and self._scope.has("firms", firm))
        ]
        zeroed = [CostRun(ZeroRequirement(*market.key)) for market in required]
        return list(dict.fromkeys([*zeroed, *withheld, *efficiency]))

    def rents(self, base: Base | None, done: Done) -> list[Row]:
        """A row for every firm in every market."""
        if base is None:
            markets = self._markets.values()
            return [
                {"product": m.product, "zone": m.zone, "firm": f} for m in markets for f in m.firms
            ]
        rows = []
        for award in base.record["awards"].to_dicts():
            market, firm = self._markets[award["product"], award["zone"]], award["firm"]
            withheld = done.get(CostRun(Withhold(market.product, firm, market.zone)))
            efficiency = efficiency_of(done, EfficiencyRun(*market.key), firm)
            if not award["needs_run"]:
                withheld, efficiency = base.record, 0.0
            row = rents.rent(
                award, _totals(base.record), withheld and _totals(withheld), efficiency
            )
            rows.append(row | _net_rent(base.record, withheld, market, row.get("efficiency_rent")))
        return rows

    def index(self, market: Market, own: Sequence[Row], base: Base | None, done: Done) -> Row:
        zeroed = done.get(CostRun(ZeroRequirement(*market.key)))
        zeroed = zeroed if market.is_required else base and base.record
        if not (base and zeroed):
            return rents.index(market, own, None, None, {})
        system, real = (
            net_rents.rise(base.record, zeroed, n) for n in ("system_cost", "real_cost")
        )
        net = {
            "net_product_cost": net_rents.net_product_cost(base.record, zeroed),
            "failure_cost_saved": denoised(real - system, _totals(base.record)["noise"]),
        }
        return rents.index(market, own, _totals(base.record), _totals(zeroed), net)


def period_figures(market: Market, own: Sequence[Row], index: Row, base: Base) -> PeriodFigures:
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
            f: Bounds.of(row["indispensable_hours"]) if "indispensable_hours" in row else any_hours
            for f, row in rows.items()
        },
        base.energy,
    )


def efficiency_of(done: Done, run: EfficiencyRun, firm: str) -> float | None:
    return dict(done[run]["rents"].rows()).get(firm, 0.0) if run in done else None


def _net_rent(
    base: Record, withheld: Record | None, market: Market, efficiency: float | None
) -> Row:
    row: Row = {"net_efficiency_rent": efficiency}
    if withheld:
        row |= net_rents.net_rent(base, withheld)
        row["indispensable_hours"] = len(net_rents.indispensable_hours(base, withheld, market))
    if withheld and efficiency is not None:
        pivotal = row["net_pivotal_rent"]
        row["net_market_power_rent"] = net_rents.net_market_power_rent(base, pivotal, efficiency)
    return row


def _totals(record: Record) -> Row:
    return record["totals"].row(0, named=True)
