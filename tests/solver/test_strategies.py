"""Each way of solving a run, on a small random case, against a cold solve of the whole."""

import time
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.random_cases import FIRMS, random_case
from support.stepped import chained

from sscc_competition import SolveError
from sscc_competition.audit.cold import solve_whole
from sscc_competition.competition.counterfactual import Bids, Withhold, WithholdTogether
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.period import PeriodSolver
from sscc_competition.solver.solver import Solver, SolverOptions, Tuning

USUAL = Tuning()
LONG = Tuning(long_rows=0, long_hours=0, close_gap=0)
CHANGES = {
    "withheld": lambda model: Withhold("UP", FIRMS[1]),
    "zone": lambda model: WithholdTogether(("UP",), FIRMS, "south"),
    "bids": lambda model: Bids(np.random.default_rng(1).uniform(0, 40, model.offers.wear.shape)),
}


@cache
def two_days():
    return build_model(random_case(1, 30), "p1")


@cache
def base_start():
    return Solver(two_days(), SolverOptions()).solve(two_days().program).start


@cache
def run(name):
    """A run's programme, and its least cost."""
    model = two_days()
    program = CHANGES[name](model).apply(model) if name in CHANGES else model.program
    return program, program.cost @ solve_whole(program)


def route(name, tuning, start):
    """Check a run's cost, and list its attempts' strategies with whether each ended."""
    solver, (program, least) = Solver(two_days(), SolverOptions(tuning=tuning)), run(name)
    assert program.cost @ solver.solve(program, start).values == pytest.approx(least, rel=1e-9)
    return [(attempt.strategy, attempt.outcome == "solved") for attempt in solver.log.attempts]


def test_a_run_with_no_start_is_solved_cold():
    assert route("base", USUAL, None)[0] == ("cold", True)


def test_a_run_that_changes_nothing_is_not_solved():
    assert route("base", USUAL, base_start()) == [("unchanged", True)]


def test_both_simplex_methods_reach_the_optimum_from_the_base_run():
    taken = {attempt for name in CHANGES for attempt in route(name, USUAL, base_start())}
    assert {("primal", True), ("dual", True)} <= taken


@pytest.mark.parametrize("name", ["base", *CHANGES])
def test_a_long_run_starts_from_its_days(name):
    assert ("days", True) in route(name, LONG, None if name == "base" else base_start())


@pytest.mark.parametrize("name", ["withheld", "bids"])
def test_a_strategy_that_takes_too_long_gives_way_to_the_next(name):
    impatient = replace(LONG, close_gap=np.inf, close_iterations=1, primal_iterations=1)
    has_ended = [ended for _, ended in route(name, impatient, base_start())]
    assert not has_ended[0] and has_ended[-1]


@pytest.mark.parametrize("tuning", [USUAL, LONG])
def test_a_run_does_not_depend_on_the_runs_before_it(tuning):
    used, fresh = (Solver(two_days(), SolverOptions(tuning=tuning)) for _ in range(2))
    for name in ("zone", "bids"):
        used.solve(run(name)[0], base_start())
    after, alone = (one.solve(run("withheld")[0], base_start()) for one in (used, fresh))
    assert np.array_equal(after.values, alone.values)
    assert np.array_equal(after.duals, alone.duals)


def test_the_days_count_towards_the_time_limit():
    solver = Solver(two_days(), SolverOptions(time_limit=0.0, tuning=LONG))
    with pytest.raises(SolveError, match="time limit"):
        solver.solve(two_days().program)
    assert [attempt.strategy for attempt in solver.log.attempts] == ["days"]


def test_the_time_limit_covers_all_the_steps_of_a_run():
    unlimited, base, _ = chained(two_days(), 15, 15)
    model = replace(two_days(), case=unlimited.model.case)
    solver = PeriodSolver(model, SolverOptions(time_limit=0.3))
    solver.use(base)
    program = CHANGES["bids"](solver.model).apply(solver.model)

    def after_the_limit(_solver, _program, optimum):
        time.sleep(0.3)
        return optimum.values

    solver.log.restart()
    with pytest.raises(SolveError, match="time limit"):
        solver.solve(program, base, select=after_the_limit)
