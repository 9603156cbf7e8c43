"""`sscc import`: write a case from another tool's files."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from sscc_competition.importers.result import Imported

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_out = click.option(
    "--out",
    metavar="CASE",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="A new or empty folder for the case.",
)
_owners = click.option("--owners", type=_FILE, help="A table of unit, firm, group and source.")


def _costs(ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]) -> dict[str, float]:
    try:
        return {name.strip(): float(cost) for name, cost in (pair.split("=") for pair in pairs)}
    except ValueError:
        examples = {"wear": "thermal=8.5", "shortage_prices": "CSF+=2000"}
        example = examples.get(str(param.name), "CPF+=0.3")
        raise click.BadParameter(f"write it as {param.metavar}, such as {example}.") from None


@click.command()
@click.argument("bundles", metavar="BUNDLE...", nargs=-1, required=True, type=_FILE)
@_out
@click.option("--hours", type=click.IntRange(min=1), help="Keep only each bundle's first hours.")
@click.option(
    "--days",
    type=click.IntRange(min=1),
    help="Study only each bundle's first days, and look ahead into the rest.",
)
@click.option("--whole", is_flag=True, help="Solve each period whole, not a day at a time.")
@_owners
@click.option(
    "--plp",
    metavar="DIR",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The folder of the operator's long-term plan. Test 1 then covers its first year, "
    "and the scenario forward has its fleet.",
)
@click.option(
    "--year",
    type=int,
    metavar="YEAR",
    help="The calendar year to take from the plan. The study is then about forward.",
)
@click.option(
    "--battery-share",
    "battery_shares",
    metavar="PRODUCT=SHARE",
    multiple=True,
    callback=_costs,
    help="Share of its MW that a new or potential battery can give.  "
    "[default: that of the batteries which supply]",
)
@click.option("--certified", type=_FILE, help="A table of unit, product and certified_mw.")
@click.option(
    "--infeed",
    metavar="MW",
    type=float,
    default=330.0,
    show_default=True,
    help="The largest infeed at which Test 1 takes the formulas for CPF+.",
)
@click.option(
    "--inertia",
    metavar="GWS",
    type=float,
    default=55.0,
    show_default=True,
    help="The inertia, in GW·s, at which Test 1 takes the 10-second requirement.",
)
@click.option(
    "--wear",
    metavar="TECHNOLOGY=COST",
    multiple=True,
    callback=_costs,
    help="Direct cost of reserve, in USD per MW and hour.  [default: thermal=10, others 2]",
)
@click.option(
    "--shortage-price",
    "shortage_prices",
    metavar="PRODUCT=PRICE",
    multiple=True,
    callback=_costs,
    help="Price of a product's shortage, in USD per MW and hour.  [default: 10000]",
)
@click.option(
    "--hold-minimums",
    is_flag=True,
    help="Keep minimum output and start costs after the day on which the files drop them.",
)
@click.option(
    "--light",
    is_flag=True,
    help="Leave out the operator's constraints, losses and operating limits, for speed.",
)
def cen(
    bundles: tuple[Path, ...],
    out: Path,
    hours: int | None,
    days: int | None,
    whole: bool,
    owners: Path | None,
    plp: Path | None,
    year: int | None,
    battery_shares: dict[str, float],
    certified: Path | None,
    infeed: float,
    inertia: float,
    wear: dict[str, float],
    shortage_prices: dict[str, float],
    hold_minimums: bool,
    light: bool,
) -> None:
    """Read the Chilean operator's weekly zips, one period each."""
    from sscc_competition.importers.cen import import_cen

    imported = import_cen(
        bundles,
        hours,
        owners_file=owners,
        infeed_mw=infeed,
        inertia_gws=inertia,
        wear=wear,
        shortage_prices=shortage_prices,
        light=light,
        hold_minimums=hold_minimums,
        plp=plp,
        days=days,
        whole=whole,
        year=year,
        battery_shares=battery_shares,
        certified=certified,
    )
    _write(imported, out)


@click.command()
@click.argument("network", type=click.Path(exists=True, path_type=Path))
@_out
@_owners
@click.option(
    "--owner-column",
    metavar="NAME",
    help="The column of the network's units that names their firm.  [default: owner]",
)
@click.option(
    "--drop-unsupported",
    is_flag=True,
    help="Leave out what a case cannot hold, and list it in the notes, instead of refusing it.",
)
def pypsa(
    network: Path, out: Path, owners: Path | None, owner_column: str | None, drop_unsupported: bool
) -> None:
    """Read a PyPSA network, and write a reserve template beside it."""
    from sscc_competition.importers.pypsa import import_pypsa

    imported = import_pypsa(
        network, owners_file=owners, owner_column=owner_column, drop_unsupported=drop_unsupported
    )
    _write(imported, out)


def _write(imported: Imported, out: Path) -> None:
    from sscc_competition.importers.result import NOTES_FILE

    imported.write(out)
    case = imported.case
    click.echo(f"Wrote {out}: {case['units'].height:,} units, {case['lines'].height:,} lines.")
    demand = case["demand"]
    for period in case.settings.periods:
        hourly = demand.join(period.times().to_frame(), on="time").drop("time").sum_horizontal()
        energy = f"demand {hourly.sum():,.0f} MWh, peak {hourly.max():,.0f} MW"  # type: ignore[str-bytes-safe]
        ahead = f", and {period.lookahead_hours} more to look into" * bool(period.lookahead_hours)
        click.echo(f"  {period.name}: {period.hours} hours{ahead}, {energy}")
    if year := case.settings.year:
        click.echo(f"  Test 1: {year.hours:,} hours from {year.start:%Y-%m-%d}")
    for note in case.settings.notes:
        if note.topic != "assumption":
            click.echo(note.en)
    click.echo(f"Read {out / NOTES_FILE} for every assumption and all that was left out.")
