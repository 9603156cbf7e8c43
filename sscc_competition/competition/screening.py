"""Verdicts from bounds on the rents, tightened only until each verdict is certain.

A firm that has not been withheld has a market-power rent of at least zero. One run without several
small firms bounds each of them from above. The largest firm goes first, as it may settle the
verdict alone. Each round depends only on the rounds before it, never on the number of workers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from sscc_competition.case.case import Period
from sscc_competition.case.study_file import Study
from sscc_competition.competition import net_rents
from sscc_competition.competition.base_runs import BaseRuns, solve_base_runs
from sscc_competition.competition.batch import WAIT, Batch, Steps
from sscc_competition.competition.conduct_plan import reprices
from sscc_competition.competition.counterfactual import Withhold, WithholdTogether, ZeroRequirement
from sscc_competition.competition.criteria import Bounds, PeriodFigures, verdict_of
from sscc_competition.competition.evidence import Evidence, Key
from sscc_competition.competition.markets import Market
from sscc_competition.competition.rent_plan import Done, efficiency_of
from sscc_competition.competition.rents import Row
from sscc_competition.competition.runs import BaseRun, CostRun, Run, VariedBaseRun

# A group's bound is loose by about its number of firms times its share of the awards.
_LOOSENESS = 0.25
# Groups whose bounds are at least this share as wide as the widest are split in one round.
_NEARLY_WIDEST = 0.3

Group = tuple[str, ...]


@dataclass
class Known:
    """What need not be solved again: the product's cost, and some firms' rows of `rents`."""

    cost: Bounds = field(default_factory=Bounds)
    rents: Mapping[str, Row] = field(default_factory=dict)


class Screen:
    """The markets `wanted` of one case. `evidence` holds Test 1, and gains the bounds found."""

    def __init__(
        self,
        evidence: Evidence,
        wanted: Sequence[Key],
        study: Study,
        scenario: str,
        variation: str = "",
        announce: Callable[[Key, str], None] = lambda key, verdict: None,
    ) -> None:
        self.evidence, self._settings, self._announce = evidence, study.verdict, announce
        self.reprices = reprices(study, scenario)
        self.open = list(wanted)
        self._close_proven()
        periods = evidence.case.settings.periods if self.open else ()
        self.plans = [ScreenPlan(self, scenario, variation, period) for period in periods]
        self._round = 0

    def prepare(self, round_number: int) -> None:
        """Choose the runs of a round, once every period has ended the one before."""
        if round_number == self._round:
            return
        self._round = round_number
        for plan in self.plans:
            self.evidence.found[plan.period.name] = {
                k: m.figures() for k, m in plan.markets.items()
            }
        self._close_proven()
        for key in list(self.open):
            markets = [(p.period.weight, p.markets[key]) for p in self.plans if key in p.markets]
            widths = [weight * w for weight, market in markets for w in market.widths().values()]
            if any(market.pending() for _, market in markets):
                continue
            if not any(widths):
                self.open.remove(key)
            for weight, market in markets:
                market.split(_NEARLY_WIDEST * max(widths, default=0) / weight)

    def _close_proven(self) -> None:
        for key in list(self.open):
            if verdict := verdict_of(self.evidence.figures(*key), self._settings):
                self.open.remove(key)
                self._announce(key, verdict)


class ScreenPlan:
    """One period of a screen. A variation starts from its scenario's own base run."""

    def __init__(self, screen: Screen, scenario: str, variation: str, period: Period) -> None:
        self._screen, self.scenario, self.variation, self.period = (
            screen,
            scenario,
            variation,
            period,
        )
        self.case, self.reprices, self.is_solved = screen.evidence.case, screen.reprices, False
        self.base_run: Run = VariedBaseRun() if variation else BaseRun()
        self.failures: dict[str, str] = {}
        self.known: dict[Key, Known] = {}
        self.markets: dict[Key, _MarketBounds] = {}

    def preview(self) -> list[str]:
        return [str(self.base_run)]

    def steps(self) -> Steps:
        first = Batch([self.base_run], {"scenario": BaseRun()} if self.variation else {})
        base = yield from solve_base_runs(first, wants_net=True)
        self.is_solved, screen, round_number = base is not None, self._screen, 0
        if base and base.net:
            for market in screen.evidence.markets[self.period.name]:
                if market.key in screen.open:
                    self.markets[market.key] = _MarketBounds(
                        market, base, self.known.get(market.key, Known())
                    )
        while screen.open:
            markets = [market for key, market in self.markets.items() if key in screen.open]
            runs = [run for market in markets for run in market.pending(not round_number)]
            done = yield Batch(runs, base.references if base else {}, -len(runs))
            for bounds in markets:
                bounds.record(runs, done)
            yield WAIT
            round_number += 1
            screen.prepare(round_number)


