"""The keys under which runs are stored: hashes of their inputs, and of the code that solves."""

from __future__ import annotations

import platform
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import metadata
from pathlib import Path

from sscc_competition.case.case import Case, Period
from sscc_competition.case.study_file import Study
from sscc_competition.competition.conduct.moves import reprices
from sscc_competition.competition.plan import Plan
from sscc_competition.results.hashes import digest, table_hashes

_LIBRARIES = (
    "sscc-competition",
    "linopy",
    "highspy",
    "piqp",
    "clarabel",
    "numpy",
    "scipy",
    "pandas",
    "xarray",
    "polars",
)
_SOLVER_PACKAGES = {"highs": "highspy", "gurobi": "gurobipy", "scip": "pyscipopt", "copt": "coptpy"}
# A run's result can depend on any code but these, whatever the version number says. Naming what is
# left out means that a file which moves, or a new package, cannot slip out of the hash.
_NOT_SOLVING = {"analyses", "audit", "cli", "importers", "monitoring", "report", "results"}


def versions(solver: str = "") -> dict[str, str]:
    """Find the versions of this package, its libraries and the solver's Python package."""
    found = {name: metadata.version(name) for name in _LIBRARIES}
    if solver:
        package = _SOLVER_PACKAGES.get(solver, solver)
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found | {"python": platform.python_version()}


@cache
def code_hash() -> str:
    package = Path(__file__).parent.parent
    files = sorted(package.rglob("*.py"), key=Path.as_posix)
    files = [file for file in files if file.relative_to(package).parts[0] not in _NOT_SOLVING]
    return digest(versions(), [file.read_text(encoding="utf-8") for file in files])


class ModelKeys:
    """Keys each period's model by all that its runs depend on, which a weight is not."""

    def __init__(self, study: Study, solver: str) -> None:
        self._study, self._tools = study, (solver, versions(solver), code_hash())
        self._hashes: dict[Case, dict[str, str]] = {}
        self._used: set[str] = set()

    def of_plan(self, plan: Plan, is_unvaried: bool) -> str:
        case = self._study.cases[plan.scenario] if is_unvaried else plan.case
        self._used.add(key := self._key(case, plan.scenario, plan.period))
        return key

    def current(self, stored: int) -> set[str]:
        """List the keys that the study file still asks for, given how many the store holds."""
        study = self._study
        keys = self._used | {
            k for name, case in study.cases.items() for k in self._keys(case, name)
        }
        # Variations take time to build, so only where the store may hold some that were not run.
        for scenario in study.robustness.scenarios if stored > len(self._used) else ():
            for case in study.varied_cases(scenario).values():
                keys.update(self._keys(case, scenario))
        return keys

    def _keys(self, case: Case, scenario: str) -> list[str]:
        return [self._key(case, scenario, period) for period in case.settings.periods]

    def _key(self, case: Case, scenario: str, period: Period) -> str:
        if case not in self._hashes:
            self._hashes[case] = table_hashes(case)
        settings = case.settings.costs, case.settings.horizon
        inputs = self._hashes[case], settings, reprices(self._study, scenario)
        return digest(inputs, replace(period, weight=1.0), self._tools)
