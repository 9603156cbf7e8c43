"""A table of who owns which units and who controls which firms."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

from sscc_competition.case.columns import Column, Table
from sscc_competition.case.names import did_you_mean, quoted
from sscc_competition.case.tables import ROW, read_table
from sscc_competition.errors import InputError, Problem

UNIT_PATTERN = Column(
    "unit",
    "text",
    "A unit's name, in which * stands for any text.",
    other_names=("unidad", "central"),
)
OWNERS = Table(
    "owners",
    "Owners of units, and groups of firms.",
    (
        UNIT_PATTERN,
        Column(
            "firm",
            "text",
            "Its owner.",
            required=True,
            other_names=("propietario", "dueño", "empresa", "firma"),
        ),
        Column(
            "group",
            "text",
            "Who controls the firm. Its own name makes it independent.",
            other_names=("grupo", "grupo empresarial", "grupo controlador", "controlador"),
        ),
        Column("source", "text", "Where this is known from.", other_names=("fuente",)),
    ),
)


@dataclass(frozen=True)
class Claim:
    """The owner of a unit or the group of a firm, and who says so."""

    name: str
    source: str


@dataclass
class Ownership:
    owners: dict[str, Claim] = field(default_factory=dict)
    groups: dict[str, Claim] = field(default_factory=dict)


def read_ownership(path: Path, units: Collection[str], must_match: bool = True) -> Ownership:
    """Read a table of owners and groups.

    A unit named in full beats a pattern, and a longer pattern a shorter one.
    """
    found, problems = Ownership(), []
    rows = read_table(path, OWNERS, with_rows=True).to_dicts()
    owner_of: dict[str, str] = {}
    for row in sorted(rows, key=lambda row: (specificity(row["unit"] or ""), row[ROW])):
        pattern, firm, group = row["unit"], row["firm"], row["group"]
        source = row["source"] or path.name
        faults = {}
        if pattern:
            matched = [unit for unit in units if matches(pattern, unit)]
            found.owners |= dict.fromkeys(matched, Claim(firm, source))
            if must_match and not matched:
                faults["unit"] = f"{quoted(pattern)} is no unit.{did_you_mean(pattern, units)}"
            elif owner_of.setdefault(pattern, firm) != firm:
                faults["unit"] = f"{quoted(pattern)} is given two owners."
        elif not group:
            faults["unit"] = "the row names neither a unit nor a group."
        if group and found.groups.setdefault(firm, Claim(group, source)).name != group:
            faults["group"] = f"{quoted(firm)} is given two groups."
        problems += [Problem(path.name, text, row[ROW], column) for column, text in faults.items()]
    if problems:
        raise InputError(sorted(problems, key=lambda problem: problem.row or 0))
    return found


def specificity(pattern: str) -> tuple[bool, int, str]:
    return "*" not in pattern, len(pattern), pattern


def matches(pattern: str, unit: str) -> bool:
    if "*" not in pattern:
        return pattern == unit
    return fnmatchcase(unit, re.sub(r"([?\[])", r"[\1]", pattern))
