"""`annex.xlsx`: the case's suppliers and requirements, and the result tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import Path
from typing import Any

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from sscc_competition.case.columns import Column, Table
from sscc_competition.case.schema import TABLES
from sscc_competition.report import editions, findings, style
from sscc_competition.report.editions import reasons
from sscc_competition.report.sections import assumptions, provenance, robustness, safeguards, weeks
from sscc_competition.report.view import Localised, Row, View
from sscc_competition.results.language import spaced
from sscc_competition.results.reasons import SEPARATOR, listed
from sscc_competition.results.results import Results
from sscc_competition.results.tables import RESULT_TABLES

# A larger table is narrowed, or else left to its CSV: writing it would take most of the time.
MOST_CELLS = 300_000
_FIRST = (
    "verdicts",
    "block_verdicts",
    "zonal_verdicts",
    "robustness",
    "indices",
    "rents",
    "concentration_summary",
    "firm_scores",
)
_WORDED = (
    *("verdicts", "zonal_verdicts", "bounds", "robustness", "thresholds"),
    *("block_verdicts", "block_robustness"),
)
_FORMATS = {"share": "0.0%", "$": "#,##0.00", "": "#,##0.000"}
_SUPPLIERS = ("unit", "firm", "group", "technology", "bus", "p_max_mw", "p_min_mw", "variable_cost")
_MOST = Column("most_hourly_mw", "number", "", unit="MW")
_SOURCES = ("owner_known", "owner_source", "verified", "group_source")


@dataclass(frozen=True)
class Sheet:
    """A sheet of the workbook. It holds `rows` of `total` rows, and `coverage` says so in words."""

    name: str
    table: Table
    rows: pl.DataFrame
    total: int
    coverage: str


def write_annex(results: Results, lang: str, path: Path) -> None:
    view = View(results, lang)
    sheets = [sheet for sheet in (*_case_sheets(view), *_result_sheets(view)) if sheet.total]
    with workbook(path) as book:
        write_sheets(book, view, sheets, _notes(view))
        record = [*provenance.settings(view), ("SHA-256", view.t("provenance.inputs_note"))]
        record += provenance.fingerprints(view)
        headers = [view.t("provenance.setting"), view.t("columns.value")]
        page = _new_sheet(book, view.t("annex.provenance"), headers, [45, 110])
        for row, texts in enumerate(record, start=1):
            for column, text in enumerate(texts):
                page.write_string(row, column, text)


@contextmanager
def workbook(path: Path) -> Iterator[Workbook]:
    """Yield a workbook that is built in memory, so that only the disk of `path` can be full."""
    content = BytesIO()
    with Workbook(content, {"nan_inf_to_errors": True, "in_memory": True}) as book:
        yield book
    path.write_bytes(content.getvalue())


def write_sheets(book: Workbook, view: Localised, sheets: list[Sheet], notes: list[str]) -> None:
    """Write a list of the sheets with `notes` under it, then each sheet that has rows."""
    _write_index(book, view, sheets, notes)
    for sheet in sheets:
        if sheet.rows.height:
            _write_table(book, view, sheet)


def _case_sheets(view: View) -> Iterator[Sheet]:
    """Yield the case's tables in every scenario, so that a sheet shows what a scenario changed."""
    cases = {name: view.results.case(name) for name in view.results.scenarios}
    tables = ("units", "capabilities", "capabilities_hourly", "requirements", "requirements_hourly")
    for table in tables:
        parts = []
        for scenario, case in cases.items():
            rows = case[table]
            if "unit" in rows.columns:
                groups = case.unit_groups().rename({"firm": "group"})
                rows = rows.join(groups, on="unit", maintain_order="left")
            if table == "units":
                links = case["firms"].select("firm", "verified", "group_source")
                rows = rows.join(links, on="firm", how="left", maintain_order="left")
                rows = rows.select(*_SUPPLIERS, *_SOURCES)
            if table == "capabilities" and case["capabilities_hourly"].height:
                most = pl.max_horizontal("spinning_mw", "offline_mw").max().alias(_MOST.name)
                hourly = case["capabilities_hourly"].group_by("unit", "product").agg(most)
                rows = rows.join(hourly, ["unit", "product"], "left", maintain_order="left")
                rows = rows.insert_column(
                    rows.get_column_index("offline_mw") + 1, rows.drop_in_place(_MOST.name)
                )
            parts.append(rows.select(pl.lit(scenario).alias("scenario"), pl.all()))
        name = "suppliers" if table == "units" else table
        yield _fitted(view, name, _declared(TABLES[table]), pl.concat(parts, how="diagonal"))


