"""Efficiency rents worked out again: each firm alone, at the prices in the stored schedule.

The equations come from a new build of the model. The choice of what to price is made here, and
SciPy's solver finds each firm's best profit.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sscc_competition.audit.cold import rebuilt, solve_whole
from sscc_competition.audit.editions import changed_rules, checks_of
from sscc_competition.audit.inputs import Inputs, positions
from sscc_competition.audit.log import AuditLog
from sscc_competition.audit.networks import DAM3_IN_AN_HOUR
from sscc_competition.audit.side_constraints import measured
from sscc_competition.audit.stored import MARKET, Schedule, money_slack, tables_of, with_zones
from sscc_competition.case.names import quoted
from sscc_competition.errors import SolveError
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.steps import read_handover
from sscc_competition.model.timeline import Timeline
from sscc_competition.results.results import Results

TOPIC = "efficiency rents"
_MEASURED = (
    *("output", "commitment", "start", "stop", "charge", "stored", "water_flow", "variable"),
    *("machine_on", "machine_start", "machine_stop"),
)


def awarded_rents(results: Results) -> pl.DataFrame:
    """List the efficiency rents that need a solve. Those with no award must simply be zero."""
    rents = with_zones(results.__getitem__, "rents").drop_nulls("efficiency_rent")
    return rents.filter(pl.col("award_mwh") > 0).with_columns(pl.col("zone").fill_null(""))


def check_efficiency_rents(log: AuditLog, results: Results, scenario: str, period: str) -> None:
    log = log.at(scenario, period).on(TOPIC)
    if changed_rules(results, scenario, period):
        return
    case, stored = results.case(scenario), results.schedule(scenario, period)
    run = checks_of(results).schedule(Inputs(case, case.period(period)), stored)
    try:
        market = _PricedMarket(rebuilt(case, period, stored), run)
    except LookupError as error:
        log.require(False, f"the schedule's handover does not fit the case: {error}", 0)
        return
    slack = 2 * money_slack(tables_of(results, scenario=scenario, period=period)("costs"))
    rents = awarded_rents(results).filter(scenario=scenario, period=period)
    for (firm,), own in rents.group_by("firm", maintain_order=True):
        try:
            market.check_firm(log, firm, own, slack)
        except SolveError as error:
            log.require(
                False, f"{quoted(firm)} has no best profit at the stored prices: {error}", 0
            )


class _PricedMarket:
    """The programme with every shared row replaced by its price. It falls apart into plants."""

    def __init__(self, model: PeriodModel, run: Schedule) -> None:
        self._model, self._base = model, _stored_values(model, run)
        matrix = model.program.matrix
        is_shared = _is_shared(model)
        self._prices = np.where(is_shared, stored_prices(model, run), 0.0)
        self._program = replace(model.program, cost=model.program.cost - matrix.T @ self._prices)
        self._rows = np.flatnonzero(~is_shared)
        self._plant_of_row, self._plant = _linked(matrix[self._rows])

    def check_firm(self, log: AuditLog, firm: str, rents: pl.DataFrame, slack: float) -> None:
        model, cost = self._model, self._program.cost
        is_own, awards = model.offers.firm == firm, model.variables["award"]
        columns = self._plants_awarded(awards.free(is_own))
        if np.isnan(cost[columns]).any():
            log.leave_out(
                f"{log.place}: the efficiency rents of {quoted(firm)}, because the schedule has no "
                "price for the water, fuel or connection that it shares."
            )
            return
        best = np.zeros(len(cost))
        best[columns] = self._least_costs(columns, cost, self._program.upper)
        # A provider's flag is not stored, so a plant that is paid for one cannot be compared.
        costs = np.where(cost[columns] == 0, 0.0, cost[columns] * self._base[columns])
        forgone = float(np.nansum(np.bincount(self._plant[columns], costs - best[columns])))
        message = (
            f"at the stored prices {quoted(firm)} could earn {forgone:.6g} more than its schedule "
            "gives it, so they are not that schedule's prices."
        )
        log.require(abs(forgone) <= slack, message, 0)
        for product, zone, claimed in rents.select(*MARKET, "efficiency_rent").rows():
            withheld = awards.free(is_own & model.offers_of(product, zone))
            changed, upper = cost.copy(), self._program.upper.copy()
            if zone:
                rows = model.requirement_rows(product, zone)
                changed[withheld] += (model.program.matrix[rows].T @ self._prices[rows])[withheld]
            else:
                upper[withheld] = 0.0
            columns = self._plants_awarded(withheld)
            rent = float(np.sum(self._least_costs(columns, changed, upper) - best[columns]))
            where = product + (f" in zone {quoted(zone)}" if zone else "")
            message = (
                f"the efficiency rent of {quoted(firm)} in {where} is {claimed:.10g}, but the "
                f"stored prices give {rent:.10g}."
            )
            log.require(abs(rent - claimed) <= slack, message)

    def _plants_awarded(self, awards: np.ndarray) -> np.ndarray:
        """Find the columns of the plants that hold some of these awards."""
        return np.flatnonzero(np.isin(self._plant, self._plant[awards[self._base[awards] > 0]]))

    def _least_costs(self, columns: np.ndarray, cost: np.ndarray, upper: np.ndarray) -> np.ndarray:
        if not len(columns):
            return np.zeros(0)
        rows = self._rows[np.isin(self._plant_of_row, self._plant[columns])]
        part = replace(self._program, cost=cost, upper=upper).part(rows, columns)
        return part.cost * solve_whole(part)


def _is_shared(model: PeriodModel) -> np.ndarray:
    """Mark the system's rows, and those that join firms, directly or through unowned columns."""
    matrix, owner = model.program.matrix, _owners(model)
    is_shared = np.zeros(matrix.shape[0], dtype=bool)
    is_shared[model.rows("balance", "requirement")] = True
    is_shared[matrix[:, model.columns("flow", "angle", "link_flow", "shed")].nonzero()[0]] = True
    rows = np.flatnonzero(~is_shared)
    group = _linked(matrix[rows][:, np.flatnonzero(owner < 0)])[0]
    row, column = matrix[rows].nonzero()
    pairs = pl.DataFrame({"group": group[row], "firm": owner[column]}).filter(pl.col("firm") >= 0)
    is_shared[rows] = np.bincount(pairs.unique()["group"], minlength=len(rows))[group] > 1
    return is_shared


