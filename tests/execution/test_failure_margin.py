"""The margin that bounds indispensable hours, where the base run's prices leave none."""

from dataclasses import replace

import pytest
from support.islands import PERIOD, island, joined, unit

from sscc_competition.execution.execute import _failure_margin
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.period import PeriodSolver
from sscc_competition.solver.solver import SolverOptions


@pytest.mark.parametrize(("cost", "margin"), [(30, 330), (800, 200), (950, 0)])
def test_the_margin_is_found_again_unless_lower_penalties_cause_failure(cost, margin):
    # Shedding costs 1,000 and over-generation 300, less and plus the price. At 900 load is shed.
    case = joined({"x": island([100] * 4, units=[unit("coal", 200, cost)])})
    solver = PeriodSolver(build_model(case, PERIOD), SolverOptions())
    base = solver.solve_base()[0]
    found = _failure_margin(solver, replace(base, reduced_costs=0 * base.reduced_costs))
    assert found[:4] == pytest.approx([margin] * 4)
