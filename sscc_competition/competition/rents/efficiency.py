"""Efficiency rents, from each firm's subproblem as a price-taker at the base run's prices."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from sscc_competition.case.blocks import in_hours
from sscc_competition.competition.counterfactual import without_offers
from sscc_competition.model.optimum import Optimum
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program, components

_BY_UNIT = (
    "commitment",
    "start",
    "stop",
    "output",
    "standby",
    "charge",
    "stored",
    "regulating",
    "ramp_up",
    "ramp_down",
)
_BY_OFFER = ("award", "repriced", "provider")
_BY_MACHINE = ("machine_on", "machine_start", "machine_stop")


def efficiency_rents(
    model: PeriodModel,
    base: Optimum,
    solve: Callable[[Program], np.ndarray],
    product: str,
    zone: str = "",
    hours: tuple[int, ...] = (),
) -> dict[str, float]:
    """Each firm's base profit less the best it could reach without the product in the `hours`.

    Constraints that firms share are replaced by their base prices. What remains falls apart into
    plants, and only the plants that hold an award can lose anything.
    """
    firms, owner = column_owners(model)
    is_own = _own_rows(model, owner)
    offers = model.offers_of(product, zone)[:, None] & in_hours(model.period.times(), hours)
    prices = base.duals * ~is_own
    base_cost = model.program.cost - model.program.matrix.T @ prices
    # In a zone only its price is lost: the awards may still serve another requirement.
    program, cost = model.program if zone else without_offers(model, offers), base_cost.copy()
    required, awarded = model.requirement_rows(product, zone), model.variables["award"].free(offers)
    cost[awarded] += (program.matrix[required].T @ prices[required])[awarded]
    program = replace(program, cost=cost)
    rows = np.flatnonzero(is_own)
    plant_of_row, plant_of_column = components(program.matrix[rows])
    awarded = awarded[base.values[awarded] > 0]
    plants, first = np.unique(plant_of_column[awarded], return_index=True)
    lost = {}
    for firm in np.unique(owner[awarded]):
        its_plants = plants[owner[awarded[first]] == firm]
        columns = np.flatnonzero(np.isin(plant_of_column, its_plants))
        part = program.part(rows[np.isin(plant_of_row, its_plants)], columns)
        best = part.cost * solve(part)
        lost[firms[firm]] = float(np.sum(best - base_cost[columns] * base.values[columns]))
    return lost


def column_owners(model: PeriodModel) -> tuple[list[str], np.ndarray]:
    """The firms, and the position among them of each column's; −1 for those that no unit has."""
    firm_of_unit, firms = model.units["firm"].to_series().factorize()
    units, owner = model.units.indexes["unit"], np.full(len(model.program.cost) + 1, -1)
    for name in filter(model.variables.__contains__, (*_BY_UNIT, *_BY_OFFER)):
        block = model.variables[name]
        names = model.offers.unit[block.names] if name in _BY_OFFER else block.names
        owner[block.columns] = firm_of_unit[units.get_indexer(names), None]
    uses = model.case["configurations"]
    users = pd.Series(firm_of_unit[units.get_indexer(uses["unit"].to_list())])
    by_machine = users.groupby(uses["machine"].to_numpy())
    firm_of_machine = by_machine.first().where(by_machine.nunique() == 1, -1)
    for name in filter(model.variables.__contains__, _BY_MACHINE):
        block = model.variables[name]
        owner[block.columns] = firm_of_machine.reindex(block.names, fill_value=-1).values[:, None]
    return list(firms), owner[:-1]


def _own_rows(model: PeriodModel, owner: np.ndarray) -> np.ndarray:
    """Rows that bind one firm alone. A river's nodes stand or fall together."""
    is_own = np.ones(len(model.program.row_lower), dtype=bool)
    is_own[model.rows("balance", "dc_flow", "requirement")] = False
    # Flows, links and shedding belong to the whole system, and so does any rule on them.
    common = model.columns("flow", "link_flow", "shed")
    is_own[model.program.matrix[:, common].tocoo().row] = False
    rows = np.flatnonzero(is_own)
    matrix = model.program.matrix[rows]
    cluster = components(matrix[:, np.flatnonzero(owner < 0)])[0]
    entries = matrix.tocoo()
    owned = owner[entries.col] >= 0
    touched, firm = cluster[entries.row[owned]], owner[entries.col[owned]]
    lowest = np.full(cluster.max(initial=0) + 1, len(owner))
    highest = np.full(len(lowest), -1)
    np.minimum.at(lowest, touched, firm)
    np.maximum.at(highest, touched, firm)
    is_own[rows] = (highest <= lowest)[cluster]
    return is_own
