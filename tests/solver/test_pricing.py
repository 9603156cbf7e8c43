"""Last-MW prices from an optimum that carries rounding errors, as a real week's does."""

from dataclasses import replace

import pytest
from support.random_cases import random_case

from sscc_competition.solver.compile import build_model
from sscc_competition.solver.pricing import with_last_mw_prices
from sscc_competition.solver.solver import Solver, SolverOptions


def test_a_priced_row_that_rounding_leaves_slack_still_holds():
    model = build_model(random_case(1), "p1")
    solver, rows = Solver(model, SolverOptions()), model.rows("headroom")
    exact = solver.solve(model.program)
    assert exact.duals[rows].min() < -1
    row_upper = model.program.row_upper.copy()
    row_upper[rows] += 3e-6
    rounded = with_last_mw_prices(solver, replace(model.program, row_upper=row_upper), exact)
    priced = model.rows("balance", "requirement")
    expected = with_last_mw_prices(solver, model.program, exact).duals[priced]
    assert rounded.duals[priced] == pytest.approx(expected, abs=1e-6)
