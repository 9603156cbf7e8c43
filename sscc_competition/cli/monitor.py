"""`sscc monitor` and `sscc import aemo`: observed offers and awards."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

_FOLDER = click.Path(file_okay=False, path_type=Path)
_SHOWN = {
    "rsi3_below_1": ("RSI-3 < 1", ".1%"),
    "price_close_share": ("price close", ".1%"),
    "rppmt": ("RPPMT", ",.2f"),
    "markup": ("markup", "z.1%"),
    "flagged_intervals": ("flagged", ","),
    "intervals": ("intervals", ","),
}


@click.command()
@click.argument("tables", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=_FOLDER,
    help="Folder for the results. Earlier monitoring results there are replaced.",
)
@click.option(
    "--lang",
    type=click.Choice(["es", "en"]),
    default="es",
    show_default=True,
    help="The language of report.* and annex.xlsx. The other's report is written beside them.",
)
def monitor(tables: Path, out: Path, lang: str) -> None:
    """Examine observed offers and awards, in a folder or a workbook.

    `sscc init DIR --monitoring` writes an example to copy.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    from sscc_competition import api

    results = api.monitor(tables, out, lang=lang)
    for warning in results.record["warnings"]:
        click.echo(f"Warning: {warning}", err=True)
    columns = (Column(header, justify="right") for header, _ in _SHOWN.values())
    supply = "deliverable" if results.basis == "available" else "offered"
    table = Table("product", *columns, title=f"On {supply} supply", box=box.SIMPLE_HEAD)
    summary = results["monitoring_summary"].filter(period="all", basis=results.basis)
    for row in summary.sort("zone", "product").to_dicts():
        figures = ("" if row[n] is None else format(row[n], f) for n, (_, f) in _SHOWN.items())
        table.add_row(Text(" ".join(filter(None, (row["product"], row["zone"])))), *figures)
    # Wider than any terminal: a line may wrap, but a figure is never cut short.
    Console(width=1000, highlight=False).print(table)
    if summary["own_reference_share"].sum():
        click.echo("Where no reference cost was given, a unit's own offers stand in for it.")
    if mwh := sum(summary.filter(summary["zone"].is_null())["no_reference_mwh"]):
        click.echo(f"{mwh:,.1f} MWh cleared had no reference of any kind, and can show no markup.")
    click.echo("A flag is a reason to look, never a finding.")
    click.echo(f"Report: {out / 'report.html'}, with annex.xlsx and monitoring.csv beside it.")


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--owners",
    required=True,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A table of DUID, Region and firm, with START_DATE and END_DATE if owners change.",
)
@click.option(
    "--out", required=True, metavar="TABLES", type=_FOLDER, help="A new or empty folder for them."
)
@click.option("--by-region", is_flag=True, help="Make each region a zone, and not the mainland.")
@click.option("--price-cap", metavar="AUD", type=float, help="The market price cap of those dates.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read 1/7/2030.")
def aemo(folder: Path, owners: Path, out: Path, **options: Any) -> None:
    """Read the Australian operator's offers, as tables for sscc monitor."""
    from sscc_competition.importers.aemo import import_aemo
    from sscc_competition.importers.result import NOTES_FILE

    for warning in import_aemo(folder, owners, out, **options):
        click.echo(f"Warning: {warning}", err=True)
    click.echo(f"Wrote {out}. Read {out / NOTES_FILE} for every assumption.")
    click.echo(f'Next: sscc monitor "{out}" --out monitoring')
