"""What the days of a long period give when they are solved apart: a start."""

from __future__ import annotations

from functools import partial

import numpy as np

from sscc_competition.model.program import Program, Solution
from sscc_competition.solver import decomposition, idle_units
from sscc_competition.solver.highs import Basis
from sscc_competition.solver.restricted import Method, RestrictedProblem
from sscc_competition.solver.warm_start import WarmStart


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
