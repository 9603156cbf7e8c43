"""What must hold of any chain of steps, on seeded random cases with all of the physics.

`SSCC_STEP_SEEDS=40` tries more seeds.
"""

import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.random_cases import random_case
from support.stepped import chained, in_steps

from sscc_competition.audit.cold import solve_whole
from sscc_competition.competition.counterfactual import Withhold, ZeroRequirement
from sscc_competition.competition.rents.efficiency import efficiency_rents
from sscc_competition.model.losses import with_losses
from sscc_competition.model.timeline import Timeline
from sscc_competition.solver.base_run import Chain
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.highs import solve_once
from sscc_competition.solver.log import Log
from sscc_competition.solver.solver import SolverOptions

HOURS, CENT = 7, 0.01
SEEDS = range(4, 4 + int(os.environ.get("SSCC_STEP_SEEDS", 1)))
HORIZONS = [(3, 0), (2, 2)]


@cache
def whole_model(seed):
    return build_model(random_case(seed, HOURS, rules=seed % 3 > 0), "p1")


@cache
def solved(seed, *horizon):
    return chained(whole_model(seed), *horizon)


def cost_of(change, solver, base):
    return solver.model.cost(solver.solve(change.apply(solver.model), base)[0].values)


@pytest.mark.parametrize("horizon", HORIZONS)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_chain_is_feasible_in_the_whole_period_and_costs_what_it_says(seed, horizon):
    schedule, model = solved(seed, *horizon)[2], whole_model(seed)
    timeline = Timeline(replace(model, case=in_steps(model.case, *horizon)))
    chain = Chain(timeline, SolverOptions(), Log())
    values = chain.handover(chain.solve(None)).values
    assert model.value("output", values) == pytest.approx(schedule["output_mw"].values)

    whole = with_losses(model, schedule["reference_flow_mw"].values)
    program, angles = whole.program, whole.columns("angle")
    # A schedule has no angles, so the check takes those that best fit its flows.
    rows = whole.rows("dc_flow")
    terms = program.matrix[rows]
    values[angles] = np.linalg.lstsq(terms[:, angles].toarray(), -terms @ values, rcond=None)[0]
    level = program.matrix @ values
    assert level == pytest.approx(level.clip(program.row_lower, program.row_upper), abs=1e-5)
    assert values == pytest.approx(values.clip(program.lower, program.upper), abs=1e-5)
    cost = schedule.attrs["system_cost"]
    assert whole.cost(values) == pytest.approx(cost, abs=CENT)
    assert cost >= whole.cost(solve_whole(program)) - CENT


@pytest.mark.parametrize("horizon", [*HORIZONS, (2, 2, 3)])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_base_run_is_optimal_in_its_steps_and_bounds_the_rents(seed, horizon):
    solver, base, schedule = solved(seed, *horizon)
    model, cost = solver.model, schedule.attrs["system_cost"]
    assert model.cost(solve_whole(model.program)) == pytest.approx(cost, abs=CENT)
    rents = efficiency_rents(model, base, solve_once, "UP")
    assert rents
    for firm, efficiency_rent in rents.items():
        pivotal_rent = cost_of(Withhold("UP", firm), solver, base) - cost
        assert -CENT <= efficiency_rent <= pivotal_rent + CENT


@pytest.mark.parametrize("seed", SEEDS)
def test_one_step_is_the_whole_period(seed):
    whole, stepped = solved(seed), solved(seed, HOURS + 1, 3)
    for name in ("price", "reserve_price", "award_mw", "output_mw"):
        assert stepped[2][name].values == pytest.approx(whole[2][name].values, abs=1e-4)
    for change in (
        Withhold("UP", "Beta"),
        Withhold("UP", "Alfa", "south"),
        ZeroRequirement("DOWN"),
    ):
        assert cost_of(change, *stepped[:2]) == pytest.approx(cost_of(change, *whole[:2]), abs=CENT)


@pytest.mark.parametrize("seed", SEEDS)
def test_hours_that_are_only_looked_into_leave_the_first_steps_as_they_were(seed):
    # With the rest of the period in sight, no later step sends an earlier one back.
    studied, first = solved(seed, 2, HOURS)[2], solved(seed, 2, HOURS, 3)[2]
    assert first.sizes["hour"] == HOURS - 3
    for name in ("price", "reserve_price", "award_mw", "output_mw", "volume_dam3", "stored_mwh"):
        assert first[name].values == pytest.approx(studied[name].values[..., :-3], abs=1e-6)
