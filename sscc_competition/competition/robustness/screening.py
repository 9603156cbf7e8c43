"""Verdicts from bounds on the rents, tightened only until each verdict is certain.

A firm that has not been withheld has a market-power rent of at least zero. Its net rent is at most
its gross rent, which one run without several small firms bounds from above. The largest firm goes
first, as it may settle the verdict alone. Each round depends only on the rounds before it, never on
the number of workers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from sscc_competition.case.case import Period
from sscc_competition.case.study_file import Study
from sscc_competition.case.study_settings import VerdictSettings
from sscc_competition.competition.conduct.moves import reprices
from sscc_competition.competition.counterfactual import Withhold, WithholdTogether, ZeroRequirement
from sscc_competition.competition.markets import Key, Market
from sscc_competition.competition.outcome import Record, Row, figures_only
from sscc_competition.competition.plan import WAIT, Batch, Batches, Done
from sscc_competition.competition.rents import pivotal
from sscc_competition.competition.rents.pivotal import Rent
from sscc_competition.competition.rents.plan import efficiency_of, energy_of
from sscc_competition.competition.runs import BaseRun, CostRun, EfficiencyRun, Run, VariedBaseRun
from sscc_competition.competition.verdict.criteria import (
    Bounds,
    PeriodFigures,
    ProductFigures,
    criteria,
    verdict_of,
)
from sscc_competition.competition.verdict.verdicts import Evidence

# Bounds that are at least this share as wide as the widest are tightened in one round.
_NEARLY_WIDEST = 0.3
# A group's bound is loose by about its number of firms times its share of the awards.
_LOOSENESS = 0.5

Group = tuple[str, ...]


class Screen:
    """Some products of one case. `evidence` holds Test 1, and gains the bounds found.

    A variation needs only the products' verdicts. A screen of the scenario needs each zone's too.
    """

    def __init__(
        self,
        evidence: Evidence,
        products: Sequence[str],
        study: Study,
        scenario: str,
        variation: str = "",
        announce: Callable[[str, str], None] = lambda market, verdict: None,
        keeps_handover: bool = False,
    ) -> None:
        self.base_run: Run = VariedBaseRun(keeps_handover) if variation else BaseRun()
        self.evidence, self._settings, self._announce = evidence, study.verdict, announce
        self.reprices, self._every_zone = reprices(study, scenario), not variation
        self.open = [(product, zone) for product in products for zone in evidence.zones(product)]
        self._announced: set[str] = set()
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
            if not any(market.pending() for _, market in markets):
                self._tighten(key, markets)

    def _tighten(self, key: Key, markets: list[tuple[float, MarketBounds]]) -> None:
        """Choose the widest bounds of an open criterion, or close the market if there are none."""
        outcomes = criteria(self.evidence.figures(*key), self._settings)
        for criterion in (name for name in ("rent", "indispensable") if outcomes[name] is None):
            widths = [weight * w for weight, one in markets for w in one.widths(criterion).values()]
            if any(widths):
                for weight, market in markets:
                    market.tighten(criterion, _NEARLY_WIDEST * max(widths) / weight)
                return
        self.open.remove(key)

    def _close_proven(self) -> None:
        settings = self._settings
        for product in dict.fromkeys(product for product, _ in self.open):
            markets = self.evidence.product(product)
            found = {zone: verdict_of(one, settings) for zone, one in markets.by_zone.items()}
            proven = {f"{product} in zone {zone}": own for zone, own in found.items() if zone}
            for name, verdict in (proven | {product: markets.verdict(settings)}).items():
                if verdict and name not in self._announced:
                    self._announced.add(name)
                    self._announce(name, verdict)
            needed = [zone for zone, verdict in found.items() if not verdict]
            needed = needed if self._every_zone else markets.open_zones(settings)
            self.open = [key for key in self.open if key[0] != product or key[1] in needed]


class ScreenPlan:
    """The `Plan` of one period of a screen. A variation starts from its scenario's own base run."""

    def __init__(self, screen: Screen, scenario: str, variation: str, period: Period) -> None:
        self._screen, self.period = screen, period
        self.scenario, self.variation = scenario, variation
        self.case, self.reprices, self.is_solved = screen.evidence.case, screen.reprices, False
        self.base_run = screen.base_run
        self.failures: dict[str, str] = {}
        self.reused: dict[Key, ReusedResults] = {}
        self.markets: dict[Key, MarketBounds] = {}

    def preview(self) -> list[Run]:
        return [self.base_run]

    def batches(self) -> Batches:
        first = Batch([self.base_run], {"scenario": BaseRun()} if self.variation else {})
        record = (yield first).get(self.base_run)
        base = figures_only(record) if record else None
        del record
        self.is_solved, screen, round_number = base is not None, self._screen, 0
        for market in screen.evidence.markets[self.period.name]:
            if base and market.key in screen.open:
                reused = self.reused.get(market.key, ReusedResults())
                self.markets[market.key] = MarketBounds(market, base, reused)
        while screen.open:
            markets = [market for key, market in self.markets.items() if key in screen.open]
            runs = [run for market in markets for run in market.pending(not round_number)]
            done = yield Batch(runs, {"base": self.base_run} if base else {})
            for bounds in markets:
                bounds.record(runs, done)
            yield WAIT
            round_number += 1
            screen.prepare(round_number)


