"""Hashes that tell whether two things came from the same inputs."""

from __future__ import annotations

import hashlib
import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from sscc_competition.case.case import Case
from sscc_competition.case.study_file import BASE, FILE, Study

_LIBRARIES = (
    "sscc-competition",
    "linopy",
    "highspy",
    "piqp",
    "clarabel",
    "numpy",
    "scipy",
    "xarray",
    "polars",
)
_SOLVER_PACKAGES = {"highs": "highspy", "gurobi": "gurobipy", "scip": "pyscipopt", "copt": "coptpy"}
# A run's result can depend on any code in these, whatever the version number says.
_SOLVING_CODE = (
    "case/arrays.py",
    "case/case.py",
    "case/schema.py",
    "dispatch/**/*.py",
    "competition/*.py",
    "settlement/*.py",
    "study/records.py",
    "study/runs.py",
    "study/settling.py",
    "study/worker.py",
)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def table_hashes(case: Case) -> dict[str, str]:
    """The SHA-256 of each table as it was understood, so the same for every form of its file."""
    tables = {name: table for name, table in case.tables.items() if not table.is_empty()}
    return {
        name: hashlib.sha256(table.write_csv().encode()).hexdigest()
        for name, table in tables.items()
    }


def input_hashes(study: Study) -> dict[str, str]:
    case = study.cases[BASE]
    settings = {"case.toml": digest(case.settings)}
    return table_hashes(case) | settings | ({FILE: digest(study.text)} if study.text else {})


def versions(solver: str = "") -> dict[str, str]:
    """Of this package, its libraries, and another solver if it came as a Python package."""
    found = {name: metadata.version(name) for name in _LIBRARIES}
    if solver:
        package = _SOLVER_PACKAGES.get(solver, solver)
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found | {"python": platform.python_version()}


@cache
def code_hash() -> str:
    package = Path(__file__).parent.parent
    files = [file for pattern in _SOLVING_CODE for file in sorted(package.glob(pattern))]
    return digest(versions(), [file.read_text(encoding="utf-8") for file in files])
