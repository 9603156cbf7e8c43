"""Writes files into a user's folder: all of them or none, and nothing outside it.

On a desk, other programs hold files open, some files are links, and a command may be killed.
"""

from __future__ import annotations

import errno
import json
import os
import shutil
import stat
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

import filelock

from sscc_competition.errors import InputError, Problem, file_error

# Left by file managers and spreadsheets.
LITTER = (".DS_Store", "._*", "Thumbs.db", "desktop.ini", "~$*", ".~lock.*")
STAGING = ".sscc-draft-*"
_PATIENCE_S = 15
LOCK = ".sscc-lock"

_held: ContextVar[tuple[Path, ...]] = ContextVar("held", default=())
TEMPORARY = ".draft-" + "[0-9a-f]" * 8
# A virus scanner or a folder's synchroniser holds a new file for a moment.
_PAUSES_S = (0.01, 0.05, 0.1, 0.25, 0.5, 1.0, 1.0, 1.0, 1.0)
# The mark of a Windows junction, which links to a folder without being a symbolic link.
_JUNCTION = 0xA0000003


@contextmanager
def recorded_files(folder: Path, record_name: str, record: Mapping[str, object]) -> Iterator[Path]:
    """Yield an empty staging folder, whose files then replace those of the command's last run.

    `folder` must be new, empty, or hold the JSON file `record_name`. That file receives `record`
    and, under `files`, the names written. The user's other files are left alone.

    Example:
        with recorded_files(out, "monitoring.json", {"command": "monitor"}) as staging:
            write_csv(table, staging / "indices.csv")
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
    """Refuse a folder that `recorded_files` would refuse, before a command's long work."""
    with writing_to(folder):
        recover(folder)
        if holds_files(folder) and not (folder / record_name).is_file():
            raise file_error(str(folder), "holds other files. Choose a new or empty folder.")
        _recorded_names(folder / record_name)


@contextmanager
def replacing_files(folder: Path, outdated: Iterable[str | Path] = ()) -> Iterator[Path]:
    """Yield an empty staging folder. Its files then enter `folder`, and the `outdated` leave.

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
                with _naming_final_paths(folder, staging.new):
                    yield staging.new
                    staging.swap(outdated)
            finally:
                staging.conclude()


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn a failure of the disk into a message that names the file."""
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
def _naming_final_paths(folder: Path, staging: Path) -> Iterator[None]:
    """Make errors name a staged file by its final path, where the user would look for it."""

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


