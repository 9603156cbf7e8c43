"""The files of the operator's long-term plan, plain or compressed, as numbered lines."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import math
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from sscc_competition.case.decoding import decode, read_bytes
from sscc_competition.case.limits import MEGABYTE
from sscc_competition.case.names import quoted
from sscc_competition.errors import InputError, Problem, file_error

MAX_BYTES = 400 * MEGABYTE  # the largest real file expands to 44 MB

_OPENERS: dict[str, Callable[..., Any]] = {".xz": lzma.open, ".gz": gzip.open, ".bz2": bz2.open}


def find_files(folder: Path, names: tuple[str, ...]) -> list[Path]:
    """Each is found whatever its case, and must be there in one form only."""
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        message = f"cannot be read as a folder: {error.strerror}. Name the plan's unpacked folder."
        raise file_error(str(folder), message) from error
    found, problems = [], []
    for name in names:
        forms = [file for file in files if file.name.lower() in (name + s for s in ("", *_OPENERS))]
        found += forms
        if not forms:
            message = f"holds no {name}, plain or compressed as {', '.join(_OPENERS)}."
            problems.append(Problem(str(folder), message))
        elif len(forms) > 1:
            message = f"holds {' and '.join(file.name for file in forms)}. Keep one."
            problems.append(Problem(str(folder), message))
    if problems:
        raise InputError(problems)
    return found


def read_content(path: Path) -> bytes:
    content = read_bytes(path, MAX_BYTES)
    if opener := _OPENERS.get(path.suffix.lower()):
        try:
            with opener(io.BytesIO(content)) as stream:
                content = stream.read(MAX_BYTES + 1)
        except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
            message = f"is damaged, cut off or not a {path.suffix} file. Download it again."
            raise file_error(path.name, message) from error
        if len(content) > MAX_BYTES:
            raise file_error(path.name, f"expands beyond the limit of {MAX_BYTES // MEGABYTE} MB.")
    return content


class Lines:
    """A file read in order, without comments and blank lines. White space parts its values."""

    def __init__(self, path: Path, separators: str = "") -> None:
        self.file, self.row = path.name, 0
        self._text = decode(read_content(path), self.file, "latin-1")
        # A table has no comments, since #N/A would pass for one, but may have a hint to Excel.
        self._skipped, self._is_table = "sep=" if separators else "#", bool(separators)
        if separators:
            self._text = self._text.translate(dict.fromkeys(map(ord, separators + '"'), " "))
        self._lines = self._content()

    def take(self, what: str, fields: int = 1) -> list[str]:
        """Return the values of the next line, which holds `what` in its first `fields`."""
        return self._split(self._next(what), what, fields)

    def rest(self, what: str, fields: int) -> Iterator[list[str]]:
        return (self._split(line, what, fields) for line in self._lines)

    def name(self) -> str:
        parts = self._next("a plant's name").split("'")
        if len(parts) != 3 or not parts[1].strip():
            raise self.error("should hold a plant's name in single quotes. Check the count above.")
        return parts[1].strip()

    def heading(self, word: str) -> None:
        if word not in self.take(f"the heading {word}"):
            raise self.error(f"should be the heading with {word}. A line is missing or extra.")

    def count(self, text: str, column: str) -> int:
        if not (text.isascii() and text.isdigit() and len(text) < 10):
            raise self.error(f"{quoted(text)} is not a whole number, zero or more.", column)
        return int(text)

    def megawatts(self, text: str, column: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            message = f"{quoted(text)} is not a number of MW, zero or more, with a decimal point."
            raise self.error(message, column)
        return value

    def finish(self, plants: int) -> None:
        if next(self._lines, None) is not None:
            raise self.error(f"comes after the last of the {plants} plants that the file counts.")

    def error(self, message: str, column: str | None = None) -> InputError:
        return InputError([Problem(self.file, message, self.row or None, column)])

    def _split(self, line: str, what: str, fields: int) -> list[str]:
        # Like the plan's own reader, this ignores further values on a line of a `.dat` file.
        found = line.split()
        if len(found) < fields or (self._is_table and len(found) > fields):
            raise self.error(f"{what} needs {fields} values, and this line has {len(found)}.")
        return found

    def _next(self, what: str) -> str:
        line = next(self._lines, None)
        if line is None:
            raise self.error(f"the file ends here, before {what}. It is cut off.")
        return line

    def _content(self) -> Iterator[str]:
        lines = self._text.removesuffix("\n").split("\n")
        unended = 0 if self._text[-1:].isspace() else len(lines)
        for line in map(str.lstrip, lines):
            self.row += 1
            if line and not line.startswith(self._skipped):
                if self.row == unended and _is_cut_short(lines):
                    raise self.error("the file ends inside this line. It is cut off.")
                yield line


def _is_cut_short(lines: list[str]) -> bool:
    """Whether the last value has fewer decimals, or digits, than in the last line like it."""

    def precision(fields: list[str]) -> tuple[bool, int]:
        return "." in fields[-1], len(fields[-1].rpartition(".")[2])

    last, earlier = lines[-1].split(), map(str.split, reversed(lines[:-1]))
    alike = (f for f in earlier if len(f) == len(last) and f[-1][-1].isdigit())
    return precision(last) < precision(next(alike, last))
