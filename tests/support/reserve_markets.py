"""Many small reserve markets as the products of one case, since each build takes a second.

Energy costs 50 in the north. Unless told otherwise a supplier's unit is there and costs 60, so up
reserve costs only its wear. The unit of firm `A` in product `R` is `R A`.
"""

from collections import defaultdict

import polars as pl
import pytest

from support.scenario_cases import capability, small_case, unit

# Switched off just before the period: it counts in Test 1, and can hold nothing for a while.
STOPPED = {"initial_on": 0.0, "initial_hours": 0.0, "min_down_h": 99.0}
STOPPED_FOR_AN_HOUR = STOPPED | {"min_down_h": 1.0}
SOUTH = {
    "lines": [{"line": "link", "from_bus": "North", "to_bus": "South", "reactance": 0.1}],
    "zones": [{"zone": "north", "bus": "North"}, {"zone": "south", "bus": "South"}],
}


def near(expected):
    return pytest.approx(expected, abs=1e-4)


def holds(mw, wear, offline_mw=0.0, **of_unit):
    return {"spinning_mw": float(mw), "cost": float(wear), "offline_mw": offline_mw}, of_unit


def rivals(mw, wear, firms="CDEFH", **of_unit):
    """Each is one dearer than the one before."""
    return {firm: holds(mw, wear + place, **of_unit) for place, firm in enumerate(firms)}


def market(needed, suppliers, **terms):
    """`needed` is the system's MW, or rows of `requirements`. `terms` are the product's."""
    rows = needed if isinstance(needed, list) else [{"requirement_mw": float(needed)}]
    return rows, suppliers, {"direction": "up"} | terms


def joined_markets(periods, markets, demand=None, **more):
    tables = defaultdict(list, units=[unit("energy", "G", 5000.0, variable_cost=50.0)])
    for product, (requirements, suppliers, terms) in markets.items():
        tables["products"].append({"product": product, **terms})
        tables["requirements"] += [{"product": product, **row} for row in requirements]
        for firm, (held, of_unit) in suppliers.items():
            name = f"{product} {firm}"
            tables["units"].append(unit(name, firm, variable_cost=60.0) | of_unit)
            tables["capabilities"].append(capability(name, 0.0, product) | held)
    for name, rows in more.items():
        tables[name] += rows
    times = pl.concat(period.times() for period in periods)
    return small_case(periods, demand={"time": times, "North": 1000.0, **(demand or {})}, **tables)
