"""Runs solved again the slow way: edited tables, a new model, and a solver with no history."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl
import xarray as xr
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from sscc_competition.audit.inputs import Inputs
from sscc_competition.audit.side_constraints import companions, in_force
from sscc_competition.case.case import Case
from sscc_competition.errors import SolveError
from sscc_competition.model.companions import is_idle_companion
from sscc_competition.model.losses import has_losses, with_losses
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program
from sscc_competition.model.steps import handover_of, stepped_model
from sscc_competition.model.timeline import Part
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.interrupt import interruptible
from sscc_competition.solver.period import PeriodSolver
from sscc_competition.solver.quadratic import minimise_quadratic
from sscc_competition.solver.solver import SolverOptions

_REQUIREMENTS = ("requirements", "requirements_hourly")
# Names are read without spaces at their ends, so none can clash with this one.
EDITED = " edited "
# A smaller price than this is solver noise.
_PRICED = 1e-7


def one_period(case: Case, name: str) -> Case:
    """Keep one period, with its look-ahead in place, so that no edit is meant for another."""
    case = case.seen_by(case.period(name).with_lookahead())
    return replace(case, settings=replace(case.settings, periods=(case.period(name),)))


def without_capability(case: Case, product: str, firm: str, zone: str = "") -> Case:
    inputs = Inputs(case, case.settings.periods[0])
    is_withheld = pl.col("unit").is_in(np.array(inputs.units)[inputs.firms == firm].tolist())
    if zone:
        return _ineffective_in_zone(case, product, is_withheld, zone)
    if case.settings.horizon:
        return _with_awards_barred(case, product, is_withheld)
    names = "capabilities", "capabilities_hourly"
    return _edited(case, {name: case[name].remove(is_withheld, product=product) for name in names})


def _with_awards_barred(case: Case, product: str, is_withheld: pl.Expr) -> Case:
    """Add a side constraint that allows these units no award.

    With no capability the model would lose variables that steps hand over: the awards themselves,
    and the stops and fuel stocks that are tracked for their sake.
    """
    name = EDITED + product
    rule = {"constraint": name, "sense": "at_most", "rhs": 0.0, "span": "hour", "enabled": True}
    terms = case["capabilities"].filter(is_withheld, product=product)
    terms = terms.select("product", object="unit", coefficient=1.0, lag=0).with_columns(
        constraint=pl.lit(name), quantity=pl.lit("award")
    )
    added = {"constraints": pl.DataFrame(rule), "terms": terms}
    joined = {t: pl.concat([case[t], rows], how="diagonal_relaxed") for t, rows in added.items()}
    return _edited(case, joined) if terms.height else case


def _ineffective_in_zone(case: Case, product: str, is_withheld: pl.Expr, zone: str) -> Case:
    """Rename the zone's requirements, and make the withheld units count for nothing in them."""
    renamed = pl.col("name").fill_null("") + EDITED
    is_changed = _is_of(product, zone)
    edited = {
        table: case[table].with_columns(name=pl.when(is_changed).then(renamed).otherwise("name"))
        for table in _REQUIREMENTS
    }
    names = pl.concat(rows.filter(is_changed).select("name") for rows in edited.values()).unique()
    # The old names stay, with nothing required, or the awards that only they count would be lost.
    for table in _REQUIREMENTS:
        idle = case[table].filter(is_changed).with_columns(pl.col("requirement_mw") * 0)
        edited[table] = pl.concat([edited[table], idle])
    for table in ("effectiveness", "effectiveness_hourly"):
        others = case[table].filter(~is_withheld, product=product).with_columns(renamed)
        edited[table] = pl.concat([case[table], others])
    withheld = case["capabilities"].filter(is_withheld, product=product).select("unit", "product")
    withheld = withheld.join(names, how="cross").with_columns(effectiveness=0.0)
    edited["effectiveness"] = pl.concat([edited["effectiveness"], withheld])
    return _edited(case, edited)


