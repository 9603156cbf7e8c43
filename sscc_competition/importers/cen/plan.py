"""Reads the operator's long-term plan (PLP): the MW that each plant has available, by hour."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import math
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from sscc_competition.case.case import Period
from sscc_competition.case.decoding import decode, read_bytes
from sscc_competition.case.limits import FIRST_YEAR, LAST_YEAR, MEGABYTE
from sscc_competition.case.names import folded, quoted
from sscc_competition.errors import InputError, Problem, file_error

YEAR_HOURS = 8760

_CALENDAR = ("Año", "Mes", "Dia", "Hora", "Bloque")
_NOT_A_PLANT = re.compile("FALLA_.*|.*_LOAD")  # unserved demand, and a battery charging
MAX_BYTES = 400 * MEGABYTE  # the largest real file expands to 44 MB

_OPENERS: dict[str, Callable[..., Any]] = {".xz": lzma.open, ".gz": gzip.open, ".bz2": bz2.open}


@dataclass(frozen=True)
class Plan:
    """Each plant's rating, and its available MW by block of hours.

    `blocks` has each hour's position in the arrays of `block_mw`. `unknown_plants` have rows of
    availability but are not among the plan's plants.
    """

    year: Period
    blocks: np.ndarray
    rating_mw: dict[str, float]
    block_mw: dict[str, np.ndarray]
    unknown_plants: frozenset[str] = frozenset()

    def available_mw(self, plant: str) -> np.ndarray:
        return self.block_mw[plant][self.blocks]

    def share(self, plant: str) -> np.ndarray:
        """Return the available share of the plant's rating, or of its peak if it has no rating."""
        rating = self.rating_mw[plant] or self.block_mw[plant].max() or 1.0
        return np.minimum(self.available_mw(plant) / rating, 1.0)


def read_plan(folder: Path) -> Plan:
    """Read the plan in a folder, for its first year."""
    calendar, plants, outages = find_files(folder, ("indhor.csv", "plpcnfce.dat", "plpmance.dat"))
    start, blocks = _read_calendar(Lines(calendar, separators=",;\t"))
    numbers, positions = np.unique(blocks, return_inverse=True)
    ratings, connected = _read_plants(Lines(plants))
    block_mw = {name: np.full(len(numbers), mw) for name, mw in ratings.items()}
    unknown = _read_outages(Lines(outages), block_mw, {int(n): i for i, n in enumerate(numbers)})
    kept = [name for name in connected if not _NOT_A_PLANT.fullmatch(name)]
    return Plan(
        Period("year", start, YEAR_HOURS),
        positions[:YEAR_HOURS],
        {name: ratings[name] for name in kept},
        {name: block_mw[name] for name in kept},
        frozenset(name for name in unknown if not _NOT_A_PLANT.fullmatch(name)),
    )


def _read_calendar(lines: Lines) -> tuple[datetime, list[int]]:
    """Return the first hour, and the block of every hour."""
    header = lines.take("the header", len(_CALENDAR))
    # The ñ of the first heading is spelt in too many ways to be compared.
    if list(map(folded, header[1:5])) != list(map(folded, _CALENDAR[1:])):
        raise lines.error(f"the header must be {','.join(_CALENDAR)}.")
    times: list[datetime] = []
    blocks = []
    for fields in lines.rest("an hour", len(_CALENDAR)):
        year, month, day, hour, block = map(lines.count, fields, _CALENDAR)
        if not 1 <= hour <= 24:
            raise lines.error(f"{hour} is not from 1 to 24.", "Hora")
        try:
            time = datetime(year if FIRST_YEAR <= year < LAST_YEAR else 0, month, day, hour - 1)
        except ValueError:
            raise lines.error(f"year {year}, month {month}, day {day} is not a date.") from None
        if times and time != (due := times[-1] + timedelta(hours=1)):
            raise lines.error(f"should be hour {due.hour + 1} of {due:%Y-%m-%d}, the next in turn.")
        times.append(time)
        blocks.append(block)
    if len(times) < YEAR_HOURS:
        raise lines.error(f"the file ends after {len(times)} hours, and a year has {YEAR_HOURS}.")
    return times[0], blocks


def _read_plants(lines: Lines) -> tuple[dict[str, float], list[str]]:
    """Return every entry's rating, and the entries at a bus. The others are water nodes."""
    count = lines.count(lines.take("the number of plants")[0], "Num.Centrales")
    lines.take("the model's switches")
    ratings, connected = dict[str, float](), []
    for _ in range(count):
        lines.heading("IPot")
        name = lines.name()
        lines.heading("PotMax")
        rating = lines.megawatts(lines.take(f"the rating of {name}", 2)[1], "PotMax")
        if ratings.setdefault(name, rating) != rating and not _NOT_A_PLANT.fullmatch(name):
            raise lines.error(f"{quoted(name)} is listed twice, with different ratings.")
        lines.heading("Start")
        lines.take(f"the start cost of {name}")
        lines.heading("Barra")
        # Kinds of plant have different numbers of values on this line.
        if lines.count("".join(lines.take(f"the bus of {name}")[2:3]), "Barra"):
            connected.append(name)
    lines.finish(count)
    return ratings, connected


def _read_outages(
    lines: Lines, block_mw: dict[str, np.ndarray], position: dict[int, int]
) -> set[str]:
    """Write each row into `block_mw`, and return the plants that it lacks.

    A block's last row holds: solar and wind are listed as zeros first, then as their profile.
    """
    count, unknown = (
        lines.count(lines.take("the number of plants")[0], "numero de centrales"),
        set(),
    )
    for _ in range(count):
        if (name := lines.name()) not in block_mw:
            unknown.add(name)
        available = block_mw.get(name, np.zeros(len(position)))
        rows = lines.count(lines.take(f"the number of rows of {name}")[0], "Numero de Bloques")
        what = f"one of the {rows} rows of {name}"
        for _ in range(rows):
            fields = lines.take(what, 5)
            if (block := lines.count(fields[1], "Bloque")) not in position:
                message = f"{block} is no block of indhor.csv, which is cut off or of another plan."
                raise lines.error(message, "Bloque")
            available[position[block]] = lines.megawatts(fields[4], "PotMax")
    lines.finish(count)
    return unknown


def find_files(folder: Path, names: tuple[str, ...]) -> list[Path]:
    """Find each file, in any case and compressed or not. It must be there only once."""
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
    """Return a file's bytes, expanded if it is compressed."""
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
