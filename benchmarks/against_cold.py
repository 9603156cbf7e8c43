"""Test 2 on a light import, against our own model rebuilt and solved cold for each run.

`python benchmarks/against_cold.py HOURS SAMPLE [FOLDER]` times SAMPLE cold runs and scales them up.
Each is solved twice: whole by HiGHS as it comes, and by our solver with no warm start.
"""

from __future__ import annotations

import random
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from statistics import mean

import highspy
import numpy as np
from measuring import outside_data, require_equal, sscc

from sscc_competition import open_results
from sscc_competition.competition.counterfactual import Withhold
from sscc_competition.model.period_model import PeriodModel
from sscc_competition.model.program import Program
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.highs import pass_program
from sscc_competition.solver.solver import Solver, SolverOptions

WEEK = "20260407"


def by_highs(model: PeriodModel, program: Program) -> np.ndarray:
    """The whole network, with HiGHS's own presolve, scaling and pricing."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    pass_program(highs, program)
    highs.run()
    return np.array(highs.getSolution().col_value)


def by_our_solver(model: PeriodModel, program: Program) -> np.ndarray:
    return Solver(model, SolverOptions()).solve(program).values


def main(hours: int, sample: int, folder: Path) -> None:
    bundle = outside_data(f"cen/bundles/DATOS{WEEK}.zip")
    case, out = folder / "case", folder / "results"
    flags = "--light", "--whole", "--hours", hours
    print("import:", sscc("import", "cen", bundle, *flags, "--out", case))

    def study(into: Path) -> float:
        usage = sscc("study", case, "--out", into, "--only", "rents", "--jobs", 1)
        print("warm:", usage, flush=True)
        return usage.cpu_s

    warm = [study(out)]
    results = open_results(out)
    rents, base = results["rents"], results["costs"]["system_cost"][0]
    runs = 1 + rents.height + rents["product"].n_unique()
    print(results.provenance["runs"]["solved"], "runs solved", flush=True)

    awarded = [row for row in rents.to_dicts() if row["pivotal_rent"] > 0]
    loaded, building, solving = results.case(), 0.0, defaultdict[str, float](float)
    # The first build pays for imports, which a loop of cold runs would pay only once.
    build_model(loaded, WEEK)
    for count, row in enumerate(random.Random(1).sample(awarded, sample), 1):
        began = time.process_time()
        model = build_model(loaded, WEEK)
        building += (time.process_time() - began) / sample
        change = Withhold(row["product"], row["firm"])
        for solve in (by_highs, by_our_solver):
            began = time.process_time()
            values = solve(model, change.apply(model))
            solving[solve.__name__] += (time.process_time() - began) / sample
            require_equal(row["pivotal_rent"], model.cost(values) - base, base, str(change))
        # A shared machine's speed drifts, so the study is timed again among the cold runs.
        if count % 4 == 0:
            warm.append(study(folder / f"again-{count}"))
    for name, seconds in solving.items():
        cold = runs * (building + seconds)
        print(
            f"cold {name.replace('_', ' ')}: {runs} runs of {building:.1f} + {seconds:.1f} CPU s "
            f"= {cold:.0f}, from a sample of {sample}; ratio {cold / mean(warm):.0f}"
        )
    print(f"building is {building / mean(warm):.1%} of the study")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]), int(sys.argv[2]), Path((*sys.argv[3:], scratch)[0]))
