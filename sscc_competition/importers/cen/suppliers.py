"""Capability beyond the bundles': batteries that could give reserve, and a certified register."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from sscc_competition.case.columns import Column, Table, amount
from sscc_competition.case.names import did_you_mean, folded, quoted
from sscc_competition.case.schema import TABLES
from sscc_competition.case.tables import ROW, read_table
from sscc_competition.errors import InputError, Problem, file_error
from sscc_competition.importers.cen.options import PRODUCTS, Options
from sscc_competition.importers.ownership import UNIT_PATTERN, matches, specificity

Tables = dict[str, pl.DataFrame]

_KEY = ["unit", "product"]
REGISTER = Table(
    "certified",
    "The reserve that each unit is certified to give.",
    (
        replace(UNIT_PATTERN, required=True),
        Column("product", "text", "As CSF+.", required=True, other_names=("producto", "servicio")),
        amount(
            "certified_mw",
            "MW",
            "When running.",
            required=True,
            other_names=(
                *("MW certificados", "certificado MW", "capacidad certificada MW"),
                *("capacidad certificada", "spinning_mw", "capability_mw", "capacidad MW"),
                *("MW", "capacidad"),
            ),
        ),
        amount(
            "certified_offline_mw",
            "MW",
            "When stopped.",
            other_names=("offline_mw", "MW fuera de servicio", "fuera de servicio MW"),
        ),
    ),
    key=tuple(_KEY),
)


@dataclass(frozen=True)
class Effectiveness:
    """In a product's main requirement, and in each that has a name."""

    main: float
    named: dict[str, float]


@dataclass(frozen=True)
class BatteryReserve:
    """What a battery with no capability of its own is taken to give of one product."""

    product: str
    share_of_power: float
    effectiveness: Effectiveness


def battery_reserves(tables: Tables, options: Options) -> list[BatteryReserve]:
    """Return each product's share: the user's, or else that of the batteries which supply it."""
    supplying = _greatest(tables).filter(technology="battery")
    found = []
    for product in PRODUCTS:
        own = supplying.filter(product=product)
        usual = float(own["spinning_mw"].clip(0, own["p_max_mw"]).sum()) / (
            float(own["p_max_mw"].sum()) or 1.0
        )
        if share := options.battery_shares.get(product, round(usual, 3)):
            found.append(BatteryReserve(product, share, _typical(tables, product, "battery")))
    return found


def add_potential_batteries(
    tables: Tables, reserves: list[BatteryReserve], wear: float
) -> pl.DataFrame:
    """Mark the batteries with no capability as potential suppliers, and return their units."""
    batteries = sized_units(tables).filter(pl.col("p_max_mw") > 0, technology="battery")
    idle = batteries.join(_table(tables, "capabilities"), "unit", "anti")
    for reserve in reserves:
        mw = (pl.col("p_max_mw") * reserve.share_of_power).round(3)
        rows = idle.select("unit", product=pl.lit(reserve.product), spinning_mw=mw, cost=wear)
        _add_potential(tables, rows, reserve.effectiveness)
    return idle if reserves else idle.clear()


def add_certified(tables: Tables, path: Path, wear: Mapping[str, float]) -> pl.DataFrame:
    """Keep a register's figures beside the capabilities, and return it with a row for each unit.

    A unit that the bundles give no capability in a product becomes a potential supplier of it.
    """
    units = tables["units"]
    register = read_register(
        path, units["unit"].to_list(), _table(tables, "storage")["unit"].to_list()
    )
    new = register.join(_table(tables, "capabilities"), _KEY, "anti")
    new = new.join(units.select("unit", "technology"), "unit")
    for (product, technology), rows in new.partition_by(
        "product", "technology", as_dict=True
    ).items():
        sizes = {"spinning_mw": "certified_mw", "offline_mw": "certified_offline_mw"}
        own = rows.select(*_KEY, **sizes, cost=float(wear[technology]))
        _add_potential(tables, own, _typical(tables, product, technology))
    tables["capabilities"] = tables["capabilities"].update(register, on=_KEY)
    return register


