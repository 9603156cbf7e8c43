"""A results folder: its record, who may write to it, and which of its files are replaced."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from sscc_competition.case import limits, settings_file, study_file
from sscc_competition.case.decoding import read_bytes
from sscc_competition.case.schema import TABLES
from sscc_competition.competition.stages import ALL_STAGES
from sscc_competition.disk import (
    LITTER,
    files_in,
    holds_files,
    is_link,
    locked,
    matches,
    recover,
    replacing_files,
    writing_to,
)
from sscc_competition.errors import InputError, Problem, file_error
from sscc_competition.results import hourly
from sscc_competition.results.tables import FORMAT, RESULT_TABLES

CASE = "case"
RUNS = "runs"
SUPPLY = "supply"
_REPORT = ("report.html", "report.pdf", "report.docx", "annex.xlsx")
_FIGURES = "figures"
_FIGURE_LIST = ".sscc-figures"
# What an import writes beside its case. The case's notes, and so the report, cite these files.
_IMPORT_NOTES = ("import-notes.md", "#*.csv")
_LARGEST_NOTES = 200 * limits.MEGABYTE
_OWN_FILES = {
    CASE: (
        settings_file.FILE,
        study_file.FILE,
        *(f"{table}.csv" for table in TABLES),
        *_IMPORT_NOTES,
        ".draft-*/*",
    ),
    hourly.FOLDER: ("*/*.nc", "*/*.units.parquet", "*/*.awards.parquet"),
}
RECORD = "provenance.json"
_MARK = {"package": "sscc-competition", "format": FORMAT}
_OUR_TEXT = re.compile(rb'"package"\s*:\s*"sscc-competition"')
_REMEDY = "Restore the file, or run the study into this folder again."

# What an entry must be, and the test of it.
_Kind = tuple[str, Callable[[Any], object]]


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Take sole use of a folder that is new, empty or a study's."""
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
    """Refuse a user's own files in `case/` and `hourly/`, which are replaced whole."""
    strays = [
        folder / name / path
        for name, patterns in _OWN_FILES.items()
        for path in _without_litter(folder / name)
        if not matches(path.as_posix(), patterns)
    ]
    if strays:
        message = "is not a study's file, and would be lost. Move it, or choose another folder."
        raise InputError(Problem(str(path), message) for path in strays)


def import_notes(case: Path) -> dict[str, bytes]:
    """Read the notes and lists that an import left in a case's folder."""
    folder = case if case.is_dir() else case.parent
    paths = (path for pattern in _IMPORT_NOTES for path in folder.glob(pattern))
    return {path.name: read_bytes(path, _LARGEST_NOTES) for path in paths}


def result_files(folder: Path) -> list[Path]:
    """List what an earlier study published, all of which a new one replaces."""
    check_replaceable(folder)
    return [
        *(Path(f"{table}.csv") for table in RESULT_TABLES),
        *(Path(name) for name in _OWN_FILES if is_link(folder / name)),
        *(name / path for name in _OWN_FILES for path in _without_litter(folder / name)),
    ]


def report_files(folder: Path) -> list[Path]:
    """List the last report's files. A user's own, in the same folders, are not among them."""
    listing = folder / _FIGURE_LIST
    names = listing.read_text("utf-8", "replace").splitlines() if listing.is_file() else []
    figures = [_FIGURES / path for path in files_in(folder / _FIGURES) if str(path) in names]
    supply = [SUPPLY / path for path in files_in(folder / SUPPLY) if f"{SUPPLY}/{path}" in names]
    return [*map(Path, (*_REPORT, _FIGURE_LIST)), *figures, *supply]


def move_report(scratch: Path, staging: Path) -> None:
    """Move the report's files, without whatever else it took to make them."""
    names = sorted(path.name for path in (scratch / _FIGURES).iterdir())
    supply = [f"{SUPPLY}/{path}" for path in files_in(scratch / SUPPLY)]
    (staging / _FIGURE_LIST).write_text("\n".join(names + supply), encoding="utf-8")
    for name in (*_REPORT, _FIGURES, SUPPLY):
        if (scratch / name).exists():
            (scratch / name).replace(staging / name)


def _is_ours(folder: Path) -> bool:
    try:
        return read_record(folder) is not None
    except DamagedRecord:
        return True


def _without_litter(folder: Path) -> list[Path]:
    return [path for path in files_in(folder) if not matches(path.name, LITTER)]


