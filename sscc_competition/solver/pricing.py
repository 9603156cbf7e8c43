"""Finds the prices of the last MW served, which `model/last_mw.py` defines."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sscc_competition.model.last_mw import hours_penalised, marginal_pricing_program
from sscc_competition.model.penalties import NEGLIGIBLE_MW
from sscc_competition.model.program import Program
from sscc_competition.solver.solver import Solver
from sscc_competition.solver.warm_start import BasicSolution


def with_last_mw_prices(solver: Solver, program: Program, optimum: BasicSolution) -> BasicSolution:
    """The same values, with those prices and a basis that gives them."""
    model, values = solver.model, optimum.values
    is_cut = model.value("over_generation", values).max(axis=0) <= NEGLIGIBLE_MW
    while True:
        priced = solver.resolve(
            marginal_pricing_program(model, program, optimum, is_cut), optimum.start
        )
        penalised = hours_penalised(model, values, priced.values)
        if not (penalised.any() and is_cut.any()):
            break
        # A penalty in an hour that is already left alone comes from the hours linked to it.
        is_cut = is_cut & ~penalised if (is_cut & penalised).any() else np.zeros_like(is_cut)
    reduced_costs = solver.ptdf.reduced_costs(program, priced.duals, priced.start.prices)
    # That programme's values are changes, which say nothing of what is in use.
    working_set = priced.start.working_set | (optimum.start.working_set & (values != 0))
    start = replace(priced.start, working_set=working_set, values=values)
    return BasicSolution(values, priced.duals, reduced_costs, optimum.gap, start)
