"""Solves a period's programme, and its counterfactuals from a warm start."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sscc_competition.dispatch import days
from sscc_competition.dispatch.conflict import explain_conflict
from sscc_competition.dispatch.folding import Folding
from sscc_competition.dispatch.highs import BASIC, Basis, Highs, Infeasible, Unfinished
from sscc_competition.dispatch.model import PeriodModel
from sscc_competition.dispatch.optimum import Optimum, Start
from sscc_competition.dispatch.program import Program, Solution
from sscc_competition.errors import SolveError

EMBEDDED = "highs"
# Dearer than this, a column or a limit is not part of a tie.
TIE_PRICE = 1e-6
# These change no optimal cost. A run is far from its start if it takes away this many awards.
_FAR_AWARDS = 1000
_LARGE_ROWS, _LONG_HOURS = 100_000, 72

# Solves the part of a programme that a start describes, from its basis.
_Method = Callable[[Program, Basis | None, Start], tuple[Solution, Basis | None]]


@dataclass(frozen=True)
class SolverOptions:
    name: str = EMBEDDED
    time_limit: float = np.inf

    def check(self) -> None:
        if self.name != EMBEDDED:
            from sscc_competition.dispatch.other_solvers import check_available

            check_available(self.name)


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
        self._highs.allow(self._options.time_limit)
        return self._solve(program, start or self._cold_start())

    def solve_to(
        self, program: Program, gap: float | None, start: Start | None = None
    ) -> tuple[Program, Optimum]:
        """Relaxed with no `gap`. With one, binary: the programme returned then holds the whole
        commitments found, since only a linear programme has prices."""
        relaxed = self.solve(program, start)
        if gap is None:
            return program, relaxed
        is_whole, awake = self.model.is_commitment(), ~self.folding.is_network_column
        values, watched = np.zeros(len(program.cost)), relaxed.start.watched
        while True:
            part = self.folding.fold(replace(program, integer=is_whole), watched, awake)
            try:
                found = self._run(part, None, gap)
            except Infeasible:
                raise SolveError(
                    "no schedule with whole commitments meets every constraint, though a relaxed "
                    "one does. Look at minimum outputs against water, fuel and plant limits."
                ) from None
            values[awake] = found.values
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
        return held, replace(self._solve(held, replace(relaxed.start, awake=awake)), gap=found.gap)

    def _cold_start(self) -> Start:
        nothing = np.zeros(0, dtype=np.int8)
        watched = np.zeros(self.model.grid.lower.shape, dtype=bool)
        prices = days.guessed_prices(self.model)[self.folding.rows]
        return Start(~self.folding.is_network_column, watched, nothing, nothing, nothing, prices)

    def _solve(self, program: Program, start: Start) -> Optimum:
        everything = ~self.folding.is_network_column
        taken = 0 if start.is_cold else np.count_nonzero(start.column_status[program.upper == 0])
        has_bids = program.cost is not self.model.program.cost
        is_near = not (start.is_cold or has_bids or taken >= _FAR_AWARDS)
        if self._is_long() and not is_near:
            # The days only give a start, so their failure says nothing about the whole.
            with suppress(Infeasible, Unfinished):
                start, is_near = self._start_by_days(program, start), True
        while True:
            try:
                optimum = self._solve_part(program, start, partial(self._whole, is_near))
            except Infeasible:
                if (start.awake == everything).all():
                    raise SolveError(self._explained(program, start)) from None
                start = replace(start, awake=everything)
                continue
            start, missing = self._completed(optimum)
            if not missing:
                return replace(optimum, start=self._trimmed(optimum))
            is_near = missing <= self.model.period.hours // 4

    def _is_long(self) -> bool:
        is_long = self.model.period.hours >= _LONG_HOURS and len(self.folding.rows) >= _LARGE_ROWS
        return is_long and self._options.name == EMBEDDED

    def _start_by_days(self, program: Program, start: Start) -> Start:
        # From cold, the first passes find the prices and the line limits that matter.
        for _ in range(3 if start.is_cold else 1):
            start = self._completed(self._solve_part(program, start, self._apart))[0]
        return self._completed(self._solve_part(program, start, self._joined))[0]

    def _completed(self, optimum: Optimum) -> tuple[Start, int]:
        """Its start with the limits it breaks and the columns that would pay, and their number."""
        start, folding = optimum.start, self.folding
        overloaded = folding.overloaded(optimum.values) & ~start.watched
        wanted = (optimum.reduced_costs <= TIE_PRICE) & ~folding.is_network_column & ~start.awake
        if missing := int(overloaded.sum() + wanted.sum()):
            watched = folding.widened(start.watched | overloaded, optimum.values)
            start = replace(start, awake=start.awake | wanted, watched=watched)
        return start, missing

    def _trimmed(self, optimum: Optimum) -> Start:
        """Shedding and over-generation at every bus are a fifth of a real week's columns."""
        start, last_resorts = optimum.start, self.model.columns("shed", "over_generation")
        awake = start.awake.copy()
        awake[last_resorts] = optimum.reduced_costs[last_resorts] <= TIE_PRICE
        return replace(
            start, awake=awake, watched=self.folding.widened(start.watched, optimum.values)
        )

    def _solve_part(self, program: Program, start: Start, method: _Method) -> Optimum:
        folding, watched, awake = self.folding, start.watched, start.awake
        basis = None
        if not start.is_cold:
            rows = np.append(start.row_status, start.line_status[watched])
            basis = Basis(start.column_status[awake], rows)
        found, basis = method(folding.fold(program, watched, awake), basis, start)

        unfolded, balances = len(folding.rows), len(folding.rows) + folding.island_count
        values, duals = np.zeros(len(program.cost)), np.zeros(len(program.row_lower))
        values[awake] = found.values
        duals[folding.rows] = prices = found.duals[:unfolded]
        duals[folding.balance] = folding.combination(watched).T @ found.duals[unfolded:]
        line_duals = np.zeros(watched.shape)
        line_duals[watched] = found.duals[balances:]
        if basis:
            column_status = np.zeros(len(values), dtype=np.int8)
            column_status[awake] = basis.columns
            line_status = np.full(watched.shape, BASIC, dtype=np.int8)
            line_status[watched] = basis.rows[balances:]
            start = Start(awake, watched, column_status, basis.rows[:balances], line_status, prices)
        return Optimum(values, duals, program.cost - program.matrix.T @ duals, line_duals, start)

    def _apart(self, part: Program, basis: Basis | None, start: Start) -> tuple[Solution, Basis]:
        day = days.day_of_columns(self.model, start)[start.awake]
        return days.solve_apart(self._highs, part, basis, _row_prices(part, start), day)

    def _joined(self, part: Program, basis: Basis | None, start: Start) -> tuple[Solution, Basis]:
        assert basis
        return days.solve_joined(self._highs, part, basis, _row_prices(part, start))

    def _whole(
        self, is_near: bool, part: Program, basis: Basis | None, start: Start
    ) -> tuple[Solution, Basis | None]:
        found = self._run(part, basis, is_near=is_near)
        return found, self._highs.basis(found) if self._options.name == EMBEDDED else None

    def _run(
        self, part: Program, basis: Basis | None, gap: float = 0.0, is_near: bool = False
    ) -> Solution:
        if self._options.name != EMBEDDED:
            from sscc_competition.dispatch.other_solvers import solve_with

            return solve_with(self._options.name, part, self._highs.seconds_left(), gap)
        self._highs.load(part, basis)
        return self._highs.run(gap, is_near)

    def _explained(self, program: Program, start: Start) -> str:
        # Shedding and over-generation can balance any bus, so the fault is outside the network.
        rows = self.folding.rows
        return explain_conflict(
            self.model, program.part(rows, np.flatnonzero(start.awake)), rows, start.awake
        )


def _row_prices(part: Program, start: Start) -> np.ndarray:
    """The folded rows link no hours, and so need no price."""
    return np.pad(start.prices, (0, len(part.row_lower) - len(start.prices)))
