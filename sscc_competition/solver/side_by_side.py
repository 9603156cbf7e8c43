"""One counterfactual's schedule beside the base run's, for the Python interface."""

from __future__ import annotations

import xarray as xr

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Case
from sscc_competition.case.names import did_you_mean, quoted
from sscc_competition.competition.counterfactual import Withhold, ZeroRequirement, in_zone
from sscc_competition.competition.markets import list_markets
from sscc_competition.errors import InputError, Problem, SolveError
from sscc_competition.model.schedule import read_schedule
from sscc_competition.solver.period import PeriodSolver
from sscc_competition.solver.solver import EMBEDDED, SolverOptions
from sscc_competition.solver.tie_breaking import break_ties, spread_failure


def solve_counterfactual(
    case: Case,
    period: str | None = None,
    *,
    product: str,
    firm: str | None = None,
    zone: str | None = None,
    solver: str = EMBEDDED,
) -> xr.Dataset:
    """Solve the base run and one counterfactual of Test 2, and return both schedules.

    The variables are those of `solve_period`, with the further dimension `run`: `base` or
    `counterfactual`. The system cost and its parts are variables too. Ties are shared in both runs.

    Args:
        case: A loaded case, or one scenario's, from `Results.case`.
        period: The period's name. By default the first.
        product: The product that changes.
        firm: The controlling group to withhold. With none, the requirement is zero instead.
        zone: The zone of the product's requirement. Leave it out for the whole system.
        solver: Any solver that linopy has.

    Example:
        runs = solve_counterfactual(load_case("my-case"), product="CSF+", firm="A")
        runs["system_cost"].diff("run").item()  # A's pivotal rent
    """
    from sscc_competition.solver.compile import build_model

    periods = [one.name for one in case.settings.periods]
    period, zone = periods[0] if period is None else period, zone or ""
    _check("period", period, periods, "a period")
    markets = {one.key: one for one in list_markets(Arrays(case, case.period(period)))}
    _check("product", product, [name for name, _ in markets], "a product")
    zones = [own for name, own in markets if name == product]
    _check("zone", zone, zones, f"a zone with a requirement of {product}")
    if firm is not None:
        suppliers = list(markets[product, zone].firms)
        _check("firm", firm, suppliers, f"a group that supplies {product}{in_zone(zone)}")
    options = SolverOptions(solver)
    options.check()

    change = ZeroRequirement(product, zone) if firm is None else Withhold(product, firm, zone)
    solving, run = PeriodSolver(build_model(case, period), options), "base run"
    try:
        base, before = solving.solve_base()
        base, run = solving.with_bases(base, spread_failure)[0], str(change)
        program = change.apply(solving.model)
        found = solving.solve(program, base, last_mw_prices=True, select=break_ties)
    except SolveError as error:
        raise SolveError(f'Period "{period}", {run}: {error}') from None
    after = read_schedule(solving.model, *found)
    if firm is None:
        after["requirement_level_mw"][solving.model.requirements_of(product, zone)] = 0.0
        after["requirement_mw"].loc[{"product": product, "zone": zone or slice(None)}] = 0.0
    figures = [name for name, value in after.attrs.items() if isinstance(value, float)]
    runs = [
        one[list(after)].assign({name: one.attrs[name] for name in figures}).drop_attrs()
        for one in (before, after)
    ]
    both = xr.concat(runs, "run", data_vars="all").assign_coords(run=["base", "counterfactual"])
    return both.assign_attrs(period=period, timezone=after.timezone, counterfactual=run)


def _check(argument: str, name: str, names: list[str], what: str) -> None:
    if name not in names:
        message = f"{quoted(name)} is not {what}.{did_you_mean(name, names)}"
        raise InputError([Problem(argument, message)])
