"""A results folder: who may write to it, and which of its files a study or a report replaces."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sscc_competition.case import settings_file, study_file
from sscc_competition.case.disk import files_in, is_link
from sscc_competition.case.schema import TABLES
from sscc_competition.errors import InputError, Problem, file_error
from sscc_competition.results import hourly
from sscc_competition.results.files import (
    LITTER,
    holds_files,
    matches,
    replacing_files,
    writing_to,
)
from sscc_competition.results.lock import locked
from sscc_competition.results.record import RECORD, DamagedRecord, read_record, write_record
from sscc_competition.results.tables import RESULT_TABLES

CASE = "case"
RUNS = "runs"
_REPORT = ("report.html", "report.pdf", "report.docx", "annex.xlsx")
_FIGURES = "figures"
_FIGURE_LIST = ".sscc-figures"
_OWN_FILES = {
    CASE: (
        settings_file.FILE,
        study_file.FILE,
        *(f"{table}.csv" for table in TABLES),
        ".draft-*/*",
    ),
    hourly.FOLDER: ("*/*.nc", "*/*.units.parquet", "*/*.awards.parquet"),
}


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Sole use of a folder that is new, empty or ours."""
    with writing_to(folder):
        # A study of the first release that was killed at once may have left only this file.
        if not _is_ours(folder) and holds_files(folder, f"{RECORD}.draft"):
            raise file_error(
                str(folder), "holds files that are not a study's. Choose a new or empty folder."
            )
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder, reentrant=False):
            if not _is_ours(folder):
                with replacing_files(folder) as staging:
                    write_record(staging, {"complete": False})
            yield


def check_replaceable(folder: Path) -> None:
    """`case/` and `hourly/` are replaced whole, so they must hold nothing of the user's."""
    strays = [
        folder / name / path
        for name, patterns in _OWN_FILES.items()
        for path in _without_litter(folder / name)
        if not matches(path.as_posix(), patterns)
    ]
    if strays:
        message = "is not a study's file, and would be lost. Move it, or choose another folder."
        raise InputError(Problem(str(path), message) for path in strays)


def result_files(folder: Path) -> list[Path]:
    """What an earlier study published, none of which may outlive its inputs."""
    check_replaceable(folder)
    return [
        *(Path(f"{table}.csv") for table in RESULT_TABLES),
        *(Path(name) for name in _OWN_FILES if is_link(folder / name)),
        *(name / path for name in _OWN_FILES for path in _without_litter(folder / name)),
    ]


def report_files(folder: Path) -> list[Path]:
    """The last report's files. A user's own figures are not among them."""
    listing = folder / _FIGURE_LIST
    names = listing.read_text("utf-8", "replace").splitlines() if listing.is_file() else []
    figures = [_FIGURES / path for path in files_in(folder / _FIGURES) if str(path) in names]
    return [*map(Path, (*_REPORT, _FIGURE_LIST)), *figures]


def copy_report(scratch: Path, staging: Path) -> None:
    """The report's files, without whatever else it took to make them."""
    names = sorted(path.name for path in (scratch / _FIGURES).iterdir())
    (staging / _FIGURE_LIST).write_text("\n".join(names), encoding="utf-8")
    (staging / _FIGURES).mkdir()
    for name in (*_REPORT, *(f"{_FIGURES}/{name}" for name in names)):
        if (scratch / name).exists():
            shutil.copyfile(scratch / name, staging / name)


def _is_ours(folder: Path) -> bool:
    try:
        return read_record(folder) is not None
    except DamagedRecord:
        return True


def _without_litter(folder: Path) -> list[Path]:
    return [path for path in files_in(folder) if not matches(path.name, LITTER)]
