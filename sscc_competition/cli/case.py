"""`sscc init` writes the built-in case, and `sscc check` finds every problem in a case."""

from __future__ import annotations

import shutil
from pathlib import Path

import click

from sscc_competition.errors import InputError, Problem


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option("--excel", is_flag=True, help="Write the case as one workbook, case.xlsx.")
@click.option(
    "--monitoring", is_flag=True, help="Write auctions.xlsx instead, an example for sscc monitor."
)
def init(folder: Path, excel: bool, monitoring: bool) -> None:
    """Write the built-in case and its study, to run or to edit."""
    from sscc_competition.case.builtin import builtin_case_path
    from sscc_competition.disk import replacing_files
    from sscc_competition.report import author

    if monitoring:
        _write_auctions(folder)
        return
    source = builtin_case_path()
    target = folder / "case.xlsx" if excel else folder
    with replacing_files(folder) as staging:
        _refuse_to_mix(folder)
        if excel:
            from sscc_competition.case.load import load_case
            from sscc_competition.case.write import write_workbook

            write_workbook(load_case(source), staging / target.name)
        for file in [source / "study.toml"] if excel else source.iterdir():
            shutil.copyfile(file, staging / file.name)
        if not (folder / author.FOLDER).exists():
            author.write_example(staging / author.FOLDER)
    click.echo(f'Wrote the built-in case. Next: sscc study "{target}" --out results')


def _write_auctions(folder: Path) -> None:
    from sscc_competition.case.builtin import builtin_case_path
    from sscc_competition.disk import replacing_files

    target = folder / "auctions.xlsx"
    with replacing_files(folder) as staging:
        if target.exists():
            raise InputError([Problem(str(target), "already exists. Choose a new folder.")])
        shutil.copyfile(builtin_case_path().with_name(target.name), staging / target.name)
    click.echo(f'Wrote synthetic auctions. Next: sscc monitor "{target}" --out monitoring')


def _refuse_to_mix(folder: Path) -> None:
    """Refuse a folder that holds another case's files, so that the two never mix."""
    from sscc_competition.case.schema import TABLES

    stems = {"case", "study", *TABLES}
    taken = sorted(f.name for f in folder.glob("*.*") if f.stem.casefold() in stems)
    if taken:
        raise InputError([Problem(str(folder), f"already holds {taken[0]}. Choose a new folder.")])


@click.command()
@click.argument("path", metavar="CASE", type=click.Path(path_type=Path))
def check(path: Path) -> None:
    """Report every problem in a case and its study, without solving."""
    from sscc_competition.case.study_file import BASE, load_case_and_study
    from sscc_competition.report import author

    study = load_case_and_study(path)
    author.Author.read(author.beside(path))
    case, scenarios = study.cases[BASE], list(study.cases)
    facts = {**case.summary(), "Scenarios": ", ".join(scenarios)}
    width = max(map(len, facts))
    for label, text in facts.items():
        click.echo(f"{label:<{width}}  {text}")
    click.echo()
    for warning in case.warnings:
        click.echo(f"Warning: {warning}")
    click.echo("No errors found.")
