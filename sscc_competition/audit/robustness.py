"""The verdict under each variation and threshold, joint and binary rents, and a screen's bounds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace

import numpy as np
import polars as pl

from sscc_competition.audit.log import AuditLog, Row
from sscc_competition.audit.stored import MARKET, Schedule, Tables, money_slack, with_zones
from sscc_competition.audit.verdicts import MarketFigures, Markets, ProductFigures
from sscc_competition.case.study_file import Study
from sscc_competition.case.study_settings import PERIODS, THRESHOLDS, VerdictSettings

_KEY = ("product", "variation")
# The study ranks awards to the nearest kWh.
_RANKED_MWH = 2e-3


def check_robustness(
    log: AuditLog,
    study: Study,
    markets: type[Markets],
    tables: Tables,
    decided: Mapping[str, ProductFigures],
) -> None:
    """Check each variation's verdict. `decided` is empty where robustness was not tried."""
    log, limits, rows, summaries = log.on("robustness"), study.verdict, [], []
    varied = _variations(study, log.scenario, markets, tables, decided) if decided else ()
    for product, name, kind, figures, thresholds in varied:
        row: Row = {"product": product, "variation": name, "kind": kind}
        if figures is None:
            rows.append(row | {"verdict": "not_applicable", "turns": False})
            continue
        before, after = decided[product].verdict(limits), figures.verdict(thresholds)
        turns = after != before if before and after else None
        rows.append(row | laid_out(figures, thresholds) | {"turns": turns})
    log.expect("robustness", tables("robustness"), rows, *_KEY)
    for product in tables("verdicts")["product"]:
        own = {row["variation"]: row["turns"] for row in rows if row["product"] == product}
        turned_by = " | ".join(str(name) for name, turns in own.items() if turns) or None
        robust = False if turned_by else True if set(own.values()) == {False} else None
        summaries.append({"product": product, "robust": robust, "turned_by": turned_by})
    log.expect("verdicts", tables("verdicts"), summaries, "product")
    distances = [
        {"product": product} | row
        for product, figures in decided.items()
        for row in _distances(figures, limits)
    ]
    log.expect("thresholds", tables("thresholds"), distances, "product", "threshold")


def check_bounds(
    log: AuditLog, tables: Tables, decided: Mapping[str, ProductFigures], limits: VerdictSettings
) -> None:
    rows = [
        {"product": name} | laid_out(one.deciding(limits)[1], limits)
        for name, one in decided.items()
    ]
    log.on("verdicts").expect("bounds", tables("bounds"), rows, "product")


def _variations(
    study: Study,
    scenario: str,
    markets: type[Markets],
    tables: Tables,
    decided: Mapping[str, ProductFigures],
) -> Iterator[tuple[str, str, str, MarketFigures | None, VerdictSettings]]:
    """Yield each product and variation, with its kind, deciding figures and thresholds."""
    limits, asked, case = study.verdict, study.robustness.variations, study.cases[scenario]
    stored = {(row["product"], row["variation"]): row for row in tables("robustness").to_dicts()}

    def proven(product: str, name: str, figures: ProductFigures | None) -> MarketFigures | None:
        row = stored.get((product, name))
        return figures.from_bounds(row, limits) if figures and row else None

    for name, varied in study.varied_cases(scenario).items():
        changed = markets(varied)
        for product in decided:
            figures = changed.figures(tables, product, is_varied=True)
            yield product, name, "override", proven(product, name, figures), limits
    periods = case.settings.periods
    for period in periods if PERIODS in asked and len(periods) > 1 else ():
        rest = markets(case, without=period.name)
        for product in decided:
            figures = rest.figures(tables, product, is_varied=True)
            deciding = figures.deciding(limits)[1] if figures else None
            yield product, f"without_{period.name}", "period", deciding, limits
    for product, own in decided.items():
        for name, setting in asdict(limits).items() if THRESHOLDS in asked else ():
            for word, value in (("half", setting / 2), ("double", setting * 2)):
                moved = replace(limits, **{name: value})
                yield product, f"{word}_{name}", "threshold", own.deciding(moved)[1], moved
        if study.robustness.binary_runs:
            name = "binary_commitment"
            yield product, name, "commitment", proven(product, name, own), limits


