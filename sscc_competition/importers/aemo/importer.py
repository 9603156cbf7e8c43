"""Writes the operator's files as the tables that `sscc monitor` reads, with notes on them."""

from __future__ import annotations

import math
import tomllib
from collections import defaultdict
from datetime import date, timedelta
from importlib import resources
from pathlib import Path

import polars as pl
import tomli_w

from sscc_competition.case.case import Note
from sscc_competition.case.market import settings
from sscc_competition.case.market.long_tables import Faults, spill
from sscc_competition.case.tables import write_csv
from sscc_competition.case.write import new_folder
from sscc_competition.errors import file_error
from sscc_competition.importers.aemo.day import INTERVAL_MINUTES, MAINLAND, Converter
from sscc_competition.importers.aemo.files import Files
from sscc_competition.importers.aemo.tables import DISPATCH, INTERVAL_OFFERS
from sscc_competition.importers.result import NOTES_FILE

# Up to about a day of offers, which a spreadsheet can open, the tables are written as CSV.
CSV_OFFER_ROWS = 500_000
_COUNTED = ("unpaired", "intervention", "overlapping", "two_sided", "undispatched", "unequal_sums")


def import_aemo(
    folder: str | Path,
    owners: str | Path,
    out: str | Path,
    *,
    by_region: bool = False,
    price_cap: float | None = None,
    date_order: str | None = None,
) -> list[str]:
    """Write the tables that `monitor` reads into the new or empty folder `out`.

    Args:
        folder: The operator's files, in any subfolder, zipped or not.
        owners: A table of DUID, Region and firm. START_DATE and END_DATE date a change of owner.
        out: Where to write the tables.
        by_region: Make each region a zone, in place of the mainland and Tasmania.
        price_cap: The market price cap of those dates, in AUD per MW and hour.
        date_order: "dmy" or "mdy", for dates such as 1/7/2030. Without it, the day is taken to be
            first, with a warning.

    Returns:
        The warnings, which `import-notes.md` repeats.

    Example:
        warnings = sscc.import_aemo("downloads", "owners.csv", "tables")
        results = sscc.monitor("tables", "monitoring", lang="en")
    """
    if price_cap is not None and not 0 < price_cap < math.inf:
        raise file_error("price cap", f"{price_cap} is not a price above zero.")
    if date_order not in (None, "dmy", "mdy"):
        raise file_error("date order", f'"{date_order}" is not "dmy" or "mdy".')
    region = pl.col("region")
    zone = (
        region if by_region else pl.when(region == "TAS1").then(region).otherwise(pl.lit(MAINLAND))
    )
    with spill() as spilled, new_folder(Path(out), settings.FILE) as staging:
        files = Files(spilled, date_order)
        owned = files.read_owners(Path(owners)).with_columns(zone=zone)
        files.read(Path(folder), Path(owners))
        converter = Converter(spilled, owned, Path(owners).name, Faults(spilled))
        products = _write_days(
            converter, staging, files.rows[INTERVAL_OFFERS.name] <= CSV_OFFER_ROWS
        )
        converter.faults.finish()
        if not products:
            message = (
                f"has no interval with reserve in both {INTERVAL_OFFERS.name} and {DISPATCH.name}."
            )
            raise file_error(str(folder), message)
        write_csv(converter.units.select("unit", "firm", "zone"), staging / "units.csv")
        sold = owned.filter(pl.col("firm") != pl.col("firm").shift().over("unit"))
        if sold.height:
            transfers = sold.select(pl.col("start").alias("time"), "unit", "firm")
            write_csv(transfers, staging / "transfers.csv")
        listed = {"product": products, "pricing": "uniform", "price_cap": price_cap}
        write_csv(pl.DataFrame(listed), staging / "products.csv")
        warnings = _warnings(converter)
        told = _assumptions(converter, by_region) + warnings
        document = {
            "format": settings.FORMAT,
            "name": "National Electricity Market (AEMO)",
            "currency": "AUD",
            "interval_minutes": INTERVAL_MINUTES,
        }
        blocks = [tomli_w.dumps(document), *(f"[[note]]\n{tomli_w.dumps(vars(n))}" for n in told)]
        texts = {settings.FILE: "\n".join(blocks), NOTES_FILE: _notes_page(told, converter, files)}
        for name, text in texts.items():
            (staging / name).write_text(text, encoding="utf-8", newline="\n")
    return [*map(str, files.warnings), *(note.en for note in warnings)]


def _write_days(converter: Converter, staging: Path, as_csv: bool) -> list[str]:
    """Write offers, awards and prices, and return the products found."""
    products: set[str] = set()
    held: dict[str, list[pl.DataFrame]] = defaultdict(list)
    for piece in converter.spilled.pieces(INTERVAL_OFFERS.name, DISPATCH.name):
        tables = converter.day(piece)
        products |= set(tables["offers"]["product"].unique())
        for name, rows in tables.items():
            if as_csv:
                held[name].append(rows)
            elif rows.height:
                (staging / name).mkdir(exist_ok=True)
                rows.write_parquet(
                    staging / name / f"{date(1970, 1, 1) + timedelta(piece)}.parquet"
                )
    for name, parts in held.items():
        write_csv(pl.concat(parts), staging / f"{name}.csv")
    return sorted(products)


def _assumptions(converter: Converter, by_region: bool) -> list[Note]:
    keys = ("credit", "deliverable", "requirements", "regions" if by_region else "mainland")
    counts = {name: converter.counts[name] for name in ("actual", "offers")}
    return [_note("assumption", key, **counts) for key in keys]


def _warnings(converter: Converter) -> list[Note]:
    counted = [*_COUNTED, *["separated"] * (MAINLAND in converter.units["zone"])]
    found = [_note("warning", k, count=converter.counts[k]) for k in counted if converter.counts[k]]
    if converter.left_out:
        found.append(_note("warning", "left_out", products=", ".join(sorted(converter.left_out))))
    if converter.unpriced:
        found.append(_note("warning", "unpriced", products=", ".join(sorted(converter.unpriced))))
    return found


def _notes_page(notes: list[Note], converter: Converter, files: Files) -> str:
    counts = converter.counts
    lines = [
        "# Import notes",
        "",
        *(f"- {note.en}" for note in notes),
        *(f"- {warning}" for warning in files.warnings),
        f"- Intervals imported: {counts['intervals']:,}.",
        f"- Regional totals against which the awards were checked: {counts['sums']:,}.",
        *(f"- Rows read of {table}: {rows:,}." for table, rows in files.rows.items()),
        *(f"- Not read: `{name}`." for name in files.unused),
    ]
    return "\n".join(lines) + "\n"


def _note(topic: str, key: str, **values: object) -> Note:
    text = (resources.files(__package__) / "notes.toml").read_text(encoding="utf-8")
    entry = tomllib.loads(text)[key]
    return Note(topic, entry["en"].format(**values), entry["es"].format(**values))
