"""Whole jobs beside release 686daf2, which is installed from this repository's history.

    python benchmarks/against_release.py HOURS|built-in [JOB...]

The real jobs take the first HOURS of a bundle. They are light, may, rules, screen, robustness and
workers. Each is timed whole, on one worker unless it says otherwise. With the rules, our Test 2
includes Test 1, which takes seconds, and robustness is added to that study's folder.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import venv
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import polars as pl
from measuring import SSCC, Usage, outside_data, sscc

from sscc_competition import Results

RELEASE, APRIL, MAY = "686daf2", "20260407", "20260517"
CHECKOUT = Path(__file__).resolve().parent.parent
TEST_2, BOTH_TESTS = "rents", "concentration,rents"
WITH_CONDUCT, WITH_ROBUSTNESS = f"{BOTH_TESTS},conduct,report", f"{BOTH_TESTS},robustness"


class Job(NamedTuple):
    usage: Usage
    out: Path


def install_release(folder: Path) -> Path:
    venv.create(folder, with_pip=True)
    scripts = folder / SSCC.parent.name
    source = f"git+{CHECKOUT.as_uri()}@{RELEASE}"
    subprocess.run([scripts / "python", "-m", "pip", "install", "--quiet", source], check=True)
    return scripts / SSCC.name


def show(
    job: str,
    ours: Job,
    against: str,
    theirs: Job,
    target: float,
    base_run_of: Job | None = None,
    clock: str = "cpu_s",
) -> None:
    """`target` is how many times as fast ours should be."""
    own, other = getattr(ours.usage, clock), getattr(theirs.usage, clock)
    base_run = base_run_of and base_run_of.usage.first_run_cpu_s
    cold = f"{own / base_run:.1f} of {base_run:,.0f} s" if base_run else ""
    met = "yes" if other / own >= target else "NO"
    print(
        f"| {job} | {own:,.0f} | {ours.usage.largest_process_gb:.2f} | {cold} "
        f"| {against} | {other:,.0f} | {other / own:.2f} | {target:g} | {met} |",
        flush=True,
    )


def require_same(first: Job, second: Job, table: str, *columns: str) -> None:
    one, other = (Results.open(j.out)[table].select(columns or pl.all()) for j in (first, second))
    if not one.equals(other):
        raise SystemExit(f"The two sides differ in {table}:\n{one}\n{other}")


def jobs_on(hours: str, scratch: Path, release: Path) -> dict[str, Callable[[], None]]:
    @cache
    def case(week: str, importer: Path) -> Path:
        bundle, out = outside_data(f"cen/bundles/DATOS{week}.zip"), new_folder()
        sscc("import", "cen", bundle, "--hours", hours, "--out", out, command=importer)
        return out

    def new_folder() -> Path:
        return Path(tempfile.mkdtemp(dir=scratch), "out")

    @cache
    def timed(command: Path, *arguments: object, workers: int = 1, out: Path | None = None) -> Job:
        out = out or new_folder()
        return Job(sscc(*arguments, "--out", out, "--jobs", workers, command=command), out)

    def study(command: Path, folder: Path, stages: str) -> Job:
        return timed(command, "study", folder, "--only", stages)

    def same_case(job: str, week: str, stages: str, target: float) -> None:
        folder = case(week, release)
        ours, theirs = study(SSCC, folder, stages), study(release, folder, stages)
        show(job, ours, RELEASE, theirs, target, ours)

    def both_tests() -> Job:
        return study(SSCC, case(APRIL, SSCC), BOTH_TESTS)

    def rules() -> None:
        ours, theirs = both_tests(), study(release, case(APRIL, release), TEST_2)
        show("Test 2 with the rules", ours, f"{RELEASE} without them", theirs, 0.5, ours)

    def screen() -> None:
        screened, exact = timed(SSCC, "screen", case(APRIL, SSCC)), both_tests()
        show("Screen", screened, "Exact Tests 1 and 2", exact, 3, screened)
        require_same(screened, exact, "verdicts", "product", "verdict")

    def robustness() -> None:
        exact = both_tests()
        added = timed(SSCC, "study", case(APRIL, SSCC), "--only", WITH_ROBUSTNESS, out=exact.out)
        show("Robustness", added, "Exact Test 2", exact, 0.5, exact)

    def workers() -> None:
        folder = case(APRIL, release)
        one = study(SSCC, folder, WITH_CONDUCT)
        two = timed(SSCC, "study", folder, "--only", WITH_CONDUCT, workers=2)
        show("Two workers, by the clock", two, "One worker", one, 1.7, clock="wall_s")
        for table in ("costs", "rents", "conduct"):
            require_same(one, two, table)

    return {
        "light": lambda: same_case(f"{APRIL}: tests, conduct, report", APRIL, WITH_CONDUCT, 3),
        "may": lambda: same_case(f"{MAY}: Test 2", MAY, TEST_2, 2),
        "rules": rules,
        "screen": screen,
        "robustness": robustness,
        "workers": workers,
    }


def built_in_study(scratch: Path, release: Path) -> None:
    """Each side studies its own built-in case, with all that it does by default."""

    def study(command: Path, name: str) -> Job:
        case, out = scratch / name, scratch / f"{name}-results"
        sscc("init", case, command=command)
        return Job(sscc("study", case, "--out", out, "--jobs", 1, command=command), out)

    show("make study", study(SSCC, "ours"), RELEASE, study(release, "theirs"), 1.5)


def main(scratch: Path, size: str, *names: str) -> None:
    release = install_release(scratch / "release")
    print("| Job | s | GB | In base runs | Against | s | Times as fast | Target | Met |")
    print("|---|--:|--:|--:|---|--:|--:|--:|---|", flush=True)
    if size == "built-in":
        built_in_study(scratch, release)
        return
    jobs = jobs_on(size, scratch, release)
    for name in names or jobs:
        jobs[name]()


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder), *sys.argv[1:])