def laid_out(figures: MarketFigures, limits: VerdictSettings) -> Row:
    """Lay out a verdict with its bounds, which are all blank where no run says anything."""
    row: Row = {"verdict": figures.verdict(limits), "rsi3_hours_share": figures.rsi3_share}
    has_run = {figures.rent, figures.cost} != {(0, math.inf)} or figures.share.low
    for name, sides in (*figures.bounds(limits).items(), ("net_rppmt", figures.rppmt())):
        for side, value in zip(("low", "high"), sides, strict=True):
            row[f"{name}_{side}"] = value if has_run and value != math.inf else None
    return row


def _distances(product: ProductFigures, limits: VerdictSettings) -> Iterator[Row]:
    figures = product.deciding(limits)[1]
    rent, worth, (low, high) = figures.rent.exact, figures.worth.exact, figures.rppmt()
    values = {
        "rsi3_hours_share": figures.rsi3_share,
        "rppmt": low if low == high else None,
        "materiality": rent / worth if rent and worth else 0.0 if rent == 0 else None,
        "indispensable_hours_share": figures.share.exact,
    }
    for name, setting in asdict(limits).items():
        row: Row = {"threshold": name, "setting": setting, "value": (value := values[name])}
        row |= {"distance": None if value is None else value - setting, "turns_at": None}
        if value:
            sides = [replace(limits, **{name: value * side}) for side in (0.999, 1.001)]
            if [product.verdict(one) for one in sides] == ["ruled_out", "not_ruled_out"]:
                row["turns_at"] = value
        yield row


def check_joint_rents(log: AuditLog, run: Schedule, tables: Tables, main_firms: int) -> None:
    """Check that the firms are the main ones, and that no single product has more rent."""
    log, slack = log.on("robustness"), money_slack(tables("costs"))
    for direction in ("up", "down"):
        held = sum(
            (one.total.sum(axis=1) for one in run.awards if one.side == direction),
            np.zeros(len(run.inputs.units)),
        )
        awards = pl.DataFrame({"firm": list(run.inputs.firms), "held": held}).group_by("firm").sum()
        largest = awards.filter(pl.col("held").round(3) > 0)["held"].top_k(main_firms)
        stored = tables("joint_rents").filter(direction=direction)
        message = f"joint_rents.csv does not have a row for each main firm in {direction} reserve."
        log.require(stored.height == stored["firm"].n_unique() == largest.len(), message)
        alone = tables("rents").filter(pl.col("product").is_in(run.inputs.products_of(direction)))
        alone = alone.group_by("firm").agg(alone=pl.max("pivotal_rent"))
        rows = stored.join(awards, "firm", "left").join(alone, "firm", "left")
        is_main = pl.col("held").fill_null(-1) + _RANKED_MWH >= (largest.min() or np.inf)
        for holds, why in (
            (is_main, "it is not a main firm"),
            (pl.col("pivotal_rent") >= pl.col("alone") - slack, "one product alone has more rent"),
        ):
            log.rows("joint_rents", rows, ["direction", "firm"], holds, why)


def check_binary_rents(log: AuditLog, tables: Tables, gap: float) -> None:
    log, stored, key = log.on("robustness"), tables("binary_rents"), [*MARKET, "firm"]
    relaxed = with_zones(tables, "rents").select(*key, relaxed_rent="pivotal_rent")
    log.table("binary_rents", stored, relaxed.join(stored, key, "semi", nulls_equal=True), key)
    holds = pl.col("pivotal_rent_low").is_between(0, "pivotal_rent_high")
    holds &= pl.col("gap").is_between(0, gap + 1e-6)
    log.rows("binary_rents", stored, key, holds, "its bounds or its gap cannot be")
