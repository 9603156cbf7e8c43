"""Solves a programme restricted to the columns and limits that are likely to matter.

Once no limit left out is broken and no column left out would pay, that optimum is the whole's.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program, Solution
from sscc_competition.solver.highs import BASIC, Basis, Highs
from sscc_competition.solver.ptdf import PtdfFormulation
from sscc_competition.solver.warm_start import BasicSolution, WarmStart

# Dearer than this, a column or a limit is not part of a tie.
TIE_PRICE = 1e-6
_RARELY_USED = ("shed", "over_generation", "excess", "shortfall")

# Solves the part of a programme that a start describes.
Method = Callable[[Program, WarmStart], tuple[Solution, Basis | None]]


class RestrictedProblem:
    """A start says which columns and limits are in it."""

    def __init__(self, model: PeriodModel, highs: Highs) -> None:
        self.model, self.highs, self.ptdf = model, highs, PtdfFormulation(model)

    def cold_start(self, lines: np.ndarray | None = None) -> WarmStart:
        """A start with no basis. `lines` guesses, by line and hour, the limits that will matter."""
        model, ptdf, nothing = self.model, self.ptdf, np.zeros(0, dtype=np.int8)
        # Water is guessed to be worth its value, and every other row nothing.
        prices = np.zeros(len(model.program.row_lower) + 1)
        if "gain" in model.variables:
            prices[model.constraints["water_balance"].rows] = model.variables["gain"].cost[:, -1:]
        prices = np.pad(prices[ptdf.rows], (0, ptdf.size - len(ptdf.rows)))
        monitored, columns = ~ptdf.has_flow, ~ptdf.is_network_column
        if lines is not None:
            ptdf.by_line(monitored)[:] = lines
        flows, values = model.grid.reference_flow, np.zeros(len(columns))
        return WarmStart(columns, monitored, nothing, nothing, prices, flows, values)

    def start_of_step(
        self, start: WarmStart, hours: int, rows: np.ndarray, columns: np.ndarray
    ) -> WarmStart:
        """Cut a window's start down to these rows and columns, which are of its first hours.

        The basis that is left has the right prices, and a few columns to spare.
        """
        ptdf = self.ptdf
        islands = len(ptdf.rows) + np.unique(self.model.grid.island[:, :hours])
        lines = ptdf.by_line(np.arange(ptdf.size))[:, :hours].ravel()
        kept = np.concatenate([np.flatnonzero(np.isin(ptdf.rows, rows)), islands, lines])
        statuses = start.column_status, start.row_status
        if not start.is_cold:
            statuses = start.column_status[columns], start.row_status[kept]
        return WarmStart(
            start.working_set[columns],
            start.monitored[kept],
            *statuses,
            start.prices[kept],
            start.reference_flow[:, :hours],
            start.values[columns],
        )

    def fitted(self, start: WarmStart) -> WarmStart | None:
        """Another model's start, made safe for this one. None if its size differs."""
        ptdf, model = self.ptdf, self.model
        sizes = start.working_set.shape, start.monitored.shape, start.reference_flow.shape
        if sizes != (model.program.cost.shape, (ptdf.size,), model.grid.lower.shape):
            return None
        needed = np.ones_like(start.working_set)
        needed[model.columns(*_RARELY_USED)] = False
        working_set = (start.working_set | needed) & ~ptdf.is_network_column
        return replace(start, working_set=working_set, monitored=start.monitored | ~ptdf.has_flow)

    def part(self, program: Program, start: WarmStart) -> Program:
        return self.ptdf.formulate(program, start.monitored, start.working_set)

    def solve(self, program: Program, start: WarmStart, method: Method) -> BasicSolution:
        ptdf, monitored, columns = self.ptdf, start.monitored, start.working_set
        found, basis = method(self.part(program, start), start)

        values, duals = np.zeros(len(program.cost)), np.zeros(len(program.row_lower))
        prices = np.zeros(ptdf.size)
        values[columns], prices[monitored] = found.values, found.duals
        ptdf.set_flows(program, values)
        duals[ptdf.rows] = prices[: len(ptdf.rows)]
        duals[ptdf.balance] = ptdf.combination(monitored).T @ found.duals - ptdf.flow_costs(program)
        flows = self.model.grid.reference_flow
        start = replace(start, prices=prices, reference_flow=flows, values=values)
        if basis:
            column_status = np.zeros(len(values), dtype=np.int8)
            row_status = np.full(ptdf.size, BASIC, dtype=np.int8)
            column_status[columns], row_status[monitored] = basis.columns, basis.rows
            start = replace(start, column_status=column_status, row_status=row_status)
        return BasicSolution(values, duals, ptdf.reduced_costs(program, duals, prices), 0.0, start)

    def completed(self, program: Program, optimum: BasicSolution) -> tuple[WarmStart, bool]:
        """Its start with the limits it nears and the columns that would pay, and if any was new."""
        start, ptdf = optimum.start, self.ptdf
        broken, is_near = ptdf.broken(program, optimum.values)
        broken &= ~start.monitored
        wanted = (optimum.reduced_costs <= TIE_PRICE) & ~ptdf.is_network_column & ~start.working_set
        wanted &= program.upper > 0
        monitored = ptdf.widened(start.monitored | broken, is_near)
        start = replace(start, working_set=start.working_set | wanted, monitored=monitored)
        return start, bool(broken.any() or wanted.any())

    def trimmed(self, start: WarmStart, optimum: BasicSolution) -> WarmStart:
        """Shedding and over-generation at every bus are a fifth of a real week's columns."""
        slacks, working_set = self.model.columns(*_RARELY_USED), start.working_set.copy()
        working_set[slacks] &= optimum.reduced_costs[slacks] <= TIE_PRICE
        return replace(start, working_set=working_set)
