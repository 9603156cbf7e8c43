"""What is known of one market's rents and cost in one period, and the runs that would tighten it.

A firm that has not been withheld has a market-power rent of at least zero. One run without several
small firms bounds each of them from above. In a long period, each run is first bounded by a
schedule found hour by hour, and is solved only if that bound is too wide.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from sscc_competition.competition import net_rents
from sscc_competition.competition.base_runs import BaseRuns
from sscc_competition.competition.counterfactual import Withhold, WithholdTogether, ZeroRequirement
from sscc_competition.competition.criteria import Bounds, PeriodFigures
from sscc_competition.competition.markets import Market
from sscc_competition.competition.rent_plan import Done, efficiency_of
from sscc_competition.competition.rents import Row
from sscc_competition.competition.runs import BoundRun, Change, CostRun, Run

# A group's bound is loose by about its number of firms times its share of the awards.
_LOOSENESS = 0.5

Group = tuple[str, ...]


@dataclass
class Known:
    """What need not be solved again: the product's cost, and some firms' rows of `rents`."""

    cost: Bounds = field(default_factory=Bounds)
    rents: Mapping[str, Row] = field(default_factory=dict)


class MarketBounds:
    """Each firm with an award is in a group, which has one run."""

    def __init__(self, market: Market, base: BaseRuns, known: Known) -> None:
        assert base.net
        self._market, self._net, self._known = market, base.net, known
        awards = base.awarded(market) if market.required_hours else {}
        unknown = {firm: award for firm, award in awards.items() if firm not in known.rents}
        self._groups = list(_grouped(unknown, sum(awards.values())))
        self._zeroed, self._efficiency = ZeroRequirement(*market.key), base.efficiency_run(market)
        self._needs_cost = bool(market.required_hours) and known.cost.value is None
        self._bounds_first = base.net is base.gross and bool(base.gross["is_long"])
        self._to_solve: set[Change] = set()
        self._tried: set[Run] = set()
        self._done: Done = {}

    def pending(self, largest_only: bool = False) -> list[Run]:
        changes: list[Change] = [self._zeroed] if self._needs_cost else []
        changes += map(self._withheld, self._groups[: 1 if largest_only else None])
        runs: list[Run] = [BoundRun(c) if self._is_bounded(c) else CostRun(c) for c in changes]
        runs += [self._efficiency] if self._groups else []
        return [run for run in runs if run not in self._tried]

    def record(self, tried: list[Run], done: Done) -> None:
        self._tried.update(tried)
        self._done |= done
        bounded = (run.change for run in tried if isinstance(run, BoundRun))
        self._to_solve.update(change for change in bounded if not self._rise(change))

    def figures(self) -> PeriodFigures:
        market, rents, hours = self._market, [], {}
        for firm, row in self._known.rents.items():
            rents.append(Bounds.of(row["net_market_power_rent"]))
            hours[firm] = Bounds.of(row["indispensable_hours"])
        for group in self._groups:
            rent, each = self._bounds(group)
            rents.append(rent)
            hours |= dict.fromkeys(group, each)
        energy, rent = self._net["energy"].row(0, named=True), Bounds.sum(rents)
        return PeriodFigures(
            market.required_mwh, market.required_hours, self._cost(), rent, hours, **energy
        )

    def widths(self) -> dict[Group, float]:
        """Of the bounds that a further run could tighten. The empty group stands for the cost."""
        loose = [g for g in self._groups if len(g) > 1 or self._is_bounded(self._withheld(g))]
        bounds = {group: self._bounds(group)[0] for group in loose}
        if self._needs_cost and self._is_bounded(self._zeroed):
            bounds[()] = self._cost()
        return {group: one.high - one.low for group, one in bounds.items()}

    def tighten(self, width: float) -> None:
        """Where a bound is at least this wide, a group is split, and any other run is solved."""
        for group in (group for group, own in self.widths().items() if own and own >= width):
            if len(group) > 1:
                place, half = self._groups.index(group), len(group) // 2
                self._groups[place : place + 1] = group[:half], group[half:]
            else:
                self._to_solve.add(self._withheld(group) if group else self._zeroed)

    def _is_bounded(self, change: Change) -> bool:
        return self._bounds_first and change not in self._to_solve

    def _withheld(self, group: Group) -> Change:
        product, zone = self._market.key
        if len(group) == 1:
            return Withhold(product, group[0], zone)
        return WithholdTogether((product,), tuple(sorted(group)), zone)

    def _rise(self, change: Change) -> tuple[float, float] | None:
        """The bounds that its hourly schedule gave, widened by the solver's noise."""
        found = self._done.get(BoundRun(change))
        if not found or found["rise"].is_empty():
            return None
        (low, high), noise = found["rise"].row(0), self._net["net_totals"]["real_noise"].item()
        return low - noise, high + noise

    def _cost(self) -> Bounds:
        if zeroed := self._done.get(CostRun(self._zeroed)):
            return Bounds.of(net_rents.net_product_cost(self._net, zeroed))
        if rise := self._rise(self._zeroed):
            return Bounds(max(-rise[1], 0.0), -rise[0])
        return self._known.cost

    def _bounds(self, group: Group) -> tuple[Bounds, Bounds]:
        """On the group's market-power rents together, and on each firm's indispensable hours."""
        change, net = self._withheld(group), self._net
        withheld = self._done.get(CostRun(change))
        if withheld and (len(group) == 1 or net_rents.bounds_each_firm(net, withheld)):
            pivotal = net_rents.net_rise(net, withheld)
            hours = len(net_rents.indispensable_hours(net, withheld, self._market))
        elif rise := self._rise(change):
            pivotal, hours = rise[1], 0
        else:
            return Bounds(), Bounds(0, self._market.required_hours)
        efficiency = [efficiency_of(self._done, self._efficiency, firm) for firm in group]
        most = sum(net_rents.net_market_power_rent(net, pivotal, own or 0.0) for own in efficiency)
        is_exact = withheld and len(group) == 1 and None not in efficiency
        return Bounds(most if is_exact else 0.0, most), Bounds.of(hours)


def _grouped(awards: Mapping[str, float], total: float) -> Iterator[Group]:
    group: Group = ()
    for firm in awards:
        if group and (len(group) + 1) * sum(awards[f] for f in (*group, firm)) > _LOOSENESS * total:
            yield group
            group = ()
        group += (firm,)
    if group:
        yield group