def read_register(path: Path, units: Collection[str], batteries: Collection[str]) -> pl.DataFrame:
    """Read a register. A unit named in full beats a pattern, and a longer pattern a shorter one."""
    rows = read_table(path, REGISTER, with_rows=True).to_dicts()
    if not rows:
        raise file_error(path.name, "has no rows.")
    products = {folded(product): product for product in PRODUCTS}
    found: dict[tuple[str, str], dict] = {}
    first_rows, problems = dict[tuple[str, str], int](), []
    for row in sorted(rows, key=lambda row: (specificity(row["unit"]), row[ROW])):
        pattern, written, faults = row["unit"], row["product"], {}
        # The operator writes CSF(+), and a word processor turns a minus into a dash.
        product = products.get(folded(re.sub("[−–—]", "-", written).rstrip(") ")), "")
        matched = [u for u in units if matches(pattern, u) or matches(pattern, u.partition("@")[0])]
        if not matched:
            faults["unit"] = f"{quoted(pattern)} is no unit.{did_you_mean(pattern, units)}"
        if not product:
            faults["product"] = f"{quoted(written)} is not one of {', '.join(PRODUCTS)}."
        elif (first := first_rows.setdefault((pattern, product), row[ROW])) != row[ROW]:
            faults["product"] = f"row {first} already gives {product} for {quoted(pattern)}."
        elif row["certified_offline_mw"] and (product != "CTF+" or set(matched) & set(batteries)):
            faults["certified_offline_mw"] = (
                "only a generator gives reserve offline, and only CTF+."
            )
        problems += [Problem(path.name, text, row[ROW], column) for column, text in faults.items()]
        found |= {(unit, product): row | {"unit": unit, "product": product} for unit in matched}
    if problems:
        raise InputError(sorted(problems, key=lambda problem: problem.row or 0))
    return pl.DataFrame(list(found.values()), REGISTER.dtypes()).sort(_KEY)


def sized_units(tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Return each `unit` with its `technology` and its largest `p_max_mw` of any week."""
    sizes = (tables[name].select("unit", "p_max_mw") for name in ("units", "units_hourly"))
    largest = pl.concat(sizes).group_by("unit").max()
    return tables["units"].select("unit", "technology").join(largest, "unit").sort("unit")


def _greatest(tables: Tables) -> pl.DataFrame:
    """Each capability in the bundles at its greatest, with its unit's size and technology."""
    given = _table(tables, "capabilities").filter(pl.col("enabled").fill_null(True))
    hours = (
        rows.select(*_KEY, "spinning_mw") for rows in (given, _table(tables, "capabilities_hourly"))
    )
    greatest = pl.concat(hours).group_by(_KEY).max()
    units = sized_units(tables)
    return given.select(*_KEY, "effectiveness").join(greatest, _KEY).join(units, "unit").sort(_KEY)


def _typical(tables: Tables, product: str, technology: str) -> Effectiveness:
    """The mean effectiveness of a technology's suppliers, or of all if it has none."""
    suppliers = _greatest(tables).filter(product=product)
    if technology in suppliers["technology"]:
        suppliers = suppliers.filter(technology=technology)
    named = _table(tables, "effectiveness").join(suppliers, _KEY, "semi")
    mean = pl.col("effectiveness").mean().round(3).fill_null(1.0)
    by_name = named.group_by("name").agg(mean).sort("name")
    return Effectiveness(suppliers.select(mean).item(), dict(by_name.rows()))


def _add_potential(tables: Tables, rows: pl.DataFrame, effectiveness: Effectiveness) -> None:
    added = [("capabilities", rows.with_columns(effectiveness=effectiveness.main, enabled=False))]
    for name, value in effectiveness.named.items():
        named = rows.select(_KEY).with_columns(name=pl.lit(name), effectiveness=value)
        added.append(("effectiveness", named))
    for table, new in added if rows.height else ():
        tables[table] = pl.concat([_table(tables, table), new], how="diagonal_relaxed")


def _table(tables: Tables, name: str) -> pl.DataFrame:
    return tables.get(name, pl.DataFrame(schema=TABLES[name].dtypes()))
