"""What the solving commands print."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import click
import polars as pl
from rich import box
from rich.console import Console
from rich.table import Column, Table

from sscc_competition.case.study_file import BASE, Study
from sscc_competition.competition.assessment import list_plans
from sscc_competition.competition.scope import Scope
from sscc_competition.errors import SolveError
from sscc_competition.results.results import Results

_MOST_FAILURES = 10
_PHYSICAL_WARNINGS = {
    "simultaneous_mwh": "storage charges and discharges {mwh} at once.",
    "both_ways_mwh": "{mwh} flow both ways at once, or round a loop, on links {links}. "
    "What they lose or gain that way is not real, and can pass for reserve.",
    "unsettled_losses_mwh": "the flows did not settle where line losses were linearised. "
    "The model misses {mwh} of losses in those hours.",
}
_BLANKS = {"zero_product_cost": "no cost", "failed_run": "failed"}


def print_warnings(study: Study) -> None:
    for warning in study.cases[BASE].warnings:
        click.echo(f"Warning: {warning}", err=True)


def print_plan(study: Study, scope: Scope) -> None:
    plans = list_plans(study, scope)
    lines = [
        f"{plan.scenario}, {plan.period.name}: {run}" for plan in plans for run in plan.preview()
    ]
    total = f"At most {len(lines)} runs."
    click.echo("\n".join([*lines, f"{total} A firm with no award in the base run needs none."]))


def print_dispatch(results: Results) -> None:
    columns = ("system_cost", "shed_mwh", "shortage_mwh", "over_generation_mwh")
    rows = [
        (a, b, *(f"{n:,.2f}" for n in figures))
        for a, b, *figures in results["costs"].select("scenario", "period", *columns).rows()
    ]
    _print_table(
        ("Scenario", "Period"), ("System cost", "Shed MWh", "Short MW·h", "Excess MWh"), (), rows
    )
    _print_ending(results)


def print_study(results: Results, has_report: bool) -> None:
    indices = results["indices"].filter(period="all").select("scenario", "product", "rpt", "rppmt")
    verdicts = (
        results["verdicts"]
        .drop("rppmt")
        .join(indices, on=["scenario", "product"], how="left", maintain_order="left")
    )
    rows, scenario = [], None
    for row in verdicts.to_dicts():
        marks, blank = (
            "*" * bool(row["penalty_driven"]) + "†" * bool(row["partial"]),
            _BLANKS.get(row["note"], ""),
        )
        rpt, rppmt = (
            blank if row[name] is None else f"{row[name]:.2f}{marks}" for name in ("rpt", "rppmt")
        )
        hours = _percent(row["rsi3_hours_share"])
        verdict = (row["verdict"] or "no verdict").replace("_", " ")
        rows.append(
            (
                "" if row["scenario"] == scenario else row["scenario"],
                row["product"],
                hours,
                rpt,
                rppmt,
                "" if row["net_rppmt"] is None else f"{row['net_rppmt']:.2f}",
                _percent(row["indispensable_hours_share"]),
                verdict + " ‡" * (row["robust"] is False),
            )
        )
        scenario = row["scenario"]
    figures = "RSI-3 < 1", "RPT", "RPPMT", "Net RPPMT", "Indisp."
    _print_table(("Scenario", "Product"), figures, ("Competition",), rows)
    if verdicts["indispensable_hours_share"].count():
        click.echo("Indisp. is the share of hours in which the system cannot do without one firm.")
    if verdicts["penalty_driven"].any():
        click.echo("* Includes a penalty price: a firm is indispensable, or the base run is short.")
    if verdicts["partial"].any():
        click.echo("† Partial: only some firms or periods were studied.")
    for row in verdicts.to_dicts():
        place = f"{row['scenario']}, {row['product']}"
        if row["turned_by"]:
            click.echo(f"‡ Not robust: {place} turns under {row['turned_by'].replace(' |', ',')}.")
        if row["zones_ruled_out"]:
            click.echo(f"Zones ruled out in {place}: {row['zones_ruled_out'].replace(' |', ',')}.")
    _print_blocks(results)
    if results["conduct_summary"]["extra_shortage_mwh"].fill_null(0).sum():
        click.echo("Warning: some clearings with bids are short. See extra_shortage_mwh.", err=True)
    _print_ending(results)
    if has_report:
        print_advice(results)
        click.echo(
            f"Report: {results.folder / 'report.html'}, "
            "with report.pdf, report.docx and annex.xlsx beside it."
        )


def print_advice(results: Results) -> None:
    """Tell the analyst what would make the report fit to sign."""
    from sscc_competition.report.sections import assumptions, weeks
    from sscc_competition.report.view import View

    view = View(results, "en")
    advice = assumptions.advice(view)
    if weeks.coverage_warning(view):
        advice.append("To choose a mechanism for a year, study a whole week in each quarter.")
    if firms := assumptions.unverified(view):
        advice.append(f"Confirm who owns the plants of {', '.join(firms)}. See annex.xlsx.")
    for line in advice:
        click.echo(f"Before signing: {line}")


def print_screen(results: Results) -> None:
    for row in results["verdicts"].to_dicts():
        verdict = (row["verdict"] or "no verdict").replace("_", " ")
        click.echo(f"\n{row['scenario']}, {row['product']}: {verdict}. {row['reason']}")
    click.echo()
    _print_blocks(results)
    _print_ending(results)


def raise_failures(results: Results) -> None:
    lines = [
        f'Scenario "{s}", period "{p}", {run}: {why}'
        for s, p, run, why in results["failures"].rows()
    ]
    if len(lines) > _MOST_FAILURES:
        lines[_MOST_FAILURES:] = [f"{len(lines) - _MOST_FAILURES} more are in failures.csv."]
    if lines:
        raise SolveError("\n".join(lines))


def _print_blocks(results: Results) -> None:
    """Print a line for each product, with the blocks in which competition is ruled out."""
    blocks, rows = results["block_verdicts"], []
    for row in results["verdicts"].to_dicts() if blocks.height else ():
        own = blocks.filter(scenario=row["scenario"], product=row["product"]).sort("clock_hours")
        named = own.with_columns(
            name=pl.col("clock_hours")
            + pl.when(~pl.col("robust")).then(pl.lit("‡")).otherwise(pl.lit(""))
        )
        cells = [
            " ".join(named.filter(pl.col("verdict").eq_missing(verdict))["name"])
            for verdict in ("ruled_out", "not_ruled_out", None)
        ]
        advice = (row["recommendation"] or "").replace("_", " ")
        rows.append((row["scenario"], row["product"], *cells, advice))
    headers = "Hours ruled out", "Not ruled out", "No verdict", "Recommended"
    _print_table(("Scenario", "Product"), (), headers, rows)
    if False in blocks["robust"].to_list():
        click.echo("‡ Not robust: block_verdicts.csv names the variations that turn it.")


def _percent(share: float | None) -> str:
    return "" if share is None else f"{share:.1%}"


def _print_ending(results: Results) -> None:
    for column, warning in _PHYSICAL_WARNINGS.items():
        # Any less would be printed as 0.00.
        for row in results["costs"].filter(pl.col(column) >= 0.005).to_dicts():
            said = warning.format(mwh=f"{row[column]:,.2f} MWh", links=row["both_ways_links"])
            click.echo(f"Warning: in {row['scenario']}, {row['period']}, {said}", err=True)
    for row in results["costs"].drop_nulls("lookahead_limits").to_dicts():
        click.echo(
            f"Warning: in {row['scenario']}, {row['period']}, the base run pays a penalty that "
            f"earlier steps may have caused, through {row['lookahead_limits']}. "
            "Try a longer lookahead_hours under [horizon].",
            err=True,
        )
    runs = ", ".join(
        f"{count} {state}" for state, count in results.provenance["runs"].items() if count
    )
    click.echo(f"{f'Runs: {runs}. ' if runs else ''}Results: {results.folder}")


def _print_table(
    before: Sequence[str],
    figures: Sequence[str],
    after: Sequence[str],
    rows: Iterable[Sequence[str]],
) -> None:
    columns = (
        Column(name, justify="right" if name in figures else "left", overflow="fold")
        for name in (*before, *figures, *after)
    )
    table = Table(*columns, box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
    for row in rows:
        table.add_row(*row)
    if table.row_count:
        Console(markup=False, emoji=False, highlight=False).print(table)
