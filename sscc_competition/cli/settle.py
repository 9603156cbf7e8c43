"""`sscc settle`: payments, real-time rules, mitigation and imbalance."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import polars as pl

    from sscc_competition.case.case import Case
    from sscc_competition.case.columns import Table
    from sscc_competition.settlement.inputs import Inputs

RECORD = "settlement.json"
_MOST_ROWS = 30
_SHARES = ("rate", "cut", "cap_share")
_CASE = click.Path(exists=True, path_type=Path)


class Amount(click.FloatRange):
    """A number within a range. Unlike click's own, it refuses NaN and infinity."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return number if math.isfinite(number) else self.fail(f"{value} is not a number.", param)


@dataclass(frozen=True)
class Source:
    """A folder or workbook of tables, and how to read what they leave ambiguous."""

    path: Path
    timezone: str | None
    options: dict[str, Any]

    def read(self, tables: Sequence[Table]) -> Inputs:
        from sscc_competition.case.tables import ReadOptions
        from sscc_competition.settlement.inputs import read_inputs

        options = ReadOptions(**self.options, remedy="add --{flag} {value}")
        inputs = read_inputs(self.path, tables, self.timezone, options)
        for warning in inputs.warnings:
            click.echo(f"Warning: {warning}", err=True)
        return inputs


def _timezone(ctx: click.Context, param: click.Parameter, name: str | None) -> str | None:
    from sscc_competition.case.names import timezone_fault

    if name is not None and (fault := timezone_fault(name)):
        raise click.BadParameter(fault)
    return name


def _output_folder(ctx: click.Context, param: click.Parameter, folder: Path) -> Path:
    from sscc_competition.disk import check_output_folder

    check_output_folder(folder, RECORD)
    return folder


out_option = click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    callback=_output_folder,
    help="Folder for the results. An earlier settlement there is replaced.",
)
_READING = (
    click.argument("tables", type=click.Path(exists=True, path_type=Path)),
    out_option,
    click.option("--timezone", callback=_timezone, help="Zone of the times, if clocks change."),
    click.option("--decimal", type=click.Choice([".", ","]), help="Decimal mark, if ambiguous."),
    click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="If ambiguous."),
    click.option("--first-hour", type=click.IntRange(0, 1), help="Hours count from 0 or from 1."),
    click.option(
        "--encoding",
        type=click.Choice(["windows-1252", "latin-1", "cp850", "mac-roman"]),
        help="Code page of files that are not Unicode.",
    ),
)