def without_requirement(case: Case, product: str, zone: str = "") -> Case:
    """Make the requirements follow a variable that is zero, and switch idle companions off.

    Deleting them would also bar the product's awards, which a side constraint may still want.
    """
    is_zeroed, blocks = _is_of(product, zone), case["requirements"]
    deleted = _edited(case, {table: case[table].remove(is_zeroed) for table in _REQUIREMENTS})
    # Only a block can name a variable, so one that has hourly rows alone gains an empty block.
    key = ["product", "zone", "name"]
    added = case["requirements_hourly"].filter(is_zeroed).select(key).unique()
    added = added.join(blocks, key, "anti", nulls_equal=True)
    added = added.with_columns(requirement_mw=0.0, from_hour=0, to_hour=24, variable_factor=1.0)
    blocks = pl.concat([blocks, added], how="diagonal_relaxed")
    follows = pl.when(is_zeroed).then(pl.lit(EDITED)).otherwise("variable")
    zero = {"variable": EDITED, "lower": 0.0, "upper": 0.0, "cost": 0.0, "integer": False}
    edited = {
        "requirements": blocks.with_columns(variable=follows),
        "variables": pl.concat([case["variables"], pl.DataFrame(zero)], how="diagonal"),
    }
    return _edited(case, edited | _with_idle_companions_off(deleted))


def _with_idle_companions_off(case: Case) -> dict[str, pl.DataFrame]:
    names = case["constraints"]["constraint"]
    is_companion = pl.col("constraint").is_in(
        case["constraints"].filter(role="companion")["constraint"].to_list()
    )
    changes = case["constraints_hourly"].with_columns(
        enabled=pl.when(~is_companion).then("enabled")
    )
    for inputs in (Inputs(case, period).whole for period in case.settings.periods):
        applies = in_force(inputs)
        for row in companions(inputs):
            hours = inputs.times.filter(~applies[row]).to_frame()
            off = hours.with_columns(constraint=pl.lit(names[row]), enabled=False)
            changes = pl.concat([changes, off], how="diagonal")
    constraints = case["constraints"].with_columns(enabled=pl.col("enabled") | is_companion)
    return {"constraints": constraints, "constraints_hourly": changes}


def _is_of(product: str, zone: str) -> pl.Expr:
    return (pl.col("product") == product) & (pl.col("zone").eq_missing(zone) | (not zone))


def _edited(case: Case, tables: dict[str, pl.DataFrame]) -> Case:
    return replace(case, tables={**case.tables, **tables})


def rebuilt(
    case: Case, period: str, schedule: xr.Dataset | None, repricing: bool = False
) -> PeriodModel:
    """Build a new model, with the reference flows and the handover of the base run's `schedule`.

    Where a case needs them and no schedule is given, its base run is solved for one.
    """
    return rebuilt_in_steps(case, period, schedule, repricing)[0]


def rebuilt_in_steps(
    case: Case, period: str, schedule: xr.Dataset | None, repricing: bool = False
) -> tuple[PeriodModel, list[Part]]:
    """Give that model with its steps. Raises `LookupError` if the handover does not fit it."""
    model, has_steps = build_model(case, period, repricing), bool(case.settings.horizon)
    if has_steps or has_losses(model):
        if schedule is None:
            schedule = PeriodSolver(model, SolverOptions()).solve_base()[1]
        flows = schedule["reference_flow_mw"].sel(line=model.arrays.lines["line"].values).values
        if has_steps:
            return _handed_over(model, flows, handover_of(schedule))
        model = with_losses(model, flows)
    rows, columns = map(np.arange, model.program.matrix.shape)
    return model, [Part(model, range(model.period.hours), rows, columns)]


def in_block(
    model: PeriodModel,
    steps: list[Part],
    hours: tuple[int, ...],
    product: str,
    zone: str,
    firm: str,
) -> list[Part]:
    """Withhold the firm, or with none drop the requirement, in these clock hours only."""
    is_inside, program = model.period.times().dt.hour().is_in(hours).to_numpy(), model.program
    rows = model.requirement_rows(product, zone, is_inside)
    offers = model.offers_of(product, zone) & (model.offers.firm == firm)
    awards = model.variables["award"].free(np.outer(offers, is_inside))
    upper, low, high = program.upper.copy(), program.row_lower.copy(), program.row_upper.copy()
    matrix = program.matrix
    if firm and zone:
        matrix = matrix.tolil()
        matrix[np.ix_(rows, awards)] = 0.0
    elif firm:
        upper[awards] = 0.0
    else:
        if side := model.constraints.get("side_constraint"):
            idle = side.rows[is_idle_companion(model.arrays, (product, zone), is_inside)]
            rows = np.append(rows, idle[idle >= 0])
        low[rows], high[rows] = -np.inf, np.inf
    program = replace(program, upper=upper, matrix=matrix.tocsr(), row_lower=low, row_upper=high)
    return [replace(s, model=replace(s.model, program=s.cut(program, False))) for s in steps]


