"""Overrides that scale, drop or add side constraints."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import polars as pl

from sscc_competition.case.names import quoted
from sscc_competition.case.overrides.editor import (
    CaseEditor,
    Change,
    OverrideError,
    Selection,
    check_known,
    names,
    with_hourly,
)
from sscc_competition.case.schema import TABLES
from sscc_competition.case.schema.side_constraints import QUANTITIES
from sscc_competition.case.toml_file import Section

_CONSTRAINT = pl.col("constraint")


def scale_constraints(section: Section) -> Change:
    """Multiply the limit, `rhs`, of side constraints by a factor, in every hour."""
    choose, factor = _read_choice(section), section.number("factor", minimum=0)

    def change(editor: CaseEditor) -> None:
        chosen = choose(editor)
        limited = {
            name
            for table in with_hourly("constraints")
            for name in editor[table].filter(pl.col("rhs") != 0)["constraint"]
        }
        idle = [name for name in chosen if name not in limited]
        if idle and ("constraints" in section or idle == chosen):
            raise OverrideError(
                "", f"{quoted(idle[0])} has an rhs of zero, which no factor changes."
            )
        editor.scale("constraints", "rhs", _CONSTRAINT.is_in(chosen), factor)

    return change


def drop_constraints(section: Section) -> Change:
    choose = _read_choice(section)

    def change(editor: CaseEditor) -> None:
        sized = _variables_in_terms(editor)
        remove_constraints(editor, choose(editor))
        loose = pl.col("variable").is_in(list(sized - _variables_in_terms(editor)))
        if unset := editor["requirements"].filter(loose).select("product", "variable").rows():
            product, variable = unset[0]
            raise OverrideError(
                "",
                f"a requirement of {quoted(product)} follows {quoted(variable)}, which no other "
                "constraint sets. Keep its constraints, or fix it with a requirements override.",
            )

    return change


def add_constraint(section: Section) -> Change:
    """Add a row of `constraints`, with its rows of `terms`."""
    name, table = section.text("constraint"), TABLES["constraints"]
    rule = {
        "constraint": name,
        "sense": section.text("sense", choices=table.column("sense").choices),
        "rhs": section.number("rhs"),
        "span": section.text("span", "hour", choices=table.column("span").choices),
        "role": section.text("role", "limit", choices=table.column("role").choices),
        "penalty": section.number("penalty", None, minimum=0),
        "category": section.text("category", None),
    }
    terms = [_read_term(row) for row in section.sections("terms")]
    if not terms:
        section.problem("terms", "is required: a list of rows as in the terms table.")

    def change(editor: CaseEditor) -> None:
        editor.claim("new constraint", [quoted(name)])
        if name in editor["constraints"]["constraint"]:
            message = f"{quoted(name)} is already a constraint. To replace it, drop it as well."
            raise OverrideError("constraint", message)
        rows = [{"constraint": name, **row} for term in terms for row in term(editor)]
        editor.add("constraints", [rule])
        editor.add("terms", rows)

    return change


def remove_constraints(editor: CaseEditor, constraints: list[str]) -> None:
    for table in (*with_hourly("constraints"), *with_hourly("terms")):
        editor[table] = editor[table].filter(~_CONSTRAINT.is_in(constraints))


def remove_terms(editor: CaseEditor, where: pl.Expr) -> None:
    """Remove terms that have become zero, and any constraint left with nothing to govern."""
    for table in with_hourly("terms"):
        editor[table] = editor[table].filter(~where.fill_null(False))
    terms = editor["terms"].join(editor["constraints"], on="constraint")
    governing = terms.filter((pl.col("role") != "companion") | pl.col("product").is_not_null())
    empty = editor["constraints"].join(governing, on="constraint", how="anti")
    remove_constraints(editor, empty["constraint"].to_list())


def _read_choice(section: Section) -> Callable[[CaseEditor], list[str]]:
    listed = names(section, "constraints", required=False)
    categories = names(section, "categories", required=False)
    if ("constraints" in section) == ("categories" in section):
        section.problem("", "give constraints or categories, and not both.")

    def choose(editor: CaseEditor) -> list[str]:
        rows = editor["constraints"]
        check_known("constraints", listed, set(rows["constraint"]), "a side constraint")
        known = set(rows["category"].drop_nulls())
        check_known("categories", categories, known, "the category of any side constraint")
        rows = rows.filter(_CONSTRAINT.is_in(listed) | pl.col("category").is_in(categories))
        editor.claim("constraint", map(quoted, rows["constraint"]))
        return rows["constraint"].to_list()

    return choose


def _read_term(row: Section) -> Callable[[CaseEditor], list[dict[str, Any]]]:
    """Read one row, which may stand for several terms: a choice of units, or a split product."""
    quantity = row.text("quantity", choices=tuple(QUANTITIES))
    term = {
        "quantity": quantity,
        "lag": row.integer("lag", 0),
        "coefficient": row.number("coefficient", 1.0),
    }
    thing, selection = row.text("object", None), Selection.read(row, required=False)
    product = row.text("product", None)
    direction = row.text("direction", None, choices=("up", "down"))
    if selection.filters and (thing or QUANTITIES[quantity] not in ("units", "storage")):
        row.problem("", "a choice of units stands in place of object, for a quantity of a unit.")

    def expand(editor: CaseEditor) -> list[dict[str, Any]]:
        sides = [(product, direction)]
        if product:
            sides = [(k, direction) for k in editor.products("terms", [product])]
        if direction and product in editor.halves:
            sides = [(editor.halves[product][direction == "down"], None)]
        try:
            things = selection.units(editor) if selection.filters else [thing]
        except OverrideError as error:
            raise type(error)("terms", error.message) from None
        return [
            {**term, "object": each, "product": k, "direction": side}
            for each in things
            for k, side in sides
        ]

    return expand


def _variables_in_terms(editor: CaseEditor) -> set[str]:
    return set(editor["terms"].filter(quantity="variable")["object"])
