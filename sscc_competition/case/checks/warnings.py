"""What is legal but often a slip. These become the case's warnings."""

from __future__ import annotations

import polars as pl

from sscc_competition.case.checks.findings import Findings
from sscc_competition.case.checks.graphs import islands
from sscc_competition.case.checks.hours import UNTIL, off_the_hour
from sscc_competition.case.names import folded, quoted
from sscc_competition.case.schema import TABLES
from sscc_competition.case.tables.sheet import ROW
from sscc_competition.errors import Problem


def check(findings: Findings) -> None:
    _products(findings)
    _units(findings)
    _suppliers_without_capacity(findings)
    _network(findings)
    _times(findings)


def _products(findings: Findings) -> None:
    products = findings["products"]
    needs = pl.concat(
        findings[table].filter(pl.col("requirement_mw") > 0).select("product")
        for table in ("requirements", "requirements_hourly")
    )
    unneeded = products.join(needs, "product", "anti").join(
        findings["requirements"], "product", "anti"
    )
    findings.warn("products", unneeded, "product", "{product} has no requirement.")
    supplied = findings["capabilities"].filter("enabled")
    unsupplied = products.join(needs, "product", "semi").join(supplied, "product", "anti")
    findings.warn("products", unsupplied, "product", "{product} is required, but no unit gives it.")
    weighted = findings["capabilities"].filter(pl.col("effectiveness") >= 10)
    message = "{effectiveness} looks like a percentage. Full effect is 1."
    findings.warn("capabilities", weighted, "effectiveness", message)


def _units(findings: Findings) -> None:
    units, costs = findings["units"], findings.settings.costs
    costly = units.filter(pl.col("variable_cost") > costs.load_shedding)
    message = "{unit} costs {variable_cost}, so load is shed before it runs."
    findings.warn("units", costly, "variable_cost", message)
    prices = findings["products"].select(
        "product", pl.col("shortage_price").fill_null(costs.reserve_shortage)
    )
    costly = findings["capabilities"].join(prices, "product")
    costly = costly.filter(pl.col("cost") > pl.col("shortage_price"))
    message = "{unit} gives {product} at {cost}, more than a reserve shortage costs."
    findings.warn("capabilities", costly, "cost", message)
    stateless = units.filter(pl.col("initial_hours").is_not_null(), pl.col("initial_on").is_null())
    stateless = stateless.join(findings["units_hourly"].drop_nulls("initial_on"), "unit", "anti")
    findings.warn("units", stateless, "initial_hours", "has no effect without initial_on.")
    spellings: dict[str, str] = {}
    twins = [spellings.setdefault(folded(name) or name, name) for name in units["technology"]]
    units = units.with_columns(twin=pl.Series(twins, dtype=pl.String))
    message = "{technology} and {twin} count as two technologies."
    findings.warn(
        "units", units.filter(pl.col("twin") != pl.col("technology")), "technology", message
    )


def _suppliers_without_capacity(findings: Findings) -> None:
    """Flag a supplier with no capacity. Guessing a load or a closed plant could turn a verdict."""
    has_size = (pl.col("p_max_mw") > 0) | (pl.col("interruptible_mw") > 0)
    sized = pl.concat(
        findings[t].filter(has_size).select("unit") for t in ("units", "units_hourly")
    )
    offers = findings["capabilities"].filter(
        "enabled", pl.col("spinning_mw") + pl.col("offline_mw") > 0
    )
    rows = findings["units"].join(offers, "unit", "semi").join(sized, "unit", "anti")
    message = (
        "{unit} offers reserve, but has no capacity. If it is a load, give its consumption in "
        "interruptible_mw. If it gives no reserve, remove or disable its capabilities."
    )
    findings.ambiguous("units", rows, "p_max_mw", message)


def _network(findings: Findings) -> None:
    edges = [e for t in ("lines", "links") for e in findings[t].select("from_bus", "to_bus").rows()]
    buses = {*findings.wide_names("demand"), *(bus for edge in edges for bus in edge)}
    if len(parts := islands(buses, edges)) > 1:
        apart = sorted(bus for part in parts[1:] for bus in part)
        names = ", ".join(map(quoted, apart[:5])) + (", ..." if len(apart) > 5 else "")
        message = f"the network is in {len(parts)} islands. No line joins the largest to {names}."
        findings.warnings.append(Problem(findings.files["lines"], message))
    lines = findings["lines"]
    ends = pl.concat(lines.select(ROW, bus=end) for end in ("from_bus", "to_bus"))
    used = [*findings.wide_names("demand"), *findings["units"]["bus"]]
    used += [*findings["links"]["from_bus"], *findings["links"]["to_bus"]]
    dead_ends = ends.filter(pl.col("bus").is_unique(), ~pl.col("bus").is_in(used))
    message = "bus {bus} has no unit, no demand and no other line. Is it spelt right?"
    findings.warn("lines", dead_ends, "", message)
    columns = findings["demand"].get_columns()[1:]
    if negative := [column.name for column in columns if column.to_numpy().min() < 0]:
        message = f"is negative in some hours at {len(negative)} of the buses: an injection."
        findings.warnings.append(Problem(findings.files["demand"], message, None, negative[0]))


def _times(findings: Findings) -> None:
    settings = findings.settings
    spans = [*settings.periods, *([settings.year] if settings.year else [])]
    studied = pl.concat(span.times() for span in spans).sort()
    for name, table in TABLES.items():
        edges = [column.name for column in table.columns if column.kind == "time"]
        if len(edges) != 2 or findings[name].is_empty():
            continue
        rows = findings[name].with_columns(UNTIL) if "until" in edges else findings[name]
        for edge in edges:
            message = f"{{{edge}}} counts as the start of the next hour."
            findings.warn(name, rows.filter(off_the_hour(edge)), edge, message)
        first, last = (studied.search_sorted(rows[edge]) for edge in edges)
        if (first == last).all():
            message = "no row falls in the hours studied, so the table has no effect."
            findings.warnings.append(Problem(findings.files[name], message))
