"""Every name that a table uses must be declared somewhere."""

from __future__ import annotations

from collections import Counter
from functools import partial
from itertools import product
from typing import Any

import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.checks.findings import Findings
from sscc_competition.case.names import did_you_mean, folded, quoted
from sscc_competition.case.schema import TABLES
from sscc_competition.case.tables.sheet import unlisted
from sscc_competition.errors import Problem

# The kinds of name that have no table of their own: where they come from, and how to say so.
_GATHERED = {
    "buses": (
        tuple(product(("lines", "links"), ("from_bus", "to_bus"))),
        "a column of {demand} or an end of a line",
    ),
    "owners": ((("units", "firm"), ("firms", "group")), "a firm of {units}, or a group"),
    "fuels": ((("units", "fuel"),), "the fuel of any unit in {units}"),
}
_TOTALS = ("total", "totalmw", "sum", "suma")


def check(findings: Findings) -> None:
    if findings["units"].is_empty() and findings.is_sound("units"):
        findings.add("units", "has no rows.")
        findings.unread.add("units")
    _respell_headers(findings)
    _check_total_column(findings)
    targets = {c.refers_to for t in TABLES.values() for c in (*t.columns, t.wide) if c} - {""}
    known = {target: known_names(findings, target) for target in targets}
    for table in TABLES.values():
        for column in table.columns:
            names = known.get(column.refers_to)
            if names is not None and findings[table.name].height:
                unknown = findings[table.name].filter(~pl.col(column.name).is_in(list(names)))
                message = partial(unknown_name, findings, column.refers_to, names, column.name)
                findings.refuse(table.name, unknown, column.name, message)
        if table.wide and (names := known.get(table.wide.refers_to)) is not None:
            _check_header(findings, table.name, table.wide.refers_to, names)
    for table_name, base in (
        ("offers", "capabilities"),
        ("capabilities_hourly", "capabilities"),
        ("offers_hourly", "offers"),
        ("effectiveness", "capabilities"),
    ):
        _check_pairs(findings, table_name, base)
    _check_bus_spelling(findings)


def _buses_in_use(findings: Findings) -> set[str]:
    columns = [findings[table][end] for table, end in (("units", "bus"), *_GATHERED["buses"][0])]
    return set(pl.concat(columns).drop_nulls())


def _respell_headers(findings: Findings) -> None:
    """Give a header such as NORTE the spelling of the one bus, unit or node that it can mean."""

    def loose(name: str) -> str:
        return " ".join(name.casefold().replace("_", " ").split())

    for table, names in (
        ("demand", _buses_in_use(findings)),
        ("availability", set(findings["units"]["unit"].drop_nulls())),
        ("inflows", set(findings["water_nodes"]["node"].drop_nulls())),
    ):
        headers = findings.wide_names(table)
        strays = set(headers) - names
        counts = Counter(map(loose, [*names, *strays]))
        free = {loose(name): name for name in names - set(headers) if counts[loose(name)] == 2}
        meant = {header: free[loose(header)] for header in sorted(strays) if loose(header) in free}
        if meant:
            findings.rename_wide(table, meant)
            header, name = next(iter(meant.items()))
            more = f", and {len(meant) - 1} more likewise" if len(meant) > 1 else ""
            message = f"column {quoted(header)} was read as {quoted(name)}{more}."
            findings.warnings.append(Problem(findings.files[table], message))


def _check_total_column(findings: Findings) -> None:
    for name in set(findings.wide_names("demand")) - _buses_in_use(findings):
        if folded(name) in _TOTALS and all(
            findings.has_read(*place) for place in (("units", "bus"), *_GATHERED["buses"][0])
        ):
            message = "would be read as a bus with no unit or line, doubling demand. Delete it."
            findings.add("demand", message, findings.header_rows["demand"], name)


def known_names(findings: Findings, target: str) -> set[str] | None:
    """Return the names declared for `target`, or None if its table is too faulty to tell."""
    columns = _GATHERED[target][0] if target in _GATHERED else ((target, TABLES[target].key[0]),)
    names: set[str] = set()
    for table, column in columns:
        values = findings[table][column]
        missing = TABLES[table].column(column).required and 0 < len(values) == values.null_count()
        if table in findings.unread or missing:
            return None
        names.update(values.drop_nulls())
    if target == "buses":
        return None if "demand" in findings.unread else names.union(findings.wide_names("demand"))
    return names


def unknown_name(
    findings: Findings, target: str, names: set[str], column: str, row: dict[str, Any]
) -> str:
    place = _GATHERED[target][1] if target in _GATHERED else f"in {{{target}}}"
    value = row[column]
    return f"{quoted(value)} is not {place.format_map(findings.files)}.{did_you_mean(value, names)}"


def _check_header(findings: Findings, table: str, target: str, names: set[str]) -> None:
    unknown = [name for name in findings.wide_names(table) if name not in names]
    for name in unknown[: limits.PROBLEMS_OF_A_KIND]:
        message = unknown_name(findings, target, names, "name", {"name": name})
        findings.add(table, message, findings.header_rows[table], quoted(name)[1:-1])
    findings.problems += unlisted(findings.files[table], len(unknown))


def _check_pairs(findings: Findings, table: str, base: str) -> None:
    if findings[table].height:
        rows = (
            findings[table]
            .join(findings["units"], "unit", "semi")
            .join(findings["products"], "product", "semi")
        )
        rows = findings.unmatched(rows, base, ["unit", "product"])
        message = f"unit {{unit}} has no row for {{product}} in the table {base}."
        findings.refuse(table, rows, "product", message)


def _check_bus_spelling(findings: Findings) -> None:
    """Refuse a second spelling of a bus at a line's end, which would cut the network in silence."""
    demanded = set(findings.wide_names("demand"))
    spellings = {folded(bus): bus for bus in sorted(demanded)}
    for table, end in _GATHERED["buses"][0]:
        twins = {
            bus: spellings[folded(bus)]
            for bus in findings[table][end].drop_nulls()
            if bus not in demanded and folded(bus) and spellings.setdefault(folded(bus), bus) != bus
        }
        if twins:
            rows = findings[table].filter(pl.col(end).is_in(list(twins)))
            rows = rows.with_columns(bus=pl.col(end), twin=pl.col(end).replace(twins))
            findings.refuse(table, rows, end, "{bus} looks like bus {twin}. Use one spelling.")
