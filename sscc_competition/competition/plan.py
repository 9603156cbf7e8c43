"""One period of one scenario: which runs it needs, in what order, and the tables they give."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import polars as pl

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Case, Period
from sscc_competition.case.study_file import Study
from sscc_competition.competition import net_rents
from sscc_competition.competition.base_runs import Base, solve_base_run
from sscc_competition.competition.batch import Batch, Steps
from sscc_competition.competition.binary_rents import BinaryCheck
from sscc_competition.competition.conduct_plan import ConductPlan, clears_bids, reprices
from sscc_competition.competition.counterfactual import Withhold, ZeroRequirement
from sscc_competition.competition.criteria import PeriodFigures, mean_energy_price
from sscc_competition.competition.evidence import Key
from sscc_competition.competition.joint_rents import JointRuns, joint_hours, joint_rent, joint_runs
from sscc_competition.competition.markets import Market, list_markets
from sscc_competition.competition.rent_plan import Done, RentPlan, period_figures
from sscc_competition.competition.rents import Row, denoised
from sscc_competition.competition.runs import BaseRun, CostRun, Record
from sscc_competition.competition.scope import BASE_RUN, Scope


class PeriodPlan:
    """`steps` fills `rows`, by table, and `figures`, by market, as its batches are answered."""

    def __init__(self, study: Study, scenario: str, period: Period, scope: Scope) -> None:
        self.scenario, self.period, self._scope, self._study = scenario, period, scope, study
        self.case: Case = study.cases[scenario]
        self.base_run = BaseRun(scope.gap)
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self.figures: dict[Key, PeriodFigures] = {}
        self.binary_figures: dict[Key, PeriodFigures] = {}
        self.failures: dict[str, str] = {}
        self.is_solved = False
        self._indispensable: dict[tuple[Key, str], list[int]] = {}
        self.reprices = reprices(study, scenario)
        self._markets = markets = list_markets(Arrays(self.case, period))
        chosen = [market for market in markets if scope.has("products", market.product)]
        has_conduct = "conduct" in scope.stages and clears_bids(study, scenario)
        self._conduct = ConductPlan(study, scenario, chosen if has_conduct else [], scope)
        studied = chosen if "rents" in scope.stages else []
        self._rents = RentPlan(markets, studied, scope, self._conduct.needs_markups)
        self._is_varied = scope.varies(study, scenario)
        self.needs_runs = has_conduct or "rents" in scope.stages or BASE_RUN in scope.stages

    def preview(self) -> list[str]:
        """Every run that may be needed. The base run will show which firms need none."""
        return [*map(str, (self.base_run, *self._rents.runs())), *self._conduct.preview()]

    @cached_property
    def clearings(self) -> int:
        """How many of those runs, the last ones, are clearings with bids."""
        return len(self._conduct.preview())

    def steps(self) -> Steps:
        base = yield from solve_base_run(Batch([self.base_run]))
        if base is None:
            self._add_rents(self._rents.rents(None, {}), None, {})
            return
        self.is_solved = True
        joint = joint_runs(
            self.case, base, self._study.conduct.main_firms if self._is_varied else 0
        )
        runs = list(dict.fromkeys([*joint.values(), *self._rents.runs(base)]))
        skipped = len(self._rents.runs()) - len(runs)
        revenue = base.revenue_at_stake(runs)
        runs.sort(key=lambda run: -revenue.get(run, 0.0))
        done = yield Batch(runs, base.references, skipped, revenue)
        found = self._rents.rents(base, done)
        self._add_rents(found, base, done)
        self._add_joint_rents(joint, base, done)
        del done
        if self._is_varied and self._study.robustness.binary_runs:
            yield from self._binary_steps(base)
        yield from self._conduct.steps(found, {"base": self.base_run}, self.rows, self.failures)

    def _add_rents(self, found: list[Row], base: Base | None, done: Done) -> None:
        found = [row for row in found if self._scope.has("firms", row["firm"])]
        for market in self._rents.studied:
            own = _of(market, found)
            index = self._rents.index(market, own, base, done)
            self.rows["rents"] += own
            self.rows["indices"].append(index)
            if base:
                self.figures[market.key] = period_figures(market, own, index, base)
                for firm in (row["firm"] for row in own if row.get("added_failure_mwh")):
                    withheld = done[CostRun(Withhold(market.product, firm, market.zone))]
                    self._add_failure(market, firm, base, withheld)
            effects = done.get(CostRun(ZeroRequirement(*market.key)), {}).get("effects")
            if effects is not None and not market.zone:
                labelled = effects.with_columns(product=pl.lit(market.product))
                self.rows["constraint_effects"] += labelled.to_dicts()
        if base and self._rents.studied:
            self.rows["net_costs"].append(_net_costs(base))

    def _add_failure(self, market: Market, firm: str, base: Base, withheld: Record) -> None:
        hours = net_rents.indispensable_hours(base.record, withheld, market)
        self._indispensable[market.key, firm] = hours
        self._add_hours(market, "indispensable", firm, hours)
        added = net_rents.added_failure(base.record, withheld)
        self.rows["added_failure"] += [
            {"time": time, "product": market.product, "zone": market.zone, "firm": firm}
            | {"failure_mw": mw, "requirement_mw": required}
            for time, mw, required in zip(
                self.period.times(), added, market.required_mw, strict=True
            )
            if mw
        ]

    def _add_joint_rents(self, joint: JointRuns, base: Base, done: Done) -> None:
        for (direction, firm), run in joint.items():
            hours = joint_hours(base, run, done.get(run), self._markets)
            labels = {"direction": direction, "firm": firm}
            self.rows["joint_rents"].append(labels | joint_rent(base, done.get(run), hours))
            for market in filter(hours.__contains__, self._rents.studied):
                listed = self._indispensable.setdefault((market.key, firm), [])
                further = [hour for hour in hours[market] if hour not in listed]
                self._add_hours(market, "jointly_indispensable", firm, further)
                listed += further

    def _add_hours(self, market: Market, test: str, firm: str, hours: Iterable[int]) -> None:
        times, labels = self.period.times(), {"product": market.product, "zone": market.zone}
        self.rows["pivotal_hours"] += [
            labels | {"time": times[hour], "test": test, "firms": firm} for hour in hours
        ]

    def _binary_steps(self, base: Base) -> Steps:
        settings = self._study.robustness
        checks = {
            market.key: BinaryCheck(
                market, _of(market, self.rows["rents"]), settings.binary_runs, settings.mip_gap
            )
            for market in self._rents.studied
            if market.required_hours
        }
        runs = list(dict.fromkeys(run for check in checks.values() for run in check.runs))
        done = yield Batch(runs, base.references, -len(runs))
        self.binary_figures = dict(self.figures)
        for key, check in checks.items():
            self.rows["binary_rents"] += check.rows(done)
            self.binary_figures[key] = check.figures(self.figures[key], done)


def _net_costs(base: Base) -> Row:
    totals, energy = base.record["totals"].row(0, named=True), base.energy
    real_cost = base.record["net_totals"]["real_cost"].item()
    return {
        "real_cost": real_cost,
        "failure_cost": denoised(totals["system_cost"] - real_cost, totals["noise"]),
        **{name: totals[name] for name in ("shed_mwh", "over_generation_mwh", "shortage_mwh")},
        "demand_mwh": energy.demand_mwh,
        "priced_demand_mwh": energy.priced_demand_mwh,
        "mean_energy_price": mean_energy_price([(1.0, energy)]),
    }


def _of(market: Market, rows: list[Row]) -> list[Row]:
    return [row for row in rows if (row["product"], row["zone"]) == market.key]


def list_plans(study: Study, scope: Scope) -> list[PeriodPlan]:
    plans = (
        PeriodPlan(study, scenario, period, scope)
        for scenario, case in study.cases.items()
        if scope.has("scenarios", scenario)
        for period in case.settings.periods
        if scope.has("periods", period.name)
    )
    return [plan for plan in plans if plan.needs_runs]
