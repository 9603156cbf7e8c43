"""HiGHS keeps to its time limit, stops on Ctrl-C, and is never believed after a refusal."""

import signal
import threading
import time
from dataclasses import replace

import highspy
import numpy as np
import pytest
from scipy import sparse
from support.hard_programs import market_split

from sscc_competition.errors import SolveError
from sscc_competition.model.program import Program
from sscc_competition.solver.conditioning import perturbed_costs
from sscc_competition.solver.highs import AT_LOWER, BASIC, Basis, Highs, pass_program, solve_once
from sscc_competition.solver.log import Log


def one_row(*coefficients):
    """Columns between 0 and 1, at a cost of 1, whose weighted sum is 1."""
    ones, row = np.ones(len(coefficients)), sparse.csr_array([coefficients], dtype=float)
    return Program(ones, 0 * ones, ones, row, np.ones(1), np.ones(1), ones < 0)


def slow_linear():
    rng, ones = np.random.default_rng(0), np.ones(6000)
    matrix = sparse.random_array((6000, 6000), density=0.002, rng=rng, format="csr")
    return Program(-rng.random(6000), 0 * ones, 10 * ones, matrix, -np.inf * ones, ones, ones < 0)


def test_a_binary_solve_is_given_only_the_seconds_left():
    log = Log(0.1)
    highs = Highs(log)
    for _ in range(3):
        highs.load(market_split())
        log.restart()
        with pytest.raises(SolveError, match="time limit"):
            highs.run()
        assert highs._highs.getOptions().time_limit <= 0.1


@pytest.mark.parametrize("hard", [market_split, slow_linear])
def test_ctrl_c_ends_the_solve_and_leaves_the_solver_usable(hard, monkeypatch):
    monkeypatch.setattr("sscc_competition.solver.interrupt._STOPPING_S", 60)
    highs = Highs(Log(30))
    highs.load(hard())
    native = highs._highs
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        highs.run()
    spent = native.getRunTime()
    time.sleep(0.05)
    assert native.getRunTime() == spent < 30
    highs.load(one_row(2, 1))
    assert highs.run().values.tolist() == [0.5, 0]


def test_a_refused_model_is_an_error():
    with pytest.raises(SolveError, match="could not take the model"):
        pass_program(highspy.Highs(), one_row(1e16, 1))
    with pytest.raises(SolveError, match="could not take the model"):
        solve_once(replace(one_row(1, 1), lower=np.full(2, np.inf)))


def test_a_refused_option_or_basis_is_an_error():
    highs = Highs()
    highs.load(replace(one_row(1, 1), integer=np.ones(2, dtype=bool)))
    with pytest.raises(SolveError, match="could not set mip_rel_gap"):
        highs.run(gap=-1.0)
    with pytest.raises(SolveError, match="could not take the starting basis"):
        highs.load(one_row(1, 1), Basis(np.zeros(5, dtype=np.int8), np.ones(1, dtype=np.int8)))


def test_a_model_that_was_lost_is_not_taken_as_solved():
    highs = Highs()
    highs.load(one_row(1, 1))
    highs._highs.clearModel()
    with pytest.raises(SolveError, match="Empty"):
        highs.run_primal()


def test_a_matrix_of_zeros_has_its_rows_for_a_basis():
    highs = Highs()
    highs.load(replace(one_row(0, 0), row_lower=np.zeros(1)))
    basis = highs.basis(highs.run())
    assert (basis.columns.tolist(), basis.rows.tolist()) == ([AT_LOWER, AT_LOWER], [BASIC])


def test_perturbed_costs_leave_no_trace_in_the_optimum():
    # The start uses the first column. The second is cheaper by less than the margin.
    highs, program = Highs(), replace(one_row(1, 1), cost=np.array([1, 1 - 1e-4]))
    start = Basis(np.array([BASIC, AT_LOWER], dtype=np.int8), np.array([AT_LOWER], dtype=np.int8))
    program = replace(program, upper=np.full(2, 5.0))
    highs.load(program, start)
    assert highs.run_perturbed(np.ones(1)).values.tolist() == [1, 0]
    highs.load(program, start)
    found = highs.run_warm(np.ones(1))
    assert (found.values.tolist(), found.duals.tolist()) == ([0, 1], [1 - 1e-4])


def test_no_margin_rewards_a_column_that_can_grow_without_end():
    # A day solved apart can leave a spill at a limit that the whole does not have.
    program = replace(one_row(1, 0), cost=np.array([1.0, 0]), upper=np.full(2, np.inf))
    costs = perturbed_costs(program, np.ones(1), np.array([0, -1]), np.array([1]))
    assert costs[0] == 1
    assert costs[1] > 0