def _owners(model: PeriodModel) -> np.ndarray:
    """Number each column's firm, or give −1. A firm owns a machine that only its units use."""
    firms = model.case.unit_groups().with_columns(pl.col("firm").rank("dense").cast(int))
    users = model.case["configurations"].join(firms, "unit").unique(["machine", "firm"])
    of_unit = dict(firms.select("unit", "firm").rows())
    firm_of = {
        "unit": of_unit,
        "offer": dict(enumerate(map(of_unit.get, model.offers.unit))),
        "machine": dict(users.unique("machine", keep="none").select("machine", "firm").rows()),
    }
    owner = np.full(len(model.program.cost) + 1, -1)
    for block in model.variables.values():
        known = firm_of.get(str(block.names.name), {})
        owner[block.columns] = np.array([known.get(n, -1) for n in block.names], int)[:, None]
    return owner[:-1]


def _linked(matrix: sparse.csr_array) -> list[np.ndarray]:
    """Number the rows and the columns, giving one number to those that entries join."""
    height = matrix.shape[0]
    row, column = matrix.nonzero()
    graph = sparse.coo_array((np.ones(len(row)), (row, column + height)), (sum(matrix.shape),) * 2)
    return np.split(connected_components(graph, directed=False)[1], [height])


def stored_prices(model: PeriodModel, run: Schedule) -> np.ndarray:
    """Lay the schedule's prices out by row of the programme, blank where it has none."""
    prices = np.full(model.program.matrix.shape[0] + 1, np.nan)
    for name, variable in (("balance", "price"), ("side_constraint", "constraint_price")):
        if block := model.constraints.get(name):
            prices[block.rows] = run[variable][positions(run.labels[block.names.name], block.names)]
    if block := model.constraints.get("requirement"):
        labels = (model.requirements[k].values for k in ("product", "direction", "zone", "name"))
        rows = dict(zip(zip(*labels, strict=True), block.rows, strict=True))
        for cover in run.covers:
            one = cover.requirement
            prices[rows[one.product, cover.side, one.zone, one.name]] = cover.price
    kinds, subjects = run["limit_kind"], run["limit_subject"]
    for name in model.constraints.keys() & set(kinds):
        block, own = model.constraints[name], kinds == name
        hourly = run["limit_price"][own][pd.Index(subjects[own]).get_indexer(block.names)]
        prices[block.rows] = hourly if block.rows.ndim == 2 else hourly[:, 0]
    return prices[:-1]


def _stored_values(model: PeriodModel, run: Schedule) -> np.ndarray:
    """Lay the schedule's values out by column of the programme, blank where it has none."""
    nodes, constraints = run.labels["node"], run.labels["constraint"]
    gained = run["volume_dam3"] - run.inputs.hourly("water_nodes", "initial_volume_dam3")
    known = {name: measured(run, name) for name in _MEASURED} | {
        "gain": (nodes, gained / DAM3_IN_AN_HOUR),
        "deficit": (nodes, run["deficit_m3s"]),
        "excess": (constraints, run["constraint_excess"]),
        "shortfall": (constraints, run["constraint_shortfall"]),
    }
    values = np.full(len(model.program.cost) + 1, np.nan)
    for name in known.keys() & model.variables.keys():
        block, (names, hourly) = model.variables[name], known[name]
        values[block.columns] = hourly[positions(names, block.names)]
    offers, columns = model.offers, model.variables["award"].columns
    for awards in run.awards:
        own = (offers.product == awards.product) & (offers.direction == awards.side)
        units, is_offline = run.inputs.rows_of(offers.unit[own]), offers.offline[own, None]
        values[columns[own]] = np.where(is_offline, awards.offline[units], awards.spinning[units])
    values = values[:-1]
    if model.step_prices is not None:
        # Only the handover has such a priced value as the fuel left at a step's end.
        is_missing = np.isnan(values) & (model.step_prices != 0)
        values[is_missing] = read_handover(Timeline(model), run.handover()).values[is_missing]
    return values
