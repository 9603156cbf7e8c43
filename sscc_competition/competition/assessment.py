"""Takes one scenario through its stages: each period's runs first, and then the verdicts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property, partial
from typing import Any

import polars as pl

from sscc_competition.case.case import Period
from sscc_competition.case.study_file import Study
from sscc_competition.competition.concentration.indices import nameplate_tables
from sscc_competition.competition.conduct.moves import ConductPlan, reprices, tests_conduct
from sscc_competition.competition.outcome import figures_only
from sscc_competition.competition.plan import Batch, Batches, PeriodStudy, Plan, StagePlan
from sscc_competition.competition.remedies.caps import CapTests
from sscc_competition.competition.remedies.structure import structural_remedies
from sscc_competition.competition.rents.pivotal import over_periods
from sscc_competition.competition.rents.plan import RentPlan
from sscc_competition.competition.robustness.blocks import block_robustness, own_trials
from sscc_competition.competition.robustness.further_rents import FurtherRentPlan
from sscc_competition.competition.robustness.screening import Screen, bounds_row
from sscc_competition.competition.robustness.variations import Robustness, robustness_of
from sscc_competition.competition.runs import BaseRun, Run
from sscc_competition.competition.scope import Scope
from sscc_competition.competition.stages import ALL_STAGES, DISPATCH, SCREEN
from sscc_competition.competition.verdict.blocks import block_verdicts, recommendation
from sscc_competition.competition.verdict.safeguards import add_safeguards
from sscc_competition.competition.verdict.verdicts import Evidence, verdicts

# The stages that need runs in each period, after its base run.
_STAGE_PLANS: dict[str, Callable[[PeriodStudy], StagePlan]] = {
    "rents": RentPlan,
    "robustness": FurtherRentPlan,
    "conduct": ConductPlan,
}
# Told a scenario, a product and its verdict, as soon as that is proven.
Announce = Callable[[str, str, str], None]


class PeriodPlan:
    """The `Plan` of one period: its base run, and then each stage's runs. It fills `found`."""

    def __init__(self, study: Study, scenario: str, period: Period, scope: Scope) -> None:
        self.found = found = PeriodStudy(study, scenario, period, scope)
        self.scenario, self.variation, self.case, self.period = scenario, "", found.case, period
        self.reprices, self.failures = reprices(study, scenario), found.failures
        self.base_run: Run = BaseRun(scope.gap)
        self.is_solved = False
        asked = (plan(found) for name, plan in _STAGE_PLANS.items() if name in scope.stages)
        self._stages = [stage for stage in asked if stage.is_needed]
        self.is_needed = bool(self._stages) or DISPATCH in scope.stages

    def preview(self) -> list[Run]:
        runs = (run for stage in self._stages for run in stage.preview())
        return [self.base_run, *dict.fromkeys(runs)]

    def batches(self) -> Batches:
        found = self.found
        if base := (yield Batch([self.base_run])).get(self.base_run):
            found.base = base = figures_only(base)
            found.references, self.is_solved = {"base": self.base_run}, True
        for stage in self._stages:
            yield from stage.batches()
        found.done.clear()


def list_plans(study: Study, scope: Scope) -> list[PeriodPlan]:
    """Plan each period of each scenario in the scope, if its stages need any run."""
    plans = (
        PeriodPlan(study, scenario, period, scope)
        for scenario, case in study.cases.items()
        if scope.has("scenarios", scenario)
        for period in case.settings.periods
        if scope.has("periods", period.name)
    )
    return [plan for plan in plans if plan.is_needed]


