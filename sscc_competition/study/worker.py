"""What a worker does. It keeps its latest models warm between tasks."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sscc_competition.case.case import Case
from sscc_competition.dispatch.solver import Solver, SolverOptions
from sscc_competition.errors import SolveError
from sscc_competition.study.fingerprint import code_hash
from sscc_competition.study.records import packed
from sscc_competition.study.runs import Run

# A name, and a pickle or the file that holds it. Both come only from the study's own process.
Shared = tuple[str, bytes | Path]

_KEPT_WARM = 2
# HiGHS instances are not shared between the threads of a cluster's worker.
_warm = threading.local()


def build(case: Case, period: str, repricing: bool, code: str) -> bytes:
    # Imported here so that a worker which only solves never pays for linopy.
    from sscc_competition.dispatch.compile import build_model

    _check_code(code)
    return pickle.dumps(build_model(case, period, repricing))


def execute(run: Run, model: Shared, anchors: Shared, options: SolverOptions, code: str) -> bytes:
    _check_code(code)
    solver = _kept("solvers", (model[0], options), lambda: Solver(_opened(model), options))
    return packed(run.execute(solver, _kept("anchors", anchors[0], lambda: _opened(anchors))))


def forget() -> None:
    vars(_warm).clear()


def _check_code(code: str) -> None:
    if code != code_hash():
        raise SolveError(
            "a worker has other versions of this package or its libraries than the study."
        )


def _opened(shared: Shared) -> Any:
    content = shared[1]
    return pickle.loads(content.read_bytes() if isinstance(content, Path) else content)


def _kept(kind: str, key: object, make: Callable[[], Any]) -> Any:
    latest = vars(_warm).setdefault(kind, {})
    value = latest.pop(key) if key in latest else None
    while len(latest) >= _KEPT_WARM:
        del latest[next(iter(latest))]
    latest[key] = make() if value is None else value
    return latest[key]
