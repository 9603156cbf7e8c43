"""Verdicts from bounds on the rents, tightened only until each verdict is certain.

The largest firm goes first, as it may settle the verdict alone. Each round depends only on the
rounds before it, never on the number of workers.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from sscc_competition.case.case import Period
from sscc_competition.case.study_file import Study
from sscc_competition.competition.base_runs import solve_base_runs
from sscc_competition.competition.batch import WAIT, Batch, Steps
from sscc_competition.competition.conduct_plan import reprices
from sscc_competition.competition.criteria import verdict_of
from sscc_competition.competition.evidence import Evidence, Key
from sscc_competition.competition.market_bounds import Known, MarketBounds
from sscc_competition.competition.runs import BaseRun, Run, VariedBaseRun

# Bounds that are at least this share as wide as the widest are tightened in one round.
_NEARLY_WIDEST = 0.3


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
                market.tighten(_NEARLY_WIDEST * max(widths, default=0) / weight)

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
        self.markets: dict[Key, MarketBounds] = {}

    def preview(self) -> list[str]:
        return [str(self.base_run)]

    def steps(self) -> Steps:
        first = Batch([self.base_run], {"scenario": BaseRun()} if self.variation else {})
        base = yield from solve_base_runs(first, wants_net=True)
        self.is_solved, screen, round_number = base is not None, self._screen, 0
        if base and base.net:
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