class _MarketBounds:
    """One market in one period. Each firm with an award is in a group, which has one run."""

    def __init__(self, market: Market, base: BaseRuns, known: Known) -> None:
        assert base.net
        self._market, self._base, self._net, self._known = market, base, base.net, known
        awards = base.awarded(market) if market.required_hours else {}
        self._groups = list(
            _grouped(
                {f: a for f, a in awards.items() if f not in known.rents}, sum(awards.values())
            )
        )
        self._zeroed, self._efficiency = (
            CostRun(ZeroRequirement(*market.key)),
            base.efficiency_run(market),
        )
        self._tried: set[Run] = set()
        self._done: Done = {}

    def pending(self, largest_only: bool = False) -> list[Run]:
        runs: list[Run] = [
            self._run(group) for group in self._groups[: 1 if largest_only else None]
        ]
        if self._market.required_hours and self._known.cost.value is None:
            runs.insert(0, self._zeroed)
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
        zeroed = self._done.get(self._zeroed)
        cost = (
            Bounds.of(net_rents.net_product_cost(self._net, zeroed)) if zeroed else self._known.cost
        )
        energy = self._net["energy"].row(0, named=True)
        return PeriodFigures(
            market.required_mwh, market.required_hours, cost, Bounds.sum(rents), hours, **energy
        )

    def widths(self) -> dict[Group, float]:
        """Of the bounds that a split could tighten."""
        bounds = {group: self._bounds(group)[0] for group in self._groups if len(group) > 1}
        return {group: rent.high - rent.low for group, rent in bounds.items()}

    def split(self, width: float) -> None:
        for group in (group for group, own in self.widths().items() if own and own >= width):
            place, half = self._groups.index(group), len(group) // 2
            self._groups[place : place + 1] = group[:half], group[half:]

    def _run(self, group: Group) -> CostRun:
        product, zone = self._market.key
        if len(group) == 1:
            return CostRun(Withhold(product, group[0], zone))
        return CostRun(WithholdTogether((product,), tuple(sorted(group)), zone))

    def _bounds(self, group: Group) -> tuple[Bounds, Bounds]:
        """On the group's market-power rents together, and on each firm's indispensable hours."""
        withheld, net = self._done.get(self._run(group)), self._net
        if not withheld or (len(group) > 1 and not net_rents.bounds_each_firm(net, withheld)):
            return Bounds(), Bounds(0, self._market.required_hours)
        pivotal = net_rents.net_rise(net, withheld)
        efficiency = [efficiency_of(self._done, self._efficiency, firm) for firm in group]
        most = sum(net_rents.net_market_power_rent(net, pivotal, own or 0.0) for own in efficiency)
        is_exact = len(group) == 1 and None not in efficiency
        hours = net_rents.indispensable_hours(net, withheld, self._market)
        return Bounds(most if is_exact else 0.0, most), Bounds.of(len(hours))


def _grouped(awards: Mapping[str, float], total: float) -> Iterator[Group]:
    group: Group = ()
    for firm in awards:
        if group and (len(group) + 1) * sum(awards[f] for f in (*group, firm)) > _LOOSENESS * total:
            yield group
            group = ()
        group += (firm,)
    if group:
        yield group
