"""Write the example of observed auctions: `python scenarios/make_auctions.py [WORKBOOK]`.

Every number and name is synthetic. The auctions are shaped like Chile's: hourly, for wear alone,
paid as bid under a cap, and completed by instruction. Three episodes are planted for the screens.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import xlsxwriter

from sscc_competition.case.columns import Column
from sscc_competition.case.market.schema import TABLES
from sscc_competition.case.market.settings import FORMAT, KEYS, Thresholds
from sscc_competition.case.settings_sheets import SETTINGS
from sscc_competition.case.toml_file import REQUIRED
from sscc_competition.case.write import Book

WORKBOOK = Path(__file__).parent / "auctions.xlsx"
START = datetime(2021, 6, 7)
# Firm, wear in USD per MW and hour, size, and whether it is thermal.
UNITS = {
    "Alvoria Embalse": ("Alvoria", 2.0, 0.45, False),
    "Alvoria Ciclo": ("Alvoria", 5.5, 0.25, True),
    "Brumalto Embalse": ("Brumalto", 2.3, 0.45, False),
    "Cierzana Pasada": ("Cierzana", 2.6, 0.2, False),
    "Cierzana Norte Carbón": ("Cierzana Norte", 6.0, 0.2, True),
    "Duneral Batería": ("Duneral", 2.8, 0.2, False),
    "Fulgorte Embalse": ("Fulgorte", 3.0, 0.2, False),
    "Glaciara Ciclo": ("Glaciara", 7.0, 0.3, True),
    "Helionor Turbina": ("Helionor", 8.0, 0.25, False),
}
# The requirement, that of the evening, the MW that a unit's size is a share of, and the share
# activated where that is what is paid.
PRODUCTS = {
    "CSF+": (120, 120, 145, 1.0),
    "CSF-": (120, 120, 150, 0.21),
    "CTF+": (220, 334, 200, 1.0),
    "CTF-": (220, 289, 140, 0.039),
}
CAP = 10.0
EVENING, MIDDAY = range(17, 21), range(10, 17)


@dataclass(frozen=True)
class Episode:
    """For some hours of one day, these firms multiply their prices, or the MW that they offer."""

    product: str
    firms: tuple[str, ...]
    day: int
    hours: range
    price: float = 1.0
    mw: float = 1.0


MARKUP = Episode("CTF+", ("Brumalto",), 1, EVENING, price=8)
WITHHOLDING = Episode("CTF+", ("Alvoria",), 3, MIDDAY, mw=0.1)
CARTEL = Episode("CSF-", ("Brumalto", "Duneral", "Fulgorte"), 5, range(8, 20), price=2.5)
SETTING_VALUES = {
    "format": FORMAT,
    "name": "Synthetic auctions",
    "currency": "USD",
    "interval_minutes": 60,
    "timezone": "America/Santiago",
    "synthetic": True,
}
INSTRUCTIONS = (
    "Synthetic data: every firm, offer and price here is invented. Replace the rows with your own, "
    "and on the sheet settings change the name and clear synthetic.",
    "One sheet is one table. Dark headers are required. Select a header to see its meaning and "
    "unit. Delete the rows of an optional table that you do not have.",
    "Then run: sscc monitor auctions.xlsx --out monitoring",
)


def auctions(
    episodes: Sequence[Episode] = (),
    days: int = 7,
    seed: int = 2021,
    products: Sequence[str] = tuple(PRODUCTS),
) -> dict[str, pl.DataFrame]:
    """The same seed gives the same market, whichever episodes are planted in it."""
    rng = np.random.default_rng(seed)
    rows: dict[str, list[tuple]] = {n: [] for n in ("offers", "awards", "prices", "deliverable")}
    required = []
    for elapsed in range(24 * days):
        time = START + timedelta(hours=elapsed)
        if time.hour == 0:
            markups = dict(zip(UNITS, rng.uniform(1, 1.12, len(UNITS)), strict=True))
        # Thermal units often stop while the sun is up, and then cannot deliver what they offered.
        running = {
            unit: rng.uniform(0.75, 1)
            * (not thermal or time.hour not in MIDDAY or rng.random() < 0.3)
            for unit, (*_, thermal) in UNITS.items()
        }
        for product in products:
            usual, evening, scale, _ = PRODUCTS[product]
            now = [
                episode
                for episode in episodes
                if (episode.product, episode.day) == (product, elapsed // 24)
                and time.hour in episode.hours
            ]
            need = evening if time.hour in EVENING else usual
            required.append((time, product, float(need)))
            for name, new in _auction(scale, need, markups, running, now).items():
                rows[name] += [(time, product, *row) for row in new]
    columns = {
        "offers": ["unit", "band", "offered_mw", "price"],
        "awards": ["unit", "award_mw", "instructed_mw"],
        "prices": ["price"],
        "deliverable": ["unit", "available_mw"],
    }
    tables = {
        n: pl.DataFrame(rows[n], ["time", "product", *c], orient="row") for n, c in columns.items()
    }
    return tables | {
        "requirements": pl.DataFrame(required, ["time", "product", "requirement_mw"], orient="row"),
        "units": pl.DataFrame({"unit": list(UNITS), "firm": [u[0] for u in UNITS.values()]}),
        "transfers": pl.DataFrame(schema=TABLES["transfers"].dtypes()),
        "firms": pl.DataFrame({"firm": ["Cierzana Norte"], "group": ["Cierzana"]}),
        "products": pl.DataFrame(
            {
                "product": list(PRODUCTS),
                "pricing": "as_bid",
                "price_cap": CAP,
                "activation": [activation for *_, activation in PRODUCTS.values()],
            }
        ),
        # One unit has no audited cost, so its own offers stand in.
        "references": pl.DataFrame(
            [(p, u, UNITS[u][1]) for p in PRODUCTS for u in UNITS if u != "Cierzana Pasada"],
            ["product", "unit", "reference_cost"],
            orient="row",
        ),
    }


def _auction(
    scale: int, need: int, markups: dict, running: dict, episodes: Sequence[Episode]
) -> dict[str, list[tuple]]:
    offers, deliverable = [], {}
    for unit, (firm, wear, size, _) in UNITS.items():
        own = [episode for episode in episodes if firm in episode.firms]
        price = wear * markups[unit] * np.prod([episode.price for episode in own])
        mw = size * scale * np.prod([episode.mw for episode in own])
        deliverable[unit] = round(size * scale * running[unit], 1)
        for band, (share, step) in enumerate(((0.6, 1), (0.4, 1.15)), 1):
            offers.append((unit, band, round(share * mw, 1), min(round(price * step, 2), CAP)))
    awards, left, marginal = dict.fromkeys(UNITS, 0.0), float(need), None
    for unit, _, mw, price in sorted(offers, key=lambda offer: offer[3]):
        if taken := round(min(mw, deliverable[unit] - awards[unit], left), 1):
            awards[unit], left, marginal = round(awards[unit] + taken, 1), left - taken, price
    # What the auction leaves uncovered is ordered from a thermal unit.
    instructed = dict.fromkeys(UNITS, 0.0) | {"Glaciara Ciclo": abs(round(left, 1))}
    return {
        "offers": offers,
        "awards": [(u, awards[u], instructed[u]) for u in UNITS if awards[u] or instructed[u]],
        "prices": [(marginal,)],
        "deliverable": list(deliverable.items()),
    }


def write_workbook(tables: dict[str, pl.DataFrame], path: Path) -> None:
    thresholds = {f"thresholds.{name}": value for name, value in asdict(Thresholds()).items()}
    values = SETTING_VALUES | thresholds
    with xlsxwriter.Workbook(path, {"in_memory": True}) as workbook:
        workbook.set_properties({"created": START})
        book = Book(workbook)
        book.guide([SETTINGS, *TABLES.values()], INSTRUCTIONS)
        rows = [
            [
                key.name,
                values.get(key.name),
                "Required. " * (key.default is REQUIRED) + key.meaning.replace("`", ""),
            ]
            for key in KEYS
        ]
        sheet = book.table(SETTINGS, [*SETTINGS.columns, Column("# meaning", "text", "")], rows)
        sheet.set_column(0, 1, 30, workbook.add_format({"align": "left"}))
        for name, table in TABLES.items():
            cells = [[row.get(c.name) for c in table.columns] for row in tables[name].to_dicts()]
            book.table(table, table.columns, cells)


if __name__ == "__main__":
    write_workbook(auctions((MARKUP, WITHHOLDING, CARTEL)), Path(*sys.argv[1:2] or [WORKBOOK]))
