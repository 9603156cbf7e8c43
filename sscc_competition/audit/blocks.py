"""The verdict on each block of hours, the bounds and firms behind it, and the recommendation."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np
import polars as pl

from sscc_competition.audit.concentration import hourly_rsi3, share_below_1
from sscc_competition.audit.inputs import Inputs
from sscc_competition.audit.log import AuditLog, Row
from sscc_competition.audit.robustness import laid_out
from sscc_competition.audit.stored import Tables, in_market, money_slack, with_zones
from sscc_competition.audit.verdicts import (
    MECHANISMS,
    MarketFigures,
    Markets,
    ProductFigures,
    Range,
    mean_energy_price,
)
from sscc_competition.case.study_file import Study
from sscc_competition.case.study_settings import PERIODS, THRESHOLDS, VerdictSettings

_KEY = ("product", "block")
_RUN = ["period", "product", "zone", "block", "firm"]
_RENT = ("net_market_power_rent_low", "net_market_power_rent_high")


class BlockMarkets:
    """The blocks of some `markets`, with Test 1 worked out again if the study ran it."""

    def __init__(self, markets: Markets, study: Study, has_test_1: bool) -> None:
        self._markets, self._study, self._has_test_1 = markets, study, has_test_1
        self._hourly: dict[str, pl.DataFrame] = {}

    def alone(self, product: str, block: str) -> ProductFigures | None:
        """Give a block's markets with what Test 1 says of them. None if it has no requirement."""
        periods, year = (
            self._required(spans, product, block)
            for spans in (self._markets.periods, self._markets.year)
        )
        sizes = periods | year if year.keys() - periods.keys() else periods
        sizes = dict(sorted(sizes.items(), key=lambda one: (one[0] != "", -one[1], one[0])))
        markets = {zone: MarketFigures(self._rsi3_share(product, zone, block)) for zone in sizes}
        return ProductFigures(markets, sizes) if sizes else None

    def figures(
        self, tables: Tables, product: str, block: str, screened: Range | None
    ) -> ProductFigures | None:
        """Add the sums of `block_runs`. A screen stores no prices, so its mean price is given."""
        if not (found := self.alone(product, block)):
            return None
        price = screened or mean_energy_price(self._markets.periods, tables)
        markets = {}
        for zone, one in found.markets.items():
            runs = tables("block_runs").filter(in_market(product, zone), block=block)
            markets[zone] = self._summed(one, runs, price, product, zone, block)
        return replace(found, markets=markets)

    def _summed(
        self, one: MarketFigures, runs: pl.DataFrame, price: Range, product: str, *where: str
    ) -> MarketFigures:
        rent, cost, hours, mwh = np.zeros(2), np.zeros(2), 0.0, 0.0
        by_firm: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
        for inputs in self._markets.periods:
            weight, mw = inputs.period.weight, self._mw(inputs, product, *where)
            if not (needed := np.count_nonzero(mw)):
                continue
            hours, mwh = hours + weight * needed, mwh + weight * float(mw.sum())
            own = {row["firm"]: row for row in runs.filter(period=inputs.period.name).to_dicts()}
            if None not in own:
                rent[1] = cost[1] = math.inf
                by_firm[""][1] += weight * needed
                continue
            cost += weight * _sides(own.pop(None), "net")
            for firm, row in own.items():
                rent += weight * _sides(row, "net")
                by_firm[firm] += weight * _sides(row, "indispensable_hours")
        if not hours:
            return one
        share = np.max([np.zeros(2), *by_firm.values()], axis=0) / hours
        shares = {firm: float(some[0] / hours) for firm, some in by_firm.items()}
        rents, costs, most = (Range(*map(float, some)) for some in (rent, cost, share))
        return MarketFigures(one.rsi3_share, rents, costs, most, price.scaled(mwh), mwh, shares)

    def _mw(self, inputs: Inputs, product: str, zone: str, block: str) -> np.ndarray:
        is_inside = inputs.times.dt.hour().is_in(self._study.blocks[block]).to_numpy()
        return inputs.required_mw(product, zone) * is_inside

    def _required(self, spans: list[Inputs], product: str, block: str) -> dict[str, float]:
        mwh: dict[str, float] = defaultdict(float)
        for inputs in spans:
            for name, zone in inputs.requirements:
                if name == product and (mw := self._mw(inputs, name, zone, block)).any():
                    mwh[zone] += float(mw.sum()) * inputs.period.weight
        return dict(mwh)

    def _rsi3_share(self, product: str, zone: str, block: str) -> float | None:
        if not self._has_test_1:
            return None
        if product not in self._hourly:
            self._hourly[product] = hourly_rsi3(self._markets.of_test_1, product)
        is_inside = pl.col("time").dt.hour().is_in(self._study.blocks[block])
        return share_below_1(self._hourly[product].filter(is_inside), zone)


