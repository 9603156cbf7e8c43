"""Small systems worked by hand, joined as islands of one case, since each build takes a second.

Shedding costs 1000, over-generation 300 and reserve shortage 500. A period has four hours, and an
hourly list that is shorter ends in zeros.
"""

from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from sscc_competition.case.case import Penalties, Period, Settings
from support.random_cases import case_of

START, HOURS, PERIOD = datetime(2020, 1, 9), 4, "day"
_NAMES = {"unit", "firm", "bus", "product", "zone", "line", "plant", "machine", "fuel", "waterway"}
_NAMES |= {"node", "from_node", "to_node", "from_bus", "to_bus"}
_NAMES |= {"link", "constraint", "object", "variable"}


def at(hour):
    return START + timedelta(hours=hour)


def unit(name, p_max_mw, variable_cost, **more):
    fixed = {"unit": name, "firm": "firm", "bus": "bus", "technology": "any"}
    return fixed | {"p_max_mw": p_max_mw, "variable_cost": variable_cost} | more


def cheap(**more):
    return unit("cheap", 100, 10, **more)


def dear(**more):
    return unit("dear", 100, 50, **more)


def gives(name, product, spinning_mw, **more):
    return {"unit": name, "product": product, "spinning_mw": spinning_mw, **more}


def line(ends, **more):
    return {"line": ends, "from_bus": ends[0], "to_bus": ends[1], "reactance": 0.1, **more}


def battery(mw, energy_mwh, initial_mwh, *others, plant=None, **more):
    """The tables of a battery and of the units beside it."""
    storage = {"unit": "battery", "energy_mwh": energy_mwh, "initial_mwh": initial_mwh, **more}
    return {"units": [unit("battery", mw, 0, plant=plant), *others], "storage": [storage]}


@dataclass
class Island:
    """`needs` are hourly lists by product, whose name gives its direction. `terms` apply to all."""

    tables: dict
    demand: list | dict
    needs: dict
    terms: dict


class Worked(NamedTuple):
    """`without` is the cost with no `rule`. With no rule, the system tests a variable's bounds."""

    system: Island
    cost: float
    rule: str = ""
    without: float = 0.0


def island(demand=(), needs=None, terms=None, **tables):
    """The table `terms` is given as `sums`."""
    tables["terms"] = tables.pop("sums", [])
    return Island(tables, demand, needs or {}, terms or {})


def joined(islands, weight=1.0):
    """One case, where everything of the island `x` is named `x/...`."""
    tables, wide = defaultdict(list), defaultdict(dict)
    for prefix, one in islands.items():
        own = defaultdict(list, deepcopy(one.tables))
        demand = one.demand if isinstance(one.demand, dict) else {"bus": one.demand}
        for table, columns in (("demand", demand), ("inflows", own.pop("inflows", {}))):
            for name, values in columns.items():
                wide[table][f"{prefix}/{name}"] = [*map(float, values), 0.0, 0.0, 0.0, 0.0][:HOURS]
        for product, hourly in one.needs.items():
            direction = product.rstrip("2").lower()
            own["products"].append({"product": product, "direction": direction, **one.terms})
            own["requirements"] += [
                {"product": product, "requirement_mw": mw, "from_hour": hour, "to_hour": hour + 1}
                for hour, mw in enumerate(hourly)
            ]
        for table, rows in filter(lambda item: item[1], own.items()):
            tables[table] += [
                {k: f"{prefix}/{v}" if k in _NAMES and v else v for k, v in row.items()}
                for row in rows
            ]
    times = {"time": [at(hour) for hour in range(HOURS)]}
    periods = (Period(PERIOD, START, HOURS, weight),)
    settings = Settings("islands", "USD", Penalties(1000, 300, 500), periods)
    return case_of(settings, tables | {name: times | columns for name, columns in wide.items()})


def on_island(model, names, prefix):
    """Which labels of a variable or a rule belong to the island."""
    labels = {"offer": model.offers.unit, "requirement": model.requirements["product"].values}.get(
        names.name
    )
    labels = pd.Series(names if labels is None else labels[names], dtype=str)
    return labels.str.startswith(f"{prefix}/").to_numpy()


def island_cost(model, values, prefix):
    return sum(
        np.sum((quantity.cost * quantity.at(values))[on_island(model, quantity.names, prefix)])
        for quantity in model.variables.values()
    )
