"""The scenario `forward`: the batteries that the plan adds, and the plants that it retires."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import polars as pl
import tomli_w

from sscc_competition.case.case import Case, Period
from sscc_competition.case.study_file import FORMAT
from sscc_competition.importers.assemble import CaseBuilder, Row
from sscc_competition.importers.cen.owners import plant_of
from sscc_competition.importers.cen.suppliers import BatteryReserve, sized_units
from sscc_competition.importers.cen.units import THERMAL
from sscc_competition.importers.cen.year import Year

SCENARIO = "forward"
CHANGES = ("enters", "exists", "retires", "no_bus", "no_energy", "other_plant")
CHANGES_FILE = "#forward.csv"

_FLEET = "planned-batteries"
# Maintenance can also last to the plan's end, but not for this long.
_RETIRED_FOR = timedelta(days=180)
_HEADING = """\
# Written by sscc import cen from the operator's long-term plan. Edit it as you need.
# The manual's pages importing.md and scenarios.md explain each setting.
"""


@dataclass(frozen=True)
class Forward:
    """The scenario's overrides by name, and a row for each unit or plant that it accounts for."""

    overrides: dict[str, Row]
    changes: pl.DataFrame


def forward(
    case: Case,
    year: Year,
    builders: Sequence[CaseBuilder],
    reserves: Sequence[BatteryReserve],
    wear: float,
) -> Forward:
    """Work out how the plan's fleet differs from the bundles' within the year."""
    found = [*_new_plants(case, year), *_late_batteries(case, year, builders)]
    rows = [_battery_row(year, one) for one in found if one["change"] in ("enters", "exists")]
    overrides: dict[str, Row] = {}
    if rows:
        overrides[_FLEET] = _fleet(case, reserves, wear) | {"rows": rows}
    placed = {row["unit"] for row in rows}
    for one in sorted(_retirements(case, year), key=lambda one: one["date"]):
        if one["unit"] not in placed:
            found.append(one)
            empty = {"kind": "retirement", "date": _short(one["date"]), "units": []}
            overrides.setdefault(f"retired-{one['date']:%Y-%m-%d}", empty)["units"].append(
                one["unit"]
            )
    schema = {
        "unit": pl.String(),
        "change": pl.String(),
        "date": pl.Datetime(),
        "power_mw": pl.Float64(),
        "bus": pl.String(),
    }
    return Forward(overrides, pl.DataFrame(found, schema).sort("change", "date", "unit"))


def study_document(found: Forward, year: Period, is_subject: bool) -> Row:
    """Return the study file's settings for the scenario, or none if the plan changes nothing."""
    if not found.overrides:
        return {}
    first, last = year.times()[[0, -1]]
    name = first.year if first.year == last.year else f"{first.year}–{last.year}"
    scenario = {
        "title_en": f"The fleet planned for {name}",
        "title_es": f"El parque previsto para {name}",
        "overrides": list(found.overrides),
    }
    document: Row = {"subject": SCENARIO} if is_subject else {}
    document["scenario"] = {SCENARIO: scenario}
    overrides = dict(found.overrides)
    if _FLEET in overrides:
        overrides = {"potential": {"kind": "potential_suppliers"}, **overrides}
        entry = {
            "title_en": "Potential suppliers and planned batteries take part",
            "title_es": "Participan los oferentes potenciales y las baterías previstas",
            "overrides": ["potential", _FLEET],
        }
        document["variation"] = {"entry": entry}
    return document | {"override": overrides}


def study_text(document: Row) -> str:
    return _HEADING + tomli_w.dumps({"format": FORMAT, **document})


def _new_plants(case: Case, year: Year) -> Iterator[Row]:
    """Yield the plan's plants that are available in the year and have no MW in any bundle.

    The operator enters some batteries with no power before they are built.
    """
    plan, sizes = year.plan, dict(sized_units(case.tables).select("unit", "p_max_mw").rows())
    built = {
        plant for unit, plant in year.plants.items() if sizes[unit] or not plan.is_battery(plant)
    }
    buses = _buses(case, year)
    for plant in sorted(plan.rating_mw.keys() - built):
        if power := float(plan.available_mw(plant).max()):
            row = {"unit": plant, "date": plan.in_service(plant)[0], "power_mw": power}
            if not plan.is_battery(plant):
                yield row | {"change": "other_plant"}
            elif plant not in plan.storage:
                yield row | {"change": "no_energy"}
            elif plant in case["storage"]["unit"]:
                yield row | {"change": "enters"}
            elif plant not in sizes and (bus := buses.get(plan.bus[plant])):
                yield row | {"change": "enters", "bus": bus}
            else:
                yield row | {"change": "no_bus"}


