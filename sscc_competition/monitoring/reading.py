"""Finds and reads observed auctions as a case is read, but their long tables a part at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from sscc_competition.case import schema as case_schema
from sscc_competition.case.case import Case, Penalties, Settings
from sscc_competition.case.checks import ownership
from sscc_competition.case.checks.findings import Findings
from sscc_competition.case.columns import Table
from sscc_competition.case.limits import PROBLEMS_OF_A_KIND
from sscc_competition.case.market.long_tables import Spill, sheets_in_parts
from sscc_competition.case.market.schema import TABLES, TIMED
from sscc_competition.case.market.settings import FILE, MarketSettings, read_market_settings
from sscc_competition.case.names import folded, quoted
from sscc_competition.case.settings_sheets import OWN_SHEETS, read_settings_sheets
from sscc_competition.case.tables import ReadOptions
from sscc_competition.case.tables.read import WORKBOOK_SUFFIXES
from sscc_competition.case.tables.sheet import Sheet, sheet_of_frame
from sscc_competition.case.tables.sources import (
    Reading,
    Source,
    file_sources,
    read_sources,
    sheet_sources,
    table_files,
)
from sscc_competition.case.tables.workbook_file import Workbook
from sscc_competition.case.toml_file import Section, read_toml
from sscc_competition.errors import InputError, Problem, file_error
from sscc_competition.monitoring.observed import MINUTES, Observed
from sscc_competition.settlement.inputs import Inputs

Parts = Callable[[Table, ReadOptions], Iterator[Sheet]]
_EXAMPLE = "sscc init DIR --monitoring writes an example."


def read_observed(
    path: Path, spilled: Spill, thresholds: Mapping[str, float] | None = None
) -> Observed:
    """Read a market's tables, and raise every fault of a single row. `checks` finds the rest."""
    found = find_tables(path)
    settings = read_market_settings(found.settings)
    found.settings.finish()
    overrides = Section(thresholds or {}, "thresholds")
    settings = replace(settings, thresholds=settings.thresholds.updated(overrides))
    overrides.finish()
    reading = read_sources(found.sources, list(TABLES.values()), settings.timezone, found.options)
    reading.warnings[:0] = found.warnings
    observed = _with_owners(settings, reading, spilled)
    problems = []
    for table in TIMED.values():
        observed.add(table.name, reading.frames[table.name], "")
        if table.name in found.parts:
            problems += _read_timed(observed, found, table)
    if problems:
        raise InputError(problems)
    return observed


def _with_owners(settings: MarketSettings, reading: Reading, spilled: Spill) -> Observed:
    """Check the owners and group them, exactly as a case's are."""
    reading.frames |= read_sources([], [case_schema.TABLES["configurations"]]).frames
    bare = Settings(settings.name, settings.currency, Penalties(0, 0, 0), ())
    units, firms, products = (reading.frames[name] for name in ("units", "firms", "products"))
    transfers = reading.frames["transfers"]
    owned = pl.concat([units.select("unit", "firm"), transfers.select("unit", "firm")])
    faulty = {problem.file for problem in reading.problems}
    for name in ("units", "products"):
        if reading.frames[name].is_empty() and reading.files[name] not in faulty:
            reading.problems.append(Problem(reading.files[name], "has no rows."))
    if not reading.problems:
        inputs = Inputs()
        inputs.frames = {
            name: reading.frames[name].lazy() for name in ("units", "firms", "transfers")
        }
        inputs.files = reading.files
        owners = pl.concat([owned["firm"], firms["group"]])
        inputs.check_known("firms", "firm", owners, f"{reading.files['units']}, nor is it a group")
        inputs.check_known("transfers", "unit", units["unit"], reading.files["units"])
        inputs.check_spelling("units", "zone")
        reading.problems += inputs.problems
        ownership.check(Findings(bare, reading), ("units", "transfers"))
    if reading.problems:
        raise InputError(reading.problems)
    groups = Case(bare, reading.frames | {"units": owned}).unit_groups()["firm"]
    names = {
        "product": products["product"],
        "unit": units["unit"],
        "firm": groups.unique().sort(),
        "zone": units["zone"].extend_constant(None, 1).unique().sort(),
    }
    firm_of = _places(groups, names["firm"])
    changes = {"unit": _places(transfers["unit"], units["unit"]), "firm": firm_of[units.height :]}
    return Observed(
        settings,
        products,
        names,
        firm_of[: units.height],
        _places(units["zone"], names["zone"]),
        transfers.select(MINUTES).hstack(pl.DataFrame(changes)),
        firms.filter(~pl.col("verified"))["firm"].to_list(),
        spilled,
        {name: file for name, file in reading.files.items() if name not in TIMED},
        warnings=reading.warnings,
    )


def _places(values: pl.Series, names: pl.Series) -> np.ndarray:
    places = {name: place for place, name in enumerate(names)}
    return np.array([places[value] for value in values], int)


def _read_timed(observed: Observed, found: Found, table: Table) -> list[Problem]:
    options = found.options[table.name]
    problems: dict[tuple, Problem] = {}
    file = f"{table.name}/"
    try:
        for sheet in found.parts[table.name](table, options):
            if len(problems) > PROBLEMS_OF_A_KIND:
                message = "was read no further, and may have more faults."
                return [*problems.values(), Problem(sheet.file, message)]
            file = sheet.file
            observed.files.setdefault(table.name, file)
            for problem in _add_part(observed, sheet, table, options):
                # A name that is unknown in one part is unknown in the next.
                row = None if " is not in " in problem.message else problem.row
                problems.setdefault((problem.file, row, problem.column, problem.message), problem)
    except InputError as error:
        return [*problems.values(), *error.problems]
    if table.required and table.name not in observed.given and not problems:
        return [Problem(file, "has no rows.")]
    return list(problems.values())


