"""Reading overrides, and applying several of them to one case."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import polars as pl

from sscc_competition.case.case import Case
from sscc_competition.case.load import build_case
from sscc_competition.case.overrides import (
    battery_fleet,
    fleet,
    growth,
    ownership,
    requirements,
    side_constraints,
    supply,
    water,
)
from sscc_competition.case.overrides.editor import CaseEditor, Change, OverrideError, UnknownName
from sscc_competition.case.toml_file import Section
from sscc_competition.errors import InputError, Problem

# In the order they apply: definitions, then who supplies and how much, then who owns it.
KINDS: dict[str, Callable[[Section], Change]] = {
    "split_product": supply.split_product,
    "delivery_time": supply.delivery_time,
    "potential_suppliers": supply.potential_suppliers,
    "certified_capability": supply.certified_capability,
    "capability": supply.capability,
    "participation": supply.participation,
    "requirements": requirements.set_requirements,
    "scale_requirements": requirements.scale_requirements,
    "scale_shortage_prices": supply.scale_shortage_prices,
    "hydrology": water.hydrology,
    "scale_availability": water.scale_availability,
    "scale_demand": growth.scale_demand,
    "scale_fuel_cost": growth.scale_fuel_cost,
    "battery": fleet.battery,
    "battery_fleet": battery_fleet.battery_fleet,
    "demand_response": fleet.demand_response,
    "scale_constraints": side_constraints.scale_constraints,
    "drop_constraints": side_constraints.drop_constraints,
    "add_constraint": side_constraints.add_constraint,
    "retirement": fleet.retirement,
    "scale_wear": supply.scale_wear,
    "divestment": ownership.divestment,
    "merger": ownership.merger,
    "split_unverified_groups": ownership.split_unverified_groups,
    "assign_unknown_owners": ownership.assign_unknown_owners,
}


@dataclass(frozen=True)
class Override:
    name: str
    kind: str
    change: Change
    section: Section


def read_override(name: str, section: Section) -> Override:
    """Read one override, leaving faults in `section`. Its names are checked when it is applied."""
    kind = section.text("kind", choices=tuple(KINDS))
    if section.raw("kind") == kind:
        return Override(name, kind, KINDS[kind](section), section)
    # With no valid kind, mark the other keys as read, so that none is reported as unknown.
    for key in section:
        section.raw(key)
    return Override(name, kind, lambda editor: None, section)


def try_overrides(partial_case: Case, overrides: Iterable[Override], scenario: str) -> Case | None:
    """Apply overrides to a case that has faults, and raise only for names that it lacks.

    Returns the changed and unchecked case, or None if those faults may have stopped an override.
    """
    editor = CaseEditor(partial_case)
    problems, changed = [], None
    # Overrides take sound tables for granted, and a cell that could not be read is blank here.
    with suppress(pl.exceptions.PolarsError, LookupError, TypeError, ValueError):
        for error, problem in _apply_each(editor, _in_order(overrides), scenario):
            if not isinstance(error, UnknownName):
                break
            problems.append(problem)
        else:
            changed = Case(partial_case.settings, editor.tables)
    if problems:
        raise InputError(problems)
    return changed


def _in_order(overrides: Iterable[Override]) -> list[Override]:
    return sorted(overrides, key=lambda o: (list(KINDS).index(o.kind), o.name))


def _apply_each(
    editor: CaseEditor, ordered: list[Override], scenario: str
) -> Iterator[tuple[OverrideError, Problem]]:
    """Apply each override in turn, and yield the errors met."""
    for n, override in enumerate(ordered):
        editor.begin(override.name, first_of_kind=n == 0 or ordered[n - 1].kind != override.kind)
        try:
            override.change(editor)
        except OverrideError as error:
            source = replace(override.section, problems=[])
            source.problem(error.key, f'in scenario "{scenario}", {error.message}')
            yield error, source.problems[0]


def apply_overrides(case: Case, overrides: Iterable[Override], scenario: str) -> Case:
    """Return the changed case, checked as files are, or `case` itself if nothing changed."""
    ordered, editor = _in_order(overrides), CaseEditor(case)
    problems = [problem for _, problem in _apply_each(editor, ordered, scenario)]
    if problems:
        raise InputError(problems)
    if all(rows.equals(case.tables[name]) for name, rows in editor.tables.items()):
        return case
    ownership.drop_empty_firms(editor)
    try:
        return build_case(case.settings, editor.tables)
    except InputError as error:
        raise InputError(
            Problem(
                ordered[0].section.file,
                f"its overrides leave a fault in {replace(problem, row=None)}",
                column=f"scenario.{scenario}",
            )
            for problem in error.problems
        ) from error