def _buses(case: Case, year: Year) -> dict[int, str]:
    """Match the plan's buses by name, or else by where the bundles have most of their plants."""
    plan, bus_of = year.plan, dict(case["units"].select("unit", "bus").rows())
    seen: dict[int, Counter[str]] = defaultdict(Counter)
    for unit, plant in year.plants.items():
        seen[plan.bus[plant]][bus_of[unit]] += 1
    known = {*bus_of.values(), *case["lines"]["from_bus"], *case["lines"]["to_bus"]}
    by_name = {number: name for number, name in plan.bus_names.items() if name in known}
    return {number: buses.most_common(1)[0][0] for number, buses in seen.items()} | by_name


def _late_batteries(case: Case, year: Year, builders: Sequence[CaseBuilder]) -> Iterator[Row]:
    """Yield the batteries that give no reserve and that some weeks have and others lack.

    Without them, an old week would bring an old fleet to its season of the year.
    """
    plan, listed = year.plan, Counter(year.plants.values())
    idle = case["storage"].join(case["capabilities"].filter("enabled"), "unit", "anti")
    for unit in idle["unit"]:
        plant = year.plants.get(unit, "")
        weeks = [b.period.start for b in builders if any(b.wide["availability"].get(unit, ()))]
        is_late = 0 < len(weeks) < len(builders) and listed[plant] == 1 and plant in plan.storage
        if is_late and (power := float(plan.available_mw(plant).max())):
            since = min(plan.in_service(plant)[0], weeks[0])
            yield {"unit": unit, "change": "exists", "date": since, "power_mw": power}


def _retirements(case: Case, year: Year) -> Iterator[Row]:
    """Yield the units that the plan leaves with no MW from some hour of the year, or before, on.

    The plan moves a plant's MW among its fuels, so those retire together, except coal, which a
    plant gives up for good. A gas plant has no MW where it has no gas, so it never counts.
    """
    plan, units = year.plan, sized_units(case.tables)
    leaves = {plant: plan.in_service(plant)[1] for plant in plan.rating_mw}
    together: dict[str, list[datetime]] = defaultdict(list)
    for plant, end in leaves.items():
        together[plant_of(plant)].append(end)
    for unit in units.filter(technology="gas")["unit"]:
        together[plant_of(unit)].append(plan.end)
    last_hour = plan.year.times()[-1]
    for unit, technology, size in units.rows():
        if size and (plant := year.plants.get(unit, "")):
            has_fuels = technology in THERMAL and technology != "coal"
            end = max(together[plant_of(plant)]) if has_fuels else leaves[plant]
            if end <= min(last_hour, plan.end - _RETIRED_FOR):
                yield {"unit": unit, "change": "retires", "date": end, "power_mw": size}


def _battery_row(year: Year, found: Row) -> Row:
    energy, efficiency = year.plan.storage[year.plants.get(found["unit"], found["unit"])]
    row: Row = {name: found[name] for name in ("unit", "bus", "power_mw") if name in found}
    row |= {"energy_mwh": energy, "round_trip_efficiency": efficiency}
    row["date"] = _short(found["date"])
    return row | ({"potential": True} if found["change"] == "exists" else {})


def _fleet(case: Case, reserves: Sequence[BatteryReserve], wear: float) -> Row:
    """Return what the planned batteries share, taken from what most existing ones have."""
    storage = case["storage"].join(case["units"].filter(pl.col("p_max_mw") > 0), "unit", "semi")
    fleet: Row = {"kind": "battery_fleet", "cost": wear}
    if (cycles := storage["cycles_per_day"].drop_nulls()).len() > storage.height / 2:
        fleet["cycles_per_day"] = cycles.median()
    fleet["reserve"] = [
        {
            "product": reserve.product,
            "share_of_power": reserve.share_of_power,
            "effectiveness": reserve.effectiveness.main,
        }
        | ({"effectiveness_in": named} if (named := reserve.effectiveness.named) else {})
        for reserve in reserves
    ]
    # Such as the sum of all generation, from which the requirements of CPF follow.
    terms = case["terms"].filter(
        pl.col("object").is_in(storage["unit"].implode()),
        pl.col("quantity").is_in(("output", "charge")),
        lag=0,
    )
    shared = terms.group_by("constraint", "quantity", "coefficient").len()
    shared = shared.filter(pl.col("len") > max(storage.height / 2, 1), pl.col("coefficient") != 0)
    return fleet | {"terms": shared.drop("len").sort("constraint", "quantity").to_dicts()}


def _short(moment: datetime) -> date:
    return moment.date() if moment.time() == time() else moment
