"""A sample of a study's runs, each solved cold and held against what the files say of it."""

from __future__ import annotations

import random
import sys
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import polars as pl

from sscc_competition.audit import cold
from sscc_competition.audit.editions import changed_rules
from sscc_competition.audit.efficiency import stored_prices
from sscc_competition.audit.inputs import Inputs, positions
from sscc_competition.audit.log import SLACK, AuditLog, Numbers
from sscc_competition.audit.rents import INDISPENSABLE_SHARE, Failures
from sscc_competition.audit.side_constraints import in_force, over_their_spans
from sscc_competition.audit.stored import (
    Schedule,
    Tables,
    in_market,
    money_slack,
    tables_of,
    with_zones,
)
from sscc_competition.case.case import Case
from sscc_competition.case.names import quoted
from sscc_competition.errors import SolveError
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.results.results import Results

# Two solvers may spread a failure differently by this much.
_SPREAD_MW = 1e-2


@dataclass(frozen=True)
class Claim:
    """A run, and what the files say that it costs beyond the base run.

    `of_failures` is the part of `change` that net figures leave out. With no product or direction,
    it is the base run. A block's run with no `of_failures` was not made, and `change` bounds it.
    """

    scenario: str
    period: str
    change: float = 0.0
    of_failures: float | None = None
    product: str = ""
    zone: str = ""
    firm: str = ""
    direction: str = ""
    block: str = ""

    def __str__(self) -> str:
        if self.direction:
            return f"{quoted(self.firm)} withheld from all {self.direction} reserve"
        if not self.product:
            return "the base run"
        what = f"{quoted(self.firm)} withheld from" if self.firm else "no requirement of"
        places = (("zone", self.zone), ("block", self.block))
        return f"{what} {self.product}" + "".join(f" in {k} {quoted(v)}" for k, v in places if v)


def draw_sample(results: Results, size: int, seed: int) -> list[Claim]:
    """Draw in turn: a withheld firm, a zeroed requirement, a block, a base run, a joint rent.

    A period whose equations have changed since the results' edition has none.
    """
    if results.provenance["settings"]["gap"] is not None:
        return []
    run, market = ("scenario", "period"), ("product", pl.col("zone").fill_null(""))
    rents = with_zones(results.__getitem__, "rents").filter(pl.col("award_mwh") > 0)
    indices = with_zones(results.__getitem__, "indices")
    indices = indices.filter(pl.col("period") != "all", pl.col("note").ne_missing("no_requirement"))
    rises = ("pivotal_rent", "penalty_deduction")
    joint = results["joint_rents"].with_columns(product=pl.lit(""), zone=pl.lit(""))
    blocks = results["block_runs"].with_columns(pl.col("firm").fill_null(""), direction=pl.lit(""))
    kinds = (
        rents.select(*run, *rises, *market, "firm"),
        indices.select(*run, -pl.col("product_cost", "failure_cost_saved"), *market),
        blocks.select(
            *run, "cost_change_high", "failure_change", *market, "firm", "direction", "block"
        ),
        results["costs"].select(*run, change=0.0),
        joint.select(*run, *rises, *market, "firm", "direction"),
    )
    same = {one for one in results["costs"].select(run).rows() if not changed_rules(results, *one)}
    pools = [[r for r in kind.rows() if r[:2] in same and r[2] is not None] for kind in kinds]
    rng = random.Random(seed)
    shuffled = [rng.sample(pool, len(pool)) for pool in pools]
    # A rent of zero is the least likely to have decided anything.
    shuffled[0].sort(key=lambda row: not row[2])
    shuffled[2].sort(key=lambda row: -abs(row[2]) if row[3] is not None else 0)
    return [Claim(*row) for turn in zip_longest(*shuffled) for row in turn if row][:size]


