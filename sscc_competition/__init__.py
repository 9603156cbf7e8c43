"""Competition tests for electricity reserve services.

The names below are the whole public API. Each loads on first use, which keeps `sscc --help` fast.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sscc_competition.api import (
        concentration,
        monitor,
        open_results,
        run_study,
        screen_verdicts,
    )
    from sscc_competition.case.builtin import builtin_case_path
    from sscc_competition.case.case import Case
    from sscc_competition.case.load import load_case
    from sscc_competition.errors import InputError, SolveError
    from sscc_competition.importers.aemo import import_aemo
    from sscc_competition.importers.cen import import_cen
    from sscc_competition.importers.pypsa import import_pypsa
    from sscc_competition.report import figures
    from sscc_competition.report.build import build_report
    from sscc_competition.results.results import Results
    from sscc_competition.solver.period import solve_period
    from sscc_competition.solver.side_by_side import solve_counterfactual

_HOMES = {
    "Case": "case.case",
    "InputError": "errors",
    "Results": "results.results",
    "SolveError": "errors",
    "build_report": "report.build",
    "builtin_case_path": "case.builtin",
    "concentration": "api",
    "figures": "report.figures",
    "import_aemo": "importers.aemo",
    "import_cen": "importers.cen",
    "import_pypsa": "importers.pypsa",
    "load_case": "case.load",
    "monitor": "api",
    "open_results": "api",
    "run_study": "api",
    "screen_verdicts": "api",
    "solve_counterfactual": "solver.side_by_side",
    "solve_period": "solver.period",
}
__all__ = [
    "Case",
    "InputError",
    "Results",
    "SolveError",
    "build_report",
    "builtin_case_path",
    "concentration",
    "figures",
    "import_aemo",
    "import_cen",
    "import_pypsa",
    "load_case",
    "monitor",
    "open_results",
    "run_study",
    "screen_verdicts",
    "solve_counterfactual",
    "solve_period",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(f"{__name__}.{_HOMES[name]}")
    return module if name == "figures" else getattr(module, name)


def __dir__() -> list[str]:
    return __all__
