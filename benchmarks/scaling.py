"""How Test 2 on the built-in case grows with periods, hours and units."""

from __future__ import annotations

import tempfile
import time
from dataclasses import replace
from datetime import timedelta
from itertools import count
from pathlib import Path

import polars as pl
from measuring import Usage, sscc

from sscc_competition import Case, builtin_case_path, load_case
from sscc_competition.case.load import build_case
from sscc_competition.case.write import write_case

_EQUIPMENT = ("unit", "machine", "node", "from_node", "to_node", "waterway", "fuel")


def repeated(case: Case, hours: int, periods: int) -> Case:
    """The first `hours` of the first week, again and again, two weeks apart."""
    first = replace(case.settings.periods[0], hours=hours)
    gaps = [timedelta(weeks=2 * n) for n in range(periods)]
    tables = {
        name: table
        for name, table in case.tables.items()
        if name not in ("maintenance", "fuel_limits")
    }
    for name, table in tables.items():
        if "time" in table.columns:
            week = table.filter(
                pl.col("time").is_between(first.start, first.start + timedelta(days=7), "left")
            )
            moved = [column for column in ("time", "until") if column in table.columns]
            tables[name] = pl.concat(week.with_columns(pl.col(moved) + gap) for gap in gaps)
    spans = tuple(
        replace(first, name=f"p{n}", start=first.start + gap) for n, gap in enumerate(gaps)
    )
    return build_case(replace(case.settings, periods=spans, year=None), tables)


def multiplied(case: Case, copies: int) -> Case:
    """Each plant `copies` times at slightly different costs, with demand and lines to match."""
    tables = dict(case.tables)
    for name, table in tables.items():
        if names := [column for column in table.columns if column in _EQUIPMENT]:
            tables[name] = pl.concat(
                table.with_columns(pl.col(names) + f" {n}") for n in range(copies)
            )
        elif name in ("availability", "inflows"):
            wide = (pl.exclude("time").name.suffix(f" {n}") for n in range(copies))
            tables[name] = table.select("time", *wide)
    spread = 1 + 0.01 * (pl.int_range(pl.len()) // case["units"].height)
    tables["units"] = tables["units"].with_columns(pl.col("variable_cost") * spread)
    tables["demand"] = case["demand"].with_columns(pl.exclude("time") * copies)
    tables["lines"] = case["lines"].with_columns(pl.col("capacity_mw") * copies)
    tables["requirements"] = case["requirements"].with_columns(pl.col("requirement_mw") * copies)
    return build_case(case.settings, tables)


def main(scratch: Path) -> None:
    folders = (scratch / str(n) for n in count())

    def study(case: Case) -> Usage:
        folder, out = next(folders), next(folders)
        write_case(case, folder)
        return sscc("study", folder, "--out", out, "--only", "rents", "--jobs", 1)

    times = []
    for _ in range(5):
        began = time.perf_counter()
        sscc("--help")
        times.append(time.perf_counter() - began)
    print(f"sscc --help: {sorted(times)[2]:.2f} s")
    case = load_case(builtin_case_path())
    week, ten = (study(repeated(case, 168, periods)) for periods in (1, 10))
    print(f"1 week: {week}\n10 weeks: {ten}; {ten.wall_s / week.wall_s:.1f} times as long")
    for hours in (24, 72):
        print(f"{hours} hours: {study(repeated(case, hours, 1))}")
    for copies in (2, 4):
        larger = multiplied(repeated(case, 168, 1), copies)
        print(f"1 week, {larger['units'].height} units: {study(larger)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
