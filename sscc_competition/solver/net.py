"""Solves the net run that `model/penalties.py` defines, from the run with penalty prices.

Each priority is minimised in turn. Whatever then has a price is held, which keeps that minimum.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from sscc_competition.model.penalties import NEGLIGIBLE_MW, pays_penalty, penalty_priorities
from sscc_competition.model.program import Program
from sscc_competition.model.tie_breaking import unavoidable_weights
from sscc_competition.solver.days import relaxation
from sscc_competition.solver.highs import Infeasible, Unfinished
from sscc_competition.solver.solver import Solver
from sscc_competition.solver.tie_breaking import break_ties
from sscc_competition.solver.warm_start import BasicSolution

# The cost of each unit of a priority, and the least price that is not solver noise beside it.
_WEIGHT, _PRICED = 1000.0, 1e-4


def solve_net(
    solver: Solver, program: Program, gross: BasicSolution
) -> tuple[BasicSolution, np.ndarray]:
    """A net optimum, and its values once the unavoidable shortage and shedding are spread."""
    model = solver.model
    if not pays_penalty(model, gross.values):
        return gross, gross.values
    program, best = _net_optimum(solver, program, gross)
    if (best.values[model.columns("shed", "shortage")] <= NEGLIGIBLE_MW).all():
        return best, best.values
    return best, break_ties(solver, program, best, [unavoidable_weights])


def _net_optimum(
    solver: Solver, program: Program, gross: BasicSolution
) -> tuple[Program, BasicSolution]:
    def whole(priority: Program, known: BasicSolution) -> BasicSolution:
        return solver.resolve(priority, known.start, is_feasible=True)

    if solver.is_long():
        # The days apart give a lower bound on each priority. A whole schedule that meets those
        # bounds is therefore the net optimum, and there usually is one.
        with suppress(Infeasible, Unfinished):
            return _by_priority(solver, program, gross, partial(relaxation, solver.restricted))
    return _by_priority(solver, program, gross, whole)


def _by_priority(
    solver: Solver,
    program: Program,
    gross: BasicSolution,
    minimise: Callable[[Program, BasicSolution], BasicSolution],
) -> tuple[Program, BasicSolution]:
    """The programme held to the least of each priority, and its cheapest schedule."""
    priorities, best = penalty_priorities(solver.model), gross
    for columns in priorities:
        if (best.values[columns] <= NEGLIGIBLE_MW).all():
            upper = program.upper.copy()
            upper[columns] = best.values[columns].clip(min=0)
            program = replace(program, upper=upper)
            continue
        cost = np.zeros(len(program.cost))
        cost[columns] = _WEIGHT
        least = minimise(replace(program, cost=cost), best)
        program = _optimal_face(program, least)
        if best.values[columns].sum() - least.values[columns].sum() > NEGLIGIBLE_MW:
            best = least

    # Each total is now fixed, so one price for all of it changes no optimum, and suits the start.
    cost = program.cost.copy()
    for columns in priorities:
        free = columns[program.upper[columns] - program.lower[columns] > NEGLIGIBLE_MW]
        cost[free] = cost[free].max(initial=0)
    if best is not gross or not np.array_equal(cost, program.cost):
        program = replace(program, cost=cost)
        working_set = (
            gross.start.working_set | (program.lower != 0) & ~solver.ptdf.is_network_column
        )
        best = solver.resolve(program, replace(gross.start, working_set=working_set))
    return program, best


def _optimal_face(program: Program, optimum: BasicSolution) -> Program:
    def held(lower: np.ndarray, upper: np.ndarray, price: np.ndarray) -> tuple[np.ndarray, ...]:
        # A price towards a limit that does not exist is noise.
        at_lower = (price > _PRICED) & np.isfinite(lower)
        at_upper = (price < -_PRICED) & np.isfinite(upper)
        return np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)

    lower, upper = held(program.lower, program.upper, optimum.reduced_costs)
    row_lower, row_upper = held(program.row_lower, program.row_upper, optimum.duals)
    bounds = {"lower": lower, "upper": upper, "row_lower": row_lower, "row_upper": row_upper}
    return replace(program, is_share=program.shares(), **bounds)
