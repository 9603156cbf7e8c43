"""A finished study, read from its folder."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from html import escape
from math import isclose
from pathlib import Path
from typing import Any

import polars as pl
import xarray as xr

from sscc_competition.case.blocks import block_of
from sscc_competition.case.case import Case
from sscc_competition.case.load import load_stored_case
from sscc_competition.case.names import did_you_mean, quoted
from sscc_competition.case.study_file import BASE, Study, load_study
from sscc_competition.case.tables.write import read_written_csv
from sscc_competition.competition.concentration.indices import supply_by_firm
from sscc_competition.competition.counterfactual import in_zone
from sscc_competition.errors import InputError, Problem, file_error
from sscc_competition.results import hourly
from sscc_competition.results.editions import METHOD_EDITION
from sscc_competition.results.folder import CASE, RECORD, read_record
from sscc_competition.results.tables import RESULT_TABLES


class Results:
    """A finished study, from `run_study` or `open_results`. Its files are read on first use.

    `results[name]` is a table, as a polars frame, and `list(results)` names those that it has.

    Attributes:
        folder: Where the results are.
        provenance: The record of what made them.

    Example:
        results = open_results("results")
        results["rents"].filter(scenario="base", product="CSF+")
    """

    def __init__(self, folder: Path, provenance: dict[str, Any]) -> None:
        self.folder, self.provenance = folder, provenance
        self._tables: dict[str, pl.DataFrame] = {}

    @classmethod
    def open(cls, folder: str | Path) -> Results:
        """Open the folder of a finished study, as `open_results` does."""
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
        """Read a result table, such as `results["verdicts"]`.

        It is empty if its stage did not run. A column that a later release added is blank.
        """
        stored = self._stored(name)
        dtypes = RESULT_TABLES[name].dtypes(self.provenance["timezone"])
        return pl.concat([pl.DataFrame(schema=dtypes), stored], how="diagonal")

    def __iter__(self) -> Iterator[str]:
        """Name the tables that the study wrote, as in `list(results)`."""
        return iter(self.provenance["tables"])

    def stored_columns(self, name: str) -> list[str]:
        """List the columns that a table's file has, without those added since it was written."""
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
        """The names of the scenarios that were studied."""
        return list(self.provenance["scenarios"])

    @cached_property
    def study(self) -> Study:
        """The settings and scenarios of the study file that was stored with the results."""
        self._check_current()
        study = load_study(self.folder / CASE, load_stored_case(self.folder / CASE), lazy=True)
        for name in self.scenarios:
            if name not in study.scenarios:
                message = f"{quoted(name)} is not a scenario of the stored study file."
                raise InputError([Problem(str(self.folder / RECORD), message, column="scenarios")])
        return study

    @property
    def subject(self) -> str:
        """The scenario that the report is about: the study's subject, or else the first run."""
        return self.study.subject if self.study.subject in self.scenarios else self.scenarios[0]

    def case(self, scenario: str = BASE) -> Case:
        """Give the case that a scenario studied, with its overrides applied.

        Args:
            scenario: One of `scenarios`.

        Example:
            results.case("merger")["units"]
        """
        if scenario not in self.study.cases:
            hint = did_you_mean(scenario, self.scenarios)
            raise KeyError(f"{quoted(scenario)} is not a scenario.{hint}")
        return self.study.cases[scenario]

    def schedule(self, scenario: str, period: str) -> xr.Dataset:
        """Read a base run, hour by hour.

        Args:
            scenario: One of `scenarios`.
            period: The name of one of the case's periods.

        Example:
            results.schedule("base", "jan")["price"].mean("hour")
        """
        self._check_current()
        stem = hourly.hourly_stem(self.folder, scenario, period)
        if not stem.with_suffix(".nc").is_file():
            raise file_error(
                str(self.folder), f"holds no schedule of {quoted(period)} in {quoted(scenario)}."
            )
        return hourly.open_schedule(stem)

    def awards(self, scenario: str | None = None) -> pl.DataFrame:
        """List the base runs' awards by hour and unit, with firm, technology and block.

        Rows with no award are left out. `block` is blank if the study names no blocks.

        Args:
            scenario: One of `scenarios`. By default, the study's subject.

        Example:
            results.awards().group_by("product", "block", "firm").agg(pl.sum("award_mw"))
        """
        scenario = scenario or self.subject
        case, periods = self.case(scenario), self["costs"].filter(scenario=scenario)["period"]
        if periods.is_empty():
            raise file_error(str(self.folder), f"holds no base run of {quoted(scenario)}.")
        rows = pl.concat(
            hourly.awards(self.schedule(scenario, period), case).with_columns(period=pl.lit(period))
            for period in periods
        )
        labels = ("product", "direction", "firm", "unit", "technology")
        rows = rows.select("period", "time", block_of(self.study.blocks), *labels, "^.*_mw$")
        return rows.sort("time", "period", *labels)

    def supply(
        self, product: str, scenario: str | None = None, *, zone: str | None = None
    ) -> pl.DataFrame:
        """Give each firm's supply in every hour of Test 1, worked out from the stored case.

        Beside `supply_mw` and `block` stand the firm's `share`, its own `rsi` and its
        `three_pivotal` score, which is below 1 where it is pivotal with the two largest others.

        Args:
            product: The product.
            scenario: One of `scenarios`. By default, the study's subject.
            zone: The zone of the product's requirement. Leave it out for the whole system.

        Example:
            results.supply("CSF+").pivot("firm", index="time", values="supply_mw")
        """
        scenario = scenario or self.subject
        case, studied = self.case(scenario), self["concentration"].filter(scenario=scenario)
        own = studied.filter(pl.col("zone").eq_missing(zone or None), product=product)
        if own.is_empty():
            label = pl.concat_str("product", "zone", separator=" in zone ", ignore_nulls=True)
            names = ", ".join(studied.select(label.unique().sort()).to_series())
            hint = f"It has {names}." if names else "The stage `concentration` did not run."
            message = f"holds no Test 1 of {quoted(product)}{in_zone(zone or '')}. {hint}"
            raise file_error(str(self.folder), message)
        rows = supply_by_firm(case, product, zone or "")
        if not isclose(rows["supply_mw"].sum(), own["supply_mw"].sum()):
            message = "has a Test 1 that this release would count otherwise. Run the study again."
            raise file_error(str(self.folder), message)
        return rows.insert_column(1, block_of(self.study.blocks))

    def _check_current(self) -> None:
        """Refuse to read on if another study has replaced these files since they were opened."""
        if (read_record(self.folder) or {}).get("key") != self.provenance["key"]:
            raise file_error(
                str(self.folder),
                "no longer holds these results. Give each study its own folder, or open it again.",
            )

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        """Show a notebook the subject's verdicts, and the tables that can be asked for."""
        settings, scenario = self.case().settings, self.subject
        parts = [
            f"<h4>Results of {escape(settings.name)}{' (synthetic)' * settings.synthetic}</h4>",
            f"<p>Folder: {escape(str(self.folder))}<br>",
            f"Scenarios: {escape(', '.join(self.scenarios))}</p>",
        ]
        if failed := self["failures"].height:
            parts.append(
                f"<p><b>Failed runs: {failed}.</b> The table <code>failures</code> names them.</p>"
            )
        if self.edition < METHOD_EDITION:
            parts.append(
                f"<p><b>These verdicts follow edition {self.edition} of the method.</b></p>"
            )
        rows = [
            (
                " · ".join(filter(None, (row["product"], row.get("zone")))),
                (row["verdict"] or "no verdict").replace("_", " "),
                _robustness(row),
                " ".join(filter(None, (row["reason"], row.get("safeguard")))),
            )
            for name in ("verdicts", "zonal_verdicts")
            for row in self[name].filter(scenario=scenario).to_dicts()
        ]
        if rows:
            parts.append(_table(("Product", f"Verdict in {scenario}", "Robust", "Reasons"), rows))
        tables = [
            (name, f"{height:,}", table.meaning.replace("`", ""))
            for name, table in RESULT_TABLES.items()
            if (height := self[name].height)
        ]
        listing = _table(("Table", "Rows", "Holds"), tables)
        summary = "<summary>Tables, read as <code>results[name]</code></summary>"
        return f"<div>{''.join(parts)}<details>{summary}{listing}</details></div>"


def _robustness(verdict: Mapping[str, object]) -> str:
    if verdict.get("robust") is None:
        return "not known"
    return "yes" if verdict["robust"] else f"no: {verdict['turned_by']}"


def _table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, texts: Sequence[str]) -> str:
        cells = (f'<{tag} style="text-align:left">{escape(text)}</{tag}>' for text in texts)
        return f"<tr>{''.join(cells)}</tr>"

    return f"<table>{line('th', headers)}{''.join(line('td', row) for row in rows)}</table>"
