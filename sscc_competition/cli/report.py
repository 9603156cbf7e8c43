"""`sscc report` and `sscc compare`: both read stored results, and solve nothing."""

from __future__ import annotations

from pathlib import Path

import click

_RESULTS = click.Path(exists=True, file_okay=False, path_type=Path)
_LANGUAGES = click.Choice(["es", "en"])


@click.command()
@click.argument("folder", metavar="DIR", type=_RESULTS)
@click.option("--lang", type=_LANGUAGES, default="es", show_default=True, help="Its language.")
@click.option("--compare", "old", metavar="OLD", type=_RESULTS, help="Add what moved since OLD.")
@click.option(
    "--monitoring",
    metavar="DIR",
    type=_RESULTS,
    help="Add a chapter from the results of sscc monitor.",
)
@click.option(
    "--author", metavar="DIR", type=_RESULTS, help="Take your text and Word template from DIR."
)
def report(
    folder: Path, lang: str, old: Path | None, monitoring: Path | None, author: Path | None
) -> None:
    """Rebuild the report, annex and figures from stored results."""
    from sscc_competition.cli.summary import print_advice
    from sscc_competition.report.build import build_report
    from sscc_competition.results.folder import claimed
    from sscc_competition.results.results import Results

    # First, so that a folder which holds no study is left as it is.
    Results.open(folder)
    with claimed(folder):
        earlier = Results.open(old) if old else None
        results = Results.open(folder)
        page = build_report(results, lang, earlier, monitoring=monitoring, author=author)
    print_advice(results)
    click.echo(f"Report: {page}, with report.pdf, report.docx and annex.xlsx beside it.")
    if (folder / "author").is_dir() and not author:
        click.echo(f"Your text is from {folder / 'author'}. To take a newer one, give --author.")


@click.command()
@click.argument("old", type=_RESULTS)
@click.argument("new", type=_RESULTS)
@click.option("--lang", type=_LANGUAGES, default="en", show_default=True, help="Its language.")
def compare(old: Path, new: Path, lang: str) -> None:
    """Show which verdicts and indices moved between two studies, and what changed beneath them."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    from sscc_competition.report import content
    from sscc_competition.report.sections import comparison
    from sscc_competition.report.view import View
    from sscc_competition.results.results import Results

    def text(cell: str | content.Cell) -> Text:
        if isinstance(cell, str):
            return Text(cell)
        lines = Text(cell.text, "bold" if cell.tone else "")
        return Text.assemble(lines, (f"\n{cell.detail}", "dim")) if cell.detail else lines

    console = Console(markup=False, emoji=False, highlight=False)
    for block in comparison.blocks(View(Results.open(new), lang), Results.open(old)):
        if isinstance(block, content.Paragraph | content.Notice):
            console.print(f"{block.lead}. {block.text}" if block.lead else block.text, end="\n\n")
        elif isinstance(block, content.Table):
            columns = (
                Column(Text(header), justify="right" if kind == "n" else "left", overflow="fold")
                for header, kind in zip(block.headers, block.layout, strict=True)
            )
            table = Table(*columns, title=block.caption, caption=block.note, box=box.SIMPLE_HEAD)
            for row in block.rows:
                table.add_row(*map(text, row))
            console.print(table)
