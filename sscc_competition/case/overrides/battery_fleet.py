"""The override that brings in many batteries at once, each on its date."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

import polars as pl

from sscc_competition.case.names import NO_OWNER, quoted
from sscc_competition.case.overrides.dates import hours_around, read_date, take_out
from sscc_competition.case.overrides.editor import (
    CaseEditor,
    Change,
    OverrideError,
    Owner,
    among,
    check_known,
    with_hourly,
)
from sscc_competition.case.overrides.fleet import at_bus, check_new, read_storage
from sscc_competition.case.toml_file import Section


@dataclass(frozen=True)
class _Battery:
    """With no `bus`, it is one that the case has. With no `owner`, a new one's is unknown."""

    unit: str
    bus: str | None
    owner: Owner | None
    power_mw: float
    storage: dict[str, float]
    date: datetime | None
    potential: bool


@dataclass(frozen=True)
class _Reserve:
    """What each battery gives of a product. `effectiveness_in` is by named requirement."""

    product: str
    share_of_power: float
    effectiveness: float
    effectiveness_in: dict[str, float]


def battery_fleet(section: Section) -> Change:
    """Add or resize batteries, which all give the same share of their power to each product."""
    batteries = [_read_battery(row) for row in section.sections("rows")]
    reserves = [_read_reserve(row) for row in section.sections("reserve")]
    cost = section.number("cost", 0.0, minimum=0)
    cycles = section.number("cycles_per_day", None, positive=True)
    terms = [
        {
            "constraint": row.text("constraint"),
            "quantity": row.text("quantity", choices=("output", "charge")),
            "coefficient": row.number("coefficient", 1.0),
        }
        for row in section.sections("terms")
    ]
    units = [battery.unit for battery in batteries]
    if not units:
        section.problem("rows", "is required: a list of batteries.")
    for key, listed in (("rows", units), ("reserve", [reserve.product for reserve in reserves])):
        if twice := [name for name in listed if listed.count(name) > 1]:
            section.problem(key, f"{quoted(twice[0])} is listed twice.")

    def change(editor: CaseEditor) -> None:
        for battery in batteries:
            try:
                _add_unit(editor, battery) if battery.bus else _resize(editor, battery)
            except OverrideError as error:
                raise type(error)("rows", error.message) from None
        stores = [{"unit": b.unit, "cycles_per_day": cycles, **b.storage} for b in batteries]
        editor.add("storage", stores)
        for battery in batteries:
            if battery.date:
                take_out(editor, [battery.unit], hours_around(editor, battery.date)[0])
        for reserve in reserves:
            for product in editor.products("reserve", [reserve.product]):
                _supply(editor, batteries, reserve, product, cost)
        for term in terms:
            name, known = str(term["constraint"]), set(editor["constraints"]["constraint"])
            check_known("terms", [name], known, "a side constraint")
            same = (pl.col("constraint") == name) & (pl.col("quantity") == term["quantity"])
            _remove(editor, "terms", same & pl.col("object").is_in(units))
            editor.add("terms", [{**term, "object": unit} for unit in units])

    return change


def _read_battery(row: Section) -> _Battery:
    if "firm" in row and "bus" not in row:
        row.problem("firm", "is for a new battery, which needs its bus too.")
    return _Battery(
        row.text("unit"),
        row.text("bus", None),
        Owner.read(row, "firm") if "firm" in row else None,
        row.number("power_mw", positive=True),
        read_storage(row),
        read_date(row),
        row.boolean("potential", False),
    )


def _read_reserve(row: Section) -> _Reserve:
    named = row.section("effectiveness_in")
    return _Reserve(
        row.text("product"),
        row.number("share_of_power", minimum=0, maximum=2),
        row.number("effectiveness", 1.0, minimum=0),
        {name: named.number(name, minimum=0) for name in named},
    )


def _add_unit(editor: CaseEditor, battery: _Battery) -> None:
    owner = battery.owner
    check_new(editor, battery.unit, owner)
    firm = {"firm": owner.name if owner else NO_OWNER + battery.unit, "owner_known": bool(owner)}
    sized = {"p_max_mw": battery.power_mw, "variable_cost": 0.0, "technology": "battery"}
    place = at_bus(editor, str(battery.bus))
    editor.add("units", [{"unit": battery.unit, **firm, **place, **sized}])


def _resize(editor: CaseEditor, battery: _Battery) -> None:
    """Give a battery its new power in every hour, and remove its old storage.

    The side constraints on it alone go too. One such as a day's test programme was written for
    the old size and state of charge, and the new battery may be unable to keep it.
    """
    known = set(editor["storage"]["unit"])
    check_known("rows", [battery.unit], known, "a battery of the case, and has no bus")
    editor.claim("size of", [quoted(battery.unit)])
    named = pl.col("unit") == battery.unit
    editor.update("units", named, p_max_mw=pl.lit(battery.power_mw))
    editor.clear_hourly("units", "p_max_mw", named)
    _remove(editor, "storage", named)
    is_own = (pl.col("object") == battery.unit) & pl.col("quantity").is_in(("output", "charge"))
    alone = editor["terms"].filter(is_own.all().over("constraint"))["constraint"]
    for table in ("constraints", "terms"):
        _remove(editor, table, pl.col("constraint").is_in(alone.implode()))
    if battery.unit in editor["availability"]:
        full = pl.lit(battery.power_mw).alias(battery.unit)
        editor["availability"] = editor["availability"].with_columns(full)


def _supply(
    editor: CaseEditor, batteries: list[_Battery], reserve: _Reserve, product: str, cost: float
) -> None:
    """Set the batteries' capability in one product. A certified figure stays.

    So does a potential supplier's capability that an earlier override has enabled.
    """
    before = editor["capabilities"].filter(product=product)
    enabled = set(before.filter("enabled")["unit"])
    rows = pl.DataFrame(
        {
            "unit": battery.unit,
            "product": product,
            "spinning_mw": round(reserve.share_of_power * battery.power_mw, 6),
            "effectiveness": reserve.effectiveness,
            "cost": cost,
            "enabled": not battery.potential or battery.unit in enabled,
        }
        for battery in batteries
    )
    certified = before.select("unit", "product", "certified_mw")
    for table in ("capabilities", "effectiveness"):
        _remove(editor, table, among(rows))
    editor.add("capabilities", rows.join(certified, ["unit", "product"], "left"))
    needs = (editor[table].filter(product=product)["name"] for table in with_hourly("requirements"))
    known = set(pl.concat(needs).drop_nulls())
    check_known("reserve", reserve.effectiveness_in, known, f"a requirement of {quoted(product)}")
    for name, value in reserve.effectiveness_in.items():
        own = rows.select("unit", "product", name=pl.lit(name), effectiveness=pl.lit(value))
        editor.add("effectiveness", own)


def _remove(editor: CaseEditor, table: str, where: pl.Expr) -> None:
    for name in with_hourly(table):
        editor[name] = editor[name].filter(~where.fill_null(False))
