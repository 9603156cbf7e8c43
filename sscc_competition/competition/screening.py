"""Verdicts from bounds on the rents, tightened only until each verdict is certain.

The largest firm goes first, as it may settle the verdict alone. Each round depends only on the
rounds before it, never on the number of workers.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from sscc_competition.case.case import Period
from sscc_competition.case.study_file import Study
from sscc_competition.competition.base_runs import solve_base_run
from sscc_competition.competition.batch import WAIT, Batch, Steps
from sscc_competition.competition.conduct_plan import reprices
from sscc_competition.competition.criteria import criteria, verdict_of
from sscc_competition.competition.evidence import Evidence, Key
from sscc_competition.competition.market_bounds import Known, MarketBounds
from sscc_competition.competition.runs import BaseRun, Run, VariedBaseRun

# Bounds that are at least this share as wide as the widest are tightened in one round.
_NEARLY_WIDEST = 0.3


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
    ) -> None:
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
        self.markets: dict[Key, MarketBounds] = {}

    def preview(self) -> list[str]:
        return [str(self.base_run)]

    def steps(self) -> Steps:
        first = Batch([self.base_run], {"scenario": BaseRun()} if self.variation else {})
        base = yield from solve_base_run(first)
        self.is_solved, screen, round_number = base is not None, self._screen, 0
        if base:
            for market in screen.evidence.markets[self.period.name]:
                if market.key in screen.open:
                    self.markets[market.key] = MarketBounds(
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
