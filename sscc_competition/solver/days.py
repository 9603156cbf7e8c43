"""A start for a long period that is solved whole, by Lagrangian decomposition into its days.

A simplex step on a week costs ten times as much as on a day. So the rows that link days are
replaced by their prices, the days are solved apart, and only the links are left to restore. This
gives a basis, never a result.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program, Solution
from sscc_competition.solver.highs import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    Basis,
    Highs,
    Infeasible,
    Unfinished,
)
from sscc_competition.solver.restricted import Method, RestrictedProblem
from sscc_competition.solver.warm_start import WarmStart

DAY = 24
# At a wrong price, a spill could grow without end.
_MOST = 1e7
_NO_PRICE = 1e-9
# A day from cold takes about twice as many steps as this allows a warm one.
_ROWS_PER_STEP = 5


def start_by_days(problem: RestrictedProblem, program: Program, start: WarmStart) -> WarmStart:
    """Solve the days apart, then join them. Each pass improves the prices and finds limits."""
    model = problem.model

    def in_days(last_hour: int, solve: Callable[..., tuple[Solution, Basis]]) -> Method:
        return lambda part, at: solve(part, at, day_of_columns(model, last_hour)[at.working_set])

    apart, rationed = (partial(f, problem) for f in (_solve_subproblems, _solve_rationed))
    if start.is_cold:
        first, second = _natural_ends(model)
        passes = [in_days(first, rationed), *(in_days(h, apart) for h in (first, second, first))]
    else:
        passes = [in_days(_quietest_hour(model, start), apart)]
    passes.append(partial(_restore_coupling, problem.highs))
    for method in passes:
        found = problem.solve(program, start, method)
        completed, missing = problem.completed(program, found)
        start = completed if missing else found.start
    return start


def _quietest_hour(model: PeriodModel, start: WarmStart) -> int:
    """Days end when the fewest stores are part full, so that the least is carried over."""
    stored = model.columns("stored")
    carried = hour_of_columns(model)[stored[start.column_status[stored] == BASIC]] % DAY
    return DAY - 1 - int(np.bincount(carried, minlength=DAY)[::-1].argmin())


def _natural_ends(model: PeriodModel) -> tuple[int, int]:
    """The last hours of a day that cut the fewest terms, and the fewest of those first cut.

    A row that one cuts, such as a limit on a gas day, then gets its price from the other.
    """
    matrix = model.program.matrix
    first, last = _day_range(matrix, hour_of_columns(model))
    links = np.flatnonzero((last > first) & (last - first < DAY))
    is_cut = (np.arange(DAY)[:, None] - first[links]) % DAY < (last - first)[links]
    terms = np.diff(matrix.indptr)[links]
    best = DAY - 1 - int((is_cut @ terms)[::-1].argmin())
    return best, DAY - 1 - int((is_cut @ (terms * is_cut[best]))[::-1].argmin())


def day_of_columns(model: PeriodModel, last_hour: int) -> np.ndarray:
    return (hour_of_columns(model) + DAY - 1 - last_hour) // DAY


def hour_of_columns(model: PeriodModel) -> np.ndarray:
    hour = np.zeros(len(model.program.cost) + 1, dtype=int)
    for block in model.variables.values():
        hour[block.columns] = np.arange(model.period.hours)
    return hour[:-1]


def _solve_rationed(
    problem: RestrictedProblem, part: Program, start: WarmStart, day: np.ndarray
) -> tuple[Solution, Basis]:
    """Solve the days from cold, each with its share of every fuel limit.

    Such a row's price is then guessed as the median of its days' prices.
    """
    is_fuel = np.isin(problem.ptdf.rows, problem.model.rows("fuel_limit"))
    rationed, prices = np.flatnonzero(is_fuel[start.monitored[: len(is_fuel)]]), start.row_prices
    first, last = _day_range(part.matrix[rationed], day)
    rationed, days, count = rationed[first < last], day.max() + 1, len(prices)
    terms = part.matrix[rationed].tocoo()
    pieces = sparse.csr_array(
        (terms.data, (terms.row * days + day[terms.col], terms.col)),
        (len(rationed) * days, len(day)),
    )
    share = (pieces @ part.upper.clip(max=_MOST)).reshape(-1, days)
    share /= share.sum(axis=1, keepdims=True)
    split = replace(
        part,
        matrix=sparse.vstack([part.matrix, pieces], format="csr"),
        row_lower=np.append(part.row_lower, np.full(share.size, -np.inf)),
        row_upper=np.append(part.row_upper, share * part.row_upper[rationed, None]),
    )
    try:
        found, basis = _solve_days(problem.highs, split, None, np.pad(prices, (0, share.size)), day)
    except Infeasible:
        return _solve_days(problem.highs, part, None, prices, day)
    duals = found.duals[:count]
    for row, by_day, weights in zip(
        rationed, found.duals[count:].reshape(-1, days), share, strict=True
    ):
        duals[row] = np.quantile(by_day, 0.5, weights=weights, method="inverted_cdf")
    return Solution(found.values, duals), Basis(basis.columns, basis.rows[:count])


def _solve_subproblems(
    problem: RestrictedProblem, part: Program, start: WarmStart, day: np.ndarray
) -> tuple[Solution, Basis]:
    return _solve_days(problem.highs, part, start.basis, start.row_prices, day)


def _solve_days(
    highs: Highs,
    part: Program,
    basis: Basis | None,
    prices: np.ndarray,
    day: np.ndarray,
) -> tuple[Solution, Basis]:
    """Each day's optimum. A row that links days keeps its price, is basic, and may be broken."""
    first, last = _day_range(part.matrix, day)
    duals = prices * (first != last)
    priced = replace(
        part, cost=part.cost - part.matrix.T @ duals, upper=np.minimum(part.upper, _MOST)
    )
    values = np.zeros(len(day))
    whole = Basis(np.zeros(len(day), dtype=np.int8), np.full(len(duals), BASIC, dtype=np.int8))
    for today in np.unique(day):
        rows = np.flatnonzero((first == today) & (last == today))
        columns = np.flatnonzero(day == today)
        own = priced.part(rows, columns)
        start = basis and Basis(basis.columns[columns], basis.rows[rows])
        found = _solve_day(highs, own, start, prices[rows])
        reached = highs.basis(found)
        values[columns], duals[rows] = found.values, found.duals
        whole.columns[columns], whole.rows[rows] = reached.columns, reached.rows
    return Solution(values, duals), whole


