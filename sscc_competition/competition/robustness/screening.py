"""Verdicts from bounds on the rents, tightened only until each verdict is certain.

Each round of runs depends only on the rounds before it, never on the number of workers.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from sscc_competition.case.case import Period
from sscc_competition.case.study_file import Study
from sscc_competition.case.study_settings import VerdictSettings
from sscc_competition.competition.conduct.moves import reprices
from sscc_competition.competition.markets import Key
from sscc_competition.competition.outcome import Row, figures_only, for_bounds
from sscc_competition.competition.plan import WAIT, Batch, Batches, PeriodStudy, Solved
from sscc_competition.competition.robustness.bounds import BlockBounds, MarketBounds
from sscc_competition.competition.runs import BaseRun, Run, VariedBaseRun
from sscc_competition.competition.verdict.criteria import (
    Bounds,
    ProductFigures,
    criteria,
    verdict_of,
)
from sscc_competition.competition.verdict.verdicts import Evidence

# Bounds that are at least this share as wide as the widest are tightened in one round.
_NEARLY_WIDEST = 0.3
WHOLE_DAY = ""

# A block, or the whole day, and a market.
Part = tuple[str, Key]


@dataclass(frozen=True)
class Trial:
    """One way to judge the evidence on each block. A variation has a `name` and a `kind`."""

    blocks: Mapping[str, Evidence]
    settings: VerdictSettings
    name: str = ""
    kind: str = ""


class Screen:
    """Some products of one case. `evidence` holds Test 1, and gains the bounds found.

    A variation needs only the verdicts of products and blocks. A screen of the scenario needs each
    zone's too. One that comes `after` Test 2 has only the blocks left, which it also settles for
    the further `trials`.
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
        after: Sequence[PeriodStudy] = (),
        trials: Sequence[Trial] = (),
    ) -> None:
        self.base_run: Run = VariedBaseRun(keeps_handover) if variation else BaseRun()
        self.evidence, self._settings, self._announce = evidence, study.verdict, announce
        self.reprices, self._every_zone = reprices(study, scenario), not variation
        self.blocks = tuple(study.blocks.values())
        self.parts: dict[str, Evidence] = {} if after else {WHOLE_DAY: evidence}
        self.parts |= evidence.blocks
        self._trials = [Trial(self.parts, study.verdict), *trials]
        self.open: list[Part] = [
            (block, (product, zone))
            for block, part in self.parts.items()
            for product in products
            for zone in part.zones(product)
        ]
        self._announced: set[str] = set()
        self._close_proven()
        periods = evidence.case.settings.periods if self.open else ()
        tested = {one.period.name: one for one in after}
        self.plans = [ScreenPlan(self, scenario, variation, p, tested.get(p.name)) for p in periods]
        self._round = 0

    def prepare(self, round_number: int) -> None:
        """Choose the runs of a round, once every period has ended the one before."""
        if round_number == self._round:
            return
        self._round = round_number
        for plan, (block, evidence) in itertools.product(self.plans, self.parts.items()):
            evidence.found[plan.period.name] = {
                key: one.figures() for (own, key), one in plan.markets.items() if own == block
            }
        self._close_proven()
        for part in list(self.open):
            markets = [(p.period.weight, p.markets[part]) for p in self.plans if part in p.markets]
            if not any(market.pending() for _, market in markets):
                self._tighten(part, markets)

    def block_runs(self) -> list[Row]:
        return [
            row | {"period": plan.period.name, "block": block}
            for plan in self.plans
            for (block, _), market in plan.markets.items()
            if isinstance(market, BlockBounds)
            for row in market.rows()
        ]

    def _tighten(self, part: Part, markets: list[tuple[float, MarketBounds]]) -> None:
        """Choose the widest bounds of an open criterion, or close the market if there are none."""
        block, (product, zone) = part
        undecided = [
            criteria(figures.by_zone[zone], settings)
            for figures, settings in self._tried(block, product)
            if zone in figures.by_zone and not verdict_of(figures.by_zone[zone], settings)
        ]
        for criterion in ("rent", "indispensable"):
            widths = [weight * w for weight, one in markets for w in one.widths(criterion).values()]
            if any(widths) and any(outcomes[criterion] is None for outcomes in undecided):
                for weight, market in markets:
                    market.tighten(criterion, _NEARLY_WIDEST * max(widths) / weight)
                return
        self.open.remove(part)

    def _tried(self, block: str, product: str) -> list[tuple[ProductFigures, VerdictSettings]]:
        return [(trial.blocks[block].product(product), trial.settings) for trial in self._trials]

    def _close_proven(self) -> None:
        for block, product in dict.fromkeys((block, key[0]) for block, key in self.open):
            tried = self._tried(block, product)
            needed = [zone for markets, settings in tried for zone in markets.open_zones(settings)]
            if block == WHOLE_DAY and self._every_zone:
                needed = self._announce_proven(product, tried[0][0])
            self.open = [
                (own, key)
                for own, key in self.open
                if (own, key[0]) != (block, product) or key[1] in needed
            ]

    def _announce_proven(self, product: str, markets: ProductFigures) -> list[str]:
        """Announce the verdicts that are newly proven, and list the zones that have none yet."""
        found = {zone: verdict_of(one, self._settings) for zone, one in markets.by_zone.items()}
        proven = {f"{product} in zone {zone}": own for zone, own in found.items() if zone}
        for name, verdict in (proven | {product: markets.verdict(self._settings)}).items():
            if verdict and name not in self._announced:
                self._announced.add(name)
                self._announce(name, verdict)
        return [zone for zone, verdict in found.items() if not verdict]


class ScreenPlan:
    """The `Plan` of one period of a screen. A variation starts from its scenario's own base run.

    `solved` starts with the runs that need not be solved again, such as those of Test 2.
    """

    def __init__(
        self,
        screen: Screen,
        scenario: str,
        variation: str,
        period: Period,
        tested: PeriodStudy | None,
    ) -> None:
        self._screen, self.period, self._tested = screen, period, tested
        self.scenario, self.variation = scenario, variation
        self.case, self.reprices, self.is_solved = screen.evidence.case, screen.reprices, False
        self.base_run = screen.base_run
        self.failures: dict[str, str] = {}
        self.solved: Solved = tested.solved if tested else {}
        self.markets: dict[Part, MarketBounds] = {}

    def preview(self) -> list[Run]:
        return [] if self._tested else [self.base_run]

    def batches(self) -> Batches:
        base = self._tested.base if self._tested else None
        starts: dict[str, Run] = {"scenario": BaseRun()} if self.variation or base else {}
        record = (yield Batch(self.preview(), starts)).get(self.base_run)
        base = figures_only(record) if record else base
        del record
        self.is_solved, screen, round_number = base is not None, self._screen, 0
        for block, evidence in screen.parts.items():
            for market in evidence.markets[self.period.name]:
                if base and (block, market.key) in screen.open:
                    bounds = BlockBounds if market.hours else MarketBounds
                    self.markets[block, market.key] = bounds(
                        market, base, self.solved, screen.blocks
                    )
        while screen.open:
            markets = [market for part, market in self.markets.items() if part in screen.open]
            runs = list(dict.fromkeys(r for one in markets for r in one.pending(not round_number)))
            done = yield Batch(runs, {"base": self.base_run} if base else {})
            self.solved |= {run: for_bounds(done[run]) if run in done else None for run in runs}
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
