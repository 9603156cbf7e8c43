"""The `sscc` command. Commands import their packages when called, so that `--help` is instant."""

from __future__ import annotations

import io
import sys
from typing import Any

import click

from sscc_competition.cli.case import check, init
from sscc_competition.cli.export import export
from sscc_competition.cli.importing import cen, pypsa
from sscc_competition.cli.monitor import aemo, monitor
from sscc_competition.cli.report import compare, report
from sscc_competition.cli.settle import settle
from sscc_competition.cli.study import dispatch, screen, study
from sscc_competition.cli.verify import verify
from sscc_competition.errors import InputError, SolveError


class _ExitStatusGroup(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        # Windows writes a pipe or a file in a code page, which lacks most characters.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(str(error), err=True)
            ctx.exit(2)
        except SolveError as error:
            click.echo(str(error), err=True)
            ctx.exit(1)
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(130)


@click.group(cls=_ExitStatusGroup)
@click.version_option(package_name="sscc-competition")
def main() -> None:
    """Can this reserve service be auctioned, or do a few firms control it?"""


@main.group("import")
def import_group() -> None:
    """Write a case, or tables to monitor, from another tool's files."""


main.add_command(init)
main.add_command(check)
main.add_command(dispatch)
main.add_command(study)
main.add_command(screen)
main.add_command(report)
main.add_command(compare)
main.add_command(monitor)
main.add_command(settle)
main.add_command(verify)
main.add_command(export)
import_group.add_command(aemo)
import_group.add_command(cen)
import_group.add_command(pypsa)
