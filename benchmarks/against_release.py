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

import polars as pl
from measuring import SSCC, Usage, outside_data, sscc

from sscc_competition import Results

RELEASE, APRIL, MAY = "686daf2", "20260407", "20260517"
CHECKOUT = Path(__file__).resolve().parent.parent
TEST_2, BOTH_TESTS = "rents", "concentration,rents"
WITH_CONDUCT, WITH_ROBUSTNESS = f"{BOTH_TESTS},conduct,report", f"{BOTH_TESTS},robustness"


def install_release(folder: Path) -> Path:
    venv.create(folder, with_pip=True)
    scripts = folder / SSCC.parent.name
    source = f"git+{CHECKOUT.as_uri()}@{RELEASE}"
    subprocess.run([scripts / "python", "-m", "pip", "install", "--quiet", source], check=True)
    return scripts / SSCC.name


def show(job: str, ours: float, against: str, theirs: float, target: float, cold: str = "") -> None:
    """`target` is how many times as fast ours should be."""
    met = "yes" if theirs / ours >= target else "NO"
    figures = f"{theirs:,.0f} | {theirs / ours:.2f} | {target:g} | {met}"
    print(f"| {job} | {ours:,.0f} | {cold} | {against} | {figures} |", flush=True)


def require_same(first: Path, second: Path, table: str, *columns: str) -> None:
    one, other = (Results.open(f)[table].select(columns or pl.all()) for f in (first, second))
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
    def results(*job: object) -> Path:
        return new_folder()

    @cache
    def used(command: Path, *arguments: object, workers: int = 1, out: Path | None = None) -> Usage:
        out = out or results(command, *arguments, workers)
        usage = sscc(*arguments, "--out", out, "--jobs", workers, command=command)
        if command == SSCC:
            peaks.append(usage.largest_process_gb)
        return usage

    def study(command: Path, folder: Path, stages: str) -> float:
        return used(command, "study", folder, "--only", stages).cpu_s

    def both_tests() -> tuple[float, Path]:
        """With the rules: the seconds, and the results."""
        folder = case(APRIL, SSCC)
        return study(SSCC, folder, BOTH_TESTS), results(
            SSCC, "study", folder, "--only", BOTH_TESTS, 1
        )

    def in_base_runs(seconds: float, folder: Path) -> str:
        return f"{seconds / used(SSCC, 'dispatch', folder).cpu_s:.1f}"

    def same_case(job: str, week: str, stages: str, target: float) -> None:
        folder = case(week, release)
        ours, theirs = study(SSCC, folder, stages), study(release, folder, stages)
        show(job, ours, RELEASE, theirs, target, in_base_runs(ours, folder))

    def with_rules(job: str, ours: float, against: str, theirs: float, target: float) -> None:
        show(job, ours, against, theirs, target, in_base_runs(ours, case(APRIL, SSCC)))

    def rules() -> None:
        ours, theirs = both_tests()[0], study(release, case(APRIL, release), TEST_2)
        with_rules("Test 2 with the rules", ours, f"{RELEASE} without them", theirs, 0.5)

    def screen() -> None:
        arguments, (exact, studied) = (SSCC, "screen", case(APRIL, SSCC)), both_tests()
        with_rules("Screen", used(*arguments).cpu_s, "Exact Tests 1 and 2", exact, 3)
        require_same(results(*arguments, 1), studied, "verdicts", "product", "verdict")

    def robustness() -> None:
        exact, out = both_tests()
        added = used(SSCC, "study", case(APRIL, SSCC), "--only", WITH_ROBUSTNESS, out=out).cpu_s
        with_rules("Robustness", added, "Exact Test 2", exact, 0.5)

    def workers() -> None:
        arguments = SSCC, "study", case(APRIL, release), "--only", WITH_CONDUCT
        one, two = used(*arguments), used(*arguments, workers=2)
        show("Two workers, by the clock", two.wall_s, "One worker", one.wall_s, 1.7)
        for table in ("costs", "rents", "conduct"):
            require_same(results(*arguments, 1), results(*arguments, 2), table)

    peaks: list[float] = []
    return {
        "light": lambda: same_case(f"{APRIL}: tests, conduct, report", APRIL, WITH_CONDUCT, 3),
        "may": lambda: same_case(f"{MAY}: Test 2", MAY, TEST_2, 2),
        "rules": rules,
        "screen": screen,
        "robustness": robustness,
        "workers": workers,
        "memory": lambda: print(f"\nOur largest process: {max(peaks):.2f} GB"),
    }


def built_in_study(scratch: Path, release: Path) -> None:
    """Each side studies its own built-in case, with all that it does by default."""

    def seconds(command: Path, name: str) -> float:
        case, out = scratch / name, scratch / f"{name}-results"
        sscc("init", case, command=command)
        return sscc("study", case, "--out", out, "--jobs", 1, command=command).cpu_s

    show("make study", seconds(SSCC, "ours"), RELEASE, seconds(release, "theirs"), 1.5)


def main(scratch: Path, size: str, *names: str) -> None:
    release = install_release(scratch / "release")
    print("| Job | CPU s | In base runs | Against | CPU s | Times as fast | Target | Met |")
    print("|---|--:|--:|---|--:|--:|--:|---|", flush=True)
    if size == "built-in":
        built_in_study(scratch, release)
        return
    jobs = jobs_on(size, scratch, release)
    for name in (*names, "memory") if names else jobs:
        jobs[name]()


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder), *sys.argv[1:])
