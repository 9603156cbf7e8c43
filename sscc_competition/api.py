"""The steps of the commands, for Python. `sscc_competition` itself lists the public names."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from pathlib import Path

import polars as pl

from sscc_competition.case.case import Case
from sscc_competition.case.load import load_case
from sscc_competition.case.market.long_tables import spill
from sscc_competition.case.study_file import Study, load_case_and_study, parse_study
from sscc_competition.competition.assessment import Announce
from sscc_competition.competition.concentration.indices import nameplate_tables
from sscc_competition.competition.scope import Scope
from sscc_competition.competition.stages import SCREEN, STAGES
from sscc_competition.errors import InputError, Problem
from sscc_competition.execution.progress import progress_bar
from sscc_competition.execution.study import run_stages
from sscc_competition.monitoring.examination import Examination
from sscc_competition.monitoring.reading import read_observed
from sscc_competition.results.files import check_output_folder, recorded_files
from sscc_competition.results.folder import claimed
from sscc_competition.results.monitoring import RECORD, Monitoring, write_tables
from sscc_competition.results.results import Results
from sscc_competition.solver.solver import EMBEDDED, SolverOptions

Names = str | Iterable[str] | None


def concentration(case: Case) -> pl.DataFrame:
    """Test 1 on nameplate supply: a row for each hour, product and zone."""
    return nameplate_tables(case)["concentration"]


def open_results(folder: str | Path) -> Results:
    return Results.open(folder)


def run_study(
    case: Case | str | Path,
    out: str | Path,
    *,
    study: str | None = None,
    only: Names = None,
    scenarios: Names = None,
    periods: Names = None,
    products: Names = None,
    firms: Names = None,
    lang: str = "es",
    jobs: int | None = None,
    scheduler: str | None = None,
    solver: str = EMBEDDED,
    time_limit: float | None = None,
    progress: bool = True,
) -> Results:
    """Run a study into the folder `out`, reusing the runs already stored there.

    `study` is the text of a study file. Without it, a case given by its path uses the file beside
    it. A failed run does not raise: the table `failures` names it.
    """
    scope = Scope(
        _names(only) or STAGES, _names(scenarios), _names(periods), _names(products), _names(firms)
    )
    options = SolverOptions(solver, math.inf if time_limit is None else time_limit)
    return run_scope(
        read_study(case, study), scope, Path(out), options, lang, jobs, scheduler, progress
    )


def monitor(
    tables: str | Path,
    out: str | Path,
    *,
    lang: str = "es",
    thresholds: Mapping[str, float] | None = None,
    report: bool = True,
) -> Monitoring:
    """Examine the observed auctions in a folder or workbook, and write the results into `out`.

    `thresholds` take the place of those in the tables' settings. The result gives each table by
    its name, as in `results["monitoring_flags"]`.
    """
    from sscc_competition.report.language import Language
    from sscc_competition.report.monitoring.build import write_monitoring_report

    language, folder, record = Language(lang), Path(out), dict[str, object]()
    check_output_folder(folder, RECORD)
    with spill() as spilled:
        observed = read_observed(Path(tables), spilled, thresholds)
        examination = Examination(observed)
        with recorded_files(folder, RECORD, record) as staging:
            written = write_tables(observed, examination, staging)
            record |= written.record
            if report:
                write_monitoring_report(written, staging, language.code)
    return Monitoring.open(folder)


def screen_verdicts(
    case: Case | str | Path,
    out: str | Path,
    *,
    study: str | None = None,
    scenarios: Names = None,
    products: Names = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    solver: str = EMBEDDED,
    time_limit: float | None = None,
    progress: bool = True,
) -> Results:
    """The verdicts alone, from proven bounds on the rents. `results["bounds"]` holds those.

    A study into the same folder afterwards reuses the runs.
    """
    scope = Scope((SCREEN,), _names(scenarios), products=_names(products))
    options = SolverOptions(solver, math.inf if time_limit is None else time_limit)
    return run_scope(
        read_study(case, study),
        scope,
        Path(out),
        options,
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
    )


def read_study(case: Case | str | Path, text: str | None = None) -> Study:
    if isinstance(case, Case):
        return parse_study(text or "", case)
    return load_case_and_study(case) if text is None else parse_study(text, load_case(case))


def run_scope(
    study: Study,
    scope: Scope,
    folder: Path,
    options: SolverOptions,
    lang: str = "es",
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    announce: Announce = lambda *proven: None,
) -> Results:
    scope.check(study)
    options.check()
    faults = (
        ("lang", lang in ("es", "en"), f'"{lang}" is neither "es" nor "en".'),
        ("jobs", jobs is None or jobs >= 1, f"{jobs} is not 1 or more."),
        ("time limit", options.time_limit > 0, f"{options.time_limit} is not above zero."),
    )
    if problems := [Problem(name, message) for name, is_sound, message in faults if not is_sound]:
        raise InputError(problems)

    def add_report(results: Results, staging: Path) -> None:
        from sscc_competition.report.build import write_report

        write_report(results, staging, lang)

    last_stage = add_report if "report" in scope.stages else None
    with claimed(folder), progress_bar(progress) as show:
        return run_stages(
            study, scope, folder, options, jobs, scheduler, show, last_stage, announce
        )


def _names(names: Names) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(sorted(set(names or ())))