def _declared(table: Table) -> Table:
    return replace(table, columns=(*table.columns, _MOST, Column("verified", "boolean", "")))


def _hourly_rsi3(view: View) -> Sheet:
    """Give RSI-3 with a column for each market, which is small enough to hold a year."""
    rows, table = view.results["concentration"], RESULT_TABLES["concentration"]
    label = pl.concat_str(pl.lit("RSI-3"), "product", "zone", separator=" · ", ignore_nulls=True)
    wide = rows.with_columns(label=label).pivot(
        "label", index=["scenario", "time"], values="rsi3", aggregate_function="min"
    )
    indices = (Column(name, "number", "") for name in wide.columns[2:])
    return _fitted(view, "hourly_rsi3", replace(table, columns=(*table.columns, *indices)), wide)


def _result_sheets(view: View) -> Iterator[Sheet]:
    hourly = [name for name, table in RESULT_TABLES.items() if "time" in table.key]
    others = [name for name in RESULT_TABLES if name not in hourly]
    for name in dict.fromkeys([*_FIRST, *others, *hourly]):
        if name == hourly[0]:
            yield _hourly_rsi3(view)
        rows = view.results[name]
        if rows.height:
            rows = rows.select(view.results.stored_columns(name))
        if name in _WORDED and rows.height:
            whole = view.results[name].partition_by("scenario", as_dict=True)
            worded = [row for (one,), own in whole.items() for row in _worded(view.other(one), own)]
            rows = pl.DataFrame(worded, rows.schema)
        yield _fitted(view, name, RESULT_TABLES[name], rows)


def _worded(view: View, rows: pl.DataFrame) -> Iterator[Row]:
    """Yield one scenario's rows, with reasons and names worded in the report's language."""
    t, titles = view.t, robustness.variation_titles(view)
    has_a_week = weeks.has_a_week(view)
    for row in view.translated(rows).to_dicts():
        words = {
            "verdict": row.get("verdict") or "open",
            "reason": reasons(view, row) if "reason" in row else None,
            "safeguard": safeguards.advice(view, row.get("safeguard_hours")),
            "variation": titles.get(row.get("variation", "")),
            "turned_by": SEPARATOR.join(titles.get(n, n) for n in listed(row.get("turned_by"))),
            "ruled_out_by": SEPARATOR.join(
                t(f"figures.{n}") for n in listed(row.get("ruled_out_by"))
            ),
            "threshold": t(f"robustness.of_{row['threshold']}") if "threshold" in row else None,
        }
        if "rent_per_year" in row and not has_a_week:
            words["rent_per_year"] = None
        yield row | {name: text or None for name, text in words.items() if name in row}


def _fitted(view: View, name: str, table: Table, rows: pl.DataFrame) -> Sheet:
    """Make a sheet, narrowed step by step while it is too large to open quickly."""
    steps = [("main_only", pl.col("scenario") == view.scenario)]
    if name == "conduct":
        awarded = (pl.col("award_mwh") > 0).any().over("scenario", "product", "firm")
        steps.insert(0, ("awarded_only", awarded | pl.col("mover")))
    kept, cuts = rows, list[str]()
    for cut, keep in steps:
        if kept.height * kept.width > MOST_CELLS and not kept.select(keep).to_series().all():
            kept, cuts = kept.filter(keep), [*cuts, cut]
    if kept.height * kept.width > MOST_CELLS:
        kept, cuts = kept.clear(), ["too_large"]
    rest = "rest_in_results" if table.name in RESULT_TABLES else "rest_in_case"
    keys = [*cuts, rest] if cuts else ["whole"]
    keys += ["by_hour"] * (_MOST.name in rows.columns)
    words = (view.t(f"annex.{key}", scenario=view.title, table=table.name) for key in keys)
    return Sheet(name, table, kept, rows.height, spaced(*words))


def _new_sheet(book: Workbook, name: str, headers: list[str], widths: list[int]) -> Worksheet:
    look = {"bold": True, "font_color": "white", "bg_color": style.ACCENT}
    heading = book.add_format({**look, "text_wrap": True, "valign": "vcenter"})
    page = book.add_worksheet(name)
    page.freeze_panes(1, 0)
    page.set_row(0, 48 if max(map(len, headers)) > 18 else 22)
    for column, (header, width) in enumerate(zip(headers, widths, strict=True)):
        page.set_column(column, column, width)
        page.write_string(0, column, header, heading)
    return page


