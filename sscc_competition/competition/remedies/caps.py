"""The price cap under which the firm with the largest rent gains nothing material."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sscc_competition.case.arrays import WHOLE_SYSTEM, Arrays
from sscc_competition.case.blocks import HOURS_A_DAY, in_hours
from sscc_competition.competition.concentration.supply import Supply
from sscc_competition.competition.conduct.moves import reprices
from sscc_competition.competition.outcome import Row
from sscc_competition.competition.plan import Batch, Batches, Done, PeriodStudy
from sscc_competition.competition.remedies.ladder import Ladder
from sscc_competition.competition.rents.plan import energy_of
from sscc_competition.competition.runs import BaseRun, Run
from sscc_competition.competition.verdict.blocks import recommendation
from sscc_competition.competition.verdict.criteria import Bounds, mean_energy_price
from sscc_competition.competition.verdict.verdicts import Evidence

# The default ladder: these multiples of a product's least wear above zero, and of its greatest.
_OF_LEAST, _OF_GREATEST = (1.25, 2.0), (1.0, 2.0, 5.0)


class CapPlan:
    """The `Plan` of one period's ladders. They start from the base run that Test 2 stored."""

    variation, is_solved = "", True

    def __init__(self, found: PeriodStudy, ladders: list[Run]) -> None:
        self.scenario, self.case, self.period = found.scenario, found.case, found.period
        self.reprices, self._ladders = reprices(found.study, found.scenario), ladders
        self.base_run: Run = BaseRun()
        self.failures: dict[str, str] = {}
        self.done: Done = {}

    def preview(self) -> list[Run]:
        return self._ladders

    def batches(self) -> Batches:
        yield Batch([], {"scenario": self.base_run})
        self.done = yield Batch(self._ladders, {"base": self.base_run})


@dataclass(frozen=True)
class _Auction:
    """A product's hours to auction. `blocks` is empty where those are all its hours."""

    ladder: Ladder
    blocks: list[str]
    floor: float
    wear_above: list[float | None]


