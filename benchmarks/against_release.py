"""Real weeks by days, beside release 8598b31 and beside the week solved whole.

    python benchmarks/against_release.py FOLDER [JOB...]

The jobs are tests, may, year, whole and workers. Each command is timed whole. The release is
installed from this repository's history, and each side imports the bundles itself. The jobs take
hours, so FOLDER keeps every case, result and time, and a second call carries on from there.
"""

from __future__ import annotations

import json
import subprocess
import sys
import venv
from dataclasses import asdict
from pathlib import Path

import polars as pl
from measuring import SSCC, Usage, outside_data, sscc

from sscc_competition import open_results

RELEASE, APRIL, MAY = "8598b31", "20260407", "20260517"
CHECKOUT = Path(__file__).resolve().parent.parent
BOTH_TESTS = "--only", "concentration,rents"
# The release has no blocks, and no variation of capability or entry.
LIKE_THE_RELEASE = """format = 1
[robustness]
variations = [
    "no_wear", "double_wear", "requirements_down", "requirements_up", "shortage_price_down",
    "shortage_price_up", "unknown_owners", "unverified_groups", "periods", "thresholds",
]
"""


class Jobs:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def tests(self) -> None:
        _show(f"Tests 1 and 2 on {APRIL}", self._tests(), self._release_tests(), 5)

    def may(self) -> None:
        theirs = self._timed("release-may", "dispatch", MAY, is_release=True)
        _show(f"The base run of {MAY}", self._timed("may", "dispatch", MAY), theirs, 6)

    def year(self) -> None:
        stages = "--only", "concentration,rents,robustness,conduct,report"
        ours = self._timed("weeks", "study", "*", *stages, workers=2, study=LIKE_THE_RELEASE)
        _show("Four weeks, against the release's tests of one", ours, self._release_tests(), 1 / 3)
        print(open_results(self._folder / "weeks")["costs"]["period", "shed_mwh", "penalty_cost"])

    def whole(self) -> None:
        self._tests()
        usage = self._timed(
            "whole", "study", APRIL, *BOTH_TESTS, flags=("--whole",), study="format = 1"
        )
        print("Whole:", usage)
        days, whole = (open_results(self._folder / name) for name in ("tests", "whole"))
        for table, key, figure in (
            ("costs", "period", "system_cost"),
            ("indices", "product", "rpt"),
        ):
            ours, exact = (one[table].filter(period=APRIL)[key, figure] for one in (days, whole))
            both = ours.join(exact, key, suffix="_whole")
            print(both.with_columns(change=pl.col(figure) / pl.col(f"{figure}_whole") - 1))
        ours, exact = (one["verdicts"]["product", "verdict"] for one in (days, whole))
        print(ours.join(exact, "product", suffix="_whole"))

    def workers(self) -> None:
        one, two = (
            self._timed(f"workers-{n}", "study", "*", *BOTH_TESTS, flags=("--days", "1"), workers=n)
            for n in (1, 2)
        )
        print(f"Two workers are {one.wall_s / two.wall_s:.2f} times as fast as one, by the clock.")
        alone, together = (open_results(self._folder / f"workers-{n}")["rents"] for n in (1, 2))
        if not alone.equals(together):
            raise SystemExit("The rents depend on the number of workers.")

    def _tests(self) -> Usage:
        return self._timed("tests", "study", APRIL, *BOTH_TESTS)

    def _release_tests(self) -> Usage:
        return self._timed("release-tests", "study", APRIL, *BOTH_TESTS, is_release=True)

    def _timed(
        self,
        name: str,
        verb: str,
        weeks: str,
        *options: str,
        flags: tuple[str, ...] = (),
        workers: int = 1,
        is_release: bool = False,
        study: str | None = None,
    ) -> Usage:
        """Import the bundles that match `weeks` with `flags`, and time one command on them."""
        kept, case, out = (self._folder / f"{name}{end}" for end in (".json", "-case", ""))
        if not kept.exists():
            if out.exists():
                raise SystemExit(f"{out} holds an unfinished job, whose time is lost. Remove it.")
            command = self._release() if is_release else SSCC
            bundles = sorted(outside_data("cen/bundles").glob(f"DATOS{weeks}.zip"))
            if not case.exists():
                sscc("import", "cen", *bundles, *flags, "--out", case, command=command)
            if study is not None:
                (case / "study.toml").write_text(study, encoding="utf-8")
            usage = sscc(verb, case, *options, "--out", out, "--jobs", workers, command=command)
            kept.write_text(json.dumps(asdict(usage)), encoding="utf-8")
        return Usage(**json.loads(kept.read_text(encoding="utf-8")))

    def _release(self) -> Path:
        scripts = self._folder / "release" / SSCC.parent.name
        if not (scripts / SSCC.name).exists():
            venv.create(scripts.parent, with_pip=True)
            source = f"git+{CHECKOUT.as_uri()}@{RELEASE}"
            subprocess.run([scripts / "python", "-m", "pip", "install", "-q", source], check=True)
        return scripts / SSCC.name


def _show(job: str, ours: Usage, theirs: Usage, target: float) -> None:
    """`target` is how many times as fast ours should be."""
    ratio = theirs.cpu_s / ours.cpu_s
    print(f"{job}\n  ours: {ours}\n  {RELEASE}: {theirs}")
    print(f"  {ratio:.2f} times as fast, for a target of {target:.2g}", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for job in sys.argv[2:] or ("tests", "may", "year", "whole", "workers"):
        getattr(Jobs(Path(sys.argv[1]).resolve()), job)()