def check_blocks(
    log: AuditLog, study: Study, markets: Markets, tables: Tables, is_varied: bool
) -> None:
    log, limits = log.on("verdicts"), study.verdict
    _check_runs(log, tables)
    blocks = BlockMarkets(markets, study, not tables("concentration").is_empty())
    screened = _screened_price(tables, limits)
    rows, firms, decided = [], list[Row](), {}
    for product in tables("verdicts")["product"]:
        for block, hours in study.blocks.items():
            row: Row = {"product": product, "block": block, "verdict": "not_applicable"}
            if figures := blocks.figures(tables, product, block, screened):
                zone, one = figures.deciding(limits)
                ruling = [name for name, holds in one.criteria(limits).items() if holds]
                most = [f for f, s in one.shares.items() if s > one.share.low * (1 - 1e-12)]
                row |= laid_out(one, limits) | {
                    "ruled_out_by": " | ".join(ruling) or None,
                    "deciding_zone": zone or None,
                    "required_mwh": one.required_mwh,
                    "indispensable_firm": min(most, default=None),
                }
                decided[product, block] = row["verdict"]
                firms += _firms(markets, tables, row, hours)
            rows.append(row)
    log.expect("block_verdicts", tables("block_verdicts"), rows, *_KEY)
    log.expect("block_firms", tables("block_firms"), firms, *_KEY, "firm")
    recommended = []
    for product, verdict in tables("verdicts")["product", "verdict"].rows():
        own = {found for (name, _), found in decided.items() if name == product}
        whole = "ruled_out" if own == {"ruled_out"} else None if None in own else verdict
        advice = (
            "by_block" if own >= {"ruled_out", "not_ruled_out"} else MECHANISMS.get(whole or "")
        )
        recommended.append(
            {"product": product, "recommendation": advice if advice != "none" else None}
        )
    log.expect("verdicts", tables("verdicts"), recommended, "product")
    _check_robustness(log.on("robustness"), study, blocks, tables, decided if is_varied else {})


def _check_runs(log: AuditLog, tables: Tables) -> None:
    """Work out each run's net figure again, and hold the run against the whole day's."""
    runs, key = tables("block_runs"), ["period", "product", "zone"]
    change, failures, slack = pl.col("cost_change_high"), pl.col("failure_change"), _slack(tables)
    is_firm, is_solved = pl.col("firm").is_not_null(), pl.col("solved")
    efficiency, low, high = pl.col("efficiency_rent"), pl.col("net_low"), pl.col("net_high")
    rent = (change - failures.fill_null(0) - efficiency.fill_null(0)).clip(0)
    is_exact = is_solved & (~is_firm | efficiency.is_not_null())
    saved = (failures.fill_null(0) - change).clip(0)
    least = pl.when(is_exact).then(high).when(is_firm).then(0.0).otherwise(saved.fill_null(0))
    most = pl.when(is_firm).then(rent).when(is_solved).then(saved)
    hours = pl.col("indispensable_hours_low"), pl.col("indispensable_hours_high")
    whole = pl.concat(
        [
            with_zones(tables, "rents").select(*key, "firm", all_day="pivotal_rent"),
            with_zones(tables, "indices").select(*key, all_day=-pl.col("product_cost")),
        ],
        how="diagonal",
    )
    runs = runs.join(whole, [*key, "firm"], "left", nulls_equal=True)
    ends = pl.min_horizontal("all_day", 0) - slack, pl.max_horizontal("all_day", 0) + slack
    for holds, why in (
        (
            (abs(high - most) <= slack).fill_null(high.is_null() & most.is_null()),
            "net_high is wrong",
        ),
        ((low <= least + slack) & ((low >= least - slack) | ~is_exact), "net_low is wrong"),
        (change.is_between(*ends) | pl.col("all_day").is_null(), "it exceeds the whole day's"),
        (efficiency.is_between(-slack, change + slack), "its efficiency rent cannot be"),
        (hours[0] == pl.when(is_solved).then(hours[1]).otherwise(0), "its hours cannot be"),
    ):
        log.rows("block_runs", runs, _RUN, holds, why)
    earners = whole.filter(is_firm, pl.col("all_day") > slack)
    due = runs.filter(~is_firm).select(*key, "block").join(earners, key, nulls_equal=True)
    missing = due.join(runs, _RUN, "anti", nulls_equal=True)
    log.rows("block_runs", missing, _RUN, ~is_firm, "this firm has a rent, and no row")


