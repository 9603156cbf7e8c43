"""Joint rents, and the largest rents again with whole commitments.

One product at a time misses a firm whose rivals could cover either of two products, but not both.
So each main firm is also withheld from all the products of one direction. Relaxed commitments can
far understate a rent, since they let a rival start a tenth of a unit.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from sscc_competition.case.case import Case
from sscc_competition.competition.counterfactual import Withhold, WithholdTogether, ZeroRequirement
from sscc_competition.competition.markets import Market
from sscc_competition.competition.outcome import NO_AWARD_MW, PENALTIES, Record, Row, denoised
from sscc_competition.competition.plan import Batches, Done, PeriodStudy
from sscc_competition.competition.rents import pivotal
from sscc_competition.competition.rents.pivotal import Rent
from sscc_competition.competition.runs import BinaryRun, CostRun, Run
from sscc_competition.competition.verdict.criteria import Bounds, PeriodFigures


class FurtherRentPlan:
    """The `StagePlan` of `robustness` in a scenario's own period: joint and binary rents."""

    def __init__(self, found: PeriodStudy) -> None:
        self._found, self.is_needed = found, found.scope.varies(found.study, found.scenario)

    def preview(self) -> list[Run]:
        return []

    def batches(self) -> Batches:
        found, settings = self._found, self._found.study.robustness
        if not (base := found.base):
            return
        joint = list(_main_firms(found.case, base, found.study.conduct.main_firms))
        checks = {
            market.key: BinaryCheck(
                market, found.rents[market.key], settings.binary_runs, settings.mip_gap
            )
            for market in found.markets
            if settings.binary_runs and market.required_hours
        }
        binary = (run for check in checks.values() for run in check.runs)
        yield from found.solve(
            [*binary, *(_without(firm, products) for _, firm, products in joint)]
        )
        for direction, firm, products in joint:
            row = self._joint_rent(base, firm, products)
            found.rows["joint_rents"].append(row | {"direction": direction, "firm": firm})
        found.binary_figures = dict(found.figures)
        for key, check in checks.items():
            found.rows["binary_rents"] += check.rows(found.done)
            found.binary_figures[key] = check.figures(found.figures[key], found.done)

    def _joint_rent(self, base: Record, firm: str, products: tuple[str, ...]) -> Row:
        """Work out a joint rent, and list the hours in which it shows the firm to be pivotal."""
        found, hours = self._found, set[int]()
        if not (withheld := found.done.get(_without(firm, products))):
            return {}
        for market in (one for one in found.all_markets if one.product in products):
            hours.update(own := pivotal.indispensable_hours(base, withheld, market))
            found.add_pivotal_hours(market, "jointly_indispensable", firm, own)
        gross, net = pivotal.rise(base, withheld), pivotal.net_rise(base, withheld)
        return {
            "pivotal_rent": gross,
            "shortage_mwh": pivotal.added_shortage(base, withheld),
            "net_pivotal_rent": net,
            "penalty_deduction": denoised(gross - net, base["totals"]["noise"].item()),
            "added_failure_mwh": float(pivotal.added_failure(base, withheld).sum()),
            "indispensable_hours": len(hours),
        }


def _main_firms(case: Case, base: Record, count: int) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """Yield each direction, the firms that hold most of its reserve, and their products in it."""
    down = pl.col("down_mwh")
    for direction, side in (("up", pl.col("award_mwh") - down), ("down", down)):
        products = case["products"].filter(pl.col("direction").is_in([direction, "both"]))
        awards = base["awards"].filter(
            pl.col("product").is_in(products["product"].to_list()), zone=""
        )
        held = awards.group_by("firm", maintain_order=True).agg(
            side.sum().round(3).alias("award_mwh"), "product"
        )
        held = held.filter(pl.col("award_mwh") > NO_AWARD_MW)
        largest = held.sort("award_mwh", descending=True, maintain_order=True).head(count)
        yield from ((direction, firm, tuple(own)) for firm, _, own in largest.rows())


def _without(firm: str, products: tuple[str, ...]) -> CostRun:
    is_alone = len(products) == 1
    return CostRun(Withhold(products[0], firm) if is_alone else WithholdTogether(products, (firm,)))


class BinaryCheck:
    """Solves the `count` largest of one market's relaxed `rents` again, with whole commitments."""

    def __init__(self, market: Market, rents: Sequence[Rent], count: int, gap: float) -> None:
        self._market, self._rents = market, rents
        awarded = [row for row in rents if row.pivotal_rent is not None and row.award_mwh]
        awarded.sort(key=lambda row: (row.pivotal_rent, row.award_mwh), reverse=True)
        self._withheld = {
            row.firm: BinaryRun(Withhold(market.product, row.firm, market.zone), gap)
            for row in awarded[:count]
        }
        self._base, self._zeroed = (
            BinaryRun(None, gap),
            BinaryRun(ZeroRequirement(*market.key), gap),
        )
        self.runs: list[Run] = [self._base, self._zeroed, *self._withheld.values()]

    def rows(self, done: Done) -> list[Row]:
        """Bounds on each gross rent, as wide as the two gaps leave them."""
        rows, labels = [], {"product": self._market.product, "zone": self._market.zone}
        for row in self._rents:
            runs = [done.get(run) for run in (self._base, self._withheld.get(row.firm, self._base))]
            if row.firm in self._withheld and runs[0] and runs[1]:
                rise = _rise(runs[0], runs[1])
                rows.append(
                    labels
                    | {"firm": row.firm, "relaxed_rent": row.pivotal_rent}
                    | {"pivotal_rent_low": rise.low, "pivotal_rent_high": rise.high}
                    | {"gap": max(run["totals"]["gap"].item() for run in runs if run)}
                    | {"penalty_driven": not _pay_alike(runs[0], runs[1])}
                )
        return rows

    def figures(self, relaxed: PeriodFigures, done: Done) -> PeriodFigures:
        """Bound the verdict's figures with the binary runs.

        Only a linear programme has prices. So efficiency rents stay the relaxed ones, and a binary
        run that pays another penalty leaves its figure open.
        """

        def rise(first: Run, second: Run) -> Bounds:
            before, after = done.get(first), done.get(second)
            return (
                _rise(before, after) if before and after and _pay_alike(before, after) else Bounds()
            )

        rents, hours = [], dict(relaxed.hours)
        for row in self._rents:
            rent = Bounds.of(row.net_market_power_rent)
            if run := self._withheld.get(row.firm):
                gross, efficiency = rise(self._base, run), row.efficiency_rent or 0.0
                rent = Bounds(max(gross.low - efficiency, 0), max(gross.high - efficiency, 0))
                if gross.high == math.inf:
                    hours[row.firm] = Bounds(hours[row.firm].low, relaxed.required_hours)
            rents.append(rent)
        return replace(
            relaxed, cost=rise(self._zeroed, self._base), rent=Bounds.sum(rents), hours=hours
        )


def _rise(first: Record, second: Record) -> Bounds:
    before, after = (one["totals"].row(0, named=True) for one in (first, second))
    rise = after["system_cost"] - before["system_cost"]
    return Bounds(max(rise - after["gap_cost"], 0.0), max(rise + before["gap_cost"], 0.0))


def _pay_alike(first: Record, second: Record) -> bool:
    """Whether two runs have the same failure, and pay the same for each kind of penalty."""
    before, after = (one["totals"].row(0, named=True) for one in (first, second))
    return abs(after["failure_mwh"] - before["failure_mwh"]) < NO_AWARD_MW and all(
        abs(after[name] - before[name]) <= before["noise"] for name in PENALTIES
    )