def _solve_day(highs: Highs, day: Program, basis: Basis | None, prices: np.ndarray) -> Solution:
    # A day's slice of the whole basis has columns to spare, and what HiGHS keeps of them is often
    # nearly singular. Devex pricing copes best. If it fails, another choice usually works.
    for rescaled in (True, False) if basis else ():
        with suppress(Unfinished):
            highs.load(day, basis, rescaled)
            return highs.run_warm(prices, max(len(prices) // _ROWS_PER_STEP, 1))
    highs.load(day)
    return highs.run()


def _restore_coupling(highs: Highs, part: Program, start: WarmStart) -> tuple[Solution, Basis]:
    """Solve with the links restored, from the basis that the days left.

    The dual simplex would read a basic row's price as zero. So each price moves into the costs,
    which changes no optimum once the row is an equation with a slack column of its own.
    """
    basis, prices = start.basis, start.row_prices
    assert basis
    within_days = prices * (basis.rows != BASIC)
    prices = prices * (basis.rows == BASIC) * (abs(prices) > _NO_PRICE)
    loose = np.flatnonzero((prices != 0) & (part.row_lower != part.row_upper))
    count, width = len(loose), len(part.cost)
    slacks = sparse.csr_array((-np.ones(count), (loose, np.arange(count))), (len(prices), count))
    matrix = sparse.hstack([part.matrix, slacks], format="csr")
    row_lower, row_upper = part.row_lower.copy(), part.row_upper.copy()
    row_lower[loose] = row_upper[loose] = 0.0
    shifted = Program(
        np.append(part.cost, np.zeros(count)) - matrix.T @ prices,
        np.append(part.lower, part.row_lower[loose]),
        np.append(part.upper, part.row_upper[loose]),
        matrix,
        row_lower,
        row_upper,
        np.zeros(width + count, dtype=bool),
    )
    at_bound = np.where(prices[loose] < 0, AT_UPPER, AT_LOWER)
    highs.load(shifted, Basis(np.append(basis.columns, at_bound), basis.rows))
    reached = highs.basis(highs.run_perturbed(within_days))
    rows = reached.rows
    rows[loose] = np.where(rows[loose] == BASIC, BASIC, reached.columns[width:])
    # A link that stayed basic loses its price. Primal steps restore it, at the true costs.
    highs.load(part, Basis(reached.columns[:width], rows))
    found = highs.run_primal()
    return found, highs.basis(found)


def _day_range(matrix: sparse.csr_array, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last day that each row touches. An empty row's differ."""
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    first, last = np.full(matrix.shape[0], day.max()), np.full(matrix.shape[0], -1)
    np.minimum.at(first, row, day[matrix.indices])
    np.maximum.at(last, row, day[matrix.indices])
    return first, last
