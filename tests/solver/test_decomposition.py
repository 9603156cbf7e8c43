"""The start from separate days, forced on small random cases, against a cold solve of the whole."""

from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np
import pytest
from support.random_cases import FIRMS, random_case

from sscc_competition import SolveError
from sscc_competition.audit.cold import solve_whole
from sscc_competition.competition.counterfactual import Bids, Withhold, WithholdTogether
from sscc_competition.solver import decomposition
from sscc_competition.solver import solver as solving
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.highs import Highs, Infeasible, Unfinished
from sscc_competition.solver.period import solve_base, solve_varied_base
from sscc_competition.solver.solver import Solver, SolverOptions

HOURS = 77


@pytest.fixture(autouse=True)
def every_run_is_long(monkeypatch):
    monkeypatch.setattr(solving, "_LARGE_ROWS", 0)
    monkeypatch.setattr(solving, "_CLOSE_FOR_DUAL", 0)
    monkeypatch.setattr(solving, "_CLOSE_FOR_PRIMAL", 0)


@cache
def model_of(seed):
    return build_model(random_case(seed, HOURS), "p1")


def least_cost(program):
    return pytest.approx(program.cost @ solve_whole(program), rel=1e-9)


@pytest.mark.parametrize("seed", [1, 2])
def test_runs_started_from_days_reach_the_optimum(seed, monkeypatch):
    model, joined = model_of(seed), []
    solver, solve_joined = Solver(model, SolverOptions()), decomposition.solve_joined

    def checked(live, part, basis, prices):
        found, reached = solve_joined(live, part, basis, prices)
        assert part.cost @ found.values == least_cost(part)
        joined.append(prices.any())
        return found, reached

    monkeypatch.setattr(decomposition, "solve_joined", checked)
    base = solver.solve(model.program)
    assert model.program.cost @ base.values == least_cost(model.program)
    bids = Bids(np.random.default_rng(seed).uniform(0, 40, model.offers.limit_mw.shape))
    changes = [bids, WithholdTogether(("UP",), tuple(FIRMS), "south"), Withhold("UP", FIRMS[1])]
    for program in (change.apply(model) for change in changes):
        assert program.cost @ solver.solve(program, base.start).values == least_cost(program)
    # A failure among the days would be hidden by the solve of the whole that follows it.
    assert joined == [True] * (1 + len(changes))


@pytest.mark.parametrize(("steps", "needs_days"), [(10**6, False), (1, True)])
def test_a_close_run_is_solved_whole_unless_it_takes_too_many_steps(monkeypatch, steps, needs_days):
    for method in ("DUAL", "PRIMAL"):
        monkeypatch.setattr(solving, f"_CLOSE_FOR_{method}", np.inf)
        monkeypatch.setattr(solving, f"_{method}_STEPS", steps)
    model = model_of(1)
    solver = Solver(model, SolverOptions())
    start = solver.solve(model.program).start
    bids = Bids(np.random.default_rng(1).uniform(0, 40, model.offers.limit_mw.shape))
    for program in (Withhold("UP", FIRMS[1]).apply(model), bids.apply(model)):
        with mock.patch.object(
            decomposition, "solve_apart", wraps=decomposition.solve_apart
        ) as day:
            assert program.cost @ solver.solve(program, start).values == least_cost(program)
        assert day.called == needs_days


def test_the_gap_is_zero_at_the_optimum_and_a_lower_requirement_s_worth_at_its_prices():
    model = model_of(1)
    solver = Solver(model, SolverOptions())
    base, program = solver.solve(model.program), model.program
    assert solver.distance(program, base.start).gap() == pytest.approx(0, abs=1e-7)
    rows, lower = model.requirement_rows("UP"), program.row_lower.copy()
    lower[rows] -= 2.0
    worth, spent = 2.0 * base.duals[rows].sum(), abs(program.cost) @ abs(base.values)
    gap = solver.distance(replace(program, row_lower=lower), base.start).gap()
    assert worth > 0
    assert gap * spent == pytest.approx(worth, rel=1e-3)


def test_losses_are_added_by_solving_the_days_again_at_known_prices(monkeypatch):
    monkeypatch.setattr(solving, "_LONG_HOURS", 0)
    model = build_model(random_case(1, 27, rules=True), "p1")
    solver = Solver(model, SolverOptions())
    with mock.patch.object(decomposition, "solve_joined", wraps=decomposition.solve_joined) as join:
        base, lossy = solve_base(solver)[0], solver.model.program
        assert (for_base := join.call_count) >= 2
        assert lossy.cost @ base.values == least_cost(lossy)

        with mock.patch.object(solving, "_CLOSE_FOR_DUAL", 1e-9):
            same = solve_varied_base(Solver(model, SolverOptions()), base.start)
        assert lossy.cost @ same.values == least_cost(lossy)
        assert join.call_count == for_base

        withheld = Withhold("UP", FIRMS[1]).apply(solver.model)
        assert withheld.cost @ solver.solve(withheld, base.start).values == least_cost(withheld)
        assert join.call_count == for_base + 1


@pytest.mark.parametrize(("failures", "starts_cold"), [(1, False), (2, True)])
def test_a_day_starts_cold_only_after_two_warm_starts_fail(failures, starts_cold):
    model = model_of(1)
    solver = Solver(model, SolverOptions())
    start = solver.solve(model.program).start
    program, left = Withhold("UP", FIRMS[1]).apply(model), iter(range(failures))
    run_warm = Highs.run_warm

    def failing_at_first(*arguments, **options):
        if next(left, None) is not None:
            raise Unfinished("no")
        return run_warm(*arguments, **options)

    with (
        mock.patch.object(Highs, "run_warm", failing_at_first),
        mock.patch.object(Highs, "run", autospec=True, side_effect=Highs.run) as cold,
    ):
        values = solver.solve(program, start).values
    assert cold.called == starts_cold
    assert program.cost @ values == least_cost(program)


def test_a_run_does_not_depend_on_the_runs_before_it():
    model = model_of(1)
    used, fresh = Solver(model, SolverOptions()), Solver(model, SolverOptions())
    start = used.solve(model.program).start
    used.solve(Withhold("UP", FIRMS[0], "south").apply(model), start)
    program = Withhold("DOWN", FIRMS[1]).apply(model)
    after, alone = used.solve(program, start), fresh.solve(program, start)
    assert np.array_equal(after.values, alone.values)
    assert np.array_equal(after.duals, alone.duals)


@pytest.mark.parametrize("error", [Infeasible, Unfinished])
def test_the_whole_is_solved_when_the_days_fail(error):
    model = model_of(1)
    with mock.patch.object(decomposition, "solve_joined", side_effect=error("no")) as failing:
        values = Solver(model, SolverOptions()).solve(model.program).values
    assert failing.called
    assert model.program.cost @ values == least_cost(model.program)


def test_the_days_count_towards_the_time_limit():
    model = model_of(1)
    with pytest.raises(SolveError, match="time limit") as stopped:
        Solver(model, SolverOptions(time_limit=1e-9)).solve(model.program)
    assert "solve_apart" in [frame.name for frame in stopped.traceback]