def leave_out_unsolved(log: AuditLog, results: Results, solved: int) -> None:
    """Say which costs rest on the study's own solves."""
    if rest := len(draw_sample(results, sys.maxsize, 0)) - solved:
        none = "" if solved else "No run was solved again. "
        log.leave_out(
            f"{none}The costs of {rest} of {rest + solved} runs, and so their pivotal rents, "
            "net figures and indispensable hours, are the study's own where no other figure "
            "settles them. A larger --sample solves more of them."
        )
    if results.provenance["settings"]["gap"] is not None:
        log.leave_out("No run was solved again, because a binary dispatch has no single cost.")
    for scenario, period, lost in results["costs"]["scenario", "period", "losses_mwh"].rows():
        if rules := changed_rules(results, scenario, period):
            log.leave_out(
                f"{log.at(scenario, period).place}: no run or efficiency rent was solved again, "
                f"because edition {results.edition} had other equations for {rules}."
            )
        if lost:
            log.leave_out("The reference flows of losses are taken as they were stored.")
        if results.case(scenario).settings.horizon:
            log.leave_out(
                "The prices at each step's end are taken as they were stored, if the schedule is "
                "optimal at them. No window of the base run was solved again."
            )
        if results.case(scenario).period(period).lookahead_hours:
            log.leave_out(
                "The hours of look-ahead are not stored. Reservoirs' end volumes were not checked, "
                "and other limits that reach those hours only as far as the hours studied allow."
            )
    if failed := results["failures"].height:
        log.leave_out(f"Runs that had failed, and left nothing to audit: {failed} (failures.csv).")


def check_claim(log: AuditLog, results: Results, claim: Claim) -> None:
    """Solve one run cold, and compare its cost and its failures with what the files say."""
    log, case = log.on("cold solves").at(claim.scenario, claim.period), results.case(claim.scenario)
    tables = tables_of(results, scenario=claim.scenario, period=claim.period)
    slack = money_slack(tables("costs")) + 1e-8 * abs(claim.change)

    def compare(what: str, found: float, stored: float, slack: float) -> None:
        message = (
            f"{claim} {what} {found:.12g} when solved cold, but the files imply {stored:.12g}, "
            f"a difference of {found - stored:.6g}."
        )
        log.require(abs(found - stored) <= slack, message)

    stored, run = results.schedule(claim.scenario, claim.period), None
    try:
        model, steps = cold.rebuilt_in_steps(_edited(case, claim), claim.period, stored)
        if claim.block:
            hours = results.study.blocks[claim.block]
            steps = cold.in_block(model, steps, hours, claim.product, claim.zone, claim.firm)
        if claim.of_failures is None:
            values = cold.solve_steps(steps)
        else:
            run = Schedule(Inputs(case, case.period(claim.period)), stored)
            failures = Failures(run)
            columns = _failure_columns(model, run, failures)
            values = cold.solve_steps(steps, *_tie_terms(run, failures, columns))
    except (SolveError, LookupError) as error:
        log.require(False, f"{claim} could not be solved again: {error}")
        return
    due = float(tables("costs")["system_cost"].sum()) + claim.change
    is_bound = claim.block and claim.of_failures is None
    compare("costs", max(model.cost(values), due if is_bound else -np.inf), due, slack)
    if run is None or claim.of_failures is None:
        return
    amounts = {kind: np.append(values, 0.0)[some] for kind, some in columns.items()}
    rises = {kind: amounts[kind] - failures.base[kind] for kind in amounts}
    prices = failures.penalties
    if claim.firm:
        if claim.block:
            _check_block_hours(log, results, claim, run.inputs, failures.mw(rises))
        else:
            _check_added_failure(log, claim, tables, run.inputs, failures.mw(rises))
        if any(some.any() for some in rises.values()):
            prices = _reduced_costs(cold.rebuilt(case, claim.period, stored), run, failures)
    terms = [prices[kind] * rise for kind, rise in rises.items()]
    # The spread of a failure is less exact than a cost.
    slack += 1e-6 * sum(abs(some).sum() for some in terms)
    compare("changes the cost of failures by", sum(map(np.sum, terms)), claim.of_failures, slack)


def _reduced_costs(base: PeriodModel, run: Schedule, failures: Failures) -> dict[str, Numbers]:
    """Find each failure's penalty less what it is worth at the base run's stored prices."""
    worth = base.program.matrix.T @ np.nan_to_num(stored_prices(base, run))
    reduced = np.append(base.program.cost - worth, 0.0)
    return {kind: reduced[some] for kind, some in _failure_columns(base, run, failures).items()}


def _edited(case: Case, claim: Claim) -> Case:
    case = cold.one_period(case, claim.period)
    if claim.block:
        return case
    if claim.direction:
        for product in Inputs(case, case.period(claim.period)).products_of(claim.direction):
            case = cold.without_capability(case, product, claim.firm)
        return case
    if claim.firm:
        return cold.without_capability(case, claim.product, claim.firm, claim.zone)
    return cold.without_requirement(case, claim.product, claim.zone) if claim.product else case


