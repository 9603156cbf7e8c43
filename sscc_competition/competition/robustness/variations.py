"""Whether each verdict holds when one assumption at a time is varied."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, replace

import polars as pl

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Case
from sscc_competition.case.schema import TABLES
from sscc_competition.case.study_file import Study
from sscc_competition.case.study_settings import PERIODS, THRESHOLDS, VerdictSettings
from sscc_competition.competition.concentration.indices import nameplate_tables, rsi3_shares
from sscc_competition.competition.counterfactual import Withhold, WithholdTogether
from sscc_competition.competition.outcome import Record, Row
from sscc_competition.competition.plan import PeriodStudy, Solved
from sscc_competition.competition.robustness.screening import Screen, bounds_row
from sscc_competition.competition.runs import CostRun, EfficiencyRun, Run
from sscc_competition.competition.verdict.criteria import ProductFigures
from sscc_competition.competition.verdict.verdicts import Evidence

# Columns that say who owns a unit, and change no equation.
_OWNERSHIP = {
    "units": ("firm", "owner_known", "owner_source"),
    "firms": ("firm", "group", "verified", "group_source"),
}
# Those, and every column that concerns reserves alone and sets no limit on energy.
_RESERVES = _OWNERSHIP | {
    name: [column.name for column in table.columns]
    for name, table in TABLES.items()
    if name.removesuffix("_hourly")
    in ("capabilities", "effectiveness", "offers", "products", "requirements")
}
_SHORTAGE_PRICES = {"products": ("shortage_price",)}
# Columns that change no firm's supply.
_PRICES = _SHORTAGE_PRICES | {"capabilities": ("cost",), "capabilities_hourly": ("cost",)}


class Robustness:
    """One scenario, from its finished `periods` and `evidence`. Run `screens`, then read `rows`."""

    def __init__(
        self,
        study: Study,
        scenario: str,
        evidence: Evidence,
        periods: Sequence[PeriodStudy],
        products: Sequence[str],
    ) -> None:
        self._study, self._evidence, self._periods = study, evidence, periods
        self._products = [product for product in products if evidence.zones(product)]
        self.varied: dict[str, Evidence] = {}
        self.screens: list[Screen] = []
        fails = any(one.base and one.base["failure"].any() for one in periods)
        for name, case in study.varied_cases(scenario).items():
            self.varied[name] = varied = self._evidence_of(case)
            if varied is not evidence and all(one.base for one in periods):
                # A failure puts its penalty in the handover's prices, which must then follow it.
                is_stale = fails and not case["products"].equals(evidence.case["products"])
                keeps = _differ_only_in(evidence.case, case, _RESERVES) and not is_stale
                screen = Screen(varied, self._products, study, scenario, name, keeps_handover=keeps)
                self.screens.append(screen)
                if _differ_only_in(evidence.case, case, _OWNERSHIP | _SHORTAGE_PRICES):
                    for plan, period in zip(screen.plans, periods, strict=False):
                        plan.solved = _still_optimal(period, case)

    def rows(self) -> list[Row]:
        """A row for each product and variation."""
        rows = []
        for product in self._products:
            verdict = self._evidence.product(product).verdict(self._study.verdict)
            for name, kind, markets, settings in self._variations(product):
                row = bounds_row(product, markets, settings) | {"variation": name, "kind": kind}
                turns = row["verdict"] != verdict if verdict and row["verdict"] else None
                rows.append(row | {"turns": turns if markets.by_zone else False})
        return rows

    def distances(self) -> list[Row]:
        return [
            row | {"product": product}
            for product in self._products
            for row in _distances(self._evidence.product(product), self._study.verdict)
        ]

    def _variations(
        self, product: str
    ) -> Iterator[tuple[str, str, ProductFigures, VerdictSettings]]:
        """Each one's name, kind, figures and thresholds."""
        settings, asked = self._study.verdict, self._study.robustness.variations
        for name, varied in self.varied.items():
            yield name, "override", varied.product(product), settings
        periods = self._evidence.case.settings.periods
        for period in periods if PERIODS in asked and len(periods) > 1 else ():
            markets = self._without(period.name, product)
            yield f"without_{period.name}", "period", markets, settings
        markets = self._evidence.product(product)
        for name in (field.name for field in fields(VerdictSettings) if THRESHOLDS in asked):
            for word, factor in (("half", 0.5), ("double", 2.0)):
                moved = replace(settings, **{name: factor * getattr(settings, name)})
                yield f"{word}_{name}", "threshold", markets, moved
        if self._study.robustness.binary_runs:
            binary = Evidence(self._evidence.case)
            binary.rsi3_shares = self._evidence.rsi3_shares
            binary.found = {one.period.name: one.binary_figures for one in self._periods}
            yield "binary_commitment", "commitment", binary.product(product), settings

    def _without(self, period: str, product: str) -> ProductFigures:
        """Leave a period out. Test 1 loses its hours too, or has its year rebuilt without them."""
        own, markets = self._evidence, self._evidence.product(product, without=period)
        hourly = own.concentration_without(period).filter(product=product)
        shares = rsi3_shares(own.case, hourly, tuple(range(24)), period)
        by_zone = {
            zone: replace(one, rsi3_share=shares.get((product, zone)))
            for zone, one in markets.by_zone.items()
        }
        return replace(markets, by_zone=by_zone)

    def _evidence_of(self, case: Case) -> Evidence:
        own = self._evidence
        if _differ_only_in(own.case, case, {}):
            return own
        varied = Evidence(case, self._study.blocks)
        if _differ_only_in(own.case, case, _PRICES):
            varied.add_test_1(own.test_1)
        else:
            varied.add_test_1(nameplate_tables(case))
        return varied