class CapTests:
    """One scenario's tests, made once its verdicts are known. Solve `plans`, then read `rows`."""

    def __init__(
        self, evidence: Evidence, periods: Sequence[PeriodStudy], products: Sequence[str]
    ) -> None:
        self._periods, self._study = periods, periods[0].study
        self._supplies = [Supply(Arrays(one.case, one.period)) for one in periods]
        found = (self._auction(evidence, product) for product in products)
        self._auctions = [auction for auction in found if auction]
        ladders: list[Run] = [auction.ladder for auction in self._auctions]
        self.plans = [CapPlan(one, ladders) for one in periods if ladders]

    def rows(self) -> dict[str, list[Row]]:
        """Give `cap_gains` by period, and `cap_tests`. A failed run blanks its product's gains."""
        by_period, tests = list[Row](), list[Row]()
        for auction in self._auctions:
            ladder, gains = auction.ladder, np.zeros(len(auction.ladder.caps))
            labels = {"product": ladder.product, "firm": ladder.firm}
            for plan in self.plans:
                record = plan.done.get(ladder)
                gains += plan.period.weight * (record["gains"] if record else np.nan)
                by_period += [
                    labels | {"period": plan.period.name, "cap": cap, "gain": float(gain)}
                    for cap, gain in (
                        zip(ladder.caps, record["gains"], strict=True) if record else ()
                    )
                ]
            tests += [labels | row for row in _rungs(auction, gains)]
        return {"cap_gains": by_period, "cap_tests": tests}

    def _auction(self, evidence: Evidence, product: str) -> _Auction | None:
        """Plan a product's test, unless it has no hours to auction, no award or no ladder."""
        study, limits = self._study, self._study.verdict
        verdicts = {
            name: one.product(product).verdict(limits) for name, one in evidence.blocks.items()
        }
        advice = recommendation(evidence.product(product).verdict(limits), verdicts.values())
        if advice not in ("auction", "by_block"):
            return None
        blocks = [name for name, verdict in verdicts.items() if verdict == "not_ruled_out"]
        blocks = blocks if advice == "by_block" else []
        hours = tuple(
            sorted(h for name in blocks for h in study.blocks[name]) or range(HOURS_A_DAY)
        )
        required = [_required(one, product, hours) for one in self._periods]
        counted = [np.any(list(by_zone.values()), axis=0) for by_zone in required]
        firm = self._largest_rent(product, hours)
        caps = tuple(sorted(set(study.remedies.caps))) or self._default_caps(product, counted)
        if not (firm and caps):
            return None
        return _Auction(
            Ladder(product, firm, hours, caps),
            blocks,
            self._floor(required),
            self._wear_above(product, caps, counted),
        )

    def _largest_rent(self, product: str, hours: tuple[int, ...]) -> str | None:
        rents: dict[str, float] = defaultdict(float)
        for one in self._periods:
            for row in one.rows.get("rents_by_hour", ()):
                if row["product"] == product and not row["zone"] and row["time"].hour in hours:
                    rents[row["firm"]] += one.period.weight * row["pivotal_rent"]
        return max(sorted(rents), key=lambda firm: round(rents[firm], 4), default=None)

    def _default_caps(self, product: str, counted: list[np.ndarray]) -> tuple[float, ...]:
        wears = set()
        for supply, is_counted in zip(self._supplies, counted, strict=True):
            rows = supply.arrays.capabilities
            is_offered = (rows["spinning_mw"] + rows["offline_mw"] > 0) & (rows["cost"] > 0)
            is_offered &= rows["product_name"] == product
            wears.update(rows["cost"].values[is_offered.values & is_counted].tolist())
        if not wears:
            return ()
        caps = [min(wears) * n for n in _OF_LEAST] + [max(wears) * n for n in _OF_GREATEST]
        return tuple(sorted({round(cap, 9) for cap in caps}))

    def _floor(self, required: list[Mapping[str, np.ndarray]]) -> float:
        """Find the floor of materiality, on the system's MW-hours or the zones' if more."""
        mwh = {True: 0.0, False: 0.0}
        for one, by_zone in zip(self._periods, required, strict=True):
            for zone, mw in by_zone.items():
                mwh[zone == WHOLE_SYSTEM] += one.period.weight * float(mw.sum())
        energy = [(one.period.weight, energy_of(one.base)) for one in self._periods if one.base]
        return self._study.verdict.materiality * mean_energy_price(energy) * max(mwh.values())

    def _wear_above(
        self, product: str, caps: tuple[float, ...], counted: list[np.ndarray]
    ) -> list[float | None]:
        """Find the share of Test 1's supply that each cap would not pay for its wear."""

        def supply_mwh(cap: float) -> float:
            return math.fsum(
                supply.arrays.period.weight * float(mw @ is_counted)
                for supply, is_counted in zip(self._supplies, counted, strict=True)
                for mw in supply.by_firm(product, WHOLE_SYSTEM, most_wear=cap).values()
            )

        whole = supply_mwh(math.inf)
        return [1 - supply_mwh(cap) / whole if whole else None for cap in caps]


def _required(found: PeriodStudy, product: str, hours: tuple[int, ...]) -> Mapping[str, np.ndarray]:
    """Give a product's hourly requirement by zone, in these clock hours only."""
    inside = in_hours(found.period.times(), hours)
    return {one.zone: one.required_mw * inside for one in found.markets if one.product == product}


def _rungs(auction: _Auction, gains: np.ndarray) -> Iterator[Row]:
    best, is_known = np.maximum.accumulate(gains), not np.isnan(gains).any()
    material = [Bounds.of(float(gain)).exceeds(Bounds.of(auction.floor)) for gain in best]
    for rung, cap in enumerate(auction.ladder.caps):
        found = {
            "gain": float(gains[rung]),
            "best_gain": float(best[rung]),
            "material": material[rung],
            "supported": rung == material.count(False) - 1,
        }
        yield (found if is_known else {}) | {
            "cap": cap,
            "materiality_floor": auction.floor,
            "wear_above_share": auction.wear_above[rung],
            "blocks": " | ".join(auction.blocks) or None,
        }