class DamagedRecord(InputError):
    """The folder is a study's, but its record cannot be trusted."""


def read_record(folder: Path) -> dict[str, Any] | None:
    """Read and check `provenance.json`. None where the folder is not a study's."""
    recover(folder)
    path = folder / RECORD
    try:
        content = path.read_bytes() if path.is_file() else b""
    except OSError as error:
        raise file_error(str(path), f"cannot be read: {error.strerror}.") from None
    try:
        record = json.loads(content)
    except (ValueError, RecursionError) as error:
        if not _OUR_TEXT.search(content):
            return None
        raise DamagedRecord([Problem(str(path), f"is damaged ({error}). {_REMEDY}")]) from None
    if not isinstance(record, dict) or record.get("package") != _MARK["package"]:
        return None
    if record.get("format") != FORMAT:
        message = f"holds results of format {record.get('format')}; this version reads {FORMAT}."
        raise file_error(str(path), message)
    entries = _FINISHED if record.get("complete") is True else {"complete": _FLAG}
    if faults := list(_faults(record, entries)):
        raise DamagedRecord(
            Problem(str(path), f"{fault} {_REMEDY}", column=entry) for entry, fault in faults
        )
    return record


def write_record(staging: Path, record: dict[str, Any]) -> None:
    text = json.dumps(_MARK | record, indent=2, ensure_ascii=False)
    (staging / RECORD).write_text(text, encoding="utf-8")


def _faults(
    record: Mapping[str, Any], entries: Mapping[str, Any], within: str = ""
) -> Iterator[tuple[str, str]]:
    for name, kind in entries.items():
        wanted, holds = _OBJECT if isinstance(kind, dict) else kind
        if name not in record:
            if name not in _ADDED_SINCE_FIRST_RELEASE:
                yield within + name, "is missing."
        elif not holds(record[name]):
            found = json.dumps(record[name], ensure_ascii=False)
            yield within + name, f"must be {wanted}, not {found[:60]}{'...' * (len(found) > 60)}."
        elif isinstance(kind, dict):
            yield from _faults(record[name], kind, f"{within}{name}.")


def _of(*types: type) -> Callable[[Any], bool]:
    # Not `isinstance`, to which true is a number.
    return lambda value: type(value) in types


def _list_of(holds: Callable[[Any], object], least: int = 0) -> Callable[[Any], bool]:
    return lambda value: type(value) is list and len(value) >= least and all(map(holds, value))


def _object_of(holds: Callable[[Any], object]) -> Callable[[Any], bool]:
    return lambda value: type(value) is dict and all(map(holds, value.values()))


def _read_by(parse: Callable[[str], object]) -> Callable[[Any], bool]:
    def holds(value: Any) -> bool:
        try:
            return type(value) is str and bool(parse(value))
        except (ValueError, KeyError, OSError):
            return False

    return holds


_FLAG: _Kind = "true or false", _of(bool)
_TEXT: _Kind = "text", _of(str)
_WHOLE: _Kind = "a whole number above zero", lambda value: _of(int)(value) and value > 0
_NAMES: _Kind = "a list of names", _list_of(_of(str))
_OBJECT: _Kind = "an object", _of(dict)
_TEXTS: _Kind = "an object of texts", _object_of(_of(str))
_ADDED_SINCE_FIRST_RELEASE = ("method_edition", "hash_recipe")
_FINISHED = {
    "method_edition": _WHOLE,
    "created": ("a date and time", _read_by(datetime.fromisoformat)),
    "stages": ("a list of stages", _list_of(tuple(ALL_STAGES).__contains__, least=1)),
    "scenarios": ("a list of one or more names", _list_of(_of(str), least=1)),
    "timezone": ("a time zone or null", lambda value: value is None or _read_by(ZoneInfo)(value)),
    "runs": ("an object of counts", _object_of(_of(int))),
    "settings": {
        "solver": _TEXT,
        **dict.fromkeys(("periods", "products", "firms"), _NAMES),
        "gap": ("a number or null", _of(int, float, type(None))),
        **dict.fromkeys(("verdict", "bids", "conduct"), _OBJECT),
    },
    "versions": _TEXTS,
    "key": _TEXT,
    "inputs": _TEXTS,
    "hash_recipe": _WHOLE,
    "tables": _NAMES,
}