def reads_tables(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command TABLES, `--out` and the reading options. It receives `source` and `out`."""

    @functools.wraps(command)
    def with_source(tables: Path, timezone: str | None, **values: Any) -> None:
        names = ("decimal", "date_order", "first_hour", "encoding")
        if tables.resolve() == values["out"].resolve():
            raise click.UsageError("--out must not be the folder of the tables.")
        command(Source(tables, timezone, {name: values.pop(name) for name in names}), **values)

    for decorator in reversed(_READING):
        decorator(with_source)
    return with_source


def _write_results(
    out: Path,
    results: Mapping[str, pl.DataFrame],
    *shown: str,
    figures: Mapping[str, Callable[[Path], None]] | None = None,
) -> None:
    """Write the results in place of any earlier ones, and print the tables named in `shown`."""
    from sscc_competition.case.tables import write_csv
    from sscc_competition.disk import recorded_files

    writers: dict[str, Callable[[Path], None]] = {
        f"{name}.csv": functools.partial(write_csv, table) for name, table in results.items()
    } | dict(figures or {})
    context = click.get_current_context()
    record = {"command": context.info_name, "settings": context.params}
    with recorded_files(out, RECORD, record) as staging:
        for name, write in writers.items():
            write(staging / name)
    for name in shown:
        _show(f"{name}.csv", results[name])
    click.echo(f"Wrote {', '.join(writers)} in {out}")


def _show(title: str, table: pl.DataFrame) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    grid = Grid(title=title, title_justify="left", box=box.SIMPLE_HEAD, collapse_padding=True)
    for name, dtype in table.schema.items():
        grid.add_column(name.replace("_", "\n"), justify="right" if dtype.is_numeric() else "left")
    for row in table.head(_MOST_ROWS).rows():
        grid.add_row(*(Text(_cell(*cell)) for cell in zip(table.columns, row, strict=True)))
    if table.height > _MOST_ROWS:
        grid.caption = f"and {table.height - _MOST_ROWS:,} more rows"
    # Wider than any terminal: a line may wrap, but a figure is never cut short.
    Console(width=1000).print(grid)


def _cell(column: str, value: object) -> str:
    if isinstance(value, float):
        return format(value, ".2%" if column in _SHARES else "z,.2f")
    return "" if value is None else str(value)


@click.group()
def settle() -> None:
    """Payments, mitigation and imbalance.

    TABLES is a folder of CSV, xlsx or Parquet files, or one workbook with a sheet per table.
    """


@settle.command()
@reads_tables
@click.option("--hourly", is_flag=True, help="Also write the payment of every award.")
def payments(source: Source, out: Path, hourly: bool) -> None:
    """Chile: what reserves are paid, and how each auction went."""
    from sscc_competition.settlement.payments import TABLES, settle_payments

    results = settle_payments(source.read(TABLES), hourly)
    _write_results(out, results, "payments_by_product", "auctions_by_month")


@settle.command()
@reads_tables
def order(source: Source, out: Path) -> None:
    """Chile: the order in which awards are activated."""
    from sscc_competition.settlement.real_time import ORDER_TABLES, activation_order

    _write_results(out, activation_order(source.read(ORDER_TABLES)), "activation_order")


@settle.command()
@reads_tables
def replay(source: Source, out: Path) -> None:
    """Chile: replay imbalances and lost units against the awards."""
    from sscc_competition.settlement import real_time

    _write_results(out, real_time.replay(source.read(real_time.TABLES)), "events")


@settle.command()
@reads_tables
def instruct(source: Source, out: Path) -> None:
    """Chile: replace lost reserve by direct instruction, at least cost."""
    from sscc_competition.settlement import instruction

    results = instruction.instruct(source.read(instruction.TABLES))
    _write_results(out, results, "instructions", "replacements")


@settle.command()
@reads_tables
@click.option("--rule", type=click.Choice(["2024", "2023"]), default="2024", show_default=True)
@click.option(
    "--window",
    type=click.Choice(["day", "cycle"]),
    default="day",
    show_default=True,
    help="The calendar day, or hour 8 to hour 7.",
)
@click.option(
    "--prices", type=click.Choice(["real", "programmed"]), default="real", show_default=True
)
def battery(source: Source, out: Path, rule: str, window: str, prices: str) -> None:
    """Chile: a battery's opportunity cost."""
    from sscc_competition.settlement.battery import TABLES, battery_opportunity_cost

    results = battery_opportunity_cost(source.read(TABLES), rule, window, prices)
    _write_results(out, results, "battery_windows", "battery_by_month")


@settle.command()
@reads_tables
@click.option("--case", "case_path", type=_CASE, help="The system. Default: the built-in case.")
@click.option("--period", "periods", multiple=True, help="Only this period. May be repeated.")
@click.option(
    "--uniform-wear",
    type=Amount(min=0),
    default=2.0,
    show_default=True,
    help="The one wear for all units, per MW and hour.",
)
def hybrid(
    source: Source, out: Path, case_path: Path | None, periods: tuple[str, ...], uniform_wear: float
) -> None:
    """What solar with a battery earns, without and with reserves."""
    from sscc_competition.analyses.hybrid import TABLES, compare_hybrids
    from sscc_competition.case.builtin import builtin_case_path
    from sscc_competition.case.load import load_case

    inputs, case = source.read(TABLES), load_case(case_path or builtin_case_path())
    results = compare_hybrids(inputs, case, _periods(case, periods), uniform_wear)
    _write_results(out, results, "hybrid_income")


@settle.command()
@reads_tables
@click.option(
    "--rule",
    type=click.Choice(["regulated", "cheapest"]),
    required=True,
    help="Reprice to the regulated price, or to the cheapest offer that is not pivotal.",
)
def mitigate(source: Source, out: Path, rule: str) -> None:
    """Colombia: reprice the pivotal part of each firm's offers."""
    from sscc_competition.settlement import mitigation

    _write_results(
        out, mitigation.mitigate(source.read(mitigation.TABLES), rule), "mitigation_by_firm"
    )


@settle.command()
@reads_tables
def sessions(source: Source, out: Path) -> None:
    """Colombia: settle energy and reserve between sessions."""
    from sscc_competition.settlement.sessions import TABLES, settle_sessions

    _write_results(out, settle_sessions(source.read(TABLES)), "settlement_by_unit")


@settle.command("session-cases")
@click.argument("cases", metavar="CASE...", nargs=-1, required=True, type=_CASE)
@out_option
@click.option("--period", help="The period to solve, in cases that have several.")
def session_cases(cases: tuple[Path, ...], out: Path, period: str | None) -> None:
    """Colombia: dispatch and settle a case per session, earliest first."""
    from sscc_competition.analyses.session_dispatch import dispatch_sessions
    from sscc_competition.case.load import load_case
    from sscc_competition.settlement.inputs import read_inputs
    from sscc_competition.settlement.sessions import TABLES, settle_sessions

    chosen = []
    for case in map(load_case, cases):
        names = _periods(case, (period,) if period else ())
        if len(names) > 1:
            raise click.UsageError(
                f"Choose a --period of {case.settings.name}: {', '.join(names)}."
            )
        chosen.append((case, names[0]))
    if len({(case.settings.timezone, case.settings.currency) for case, _ in chosen}) > 1:
        raise click.UsageError("The cases must have the same timezone and currency.")
    tables = dispatch_sessions(chosen)
    results = settle_sessions(read_inputs(tables, TABLES, chosen[0][0].settings.timezone))
    _write_results(out, tables | results, "settlement_by_unit")


@settle.command()
@reads_tables
@click.option(
    "--costs",
    type=click.Choice(["given", "ratios", "margin"]),
    help="Where unit costs come from. Without it, only rates are computed.",
)
@click.option("--margin", type=Amount(min=0), help="Long cost over mean price.  [default: 0.23]")
@click.option(
    "--cut",
    "cuts",
    type=Amount(0, 1),
    multiple=True,
    help="A target cut in imbalance. May be repeated.  [default: 0.25, 0.5, 0.75]",
)
@click.option("--lang", type=click.Choice(["es", "en"]), default="en", help="Of the figure.")
def imbalance(
    source: Source,
    out: Path,
    costs: str | None,
    margin: float | None,
    cuts: tuple[float, ...],
    lang: str,
) -> None:
    """How far wind and solar stray from schedule, and the cost."""
    from sscc_competition.settlement.imbalance import CUTS, LONG_MARGIN, TABLES, settle_imbalance

    if margin is not None and costs != "margin":
        raise click.UsageError("--margin needs --costs margin.")
    if cuts and costs is None:
        raise click.UsageError("--cut needs --costs.")
    margin = LONG_MARGIN if margin is None else margin
    results = settle_imbalance(source.read(TABLES), costs, margin, cuts or CUTS)
    draw = partial(_draw_imbalance, results["imbalance_by_month"], lang)
    shown = [name for name in results if name != "imbalance_hourly"]
    _write_results(out, results, *shown, figures={"imbalance.png": draw})


def _draw_imbalance(months: pl.DataFrame, lang: str, path: Path) -> None:
    from matplotlib.figure import Figure

    from sscc_competition.report import style
    from sscc_competition.report.imbalance_figure import imbalance_rates

    with style.styled():
        figure = Figure(figsize=(style.WIDTH, 3.2), layout="constrained")
        imbalance_rates(months, figure.add_subplot(), lang)
    style.save(figure, path)


def _periods(case: Case, chosen: tuple[str, ...]) -> list[str]:
    names = [period.name for period in case.settings.periods]
    for name in chosen:
        if name not in names:
            message = f'{case.settings.name} has no period "{name}". It has {", ".join(names)}.'
            raise click.BadParameter(message, param_hint="--period")
    return [name for name in names if name in chosen or not chosen]
