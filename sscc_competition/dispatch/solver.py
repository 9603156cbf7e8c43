"""Solves a period's programme, and its counterfactuals from a warm start."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sscc_competition.dispatch.conflict import explain_conflict
from sscc_competition.dispatch.folding import Folding
from sscc_competition.dispatch.highs import BASIC, Basis, Highs, Infeasible, Unfinished
from sscc_competition.dispatch.model import PeriodModel
from sscc_competition.dispatch.program import Program, Solution
from sscc_competition.errors import SolveError

EMBEDDED = "highs"
# Dearer than this, a column or a limit is not part of a tie.
TIE_PRICE = 1e-6


@dataclass(frozen=True)
class SolverOptions:
    name: str = EMBEDDED
    time_limit: float = np.inf

    def check(self) -> None:
        if self.name != EMBEDDED:
            from sscc_competition.dispatch.other_solvers import check_available

            check_available(self.name)


@dataclass(frozen=True)
class Start:
    """Which columns and line limits the solver is given, and the basis among them.

    `column_status` covers every column, `row_status` the unfolded rows and the islands, and
    `line_status` every line and hour. All three are empty for a cold start.
    """

    awake: np.ndarray
    watched: np.ndarray
    column_status: np.ndarray
    row_status: np.ndarray
    line_status: np.ndarray


@dataclass(frozen=True)
class Optimum:
    """Values, duals and reduced costs in the model's own order, and where a next run can start."""

    values: np.ndarray
    duals: np.ndarray
    reduced_costs: np.ndarray
    line_duals: np.ndarray
    start: Start
    gap: float = 0.0


