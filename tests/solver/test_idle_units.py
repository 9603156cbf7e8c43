"""Units left out of a solve, forced on small random cases, against a cold solve of the whole."""

import numpy as np
import pytest
from support.random_cases import FIRMS, PRODUCTS, random_case

from sscc_competition.audit.cold import solve_whole
from sscc_competition.competition.counterfactual import Withhold
from sscc_competition.solver import idle_units
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.highs import BASIC, Highs
from sscc_competition.solver.solver import Solver, SolverOptions


def is_square(basis):
    """HiGHS would repair any other basis in silence, and slowly."""
    return (basis.columns == BASIC).sum() == (basis.rows != BASIC).sum()


@pytest.mark.parametrize(("seed", "rules"), [(1, False), (3, True)])
def test_a_solve_without_idle_units_leaves_a_start_for_the_whole(seed, rules):
    model, highs = build_model(random_case(seed, rules=rules), "p1"), Highs()
    solver = Solver(model, SolverOptions())
    base = solver.solve(model.program)
    start, columns = base.start, base.start.working_set
    unit_hour = idle_units.unit_hour_of_columns(model)[columns]

    def dual(part, basis, prices):
        assert is_square(basis)
        highs.load(part, basis)
        found = highs.run_warm(prices, is_near=True)
        return found, highs.basis(found)

    comes_back = []
    for product, firm in zip(PRODUCTS, FIRMS, strict=True):
        part = solver.ptdf.formulate(Withhold(product, firm).apply(model), start.monitored, columns)
        idle = idle_units.never_used(unit_hour, base.values[columns])
        idle = idle_units.separable(part, start.basis, unit_hour, idle)
        assert idle.any()
        found, basis = idle_units.solve_without(
            highs, part, start.basis, start.row_prices, idle, dual
        )
        reduced_costs = part.cost - part.matrix.T @ found.duals
        assert np.allclose(reduced_costs[basis.columns == BASIC], 0, atol=1e-6)
        whole = dual(part, basis, found.duals)[0]
        assert part.cost @ whole.values == pytest.approx(part.cost @ solve_whole(part))
        comes_back.append((whole.values[idle] > 1e-6).any())
        # The prices must prove it too: nothing at its lower bound would pay.
        can_rise = whole.values < part.upper - 1e-6
        assert (part.cost - part.matrix.T @ whole.duals)[can_rise].min() > -1e-4
    assert any(comes_back)
