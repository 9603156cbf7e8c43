"""The operator's zip, read in memory. Nothing is ever extracted to disk."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath, PureWindowsPath

from sscc_competition.errors import InputError, Problem

# A real bundle has about 1,400 files, which expand to 90 MB; its largest is 35 MB.
MAX_FILES = 20_000
MAX_FILE_BYTES = 250_000_000
MAX_TOTAL_BYTES = 1_000_000_000

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError)


class Archive:
    """Files are found as Windows finds them: whatever the case, with either slash."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        self._used: set[str] = set()
        try:
            if path.stat().st_size > MAX_FILE_BYTES:
                raise self.error(f"is over the limit of {MAX_FILE_BYTES:,} bytes.")
            content = path.read_bytes()
        except OSError as error:
            raise self.error(f"cannot be read: {error.strerror}.") from error
        self._open(content)
        inner = [name for name in self._files if re.search(r"(^|/)datos[^/]*\.zip$", name)]
        if len(inner) == 1 and not self._databases():
            self._open(self._unpack(inner[0]))
        self.database = self._only_database()
        self._folder = self.database[: self.database.rfind("/") + 1]

    def __contains__(self, name: str) -> bool:
        return self._folder + _key(name) in self._files

    def read(self, name: str) -> bytes:
        """Return a file's content. `name` is its path from the database's folder."""
        if name not in self:
            raise self.error(f"{name} is missing. Download the bundle again.")
        return self._unpack(self._folder + _key(name))

    def database_name(self) -> str:
        return PurePosixPath(self._files[self.database].filename.replace("\\", "/")).name

    def unread(self) -> list[str]:
        return sorted(f.filename for key, f in self._files.items() if key not in self._used)

    def error(
        self, message: str, file: str = "", row: int | None = None, column: str | None = None
    ) -> InputError:
        place = f"{self.name}, {file}" if file else self.name
        return InputError([Problem(place, message, row, column)])

    def _open(self, content: bytes) -> None:
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        except _DAMAGE as error:
            raise self.error("is not a zip file, or is cut off. Download it again.") from error
        members = self._zip.infolist()
        if len(members) > MAX_FILES:
            raise self.error(f"holds {len(members):,} files; the limit is {MAX_FILES:,}.")
        if sum(member.file_size for member in members) > MAX_TOTAL_BYTES:
            raise self.error(f"expands beyond the limit of {MAX_TOTAL_BYTES:,} bytes.")
        self._files: dict[str, zipfile.ZipInfo] = {}
        for member in members:
            self._check(member)
            if not member.filename.endswith(("/", "\\")):
                self._files[_key(member.filename)] = member

    def _check(self, member: zipfile.ZipInfo) -> None:
        path = PureWindowsPath(member.filename)
        if path.anchor or ".." in path.parts:
            raise self.error(f"holds a path outside itself: {member.filename!r}.")
        if member.file_size > MAX_FILE_BYTES:
            raise self.error(
                f"expands beyond the limit of {MAX_FILE_BYTES:,} bytes.", member.filename
            )
        # Only deflate can be stopped at the size that a member declares.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise self.error("is not compressed with deflate. Zip it again.", member.filename)
        if _key(member.filename) in self._files:
            raise self.error("is in the zip twice.", member.filename)

    def _unpack(self, key: str) -> bytes:
        member = self._files[key]
        self._used.add(key)
        try:
            with self._zip.open(member) as stream:
                return stream.read(member.file_size + 1)
        except _DAMAGE as error:
            message = "is damaged or encrypted. Download the bundle again."
            raise self.error(message, member.filename) from error

    def _databases(self) -> list[str]:
        return [name for name in self._files if re.search(r"(^|/)dbsen[^/]*\.xml$", name)]

    def _only_database(self) -> str:
        found = self._databases()
        if not found:
            raise self.error("the PLEXOS database, DBSEN_PRGDIARIO.xml, is missing.")
        if len(found) > 1:
            raise self.error(f"holds several databases: {', '.join(found)}. Keep one.")
        return found[0]


def _key(name: str) -> str:
    return name.replace("\\", "/").removeprefix("./").casefold()
