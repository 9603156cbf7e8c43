"""Solves a period's programme, and its counterfactuals, by the way that suits each."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sscc_competition.model.losses import with_losses
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program, Solution
from sscc_competition.solver import days, hours
from sscc_competition.solver.distance import Distance
from sscc_competition.solver.highs import Basis, Highs, Infeasible, Unfinished, is_worth_presolving
from sscc_competition.solver.infeasibility import explain_infeasibility
from sscc_competition.solver.ptdf import PtdfFormulation
from sscc_competition.solver.restricted import Method, RestrictedProblem
from sscc_competition.solver.warm_start import BasicSolution, WarmStart

EMBEDDED = "highs"
# From this size, solving the days apart first is the shorter way. It changes no optimal cost.
_LARGE_ROWS, _LONG_HOURS = 100_000, 72
# Below these gaps, a real week is sooner solved whole. The steps limit what a wrong guess costs.
_CLOSE_FOR_DUAL, _DUAL_STEPS = 4e-3, 12_000
_CLOSE_FOR_PRIMAL, _PRIMAL_STEPS = 1.5e-3, 4_000
# Below this gap, the optimum takes no longer than a schedule by hours.
_WORTH_BOUNDING = 1.5e-4


@dataclass(frozen=True)
class SolverOptions:
    name: str = EMBEDDED
    time_limit: float = np.inf

    def check(self) -> None:
        if self.name != EMBEDDED:
            from sscc_competition.solver.other_solvers import check_available

            check_available(self.name)


class Solver:
    """A period's model with its live HiGHS instance. Every way ends at the whole's optimum."""

    def __init__(self, model: PeriodModel, options: SolverOptions) -> None:
        self._lossless, self._options, self._highs = model, options, Highs()
        self.restricted = RestrictedProblem(model, self._highs)

    @property
    def model(self) -> PeriodModel:
        return self.restricted.model

    @property
    def ptdf(self) -> PtdfFormulation:
        return self.restricted.ptdf

    def linearise_losses(self, reference_flow: np.ndarray) -> None:
        """From here on, `model` has the losses of these reference flows."""
        if not np.array_equal(reference_flow, self.model.grid.reference_flow):
            model = with_losses(self._lossless, reference_flow)
            self.restricted = RestrictedProblem(model, self._highs)

    def is_long(self) -> bool:
        is_large = self.model.period.hours >= _LONG_HOURS and len(self.ptdf.rows) >= _LARGE_ROWS
        return is_large and self._options.name == EMBEDDED

    def distance(self, program: Program, start: WarmStart) -> Distance:
        return Distance(self.restricted.part(program, start), start)

    def solve(self, program: Program, start: WarmStart | None = None) -> BasicSolution:
        self._highs.allow(self._options.time_limit)
        distance = self.distance(program, start) if start else None
        is_near = distance is not None and distance.prices_hold()
        if self.is_long():
            if start and distance and (optimum := self._solve_if_close(program, start, distance)):
                return optimum
            # The days only give a start, so their failure says nothing about the whole.
            with suppress(Infeasible, Unfinished):
                start, is_near = days.start_by_days(self.restricted, program, start), True
        return self._solve(program, start or self.restricted.cold_start(), is_near)

    def resolve(
        self, program: Program, start: WarmStart, is_feasible: bool = False
    ) -> BasicSolution:
        """A further step of the same run, from a basis that is nearly optimal, or is feasible."""
        if is_feasible and not start.is_cold:
            with suppress(Unfinished):
                return self._continued(program, self.restricted.solve(program, start, self._primal))
        return self._solve(program, start, is_near=True)

    def schedule_by_hours(self, program: Program, base: BasicSolution) -> np.ndarray | None:
        """A schedule that pays no penalty. None if none is found, or if solving is as quick."""
        self._highs.allow(self._options.time_limit)
        if self.distance(program, base.start).gap() < _WORTH_BOUNDING:
            return None
        return hours.schedule_by_hours(self.restricted, program, base)

    def run_cold(self, part: Program, gap: float = 0.0) -> Solution:
        """A formulated programme, as it stands."""
        if self._options.name != EMBEDDED:
            from sscc_competition.solver.other_solvers import solve_with

            return solve_with(self._options.name, part, self._highs.seconds_left(), gap)
        self._highs.load(part)
        return self._highs.run(gap, presolve=is_worth_presolving(part))

    def _solve_if_close(
        self, program: Program, start: WarmStart, distance: Distance
    ) -> BasicSolution | None:
        """The whole period at once, unless that would take longer than its days.

        A change of limits leaves the start's prices right, and a change of bids its values.
        """
        method: Method = self._primal_from_close
        most_gap = _CLOSE_FOR_PRIMAL
        if distance.prices_hold():
            method, most_gap = self._dual_from_close, _CLOSE_FOR_DUAL
            # Under side constraints, the same gap takes two to four times as many steps.
            most_gap /= 2 if len(self.model.rows("side_constraint")) else 1
        if not start.is_cold and distance.gap() < most_gap:
            with suppress(Infeasible, Unfinished):
                return self._continued(program, self.restricted.solve(program, start, method))
        return None

    def _continued(self, program: Program, optimum: BasicSolution) -> BasicSolution:
        """On to the whole's optimum, if something that was left out of this one matters."""
        start, missing = self.restricted.completed(program, optimum)
        if not missing:
            return optimum
        is_feasible = np.array_equal(start.monitored, optimum.start.monitored)
        return self.resolve(program, start, is_feasible)

    def _solve(self, program: Program, start: WarmStart, is_near: bool) -> BasicSolution:
        """Repeated until nothing that is left out matters."""
        everything = ~self.ptdf.is_network_column
        while True:
            method = partial(self._dual, is_near)
            try:
                optimum = self.restricted.solve(program, start, method)
            except Infeasible:
                if (start.working_set == everything).all():
                    raise Infeasible(self._explained(program)) from None
                start = replace(start, working_set=everything)
                continue
            start, missing = self.restricted.completed(program, optimum)
            if not missing:
                return replace(optimum, start=self.restricted.trimmed(start, optimum))
            is_near = True

    def _primal(
        self, part: Program, start: WarmStart, steps: int | None = None
    ) -> tuple[Solution, Basis]:
        self._highs.load(part, start.basis)
        found = self._highs.run_primal(steps)
        return found, self._highs.basis(found)

    def _primal_from_close(self, part: Program, start: WarmStart) -> tuple[Solution, Basis]:
        return self._primal(part, start, _PRIMAL_STEPS)

    def _dual_from_close(self, part: Program, start: WarmStart) -> tuple[Solution, Basis]:
        self._highs.load(part, start.basis)
        found = self._highs.run_warm(start.row_prices, is_near=True, steps=_DUAL_STEPS)
        return found, self._highs.basis(found)

    def _dual(
        self, is_near: bool, part: Program, start: WarmStart
    ) -> tuple[Solution, Basis | None]:
        highs, basis = self._highs, start.basis
        if basis is None:
            found = self.run_cold(part)
            return found, highs.basis(found) if self._options.name == EMBEDDED else None
        try:
            highs.load(part, basis)
            found = highs.run_warm(start.row_prices, is_near)
        except Unfinished:
            highs.load(part, basis)
            found = highs.run()
        return found, highs.basis(found)

    def _explained(self, program: Program) -> str:
        rows, columns = self.ptdf.rows, ~self.ptdf.is_network_column
        # Shedding and over-generation can balance any bus, unless a rule or a link forces a flow.
        if self.ptdf.has_flow[: len(rows)].any() or "link_flow" in self.model.variables:
            rows, columns = np.arange(len(program.row_lower)), np.ones_like(columns)
        part = program.part(rows, np.flatnonzero(columns))
        return explain_infeasibility(self.model, part, rows, columns)
