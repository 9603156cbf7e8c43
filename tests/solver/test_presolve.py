"""The presolve of the tie solver drops columns and rows, and no feasible point."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from sscc_competition.model.program import Program
from sscc_competition.solver.presolve import presolved


def moves(terms, row_lower, row_upper, lower=-10.0, upper=10.0):
    count = len(terms[0])
    return Program(
        np.arange(1.0, count + 1),
        np.zeros(count) + lower,
        np.zeros(count) + upper,
        sparse.csr_array(np.array(terms, dtype=float)),
        np.array(row_lower, dtype=float),
        np.array(row_upper, dtype=float),
        np.zeros(count, dtype=bool),
    )


def least(program, cost):
    if not len(cost):
        return 0.0
    rows = LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    return milp(cost, bounds=Bounds(program.lower, program.upper), constraints=rows).fun


def test_a_chain_of_equalities_becomes_its_largest_column():
    fewer, expansion = presolved(moves([[2, -1, 0], [0, 2, 1]], [0, 0], [0, 0]))
    assert fewer.matrix.shape == (0, 1)
    assert expansion @ fewer.upper == pytest.approx([2.5, 5, -10])
    assert fewer.cost == pytest.approx([0.25 + 2 * 0.5 - 3])


def test_opposite_limits_become_one_equality():
    fewer, _ = presolved(moves([[1, 1, 1], [-2, -2, -2]], [-np.inf] * 2, [0, 0]))
    assert fewer.matrix.toarray().tolist() == [[-2, -2, -2]]
    assert fewer.row_lower == fewer.row_upper == 0


def test_rows_that_are_nearly_parallel_both_stay():
    fewer, _ = presolved(moves([[1, 1, 1], [1, 1, 1 + 1e-8]], [-np.inf] * 2, [0, 0]))
    assert fewer.matrix.shape == (2, 3)


def test_columns_with_no_room_are_dropped():
    fewer, expansion = presolved(moves([[1, 0, 0], [-1, 1, 1]], [-np.inf] * 2, [0, 0], lower=0))
    assert fewer.matrix.shape == (0, 0)
    assert (expansion @ fewer.cost).tolist() == [0, 0, 0]


@pytest.mark.parametrize("seed", range(40))
def test_any_cost_has_the_same_minimum(seed):
    random, terms = np.random.default_rng(seed), np.zeros((12, 16))
    for row in terms[:9]:
        columns = random.choice(16, random.integers(1, 5), replace=False)
        row[columns] = random.choice([-1, 1, 0.3, -40], len(columns))
    terms[9:] = terms[:3] * random.choice([-3, 0.7], (3, 1))
    row_limits = (sign * random.choice([0, 0, 2, np.inf], 12) for sign in (-1, 1))
    limits = (sign * random.choice([0, 1, 5, 50], 16) for sign in (-1, 1))
    whole = moves(terms, *row_limits, *limits)
    fewer, expansion = presolved(whole)
    for cost in random.normal(size=(4, 16)):
        assert least(fewer, cost @ expansion) == pytest.approx(least(whole, cost), abs=1e-6)
