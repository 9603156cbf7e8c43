"""One period of one scenario: which runs it needs, in what order, and the tables they give."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Generator
from dataclasses import dataclass, field, replace

import polars as pl

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Case, Period
from sscc_competition.case.study_file import Study
from sscc_competition.competition import conduct, rents
from sscc_competition.competition.conduct import Move
from sscc_competition.competition.markets import Market, list_markets
from sscc_competition.competition.outcome import NO_AWARD_MW
from sscc_competition.competition.rents import Row
from sscc_competition.dispatch.counterfactual import Withhold, ZeroRequirement
from sscc_competition.dispatch.solver import Optimum
from sscc_competition.study.runs import BaseRun, Clearing, CostRun, EfficiencyRun, Run, anchor
from sscc_competition.study.scope import BASE_RUN, Scope
from sscc_competition.study.store import Record


@dataclass(frozen=True)
class Batch:
    """Runs that can go side by side, longest first, and the optima they start from.

    `skipped` counts previewed runs that turned out not to be needed.
    """

    runs: list[Run]
    anchors: dict[str, Optimum] = field(default_factory=dict)
    skipped: int = 0


# A failed run is missing from the answer.
Steps = Generator[Batch, dict[Run, Record], None]


class PeriodPlan:
    """`steps` fills `rows`, by result table, as its batches are answered."""

    def __init__(self, study: Study, scenario: str, period: Period, scope: Scope) -> None:
        self.scenario, self.period = scenario, period
        self.case: Case = study.cases[scenario]
        self.base_run = BaseRun(scope.gap)
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self.failures: dict[str, str] = {}
        self.is_solved = False
        self._study, self._scope = study, scope
        self._markets = list_markets(Arrays(self.case, period))
        tested = study.conduct.scenarios
        self._has_conduct = "conduct" in scope.stages and (tested is None or scenario in tested)
        self._has_rents = "rents" in scope.stages
        self._needs_markups = self._has_conduct and study.bids.model == "opportunity"
        self.reprices = self._has_conduct and study.bids.mitigation != "none"
        self.needs_runs = self._has_rents or self._has_conduct or BASE_RUN in scope.stages

    def preview(self) -> list[str]:
        """Every run that may be needed. The base run will show which firms need none."""
        runs = [str(run) for run in (self.base_run, *self._rent_runs(self._suppliers()))]
        settings = self._study.conduct
        if self._has_conduct:
            runs += ["clearing with bids", *["clearing with bids, mitigated"] * self.reprices]
        for market in self._conduct_markets():
            alone = [
                f"firm {n + 1} by award" for n in range(min(settings.main_firms, len(market.firms)))
            ]
            alone = (
                [firm for firm in settings.firms if firm in market.firms]
                if settings.firms
                else alone
            )
            cartel = f"collusive bid of {', '.join(settings.cartel) or 'the largest firms'} in {market.product}"
            runs += [cartel, *[f"{cartel}, mitigated"] * self.reprices]
            runs += [
                f"{test} bid of {firm} in {market.product}"
                for test in ("double", "zero")
                for firm in alone
            ]
        return runs

    def steps(self) -> Steps:
        base = (yield Batch([self.base_run])).get(self.base_run)
        if base is None:
            self.rows["indices"] = [
                rents.index(m, [{}] * len(m.firms), None, None) for m in self._rent_markets()
            ]
            return
        self.is_solved = True
        anchors = {"base": anchor(base)}
        totals, holdings = base["totals"].row(0, named=True), base["holdings"]
        del base
        awarded = holdings.filter("needs_run").sort("award_mwh", descending=True).to_dicts()
        runs = self._rent_runs(awarded)
        done = yield Batch(runs, anchors, len(self._rent_runs(self._suppliers())) - len(runs))
        found = [self._rent(holding, totals, done) for holding in holdings.to_dicts()]
        for market in self._rent_markets():
            own = [r for r in found if (r["product"], r["zone"]) == (market.product, market.zone)]
            own = [row for row in own if self._scope.has("firms", row["firm"])]
            zeroed = (
                _totals(done, ZeroRequirement(market.product, market.zone))
                if market.is_required
                else totals
            )
            self.rows["rents"] += own
            self.rows["indices"].append(rents.index(market, own, totals, zeroed))
        if self._conduct_markets():
            yield from self._conduct_steps([row for row in found if not row["zone"]], anchors)

    def _suppliers(self) -> list[Row]:
        pairs = [(m, firm) for m in self._markets if m.is_required for firm in m.firms]
        return [{"product": m.product, "zone": m.zone, "firm": firm} for m, firm in pairs]

    def _rent_markets(self) -> list[Market]:
        return [
            m for m in self._markets if self._has_rents and self._scope.has("products", m.product)
        ]

    def _conduct_markets(self) -> list[Market]:
        whole = [m for m in self._markets if self._has_conduct and m.is_required and not m.zone]
        return [market for market in whole if self._scope.has("products", market.product)]

    def _rent_runs(self, awarded: list[Row]) -> list[Run]:
        markets = [(m.product, m.zone) for m in self._rent_markets() if m.is_required]
        withheld = [
            CostRun(Withhold(row["product"], row["firm"], row["zone"]))
            for row in awarded
            # Every firm's markup enters the clearing, however narrow the study.
            if (self._needs_markups and not row["zone"])
            or ((row["product"], row["zone"]) in markets and self._scope.has("firms", row["firm"]))
        ]
        zeroed = [CostRun(ZeroRequirement(*market)) for market in markets]
        return [*zeroed, *withheld, *(EfficiencyRun(*market) for market in markets)]

    def _rent(self, holding: Row, base: Row, done: dict[Run, Record]) -> Row:
        costs, product, zone, firm = (
            self.case.settings.costs,
            *(holding[n] for n in ("product", "zone", "firm")),
        )
        if not holding["needs_run"]:
            return rents.rent(holding, base, base, 0.0, costs)
        lost = done.get(EfficiencyRun(product, zone))
        efficiency = dict(lost["lost"].rows()).get(firm, 0.0) if lost else None
        return rents.rent(
            holding, base, _totals(done, Withhold(product, firm, zone)), efficiency, costs
        )

    def _conduct_steps(self, found: list[Row], anchors: dict[str, Optimum]) -> Steps:
        awarded = [row for row in found if self._needs_markups and row["award_mwh"] > NO_AWARD_MW]
        if any("pivotal_rent" not in row for row in awarded):
            self.failures["clearing with bids"] = (
                "a markup is unknown, because the run for its rent failed."
            )
            return
        markups = tuple(
            (r["product"], r["firm"], r["pivotal_rent"] / r["award_mwh"]) for r in awarded
        )
        mitigating = Clearing(self._study.bids, markups)
        plain = Clearing(
            replace(self._study.bids, mitigation="none", regulated_price=None), markups
        )
        done = yield Batch([plain], anchors)
        if plain not in done:
            return
        markets, reference = self._conduct_markets(), done[plain]
        moves = [
            move
            for market in markets
            for move in conduct.list_moves(market, reference["accounts"], self._study.conduct)
            if any(self._scope.has("firms", firm) for firm in move.movers)
        ]
        runs: list[Run] = [replace(plain, move=move) for move in moves]
        if self.reprices:
            runs += [
                mitigating,
                *(replace(mitigating, move=m) for m in moves if m.test == "collusive"),
            ]
        done |= yield Batch(runs, anchors | {"bids": anchor(reference)})

        products = [market.product for market in markets]
        self.rows["service_costs"] = (
            reference["service_costs"].filter(pl.col("product").is_in(products)).to_dicts()
        )
        for move in (*(Move("bids", product, (), 1.0) for product in products), *moves):
            if record := done.get(replace(plain, move=move) if move.movers else plain):
                self._add_conduct(move, record, reference)
                if (
                    self.reprices
                    and (capped := done.get(replace(mitigating, move=move)))
                    and mitigating in done
                ):
                    self._add_mitigation(move, capped, done[mitigating])

    def _add_conduct(self, move: Move, record: Record, reference: Record) -> None:
        rows, summary = conduct.compare(move, record["accounts"], reference["accounts"])
        change = record["totals"]["system_cost"][0] - reference["totals"]["system_cost"][0]
        self.rows["conduct"] += rows
        self.rows["conduct_summary"].append(
            summary | {"system_cost_change": change, "gap": record["totals"]["gap"][0]}
        )

    def _add_mitigation(self, move: Move, record: Record, reference: Record) -> None:
        summary = self.rows["conduct_summary"][-1]
        left = conduct.compare(move, record["accounts"], reference["accounts"])[1][
            "movers_profit_change"
        ]
        summary["mitigated_profit_change"] = left
        summary["gain_removed"] = (
            1 - left / summary["movers_profit_change"] if summary["pays"] else None
        )


def _totals(done: dict[Run, Record], change: Withhold | ZeroRequirement) -> Row | None:
    record = done.get(CostRun(change))
    return record["totals"].row(0, named=True) if record else None


def list_plans(study: Study, scope: Scope) -> list[PeriodPlan]:
    plans = (
        PeriodPlan(study, scenario, period, scope)
        for scenario, case in study.cases.items()
        if scope.has("scenarios", scenario)
        for period in case.settings.periods
        if scope.has("periods", period.name)
    )
    return [plan for plan in plans if plan.needs_runs]
