"""A study from start to stored results."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sscc_competition.case import study_file
from sscc_competition.case.decoding import refusal
from sscc_competition.case.study_file import BASE, Study
from sscc_competition.case.write import write_case
from sscc_competition.dispatch.solver import SolverOptions
from sscc_competition.study import folder as layout
from sscc_competition.study.fingerprint import code_hash, digest, table_hashes, versions
from sscc_competition.study.orchestrator import Orchestrator, Progress
from sscc_competition.study.plan import list_plans
from sscc_competition.study.pools import open_pool
from sscc_competition.study.publish import Publisher
from sscc_competition.study.results import Results
from sscc_competition.study.scope import BASE_RUN, STAGES, Scope
from sscc_competition.study.store import RunStore


def carry_out(
    study: Study,
    scope: Scope,
    folder: Path,
    options: SolverOptions,
    jobs: int | None,
    scheduler: str | None,
    report: Callable[[Progress], None],
) -> Results:
    """Run the stages into a claimed folder. Stages finished there on the same inputs are kept."""
    case = study.cases[BASE]
    inputs = table_hashes(case) | {"case.toml": digest(case.settings)}
    inputs |= {study_file.FILE: digest(study.text)} if study.text else {}
    key = digest(inputs, replace(scope, stages=()), options.name, code_hash())
    earlier = layout.read_record(folder) or {}
    finished = earlier["stages"] if earlier.get("key") == key else []
    if set(scope.stages) == {"report"}:
        if not finished:
            raise refusal(
                str(folder), "holds no results of these inputs to report. Run another stage too."
            )
        return Results.open(folder)
    stages = [stage for stage in (BASE_RUN, *STAGES[:-1]) if stage in {*scope.stages, *finished}]
    if {"rents", "conduct"} & set(stages):
        stages = [stage for stage in stages if stage != BASE_RUN]
    scope = replace(scope, stages=tuple(stages))

    plans = list_plans(study, scope)
    with closing(open_pool(jobs, scheduler)) as pool:
        orchestrator = Orchestrator(RunStore(folder / layout.RUNS), pool, options, report)
        orchestrator.run(plans)
    layout.clear_results(folder)
    write_case(case, folder / layout.CASE, {study_file.FILE: study.text} if study.text else None)
    record: dict[str, Any] = {
        "complete": True,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "key": key,
        "stages": stages,
        "scenarios": [name for name in study.cases if scope.has("scenarios", name)],
        "timezone": case.settings.timezone,
        "tables": Publisher(folder, study, scope).publish(plans, orchestrator.base_record),
        "runs": {
            name: getattr(orchestrator.progress, name) for name in ("solved", "reused", "failed")
        },
        "inputs": inputs,
        "settings": {
            "solver": options.name,
            **{name: getattr(scope, name) for name in ("periods", "products", "firms", "gap")},
            **{name: asdict(getattr(study, name)) for name in ("verdict", "bids", "conduct")},
        },
        "versions": versions(),
    }
    layout.write_record(folder, record)
    return Results.open(folder)
