"""`supply/`: the hourly figures of Test 1, from which a firm can rebuild those that name it."""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from math import isclose
from pathlib import Path

import numpy as np
import polars as pl

from sscc_competition.case.blocks import block_of
from sscc_competition.case.tables import write_csv
from sscc_competition.competition.concentration.indices import nameplate_supplies, supply_indices
from sscc_competition.competition.concentration.supply import Supply
from sscc_competition.competition.remedies.structure import Plant, list_plants
from sscc_competition.report.view import Market, View, markets
from sscc_competition.results.folder import SUPPLY

_TABLES = ("plants", "units")


def write_supply(view: View, scratch: Path) -> None:
    """Write the subject's supply by firm, a CSV for each market, and by plant and unit."""
    tested = markets(view("concentration_summary", basis="nameplate").filter(pl.col("hours") > 0))
    if not tested:
        return
    plants, hourly, pieces = list_plants(view.case), defaultdict(list), defaultdict(list)
    # A year of units is too large to hold, so each part waits on the disk.
    for number, supply in enumerate(nameplate_supplies(view.case)):
        for place, market in enumerate(tested):
            by_firm, *tables = _market_tables(supply, market, plants)
            hourly[market].append(by_firm)
            for name, rows in zip(_TABLES, tables, strict=True):
                pieces[name].append(scratch / f"{name}-{number}-{place}.parquet")
                rows.write_parquet(pieces[name][-1], compression="lz4")
    firms = {market: pl.concat(parts) for market, parts in hourly.items()}
    for market, rows in firms.items():
        studied = view("concentration", **market._asdict())["supply_mw"].sum()
        if not isclose(rows["supply_mw"].sum(), studied):
            message = "Warning: this release counts Test 1 otherwise, so %s/ is not written."
            logging.getLogger(__name__).warning(message, SUPPLY)
            return
    (folder := scratch / SUPPLY).mkdir()
    for number, (market, rows) in enumerate(firms.items(), start=1):
        # The number keeps apart names that a file system would take for the same.
        stem = re.sub(r"[^\w+-]+", "_", market.label)[:40]
        rows = rows.insert_column(1, block_of(view.results.study.blocks))
        write_csv(rows, folder / f"{number}-{stem}.csv")
    for name, paths in pieces.items():
        pl.scan_parquet(paths, glob=False).sink_parquet(folder / f"{name}.parquet")


def _market_tables(supply: Supply, market: Market, plants: Sequence[Plant]) -> list[pl.DataFrame]:
    """Give the firms, plants and units under each hour's requirement with the lowest RSI-3."""
    arrays, product, zone = supply.arrays, market.product, market.zone or ""
    needs, hours = arrays.requirements, np.arange(arrays.period.hours)
    own = (needs["product_name"].values == product) & (needs["zone_name"].values == zone)
    names, required = needs["name"].values[own], needs["requirement_mw"].values[own]
    plant_of = {unit: plant for plant in plants for unit in plant.units}
    found = [supply.by_owner(product, zone, name, plant_of) for name in names]
    suppliers = sorted(found[0], key=lambda plant: (plant.firm, plant.units))
    firms, firm_of = np.unique([plant.firm for plant in suppliers], return_inverse=True)
    # By requirement, plant or firm, and hour.
    shape = len(names), len(suppliers), len(hours)
    by_plant = np.reshape([[one[plant] for plant in suppliers] for one in found], shape)
    by_firm = (np.arange(len(firms))[:, None] == firm_of) @ by_plant
    indices = [supply_indices(*balance)[0] for balance in zip(by_firm, required, strict=True)]
    worst = np.nan_to_num([one["rsi3"] for one in indices], nan=np.inf).argmin(axis=0)

    def deciding(values: object) -> np.ndarray:
        return np.asarray(values)[worst, ..., hours].T

    def long(labels: dict[str, list[str]], kept: np.ndarray, **values: np.ndarray) -> pl.DataFrame:
        row, hour = np.nonzero(kept)
        texts = {name: pl.Series(own, dtype=pl.String).gather(row) for name, own in labels.items()}
        return pl.DataFrame({"time": arrays.times.gather(hour)}).with_columns(
            product=pl.lit(product),
            zone=pl.lit(market.zone, pl.String),
            **texts,
            **{name: pl.Series(one[kept], dtype=pl.Float64) for name, one in values.items()},
        )

    def owners(own: Sequence[Plant]) -> dict[str, list[str]]:
        return {"firm": [one.firm for one in own], "plant": [one.units[0] for one in own]}

    rows, counted = arrays.capabilities, deciding(by_plant)
    inside = arrays.units["unit"].values[arrays.in_zone(zone).values]
    able = (rows["product_name"].values == product) & np.isin(rows["unit_name"].values, inside)
    units = rows["unit_name"].values[able].tolist()
    mw = {name: rows[name].values[able] for name in ("spinning_mw", "offline_mw")}
    columns = ("requirement_mw", "supply_mw", "rsi3")
    wide = {
        "time": arrays.times,
        "weight": np.full(len(hours), float(arrays.period.weight)),
        "requirement": pl.Series(names[worst].tolist(), dtype=pl.String).replace("", None),
        **{name: deciding([one[name] for one in indices]) for name in columns},
        **{f"{firm} (MW)": own for firm, own in zip(firms, deciding(by_firm), strict=True)},
    }
    return [
        pl.DataFrame(wide),
        long(owners(suppliers), counted > 0, supply_mw=counted),
        long(
            owners([plant_of[unit] for unit in units]) | {"unit": units},
            (mw["spinning_mw"] > 0) | (mw["offline_mw"] > 0),
            **mw,
            available_mw=arrays.units["available_mw"].sel(unit=units).values,
            effectiveness=deciding([arrays.effectiveness_in(name)[able] for name in names]),
        ),
    ]
