"""The tests of price caps: their hours, firm, ladder and sums, and a gain solved again."""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from sscc_competition.audit import cold
from sscc_competition.audit.concentration import Span, supply_by_owner
from sscc_competition.audit.inputs import Inputs
from sscc_competition.audit.log import AuditLog, Row
from sscc_competition.audit.stored import Tables, tables_of
from sscc_competition.audit.verdicts import mean_energy_price
from sscc_competition.case.names import quoted
from sscc_competition.case.study_file import Study
from sscc_competition.errors import SolveError
from sscc_competition.model.penalties import shortage_columns
from sscc_competition.results.results import Results

_TOPIC = "price caps"
_UNDERCUT = 1e-3


def check_cap_tests(
    log: AuditLog, study: Study, periods: Sequence[Inputs], tables: Tables, is_tested: bool
) -> None:
    """Work out `cap_tests` again from the verdicts, the rents and each period's gains."""
    log, stored = log.on(_TOPIC), tables("cap_tests")
    auctioned = tables("verdicts").filter(pl.col("recommendation").is_in(["auction", "by_block"]))
    is_tested &= tables("costs").height == len(periods)
    products = auctioned["product"] if is_tested else ()
    rows = [row for product in products for row in _rungs(study, periods, tables, product)]
    expected = pl.DataFrame(rows, stored.drop("scenario").schema)
    log.table("cap_tests", stored, expected, ["product", "cap"], 1e-6)

    key, labels = ["period", "product", "firm", "cap"], expected["product", "firm", "cap"]
    due = tables("costs").select("period").join(labels, how="cross")
    run = pl.format('"{}" offers {} at each price cap', "firm", "product")
    due = due.with_columns(run=run).join(tables("failures"), ["period", "run"], "anti")
    log.table("cap_gains", tables("cap_gains"), due.select(key), key)
    log.rows("cap_gains", tables("cap_gains"), key, pl.col("gain") >= 0, "the gain is negative")


def _auctioned(study: Study, tables: Tables, product: str) -> tuple[list[str], list[int]]:
    """List the blocks to auction, unless all are, and their clock hours."""
    if "by_block" not in tables("verdicts").filter(product=product)["recommendation"]:
        return [], list(range(24))
    passed = tables("block_verdicts").filter(product=product, verdict="not_ruled_out")["block"]
    blocks = [name for name in study.blocks if name in passed]
    return blocks, [hour for name in blocks for hour in study.blocks[name]]


def _rungs(study: Study, periods: Sequence[Inputs], tables: Tables, product: str) -> Iterator[Row]:
    blocks, hours = _auctioned(study, tables, product)
    weights = {one.period.name: float(one.period.weight) for one in periods}
    weight = pl.col("period").replace_strict(weights, return_dtype=pl.Float64)
    rents = tables("rents_by_hour").filter(pl.col("time").dt.hour().is_in(hours), product=product)
    rents = rents.group_by("firm").agg(rent=pl.col("pivotal_rent").dot(weight).round(4))
    if rents.is_empty():
        return
    firm = rents.sort(-pl.col("rent"), "firm")["firm"][0]

    system, zones, wears, counted = 0.0, 0.0, set(), []
    for inputs in periods:
        inside = np.isin(inputs.times.dt.hour(), hours) * inputs.period.weight
        needs = {z: mw for (name, z), mw in inputs.requirements.items() if name == product}
        system += sum(mw @ inside for zone, mw in needs.items() if not zone)
        zones += sum(mw @ inside for zone, mw in needs.items() if zone)
        counted.append(inside * (sum(needs.values()) > 0))
        cost, spinning, offline = (
            inputs.hourly("capabilities", column, inputs.capabilities(product))
            for column in ("cost", "spinning_mw", "offline_mw")
        )
        wears.update(cost[(cost > 0) & (spinning + offline > 0) & (counted[-1] > 0)].tolist())
    floor = study.verdict.materiality * mean_energy_price(periods, tables).low * max(system, zones)
    low, high = min(wears, default=0.0), max(wears, default=0.0)
    default = {round(cap, 9) for cap in (1.25 * low, 2 * low, high, 2 * high, 5 * high) if cap}
    caps = sorted(set(study.remedies.caps) or default)

    def supply(cap: float) -> float:
        found = (supply_by_owner(Span(one), product, "", "", one.firms, cap)[1] for one in periods)
        return sum((mw @ own).sum() for mw, own in zip(found, counted, strict=True))

    gains = tables("cap_gains").filter(product=product)
    is_known, whole = gains["period"].n_unique() == len(periods), supply(np.inf)
    sums = [gains.filter(cap=cap).select(pl.col("gain").dot(weight)).item() or 0.0 for cap in caps]
    best = {cap: max(sums[: rung + 1]) for rung, cap in enumerate(caps)}
    within = [cap for cap in caps if best[cap] <= floor * (1 + 1e-9)]
    for cap, gain in zip(caps, sums, strict=True):
        found = {"gain": gain, "best_gain": best[cap], "material": cap not in within}
        found["supported"] = cap in within[-1:]
        yield (found if is_known else {}) | {
            "product": product,
            "firm": firm,
            "cap": cap,
            "materiality_floor": floor,
            "wear_above_share": 1 - supply(cap) / whole if whole else None,
            "blocks": " | ".join(blocks) or None,
        }


def draw_gains(log: AuditLog, results: Results, size: int, seed: int) -> list[Row]:
    """Draw rows of `cap_gains` to solve again, those with a gain first."""
    rows = results["cap_gains"].to_dicts()
    random.Random(seed).shuffle(rows)
    if len(rows) > size:
        log.leave_out(
            f"{len(rows) - size} of the {len(rows)} gains in cap_gains.csv are the study's own. "
            "A larger --sample solves more of them."
        )
    return sorted(rows, key=lambda row: not row["gain"])[:size]


def check_gain(log: AuditLog, results: Results, row: Row) -> None:
    """Clear one rung cold, with no more shortage or shedding than the base run had."""
    scenario, period, product, cap = (row[n] for n in ("scenario", "period", "product", "cap"))
    log, what = (
        log.on(_TOPIC).at(scenario, period),
        f"{quoted(row['firm'])} at {cap:g} in {product}",
    )
    hours = _auctioned(results.study, tables_of(results, scenario=scenario), product)[1]
    case, found = results.case(scenario), 0.0
    try:
        model, steps = cold.rebuilt_in_steps(case, period, results.schedule(scenario, period))
        offers, columns = model.offers, model.variables["award"].columns
        is_raised = ((offers.firm == row["firm"]) & (offers.product == product))[:, None]
        is_raised = is_raised & np.isin(model.period.times().dt.hour(), hours) & (columns >= 0)
        markup, is_short = np.zeros((2, len(model.program.cost)))
        markup[columns[is_raised]] = ((cap - offers.wear).clip(min=0) * offers.payable)[is_raised]
        is_short[np.append(shortage_columns(model), model.columns("shed"))] = 1
        for step in steps:
            program, own = step.model.program, markup[step.columns]
            upper = np.where(is_short[step.columns], cold.solve_whole(program), program.upper)
            raised = replace(
                program, cost=program.cost + (1 - _UNDERCUT) * own, upper=upper.clip(program.lower)
            )
            found += float(own @ cold.solve_whole(raised))
    except (SolveError, LookupError) as error:
        log.require(False, f"{what} could not be solved again: {error}")
        return
    message = (
        f"{what} gains {found:.10g} when solved cold, but cap_gains.csv says {row['gain']:.10g}."
    )
    log.require(abs(found - row["gain"]) <= 1e-3 * (1 + found), message)