class Solver:
    """A period's model with its live HiGHS instance.

    A run holds only the columns and line limits likely to matter. It ends when no limit left out
    is broken and no column left out would pay, which proves it optimal for the whole model.
    """

    def __init__(self, model: PeriodModel, options: SolverOptions) -> None:
        self.model = model
        self.folding = Folding(model)
        self._options = options
        self._highs = Highs()

    def solve(self, program: Program, start: Start | None = None) -> Optimum:
        return self._solve(program, start or self._cold_start(), self._deadline())

    def solve_to(
        self, program: Program, gap: float | None, start: Start | None = None
    ) -> tuple[Program, Optimum]:
        """Relaxed with no `gap`. With one, binary: the programme returned then holds the whole
        commitments found, since only a linear programme has prices."""
        if gap is None:
            return program, self.solve(program, start)
        deadline = self._deadline()
        start = self._solve(program, start or self._cold_start(), deadline).start
        is_whole = np.zeros(len(program.cost), dtype=bool)
        is_whole[self.model.columns("commitment")] = True
        columns, watched = np.flatnonzero(~self.folding.is_network_column), start.watched
        values = np.zeros(len(program.cost))
        while True:
            folded = self.folding.fold(replace(program, integer=is_whole), watched)
            try:
                found = self._run(folded.part(slice(None), columns), None, deadline, gap)
            except Infeasible:
                raise SolveError(
                    "no schedule with whole commitments meets every constraint, though a relaxed "
                    "one does. Look at minimum outputs against water, fuel and plant limits."
                ) from None
            values[columns] = found.values
            overloaded = self.folding.overloaded(values) & ~watched
            if not overloaded.any():
                break
            watched = watched | overloaded
        whole = values.round()
        held = replace(
            program,
            lower=np.where(is_whole, whole, program.lower),
            upper=np.where(is_whole, whole, program.upper),
        )
        start = replace(start, awake=~self.folding.is_network_column)
        return held, replace(self._solve(held, start, deadline), gap=found.gap)

    def _deadline(self) -> float:
        return time.monotonic() + self._options.time_limit

    def _cold_start(self) -> Start:
        nothing = np.zeros(0, dtype=np.int8)
        watched = np.zeros(self.model.grid.lower.shape, dtype=bool)
        return Start(~self.folding.is_network_column, watched, nothing, nothing, nothing)

    def _solve(self, program: Program, start: Start, deadline: float) -> Optimum:
        everything, few = ~self.folding.is_network_column, self.model.period.hours // 4
        # A run that takes away only a few awards ends within a few steps of its start.
        status = start.column_status
        closed = np.count_nonzero(status[program.upper == 0]) if len(status) else 0
        is_near = 0 < int(closed) <= few
        while True:
            try:
                optimum = self._solve_part(program, start, deadline, is_near)
            except Infeasible:
                if (start.awake == everything).all():
                    raise SolveError(self._explained(program, start)) from None
                start = replace(start, awake=everything)
                continue
            start = optimum.start
            overloaded = self.folding.overloaded(optimum.values) & ~start.watched
            wanted = (optimum.reduced_costs <= TIE_PRICE) & everything & ~start.awake
            if not overloaded.any() and not wanted.any():
                return replace(optimum, start=self._trimmed(optimum))
            is_near = overloaded.sum() + wanted.sum() <= few // 4
            watched = self.folding.widened(start.watched | overloaded, optimum.values)
            start = replace(start, awake=start.awake | wanted, watched=watched)

    def _trimmed(self, optimum: Optimum) -> Start:
        """Shedding and over-generation at every bus are a fifth of a real week's columns."""
        start, last_resorts = optimum.start, self.model.columns("shed", "over_generation")
        awake = start.awake.copy()
        awake[last_resorts] = optimum.reduced_costs[last_resorts] <= TIE_PRICE
        return replace(
            start, awake=awake, watched=self.folding.widened(start.watched, optimum.values)
        )

    def _solve_part(
        self, program: Program, start: Start, deadline: float, is_near: bool
    ) -> Optimum:
        folding, watched, columns = self.folding, start.watched, np.flatnonzero(start.awake)
        basis = None
        if len(start.column_status):
            rows = np.append(start.row_status, start.line_status[watched])
            basis = Basis(start.column_status[columns], rows)
        found = self._run(
            folding.fold(program, watched).part(slice(None), columns),
            basis,
            deadline,
            is_near=is_near,
        )

        unfolded, balances = len(folding.rows), len(folding.rows) + folding.island_count
        values, duals = np.zeros(len(program.cost)), np.zeros(len(program.row_lower))
        values[columns] = found.values
        duals[folding.rows] = found.duals[:unfolded]
        duals[folding.balance] = folding.combination(watched).T @ found.duals[unfolded:]
        line_duals = np.zeros(watched.shape)
        line_duals[watched] = found.duals[balances:]
        if self._options.name == EMBEDDED:
            basis = self._highs.basis(found)
            column_status = np.zeros(len(values), dtype=np.int8)
            column_status[columns] = basis.columns
            line_status = np.full(watched.shape, BASIC, dtype=np.int8)
            line_status[watched] = basis.rows[balances:]
            start = Start(start.awake, watched, column_status, basis.rows[:balances], line_status)
        return Optimum(values, duals, program.cost - program.matrix.T @ duals, line_duals, start)

    def _run(
        self,
        part: Program,
        basis: Basis | None,
        deadline: float,
        gap: float = 0.0,
        is_near: bool = False,
    ) -> Solution:
        if self._options.name != EMBEDDED:
            from sscc_competition.dispatch.other_solvers import solve_with

            return solve_with(self._options.name, part, _left(deadline), gap)
        if basis is not None and is_near:
            self._highs.load(part, basis)
            with suppress(Unfinished):
                return self._highs.run(_left(deadline), steps=len(basis.rows) // 300 + 50)
        self._highs.load(part, basis)
        return self._highs.run(_left(deadline), gap)

    def _explained(self, program: Program, start: Start) -> str:
        # Shedding and over-generation can balance any bus, so the fault is outside the network.
        rows = self.folding.rows
        return explain_conflict(
            self.model, program.part(rows, np.flatnonzero(start.awake)), rows, start.awake
        )


def _left(deadline: float) -> float:
    if (seconds := deadline - time.monotonic()) <= 0:
        raise SolveError("the time limit was reached.")
    return seconds
