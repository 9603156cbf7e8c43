"""Each constraint gives a cost worked by hand, and another when it is taken away."""

import ast
import sys
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from support.islands import PERIOD, cheap, dear, gives, island, island_cost, joined, on_island
from support.worked_systems import WORKED

from sscc_competition.audit.checks import check_schedule
from sscc_competition.audit.cold import solve_whole
from sscc_competition.audit.inputs import Inputs
from sscc_competition.audit.log import AuditLog
from sscc_competition.audit.stored import Schedule
from sscc_competition.case.schema.side_constraints import QUANTITIES
from sscc_competition.competition.counterfactual import Bids
from sscc_competition.model import builder
from sscc_competition.model.builder import ModelBuilder
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.period import PeriodSolver
from sscc_competition.solver.solver import SolverOptions

ADDERS = ("constraint", "ragged_constraint")
REPRICED = island(
    needs={"UP": [25]},
    units=[cheap(), dear()],
    capabilities=[gives("cheap", "UP", 20, cost=5), gives("dear", "UP", 40, cost=50)],
)


@pytest.fixture(scope="module")
def built():
    """The model, and the places in the source from which its rules were added."""
    places = set()

    def spying(add_rule):
        def spy(*args, **options):
            caller = sys._getframe(1)
            places.add((Path(caller.f_code.co_filename).name, caller.f_lineno))
            add_rule(*args, **options)

        return spy

    case = joined({name: worked.system for name, worked in WORKED.items()} | {"bid": REPRICED})
    spies = {name: spying(getattr(ModelBuilder, name)) for name in ADDERS}
    with mock.patch.multiple(ModelBuilder, **spies):
        return build_model(case, PERIOD, repricing=True), places


@pytest.fixture(scope="module")
def model(built):
    return built[0]


@pytest.fixture(scope="module")
def base(model):
    return PeriodSolver(model, SolverOptions()).solve_base()


@pytest.fixture(scope="module")
def with_angles(model):
    return solve_whole(model.program)


def freed(model, program, name, prefix):
    rule = model.constraints[name]
    rows = rule.rows[on_island(model, rule.names, prefix)]
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    lower[rows[rows >= 0]], upper[rows[rows >= 0]] = -np.inf, np.inf
    return replace(program, row_lower=lower, row_upper=upper)


@pytest.mark.parametrize("name", WORKED)
def test_the_cost_is_as_worked_by_hand(model, base, with_angles, name):
    for values in (base[0].values, with_angles):
        assert island_cost(model, values, name) == pytest.approx(WORKED[name].cost, abs=1e-6)


@pytest.mark.parametrize("name", [name for name, worked in WORKED.items() if worked.rule])
def test_the_cost_falls_without_the_rule(model, name):
    worked = WORKED[name]
    values = solve_whole(freed(model, model.program, worked.rule, name))
    assert island_cost(model, values, name) == pytest.approx(worked.without, abs=1e-6)
    assert worked.without < worked.cost


def test_only_what_is_awarded_is_repriced(model):
    """The dear unit gives 5 MW, and bids its first 30 MW at 10 in place of 50."""
    offers = model.offers
    quantity = np.where((offers.unit == "bid/dear")[:, None], 30.0, 0 * offers.wear)
    program = Bids(offers.wear, quantity, np.full_like(quantity, 10.0)).apply(model)
    unbounded = freed(model, program, "repriced_part", "bid")
    plain, repriced, without = (
        p.cost @ solve_whole(p) for p in (model.program, program, unbounded)
    )
    assert (plain - repriced, plain - without) == pytest.approx((5 * 40, 30 * 40))


def test_every_quantity_has_a_worked_system(model):
    assert set(model.case["terms"]["quantity"]) == set(QUANTITIES)


def test_every_rule_has_a_worked_system(model):
    tested = {worked.rule for worked in WORKED.values() if worked.rule} | {"repriced_part"}
    assert set(model.constraints) == tested


def test_the_worked_systems_reach_every_rule_in_the_source(built):
    in_source = {
        (path.name, node.lineno)
        for path in Path(builder.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") in ADDERS
    }
    assert built[1] == in_source


def test_the_schedule_passes_the_audit(model, base):
    log = AuditLog()
    check_schedule(log, Schedule(Inputs(model.case, model.period), base[1]))
    assert log.findings == []
