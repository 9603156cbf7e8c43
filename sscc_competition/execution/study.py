"""A study from start to stored results."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sscc_competition.case import study_file
from sscc_competition.case.study_file import BASE, Study
from sscc_competition.case.write import write_case
from sscc_competition.competition.assessment import Announce, Assessment, list_plans
from sscc_competition.competition.scope import Scope
from sscc_competition.competition.stages import ALL_STAGES, DISPATCH, REPORT, SCREEN, stages_to_run
from sscc_competition.disk import replacing_files
from sscc_competition.errors import file_error
from sscc_competition.execution.cluster import ClusterPool
from sscc_competition.execution.keys import ModelKeys, code_hash, versions
from sscc_competition.execution.orchestrator import Orchestrator
from sscc_competition.execution.pools import local_pool
from sscc_competition.execution.progress import BLOCK_EFFORT, SCREEN_EFFORT, Progress
from sscc_competition.execution.store import RunStore
from sscc_competition.results import folder as layout
from sscc_competition.results.editions import METHOD_EDITION
from sscc_competition.results.folder import DamagedRecord, read_record, write_record
from sscc_competition.results.hashes import RECIPE, digest, input_hashes
from sscc_competition.results.publish import Publisher
from sscc_competition.results.results import Results
from sscc_competition.solver.solver import SolverOptions


def run_stages(
    study: Study,
    scope: Scope,
    folder: Path,
    options: SolverOptions,
    jobs: int | None,
    scheduler: str | None,
    report: Callable[[Progress], None],
    write_report: Callable[[Results, Path], None] | None,
    announce: Announce = lambda *proven: None,
    source: Path | None = None,
) -> Results:
    """Run the stages into a claimed folder. Stages finished there on the same inputs are kept.

    The tables and their report are written aside, and replace the earlier ones together.
    """
    inputs = input_hashes(study)
    key = digest(inputs, replace(scope, stages=()), options.name, code_hash())
    earlier = _earlier_record(folder, scope)
    finished = earlier["stages"] if earlier.get("key") == key else []
    if write_report and set(scope.stages) == {REPORT}:
        if not finished:
            message = "holds no results of these inputs to report. Run another stage too."
            raise file_error(str(folder), message)
        with replacing_files(folder, layout.report_files(folder)) as staging:
            write_report(Results.open(folder), staging)
        return Results.open(folder)
    is_dispatch, is_screen = (scope.stages == (stage,) for stage in (DISPATCH, SCREEN))
    has_study = any(not ALL_STAGES[name].is_own_command for name in earlier.get("stages", ()))
    if has_study and (is_screen or (is_dispatch and not finished)):
        message = f"holds a finished study, which this {scope.stages[0]} would replace."
        message += " Choose another folder."
        raise file_error(str(folder), message)
    layout.check_replaceable(folder)
    notes = layout.import_notes(source) if source else {}
    scope = replace(scope, stages=stages_to_run(scope.stages, finished))

    plans, keys = list_plans(study, scope), ModelKeys(study, options.name)
    scenarios = [name for name in study.cases if scope.has("scenarios", name)]
    assessments = [Assessment(study, name, scope, plans) for name in scenarios]
    store = RunStore(folder / layout.RUNS)
    with closing(ClusterPool(scheduler) if scheduler else local_pool(jobs)) as pool:
        orchestrator = Orchestrator(store, keys.of_plan, pool, options, report)
        # The effort of each period's bounds, and of all that follows Test 2.
        blocks = BLOCK_EFFORT * len(study.blocks)
        varied = sum(scope.varies(study, plan.scenario) for plan in plans)
        later = varied * len(study.asked_variations()) * (SCREEN_EFFORT + blocks)
        orchestrator.run(plans, to_follow=later + scope.judges_blocks(study) * blocks * len(plans))
        screens = [plan for one in assessments for plan in one.screen(announce)]
        orchestrator.run(screens, is_screen * SCREEN_EFFORT + blocks, to_follow=later)
        variations = [plan for one in assessments for plan in one.variations()]
        orchestrator.run(variations, SCREEN_EFFORT + blocks)
        orchestrator.run([plan for one in assessments for plan in one.cap_tests()])
    progress = orchestrator.progress
    is_unchanged = list(scope.stages) == finished and progress.finished == progress.reused
    outdated = [] if is_unchanged and not write_report else layout.report_files(folder)
    with replacing_files(folder, outdated) as staging:
        extra_files = {study_file.FILE: study.text} if study.text else None
        write_case(study.cases[BASE], staging / layout.CASE, extra_files)
        for name, content in notes.items():
            (staging / layout.CASE / name).write_bytes(content)
        tables = Publisher(staging, study, scope).publish(assessments, orchestrator.base_record)
        record = {"key": key, "inputs": inputs, "hash_recipe": RECIPE, "tables": tables}
        write_record(staging, _provenance(study, scope, options, progress) | record)
        if write_report:
            write_report(Results.open(staging), staging)
        outdated += layout.result_files(folder)
    # A dispatch does not read the study file, so it cannot tell which runs are stale.
    if plans and not is_dispatch:
        store.keep_only(keys.current(store.count()))
    return Results.open(folder)


def _earlier_record(folder: Path, scope: Scope) -> dict[str, Any]:
    """Read the finished record in the folder, if any. A study may replace a damaged one."""
    try:
        record = read_record(folder)
    except DamagedRecord:
        if set(scope.stages) <= {DISPATCH, REPORT}:
            raise
        return {}
    return record if record and record["complete"] else {}


def _provenance(
    study: Study, scope: Scope, options: SolverOptions, progress: Progress
) -> dict[str, Any]:
    return {
        "complete": True,
        "method_edition": METHOD_EDITION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "stages": scope.stages,
        "scenarios": [name for name in study.cases if scope.has("scenarios", name)],
        "timezone": study.cases[BASE].settings.timezone,
        "runs": {name: getattr(progress, name) for name in ("solved", "reused", "failed")},
        "settings": {
            "solver": options.name,
            **{name: getattr(scope, name) for name in ("periods", "products", "firms", "gap")},
            **{
                name: asdict(getattr(study, name))
                for name in ("verdict", "bids", "conduct", "robustness")
            },
        },
        "versions": versions(options.name),
    }
