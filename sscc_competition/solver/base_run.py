"""Finds the base run: of one programme with its losses, and of a chain of windows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sscc_competition.model.losses import Pass, as_reference, has_losses, next_reference
from sscc_competition.model.optimum import Optimum
from sscc_competition.model.penalties import NEGLIGIBLE_MW, PENALISED
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.steps import Handover, step_prices, step_spans
from sscc_competition.model.tie_breaking import award_weights, operation_weights
from sscc_competition.model.timeline import Part, Timeline
from sscc_competition.model.windows import cut_window, without_shares
from sscc_competition.solver.binary import solve_commitment
from sscc_competition.solver.highs import Infeasible
from sscc_competition.solver.log import Log
from sscc_competition.solver.pricing import with_last_mw_prices
from sscc_competition.solver.solver import Solver, SolverOptions
from sscc_competition.solver.tie_breaking import break_ties
from sscc_competition.solver.warm_start import BasicSolution, WarmStart

# To avoid a penalty, a window grows to at most this many hours. To be feasible, it has no limit.
_LONGEST_WINDOW = 96
# A price that moves by less than this share of the lowest penalty does not follow the penalties.
_PENALTY_NOISE = 1e-4


def solve_with_losses(
    solver: Solver, gap: float | None, start: WarmStart | None = None
) -> tuple[BasicSolution, np.ndarray]:
    """Return the optimum at last-MW prices, and its values with ties shared.

    Losses are linearised at the flows of a run without them, and again while the flows are far.
    """
    if has_losses(solver.model):
        solver.linearise_losses(0 * solver.model.grid.reference_flow)
        program = solver.model.program
        lossless = solver.solve(program, start)
        values = break_ties(solver, program, lossless, [award_weights, operation_weights])
        solver.linearise_losses(as_reference(solver.model.value("flow", values)))
        start = lossless.start
    passes = list[Pass]()
    while True:
        model = solver.model
        program, optimum = solve_commitment(solver, model.program, gap, start)
        optimum = with_last_mw_prices(solver, program, optimum)
        values = break_ties(solver, program, optimum)
        passes.append((model.grid.reference_flow, model.value("flow", values)))
        reference = next_reference(model.grid.resistance, model.arrays.demand.values, passes)
        if reference is None:
            return optimum, values
        solver.linearise_losses(reference)
        start = optimum.start


@dataclass(frozen=True)
class ChainedStep:
    """A step's own hours, as its window left them. `values` have their ties shared.

    `limits` names what tied a penalty in these hours to the steps before them. `lines` are the
    limits that the window monitored, by line and hour.
    """

    optimum: Optimum
    values: np.ndarray
    prices: np.ndarray
    start: WarmStart
    lines: np.ndarray
    limits: list[str]


def _without_idle_starts(model: PeriodModel, values: np.ndarray) -> np.ndarray:
    """Cancel a start against a stop in the same hour, which would bind later steps for nothing."""
    values, terms = values.copy(), model.case["terms"]
    for names in (("start", "stop"), ("machine_start", "machine_stop")):
        if names[0] in model.variables:
            start, stop = (model.variables[name] for name in names)
            counted = terms.filter(terms["quantity"].is_in(names))["object"].to_list()
            starts, stops = (block.free(~block.names.isin(counted)) for block in (start, stop))
            both = np.minimum(values[starts], values[stops])
            values[starts] -= both
            values[stops] -= both
    return values


class Chain:
    """Solves each step with its look-ahead, from the state that the earlier steps left."""

    def __init__(self, timeline: Timeline, options: SolverOptions, log: Log) -> None:
        self._timeline, self._options, self._log = timeline, options, log
        self._spans = step_spans(timeline.model)

    def solve(self, gap: float | None) -> list[ChainedStep]:
        """Solve the steps in turn.

        If one has no schedule, or pays a penalty that the steps before it may have caused, those
        are solved again with a window that reaches as far as its own.
        """
        model, spans, steps = self._timeline.model, self._spans, list[ChainedStep]()
        horizon = model.case.settings.horizon
        assert horizon
        ends = [min(span.stop + horizon.lookahead_hours, model.period.hours) for span in spans]
        while (number := len(steps)) < len(spans):
            end = ends[number]
            # The latest step that has not seen all these hours.
            blind = max((n for n in range(number) if ends[n] < end), default=None)
            try:
                step = self._solve_step(steps, end, gap)
            except Infeasible:
                if ends[0] == model.period.hours:
                    raise
                if blind is None:
                    # The whole period says what is at fault, which may lie beyond this window.
                    blind, end = 0, model.period.hours
            else:
                steps.append(replace(step, limits=[]) if blind is None else step)
                if blind is None or not step.limits or end - spans[blind].start > _LONGEST_WINDOW:
                    continue
            ends[blind:] = [max(own, end) for own in ends[blind:]]
            del steps[blind:]
        return steps

    def handover(self, steps: list[ChainedStep]) -> Handover:
        values, prices = np.zeros((2, len(self._timeline.hour)))
        for span, step in zip(self._spans, steps, strict=False):
            columns = self._timeline.within(span)[1]
            values[columns], prices[columns] = step.values, step.prices
        return Handover(values, prices)

    def _solve_step(self, earlier: list[ChainedStep], end: int, gap: float | None) -> ChainedStep:
        timeline, span = self._timeline, self._spans[len(earlier)]
        held, hours = self.handover(earlier).values, range(span.start, end)
        self._log.enter(hours)
        window = cut_window(timeline, hours, held)
        # The lines that mattered at each hour of one window tend to matter in the next.
        lines = earlier[-1].lines.take(range(len(hours)), 1, mode="wrap") if earlier else None
        solver, optimum, values = self._solve_window(window, lines, gap)
        # A breach of a sum that ends after the window may only be the price of missing its share.
        is_due = timeline.is_variable(*PENALISED) & ((timeline.hour < end) | ~timeline.is_breach)
        penalties = np.append(is_due[window.columns], np.zeros(window.shares, dtype=bool))
        paid = window.model.program.cost * penalties
        if window.shares and (values[penalties] > NEGLIGIBLE_MW).any():
            # A share gives way to a penalty, however little that one would save.
            freed = self._solve_window(without_shares(window), lines, gap)
            if paid @ freed[2] < paid @ values - NEGLIGIBLE_MW * paid.max():
                window, (solver, optimum, values) = without_shares(window), freed
        rows, columns = timeline.within(span)
        own = np.searchsorted(window.columns, columns)
        pays = (values[own][penalties[own]] > NEGLIGIBLE_MW).any()
        rows = np.searchsorted(window.rows, rows)
        return ChainedStep(
            Optimum(
                optimum.values[own], optimum.duals[rows], optimum.reduced_costs[own], optimum.gap
            ),
            _without_idle_starts(solver.model, values)[own],
            step_prices(timeline, window, optimum.duals, span),
            solver.restricted.start_of_step(optimum.start, len(span), rows, own),
            solver.ptdf.by_line(optimum.start.monitored),
            self._limits(window, solver, optimum, paid, held, span) if pays and earlier else [],
        )

    def _solve_window(
        self, window: Part, lines: np.ndarray | None, gap: float | None
    ) -> tuple[Solver, BasicSolution, np.ndarray]:
        solver = Solver(window.model, self._options, self._log)
        return solver, *solve_with_losses(solver, gap, solver.restricted.cold_start(lines))

    def _limits(
        self,
        window: Part,
        solver: Solver,
        optimum: BasicSolution,
        paid: np.ndarray,
        held: np.ndarray,
        span: range,
    ) -> list[str]:
        """Name the rows through which another past could lower the window's penalties.

        Their prices are the ones that rise with the penalties.
        """
        timeline, whole = self._timeline, self._timeline.model.program
        program = solver.model.program
        doubled = solver.solve(replace(program, cost=program.cost + paid), optimum.start)
        duals, terms = (
            (doubled.duals - optimum.duals)[: len(window.rows)],
            whole.matrix[window.rows],
        )
        noise = _PENALTY_NOISE * paid[paid > 0].min(initial=np.inf)
        gain = terms.T @ duals
        room = np.where(gain > 0, whole.upper - held, held - whole.lower)
        could_help = (timeline.hour < span.start) & (abs(gain) > noise) & (room > NEGLIGIBLE_MW)
        return timeline.subjects(window.rows[(abs(duals) > noise) & (abs(terms) @ could_help > 0)])
