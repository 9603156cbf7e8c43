"""Proven bounds on one market's rents and cost in one period, and the runs that tighten them.

A firm that has not been withheld has a market-power rent of at least zero. Its net rent is at most
its gross rent, which one run without several small firms bounds from above. The largest firm goes
first, as it may settle the verdict alone.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from sscc_competition.competition.counterfactual import Withhold, WithholdTogether, ZeroRequirement
from sscc_competition.competition.markets import Market
from sscc_competition.competition.outcome import Record, Row, denoised
from sscc_competition.competition.plan import Solved
from sscc_competition.competition.rents import pivotal
from sscc_competition.competition.rents.plan import energy_of
from sscc_competition.competition.runs import CostRun, EfficiencyRun, Run
from sscc_competition.competition.verdict.criteria import (
    Bounds,
    PeriodFigures,
)

# A group's bound is loose by about its number of firms times its share of the awards.
_LOOSENESS = 0.5

Group = tuple[str, ...]


class MarketBounds:
    """What is known of one market in one period. Each firm with an award is in a group."""

    def __init__(
        self, market: Market, base: Record, solved: Solved, blocks: tuple[tuple[int, ...], ...]
    ) -> None:
        self._market, self._base, self._solved, self._blocks = market, base, solved, blocks
        rows = base["awarded"].filter(product=market.product, zone=market.zone)
        awards = dict(rows["firm", "award_mwh"].rows()) if market.required_hours else {}
        # A firm that was already withheld alone needs no group.
        unknown = {f: award for f, award in awards.items() if self._all_day((f,)) not in solved}
        alone = [(firm,) for firm in awards if firm not in unknown]
        groups = [*alone, *_grouped(unknown, sum(awards.values()))]
        self._groups = sorted(groups, key=lambda group: -awards[group[0]])
        self._zeroed = CostRun(ZeroRequirement(*market.key), blocks)
        self._efficiency = EfficiencyRun(*market.key, market.hours)

    def pending(self, largest_only: bool = False) -> list[Run]:
        runs: list[Run] = [self._zeroed] if self._market.required_hours else []
        runs += map(self._withheld, self._groups[: 1 if largest_only else None])
        runs += [self._efficiency] if self._groups else []
        return [run for run in runs if run not in self._solved]

    def figures(self) -> PeriodFigures:
        market, rents, hours = self._market, dict[str, Bounds](), dict[str, Bounds]()
        for group in self._groups:
            own, each = self._bounds(group)
            rents |= own
            hours |= dict.fromkeys(group, each)
        cost, rent = self._cost(), Bounds.sum(rents.values())
        return PeriodFigures(
            market.required_mwh,
            market.required_hours,
            cost,
            rent,
            hours,
            energy_of(self._base),
            rents,
        )

    def widths(self, criterion: str) -> dict[Group, float]:
        """The width of the bounds on `rent` or `indispensable`, where a run can narrow them."""
        widths = {}
        for group in filter(self._is_loose, self._groups):
            rents, hours = self._bounds(group)
            bounds = Bounds.sum(rents.values()) if criterion == "rent" else hours
            widths[group] = bounds.high - bounds.low
        return widths

    def tighten(self, criterion: str, width: float) -> None:
        """Ask for runs on each group whose bounds are at least this wide."""
        for group in (g for g, own in self.widths(criterion).items() if own and own >= width):
            self._narrow(group)

    def _is_loose(self, group: Group) -> bool:
        return len(group) > 1

    def _narrow(self, group: Group) -> None:
        place, half = self._groups.index(group), len(group) // 2
        self._groups[place : place + 1] = group[:half], group[half:]

    def _withheld(self, group: Group) -> CostRun:
        return self._all_day(group)

    def _all_day(self, group: Group) -> CostRun:
        product, zone = self._market.key
        if len(group) == 1:
            return CostRun(Withhold(product, group[0], zone), self._blocks)
        return CostRun(WithholdTogether((product,), tuple(sorted(group)), zone), self._blocks)

    def _cost(self) -> Bounds:
        if zeroed := self._solved.get(self._zeroed):
            return Bounds.of(pivotal.net_product_cost(self._base, zeroed))
        return Bounds()

    def _most_rent(self, group: Group) -> float:
        """The most that the gross rent of any firm in the group can be."""
        withheld = self._solved.get(self._withheld(group))
        return pivotal.rise(self._base, withheld) if withheld else math.inf

    def _bounds(self, group: Group) -> tuple[dict[str, Bounds], Bounds]:
        """Bounds on each firm's net market-power rent, and on its indispensable hours."""
        base, market = self._base, self._market
        withheld = self._solved.get(self._withheld(group)) if len(group) == 1 else None
        if withheld:
            rent = pivotal.net_rise(base, withheld)
            hours = Bounds.of(len(pivotal.indispensable_hours(base, withheld, market)))
        else:
            rent = self._most_rent(group)
            hours = Bounds(0, pivotal.most_indispensable_hours(base, rent, market))
        record = self._solved.get(self._efficiency)
        efficiency = dict(record["rents"].rows()) if record else {}
        most = {f: pivotal.net_market_power_rent(base, rent, efficiency.get(f, 0.0)) for f in group}
        return {
            f: Bounds(one if withheld and record else 0.0, one) for f, one in most.items()
        }, hours