def _write_index(book: Workbook, view: Localised, sheets: list[Sheet], notes: list[str]) -> None:
    t = view.t
    headers = [t(f"annex.{name}") for name in ("sheet", "rows", "all_rows", "coverage")]
    page = _new_sheet(book, t("annex.index"), headers, [30, 15, 15, 120])
    count = book.add_format({"num_format": "#,##0"})
    for row, sheet in enumerate(sheets, start=1):
        name, kept = t.term("annex", sheet.name), sheet.rows.height
        if kept:
            page.write_url(row, 0, f"internal:'{name}'!A1", string=name)
        else:
            page.write_string(row, 0, name)
        page.write_row(row, 1, (kept, sheet.total), count)
        page.write_string(row, 3, sheet.coverage)
    for row, note in enumerate(notes, start=len(sheets) + 2):
        page.write_string(row, 0, note)


def _notes(view: View) -> list[str]:
    t, settings = view.t, view.case.settings
    notes = [t("terms.subject", name=settings.name), t("annex.reading")]
    notes.append(view.say("summary.rule", **findings.thresholds(view)))
    notes += filter(None, [editions.caution(view, "notice")])
    notes += [t("annex.bounds_reading")] * editions.rule(view.results).is_net
    notes += [f"{t('terms.synthetic')}. {t('summary.synthetic')}"] * settings.synthetic
    notes += assumptions.notes(view)
    notes += [
        t("annex.scenario", name=name, title=view.other(name).title)
        for name in view.results.scenarios
    ]
    return notes


def _write_table(book: Workbook, view: Localised, sheet: Sheet) -> None:
    declared = {column.name: column for column in sheet.table.columns}
    rows = view.translated(_with_utc_offset(sheet.rows))
    columns = [declared.get(name, Column(name, "text", "")) for name in rows.columns]
    rows = rows.select(_readable(view, column) for column in columns)
    widths = [
        min(60, max(14, 2 + max(rows[column.name].str.len_chars().fill_null(0))))
        if column.kind == "text"
        else 17
        for column in columns
    ]
    headers = [_header(view, column) for column in columns]
    page = _new_sheet(book, view.t.term("annex", sheet.name), headers, widths)
    page.autofilter(0, 0, rows.height, rows.width - 1)
    # Typed writers: the general one would take a name such as "=1+1" for a formula.
    writers: dict[str, tuple[Callable[..., Any], str]] = {
        "text": (page.write_string, "@"),
        "boolean": (page.write_boolean, "General"),
        "integer": (page.write_number, "#,##0"),
        "time": (page.write_number, "yyyy-mm-dd hh:mm"),
    }
    cells = []
    for column in columns:
        number = page.write_number, _FORMATS.get(column.unit, "#,##0.00")
        write, pattern = writers.get(column.kind, number)
        cells.append((write, book.add_format({"num_format": pattern})))
    for row, values in enumerate(rows.iter_rows(), start=1):
        for position, value in enumerate(values):
            if value is not None:
                write, look = cells[position]
                write(row, position, value, look)


def _with_utc_offset(rows: pl.DataFrame) -> pl.DataFrame:
    """Add each time's offset from UTC, if the clock repeats an hour. Excel has no time zones."""
    if "time" not in rows.columns:
        return rows
    times = rows["time"].unique()
    if times.dt.replace_time_zone(None).is_unique().all():
        return rows
    offset = pl.col("time").dt.strftime("UTC%:z").alias("utc_offset")
    return rows.clone().insert_column(rows.get_column_index("time") + 1, offset)


def _header(view: Localised, column: Column) -> str:
    unit = column.unit.replace("share", "%").replace("$", view.currency)
    return view.t.term("columns", column.name) + (f" ({unit})" if unit else "")


def _readable(view: Localised, column: Column) -> pl.Expr:
    values = pl.col(column.name)
    if column.kind == "time":
        return (values.dt.replace_time_zone(None) - pl.datetime(1899, 12, 30)) / pl.duration(days=1)
    if column.choices:
        topic = "columns" if column.name == "measure" else "values"
        return values.replace(
            {name: view.t.term(topic, name) for name in (*column.choices, "open")}
        )
    return values
