"""Set an imported week's base run beside the operator's own solution.

    python benchmarks/cen_accuracy.py CASE RESULTS SOLUTION

RESULTS is what `sscc dispatch CASE` wrote. SOLUTION holds generation.csv (unit, energy_mwh) and
prices.csv (bus, mean_price). The exit status is 1 if load is shed or a tolerance is missed.
"""

from __future__ import annotations

import sys
from pathlib import Path

import polars as pl

from sscc_competition.case.load import load_case
from sscc_competition.importers.cen.units import THERMAL

ENERGY = {
    "Hydro": (("hydro",), 0.10),
    "Solar": (("solar",), 0.10),
    "Wind": (("wind",), 0.20),
    "Thermal": (THERMAL, 0.20),
    "of which coal": (("coal",), None),
    "of which gas": (("gas",), None),
    "All generation": ((*THERMAL, "hydro", "solar", "wind"), None),
}
PRICE_TOLERANCE = 0.15


def main(case: Path, results: Path, solution: Path) -> int:
    units = load_case(case)["units"]
    energy = [
        pl.read_csv(folder / "generation.csv").join(units, on="unit")
        for folder in (solution, results)
    ]
    rows = []
    for label, (technologies, tolerance) in ENERGY.items():
        chosen = pl.col("technology").is_in(technologies)
        theirs, ours = (table.filter(chosen)["energy_mwh"].sum() / 1000 for table in energy)
        rows.append((f"{label}, GWh", theirs, ours, tolerance))
    means = pl.read_csv(results / "prices.csv").group_by("bus").agg(pl.mean("price"))
    prices = pl.read_csv(solution / "prices.csv").join(means, on="bus")
    medians = prices["mean_price"].median(), prices["price"].median()
    rows.append(("Median of buses' mean price, USD/MWh", *medians, PRICE_TOLERANCE))
    shed = pl.read_csv(results / "costs.csv")["shed_mwh"].sum()
    missed = shed > 1e-6
    print("| | CEN | Here | Difference | Tolerance |\n|---|--:|--:|--:|--:|")
    for label, theirs, ours, tolerance in rows:
        difference, allowed = ours / theirs - 1, f"{tolerance:.0%}" if tolerance else ""
        missed |= tolerance is not None and abs(difference) > tolerance
        print(f"| {label} | {theirs:,.1f} | {ours:,.1f} | {difference:+.1%} | {allowed} |")
    print(f"| Load shed, MWh | | {shed:,.1f} | | 0 |")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])) if len(sys.argv) == 4 else __doc__)
