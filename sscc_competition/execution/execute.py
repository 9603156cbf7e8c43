"""Carries out each kind of run on a period's solver."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any, cast

import numpy as np
import polars as pl

from sscc_competition.competition.conduct.accounts import (
    cost_of_service,
    firm_accounts,
    highest_bids,
)
from sscc_competition.competition.counterfactual import (
    Withhold,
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
    least_shortage_price,
    net_outcome,
    totals,
)
from sscc_competition.competition.remedies.ladder import Ladder
from sscc_competition.competition.rents.efficiency import efficiency_rents
from sscc_competition.competition.rents.sources import rent_sources
from sscc_competition.competition.rents.splice import most_block_costs
from sscc_competition.competition.runs import (
    BaseRun,
    BinaryRun,
    Clearing,
    CostRun,
    EfficiencyRun,
    Run,
    VariedBaseRun,
)
from sscc_competition.model.penalties import NEGLIGIBLE_MW, failure_columns
from sscc_competition.model.schedule import read_schedule
from sscc_competition.solver.highs import Infeasible, solve_once
from sscc_competition.solver.period import PeriodSolution, PeriodSolver
from sscc_competition.solver.tie_breaking import break_ties, spread_failure
from sscc_competition.solver.warm_start import WarmStart

References = dict[str, PeriodSolution]

_NOISE_MWH, _PENALTY_CUT = 1e-4, 0.1
_SOLUTION = ("values", "duals", "reduced_costs", "handover")
_START = tuple(field.name for field in fields(WarmStart))


def execute(run: Run, solver: PeriodSolver, references: References) -> Record:
    """Solve a run, and return its record with the solver's `log`."""
    solver.log.restart()
    record = _solve(run, solver, references)
    record["log"] = np.array([str(attempt) for attempt in solver.log.attempts], dtype=str)
    return record


def _solve(run: Run, solver: PeriodSolver, references: References) -> Record:
    match run:
        case BaseRun():
            optimum, schedule = solver.solve_base(run.gap)
            awards = firm_awards(solver.model, schedule, optimum.values)
            record = _recorded(optimum) if run.gap is not None else _base_record(solver, optimum)
            return {**record, "awards": awards, "schedule": schedule}
        case VariedBaseRun():
            like = references["scenario"]
            return _base_record(solver, solver.solve_varied_base(like, run.keeps_handover))
    solver.use(base := references["base"])
    model = solver.model
    match run:
        case CostRun():
            program = run.change.apply(model)
            optimum, spread = solver.solve(program, base, select=spread_failure)
            record = net_outcome(model, base, spread)
            record["totals"] = totals(model, optimum.values)
            record["least_shortage_price"] = least_shortage_price(model, optimum)
            if run.blocks:
                ends = solver.start_values(base), optimum.values
                record["block_costs"] = most_block_costs(
                    model, run.change, run.blocks, *ends, solve_once
                )
            if isinstance(run.change, ZeroRequirement) and len(model.rows("side_constraint")):
                record["effects"] = constraint_effects(model, base, optimum)
            if isinstance(run.change, Withhold) and not run.change.hours:
                # From the run's own start, so that a mere tie does not show as a change.
                before = solver.start_values(base)
                record |= rent_sources(model, run.change.product, program, base, before, spread)
            return record
        case EfficiencyRun():
            rents = efficiency_rents(model, base, solve_once, run.product, run.zone, run.hours)
            schema = {"firm": pl.String, "rent": pl.Float64}
            return {"rents": pl.DataFrame(list(rents.items()), schema, orient="row")}
        case BinaryRun():
            program = run.change.apply(model) if run.change else model.program
            optimum = solver.solve(program, base, gap=run.gap)[0]
            gap_cost = optimum.gap * solver.objective_size(optimum.values)
            return {
                "totals": totals(model, optimum.values).with_columns(
                    gap=optimum.gap, gap_cost=gap_cost
                )
            }
        case Clearing():
            return _clear(run, solver, references)
        case Ladder():
            return _climb(run, solver, base)


