"""What a worker does. It keeps its latest model warm between tasks."""

from __future__ import annotations

import ctypes
import gc
import pickle
import sys
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from sscc_competition.case.case import Case
from sscc_competition.competition.runs import Run
from sscc_competition.errors import SolveError
from sscc_competition.execution.execute import References, execute, recorded_solution
from sscc_competition.execution.keys import code_hash
from sscc_competition.execution.store import packed, unpacked
from sscc_competition.solver.period import PeriodSolver
from sscc_competition.solver.solver import SolverOptions

# A name, and a compressed pickle or its file. Both come only from the study's own process.
Shared = tuple[str, bytes | Path]

# HiGHS instances are not shared between the threads of a cluster's worker.
_warm = threading.local()
_LARGE_MODEL_TERMS = 1_000_000


def build(case: Case, period: str, repricing: bool, code: str) -> bytes:
    # Imported here so that a worker which only solves never pays for linopy.
    from sscc_competition.solver.compile import build_model

    _check_code(code)
    forget()
    _return_free_memory()
    model = build_model(case, period, repricing)
    content, is_large = compressed(model), model.program.matrix.nnz > _LARGE_MODEL_TERMS
    if is_large:
        del model
        # linopy's objects refer to one another, and would hold their arrays through the solves.
        gc.collect()
        _return_free_memory()
    return content


def solve(run: Run, model: Shared, references: Shared, options: SolverOptions, code: str) -> bytes:
    _check_code(code)
    solver = _kept("solver", (model[0], options), lambda: PeriodSolver(_opened(model), options))
    solutions = _kept("references", references[0], lambda: _solutions(_opened(references)))
    if solver.model.program.matrix.nnz > _LARGE_MODEL_TERMS:
        _return_free_memory()
    return packed(execute(run, solver, solutions))


def compressed(value: object) -> bytes:
    """Pickle a value to be shared. A real week's model shrinks from 100 MB to under 10."""
    return zlib.compress(pickle.dumps(value), 1)


def forget() -> None:
    vars(_warm).clear()


def _return_free_memory() -> None:
    """glibc keeps what one thread frees from the others, so builds and solves would add up."""
    if sys.platform == "linux":
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)


def _check_code(code: str) -> None:
    if code != code_hash():
        raise SolveError(
            "a worker has other versions of this package or its libraries than the study."
        )


def _opened(shared: Shared) -> Any:
    content = shared[1]
    return pickle.loads(
        zlib.decompress(content.read_bytes() if isinstance(content, Path) else content)
    )


def _solutions(records: dict[str, bytes]) -> References:
    found = {name: recorded_solution(unpacked(content)) for name, content in records.items()}
    return {name: solution for name, solution in found.items() if solution}


def _kept(kind: str, key: object, make: Callable[[], Any]) -> Any:
    """One of each kind. The old one goes first, so that memory never holds two."""
    kept = vars(_warm)
    if kept.get(kind, (None,))[0] != key:
        kept.pop(kind, None)
        kept[kind] = key, make()
    return kept[kind][1]
