"""What the year of Test 1 assumes, and what the plan and the bundles do not have in common."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from sscc_competition.case.case import Case
from sscc_competition.importers.cen.year import Year

UNITS_FILE, PLANTS_FILE = "#units-not-in-plan.csv", "#plants-only-in-plan.csv"


@dataclass(frozen=True)
class YearAccount:
    """`findings` are the `when` of the notes that apply. `hours` are those carried, by week."""

    start: str
    hours: dict[str, int]
    counts: dict[str, float]
    findings: set[str]
    units: pl.DataFrame
    plants: pl.DataFrame
    unknown_plants: frozenset[str]


def year_account(case: Case, year: Year) -> YearAccount:
    plan, like, periods = year.plan, year.like, case.settings.periods
    units, plants = _units_not_in_plan(case, year), _plants_only_in_plan(year)
    providers = units.filter(pl.col("capability_mw") > 0)
    counts = {
        "year_hours": plan.year.hours,
        "imported_hours": like.imported.sum(),
        "other_type_hours": like.other_type.sum(),
        "unmatched": units.height,
        "unmatched_mw": round(units["p_max_mw"].sum(), 1),
        "unmatched_providers": providers.height,
        "unmatched_capability": round(providers["capability_mw"].sum(), 1),
        "plan_unknown": len(plan.unknown_plants),
        "plan_only": plants.height,
        "plan_only_mw": round(plants["mean_available_mw"].sum()),
    }
    carried = np.bincount(like.week[~like.imported], minlength=len(periods))
    return YearAccount(
        f"{plan.year.start:%Y-%m-%d}",
        {period.name: int(hours) for period, hours in zip(periods, carried, strict=True)},
        {name: float(count) for name, count in counts.items()},
        {"year", *(name for name, count in counts.items() if count)},
        units,
        plants,
        plan.unknown_plants,
    )


def _units_not_in_plan(case: Case, year: Year) -> pl.DataFrame:
    capabilities = (
        case[table].select("unit", capability_mw=pl.max_horizontal("spinning_mw", "offline_mw"))
        for table in ("capabilities", "capabilities_hourly")
    )
    return (
        case["units"]
        .filter(~pl.col("unit").is_in(list(year.plants)))
        .select("unit", "firm", "technology", "p_max_mw")
        .join(pl.concat(capabilities).group_by("unit").max(), "unit", "left")
        .with_columns(pl.col("capability_mw").fill_null(0.0))
        .sort("p_max_mw", "unit", descending=[True, False])
    )


def _plants_only_in_plan(year: Year) -> pl.DataFrame:
    """Those with something available in the year."""
    plan = year.plan
    rows = [
        (plant, plan.rating_mw[plant], round(float(mw.mean()), 3))
        for plant in plan.rating_mw.keys() - year.plants.values()
        if (mw := plan.available_mw(plant)).any()
    ]
    schema = {"plant": pl.String, "rating_mw": pl.Float64, "mean_available_mw": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row").sort(-pl.col("rating_mw"), "plant")
