"""What each group of the operator's rules does to coal, and to the price and rent of CPF+.

    python benchmarks/cen_rules.py [HOURS [DAY]]

It takes the first HOURS (24) of the bundle of DAY (20260407), and switches one group off at a time.
The rent is the pivotal rent of the firm that holds the most CPF+ under all the rules.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial

import polars as pl
from measuring import outside_data

from sscc_competition import Case, import_cen, run_study, solve_period
from sscc_competition.case.load import build_case
from sscc_competition.case.schema import TABLES

Tables = dict[str, pl.DataFrame]

PRODUCT = "CPF+"
# A regular expression for the operator's categories in each group.
CATEGORIES = {
    "flow gates and regional rules": "Requests|Region",
    "gas days and configuration rules": "Gas|Configuration|SSCC_CC",
    "hydro rules": "Hydro",
    "battery rules": "BESS",
    "conditions on offline CTF+": "CTF",
    "largest infeed and single plants' reserve": "Reserves2",
}
_CATEGORY = pl.col("category").fill_null("")
# Definitions have no penalty, and the requirements cannot do without them.
_IS_DEFINITION = pl.col("penalty").is_null() & (pl.col("sense") == "equal")
_IS_INERTIA_FLOOR = (_CATEGORY == "Reserves Constraints") & pl.col("penalty").is_not_null()


def drop_constraints(tables: Tables, where: pl.Expr) -> None:
    dropped = tables["constraints"].filter(where & ~_IS_DEFINITION)
    for name in ("constraints", "constraints_hourly", "terms", "terms_hourly"):
        tables[name] = tables[name].join(dropped, "constraint", "anti")


def drop_named_requirements(tables: Tables) -> None:
    for name in ("requirements", "requirements_hourly", "effectiveness", "effectiveness_hourly"):
        tables[name] = tables[name].filter(pl.col("name").is_null())


def reset(tables: Tables, table: str, columns: tuple[str, ...]) -> None:
    for name in (table, f"{table}_hourly"):
        tables[name] = tables[name].drop(columns)


def free_output(tables: Tables) -> None:
    """A fixed load stays as a ceiling, so the minimum output must not be above it."""
    is_fixed = pl.col("fixed_mw") > 0
    fixed = pl.concat(tables[t].filter(is_fixed)["unit"] for t in ("units", "units_hourly"))
    for name in ("units", "units_hourly"):
        least = pl.when(~pl.col("unit").is_in(fixed.to_list())).then("p_min_mw")
        tables[name] = tables[name].with_columns(p_min_mw=least)
    reset(tables, "units", ("must_run", "fixed_mw"))


def variants(full: Case) -> Iterator[tuple[str, Case]]:
    edits: dict[str, Callable[[Tables], None]] = {
        label: partial(drop_constraints, where=_CATEGORY.str.contains(pattern))
        for label, pattern in CATEGORIES.items()
    }
    ranges = ("regulation_min_mw", "regulation_range_mw")
    edits |= {
        "inertia floors": partial(drop_constraints, where=_IS_INERTIA_FLOOR),
        "the 10-second requirement": drop_named_requirements,
        "regulation ranges": partial(reset, table="units", columns=ranges),
        "losses": partial(reset, table="lines", columns=("resistance",)),
        "forced and fixed output": free_output,
    }
    yield "All rules", full
    for label, edit in edits.items():
        tables = {name: full[name] for name in TABLES}
        edit(tables)
        yield f"Without {label}", build_case(full.settings, tables)


def largest_firm(case: Case) -> str:
    awards = solve_period(case)["award_mw"].sel(product=PRODUCT).sum(["direction", "hour"])
    by_unit = pl.DataFrame({"unit": awards["unit"].values.tolist(), "mwh": awards.values})
    by_firm = by_unit.join(case.unit_groups(), "unit").group_by("firm").agg(pl.sum("mwh"))
    return str(by_firm.sort("mwh")["firm"][-1])


def measure(case: Case, firm: str) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as folder:
        scope = {"only": "rents", "products": PRODUCT, "firms": firm}
        results = run_study(case, folder, **scope, jobs=1, progress=False)
        if results["failures"].height:
            raise SystemExit(f"A run failed: {results['failures'].row(0)}")
        coal = results["generation"].filter(technology="coal")["energy_mwh"].sum()
        price = results["reserve_prices"].filter(product=PRODUCT)["price"].mean()
        rents = results["rents"].filter(period=case.settings.periods[0].name, firm=firm)
        return coal, price, rents["pivotal_rent"].sum()


def main(hours: str = "24", day: str = "20260407") -> None:
    bundle = outside_data(f"cen/bundles/DATOS{day}.zip")
    full = import_cen(bundle, int(hours), whole=True).case
    light = import_cen(bundle, int(hours), light=True, whole=True).case
    firm = largest_firm(full)
    print(f"| | Coal, MWh | {PRODUCT} price, USD/MW/h | {PRODUCT} rent of {firm}, USD |")
    print("|---|--:|--:|--:|")
    for label, case in (*variants(full), ("The light model", light)):
        coal, price, rent = measure(case, firm)
        print(f"| {label} | {coal:,.0f} | {price:,.2f} | {rent:,.0f} |", flush=True)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) <= 3 else __doc__)
