"""Writing a set of files into an output folder: all or none of them, and nothing outside it.

with recorded_files(out, "monitoring.json", {"command": "monitor"}) as staging:
    write_csv(table, staging / "indices.csv")
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from sscc_competition.case.disk import files_in
from sscc_competition.errors import InputError, file_error
from sscc_competition.results.lock import LOCK, locked
from sscc_competition.results.swap import STAGING, StagingFolder, recover, staging_folders

# Left by file managers and spreadsheets.
LITTER = (".DS_Store", "._*", "Thumbs.db", "desktop.ini", "~$*", ".~lock.*")


@contextmanager
def recorded_files(folder: Path, record_name: str, record: Mapping[str, object]) -> Iterator[Path]:
    """An empty staging folder, whose files then replace those of the same command's last run.

    `folder` must be new, empty, or hold the JSON file `record_name`. That file receives `record`
    and, under `files`, the names written. The user's other files are left alone.
    """
    check_output_folder(folder, record_name)
    earlier: list[str] = []
    with replacing_files(folder, earlier) as staging:
        earlier += _recorded_names(folder / record_name)
        yield staging
        names = sorted(name.as_posix() for name in files_in(staging))
        text = json.dumps({**record, "files": names}, default=str, indent=2, ensure_ascii=False)
        (staging / record_name).write_text(text + "\n", encoding="utf-8")


def check_output_folder(folder: Path, record_name: str) -> None:
    """The refusals of `recorded_files`, for a command to meet before its long work."""
    with writing_to(folder):
        recover(folder)
        if holds_files(folder) and not (folder / record_name).is_file():
            raise file_error(str(folder), "holds other files. Choose a new or empty folder.")
        _recorded_names(folder / record_name)


@contextmanager
def replacing_files(folder: Path, outdated: Iterable[str | Path] = ()) -> Iterator[Path]:
    """An empty staging folder. Its files then enter `folder`, and the `outdated` ones leave.

    `outdated` holds paths within `folder`, and is read when the block ends. If anything fails,
    `folder` keeps its old files. If the process dies, `recover` leaves the old ones or the new.
    """
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            for abandoned in staging_folders(folder):
                abandoned.conclude()
            staging = StagingFolder.begin(folder)
            try:
                with _speaking_of(folder, staging.new):
                    yield staging.new
                    staging.swap(outdated)
            finally:
                staging.conclude()


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """The disk's failures become a message that names the file."""
    try:
        yield
    except OSError as error:
        message = f"cannot be written: {error.strerror or error}."
        if isinstance(error, PermissionError):
            message += " If it is open in a program, close it and give the command again."
        raise file_error(str(error.filename or folder), message) from error


def holds_files(folder: Path, *ignored: str) -> bool:
    """Whether it holds anything but litter, and what a killed command left."""
    patterns = (LOCK, STAGING, *LITTER, *ignored)
    return folder.exists() and any(not matches(path.name, patterns) for path in folder.iterdir())


def matches(name: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


@contextmanager
def _speaking_of(folder: Path, staging: Path) -> Iterator[None]:
    """An error names the file where the user would look for it."""

    def shown(file: str) -> str:
        is_staged = Path(file).is_relative_to(staging)
        return str(folder / Path(file).relative_to(staging)) if is_staged else file

    try:
        with writing_to(folder):
            yield
    except InputError as error:
        raise InputError(replace(one, file=shown(one.file)) for one in error.problems) from error


def _recorded_names(record: Path) -> list[str]:
    if not record.exists():
        return []
    try:
        names = json.loads(record.read_bytes())["files"]
    except (ValueError, KeyError, TypeError, RecursionError):
        names = None
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise file_error(str(record), "was changed. Choose a new folder.")
    return names