def _handed_over(
    model: PeriodModel, flows: np.ndarray, handover: pl.DataFrame
) -> tuple[PeriodModel, list[Part]]:
    model, steps = stepped_model(model, flows, handover)
    assert model.step_prices is not None
    if np.count_nonzero(model.step_prices) != np.count_nonzero(handover["price"]):
        raise LookupError("the base run priced what this model does not have.")
    return model, steps


def solve_steps(steps: list[Part], *tie_terms: np.ndarray) -> np.ndarray:
    """Solve every step apart. `tie_terms` are those of `solve_evenly`, for the whole period."""
    values = np.zeros(sum(len(step.columns) for step in steps))
    for step in steps:
        if tie_terms:
            failures, mw_each, sizes = (a[np.isin(tie_terms[0], step.columns)] for a in tie_terms)
            own = np.searchsorted(step.columns, failures)
            values[step.columns] = solve_evenly(step.model, own, mw_each, sizes)
        else:
            values[step.columns] = solve_whole(step.model.program)
    return values


def solve_whole(program: Program) -> np.ndarray:
    """Solve the whole programme, flows and angles included, with SciPy's copy of HiGHS."""
    solve = partial(
        milp,
        program.cost,
        integrality=program.integer,
        bounds=Bounds(program.lower, program.upper),
        constraints=LinearConstraint(program.matrix, program.row_lower, program.row_upper),
        options={"mip_rel_gap": 0.0},
    )
    found = interruptible(solve)
    if not found.success:
        raise SolveError(found.message)
    return found.x


def solve_evenly(
    model: PeriodModel, failures: np.ndarray, mw_each: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """Find the optimum whose columns `failures` have the least `Σ (size + MW)² / size`."""
    optimal, values = _optimal_set(model.program)
    free = np.flatnonzero(optimal.lower < optimal.upper)
    slope, curvature = np.zeros((2, len(values)))
    slope[failures], curvature[failures] = mw_each, mw_each**2 / sizes
    if not slope[free].any() or values[failures].max() < 1e-6:
        return values
    part = optimal.part(slice(None), free, values)
    part = part.part(np.flatnonzero(np.diff(part.matrix.indptr)), np.arange(len(free)))
    values[free] = minimise_quadratic(replace(part, cost=slope[free]), curvature[free])
    return values


def _optimal_set(program: Program) -> tuple[Program, np.ndarray]:
    """Solve, and return the programme with every priced limit held exactly, and a solution."""
    matrix, low, high = program.matrix, program.row_lower, program.row_upper
    equal = np.flatnonzero(low == high)
    below, above = (np.flatnonzero(np.isfinite(side) & (low < high)) for side in (high, low))
    limits = sparse.vstack([matrix[below], -matrix[above]]), np.append(high[below], -low[above])
    bounds = np.column_stack([program.lower, program.upper])
    found = interruptible(
        partial(linprog, program.cost, *limits, matrix[equal], low[equal], bounds)
    )
    if not found.success:
        raise SolveError(found.message)
    binds = abs(found.ineqlin.marginals) > _PRICED
    at_high, at_low = below[binds[: len(below)]], above[binds[len(below) :]]
    row_lower, row_upper = low.copy(), high.copy()
    row_lower[at_high], row_upper[at_low] = high[at_high], low[at_low]
    lower = np.where(abs(found.upper.marginals) > _PRICED, program.upper, program.lower)
    upper = np.where(abs(found.lower.marginals) > _PRICED, program.lower, program.upper)
    held = replace(program, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
    return held, found.x
