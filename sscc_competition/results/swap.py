"""New files take the place of old ones in steps, any of which can be undone or carried on.

The staging folder is hidden within the output folder. What it holds says how far the swap has come:

    new/                 The new files are being written. Nothing else has changed.
    new/ and old/        The old files are being moved into old/. They go back.
    new/ and replaced/   All have left, and old/ was renamed. The new files go in.

So the folder never shows old and new files together.
"""

from __future__ import annotations

import errno
import os
import shutil
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sscc_competition.case.disk import contents, files_in, flush, is_folder, is_link, rename
from sscc_competition.errors import file_error
from sscc_competition.results.lock import InUse, locked

STAGING = ".sscc-draft-*"
_PATIENCE_S = 15


class StagingFolder:
    """Whoever uses one holds the lock of its output folder."""

    def __init__(self, path: Path) -> None:
        self._path, self._folder = path, path.parent
        self.new, self._old, self._replaced = path / "new", path / "old", path / "replaced"

    @classmethod
    def begin(cls, folder: Path) -> StagingFolder:
        staging = cls(folder / STAGING.replace("*", uuid.uuid4().hex[:6]))
        staging.new.mkdir(parents=True)
        return staging

    def swap(self, outdated: Iterable[str | Path]) -> None:
        """Whatever comes of it, `conclude` follows."""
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
        """Names come from files that anyone may have edited, so they may lead anywhere."""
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
    """Before reading: wait for a swap that is under way, or conclude one whose command died."""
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
    """A case's settings and a folder's record vouch for the other files, so they come last."""
    return sorted(names, key=lambda name: (name.suffix == ".json", name.stem == "case", name))


def _move(name: Path, source: Path, target: Path) -> None:
    for parent in reversed(name.parents[:-1]):
        if is_link(target / parent):
            (target / parent).unlink()
        (target / parent).mkdir(exist_ok=True)
    rename(source / name, target / name)
