"""A base run's schedule on disk, and the result tables that come from it."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import polars as pl
import xarray as xr

from sscc_competition.case.case import Case
from sscc_competition.case.names import folded
from sscc_competition.results.hashes import digest

FOLDER = "hourly"
_NOISE = 1e-6


def hourly_stem(folder: Path, scenario: str, period: str) -> Path:
    """The path of a period's hourly files, less their endings."""
    return folder / FOLDER / _file_name(scenario) / _file_name(period)


def open_schedule(stem: Path) -> xr.Dataset:
    # From bytes, because the netCDF library cannot open a path with accents on Windows.
    return xr.load_dataset(stem.with_suffix(".nc").read_bytes(), engine="netcdf4")


def write_hourly(stem: Path, netcdf: bytes, case: Case) -> xr.Dataset:
    """Write the whole schedule for xarray, and its non-zero rows by unit for polars."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    stem.with_suffix(".nc").write_bytes(netcdf)
    schedule = xr.load_dataset(netcdf, engine="netcdf4")
    tables = {
        "units": ["output_mw", "charge_mw", "stored_mwh"],
        "awards": ["award_mw", "offline_award_mw"],
    }
    for name, variables in tables.items():
        is_used = sum(schedule[variable] != 0 for variable in variables) > 0
        extra = ["commitment"] if name == "units" else []
        with stem.with_suffix(f".{name}.parquet").open("wb") as file:
            _long(schedule, [*variables, *extra], case, np.asarray(is_used)).write_parquet(file)
    return schedule


def awards(schedule: xr.Dataset, case: Case) -> pl.DataFrame:
    """The awards that are not zero, with each unit's controlling group and technology."""
    variables = ["award_mw", "offline_award_mw"]
    is_awarded = (schedule[variables[0]] + schedule[variables[1]]).values > _NOISE
    return _long(schedule, variables, case, is_awarded).join(_owners(case), on="unit")


def _owners(case: Case) -> pl.DataFrame:
    return case.unit_groups().join(case["units"].select("unit", "technology"), on="unit")


def schedule_tables(schedule: xr.Dataset, case: Case) -> dict[str, pl.DataFrame]:
    """The tables of costs, energy and prices, without scenario and period."""
    amounts = {
        f"{name}_mwh": float(schedule[f"{name}_mw"].sum())
        for name in ("shed", "over_generation", "shortage")
    }
    generation = pl.DataFrame(
        {
            "unit": schedule["unit"].values.tolist(),
            "energy_mwh": schedule["output_mw"].sum("hour").values,
            "charged_mwh": schedule["charge_mw"].sum("hour").values,
        }
    )
    is_required = schedule["requirement_mw"].values > 0
    reserves = _long(
        schedule, ["reserve_price", "requirement_mw", "shortage_mw"], case, is_required
    )
    tables = {
        "costs": pl.DataFrame([schedule.attrs | amounts]).with_columns(
            pl.col(pl.String).replace("", None)
        ),
        "generation": generation.join(_owners(case), on="unit"),
        "prices": _long(schedule, ["price"], case, np.ones(schedule["price"].shape, dtype=bool)),
        "reserve_prices": reserves.rename({"reserve_price": "price"}),
    }
    further = {
        "requirement_prices": _requirement_prices(schedule, case),
        "binding_constraints": _binding_constraints(schedule, case),
    }
    return tables | {name: rows for name, rows in further.items() if rows.height}


def _requirement_prices(schedule: xr.Dataset, case: Case) -> pl.DataFrame:
    named = (case[table].drop_nulls("name") for table in ("requirements", "requirements_hourly"))
    products = [
        p for rows in (*named, case["requirements"].drop_nulls("variable")) for p in rows["product"]
    ]
    is_listed = schedule["requirement_product"].isin(products) & (
        schedule["requirement_level_mw"] > 0
    )
    row, hour = np.nonzero(is_listed.values)
    labels = {
        name: pl.Series(schedule[f"requirement_{name}"].values[row].tolist(), dtype=pl.String)
        for name in ("product", "direction", "zone", "name")
    }
    columns = {"price": "price", "requirement_mw": "level_mw", "shortage_mw": "shortage_mw"}
    figures = {
        new: schedule[f"requirement_{old}"].values[row, hour] for new, old in columns.items()
    }
    time = case.period(schedule.attrs["period"]).times().gather(hour)
    return pl.DataFrame({"time": time, **labels, **figures}).with_columns(
        pl.col("name").replace("", None)
    )


def _binding_constraints(schedule: xr.Dataset, case: Case) -> pl.DataFrame:
    figures = schedule.assign(
        price=schedule["constraint_price"],
        violation=schedule["constraint_excess"] + schedule["constraint_shortfall"],
    )
    matters = (abs(figures["price"]) > _NOISE) | (figures["violation"] > _NOISE)
    rows = _long(figures, ["price", "violation"], case, matters.values)
    return rows.join(case["constraints"].select("constraint", "category"), on="constraint")


def _long(
    schedule: xr.Dataset, variables: list[str], case: Case, is_kept: np.ndarray
) -> pl.DataFrame:
    *positions, hour = np.nonzero(is_kept)
    labels = {
        str(dim): pl.Series(schedule[dim].values.tolist(), dtype=pl.String).gather(position)
        for dim, position in zip(schedule[variables[0]].dims, positions, strict=False)
    }
    time = case.period(schedule.attrs["period"]).times().gather(hour)
    return pl.DataFrame(
        {"time": time, **labels, **{name: schedule[name].values[is_kept] for name in variables}}
    )


def _file_name(name: str) -> str:
    """Simplify a name and add a hash to it, unless it is safe as it is on every file system."""
    is_reserved = re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", name)
    if re.fullmatch(r"[a-z0-9_-]{1,60}", name) and not is_reserved:
        return name
    return f"{re.sub('[^a-z0-9]', '', folded(name))[:40]}~{digest(name)[:8]}"
