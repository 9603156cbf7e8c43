"""The largest rents again, with whole commitments. Relaxed ones can far understate a rent."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from sscc_competition.competition.counterfactual import Withhold, ZeroRequirement
from sscc_competition.competition.criteria import Bounds, PeriodFigures
from sscc_competition.competition.markets import Market
from sscc_competition.competition.outcome import NO_AWARD_MW, PENALTIES
from sscc_competition.competition.rent_plan import Done
from sscc_competition.competition.rents import Row
from sscc_competition.competition.runs import BinaryRun, Record, Run


class BinaryCheck:
    """One market in one period. `rents` are its relaxed rows, of which `count` are solved again."""

    def __init__(self, market: Market, rents: Sequence[Row], count: int, gap: float) -> None:
        self._market, self._rents = market, rents
        awarded = [
            row for row in rents if row.get("pivotal_rent") is not None and row["award_mwh"] > 0
        ]
        largest = sorted(awarded, key=lambda row: (-row["pivotal_rent"], -row["award_mwh"]))[:count]
        self._withheld = {
            row["firm"]: BinaryRun(Withhold(market.product, row["firm"], market.zone), gap)
            for row in largest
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
            runs = [
                done.get(run) for run in (self._base, self._withheld.get(row["firm"], self._base))
            ]
            if row["firm"] in self._withheld and runs[0] and runs[1]:
                rise = _rise(runs[0], runs[1])
                rows.append(
                    labels
                    | {"firm": row["firm"], "relaxed_rent": row["pivotal_rent"]}
                    | {"pivotal_rent_low": rise.low, "pivotal_rent_high": rise.high}
                    | {"gap": max(run["totals"]["gap"].item() for run in runs if run)}
                    | {"penalty_driven": not _pay_alike(runs[0], runs[1])}
                )
        return rows

    def figures(self, relaxed: PeriodFigures, done: Done) -> PeriodFigures:
        """Efficiency rents stay the relaxed ones, as only a linear programme has prices.

        A binary run has no reduced costs, so one that pays another penalty leaves its figure open.
        """

        def rise(first: Run, second: Run) -> Bounds:
            before, after = done.get(first), done.get(second)
            return (
                _rise(before, after) if before and after and _pay_alike(before, after) else Bounds()
            )

        rents, hours = [], dict(relaxed.hours)
        for row in self._rents:
            rent = Bounds.of(row.get("net_market_power_rent"))
            if run := self._withheld.get(row["firm"]):
                pivotal, efficiency = rise(self._base, run), row.get("efficiency_rent", 0.0)
                rent = Bounds(max(pivotal.low - efficiency, 0), max(pivotal.high - efficiency, 0))
                if pivotal.high == math.inf:
                    hours[row["firm"]] = Bounds(hours[row["firm"]].low, relaxed.required_hours)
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
