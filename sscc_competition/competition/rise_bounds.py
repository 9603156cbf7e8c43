"""Bounds on what a counterfactual adds to the net cost, without its optimum.

They hold from a base run that pays no penalty. Any schedule that pays none either costs at least
what the net run does, and shows that no firm withheld is indispensable. The base run's prices give
the other bound, since cost is convex in the requirements.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from sscc_competition.model.optimum import Optimum
from sscc_competition.model.penalties import penalty_columns
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program


def without_penalties(model: PeriodModel, program: Program) -> Program:
    upper = program.upper.copy()
    upper[penalty_columns(model)] = 0.0
    return replace(program, upper=upper)


def rise_bounds(
    model: PeriodModel, base: Optimum, program: Program, schedule: np.ndarray | None
) -> pl.DataFrame:
    """One row, or none with no `schedule`. `program` differs from the base run's in its limits."""
    schema, before = {"low": pl.Float64, "high": pl.Float64}, model.program
    if schedule is None:
        return pl.DataFrame(schema=schema)
    lowered, raised = program.row_lower < before.row_lower, program.row_upper > before.row_upper
    low = base.duals[lowered].clip(min=0) @ (program.row_lower[lowered] - before.row_lower[lowered])
    low += base.duals[raised].clip(max=0) @ (program.row_upper[raised] - before.row_upper[raised])
    return pl.DataFrame([(low, before.cost @ (schedule - base.values))], schema, orient="row")
