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
from dataclasses import dataclass, field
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

_HOUR = timedelta(hours=1)
_CALENDAR = ("Año", "Mes", "Dia", "Hora", "Bloque")
_NOT_A_PLANT = re.compile("FALLA_.*|.*_LOAD")  # unserved demand, and a battery charging
MAX_BYTES = 400 * MEGABYTE  # the largest real file expands to 44 MB

_OPENERS: dict[str, Callable[..., Any]] = {".xz": lzma.open, ".gz": gzip.open, ".bz2": bz2.open}


@dataclass(frozen=True)
class Plan:
    """Each plant's rating, and its available MW by block of hours.

    `blocks` has the position of each hour of the year in the arrays of `block_mw`, and `spans` the
    start and end of each block. `unknown_plants` have rows of availability but are not among the
    plan's plants. `storage` has each battery's usable MWh and round-trip efficiency.
    """

    year: Period
    blocks: np.ndarray
    rating_mw: dict[str, float]
    block_mw: dict[str, np.ndarray]
    unknown_plants: frozenset[str] = frozenset()
    spans: tuple[tuple[datetime, datetime], ...] = ()
    bus: dict[str, int] = field(default_factory=dict)
    bus_names: dict[int, str] = field(default_factory=dict)
    storage: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def end(self) -> datetime:
        return max(end for _, end in self.spans)

    def is_battery(self, plant: str) -> bool:
        return plant in self.storage or plant.startswith("BAT_")

    def in_service(self, plant: str) -> tuple[datetime, datetime]:
        """Return when a plant's MW start and end. With none, both are the plan's start."""
        spans = [self.spans[block] for block in np.flatnonzero(self.block_mw[plant])]
        if not spans:
            return min(self.spans)[0], min(self.spans)[0]
        return min(spans)[0], max(end for _, end in spans)

    def available_mw(self, plant: str) -> np.ndarray:
        return self.block_mw[plant][self.blocks]

    def share(self, plant: str) -> np.ndarray:
        """Return the available share of the plant's rating, or of its peak if it has no rating."""
        rating = self.rating_mw[plant] or self.block_mw[plant].max() or 1.0
        return np.minimum(self.available_mw(plant) / rating, 1.0)


def read_plan(folder: Path, calendar_year: int | None = None) -> Plan:
    """Read the plan in a folder, for a calendar year or else for its first 8,760 hours."""
    calendar, plants, outages = find_files(folder, ("indhor.csv", "plpcnfce.dat", "plpmance.dat"))
    start, blocks = _read_calendar(Lines(calendar, separators=",;\t"))
    year = _year(start, len(blocks), calendar_year)
    numbers, positions = np.unique(blocks, return_inverse=True)
    spans: dict[int, tuple[datetime, datetime]] = {}
    for hour, block in enumerate(blocks):
        time = start + hour * _HOUR
        spans[block] = spans.get(block, (time,))[0], time + _HOUR
    ratings, connected = _read_plants(Lines(plants))
    block_mw = {name: np.full(len(numbers), mw) for name, mw in ratings.items()}
    unknown = _read_outages(Lines(outages), block_mw, {int(n): i for i, n in enumerate(numbers)})
    buses, batteries = (
        find_files(folder, (n,), needed=False) for n in ("plpbar.dat", "plpcenbat.dat")
    )
    kept = [name for name in connected if not _NOT_A_PLANT.fullmatch(name)]
    return Plan(
        year,
        positions[(year.start - start) // _HOUR :][: year.hours],
        {name: ratings[name] for name in kept},
        {name: block_mw[name] for name in kept},
        frozenset(name for name in unknown if not _NOT_A_PLANT.fullmatch(name)),
        tuple(spans[block] for block in sorted(spans)),
        connected,
        _read_buses(Lines(buses[0])) if buses else {},
        _read_batteries(Lines(batteries[0])) if batteries else {},
    )


def _year(start: datetime, hours: int, calendar_year: int | None) -> Period:
    if calendar_year is None:
        return Period("year", start, YEAR_HOURS)
    end = start + hours * _HOUR
    whole = [year for year in range(start.year, end.year) if start <= datetime(year, 1, 1)]
    if calendar_year not in whole:
        years = ", ".join(map(str, whole)) or "none"
        message = (
            f"the plan covers {start:%Y-%m-%d} to {end - _HOUR:%Y-%m-%d}, and not all of "
            f"{calendar_year}. Its whole calendar years: {years}."
        )
        raise InputError([Problem("--year", message)])
    first = datetime(calendar_year, 1, 1)
    return Period("year", first, (first.replace(year=calendar_year + 1) - first) // _HOUR)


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


def _read_plants(lines: Lines) -> tuple[dict[str, float], dict[str, int]]:
    """Return every entry's rating, and the bus of those with one. The others are water nodes."""
    count = lines.count(lines.take("the number of plants")[0], "Num.Centrales")
    lines.take("the model's switches")
    ratings, connected = dict[str, float](), {}
    for _ in range(count):
        lines.heading("IPot")
        name = lines.name()
        lines.heading("PotMax")
        rating = lines.amount(lines.take(f"the rating of {name}", 2)[1], "PotMax")
        if ratings.setdefault(name, rating) != rating and not _NOT_A_PLANT.fullmatch(name):
            raise lines.error(f"{quoted(name)} is listed twice, with different ratings.")
        lines.heading("Start")
        lines.take(f"the start cost of {name}")
        lines.heading("Barra")
        # Kinds of plant have different numbers of values on this line.
        if bus := lines.count("".join(lines.take(f"the bus of {name}")[2:3]), "Barra"):
            connected[name] = bus
    lines.finish(count)
    return ratings, connected


def _read_buses(lines: Lines) -> dict[int, str]:
    count = lines.count(lines.take("the number of buses")[0], "Numero de Barras")
    rows = (lines.take("a bus's number and name", 2) for _ in range(count))
    return {lines.count(row[0], "Numero"): " ".join(row[1:]).strip("' ") for row in rows}


def _read_batteries(lines: Lines) -> dict[str, tuple[float, float]]:
    """Return the usable MWh and the round-trip efficiency of each battery that has both.

    A real plan may have a factor far above 1, which is no efficiency.
    """
    count, found = lines.count(lines.take("the number of batteries")[0], "Numero de baterias"), {}

    def efficiency(text: str) -> float:
        return lines.amount(text, "Factor de perdida", "a number")

    for _ in range(count):
        name = lines.take("a battery's number and name", 2)[1].strip("'")
        feeds = lines.count(lines.take(f"the number of feeds of {name}")[0], "Numero de centrales")
        charging = [efficiency(lines.take(f"a feed of {name}", 2)[1]) for _ in range(feeds)]
        _, discharging, *levels = lines.take(f"the energy of {name}", 4)
        least, most = (lines.amount(text, "Capacidad", "a number of MWh") for text in levels[:2])
        round_trip = max(charging, default=1.0) * efficiency(discharging)
        if most > least and 0 < round_trip <= 1:
            found[name] = round(most - least, 6), round(round_trip, 6)
    lines.finish(count)
    return found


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
            available[position[block]] = lines.amount(fields[4], "PotMax")
    lines.finish(count)
    return unknown


def find_files(folder: Path, names: tuple[str, ...], needed: bool = True) -> list[Path]:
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
        if needed and not forms:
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

    def amount(self, text: str, column: str, what: str = "a number of MW") -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            message = f"{quoted(text)} is not {what}, zero or more, with a decimal point."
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
