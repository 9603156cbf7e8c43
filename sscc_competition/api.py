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
from sscc_competition.competition.stages import REPORT, SCREEN, STAGES
from sscc_competition.disk import check_output_folder, recorded_files
from sscc_competition.errors import InputError, Problem
from sscc_competition.execution.progress import progress_bar
from sscc_competition.execution.study import run_stages
from sscc_competition.monitoring.examination import Examination
from sscc_competition.monitoring.reading import read_observed
from sscc_competition.report import author
from sscc_competition.results.folder import claimed
from sscc_competition.results.monitoring import RECORD, Monitoring, write_tables
from sscc_competition.results.results import Results
from sscc_competition.solver.solver import EMBEDDED, SolverOptions

Names = str | Iterable[str] | None


def concentration(case: Case) -> pl.DataFrame:
    """Run Test 1 on nameplate supply, and give a row for each hour, product and zone.

    Args:
        case: A case from `load_case`, or from an import.

    Example:
        concentration(load_case("my-case")).filter(product="CSF+")["rsi3"].min()
    """
    return nameplate_tables(case)["concentration"]


def open_results(folder: str | Path) -> Results:
    """Open the results of a finished study, made by this release or an earlier one.

    Args:
        folder: The study's `out`.

    Example:
        open_results("results")["verdicts"]
    """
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

    A failed run does not raise: the table `failures` names it.

    Args:
        case: A `Case`, or the path of its folder or workbook.
        out: A folder that is new, empty or an earlier study's.
        study: The text of a study file. Without it, a case given by its path uses the file there.
        only: The stages to run; by default all of them.
        scenarios: Study only these.
        periods: Study only these.
        products: Study only these.
        firms: Withhold and move only these.
        lang: The report's language, "es" or "en".
        jobs: The number of workers; by default one for each core.
        scheduler: The address of a Dask cluster, to use in place of local workers.
        solver: Any solver that linopy has.
        time_limit: The seconds after which a run fails.
        progress: Show how many runs are done, and the time left.

    Example:
        run_study("my-case", "results", only=["concentration", "rents"])["verdicts"]
    """
    scope = Scope(
        _names(only) or STAGES, _names(scenarios), _names(periods), _names(products), _names(firms)
    )
    options = SolverOptions(solver, math.inf if time_limit is None else time_limit)
    source = None if isinstance(case, Case) else Path(case)
    return run_scope(
        read_study(case, study),
        scope,
        Path(out),
        options,
        lang,
        jobs,
        scheduler,
        progress,
        source=source,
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

    Args:
        tables: The folder or workbook of offers, awards and prices.
        out: A folder that is new, empty or an earlier `monitor`'s.
        lang: The report's language, "es" or "en".
        thresholds: Settings by name, which take the place of those stored with the tables.
        report: False writes the result tables alone.

    Example:
        monitor("auctions.xlsx", "monitoring", lang="en")["monitoring_flags"]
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
    """Find the verdicts alone, from proven bounds on the rents, which the table `bounds` gives.

    A study into the same folder afterwards reuses the runs.

    Args:
        case: A `Case`, or the path of its folder or workbook.
        out: A folder that is new, empty or an earlier screen's.
        study: The text of a study file. Without it, a case given by its path uses the file there.
        scenarios: Judge only these.
        products: Judge only these.
        jobs: The number of workers; by default one for each core.
        scheduler: The address of a Dask cluster, to use in place of local workers.
        solver: Any solver that linopy has.
        time_limit: The seconds after which a run fails.
        progress: Show how many runs are done, and the time left.

    Example:
        screen_verdicts("my-case", "results", products="CSF+")["verdicts"]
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
    """Read a case with its study: the `text` given, or else the file beside the case."""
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
    source: Path | None = None,
) -> Results:
    """Check the options, claim the folder and run the stages. The commands share this.

    `source` is the case's path. The results keep the author's and the import's files beside it.
    """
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

        write_report(results, staging, lang, author=own)

    last_stage = add_report if REPORT in scope.stages else None
    with claimed(folder), progress_bar(progress) as show:
        if source:
            author.keep(author.beside(source), folder)
        own = author.Author.read(folder / author.FOLDER) if last_stage else None
        return run_stages(
            study, scope, folder, options, jobs, scheduler, show, last_stage, announce, source
        )


def _names(names: Names) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(sorted(set(names or ())))
