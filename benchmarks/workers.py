"""Test 2 on half a year of built-in weeks, with two workers against one."""

from __future__ import annotations

import tempfile
from pathlib import Path

from measuring import require_equal, sscc
from scaling import repeated

from sscc_competition import builtin_case_path, load_case, open_results
from sscc_competition.case.write import write_case

WEEKS = 26


def main(scratch: Path) -> None:
    case = scratch / "case"
    write_case(repeated(load_case(builtin_case_path()), 168, WEEKS), case)
    one, two = (
        sscc("study", case, "--out", scratch / jobs, "--only", "rents", "--jobs", jobs)
        for jobs in "12"
    )
    alone, together = (open_results(scratch / jobs)["rents"] for jobs in "12")
    require_equal(0, float(not alone.equals(together)), 1, "results with two workers")
    print(f"one worker: {one}\ntwo workers: {two}; {one.wall_s / two.wall_s:.2f} times as fast")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
