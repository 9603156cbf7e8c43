"""A schedule for a counterfactual, by mending the base run's one hour at a time.

With the other hours held, an hour is a small programme. The schedule meets every constraint and
pays no penalty, but it is not the cheapest. This gives a bound, never a result.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sscc_competition.model.penalties import penalty_columns
from sscc_competition.model.program import Program
from sscc_competition.solver.decomposition import hour_of_columns
from sscc_competition.solver.highs import Highs, Infeasible, Unfinished
from sscc_competition.solver.restricted import TIE_PRICE, RestrictedProblem
from sscc_competition.solver.warm_start import BasicSolution

# An hour that cannot be mended alone is tried again with so many hours on each side.
_NEIGHBOURS = (0, 1, 3)
# A held ramp or store can make one hour this share of the cost. It is then given its neighbours.
_DEAR_SHARE = 0.1
# The solver's own tolerance on a row.
_ROUNDING = 1e-5


def schedule_by_hours(
    problem: RestrictedProblem, program: Program, base: BasicSolution
) -> np.ndarray | None:
    """None if some hour cannot be mended. `program` has the base run's costs."""
    ptdf, monitored = problem.ptdf, base.start.monitored
    columns = base.start.working_set.copy()
    columns[penalty_columns(problem.model)] = False
    hour, values = hour_of_columns(problem.model)[columns], base.values * columns
    is_priced = abs(base.start.prices) > TIE_PRICE
    while True:
        part, own = ptdf.formulate(program, monitored, columns), values[columns]
        schedule = _Schedule(problem.highs, part, own, hour)
        if not schedule.mend(schedule.unsettled_hours(is_priced[monitored])):
            return None
        values[columns] = own
        ptdf.set_flows(program, values)
        broken, is_near = ptdf.broken(program, values)
        if not (broken & ~monitored).any():
            return None if schedule.is_broken().any() else values
        monitored, is_priced = ptdf.widened(monitored | broken, is_near), np.zeros_like(is_priced)


class _Schedule:
    """Changes `values` in place."""

    def __init__(self, highs: Highs, part: Program, values: np.ndarray, hour: np.ndarray) -> None:
        self._highs, self._part, self._values, self._hour = highs, part, values, hour
        self._by_column = part.matrix.tocsc()

    def is_broken(self) -> np.ndarray:
        return self._slack() < -_ROUNDING

    def unsettled_hours(self, is_priced: np.ndarray) -> np.ndarray:
        """Those that break a limit, or that can gain because a priced one has been relaxed."""
        rows = self.is_broken() | is_priced & (self._slack() > _ROUNDING)
        columns = self._values > self._part.upper
        columns[self._part.matrix[rows].indices] = True
        return np.unique(self._hour[columns])

    def mend(self, hours: np.ndarray) -> bool:
        rises = np.zeros(len(hours))
        for place, hour in enumerate(hours):
            before = self._part.cost @ self._values
            if not any(self._solve_around(hour, neighbours) for neighbours in _NEIGHBOURS):
                return False
            rises[place] = self._part.cost @ self._values - before
        for hour in hours[rises > _DEAR_SHARE * abs(rises).sum()]:
            self._solve_around(hour, 1)
        return True

    def _solve_around(self, hour: int, neighbours: int) -> bool:
        columns = np.flatnonzero(abs(self._hour - hour) <= neighbours)
        try:
            self._highs.load(self._with_others_held(columns))
            self._values[columns] = self._highs.run().values
        except (Infeasible, Unfinished):
            return False
        return True

    def _with_others_held(self, columns: np.ndarray) -> Program:
        """A row that rounding has left just outside its limits may stay there."""
        own = self._part.part(np.unique(self._by_column[:, columns].indices), columns, self._values)
        level = own.matrix @ self._values[columns]
        is_kept = abs(level - level.clip(own.row_lower, own.row_upper)) <= _ROUNDING
        return replace(
            own,
            row_lower=np.where(is_kept, np.minimum(own.row_lower, level), own.row_lower),
            row_upper=np.where(is_kept, np.maximum(own.row_upper, level), own.row_upper),
        )

    def _slack(self) -> np.ndarray:
        level = self._part.matrix @ self._values
        return np.minimum(level - self._part.row_lower, self._part.row_upper - level)