class Assessment:
    """One scenario. Solve its `plans`, `screen`, `variations` and `cap_tests`, then read `rows`."""

    def __init__(
        self, study: Study, scenario: str, scope: Scope, plans: Sequence[PeriodPlan]
    ) -> None:
        self.scenario, self.case = scenario, study.cases[scenario]
        self.plans = [plan for plan in plans if plan.scenario == scenario]
        self._study, self._scope, self._evidence = study, scope, Evidence(self.case, study.blocks)
        self._products = [p for p in self.case["products"]["product"] if scope.has("products", p)]
        self._robustness: Robustness | None = None
        self._screen: Screen | None = None
        self._caps: CapTests | None = None
        self.screen_plans: list[Plan] = []
        self.cap_plans: Sequence[Plan] = ()

    @cached_property
    def test_1(self) -> dict[str, pl.DataFrame]:
        is_asked = {"concentration", SCREEN} & set(self._scope.stages)
        return nameplate_tables(self.case) if is_asked else {}

    def screen(self, announce: Announce) -> list[Plan]:
        """Plan the runs that need only bounds: those of `sscc screen`, or of the blocks."""
        evidence, study, periods = self._evidence, self._study, [plan.found for plan in self.plans]
        evidence.found = {one.period.name: one.figures for one in periods}
        if self.test_1:
            evidence.add_test_1(self.test_1)
        if SCREEN in self._scope.stages:
            proven = partial(announce, self.scenario)
            self._screen = Screen(evidence, self._products, study, self.scenario, announce=proven)
        elif self._scope.judges_blocks(study):
            is_varied = self._scope.varies(study, self.scenario)
            trials = list(own_trials(study, evidence)) if is_varied else []
            self._screen = Screen(
                evidence, self._products, study, self.scenario, after=periods, trials=trials
            )
        self.screen_plans = list(self._screen.plans) if self._screen else []
        return list(self.screen_plans)

    def variations(self) -> list[Plan]:
        """Plan the variations, which reuse what they can of the scenario's runs."""
        if not self._scope.varies(self._study, self.scenario):
            return []
        periods = [plan.found for plan in self.plans]
        self._robustness = Robustness(
            self._study, self.scenario, self._evidence, periods, self._products
        )
        plans: list[Plan] = [plan for one in self._robustness.screens for plan in one.plans]
        self.screen_plans += plans
        return plans

    def cap_tests(self) -> Sequence[Plan]:
        """Plan the ladders of price caps, in the scenarios whose conduct is tested.

        They need every firm's rent in every period.
        """
        scope, periods = self._scope, [plan.found for plan in self.plans]
        is_asked = "remedies" in scope.stages and tests_conduct(self._study, self.scenario)
        if is_asked and not (scope.firms or scope.periods) and all(one.base for one in periods):
            self._caps = CapTests(self._evidence, periods, self._products)
            self.cap_plans = self._caps.plans
        return self.cap_plans

    def rows(self, table: Callable[[str], pl.DataFrame]) -> dict[str, Sequence[Mapping[str, Any]]]:
        """Give the result rows that span the periods, by table.

        `table` gives the scenario's rows of Test 1 and of the periods, as they will be published.
        """
        by_market, settings = defaultdict(list), self._study.verdict
        for index in (index for plan in self.plans for index in plan.found.indices):
            by_market[index.product, index.zone].append(index)
        weights = {period.name: period.weight for period in self.case.settings.periods}
        indices = [over_periods(own, weights) for own in by_market.values()]
        rows: dict[str, Sequence[Mapping[str, Any]]] = {"indices": list(map(asdict, indices))}
        if not any(ALL_STAGES[name].gives_verdicts for name in self._scope.stages):
            return rows
        products, zones = verdicts(self._evidence, indices, settings)
        caps = add_safeguards(self.case, products, self._study.safeguards, table)
        rows |= {"verdicts": products, "zonal_verdicts": zones, "price_caps": caps}
        blocks, rows["block_firms"] = block_verdicts(self._evidence, self._products, settings)
        rows["block_runs"] = self._screen.block_runs() if self._screen else []
        rows["block_verdicts"] = blocks
        for row in products:
            own = [block["verdict"] for block in blocks if block["product"] == row["product"]]
            row["recommendation"] = recommendation(row["verdict"], own)
        if SCREEN in self._scope.stages:
            required = filter(self._evidence.zones, self._products)
            rows["bounds"] = [bounds_row(p, self._evidence.product(p), settings) for p in required]
        if "remedies" in self._scope.stages:
            shares = self._evidence.rsi3_shares
            failing = [key for key, share in shares.items() if share and key[0] in self._products]
            rows["remedies"] = structural_remedies(
                self.case, failing, self._study.blocks, settings.rsi3_hours_share
            )
        if self._caps:
            rows |= self._caps.rows()
        if self._robustness:
            rows["robustness"] = varied = self._robustness.rows()
            rows["thresholds"] = self._robustness.distances()
            for row in products:
                row["robust"], row["turned_by"] = robustness_of(varied, row["product"])
            varied = block_robustness(self._study, self._evidence, self._robustness.varied, blocks)
            rows["block_robustness"] = varied
            for block in blocks:
                tried = [one for one in varied if one["block"] == block["block"]]
                block["robust"], block["turned_by"] = robustness_of(tried, block["product"])
        return rows
