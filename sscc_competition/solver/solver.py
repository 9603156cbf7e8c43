"""Solves one programme and its counterfactuals, by the first strategy that ends."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sscc_competition.model.losses import with_losses
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program, Solution
from sscc_competition.solver.days import start_by_days
from sscc_competition.solver.highs import Basis, Highs, Infeasible, Unfinished, is_worth_presolving
from sscc_competition.solver.infeasibility import explain_infeasibility
from sscc_competition.solver.log import Log
from sscc_competition.solver.ptdf import PtdfFormulation
from sscc_competition.solver.restricted import RestrictedProblem
from sscc_competition.solver.warm_start import BasicSolution, Distance, WarmStart

EMBEDDED = "highs"


@dataclass(frozen=True)
class Tuning:
    """The thresholds that choose a strategy. They change no optimal cost."""

    # From this size, a period that is solved whole starts from its days.
    long_rows: int = 200_000
    long_hours: int = 96
    # Below this gap, a long run skips its days, for at most so many simplex iterations.
    close_gap: float = 2e-3
    close_iterations: int = 12_000
    # The primal simplex gives way to the dual after this many.
    primal_iterations: int = 4_000
    # With this many limits broken for each hour, a cold start is quicker than the basis found.
    broken_per_hour: float = 4.0


@dataclass(frozen=True)
class SolverOptions:
    name: str = EMBEDDED
    time_limit: float = np.inf
    tuning: Tuning = Tuning()

    def check(self) -> None:
        if self.name != EMBEDDED:
            from sscc_competition.solver.other_solvers import check_available

            check_available(self.name)


class Solver:
    """A model with its HiGHS instance. Every strategy ends at the optimum of the whole programme.

    `unchanged` proves that the start is still optimal. `primal` and `dual` run the simplex method
    from the start's basis, and `days` from the bases of a long period's days. `cold` has no start.
    """

    def __init__(self, model: PeriodModel, options: SolverOptions, log: Log | None = None) -> None:
        self._lossless, self._options, self._tuning = model, options, options.tuning
        self.log = log or Log(options.time_limit)
        self.highs = Highs(self.log)
        self.restricted = RestrictedProblem(model, self.highs)

    @property
    def model(self) -> PeriodModel:
        return self.restricted.model

    @property
    def ptdf(self) -> PtdfFormulation:
        return self.restricted.ptdf

    def linearise_losses(self, reference_flow: np.ndarray) -> None:
        """Give `model` the losses of these reference flows."""
        if not np.array_equal(reference_flow, self.model.grid.reference_flow):
            model = with_losses(self._lossless, reference_flow)
            self.restricted = RestrictedProblem(model, self.highs)

    def is_long(self) -> bool:
        hours, rows = self.model.period.hours, len(self.ptdf.rows)
        is_large = hours >= self._tuning.long_hours and rows >= self._tuning.long_rows
        return is_large and self._options.name == EMBEDDED

    def solve(self, program: Program, start: WarmStart | None = None) -> BasicSolution:
        start = start or self.restricted.cold_start()
        return self._solve(program, start, self._strategies(program, start))

    def resolve(self, program: Program, start: WarmStart) -> BasicSolution:
        """Solve again within a run, from a basis that is nearly optimal."""
        return self._solve(program, start, ["cold"] if start.is_cold else ["dual", "cold"])

    def run_cold(self, part: Program, gap: float = 0.0) -> Solution:
        """Solve a formulated programme as it stands."""
        if self._options.name != EMBEDDED:
            from sscc_competition.solver.other_solvers import solve_with

            return solve_with(self._options.name, part, self.log.seconds_left(), gap)
        self.highs.load(part)
        return self.highs.run(gap, presolve=is_worth_presolving(part))

    def _strategies(self, program: Program, start: WarmStart) -> list[str]:
        """A change of limits leaves the start's prices right, and a change of bids its values."""
        by_days = ["days"] if self.is_long() else []
        if start.is_cold:
            return [*by_days, "cold"]
        if not start.is_square:
            return ["dual", *by_days, "cold"]
        distance = Distance(self.restricted.part(program, start), start)
        if distance.is_optimal():
            return ["unchanged"]
        if by_days and distance.gap() >= self._tuning.close_gap:
            return [*by_days, "cold"]
        is_primal = distance.is_feasible() and not distance.prices_hold()
        return ["primal" if is_primal else "dual", *(by_days or ["dual"]), "cold"]

    def _solve(self, program: Program, start: WarmStart, strategies: list[str]) -> BasicSolution:
        """Solve, add the limits and columns left out that turn out to matter, and solve again."""
        everything = ~self.ptdf.is_network_column
        while True:
            try:
                optimum = self._first_to_end(program, start, strategies)
            except Infeasible:
                if (start.working_set == everything).all():
                    raise Infeasible(self._explained(program)) from None
                start = replace(start, working_set=everything)
                continue
            start, missing = self.restricted.completed(program, optimum)
            if not missing:
                return replace(optimum, start=self.restricted.trimmed(start, optimum))
            added = (start.monitored & ~optimum.start.monitored).sum() / self.model.period.hours
            is_far = strategies == ["cold"] and added >= self._tuning.broken_per_hour
            strategies = ["cold"] if is_far or start.is_cold else ["dual", "cold"]

    def _first_to_end(self, program: Program, start: WarmStart, names: list[str]) -> BasicSolution:
        def attempt(name: str) -> BasicSolution:
            with self.log.attempt(name):
                if name == "days":
                    return self._days(program, start)
                return self.restricted.solve(program, start, getattr(self, f"_{name}"))

        *others, last = dict.fromkeys(names)
        for name in others:
            with suppress(Unfinished):
                return attempt(name)
        return attempt(last)

    def _unchanged(self, part: Program, start: WarmStart) -> tuple[Solution, Basis | None]:
        return Solution(start.values[start.working_set], start.row_prices), start.basis

    def _primal(self, part: Program, start: WarmStart) -> tuple[Solution, Basis]:
        self.highs.load(part, start.basis)
        found = self.highs.run_primal(self._tuning.primal_iterations)
        return found, self.highs.basis(found)

    def _dual(self, part: Program, start: WarmStart) -> tuple[Solution, Basis]:
        self.highs.load(part, start.basis, rescaled=not start.is_square)
        most = self._tuning.close_iterations if self.is_long() else None
        found = self.highs.run_warm(start.row_prices, most)
        return found, self.highs.basis(found)

    def _days(self, program: Program, start: WarmStart) -> BasicSolution:
        try:
            start = start_by_days(self.restricted, program, start)
        except Infeasible as error:
            # The days only give a start, so their failure says nothing about the whole.
            raise Unfinished(str(error)) from None
        return self.restricted.solve(program, start, self._dual)

    def _cold(self, part: Program, start: WarmStart) -> tuple[Solution, Basis | None]:
        found = self.run_cold(part)
        return found, self.highs.basis(found) if self._options.name == EMBEDDED else None

    def _explained(self, program: Program) -> str:
        rows, columns = self.ptdf.rows, ~self.ptdf.is_network_column
        # Shedding and over-generation can balance any bus, unless a rule or a link forces a flow.
        if self.ptdf.has_flow[: len(rows)].any() or "link_flow" in self.model.variables:
            rows, columns = np.arange(len(program.row_lower)), np.ones_like(columns)
        part = program.part(rows, np.flatnonzero(columns))
        return explain_infeasibility(self.model, part, rows, columns)
