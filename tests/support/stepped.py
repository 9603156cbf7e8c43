"""Solves a built model in steps. A horizon changes no matrix, so one build serves them all."""

from dataclasses import replace

from sscc_competition.case.case import Horizon
from sscc_competition.solver.period import PeriodSolver
from sscc_competition.solver.solver import SolverOptions


def in_steps(case, step_hours, lookahead_hours, unstudied=0):
    """The case with a horizon. The last `unstudied` hours of each period are only looked into."""
    periods = tuple(
        replace(period, hours=period.hours - unstudied, lookahead_hours=unstudied)
        for period in case.settings.periods
    )
    horizon = Horizon(step_hours, lookahead_hours)
    return replace(case, settings=replace(case.settings, horizon=horizon, periods=periods))


def chained(model, *horizon, gap=None):
    """The solver, the base run and its schedule. With no horizon, the period is solved whole."""
    if horizon:
        model = replace(model, case=in_steps(model.case, *horizon))
    solver = PeriodSolver(model, SolverOptions())
    return solver, *solver.solve_base(gap)


def windows(solver):
    """The hours of each window that the solver's last run tried, such as `0-36`."""
    return {attempt.hours for attempt in solver.log.attempts}
