"""Carries out each kind of run on a period's solver."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, cast

import polars as pl

from sscc_competition.competition.conduct.accounts import (
    cost_of_service,
    firm_accounts,
    highest_bids,
)
from sscc_competition.competition.counterfactual import (
    ZeroRequirement,
    no_shorter_than,
    short_as_last_resort,
)
from sscc_competition.competition.outcome import (
    Record,
    constraint_effects,
    denoised,
    energy_value,
    failure_margin,
    firm_awards,
    firms_awarded,
    net_outcome,
    totals,
)
from sscc_competition.competition.rents.efficiency import efficiency_rents
from sscc_competition.competition.runs import (
    BaseRun,
    BinaryRun,
    Clearing,
    CostRun,
    EfficiencyRun,
    Run,
    VariedBaseRun,
)
from sscc_competition.model.schedule import read_schedule
from sscc_competition.solver.binary import solve_commitment
from sscc_competition.solver.highs import Infeasible, solve_once
from sscc_competition.solver.period import solve_base, solve_varied_base
from sscc_competition.solver.pricing import with_last_mw_prices
from sscc_competition.solver.solver import Solver
from sscc_competition.solver.tie_breaking import break_ties, spread_failure
from sscc_competition.solver.warm_start import BasicSolution, WarmStart

References = dict[str, BasicSolution]

_NOISE_MWH = 1e-4
_ARRAYS = ("values", "duals", "reduced_costs")


def execute(run: Run, solver: Solver, references: References) -> Record:
    match run:
        case BaseRun():
            optimum, schedule = solve_base(solver, run.gap)
            awards = firm_awards(solver.model, schedule, optimum.values)
            record = _recorded(optimum) if run.gap is not None else _base_record(solver, optimum)
            return {**record, "awards": awards, "schedule": schedule}
        case VariedBaseRun():
            optimum = solve_varied_base(solver, references["scenario"].start)
            return _base_record(solver, optimum)
    base = references["base"]
    solver.linearise_losses(base.start.reference_flow)
    model = solver.model
    match run:
        case CostRun():
            program = run.change.apply(model)
            optimum = solver.solve(program, base.start)
            record = net_outcome(model, base, spread_failure(solver, program, optimum))
            record["totals"] = totals(model, optimum.values)
            if isinstance(run.change, ZeroRequirement) and len(model.rows("side_constraint")):
                record["effects"] = constraint_effects(model, base, optimum)
            return record
        case EfficiencyRun():
            rents = efficiency_rents(model, base, solve_once, run.product, run.zone)
            schema = {"firm": pl.String, "rent": pl.Float64}
            return {"rents": pl.DataFrame(list(rents.items()), schema, orient="row")}
        case BinaryRun():
            program = run.change.apply(model) if run.change else model.program
            optimum = solve_commitment(solver, program, run.gap, base.start)[1]
            gap_cost = optimum.gap * abs(float(program.cost @ optimum.values))
            return {
                "totals": totals(model, optimum.values).with_columns(
                    gap=optimum.gap, gap_cost=gap_cost
                )
            }
        case Clearing():
            return _clear(run, solver, references)


def _base_record(solver: Solver, optimum: BasicSolution) -> Record:
    model = solver.model
    spread = spread_failure(solver, model.program, optimum)
    return {
        **_recorded(optimum),
        **net_outcome(model, optimum, spread),
        "failure_margin": failure_margin(model, optimum),
        "totals": totals(model, optimum.values),
        "awarded": firms_awarded(model, optimum.values),
        "energy": energy_value(model, optimum, spread),
    }


def _clear(run: Clearing, solver: Solver, references: References) -> Record:
    model, settings, base = solver.model, run.settings, references["base"]
    offered, bids = run.bids(model, base)
    gap, start = settings.mip_gap if settings.binary else None, references.get("bids", base).start
    program = bids.apply(model)
    try:
        program, optimum = solve_commitment(
            solver, no_shorter_than(model, program, base.values), gap, start
        )
    except Infeasible:
        program, optimum = solve_commitment(
            solver, short_as_last_resort(model, program), gap, start
        )
    if run.move is None:
        optimum = with_last_mw_prices(solver, program, optimum)
    values = break_ties(solver, program, optimum)
    extra = sum(
        max(model.total(n, values) - model.total(n, base.values), 0) for n in ("shortage", "shed")
    )
    record: Record = {
        "totals": totals(model, values).with_columns(
            gap=optimum.gap, extra_shortage_mwh=denoised(extra, _NOISE_MWH)
        ),
        "accounts": firm_accounts(model, bids, values, base.duals),
    }
    if run.move is None:
        schedule, awards = read_schedule(model, optimum, values), model.value("award", values)
        record["service_costs"] = cost_of_service(
            model, schedule, awards, offered, base.duals, settings
        )
        record["highest_bids"] = highest_bids(model, awards, offered)
        record |= _recorded(optimum)
    return record


def _recorded(optimum: BasicSolution) -> Record:
    return cast(Record, vars(optimum.start) | {name: getattr(optimum, name) for name in _ARRAYS})


def recorded_solution(record: Mapping[str, Any]) -> BasicSolution | None:
    """The optimum that a run recorded for later runs to start from, if it recorded one."""
    if "duals" not in record:
        return None
    start = WarmStart(*(record[field.name] for field in fields(WarmStart)))
    return BasicSolution(**{name: record[name] for name in _ARRAYS}, gap=0.0, start=start)
