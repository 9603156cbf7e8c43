"""A finished study, read from its folder."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl
import xarray as xr

from sscc_competition.case.case import Case
from sscc_competition.case.load import load_stored_case
from sscc_competition.case.names import did_you_mean, quoted
from sscc_competition.case.study_file import BASE, Study, load_study
from sscc_competition.case.tables.write import read_written_csv
from sscc_competition.errors import InputError, Problem, file_error
from sscc_competition.results import hourly
from sscc_competition.results.folder import CASE
from sscc_competition.results.html import results_html
from sscc_competition.results.record import RECORD, read_record
from sscc_competition.results.tables import RESULT_TABLES


class Results:
    """`results["rents"]` is a result table. One whose stage did not run is empty."""

    def __init__(self, folder: Path, provenance: dict[str, Any]) -> None:
        self.folder, self.provenance = folder, provenance
        self._tables: dict[str, pl.DataFrame] = {}

    @classmethod
    def open(cls, folder: str | Path) -> Results:
        record = read_record(Path(folder))
        if record is None and (path := Path(folder, RECORD)).exists():
            raise file_error(str(path), "is damaged, or is not the record of a study.")
        if record is None:
            raise file_error(str(folder), "holds no results. Name the folder given to --out.")
        if not record.get("complete"):
            raise file_error(
                str(folder), "holds an unfinished study. Run the same command again to finish it."
            )
        return cls(Path(folder), record)

    def __getitem__(self, name: str) -> pl.DataFrame:
        """A column that a later edition added is blank."""
        stored = self._stored(name)
        dtypes = RESULT_TABLES[name].dtypes(self.provenance["timezone"])
        return pl.concat([pl.DataFrame(schema=dtypes), stored], how="diagonal")

    def stored_columns(self, name: str) -> list[str]:
        return self._stored(name).columns

    def _stored(self, name: str) -> pl.DataFrame:
        if name not in RESULT_TABLES:
            raise KeyError(
                f"{quoted(name)} is not a result table.{did_you_mean(name, RESULT_TABLES)}"
            )
        if name not in self._tables:
            self._check_current()
            path, timezone = self.folder / f"{name}.csv", self.provenance["timezone"]
            self._tables[name] = (
                read_written_csv(path, RESULT_TABLES[name], timezone)
                if name in self.provenance["tables"]
                else pl.DataFrame()
            )
        return self._tables[name]

    @property
    def edition(self) -> int:
        """The edition of the method that made these results."""
        return self.provenance.get("method_edition", 1)

    @property
    def scenarios(self) -> list[str]:
        return list(self.provenance["scenarios"])

    @cached_property
    def study(self) -> Study:
        self._check_current()
        study = load_study(self.folder / CASE, load_stored_case(self.folder / CASE), lazy=True)
        for name in self.scenarios:
            if name not in study.scenarios:
                message = f"{quoted(name)} is not a scenario of the stored study file."
                raise InputError([Problem(str(self.folder / RECORD), message, column="scenarios")])
        return study

    def case(self, scenario: str = BASE) -> Case:
        return self.study.cases[scenario]

    def schedule(self, scenario: str, period: str) -> xr.Dataset:
        """The base run, hour by hour."""
        self._check_current()
        stem = hourly.hourly_stem(self.folder, scenario, period)
        if not stem.with_suffix(".nc").is_file():
            raise file_error(
                str(self.folder), f"holds no schedule of {quoted(period)} in {quoted(scenario)}."
            )
        return hourly.open_schedule(stem)

    def _check_current(self) -> None:
        """Files are read on first use, and by then another study may have replaced them."""
        if (read_record(self.folder) or {}).get("key") != self.provenance["key"]:
            raise file_error(
                str(self.folder),
                "no longer holds these results. Give each study its own folder, or open it again.",
            )

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        tables = {name: self[name] for name in RESULT_TABLES}
        return results_html(self.folder, self.case().settings, self.scenarios, tables, self.edition)