def _failure_columns(
    model: PeriodModel, run: Schedule, failures: Failures
) -> dict[str, np.ndarray]:
    """Lay the failure columns out as `failures.base` is, with −1 where there is none."""
    found = {kind: np.full(some.shape, -1) for kind, some in failures.base.items()}
    covers = [
        (c.requirement.product, c.requirement.zone, c.requirement.name, c.side) for c in run.covers
    ]
    labels = [model.requirements[k].values for k in ("product", "zone", "name", "direction")]
    labels[2] = np.array([name.removesuffix(cold.EDITED) for name in labels[2]])
    for kind in found.keys() & model.variables.keys():
        block = model.variables[kind]
        is_known = np.ones(len(block.names), dtype=bool)
        if kind == "shortage":
            rows = np.array([covers.index(label) for label in zip(*labels, strict=True)], dtype=int)
        else:
            is_known = ~block.names.str.startswith(cold.EDITED)
            rows = positions(run.labels[str(block.names.name)], block.names[is_known])
        np.maximum.at(found[kind], rows, block.columns[is_known])
    for kind in ("excess", "shortfall"):
        found[kind] = np.where(failures.penalties[kind] > 0, found[kind], -1)
    return found


def _tie_terms(
    run: Schedule, failures: Failures, columns: dict[str, np.ndarray]
) -> list[np.ndarray]:
    """List the columns, the MW of each, and its size: its requirement, its bus's demand, or else
    the hour's largest requirement."""
    required = np.reshape([cover.requirement.mw for cover in run.covers], columns["shortage"].shape)
    largest = required.max(axis=0, initial=1.0)
    of_span = over_their_spans(run.inputs, largest * in_force(run.inputs))
    sizes = {"shortage": required, "shed": run.inputs.wide("demand", run.inputs.buses)}
    sizes |= {"excess": of_span, "shortfall": of_span}
    terms = [
        np.broadcast_arrays(some, failures.mw_each[kind], sizes.get(kind, largest))
        for kind, some in columns.items()
    ]
    column, mw, size = map(np.vstack, zip(*terms, strict=True))
    return [some[(column >= 0) & (size > 0)] for some in (column, mw, size)]


def _check_block_hours(
    log: AuditLog, results: Results, claim: Claim, inputs: Inputs, added: np.ndarray
) -> None:
    required = inputs.required_mw(claim.product, claim.zone)
    is_inside = inputs.times.dt.hour().is_in(results.study.blocks[claim.block]).to_numpy()
    beyond = (added - INDISPENSABLE_SHARE * required)[is_inside & (required > 0)]
    surely, maybe = ((beyond > mw).sum() for mw in (SLACK, -SLACK))
    labels = {name: getattr(claim, name) for name in ("scenario", "period", "block", "firm")}
    row = results["block_runs"].filter(in_market(claim.product, claim.zone), **labels)
    hours = row["indispensable_hours_low"][0]
    message = f"{claim} is indispensable in {surely} hours when solved cold, not in {hours}."
    log.require(surely <= hours <= maybe, message)


def _check_added_failure(
    log: AuditLog, claim: Claim, tables: Tables, inputs: Inputs, added: np.ndarray
) -> None:
    """Compare the MW that withholding adds in each hour, or a joint rent's count of hours."""
    if not claim.direction:
        rows = tables("added_failure").filter(in_market(claim.product, claim.zone), firm=claim.firm)
        rows = inputs.times.to_frame().join(rows, "time", "left", maintain_order="left")
        gap = abs(added.clip(min=0) - rows["failure_mw"].fill_null(0).to_numpy()).max()
        message = f"{claim} adds failure that is up to {gap:.6g} MW off added_failure.csv."
        log.require(gap <= _SPREAD_MW, message)
        return
    products = inputs.products_of(claim.direction)
    required = [mw for (product, _), mw in inputs.requirements.items() if product in products]
    least = np.min(required, axis=0, where=np.array(required) > 0, initial=np.inf)
    surely, maybe = ((added > INDISPENSABLE_SHARE * least + mw).sum() for mw in (SLACK, -SLACK))
    row = tables("joint_rents").filter(direction=claim.direction, firm=claim.firm).to_dicts()[0]
    hours, mwh = row["indispensable_hours"], row["added_failure_mwh"]
    message = (
        f"{claim} is indispensable in {surely} hours and adds {added.clip(min=0).sum():.6g} MWh of "
        f"failure when solved cold, but the files say {hours} and {mwh:.6g}."
    )
    is_same = abs(added.clip(min=0).sum() - mwh) <= _SPREAD_MW * len(added)
    log.require(surely <= hours <= maybe and is_same, message)
