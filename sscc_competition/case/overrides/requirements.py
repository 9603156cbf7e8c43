"""Overrides of the reserve requirements."""

from __future__ import annotations

import polars as pl

from sscc_competition.case.names import quoted
from sscc_competition.case.overrides.editor import (
    CaseEditor,
    Change,
    OverrideError,
    check_known,
    names,
    with_hourly,
)
from sscc_competition.case.toml_file import Section

_KEY = ("product", "zone", "name")


def set_requirements(section: Section) -> Change:
    """Replace each requirement that the rows name, in every hour. Its effectiveness stays."""
    rows = [
        {
            "product": row.text("product"),
            "zone": row.text("zone", None),
            "name": row.text("name", None),
            "requirement_mw": row.number("requirement_mw", minimum=0),
            "from_hour": row.integer("from_hour", 0, minimum=0, maximum=24),
            "to_hour": row.integer("to_hour", 24, minimum=0, maximum=24),
            "variable": row.text("variable", None),
            "variable_factor": row.number("variable_factor", 1.0, minimum=0),
        }
        for row in section.sections("rows")
    ]
    adds = section.boolean("new_requirement", False)
    if not rows:
        section.problem("rows", "is required: a list of rows as in the requirements table.")

    def change(editor: CaseEditor) -> None:
        for column, table in (("zone", "zones"), ("variable", "variables")):
            given = [str(row[column]) for row in rows if row[column]]
            check_known("rows", given, set(editor[table][column]), f"a {column}")
        new = [
            {**row, "product": product}
            for row in rows
            for product in editor.products("rows", [str(row["product"])])
        ]
        keys = list(dict.fromkeys(tuple(row[column] for column in _KEY) for row in new))
        if not adds:
            for key in keys:
                _check_replaces(editor, *key)
        for key in keys:
            editor.claim("requirement of", [_label(*key)])
            named = pl.all_horizontal(map(pl.Expr.eq_missing, map(pl.col, _KEY), key))
            for table in with_hourly("requirements"):
                editor[table] = editor[table].filter(~named)
        editor.add("requirements", new)

    return change


def scale_requirements(section: Section) -> Change:
    """Multiply requirements by a factor, with the part that follows a variable."""
    products = names(section, "products", required=False)
    zones = names(section, "zones", required=False)
    factor = section.number("factor", minimum=0)

    def change(editor: CaseEditor) -> None:
        check_known("zones", zones, set(editor["zones"]["zone"]), "a zone")
        chosen = pl.lit(True)
        if products:
            chosen &= pl.col("product").is_in(editor.products("products", products))
        if zones:
            chosen &= pl.col("zone").is_in(zones)
        needed = _listed(editor, chosen & (pl.col("requirement_mw") > 0))
        editor.claim("requirement of", (_label(*row) for row in needed.iter_rows()))
        editor.scale("requirements", "requirement_mw", chosen, factor)
        follows = chosen & pl.col("variable").is_not_null()
        editor.update("requirements", follows, variable_factor=pl.col("variable_factor") * factor)

    return change


def _listed(editor: CaseEditor, where: pl.Expr) -> pl.DataFrame:
    rows = (editor[table].filter(where).select(_KEY) for table in with_hourly("requirements"))
    return pl.concat(rows).unique(maintain_order=True)


def _check_replaces(editor: CaseEditor, product: object, zone: object, name: object) -> None:
    """Refuse a name that matches no requirement, since it would add one instead of replacing."""
    known = _listed(editor, (pl.col("product") == product) & pl.col("zone").eq_missing(zone))
    if known.height and name not in known["name"].to_list():
        has = ", ".join(quoted(other) if other else "one with no name" for other in known["name"])
        asked = f"named {quoted(name)}" if name else "without a name"
        raise OverrideError(
            "rows",
            f"{_label(product, zone)} has no requirement {asked}. It has {has}. "
            "To add another, set new_requirement = true.",
        )


def _label(product: object, zone: object, name: object = None) -> str:
    label = f"{quoted(product)} in zone {quoted(zone)}" if zone else quoted(product)
    return f"{label} named {quoted(name)}" if name else label