def bounds_row(product: str, markets: ProductFigures, settings: VerdictSettings) -> Row:
    """Give a product's verdict and the bounds behind it. One that costs nothing has no RPPMT."""
    row: Row = {"product": product, "verdict": markets.verdict(settings)}
    if not markets.by_zone:
        return row
    figures = markets.deciding(settings)
    row["rsi3_hours_share"] = figures.rsi3_share
    is_known = {figures.cost, figures.rent} != {Bounds()} or figures.indispensable_share.low > 0
    for name, bounds in (
        ("net_rppmt", figures.rppmt),
        ("net_market_power_rent", figures.rent),
        ("net_product_cost", figures.cost),
        ("indispensable_hours_share", figures.indispensable_share),
        ("materiality_floor", figures.floor(settings)),
    ):
        is_shown = is_known and (name != "net_rppmt" or figures.cost.high > 0)
        for side, value in (("low", bounds.low), ("high", bounds.high)):
            row[f"{name}_{side}"] = value if is_shown and value < math.inf else None
    return row


@dataclass
class ReusedResults:
    """What need not be solved again: the product's cost, and some firms' rows of `rents`."""

    cost: Bounds = field(default_factory=Bounds)
    rents: Mapping[str, Rent] = field(default_factory=dict)


class MarketBounds:
    """What is known of one market in one period. Each firm with an award is in a group."""

    def __init__(self, market: Market, base: Record, reused: ReusedResults) -> None:
        self._market, self._base, self._reused = market, base, reused
        rows = base["awarded"].filter(product=market.product, zone=market.zone)
        awards = dict(rows["firm", "award_mwh"].rows()) if market.required_hours else {}
        unknown = {firm: award for firm, award in awards.items() if firm not in reused.rents}
        self._groups = list(_grouped(unknown, sum(awards.values())))
        self._zeroed = CostRun(ZeroRequirement(*market.key))
        self._efficiency = EfficiencyRun(*market.key)
        self._tried: set[Run] = set()
        self._done: Done = {}

    def pending(self, largest_only: bool = False) -> list[Run]:
        needs_cost = self._market.required_hours and self._reused.cost.value is None
        runs: list[Run] = [self._zeroed] if needs_cost else []
        runs += map(self._withheld, self._groups[: 1 if largest_only else None])
        runs += [self._efficiency] if self._groups else []
        return [run for run in runs if run not in self._tried]

    def record(self, tried: list[Run], done: Done) -> None:
        self._tried.update(tried)
        self._done |= done

    def figures(self) -> PeriodFigures:
        market, rents, hours = self._market, [], {}
        for firm, row in self._reused.rents.items():
            rents.append(Bounds.of(row.net_market_power_rent))
            hours[firm] = Bounds.of(row.indispensable_hours)
        for group in self._groups:
            rent, each = self._bounds(group)
            rents.append(rent)
            hours |= dict.fromkeys(group, each)
        cost, rent = self._cost(), Bounds.sum(rents)
        return PeriodFigures(
            market.required_mwh, market.required_hours, cost, rent, hours, energy_of(self._base)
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
            return Bounds.of(pivotal.net_product_cost(self._base, zeroed))
        return self._reused.cost

    def _bounds(self, group: Group) -> tuple[Bounds, Bounds]:
        """Bounds on the group's net market-power rents together, and on each firm's hours."""
        base, market, is_alone = self._base, self._market, len(group) == 1
        if not (withheld := self._done.get(self._withheld(group))):
            return Bounds(), Bounds(0, market.required_hours)
        rent = (pivotal.net_rise if is_alone else pivotal.rise)(base, withheld)
        if is_alone:
            hours = Bounds.of(len(pivotal.indispensable_hours(base, withheld, market)))
        else:
            hours = Bounds(0, pivotal.most_indispensable_hours(base, rent, market))
        efficiency = [efficiency_of(self._done, market, firm) for firm in group]
        most = sum(pivotal.net_market_power_rent(base, rent, own or 0.0) for own in efficiency)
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