def _still_optimal(period: PeriodStudy, varied: Case) -> Solved:
    """Pick the scenario's runs that hold under other owners, or other shortage prices.

    Those withhold the same units as before, and pay no shortage price that has changed.
    """
    before, after = (
        dict(case.unit_groups().sort("unit").group_by("firm").agg("unit").rows())
        for case in (period.case, varied)
    )
    lowest = math.inf
    if not period.case["products"].equals(varied["products"]):
        lowest = float(Arrays(varied, period.period).shortage_prices.min())

    def holds(run: Run, record: Record) -> bool:
        is_same = all(before[firm] == after.get(firm) for firm in _firms_in(run, record))
        return is_same and bool(record.get("least_shortage_price", math.inf) <= lowest)

    base = period.base
    if not base or base["failure"].any() or base["least_shortage_price"] > lowest:
        return {}
    return {run: record for run, record in period.solved.items() if record and holds(run, record)}


def _firms_in(run: Run, record: Record) -> Iterable[str]:
    match run:
        case CostRun(Withhold(firm=firm)):
            return (firm,)
        case CostRun(WithholdTogether(firms=firms)):
            return firms
        case EfficiencyRun():
            return record["rents"]["firm"]
    return ()


def robustness_of(rows: Sequence[Row], product: str) -> tuple[bool | None, str | None]:
    """Say if a verdict is robust, and what turns it. None if nothing was tried, or one is open."""
    own = [row for row in rows if row["product"] == product]
    turned_by = [row["variation"] for row in own if row["turns"]]
    is_open = not own or any(row["turns"] is None for row in own)
    robust = False if turned_by else None if is_open else True
    return robust, " | ".join(turned_by) or None


def _distances(markets: ProductFigures, settings: VerdictSettings) -> Iterator[Row]:
    """Each threshold, the figure held against it, and whether moving it there turns the verdict."""
    figures = markets.deciding(settings)
    worth = figures.energy_price.times(figures.required_mwh)
    values: Mapping[str, float | None] = {
        "rsi3_hours_share": figures.rsi3_share,
        "rppmt": figures.rppmt.value if figures.cost.high else None,
        "materiality": figures.rent.over(worth).value,
        "indispensable_hours_share": figures.indispensable_share.value,
    }
    for name, value in values.items():
        row: Row = {"threshold": name, "setting": getattr(settings, name)}
        if value is not None and value < math.inf:
            either_side = {
                markets.verdict(replace(settings, **{name: at})) for at in (value, value / 2)
            }
            turns = either_side == {"ruled_out", "not_ruled_out"}
            row |= {
                "value": value,
                "distance": value - row["setting"],
                "turns_at": value if turns else None,
            }
        yield row


def _differ_only_in(first: Case, second: Case, columns: Mapping[str, Sequence[str]]) -> bool:
    def kept(case: Case, name: str) -> pl.DataFrame:
        return case[name].drop(columns.get(name, ()))

    tables = (name for name in first.tables if kept(first, name).width)
    return all(kept(first, name).equals(kept(second, name)) for name in tables)
