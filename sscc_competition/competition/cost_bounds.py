"""Bounds on what a counterfactual adds to the net cost, without its optimum.

They hold where the base run pays no penalty. A schedule that pays none either costs at least what
the net run does, and shows that no firm withheld is indispensable. By duality, the base run's
prices give the other bound: a relaxed limit saves at most its price times the change.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from sscc_competition.model.optimum import Optimum
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program


def rise_bounds(
    model: PeriodModel, base: Optimum, program: Program, schedule: np.ndarray | None
) -> pl.DataFrame:
    """One row, or none with no `schedule`. `program` has the base run's costs."""
    schema, before = {"low": pl.Float64, "high": pl.Float64}, model.program
    if schedule is None:
        return pl.DataFrame(schema=schema)
    lowered = (program.row_lower < before.row_lower) & (base.duals > 0)
    raised = (program.row_upper > before.row_upper) & (base.duals < 0)
    low = base.duals[lowered] @ (program.row_lower[lowered] - before.row_lower[lowered])
    low += base.duals[raised] @ (program.row_upper[raised] - before.row_upper[raised])
    return pl.DataFrame([(low, before.cost @ (schedule - base.values))], schema, orient="row")
