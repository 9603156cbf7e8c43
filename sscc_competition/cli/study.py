"""`sscc study`, `sscc screen` and `sscc dispatch`."""

from __future__ import annotations

import csv
import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import click

from sscc_competition.competition.stages import DISPATCH, SCREEN, STAGES

Names = tuple[str, ...]

# What a shell reports after Ctrl-C.
_INTERRUPTED = 130


def _split(context: click.Context, option: click.Parameter, lists: Names) -> Names:
    """Names are separated by commas. One that holds a comma goes in double quotes."""
    names = (name.strip() for row in csv.reader(lists, skipinitialspace=True) for name in row)
    return tuple(sorted(set(filter(None, names))))


def _names(flag: str, text: str) -> Callable[..., Any]:
    return click.option(flag, multiple=True, metavar="A,B", callback=_split, help=text)


@contextmanager
def _interruptible() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        click.echo("\nInterrupted. Finished runs are kept: the same command carries on.", err=True)
        raise click.exceptions.Exit(_INTERRUPTED) from None


class _Console(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        click.echo(record.getMessage(), err=True)


def _log_solver(context: click.Context, option: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        logger, handler = logging.getLogger("sscc_competition"), _Console()
        context.call_on_close(lambda: logger.removeHandler(handler))
        context.call_on_close(partial(logger.setLevel, logger.level))
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)


def _solving(command: Callable[..., None]) -> Callable[..., None]:
    options = (
        click.argument("case", type=click.Path(path_type=Path)),
        click.option(
            "--jobs", type=click.IntRange(min=1), metavar="N", help="Workers.  [default: all cores]"
        ),
        click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
        click.option(
            "--solver", default="highs", show_default=True, help="Any solver that linopy has."
        ),
        click.option(
            "--time-limit",
            type=click.FloatRange(min=0, min_open=True),
            default=math.inf,
            metavar="SECONDS",
            help="A run that takes longer fails.",
        ),
        click.option(
            "--verbose",
            is_flag=True,
            expose_value=False,
            callback=_log_solver,
            help="Log each run's strategy, iterations and seconds.",
        ),
    )
    for option in reversed(options):
        command = option(command)
    return command


@click.command()
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Where results go.")
@_names("--only", f"Stages: {', '.join(STAGES)}.")
@_names("--scenarios", "Only these scenarios.")
@_names("--products", "Only these products.")
@_names("--firms", "Only these firms.")
@_names("--periods", "Only these periods.")
@_solving
@click.option(
    "--lang",
    type=click.Choice(["es", "en"]),
    default="es",
    show_default=True,
    help="The report's language.",
)
@click.option("--dry-run", is_flag=True, help="List the runs, and solve nothing.")
@_interruptible()
def study(
    case: Path,
    out: Path | None,
    only: Names,
    scenarios: Names,
    products: Names,
    firms: Names,
    periods: Names,
    jobs: int | None,
    scheduler: str | None,
    solver: str,
    time_limit: float,
    lang: str,
    dry_run: bool,
) -> None:
    """Run the competition tests. The same command carries on after an interruption."""
    if out is None and not dry_run:
        raise click.UsageError("Missing option '--out'.")
    from sscc_competition import api
    from sscc_competition.cli import summary
    from sscc_competition.competition.scope import Scope
    from sscc_competition.solver.solver import SolverOptions

    loaded, scope = api.read_study(case), Scope(only or STAGES, scenarios, periods, products, firms)
    summary.print_warnings(loaded)
    if out is None or dry_run:
        scope.check(loaded)
        summary.print_plan(loaded, scope)
        return
    results = api.run_scope(
        loaded, scope, out, SolverOptions(solver, time_limit), lang, jobs, scheduler, source=case
    )
    summary.print_study(results, has_report="report" in scope.stages)
    summary.raise_failures(results)


@click.command()
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", required=True, help="Where results go."
)
@_names("--scenarios", "These scenarios.  [default: base]")
@_names("--periods", "Only these periods.")
@_solving
@click.option("--binary", is_flag=True, help="Whole commitments in place of relaxed ones.")
@click.option(
    "--gap",
    type=click.FloatRange(0, 1),
    default=0.001,
    show_default=True,
    help="Optimality gap with --binary.",
)
@_interruptible()
def dispatch(
    case: Path,
    out: Path,
    scenarios: Names,
    periods: Names,
    jobs: int | None,
    scheduler: str | None,
    solver: str,
    time_limit: float,
    binary: bool,
    gap: float,
) -> None:
    """Solve the base run of each period."""
    source = click.get_current_context().get_parameter_source("gap")
    if source is click.core.ParameterSource.COMMANDLINE and not binary:
        raise click.UsageError("--gap needs --binary.")
    from sscc_competition import api
    from sscc_competition.cli import summary
    from sscc_competition.competition.scope import Scope
    from sscc_competition.solver.solver import SolverOptions

    loaded = api.read_study(case, None if scenarios else "")
    summary.print_warnings(loaded)
    scope = Scope((DISPATCH,), scenarios, periods, gap=gap if binary else None)
    results = api.run_scope(
        loaded, scope, out, SolverOptions(solver, time_limit), jobs=jobs, scheduler=scheduler
    )
    summary.print_dispatch(results)
    summary.raise_failures(results)


@click.command()
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", required=True, help="Where results go."
)
@_names("--scenarios", "Only these scenarios.")
@_names("--products", "Only these products.")
@_solving
@_interruptible()
def screen(
    case: Path,
    out: Path,
    scenarios: Names,
    products: Names,
    jobs: int | None,
    scheduler: str | None,
    solver: str,
    time_limit: float,
) -> None:
    """Give the verdicts alone, from proven bounds on the rents. A study reuses the runs."""
    from sscc_competition import api
    from sscc_competition.cli import summary
    from sscc_competition.competition.scope import Scope
    from sscc_competition.solver.solver import SolverOptions

    def announce(scenario: str, market: str, verdict: str) -> None:
        click.echo(f"Proven: {scenario}, {market}: {verdict.replace('_', ' ')}.")

    loaded = api.read_study(case)
    summary.print_warnings(loaded)
    scope, options = (
        Scope((SCREEN,), scenarios, products=products),
        SolverOptions(solver, time_limit),
    )
    results = api.run_scope(
        loaded, scope, out, options, jobs=jobs, scheduler=scheduler, announce=announce
    )
    summary.print_screen(results)
    summary.raise_failures(results)