def _add_part(
    observed: Observed, sheet: Sheet, table: Table, options: ReadOptions
) -> list[Problem]:
    inputs, minutes = Inputs(), observed.settings.interval_minutes
    source = Source(table.name, sheet.file, lambda *_: sheet)
    inputs.read([source], replace(table, required=False), observed.settings.timezone, options)
    rows = inputs.frames[table.name].collect()
    for column in table.columns:
        if column.refers_to:
            known = observed.names[column.name].drop_nulls()
            if not rows[column.name].is_in(known.implode()).all():
                unowned = ", so its owner is unknown" * (column.name == "unit")
                where = observed.files[column.refers_to] + unowned
                inputs.check_known(table.name, column.name, known, where)
    time = pl.col("time")
    off_grid = (time.dt.minute() % minutes != 0) | (time.dt.epoch("us") % 60_000_000 != 0)
    if rows.select(time.unique()).select(off_grid.any()).item():
        message = f"is not the start of an interval of {minutes} minutes (interval_minutes)."
        inputs.refuse(table.name, "time", off_grid, message)
    if "until" in rows.columns:
        inputs.refuse(table.name, "until", pl.col("until") <= time, "is not after the row's time.")
    if any(p.column == "time" or p.message.startswith("repeats time") for p in inputs.problems):
        inputs.problems.append(_how_to_write_times(sheet))
    observed.warnings += inputs.warnings
    if not inputs.problems:
        observed.add(table.name, rows, sheet.file)
    return inputs.problems


@dataclass(frozen=True)
class Found:
    """A market's settings and tables. Long tables are empty in `sources`; `parts` opens them."""

    settings: Section
    options: dict[str, ReadOptions]
    sources: list[Source]
    parts: dict[str, Parts]
    warnings: list[Problem]


def _how_to_write_times(sheet: Sheet) -> Problem:
    """Explain the usual causes of unreadable or repeated times, naming any unread column."""
    unread = [quoted(w.column) for w in sheet.warnings if w.column and w.row == sheet.header_row]
    message = (
        f"{', '.join(unread)} was not read. "
        * bool(unread)
        + "If intervals are numbered, or a clock change repeats or skips an hour, give each "
        'interval\'s start in the column "time" instead. For a clock change, set the timezone and '
        "add the UTC offset, as in 2025-04-05 23:00-03:00 and then 2025-04-05 23:00-04:00."
    )
    return Problem(sheet.file, message)


def find_tables(path: Path) -> Found:
    path = _entry(path)
    openers: list[Parts]
    root: Section
    warnings: list[Problem] = []
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        workbook = Workbook(path)
        if "settings" not in map(folded, workbook.names):
            raise file_error(workbook.file, f'has no sheet "settings". {_EXAMPLE}')
        root = read_settings_sheets(workbook)
        warnings = root.warnings
        if root.raw("period"):
            raise file_error(
                workbook.file, f"is a case to study, not observed auctions. {_EXAMPLE}"
            )
        sources = [s for s in sheet_sources(workbook) if folded(s.name) not in OWN_SHEETS]
        openers = [partial(_whole, source) for source in sources]
        remedy = "add the setting input.{table}.{key}, as {value}, to the sheet settings"
    else:
        root, files = read_toml(path), table_files(path.parent)
        folders = [
            p for p in sorted(path.parent.iterdir()) if p.is_dir() and folded(p.name) in TIMED
        ]
        sources = file_sources(files) + [Source(p.name, p.name, _empty) for p in folders]
        openers = [partial(sheets_in_parts, file) for file in files]
        openers += [partial(_folder_parts, folder) for folder in folders]
        remedy = f"set {{key}} = {{value}} under [input.{{table}}] in {FILE}"
    general = ReadOptions(remedy=remedy).updated(root.section("input"))
    options = {name: general.updated(root.section("input").section(name)) for name in TABLES}
    parts = {
        folded(source.name): opener
        for source, opener in zip(sources, openers, strict=True)
        if folded(source.name) in TIMED
    }
    sources = [replace(s, open=_empty) if folded(s.name) in TIMED else s for s in sources]
    return Found(root, options, sources, parts, warnings)


def _entry(path: Path) -> Path:
    """The file that holds the settings."""
    if path.is_file():
        if path.name.lower() != FILE and path.suffix.lower() not in WORKBOOK_SUFFIXES:
            raise file_error(str(path), "is one table. Name the folder that holds them all.")
        return path
    if not path.is_dir():
        raise file_error(str(path), "does not exist.")
    files = table_files(path)
    if found := [file for file in path.iterdir() if file.name.lower() == FILE]:
        return found[0]
    if len(files) == 1 and files[0].suffix.lower() in WORKBOOK_SUFFIXES:
        return files[0]
    raise file_error(str(path), f"holds neither {FILE} nor a single workbook. {_EXAMPLE}")


def _empty(table: Table, options: ReadOptions) -> Sheet:
    return sheet_of_frame(pl.DataFrame(), table.name)


def _whole(source: Source, table: Table, options: ReadOptions) -> Iterator[Sheet]:
    yield source.open(table, options)


def _folder_parts(folder: Path, table: Table, options: ReadOptions) -> Iterator[Sheet]:
    def placed(found: list | tuple) -> list:
        return [replace(one, file=f"{folder.name}/{one.file}") for one in found]

    for file in table_files(folder):
        try:
            for sheet in sheets_in_parts(file, table, options):
                sheet.file = f"{folder.name}/{sheet.file}"
                sheet.problems, sheet.warnings = placed(sheet.problems), placed(sheet.warnings)
                yield sheet
        except InputError as error:
            raise InputError(placed(error.problems)) from error
