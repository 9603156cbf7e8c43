"""The ideal and the feasible dispatch of Colombian sessions, each session being a case."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl
import xarray as xr

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Case
from sscc_competition.case.load import build_case
from sscc_competition.case.overrides.editor import CaseEditor
from sscc_competition.case.overrides.side_constraints import remove_constraints, remove_terms
from sscc_competition.competition.conduct.bids import variable_costs
from sscc_competition.errors import SolveError
from sscc_competition.settlement.from_clearing import priced_awards
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.period import PeriodSolver, solve_period
from sscc_competition.solver.solver import SolverOptions

_ONE_BUS = "system"
_NETWORK_AND_RESERVES = (
    *("lines", "lines_hourly", "links", "links_hourly", "zones"),
    *("requirements_hourly", "effectiveness", "effectiveness_hourly", "offers", "offers_hourly"),
)


def dispatch_sessions(sessions: Sequence[tuple[Case, str]]) -> dict[str, pl.DataFrame]:
    """The tables of `sessions.TABLES`, from a case and period per session, earliest first."""
    solved = [_session(case, period) for case, period in sessions]
    return {
        table: pl.concat(
            tables[table].select(pl.lit(number, pl.Int64).alias("session"), pl.all())
            for number, tables in enumerate(solved, 1)
        )
        for table in solved[0]
    }


def ideal_case(case: Case) -> Case:
    """The same units and demand on one bus, with no reserve required.

    Side constraints on flows go with the network. The others hold, with no award in them.
    """
    editor = CaseEditor(case)
    on_flows = case["terms"].filter(pl.col("quantity").is_in(["flow", "link_flow"]))
    remove_constraints(editor, on_flows["constraint"].to_list())
    remove_terms(editor, pl.col("product").is_not_null())
    editor.scale("units", "interruptible_mw", pl.lit(True), 0.0)
    tables = {name: editor[name] for name in case.tables if name not in _NETWORK_AND_RESERVES}
    tables["units"] = editor["units"].with_columns(bus=pl.lit(_ONE_BUS))
    total = pl.sum_horizontal(pl.exclude("time")).alias(_ONE_BUS)
    tables["demand"] = case["demand"].select("time", total)
    tables["requirements"] = case["products"].select("product", requirement_mw=0.0)
    return build_case(case.settings, tables)


def _session(case: Case, period: str) -> dict[str, pl.DataFrame]:
    arrays = Arrays(case, case.period(period))
    try:
        ideal = solve_period(ideal_case(case), period)
        solver = PeriodSolver(build_model(case, period), SolverOptions())
        optimum, feasible = solver.solve_base()
    except SolveError as error:
        raise SolveError(f'Session "{case.settings.name}": {error}') from None
    costs = feasible["output_mw"].copy(data=variable_costs(solver.model, optimum.duals))
    units = arrays.units["unit"].values

    def column(values: xr.DataArray) -> np.ndarray:
        return values.sel(unit=units).transpose("hour", "unit").values.ravel()

    rows = arrays.times.to_frame().join(
        pl.DataFrame({"unit": units.tolist()}), how="cross", maintain_order="left_right"
    )
    dispatch = rows.with_columns(
        ideal_mwh=column(ideal["output_mw"] - ideal["charge_mw"]),
        feasible_mwh=column(feasible["output_mw"] - feasible["charge_mw"]),
        offer_price=column(costs),
        available=column(arrays.units["available_mw"] > 0),
    )
    reserves = priced_awards(arrays, feasible).select(
        *("time", "unit", "product", "direction", "award_mw", "reserve_price"),
        activated_mwh=pl.col("award_mw") * pl.col("activation"),
    )
    prices = arrays.times.to_frame().with_columns(price=ideal["price"].sel(bus=_ONE_BUS).values)
    return {"dispatch": dispatch, "prices": prices, "reserves": reserves}
