"""What a case cannot vary between periods is named `NAME@period` in the earlier ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from sscc_competition.case.schema.side_constraints import QUANTITIES
from sscc_competition.importers.assemble import CaseBuilder

# The columns that cannot vary, by the column and table that name the thing.
_FIXED: dict[str, dict[str, tuple[str, ...]]] = {
    "unit": {"units": ("bus", "fuel"), "turbines": ("from_node", "to_node")},
    "line": {"lines": ("from_bus", "to_bus")},
    "waterway": {"waterways": ("from_node", "to_node")},
    "constraint": {"constraints": ("sense", "span", "role")},
}
_DECLARED_IN = {"unit": ("units", "storage"), "line": ("lines",), "waterway": ("waterways",)}


def separate_versions(builders: Sequence[CaseBuilder]) -> list[set[str]]:
    """Rename what a later period defines otherwise, and return each period's former names."""
    renamed: list[set[str]] = [set() for _ in builders]
    latest: dict[tuple, list] = {}
    for builder, names in zip(reversed(builders), reversed(renamed), strict=True):
        for key, tables in _FIXED.items():
            moved = {}
            for table, columns in tables.items():
                for row in builder.rows[table]:
                    place = [row.get(column) for column in columns]
                    if latest.setdefault((table, row[key]), place) != place:
                        moved[row[key]] = f"{row[key]}@{builder.period.name}"
            _rename(builder, key, moved)
            names.update(moved)
        names.update(_separate_requirements(builder, latest))
    _share_penalties(builders)
    return renamed


def _share_penalties(builders: Sequence[CaseBuilder]) -> None:
    """Give each constraint its highest penalty of any period, since it can have only one."""
    rows = [row for builder in builders for row in builder.rows["constraints"]]
    priced = sorted((row["penalty"], row["constraint"]) for row in rows if row["penalty"])
    highest = {name: penalty for penalty, name in priced}
    for row in rows:
        row["penalty"] = highest.get(row["constraint"])


def _rename(builder: CaseBuilder, key: str, moved: Mapping[str, str]) -> None:
    for row in (row for rows in builder.rows.values() for row in rows if key in row):
        row[key] = moved.get(row[key], row[key])
    for row in builder.rows["terms"]:
        if QUANTITIES[row["quantity"]] in _DECLARED_IN.get(key, ()):
            row["object"] = moved.get(row["object"], row["object"])
    if key == "unit":
        for old, new in moved.items():
            builder.wide["availability"][new] = builder.wide["availability"].pop(old)


def _separate_requirements(builder: CaseBuilder, latest: dict[tuple, list]) -> list[str]:
    """Rename each requirement that follows another variable, or none, in a later period."""
    moved = []
    for row in builder.rows["requirements"]:
        key, size = (row["product"], row["name"]), [row["variable"], row["variable_factor"]]
        if latest.setdefault(("requirements", *key), size) != size:
            moved.append(row["name"] or row["product"])
            row["name"] = f"{moved[-1]}@{builder.period.name}"
            for weight in builder.rows["effectiveness"]:
                if (weight["product"], weight["name"]) == key:
                    weight["name"] = row["name"]
    return moved