def _base_record(solver: PeriodSolver, optimum: PeriodSolution) -> Record:
    optimum, spread = solver.with_bases(optimum, spread_failure)
    model = solver.model
    return {
        **_recorded(optimum),
        **net_outcome(model, optimum, spread),
        "least_shortage_price": least_shortage_price(model, optimum),
        "failure_margin": _failure_margin(solver, optimum),
        "totals": totals(model, optimum.values),
        "awarded": firms_awarded(model, optimum.values),
        "energy": energy_value(model, optimum, spread),
    }


def _clear(run: Clearing, solver: PeriodSolver, references: References) -> Record:
    model, settings, base = solver.model, run.settings, references["base"]
    offered, bids = run.bids(model, base)
    program = bids.apply(model)
    solve = partial(
        solver.solve,
        start=references.get("bids", base),
        gap=settings.mip_gap if settings.binary else None,
        last_mw_prices=run.move is None,
        select=break_ties,
    )
    try:
        optimum, values = solve(no_shorter_than(model, program, base.values))
    except Infeasible:
        optimum, values = solve(short_as_last_resort(model, program))
    extra = sum(
        max(model.total(n, values) - model.total(n, base.values), 0) for n in ("shortage", "shed")
    )
    record: Record = {
        "totals": totals(model, values).with_columns(
            gap=optimum.gap, extra_shortage_mwh=denoised(extra, _NOISE_MWH)
        ),
        "accounts": firm_accounts(model, bids, values, base),
    }
    if run.move is None:
        schedule, awards = read_schedule(model, optimum, values), model.value("award", values)
        record["service_costs"] = cost_of_service(
            model, schedule, awards, offered, base.duals, settings
        )
        record["highest_bids"] = highest_bids(model, awards, offered)
        record |= _recorded(optimum)
    return record


def _failure_margin(solver: PeriodSolver, base: PeriodSolution) -> np.ndarray:
    """Find the margin of failure, at other optimal prices if the base run's leave none.

    A limit that is just met can take its whole penalty as its price. If lower penalties cause no
    failure either, their prices are optimal too, and leave a margin of at least the cut.
    """
    model, columns = solver.model, failure_columns(solver.model)
    margin = failure_margin(model, base.reduced_costs)
    if (margin > NEGLIGIBLE_MW).all() or (base.values[columns] > NEGLIGIBLE_MW).any():
        return margin
    cut = np.zeros(len(base.values))
    cut[columns] = _PENALTY_CUT * model.program.cost[columns]
    cheaper = solver.solve(replace(model.program, cost=model.program.cost - cut), base)[0]
    if (cheaper.values[columns] > NEGLIGIBLE_MW).any():
        return margin
    return failure_margin(model, cheaper.reduced_costs + cut)


def _climb(run: Ladder, solver: PeriodSolver, base: PeriodSolution) -> Record:
    """Clear each rung from the one below, until the firm has lost all its award."""
    model, optimum, gains = solver.model, base, np.zeros(len(run.caps))
    for rung, cap in enumerate(run.caps):
        program = no_shorter_than(model, run.bids(model, cap).apply(model), base.values)
        optimum, values = solver.solve(program, optimum)
        if not run.has_award(model, values):
            break
        gains[rung] = run.gain(model, cap, values)
    return {"gains": gains}


def _recorded(optimum: PeriodSolution) -> Record:
    record = {name: getattr(optimum, name) for name in _SOLUTION}
    for step, start in enumerate(optimum.starts):
        record |= {f"{name}_{step}": getattr(start, name) for name in _START}
    return cast(Record, record | {"steps": len(optimum.starts)})


def recorded_solution(record: Mapping[str, Any]) -> PeriodSolution | None:
    """The optimum that a run recorded for later runs to start from, if it recorded one."""
    if "duals" not in record:
        return None
    starts = tuple(
        WarmStart(*(record[f"{name}_{step}"] for name in _START)) for step in range(record["steps"])
    )
    return PeriodSolution(**{name: record[name] for name in _SOLUTION}, gap=0.0, starts=starts)
