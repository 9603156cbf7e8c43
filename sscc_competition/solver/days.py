"""What the days of a long period give when they are solved apart: a start, or a bound."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from sscc_competition.model.penalties import NEGLIGIBLE_MW, penalty_columns
from sscc_competition.model.program import Program, Solution
from sscc_competition.solver import decomposition, idle_units
from sscc_competition.solver.highs import Basis
from sscc_competition.solver.restricted import Method, RestrictedProblem
from sscc_competition.solver.warm_start import BasicSolution, WarmStart

# Where only a penalty costs anything, nearly every step is a tie, and a day can take ten times as
# long. So it is first solved with the real costs, and the penalty at this price.
_PENALTY_PRICE = 1e6


def start_by_days(
    problem: RestrictedProblem, program: Program, known: WarmStart | None
) -> WarmStart:
    """The days apart, and then joined. Each pass improves the prices, and finds line limits."""
    model, start = problem.model, known or problem.cold_start()
    if known:
        passes = [partial(_apart, problem, decomposition.quietest_hour(model, known))]
    else:
        first, second = decomposition.natural_ends(model)
        passes = [partial(_rationed, problem, first)]
        passes += [partial(_apart, problem, end) for end in (first, second, first)]
    for method in passes:
        start, values = _advanced(problem, program, start, method)
    # From cold, or under side constraints, the days apart are a poor guide to which units run.
    is_guide = known is not None and not len(model.rows("side_constraint"))
    return _advanced(
        problem, program, start, partial(_joined, problem, values if is_guide else None)
    )[0]


def relaxation(problem: RestrictedProblem, program: Program, known: BasicSolution) -> BasicSolution:
    """A lower bound, and no schedule: each day alone, if `known` costs anything in it.

    No cost may be negative.
    """
    model, start = problem.model, problem.cold_start()
    start = replace(start, monitored=known.start.monitored, prices=0 * start.prices)
    day = decomposition.day_of_columns(model, decomposition.DAY - 1)[start.working_set]
    values = known.values[start.working_set]
    dear = np.unique(day[program.cost[start.working_set] * values > NEGLIGIBLE_MW])

    def apart(part: Program, start: WarmStart, is_feasible: bool = False) -> tuple[Solution, Basis]:
        found, basis = decomposition.solve_apart(
            problem.highs, part, start.basis, start.row_prices, day, dear, is_feasible
        )
        return replace(found, values=np.where(np.isin(day, dear), found.values, values)), basis

    real_cost = model.program.cost.copy()
    real_cost[penalty_columns(model)] = 0.0
    untied = replace(program, cost=program.cost + real_cost * program.cost.max() / _PENALTY_PRICE)
    while True:
        start = problem.solve(untied, start, apart).start
        optimum = problem.solve(program, start, partial(apart, is_feasible=True))
        completed, missing = problem.completed(program, optimum)
        if not missing:
            return optimum
        start = replace(start, monitored=completed.monitored)


def _advanced(
    problem: RestrictedProblem, program: Program, start: WarmStart, method: Method
) -> tuple[WarmStart, np.ndarray]:
    found = problem.solve(program, start, method)
    completed, missing = problem.completed(program, found)
    return completed if missing else found.start, found.values


def _apart(
    problem: RestrictedProblem, last_hour: int, part: Program, start: WarmStart
) -> tuple[Solution, Basis]:
    day = decomposition.day_of_columns(problem.model, last_hour)[start.working_set]
    return decomposition.solve_apart(problem.highs, part, start.basis, start.row_prices, day)


def _rationed(
    problem: RestrictedProblem, last_hour: int, part: Program, start: WarmStart
) -> tuple[Solution, Basis]:
    day = decomposition.day_of_columns(problem.model, last_hour)[start.working_set]
    is_fuel = np.isin(problem.ptdf.rows, problem.model.rows("fuel_limit"))
    rationed = np.flatnonzero(is_fuel[start.monitored[: len(is_fuel)]])
    return decomposition.solve_rationed(problem.highs, part, start.row_prices, day, rationed)


def _joined(
    problem: RestrictedProblem, by_days: np.ndarray | None, part: Program, start: WarmStart
) -> tuple[Solution, Basis]:
    """Without the units that do nothing in `by_days`, if it is given."""
    assert start.basis
    join = partial(decomposition.solve_joined, problem.highs)
    if by_days is None:
        return join(part, start.basis, start.row_prices)
    unit_hour = idle_units.unit_hour_of_columns(problem.model)[start.working_set]
    idle = idle_units.never_used(
        unit_hour // problem.model.period.hours, by_days[start.working_set]
    )
    idle = idle_units.separable(part, start.basis, unit_hour, idle)
    return idle_units.solve_without(problem.highs, part, start.basis, start.row_prices, idle, join)