class BlockBounds(MarketBounds):
    """The same for a block of hours. The runs of the whole day, which all blocks share, bound it.

    Only if that leaves the verdict open does it get runs of its own: first its cost and efficiency
    rents, and then the firms whose bounds are widest.
    """

    def __init__(
        self, market: Market, base: Record, solved: Solved, blocks: tuple[tuple[int, ...], ...]
    ) -> None:
        super().__init__(market, base, solved, blocks)
        self._place = blocks.index(market.hours)
        self._zeroed_all_day, self._zeroed = self._zeroed, self._confined(self._zeroed)
        self._asked: list[Run] = []

    def pending(self, largest_only: bool = False) -> list[Run]:
        runs: list[Run] = [self._zeroed_all_day] if self._market.required_hours else []
        runs += map(self._all_day, self._groups[: 1 if largest_only else None])
        return [run for run in (*runs, *self._asked) if run not in self._solved]

    def widths(self, criterion: str) -> dict[Group, float]:
        """The empty group stands for the block's cost and efficiency rents."""
        if criterion == "rent" and self._market.required_hours and self._zeroed not in self._asked:
            return {(): math.inf}
        return super().widths(criterion)

    def rows(self) -> Iterator[Row]:
        """Give the rows of `block_runs`: the requirement's, and then each firm's."""
        if not self._market.required_hours:
            return
        figures, record = self.figures(), self._solved.get(self._efficiency)
        most = self._most_rise(self._zeroed_all_day)
        yield self._row(self._zeroed, most, "real_cost", figures.cost)
        efficiency = dict(record["rents"].rows()) if record else {}
        for group in self._groups:
            for firm in group:
                run, rent = self._withheld((firm,)), (figures.rents or {})[firm]
                yield self._row(run, self._most_rent(group), "net_cost", rent) | {
                    "firm": firm,
                    "efficiency_rent": efficiency.get(firm, 0.0) if record else None,
                    "indispensable_hours_low": int(figures.hours[firm].low),
                    "indispensable_hours_high": int(figures.hours[firm].high),
                }

    def _row(self, run: CostRun, most: float, net_cost: str, net: Bounds) -> Row:
        row: Row = {"solved": False, "cost_change_high": most if most < math.inf else None}
        if record := self._solved.get(run):
            rise = pivotal.rise(self._base, record)
            failures = rise - pivotal.net_rise(self._base, record, net_cost)
            failures = denoised(failures, self._base["totals"]["noise"].item())
            row = {"solved": True, "cost_change_high": rise, "failure_change": failures}
        labels = {"product": self._market.product, "zone": self._market.zone}
        high = net.high if net.high < math.inf else None
        return labels | row | {"net_low": net.low, "net_high": high}

    def _is_loose(self, group: Group) -> bool:
        return self._withheld(group) not in self._asked

    def _narrow(self, group: Group) -> None:
        if not group:
            self._asked += [self._zeroed, self._efficiency] if self._groups else [self._zeroed]
        elif len(group) == 1:
            self._asked.append(self._withheld(group))
        else:
            super()._narrow(group)

    def _confined(self, run: CostRun) -> CostRun:
        return CostRun(replace(run.change, hours=self._market.hours))

    def _withheld(self, group: Group) -> CostRun:
        return self._confined(self._all_day(group))

    def _most_rise(self, all_day: CostRun) -> float:
        """The most that a run of the whole day could add to the cost, if confined to the block."""
        if not (record := self._solved.get(all_day)):
            return math.inf
        totals = self._base["totals"].row(0, named=True)
        rise = float(record["block_costs"][self._place]) - totals["system_cost"]
        return denoised(rise, totals["noise"])

    def _most_rent(self, group: Group) -> float:
        return max(self._most_rise(self._all_day(group)), 0.0)

    def _cost(self) -> Bounds:
        if self._solved.get(self._zeroed):
            return super()._cost()
        # Net cost leaves out the penalties saved, which are at most all that the base run pays.
        totals, real_cost = self._base["totals"], self._base["net_totals"]["real_cost"].item()
        penalties = denoised(totals["system_cost"].item() - real_cost, totals["noise"].item())
        return Bounds(max(-self._most_rise(self._zeroed_all_day) - penalties, 0.0) + 0.0)


def _grouped(awards: Mapping[str, float], total: float) -> Iterator[Group]:
    group: Group = ()
    for firm in awards:
        if group and (len(group) + 1) * sum(awards[f] for f in (*group, firm)) > _LOOSENESS * total:
            yield group
            group = ()
        group += (firm,)
    if group:
        yield group
