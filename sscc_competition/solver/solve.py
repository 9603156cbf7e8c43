"""The base run of one period."""

from __future__ import annotations

import numpy as np
import xarray as xr

from sscc_competition.case.case import Case
from sscc_competition.case.names import did_you_mean, quoted
from sscc_competition.errors import InputError, Problem, SolveError
from sscc_competition.model.losses import (
    Pass,
    as_reference,
    has_losses,
    next_reference,
    unsettled_hours,
)
from sscc_competition.model.schedule import read_schedule
from sscc_competition.model.tie_breaking import award_weights, operation_weights
from sscc_competition.solver.binary import solve_to
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.pricing import with_last_mw_prices
from sscc_competition.solver.solver import EMBEDDED, Solver, SolverOptions
from sscc_competition.solver.tie_breaking import break_ties
from sscc_competition.solver.warm_start import BasicSolution, WarmStart

DEFAULT_GAP = 0.001


def solve_period(
    case: Case,
    period: str | None = None,
    *,
    binary: bool = False,
    gap: float = DEFAULT_GAP,
    solver: str = EMBEDDED,
) -> xr.Dataset:
    """The hourly schedule and prices of a period, by default the first."""
    names = [one.name for one in case.settings.periods]
    period = names[0] if period is None else period
    if period not in names:
        message = f"{quoted(period)} is not a period.{did_you_mean(period, names)}"
        raise InputError([Problem("period", message)])
    options = SolverOptions(solver)
    options.check()
    try:
        return solve_base(Solver(build_model(case, period), options), gap if binary else None)[1]
    except SolveError as error:
        raise SolveError(f'Period "{period}", base run: {error}') from None


def solve_base(solver: Solver, gap: float | None = None) -> tuple[BasicSolution, xr.Dataset]:
    """Relaxed, or with a `gap` binary. Where lines have losses, `solver.model` gains them."""
    optimum, values = _solve_until_settled(solver, gap)
    return optimum, read_schedule(solver.model, optimum, values)


def solve_varied_base(solver: Solver, start: WarmStart) -> BasicSolution:
    """Solve from the base run of a like case, and keep its losses if they suit this one."""
    if fitted := solver.restricted.fitted(start):
        solver.linearise_losses(start.reference_flow)
    fitted = fitted or add_losses(solver)
    program = solver.model.program
    optimum = with_last_mw_prices(solver, program, solver.solve(program, fitted))
    # Sharing ties takes time, so it is done only if the flows are far without it.
    if _is_settled(solver, optimum.values) or _is_settled(
        solver, break_ties(solver, program, optimum)
    ):
        return optimum
    return _solve_until_settled(solver, None)[0]


def _solve_until_settled(solver: Solver, gap: float | None) -> tuple[BasicSolution, np.ndarray]:
    """The optimum and its values with ties shared, linearising again while the flows are far."""
    start, passes = add_losses(solver), list[Pass]()
    while True:
        model = solver.model
        program, optimum = solve_to(solver, model.program, gap, start)
        optimum = with_last_mw_prices(solver, program, optimum)
        values = break_ties(solver, program, optimum)
        passes.append((model.grid.reference_flow, model.value("flow", values)))
        reference = next_reference(model.grid.resistance, model.arrays.demand.values, passes)
        if reference is None:
            return optimum, values
        solver.linearise_losses(reference)
        start = optimum.start


def _is_settled(solver: Solver, values: np.ndarray) -> bool:
    model, grid = solver.model, solver.model.grid
    demand, flow = model.arrays.demand.values, model.value("flow", values)
    return not unsettled_hours(grid.resistance, demand, grid.reference_flow, flow).any()


def add_losses(solver: Solver) -> WarmStart | None:
    """Linearise the losses at the flows of a run without them, and return that run's basis."""
    if not has_losses(solver.model):
        return None
    solver.linearise_losses(0 * solver.model.grid.reference_flow)
    program = solver.model.program
    lossless = solver.solve(program)
    values = break_ties(solver, program, lossless, [award_weights, operation_weights])
    solver.linearise_losses(as_reference(solver.model.value("flow", values)))
    return lossless.start
