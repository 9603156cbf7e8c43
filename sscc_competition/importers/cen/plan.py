"""The operator's long-term plan (PLP): the MW that each plant has available in its first year."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from sscc_competition.case.case import Period
from sscc_competition.case.limits import FIRST_YEAR, LAST_YEAR
from sscc_competition.case.names import folded, quoted
from sscc_competition.importers.cen.plan_files import Lines, find_files

YEAR_HOURS = 8760

_CALENDAR = ("Año", "Mes", "Dia", "Hora", "Bloque")
_NOT_A_PLANT = re.compile("FALLA_.*|.*_LOAD")  # unserved demand, and a battery charging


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
        """Of the plant's rating, at most 1. Without a rating, of the most that it is given."""
        rating = self.rating_mw[plant] or self.block_mw[plant].max() or 1.0
        return np.minimum(self.available_mw(plant) / rating, 1.0)


def read_plan(folder: Path) -> Plan:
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
    """The first hour, and the block of every hour."""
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
    """Every entry's rating, and the entries at a bus. The others are mere water nodes."""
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
