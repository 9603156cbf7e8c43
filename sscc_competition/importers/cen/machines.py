"""The constraints that tie a combined cycle's configurations together become machines."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from sscc_competition.importers.assemble import CaseBuilder, Row
from sscc_competition.importers.cen.bundle import Bundle
from sscc_competition.importers.cen.database import Object
from sscc_competition.importers.cen.units import commitment, has_memory, is_fictitious

_CATEGORIES = ("Configuration Uniqueness", "CCGT Configuration")
_AT_MOST = -1


def add_machines(bundle: Bundle, builder: CaseBuilder) -> None:
    """Add a machine for each constraint that ties configurations together.

    Three forms are read, all in numbers of units that are on:

    - configurations = a fictitious unit: a machine with that unit's start costs and times;
    - configurations, or fictitious units, ≤ 1: a machine that costs nothing;
    - duct burners ≤ configurations that exclude one another: so the burners do too.
    """
    sides = {
        constraint: _sides(bundle, constraint)
        for constraint in bundle.db.objects("Constraint")
        if constraint.category in _CATEGORIES and bundle.in_force(constraint)
    }
    stands_for: dict[Object, set[Object]] = {}
    for constraint, (plus, minus) in sides.items():
        for units, other in ((plus, minus), (minus, plus)):
            if len(other) == 1 and all(map(is_fictitious, other)) and _real(units):
                stands_for[next(iter(other))] = units
                bundle.constraints_used.add(constraint)
    machines = {unit.name: (units, commitment(bundle, unit)) for unit, units in stands_for.items()}
    bounds = {c: bundle.first(c, "RHS") for c in sides if bundle.first(c, "Sense") == _AT_MOST}
    for constraint, bound in bounds.items():
        plus, minus = sides[constraint]
        units = {unit for term in plus for unit in stands_for.get(term, {term})}
        if bound == 1 and not minus and _real(units):
            machines[constraint.name] = (units, {})
            bundle.constraints_used.add(constraint)
    for constraint, bound in bounds.items():
        plus, minus = sides[constraint]
        exclusive = _real(minus) and any(minus <= units for units, _ in machines.values())
        if bound == 0 and exclusive and _real(plus):
            machines[constraint.name] = (plus, {})
    for unit in filter(is_fictitious, bundle.db.objects("Generator")):
        bundle.note("machine" if unit in stands_for else "fictitious", unit.name)
    for name, (units, terms) in machines.items():
        builder.add("machines", machine=name, **terms)
        for unit in sorted(units):
            builder.add("configurations", unit=unit.name, machine=name)


def drop_idle_machines(builders: Sequence[CaseBuilder]) -> None:
    """Remove each machine with no costs or times whose units another machine holds.

    One that a side constraint names stays.
    """
    members = _members([row for builder in builders for row in builder.rows["configurations"]])
    costly = {row["machine"] for d in builders for row in d.rows["machines"] if has_memory(row)}
    costly |= {r["object"] for d in builders for r in d.rows["terms"] if "machine" in r["quantity"]}
    for name in sorted(members.keys() - costly, reverse=True):
        others = (units for other, units in members.items() if other != name)
        if len(members[name]) < 2 or any(members[name] <= units for units in others):
            del members[name]
    for builder in builders:
        for table in ("machines", "configurations"):
            builder.rows[table] = [row for row in builder.rows[table] if row["machine"] in members]


def _members(configurations: list[Row]) -> dict[str, set[str]]:
    members = defaultdict(set)
    for row in configurations:
        members[row["machine"]].add(row["unit"])
    return members


def _sides(bundle: Bundle, constraint: Object) -> tuple[set[Object], set[Object]]:
    """Return the generators with coefficient 1 and with −1, or none if there is another term."""
    by_coefficient = defaultdict(set)
    for term in bundle.db.terms(constraint):
        coefficient = bundle.first(term, "Units Generating Coefficient")
        if coefficient not in (0, 1, -1) or (coefficient and term.parent.kind != "Generator"):
            return set(), set()
        by_coefficient[coefficient].add(term.parent)
    return by_coefficient[1], by_coefficient[-1]


def _real(units: set[Object]) -> bool:
    return bool(units) and not any(map(is_fictitious, units))
