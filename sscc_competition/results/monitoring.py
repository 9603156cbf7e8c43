"""A folder of monitoring results: writing its tables, and opening them again."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from sscc_competition.case.case import Note
from sscc_competition.case.market.long_tables import whole_rows
from sscc_competition.case.market.settings import MarketSettings, Thresholds
from sscc_competition.case.names import did_you_mean
from sscc_competition.case.tables import read_written_csv, write_csv
from sscc_competition.case.tables.write import guarded
from sscc_competition.errors import file_error
from sscc_competition.monitoring.examination import Examination
from sscc_competition.monitoring.observed import Observed
from sscc_competition.monitoring.tables import MONITORING_TABLES

RECORD = "monitoring.json"
FORMAT = 1
# Added within this format. They are blank in results written without them.
_LATER_COLUMNS = ("no_reference_mw", "no_reference_mwh", "up_to_mw")


@dataclass(frozen=True, eq=False)
class Monitoring:
    """The tables of one `monitor` run, by name, and the record of how they were made."""

    folder: Path
    record: dict[str, Any]

    @classmethod
    def open(cls, folder: str | Path) -> Monitoring:
        """Open the `--out` folder of `sscc monitor`, as in `Monitoring.open("monitoring")`."""
        path = Path(folder, RECORD)
        if not path.is_file():
            raise file_error(str(folder), f"holds no {RECORD}. Name the --out of sscc monitor.")
        try:
            opened = cls(Path(folder), json.loads(path.read_bytes()))
            if (found := opened.record["format"]) > FORMAT:
                message = f"has format {found}, newer than this program's {FORMAT}. Upgrade it."
                raise file_error(str(path), message)
            opened._check_record()
        except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
            raise file_error(str(path), "was changed. Run sscc monitor again.") from error
        return opened

    def __getitem__(self, table: str) -> pl.DataFrame:
        if table not in MONITORING_TABLES:
            raise KeyError(f"There is no table {table}.{did_you_mean(table, MONITORING_TABLES)}")
        declared = MONITORING_TABLES[table]
        rows = read_written_csv(self.folder / f"{table}.csv", declared, self.settings.timezone)
        absent = [name for name in _LATER_COLUMNS if name in declared.dtypes() and name not in rows]
        rows = rows.with_columns(pl.lit(None, pl.Float64).alias(name) for name in absent)
        if rows.height != self.record["rows"][table] or set(declared.dtypes()) - set(rows.columns):
            raise file_error(str(self.folder / f"{table}.csv"), "was changed after writing.")
        return rows

    def __iter__(self) -> Iterator[str]:
        """Name the tables."""
        return iter(MONITORING_TABLES)

    def __repr__(self) -> str:
        return f"<Monitoring {self.settings.name!r}: {', '.join(MONITORING_TABLES)}>"

    @property
    def settings(self) -> MarketSettings:
        values = self.record["settings"]
        notes = tuple(Note(**note) for note in values["notes"])
        thresholds = Thresholds(**values["thresholds"])
        return MarketSettings(**values | {"notes": notes, "thresholds": thresholds})

    @property
    def span(self) -> tuple[datetime, datetime]:
        """The start of the first interval, and of the last."""
        first, last = map(datetime.fromisoformat, self.record["span"])
        return first, last

    @property
    def basis(self) -> str:
        """The supply that was screened: `available` if the tables gave it, or else `offered`."""
        return self.record["bases"][-1]

    def system_rows(self, *columns: str) -> pl.DataFrame:
        """The whole system's `product`, `basis` and these numbers of `monitoring`, in time order.

        A year of the whole table would fill the memory.
        """
        path, names = self.folder / "monitoring.csv", pl.Series(list(self.record["pricing"]))
        wanted = [
            pl.col("time").str.slice(0, 19).str.to_datetime("%Y-%m-%dT%H:%M:%S"),
            pl.col("product").replace_strict(guarded(names), names),
            pl.col("basis"),
            pl.col(columns).cast(pl.Float64),
        ]
        try:
            with path.open("rb") as file:
                header = file.readline()
                blocks = iter(partial(whole_rows, file), b"")
                scans = (pl.scan_csv(header + block, infer_schema=False) for block in blocks)
                system = (scan.filter(pl.col("zone").is_null()).select(wanted) for scan in scans)
                return pl.concat([rows.collect() for rows in system])
        except (OSError, ValueError, pl.exceptions.PolarsError) as error:
            raise file_error(str(path), "is missing or was changed after writing.") from error

    def _check_record(self) -> None:
        kinds = {"created": str, "pricing": dict, "rows": dict, "given": list, "warnings": list}
        kinds |= {"unverified": list}
        if not all(isinstance(self.record[key], kind) for key, kind in kinds.items()):
            raise TypeError
        _ = (
            self.settings,
            self.span,
            self.basis,
            [self.record["rows"][t] for t in MONITORING_TABLES],
        )


def write_tables(observed: Observed, examination: Examination, folder: Path) -> Monitoring:
    """Write the result tables into an empty folder. The caller stores the record."""
    counts = _write_pieces(examination.rows(), folder)
    optional = ("prices", "requirements", "deliverable", "references")
    record = {
        "format": FORMAT,
        "version": version("sscc-competition"),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "settings": asdict(observed.settings),
        "span": [examination.first.isoformat(), examination.last.isoformat()],
        "bases": observed.bases,
        "pricing": dict(observed.products.select("product", "pricing").rows()),
        "given": [table for table in optional if table in observed.given],
        "unverified": observed.unverified,
        "warnings": [str(warning) for warning in examination.warnings],
        "rows": counts,
    }
    return Monitoring(folder, record)


def _write_pieces(pieces: Iterable[tuple[str, pl.DataFrame]], folder: Path) -> dict[str, int]:
    counts: dict[str, int] = {}
    for table, rows in pieces:
        path, piece = folder / f"{table}.csv", folder / "piece"
        write_csv(rows, piece if table in counts else path)
        if table in counts:
            with piece.open("rb") as source, path.open("ab") as target:
                source.readline()
                shutil.copyfileobj(source, target)
            piece.unlink()
        counts[table] = counts.get(table, 0) + rows.height
    return counts
