"""One scenario's tests as a whole: its plans, what they find, and the verdicts that follow."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import polars as pl

from sscc_competition.case.study_file import Study
from sscc_competition.competition import rents, robustness
from sscc_competition.competition.concentration import nameplate_tables
from sscc_competition.competition.evidence import Evidence
from sscc_competition.competition.plan import PeriodPlan
from sscc_competition.competition.rents import Row
from sscc_competition.competition.robustness import Robustness
from sscc_competition.competition.scope import SCREEN, Scope
from sscc_competition.competition.screening import Screen, ScreenPlan
from sscc_competition.competition.verdict import verdicts

# Told a scenario, a product and its verdict, as soon as that is proven.
Announce = Callable[[str, str, str], None]


class Assessment:
    """Run `plans`, then `screens`, and then read `rows`."""

    def __init__(
        self, study: Study, scenario: str, scope: Scope, plans: Sequence[PeriodPlan]
    ) -> None:
        self.scenario, self.case = scenario, study.cases[scenario]
        self.plans = [plan for plan in plans if plan.scenario == scenario]
        self._study, self._scope, self._evidence = study, scope, Evidence(self.case)
        self._products = [p for p in self.case["products"]["product"] if scope.has("products", p)]
        self._robustness: Robustness | None = None
        self.screen_plans: list[ScreenPlan] = []

    @cached_property
    def test_1(self) -> dict[str, pl.DataFrame]:
        is_asked = {"concentration", SCREEN} & set(self._scope.stages)
        return nameplate_tables(self.case) if is_asked else {}

    def varied_periods(self) -> int:
        """At most so many periods will be screened for robustness."""
        is_varied = self._scope.varies(self._study, self.scenario)
        return len(self.plans) * len(self._study.asked_variations()) if is_varied else 0

    def screens(self, announce: Announce) -> list[ScreenPlan]:
        """The runs that need only bounds: those of `sscc screen`, or of the variations."""
        evidence, study = self._evidence, self._study
        evidence.found = {plan.period.name: plan.figures for plan in self.plans}
        if self.test_1:
            evidence.add_test_1(self.test_1["concentration_summary"])
        screens = []
        if SCREEN in self._scope.stages:
            proven = partial(announce, self.scenario)
            screens = [Screen(evidence, self._products, study, self.scenario, announce=proven)]
        elif self._scope.varies(study, self.scenario):
            self._robustness = Robustness(
                study, self.scenario, evidence, self.plans, self._products
            )
            screens = self._robustness.screens
        self.screen_plans = [plan for screen in screens for plan in screen.plans]
        return self.screen_plans

    def rows(self) -> dict[str, list[Row]]:
        """By result table, those that span the periods."""
        by_market = defaultdict(list)
        for plan in self.plans:
            for row in plan.rows["indices"]:
                by_market[row["product"], row["zone"]].append(row | {"period": plan.period.name})
        weights = {period.name: period.weight for period in self.case.settings.periods}
        rows = {"indices": [rents.over_periods(own, weights) for own in by_market.values()]}
        if not {"concentration", "rents", SCREEN} & set(self._scope.stages):
            return rows
        found = verdicts(self._evidence, rows["indices"], self._study.verdict)
        rows |= {"verdicts": found.products, "zonal_verdicts": found.zones}
        if SCREEN in self._scope.stages:
            rows["bounds"] = self._bounds()
        if self._robustness:
            rows["robustness"] = self._robustness.rows(self.test_1["concentration"])
            rows["thresholds"] = self._robustness.distances()
            for row in found.products:
                row |= robustness.summary(rows["robustness"], row["product"])
        return rows

    def _bounds(self) -> list[Row]:
        rows, settings = [], self._study.verdict
        for product in self._products:
            if (markets := self._evidence.product(product)).by_zone:
                labels = {"product": product, "verdict": markets.verdict(settings)}
                rows.append(labels | robustness.bounds_row(markets.deciding(settings), settings))
        return rows
