"""Test 2 on the operator's data, warm, against our own model rebuilt and solved cold for each run.

`python benchmarks/against_cold.py HOURS SAMPLE [FOLDER]` times SAMPLE cold runs and scales them up.
"""

from __future__ import annotations

import random
import sys
import tempfile
import time
from pathlib import Path

from measuring import BUNDLES, require_equal, sscc

from sscc_competition import open_results
from sscc_competition.dispatch.compile import build_model
from sscc_competition.dispatch.counterfactual import Withhold
from sscc_competition.dispatch.solver import Solver, SolverOptions

WEEK = "20260407"


def main(hours: int, sample: int, folder: Path) -> None:
    bundle, case, out = BUNDLES / f"DATOS{WEEK}.zip", folder / "case", folder / "results"
    if not bundle.exists():
        print(f"Skipped: {bundle} is not there.")
        return
    print("import:", sscc("import", "cen", bundle, "--hours", hours, "--out", case))
    warm = sscc("study", case, "--out", out, "--only", "rents")
    results = open_results(out)
    rents, base = results["rents"], results["costs"]["system_cost"][0]
    runs = 1 + rents.height + rents["product"].n_unique()
    print(f"warm: {warm}, {results.provenance['runs']['solved']} runs", flush=True)

    awarded = [row for row in rents.to_dicts() if row["pivotal_rent"] > 0]
    building = solving = 0.0
    for row in random.Random(1).sample(awarded, sample):
        began = time.process_time()
        model = build_model(results.case(), WEEK)
        built = time.process_time()
        change = Withhold(row["product"], row["firm"])
        optimum = Solver(model, SolverOptions()).solve(change.apply(model))
        building += (built - began) / sample
        solving += (time.process_time() - built) / sample
        require_equal(row["pivotal_rent"], model.cost(optimum.values) - base, base, str(change))
    cold = runs * (building + solving)
    print(f"cold: {runs} runs of {building:.1f} + {solving:.1f} CPU s, from a sample of {sample}")
    print(f"ratio {cold / warm.cpu_s:.0f}; building is {building / warm.cpu_s:.1%} of the study")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]), int(sys.argv[2]), Path((*sys.argv[3:], scratch)[0]))
