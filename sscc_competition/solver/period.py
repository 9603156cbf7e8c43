"""Solves a period's runs: whole, or a step at a time where the case has a `[horizon]`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
import xarray as xr

from sscc_competition.case.case import Case
from sscc_competition.case.names import did_you_mean, quoted
from sscc_competition.errors import InputError, Problem, SolveError
from sscc_competition.model.losses import has_losses
from sscc_competition.model.optimum import Optimum
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program
from sscc_competition.model.schedule import read_schedule
from sscc_competition.model.steps import handover_table, step_spans, stepped_model, with_handover
from sscc_competition.model.timeline import Part, Timeline
from sscc_competition.solver.base_run import Chain, solve_with_losses
from sscc_competition.solver.binary import solve_commitment
from sscc_competition.solver.log import Log
from sscc_competition.solver.pricing import with_last_mw_prices
from sscc_competition.solver.solver import EMBEDDED, Solver, SolverOptions
from sscc_competition.solver.warm_start import BasicSolution, WarmStart

DEFAULT_GAP = 0.001

# Chooses among the optimal schedules of one step.
Selection = Callable[[Solver, Program, BasicSolution], np.ndarray]


@dataclass(frozen=True)
class PeriodSolution(Optimum):
    """An optimum over all the steps, with a start for each.

    `handover` is the base run's table of what passes between steps. It is empty without steps.
    """

    starts: tuple[WarmStart, ...]
    handover: pl.DataFrame


def solve_period(
    case: Case,
    period: str | None = None,
    *,
    binary: bool = False,
    gap: float = DEFAULT_GAP,
    solver: str = EMBEDDED,
) -> xr.Dataset:
    """Solve the base run of one period, and return its hourly schedule and prices.

    Args:
        case: A loaded case.
        period: The period's name. By default the first.
        binary: Whether commitments are whole, in place of relaxed.
        gap: The optimality gap at which a binary solve stops.
        solver: Any solver that linopy has.

    Example:
        >>> solve_period(load_case("my-case"))["price"].mean("hour")
    """
    # Imported here so that a worker which only solves never pays for linopy.
    from sscc_competition.solver.compile import build_model

    names = [one.name for one in case.settings.periods]
    period = names[0] if period is None else period
    if period not in names:
        message = f"{quoted(period)} is not a period.{did_you_mean(period, names)}"
        raise InputError([Problem("period", message)])
    options = SolverOptions(solver)
    options.check()
    try:
        solving = PeriodSolver(build_model(case, period), options)
        return solving.solve_base(gap if binary else None)[1]
    except SolveError as error:
        raise SolveError(f'Period "{period}", base run: {error}') from None


class PeriodSolver:
    """Solve the base run, or `use` one. `model` then has its losses, and its steps stand apart."""

    def __init__(self, model: PeriodModel, options: SolverOptions) -> None:
        self.model, self._built, self._options = model, model, options
        self.log, self._has_steps = Log(options.time_limit), bool(model.case.settings.horizon)
        self._steps: list[tuple[Part, Solver]] = []
        self._handover = pl.DataFrame()

    def solve_base(self, gap: float | None = None) -> tuple[PeriodSolution, xr.Dataset]:
        """Solve the base run: relaxed, or with a `gap` binary.

        A step's start is cut from its window's. `with_bases` makes it exact, for later runs.
        """
        if not self._has_steps:
            solver = Solver(self._built, self._options, self.log)
            optimum, values = solve_with_losses(solver, gap)
            self._use_whole(solver)
            base = self._joined([optimum], [optimum.start])
            return base, read_schedule(self.model, base, values)
        timeline = Timeline(self._built)
        chain = Chain(timeline, self._options, self.log)
        steps = chain.solve(gap)
        handover = handover_table(timeline, chain.handover(steps))
        self._use_steps(np.hstack([step.start.reference_flow for step in steps]), handover)
        base = self._joined([step.optimum for step in steps], [step.start for step in steps])
        schedule = read_schedule(self.model, base, self._by_column([s.values for s in steps]))
        limits = " | ".join(sorted({name for step in steps for name in step.limits}))
        return base, with_handover(schedule, handover).assign_attrs(lookahead_limits=limits)

    def with_bases(
        self, base: PeriodSolution, select: Selection
    ) -> tuple[PeriodSolution, np.ndarray]:
        """Return the base run with a basis for each step, and the values that `select` chooses."""
        if not self._has_steps:
            solver, (start,) = self._steps[0][1], base.starts
            optimum = BasicSolution(base.values, base.duals, base.reduced_costs, base.gap, start)
            return base, select(solver, self.model.program, optimum)
        found, values = self.solve(self.model.program, base, select=select)
        return replace(base, starts=found.starts), values

    def solve_varied_base(self, like: PeriodSolution, keeps_handover: bool) -> PeriodSolution:
        """Solve the base run from a like case's, keeping its losses and handover if asked."""
        if not keeps_handover and (self._has_steps or has_losses(self._built)):
            return self.solve_base()[0]
        try:
            self.use(like)
        except LookupError:
            return self.solve_base()[0]
        optima = []
        for (part, solver), start in zip(self._steps, like.starts, strict=True):
            self.log.enter(part.span)
            lines = start.monitored[len(start.monitored) - solver.model.grid.lower.size :]
            cold = solver.restricted.cold_start(lines.reshape(solver.model.grid.lower.shape))
            program = solver.model.program
            optimum = solver.solve(program, solver.restricted.fitted(start) or cold)
            optima.append(with_last_mw_prices(solver, program, optimum))
            solver.highs.release()
        return self._joined(optima, [one.start for one in optima])

    def use(self, base: PeriodSolution) -> None:
        """Take a base run's losses and handover. Raises `LookupError` if they do not fit."""
        flows = np.hstack([start.reference_flow for start in base.starts])
        has_losses = np.array_equal(flows, self.model.grid.reference_flow)
        if self._steps and has_losses and base.handover.equals(self._handover):
            return
        if flows.shape != (len(self._built.grid.lower), step_spans(self._built)[-1].stop):
            raise LookupError("the base run has other lines or hours.")
        if self._has_steps:
            self._use_steps(flows, base.handover)
        else:
            solver = Solver(self._built, self._options, self.log)
            solver.linearise_losses(flows)
            self._use_whole(solver)

    def solve(
        self,
        program: Program,
        start: PeriodSolution,
        *,
        gap: float | None = None,
        last_mw_prices: bool = False,
        select: Selection | None = None,
    ) -> tuple[PeriodSolution, np.ndarray]:
        """Return the optimum of a changed `model.program`, and the values that `select` chooses."""
        optima, values = [], []
        for (part, solver), own_start in zip(self._steps, start.starts, strict=True):
            self.log.enter(part.span)
            own = part.cut(program, is_same_matrix=program.matrix is self.model.program.matrix)
            own, optimum = solve_commitment(solver, own, gap, own_start)
            optima.append(with_last_mw_prices(solver, own, optimum) if last_mw_prices else optimum)
            values.append(select(solver, own, optima[-1]) if select else optimum.values)
            solver.highs.release()
        return self._joined(optima, [one.start for one in optima]), self._by_column(values)

    def start_values(self, solution: PeriodSolution) -> np.ndarray:
        """The values of its steps' bases, which are as cheap as its own."""
        return self._by_column([start.values for start in solution.starts])

    def objective_size(self, values: np.ndarray) -> float:
        """What a binary run's relative gap is a share of."""
        return sum(abs(float(p.model.program.cost @ values[p.columns])) for p, _ in self._steps)

    def _use_whole(self, solver: Solver) -> None:
        self.model, (rows, columns) = (
            solver.model,
            map(np.arange, solver.model.program.matrix.shape),
        )
        self._steps = [(Part(self.model, range(self.model.period.hours), rows, columns), solver)]

    def _use_steps(self, reference_flow: np.ndarray, handover: pl.DataFrame) -> None:
        self.model, parts = stepped_model(self._built, reference_flow, handover)
        self._handover = handover
        self._steps = [(part, Solver(part.model, self._options, self.log)) for part in parts]

    def _joined(self, optima: Sequence[Optimum], starts: list[WarmStart]) -> PeriodSolution:
        duals, costs = np.zeros(len(self.model.program.row_lower)), []
        for (part, _), optimum in zip(self._steps, optima, strict=True):
            duals[part.rows] = optimum.duals
            costs.append(abs(float(part.model.program.cost @ optimum.values)))
        values = self._by_column([one.values for one in optima])
        reduced_costs = self._by_column([one.reduced_costs for one in optima])
        gaps = [one.gap for one in optima]
        gap = float(np.average(gaps, weights=costs)) if any(costs) else max(gaps)
        return PeriodSolution(values, duals, reduced_costs, gap, tuple(starts), self._handover)

    def _by_column(self, by_step: list[np.ndarray]) -> np.ndarray:
        joined = np.zeros(len(self.model.program.cost))
        for (part, _), own in zip(self._steps, by_step, strict=True):
            joined[part.columns] = own
        return joined
