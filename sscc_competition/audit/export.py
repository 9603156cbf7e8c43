"""Any one run of a study, named as the result tables name it, as a programme."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl
import xarray as xr

from sscc_competition.audit.cold import rebuilt
from sscc_competition.audit.editions import changed_rules
from sscc_competition.case.arrays import Arrays
from sscc_competition.case.load import load_case
from sscc_competition.case.names import did_you_mean, quoted
from sscc_competition.case.study_file import BASE, Study, load_study
from sscc_competition.competition.conduct.bids import Move
from sscc_competition.competition.conduct.moves import reprices
from sscc_competition.competition.counterfactual import (
    Withhold,
    ZeroRequirement,
    no_shorter_than,
    short_as_last_resort,
)
from sscc_competition.competition.markets import list_markets
from sscc_competition.competition.outcome import NO_AWARD_MW
from sscc_competition.competition.runs import Clearing
from sscc_competition.errors import file_error
from sscc_competition.model.program import Program
from sscc_competition.results.folder import read_record
from sscc_competition.results.results import Results
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.highs import Infeasible
from sscc_competition.solver.mps import write_mps
from sscc_competition.solver.period import PeriodSolution, PeriodSolver
from sscc_competition.solver.solver import SolverOptions


@dataclass(frozen=True)
class Choice:
    """With none of `withhold`, `zero` and `test`, the base run. A blank period is the first."""

    scenario: str = BASE
    period: str = ""
    product: str = ""
    zone: str = ""
    withhold: str = ""
    zero: bool = False
    test: str = ""
    movers: tuple[str, ...] = ()
    mitigated: bool = False
    binary: bool = False


def export_run(source: Path, choice: Choice, out: Path) -> str:
    """Write the run of a case, or of a results folder, and return its name."""
    results = Results.open(source) if read_record(source) else None
    study = results.study if results else load_study(source, load_case(source), lazy=True)
    choice = _checked(choice, study)
    markups = _markups(choice, study, results)
    case = study.cases[choice.scenario]
    repricing = bool(choice.test or case.settings.horizon) and reprices(study, choice.scenario)
    run, schedule = (choice.scenario, choice.period), None
    if results and run in results["costs"].select("scenario", "period").rows():
        schedule = results.schedule(*run)
    if choice.test:
        factor = 0.0 if choice.test == "zero" else study.conduct.factor
        move = Move(choice.test, choice.product, choice.movers, factor)
        settings = study.bids if choice.mitigated else replace(study.bids, mitigation="none")
        solver = PeriodSolver(build_model(case, choice.period, repricing), SolverOptions())
        base, again = solver.solve_base()
        model, program = solver.model, _clearing(solver, base, Clearing(settings, markups, move))
        name = str(move) if choice.movers else "clearing with bids"
        if schedule is not None and not _is_same_base(schedule, again):
            name += " (from a new base run, whose losses or steps' ends are not the stored ones)"
    else:
        try:
            model = rebuilt(case, choice.period, schedule, repricing)
        except LookupError as error:
            raise file_error(str(source), f"the stored handover does not fit: {error}") from None
        program, name = model.program, "base run"
    if choice.withhold or choice.zero:
        change: Withhold | ZeroRequirement = ZeroRequirement(choice.product, choice.zone)
        if choice.withhold:
            change = Withhold(choice.product, choice.withhold, choice.zone)
        program, name = change.apply(model), str(change)
    if choice.binary or (choice.test and study.bids.binary):
        program, name = replace(program, integer=model.is_commitment()), f"{name}, binary"
    write_mps(model, program, out)
    if results and (rules := changed_rules(results, *run)):
        name += f" (with this release's equations for {rules}, which the stored results lack)"
    return f"scenario {quoted(choice.scenario)}, period {quoted(choice.period)}, {name}"


def _is_same_base(stored: xr.Dataset, again: xr.Dataset) -> bool:
    names = {"reference_flow_mw", "handover_value", "handover_price"} & set(again) & set(stored)
    return all(
        stored[n].shape == again[n].shape and np.allclose(stored[n], again[n], atol=1e-6)
        for n in names
    )


def _clearing(solver: PeriodSolver, base: PeriodSolution, run: Clearing) -> Program:
    """Build a clearing. Its bids need duals that no schedule stores, so `base` is a new solve."""
    model, settings = solver.model, run.settings
    program = run.bids(model, base)[1].apply(model)
    limited = no_shorter_than(model, program, base.values)
    try:
        if settings.binary or settings.model == "offers":
            solver.solve(limited, base, gap=settings.mip_gap if settings.binary else None)
    except Infeasible:
        return short_as_last_resort(model, program)
    return limited


def _checked(choice: Choice, study: Study) -> Choice:
    def one_of(flag: str, name: str, known: Collection[str]) -> None:
        if name and name not in known:
            hint = did_you_mean(name, known) or f" There are: {', '.join(known) or 'none'}."
            raise file_error(flag, f"{quoted(name)} is not one of the study's here.{hint}")

    one_of("--scenario", choice.scenario, list(study.scenarios))
    case = study.cases[choice.scenario]
    periods = [period.name for period in case.settings.periods]
    one_of("--period", choice.period, periods)
    choice = replace(choice, period=choice.period or periods[0])
    one_of("--product", choice.product, case["products"]["product"].to_list())
    markets = list_markets(Arrays(case, case.period(choice.period)))
    suppliers = {
        market.zone: market.firms for market in markets if market.product == choice.product
    }
    one_of("--zone", choice.zone, list(filter(None, suppliers)))
    one_of("--withhold", choice.withhold, suppliers.get(choice.zone, ()))
    for firm in choice.movers:
        one_of("--mover", firm, suppliers[""])
    if choice.mitigated and not reprices(study, choice.scenario):
        raise file_error("--mitigated", "the study file sets no mitigation for this scenario.")
    return choice


def _markups(
    choice: Choice, study: Study, results: Results | None
) -> tuple[tuple[str, str, float], ...]:
    if not choice.test or study.bids.model != "opportunity":
        return ()
    if results and not any(results.provenance["settings"][n] for n in ("products", "firms")):
        rents = results["rents"].filter(scenario=choice.scenario, period=choice.period)
        awarded = rents.filter(pl.col("award_mwh") > NO_AWARD_MW)
        if rents.height and not awarded["pivotal_rent"].has_nulls():
            rows = awarded.select("product", "firm", pl.col("pivotal_rent") / pl.col("award_mwh"))
            return tuple(rows.rows())
    message = (
        "the bids need every firm's rent. Name a results folder that has them for this period."
    )
    raise file_error("--test", message)
