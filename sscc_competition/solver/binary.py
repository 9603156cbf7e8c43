"""Solves a programme with whole commitments."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sscc_competition.model.program import Program
from sscc_competition.solver.highs import Infeasible
from sscc_competition.solver.solver import Solver
from sscc_competition.solver.warm_start import BasicSolution, WarmStart


def solve_commitment(
    solver: Solver,
    program: Program,
    gap: float | None,
    start: WarmStart | None = None,
) -> tuple[Program, BasicSolution]:
    """Relaxed with no `gap`. With one, binary: the programme returned then holds the whole
    commitments found, since only a linear programme has prices."""
    relaxed = solver.solve(program, start)
    if gap is None:
        return program, relaxed
    ptdf, is_whole = solver.ptdf, solver.model.is_commitment()
    working_set, monitored = ~ptdf.is_network_column, relaxed.start.monitored
    values = np.zeros(len(program.cost))
    while True:
        part = ptdf.formulate(replace(program, integer=is_whole), monitored, working_set)
        try:
            with solver.log.attempt("binary"):
                found = solver.run_cold(part, gap)
        except Infeasible:
            raise Infeasible(
                "no schedule with whole commitments meets every constraint, though a relaxed "
                "one does. Look at minimum outputs against water, fuel and plant limits."
            ) from None
        values[working_set] = found.values
        ptdf.set_flows(program, values)
        overloaded = ptdf.broken(program, values)[0] & ~monitored
        if not overloaded.any():
            break
        monitored = monitored | overloaded
    whole = values.round()
    held = replace(
        program,
        lower=np.where(is_whole, whole, program.lower),
        upper=np.where(is_whole, whole, program.upper),
    )
    priced = solver.resolve(held, replace(relaxed.start, working_set=working_set))
    return held, replace(priced, gap=found.gap)