class StagingFolder:
    """Puts new files in place of old ones, in steps that can each be undone or carried on.

    It is hidden within the output folder, whose lock its user holds. What it contains says how far
    the swap has come, so the output folder never shows old and new files together:

        new/                 The new files are being written. Nothing else has changed.
        new/ and old/        The old files are being moved into old/. They go back.
        new/ and replaced/   All have left, and old/ was renamed. The new files go in.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._folder = path, path.parent
        self.new, self._old, self._replaced = path / "new", path / "old", path / "replaced"

    @classmethod
    def begin(cls, folder: Path) -> StagingFolder:
        staging = cls(folder / STAGING.replace("*", uuid.uuid4().hex[:6]))
        staging.new.mkdir(parents=True)
        return staging

    def swap(self, outdated: Iterable[str | Path]) -> None:
        """Move the old files out and the new ones in. Call `conclude` after it, even on error."""
        arriving = _in_order(files_in(self.new))
        leaving = {name for one in arriving for name in self._in_the_way(one)}
        leaving |= {name for name in map(Path, outdated) if self._holds(name)}
        for name in arriving:
            flush(self.new / name)
        self._old.mkdir()
        for name in reversed(_in_order(leaving)):
            # Two names are one file where the disk ignores capitals.
            if os.path.lexists(self._folder / name):
                _move(name, self._folder, self._old)
        rename(self._old, self._replaced)
        try:
            for name in arriving:
                _move(name, self.new, self._folder)
        except OSError:
            for name in reversed(arriving):
                if not (self.new / name).exists():
                    _move(name, self._folder, self.new)
            rename(self._replaced, self._old)
            raise

    def is_midway(self) -> bool:
        source = self._source()
        return bool(source and files_in(source))

    def conclude(self) -> None:
        """Leave the old files whole or the new ones, and remove the staging folder."""
        if source := self._source():
            # Folders that hold nothing without the set of files that is not staying.
            for name in reversed(contents(self.new if source == self._old else self._replaced)):
                if self._is_reached(name) and is_folder(self._folder / name):
                    with suppress(OSError):
                        (self._folder / name).rmdir()
            for name in _in_order(files_in(source)):
                _move(name, source, self._folder)
        if is_folder(self._path):
            shutil.rmtree(self._path, ignore_errors=True)

    def _source(self) -> Path | None:
        """Where the files that belong in the output folder wait, once the swap has begun."""
        if not is_folder(self._path):
            return None
        if is_folder(self._old):
            return self._old
        return self.new if is_folder(self._replaced) else None

    def _in_the_way(self, name: Path) -> list[Path]:
        """The file or link that must leave before the file `name` can come."""
        for part in (*reversed(name.parents[:-1]), name):
            path = self._folder / part
            if is_link(path) or (part == name and path.is_file()):
                return [part]
            if path.exists() and (part == name or not path.is_dir()):
                kind = "A folder" if path.is_dir() else "Another file"
                raise FileExistsError(errno.EEXIST, f"{kind} has its name", str(path))
        return []

    def _holds(self, name: Path) -> bool:
        """Whether `name` is a file inside the folder. An edited record could name any path."""
        path = self._folder / name
        is_inside = name.parts and not name.anchor and ".." not in name.parts
        if not is_inside or name.parts[0] == self._path.name or not os.path.lexists(path):
            return False
        return self._is_reached(name) and not is_folder(path)

    def _is_reached(self, name: Path) -> bool:
        return all(is_folder(self._folder / parent) for parent in name.parents[:-1])


def staging_folders(folder: Path) -> list[StagingFolder]:
    return [StagingFolder(path) for path in sorted(folder.glob(STAGING))]


def recover(folder: Path) -> None:
    """Make a folder fit to read: wait for a swap under way, or conclude one whose command died."""
    deadline = time.monotonic() + _PATIENCE_S
    try:
        while any(staging.is_midway() for staging in staging_folders(folder)):
            try:
                with locked(folder):
                    for staging in filter(StagingFolder.is_midway, staging_folders(folder)):
                        staging.conclude()
            except InUse:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.05)
    except OSError as error:
        message = (
            "was left while its files were being replaced, and cannot be put in order: "
            f"{error.strerror}. Close its files, or copy it whole to a place that you can write."
        )
        raise file_error(str(folder), message) from error


def _in_order(names: Iterable[Path]) -> list[Path]:
    """Sort a case's settings and a folder's record last, as they vouch for the other files."""
    return sorted(names, key=lambda name: (name.suffix == ".json", name.stem == "case", name))


def _move(name: Path, source: Path, target: Path) -> None:
    for parent in reversed(name.parents[:-1]):
        if is_link(target / parent):
            (target / parent).unlink()
        (target / parent).mkdir(exist_ok=True)
    rename(source / name, target / name)


class InUse(InputError):
    """Another command holds the folder."""


@contextmanager
def locked(folder: Path, *, reentrant: bool = True) -> Iterator[None]:
    """Take sole use of `folder`. The lock ends with the process, even if that is killed."""
    if reentrant and folder.resolve() in _held.get():
        yield
        return
    path = folder / LOCK
    # Taking a lock may empty its file, which must therefore have no other name.
    if is_link(path) or (path.is_file() and path.stat().st_nlink > 1):
        path.unlink()
    lock = filelock.FileLock(path, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        message = "is in use by another study. Wait for it, or choose another folder."
        raise InUse([Problem(str(folder), message)]) from None
    token = _held.set((*_held.get(), folder.resolve()))
    try:
        yield
    finally:
        _held.reset(token)
        # Removed while it is held, so it is nobody else's. On Windows the release removes it.
        with suppress(OSError):
            path.unlink()
        lock.release()


def rename(source: Path, target: Path) -> None:
    """Put `source` in place of `target`. A link there is replaced, and never followed."""
    for pause in (*_PAUSES_S, None):
        try:
            source.replace(target)
            return
        except OSError as error:
            is_held = isinstance(error, PermissionError) or error.errno == errno.EBUSY
            if pause is None or not is_held:
                raise
            time.sleep(pause)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary file, which then takes the place of `path` whole or not at all."""
    temporary = temporary_in(path.parent)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield temporary
        flush(temporary)
        rename(temporary, path)
    finally:
        with suppress(OSError):
            temporary.unlink()


def temporary_in(folder: Path) -> Path:
    """Choose a random name, so that no link can already have it."""
    return folder / f".draft-{uuid.uuid4().hex[:8]}"


def flush(path: Path) -> None:
    """Force a file onto the disk, so that a power cut after a rename cannot leave it empty."""
    # A scanner that holds the file may refuse a writer, which is no reason to stop.
    with suppress(PermissionError), path.open("rb+") as file:
        os.fsync(file.fileno())


def is_link(path: Path) -> bool:
    try:
        found = path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return stat.S_ISLNK(found.st_mode) or getattr(found, "st_reparse_tag", 0) == _JUNCTION


def is_folder(path: Path) -> bool:
    """Whether the path is a folder itself, and not a link to one."""
    return not is_link(path) and path.is_dir()


def contents(folder: Path) -> list[Path]:
    """All that a folder holds at any depth, relative to it, parents first. No link is entered."""
    found = []
    for path in sorted(folder.iterdir()) if is_folder(folder) else ():
        found += [Path(path.name), *(path.name / inner for inner in contents(path))]
    return found


def files_in(folder: Path) -> list[Path]:
    """The files and links among its `contents`."""
    return [name for name in contents(folder) if not is_folder(folder / name)]
