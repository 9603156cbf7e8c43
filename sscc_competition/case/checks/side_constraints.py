"""Side constraints and named requirements that could not mean what their author meant."""

from __future__ import annotations

from functools import partial

import polars as pl

from sscc_competition.case.checks.findings import Findings
from sscc_competition.case.checks.references import known_names, unknown_name
from sscc_competition.case.schema import TABLES, identity
from sscc_competition.case.schema.side_constraints import AWARDS, OF_A_PRODUCT, QUANTITIES

_QUANTITY, _OBJECT, _PRODUCT = pl.col("quantity"), pl.col("object"), pl.col("product")


def check(findings: Findings) -> None:
    if findings["terms"].height:
        _check_objects(findings)
        _check_products(findings)
        _check_ramps(findings)
        _check_providers(findings)
        _warn_of_forced_awards(findings)
    _check_constraints(findings)
    _check_requirements(findings)
    for base in ("terms", "effectiveness"):
        if findings[f"{base}_hourly"].height:
            key = identity(TABLES[base])
            rows = findings.unmatched(findings[f"{base}_hourly"], base, key)
            findings.refuse(f"{base}_hourly", rows, key[0], f"matches no row of the table {base}.")


def _check_objects(findings: Findings) -> None:
    terms = findings["terms"]
    nameless = terms.filter(_OBJECT.is_null(), ~_QUANTITY.is_in(AWARDS))
    findings.refuse("terms", nameless, "object", "is blank, and {quantity} needs one.")
    for target in set(QUANTITIES.values()):
        own = terms.filter(_QUANTITY.is_in([q for q, t in QUANTITIES.items() if t == target]))
        if own.height and (names := known_names(findings, target)) is not None:
            message = partial(unknown_name, findings, target, names, "object")
            findings.refuse("terms", own.filter(~_OBJECT.is_in(list(names))), "object", message)


def _check_products(findings: Findings) -> None:
    sides = findings["products"].select("product", sides="direction")
    terms = findings["terms"].join(sides, "product", "left")
    is_award, side = _QUANTITY.is_in(OF_A_PRODUCT), pl.col("direction")
    for is_wrong, column, message in (
        (is_award & _PRODUCT.is_null(), "product", "is blank, and {quantity} needs one."),
        (~is_award & _PRODUCT.is_not_null(), "product", "{quantity} takes no product."),
        (
            (pl.col("sides") == "both") & side.is_null(),
            "direction",
            "is blank, and {product} has an up and a down award. Say which.",
        ),
        (
            side.is_not_null() & (_PRODUCT.is_null() | (pl.col("sides") != "both")),
            "direction",
            "is only for a product whose direction is both. Leave it blank.",
        ),
    ):
        findings.refuse("terms", terms.filter(is_wrong), column, message)


def _check_ramps(findings: Findings) -> None:
    """Refuse a ramp term that gains from being larger, since a linear model can overstate it."""
    for table in ("terms", "terms_hourly"):
        rows = findings[table].filter(_QUANTITY.is_in(["ramp_up", "ramp_down"]))
        message = "{quantity} can only be limited from above, which {constraint} does not do."
        findings.refuse(table, _wanting_more(findings, rows), "quantity", message)


def _check_providers(findings: Findings) -> None:
    """Refuse a provider with no least award, which would count while it gives nothing."""
    key, has_least = ["unit", "product"], pl.col("min_award_mw") > 0
    hourly = findings["capabilities_hourly"].filter(has_least)
    free = findings["capabilities"].filter("enabled", ~has_least, pl.col("spinning_mw") > 0)
    free = free.join(hourly, key, "anti").select("product", object="unit")
    message = "{object} needs a min_award_mw above 0 in {product}, to count in {constraint}."
    for table in ("terms", "terms_hourly"):
        rows = findings[table].filter(quantity="provider").join(free, ["object", "product"], "semi")
        findings.refuse(table, _wanting_more(findings, rows), "object", message)


def _warn_of_forced_awards(findings: Findings) -> None:
    """Warn of a limit that buys a product even with no requirement, and so hides its cost."""
    key, rhs, sense = "constraint", pl.col("rhs"), pl.col("sense")
    terms = pl.concat(
        findings[table].select(key, "quantity", "coefficient")
        for table in ("terms", "terms_hourly")
    )
    limits = findings["constraints"].filter(role="limit")
    wanting = _wanting_more(findings, terms.filter(_QUANTITY.is_in(OF_A_PRODUCT)))
    # With no award it may be broken by its own `rhs`, or by a term of another quantity.
    levels = pl.concat(
        findings[t].select(key, "rhs") for t in ("constraints", "constraints_hourly")
    )
    levels = levels.join(limits.select(key, "sense"), key)
    unmet = levels.filter(((sense != "at_most") & (rhs > 0)) | ((sense != "at_least") & (rhs < 0)))
    others = terms.filter(~_QUANTITY.is_in(OF_A_PRODUCT))
    opposed = _wanting_more(findings, others.with_columns(-pl.col("coefficient")))
    forcing = pl.concat([unmet.select(key), opposed.select(key)])
    message = (
        "{constraint} can ask for reserve when its product has no requirement. That lowers the "
        "product's cost and raises its RPPMT. If it goes with the requirement, write companion."
    )
    rows = limits.join(wanting, key, "semi").join(forcing, key, "semi")
    findings.warn("constraints", rows, "role", message)


def _wanting_more(findings: Findings, terms: pl.DataFrame) -> pl.DataFrame:
    """The terms of which a larger quantity can help to meet their constraint."""
    sign = pl.col("coefficient").sign()
    limiting = pl.when(sign > 0).then(pl.lit("at_most")).otherwise(pl.lit("at_least"))
    terms = terms.join(findings["constraints"].select("constraint", "sense"), "constraint")
    return terms.filter(sign != 0, pl.col("sense") != limiting)


def _check_constraints(findings: Findings) -> None:
    constraints, terms = findings["constraints"], findings["terms"]
    if constraints.is_empty():
        return
    empty = findings.unmatched(constraints.drop_nulls("constraint"), "terms", ["constraint"])
    findings.refuse(
        "constraints", empty, "constraint", "{constraint} has no row in the table terms."
    )
    if findings.faults("terms", ["constraint", "product"]) != []:
        return
    companions = constraints.filter(role="companion")
    apart = companions.join(terms.drop_nulls("product"), "constraint", "anti")
    findings.refuse("constraints", apart, "role", "companion {constraint} has no product's term.")


def _check_requirements(findings: Findings) -> None:
    blocks = findings["requirements"]
    for column in ("variable", "variable_factor"):
        differs = pl.col(column).ne_missing(pl.col(column).first().over("product", "zone", "name"))
        message = "differs from the other rows of this requirement of {product}."
        findings.refuse("requirements", blocks.filter(differs), column, message)
    if findings["effectiveness"].height:
        key = ["product", "name"]
        rows = findings["effectiveness"].drop_nulls(key)
        for table in ("requirements", "requirements_hourly"):
            rows = findings.unmatched(rows, table, key)
        findings.refuse("effectiveness", rows, "name", "{product} has no requirement named {name}.")
