"""Time Test 1 over 8,760 hours and 2,000 units: `python benchmarks/concentration.py`."""

from __future__ import annotations

import time
import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from sscc_competition.case.case import Case, Penalties, Period, Settings
from sscc_competition.case.load import build_case
from sscc_competition.competition.concentration.indices import nameplate_tables

HOURS, UNITS, FIRMS, WEATHER_DRIVEN = 8760, 2000, 70, 600
PRODUCTS = {
    f"{speed}{sign}": side for speed in "PST" for sign, side in (("+", "up"), ("-", "down"))
}


def large_case() -> Case:
    """Every unit supplies all six products and has one outage."""
    rng = np.random.default_rng(1)
    start = datetime(2021, 1, 1)
    year, day = Period("year", start, HOURS), Period("day", start, 24)
    names = [f"unit {n}" for n in range(UNITS)]
    firms = [f"firm {n}" for n in rng.integers(FIRMS, size=UNITS)]
    outages = [start + timedelta(days=int(n)) for n in rng.integers(350, size=UNITS)]
    same = {"bus": "bus", "technology": "any", "p_max_mw": 100.0, "variable_cost": 1.0}
    tables = {
        "units": {"unit": names, "firm": firms, **same},
        "products": {"product": list(PRODUCTS), "direction": list(PRODUCTS.values())},
        "capabilities": {
            "unit": names * len(PRODUCTS),
            "product": np.repeat(list(PRODUCTS), UNITS),
            "spinning_mw": rng.uniform(1, 60, UNITS * len(PRODUCTS)),
        },
        "requirements": {"product": list(PRODUCTS), "requirement_mw": 300.0},
        "demand": {"time": day.times(), "bus": 1000.0},
        "maintenance": {
            "unit": names,
            "start": outages,
            "end": [t + timedelta(14) for t in outages],
        },
        "availability": {
            "time": year.times(),
            **{name: rng.uniform(0, 100, HOURS) for name in names[:WEATHER_DRIVEN]},
        },
    }
    settings = Settings("large", "USD", Penalties(900, 300, 450), (day,), year=year)
    return build_case(settings, {name: pl.DataFrame(rows) for name, rows in tables.items()})


def main() -> None:
    case = large_case()
    started = time.process_time()
    hourly = nameplate_tables(case)["concentration"]
    seconds = time.process_time() - started
    if hourly["rsi3"].count() != HOURS * len(PRODUCTS):
        raise SystemExit("Some hours have no index.")
    tracemalloc.start()
    nameplate_tables(case)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    print(f"Test 1, {HOURS} h × {UNITS} units: {seconds:.1f} CPU s, {megabytes:.0f} MB of arrays")


if __name__ == "__main__":
    main()
