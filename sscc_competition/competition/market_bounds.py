"""What is known of one market's rents and cost in one period, and the runs that would tighten it.

A firm that has not been withheld has a market-power rent of at least zero. Its net rent is at most
its gross rent, which one run without several small firms bounds from above.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from sscc_competition.competition import net_rents
from sscc_competition.competition.base_runs import Base
from sscc_competition.competition.counterfactual import Withhold, WithholdTogether, ZeroRequirement
from sscc_competition.competition.criteria import Bounds, PeriodFigures
from sscc_competition.competition.markets import Market
from sscc_competition.competition.rent_plan import Done, efficiency_of
from sscc_competition.competition.rents import Row
from sscc_competition.competition.runs import CostRun, EfficiencyRun, Run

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

    def __init__(self, market: Market, base: Base, known: Known) -> None:
        self._market, self._base, self._known = market, base.record, known
        self._energy = base.energy
        awards = base.awarded(market) if market.required_hours else {}
        unknown = {firm: award for firm, award in awards.items() if firm not in known.rents}
        self._groups = list(_grouped(unknown, sum(awards.values())))
        self._zeroed = CostRun(ZeroRequirement(*market.key))
        self._efficiency = EfficiencyRun(*market.key)
        self._tried: set[Run] = set()
        self._done: Done = {}

    def pending(self, largest_only: bool = False) -> list[Run]:
        needs_cost = self._market.required_hours and self._known.cost.value is None
        runs: list[Run] = [self._zeroed] if needs_cost else []
        runs += map(self._withheld, self._groups[: 1 if largest_only else None])
        runs += [self._efficiency] if self._groups else []
        return [run for run in runs if run not in self._tried]

    def record(self, tried: list[Run], done: Done) -> None:
        self._tried.update(tried)
        self._done |= done

    def figures(self) -> PeriodFigures:
        market, rents, hours = self._market, [], {}
        for firm, row in self._known.rents.items():
            rents.append(Bounds.of(row["net_market_power_rent"]))
            hours[firm] = Bounds.of(row["indispensable_hours"])
        for group in self._groups:
            rent, each = self._bounds(group)
            rents.append(rent)
            hours |= dict.fromkeys(group, each)
        cost, rent = self._cost(), Bounds.sum(rents)
        return PeriodFigures(
            market.required_mwh, market.required_hours, cost, rent, hours, self._energy
        )

    def widths(self, criterion: str) -> dict[Group, float]:
        """The width of the bounds on `rent` or `indispensable`, for groups that can be split."""
        which = ("rent", "indispensable").index(criterion)
        bounds = {group: self._bounds(group)[which] for group in self._groups if len(group) > 1}
        return {group: one.high - one.low for group, one in bounds.items()}

    def tighten(self, criterion: str, width: float) -> None:
        """Split each group whose bounds are at least this wide."""
        for group in (g for g, own in self.widths(criterion).items() if own and own >= width):
            place, half = self._groups.index(group), len(group) // 2
            self._groups[place : place + 1] = group[:half], group[half:]

    def _withheld(self, group: Group) -> CostRun:
        product, zone = self._market.key
        if len(group) == 1:
            return CostRun(Withhold(product, group[0], zone))
        return CostRun(WithholdTogether((product,), tuple(sorted(group)), zone))

    def _cost(self) -> Bounds:
        if zeroed := self._done.get(self._zeroed):
            return Bounds.of(net_rents.net_product_cost(self._base, zeroed))
        return self._known.cost

    def _bounds(self, group: Group) -> tuple[Bounds, Bounds]:
        """Bounds on the group's net market-power rents together, and on each firm's hours."""
        base, market, is_alone = self._base, self._market, len(group) == 1
        if not (withheld := self._done.get(self._withheld(group))):
            return Bounds(), Bounds(0, market.required_hours)
        pivotal = net_rents.rise(base, withheld, "net_cost" if is_alone else "system_cost")
        if is_alone:
            hours = Bounds.of(len(net_rents.indispensable_hours(base, withheld, market)))
        else:
            hours = Bounds(0, net_rents.most_indispensable_hours(base, pivotal, market))
        efficiency = [efficiency_of(self._done, self._efficiency, firm) for firm in group]
        most = sum(net_rents.net_market_power_rent(base, pivotal, own or 0.0) for own in efficiency)
        return Bounds(most if is_alone and None not in efficiency else 0.0, most), hours


def _grouped(awards: Mapping[str, float], total: float) -> Iterator[Group]:
    group: Group = ()
    for firm in awards:
        if group and (len(group) + 1) * sum(awards[f] for f in (*group, firm)) > _LOOSENESS * total:
            yield group
            group = ()
        group += (firm,)
    if group:
        yield group
