"""CPU time to read and check large inputs. Run: python benchmarks/reading.py"""

import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from sscc_competition.case.case import Penalties, Period, Settings
from sscc_competition.case.columns import Column, Table
from sscc_competition.case.load import build_case, load_case
from sscc_competition.case.tables import read_table
from sscc_competition.case.write import write_case

RANDOM = np.random.default_rng(0)
START = datetime(2024, 1, 1)
WEEK, YEAR = Period("week", START, 168), Period("year", START, 8784)
METERED = Table(
    "metered",
    "Hourly readings.",
    (
        Column("unit", "text", "The unit.", required=True),
        Column("time", "time", "The hour.", required=True),
        Column("output_mw", "number", "Its output.", required=True),
    ),
    key=("unit", "time"),
)


def timed(label, work, *arguments):
    began = time.process_time()
    result = work(*arguments)
    print(f"{label:<62}{time.process_time() - began:5.1f} s")
    return result


def readings(units, span, column):
    names = pl.DataFrame({"unit": [f"U{number}" for number in range(units)]})
    rows = names.join(span.times().to_frame(), how="cross")
    return rows.with_columns(pl.Series(column, RANDOM.uniform(1000, 2000, rows.height).round(2)))


def large_case(count, span):
    names = [f"U{number}" for number in range(count)]
    units = pl.DataFrame({"unit": names, "firm": [f"F{n % 70}" for n in range(count)]})
    fixed = {"bus": "main", "technology": "gas", "p_max_mw": 2000, "variable_cost": 50}
    available = pl.DataFrame(RANDOM.uniform(0, 1000, (span.hours, count)).round(2), names)
    tables = {
        "units": units.with_columns(**{key: pl.lit(value) for key, value in fixed.items()}),
        "units_hourly": readings(1200, WEEK, "p_max_mw"),
        "availability": available.with_columns(span.times()),
        "demand": WEEK.times().to_frame().with_columns(main=1.0),
    }
    return build_case(
        Settings("large", "USD", Penalties(1e3, 1e3, 500), (WEEK,), year=span), tables
    )


def main(folder):
    for count, span in ((1700, WEEK), (2000, YEAR)):
        case = large_case(count, span)
        write_case(case, folder / span.name)
        label = f"case of {count} units, {span.hours} h of availability, 201,600 changes"
        found = timed(label, load_case, folder / span.name)
        assert all(found[name].equals(table) for name, table in case.tables.items())
    metered = readings(500, YEAR, "output_mw").sort("unit", "time")
    chilean = {"separator": ";", "decimal_comma": True, "datetime_format": "%d-%m-%Y %H:%M"}
    for label, form in (("clean", {}), ("as Excel in Chile writes", chilean)):
        metered.write_csv(path := folder / "metered.csv", **form)
        assert timed(f"{metered.height:,} rows, {label}", read_table, path, METERED).equals(metered)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