def _firms(markets: Markets, tables: Tables, row: Row, hours: tuple[int, ...]) -> Iterator[Row]:
    market = in_market(row["product"], row["deciding_zone"])
    failing = tables("pivotal_hours").filter(market, pl.col("time").dt.hour().is_in(hours))
    cells = failing.filter(test="rsi3").unique("time")["firms"].drop_nulls()
    counts = Counter(firm for cell in cells for firm in cell.split(" | "))
    weights = {inputs.period.name: inputs.period.weight for inputs in markets.periods}
    runs = tables("block_runs").filter(market, block=row["block"])
    rents: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for run in runs.drop_nulls("firm").to_dicts():
        rents[run["firm"]] += weights[run["period"]] * _sides(run, "net")
    for firm in {*counts, *(firm for firm, rent in rents.items() if rent[1])}:
        sides = [float(side) if runs.height and side < math.inf else None for side in rents[firm]]
        count = counts[firm] if tables("concentration").height else None
        labels = {name: row[name] for name in _KEY} | {"firm": firm, "pivotal_hours": count}
        yield labels | dict(zip(_RENT, sides, strict=True))


def _check_robustness(
    log: AuditLog,
    study: Study,
    blocks: BlockMarkets,
    tables: Tables,
    decided: dict[tuple[str, str], str | None],
) -> None:
    limits, rows = study.verdict, []
    stored = {
        (row["product"], row["block"], row["variation"]): row
        for row in tables("block_robustness").to_dicts()
    }
    for name, kind, varied, moved in _variations(study, log.scenario, blocks) if decided else ():
        for (product, block), before in decided.items():
            row: Row = {"product": product, "block": block, "variation": name, "kind": kind}
            if kind == "override":
                alone, said = varied.alone(product, block), stored.get((product, block, name))
                one = alone.from_bounds(said, limits) if alone and said else None
            else:
                figures = varied.figures(tables, product, block, None)
                one = figures.deciding(moved)[1] if figures else None
            after = one.verdict(moved) if one else None
            row["turns"] = (after != before if before and after else None) if one else False
            rows.append(row | (laid_out(one, moved) if one else {"verdict": "not_applicable"}))
    log.expect("block_robustness", tables("block_robustness"), rows, *_KEY, "variation")
    summaries = []
    for labels in tables("block_verdicts").select(_KEY).to_dicts():
        own = {row["variation"]: row["turns"] for row in rows if labels.items() <= row.items()}
        turned_by = " | ".join(name for name, turns in own.items() if turns) or None
        robust = False if turned_by else True if set(own.values()) == {False} else None
        summaries.append(labels | {"robust": robust, "turned_by": turned_by})
    log.expect("block_verdicts", tables("block_verdicts"), summaries, *_KEY)


def _variations(
    study: Study, scenario: str, own: BlockMarkets
) -> Iterator[tuple[str, str, BlockMarkets, VerdictSettings]]:
    limits, asked, case = study.verdict, study.robustness.variations, study.cases[scenario]
    for name, varied in study.varied_cases(scenario).items():
        yield name, "override", BlockMarkets(Markets(varied), study, True), limits
    periods = case.settings.periods
    for name in (one.name for one in periods if PERIODS in asked and len(periods) > 1):
        yield f"without_{name}", "period", BlockMarkets(Markets(case, name), study, True), limits
    for name, setting in asdict(limits).items() if THRESHOLDS in asked else ():
        for word, value in (("half", setting / 2), ("double", setting * 2)):
            yield f"{word}_{name}", "threshold", own, replace(limits, **{name: value})


def _screened_price(tables: Tables, limits: VerdictSettings) -> Range | None:
    """Take a screen's mean energy price from one block's floor. The others must then agree."""
    floors = tables("block_verdicts").drop_nulls("materiality_floor_high")
    if tables("bounds").is_empty() or floors.is_empty() or not limits.materiality:
        return None
    price = floors["materiality_floor_high"][0] / floors["required_mwh"][0] / limits.materiality
    return Range(price, price)


def _slack(tables: Tables) -> float:
    """A screen stores no costs by which to size the noise, so one unit of money is allowed."""
    return money_slack(tables("costs")) if tables("costs").height else 1.0


def _sides(row: Row, name: str) -> np.ndarray:
    high = row[f"{name}_high"]
    return np.array([row[f"{name}_low"] or 0.0, math.inf if high is None else high])
