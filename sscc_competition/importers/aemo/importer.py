"""The operator's files become the tables that `sscc monitor` reads."""

from __future__ import annotations

import math
from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path

import polars as pl
import tomli_w

from sscc_competition.case.market import settings
from sscc_competition.case.market.faults import Faults
from sscc_competition.case.market.spill import spill
from sscc_competition.case.tables import write_csv
from sscc_competition.case.write import new_folder
from sscc_competition.errors import file_error
from sscc_competition.importers.aemo import notes
from sscc_competition.importers.aemo.day import INTERVAL_MINUTES, MAINLAND, Converter
from sscc_competition.importers.aemo.files import Files, read_owners
from sscc_competition.importers.aemo.tables import DISPATCH, INTERVAL_OFFERS
from sscc_competition.importers.result import NOTES_FILE

# Up to about a day of offers, which a spreadsheet can open, the tables are written as CSV.
CSV_OFFER_ROWS = 500_000


def import_aemo(
    folder: str | Path,
    owners: str | Path,
    out: str | Path,
    *,
    by_region: bool = False,
    price_cap: float | None = None,
) -> list[str]:
    """Write the tables that `monitor` reads into the new or empty folder `out`.

    `folder` holds the operator's files, and `owners` is a table of DUID, Region and firm. The zones
    are the mainland and Tasmania, or the five regions. Returns the warnings.
    """
    if price_cap is not None and not 0 < price_cap < math.inf:
        raise file_error("price cap", f"{price_cap} is not a price above zero.")
    region = pl.col("Region")
    zone = (
        region if by_region else pl.when(region == "TAS1").then(region).otherwise(pl.lit(MAINLAND))
    )
    units = read_owners(Path(owners)).select("firm", unit="DUID", region=region, zone=zone)
    with spill() as spilled, new_folder(Path(out), settings.FILE) as staging:
        files = Files(spilled)
        files.read(Path(folder))
        converter = Converter(spilled, units, Path(owners).name, Faults(spilled))
        products = _write_days(
            converter, staging, files.rows[INTERVAL_OFFERS.name] <= CSV_OFFER_ROWS
        )
        converter.faults.finish()
        if not products:
            message = (
                f"has no interval with reserve in both {INTERVAL_OFFERS.name} and {DISPATCH.name}."
            )
            raise file_error(str(folder), message)
        write_csv(units.select("unit", "firm", "zone"), staging / "units.csv")
        listed = {"product": products, "pricing": "uniform", "price_cap": price_cap}
        write_csv(pl.DataFrame(listed), staging / "products.csv")
        warnings = notes.warnings(converter)
        told = notes.assumptions(by_region) + warnings
        document = {
            "format": settings.FORMAT,
            "name": "National Electricity Market (AEMO)",
            "currency": "AUD",
            "interval_minutes": INTERVAL_MINUTES,
        }
        blocks = [tomli_w.dumps(document), *(f"[[note]]\n{tomli_w.dumps(vars(n))}" for n in told)]
        texts = {settings.FILE: "\n".join(blocks), NOTES_FILE: notes.page(told, converter, files)}
        for name, text in texts.items():
            (staging / name).write_text(text, encoding="utf-8", newline="\n")
    return [*map(str, files.warnings), *(note.en for note in warnings)]


def _write_days(converter: Converter, staging: Path, as_csv: bool) -> list[str]:
    """Returns the products found."""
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
