"""Bundles become one case, with a period for each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl

from sscc_competition.case.blocks import PUBLISHED
from sscc_competition.case.case import Horizon, Penalties, Period, Settings
from sscc_competition.case.load import build_case
from sscc_competition.case.study_file import FILE as STUDY_FILE
from sscc_competition.case.study_file import FORMAT
from sscc_competition.errors import InputError, Problem
from sscc_competition.importers.assemble import CaseBuilder, assemble
from sscc_competition.importers.cen import (
    forward,
    machines,
    network,
    notes,
    operation,
    owners,
    reserves,
    suppliers,
    units,
    water,
)
from sscc_competition.importers.cen.bundle import Bundle
from sscc_competition.importers.cen.options import (
    SHORTAGE_PRICE,
    Options,
    shortage_by_product,
    wear_by_technology,
)
from sscc_competition.importers.cen.plan import read_plan
from sscc_competition.importers.cen.rules import Outcome
from sscc_competition.importers.cen.side_constraints import add_rules
from sscc_competition.importers.cen.versions import separate_versions
from sscc_competition.importers.cen.weights import weights
from sscc_competition.importers.cen.year import (
    PLANTS_FILE,
    UNITS_FILE,
    add_year,
    day_types,
    year_account,
)
from sscc_competition.importers.ownership import Claim
from sscc_competition.importers.result import NOTES_FILE, Imported

_DAILY_STEPS = Horizon(step_hours=24, lookahead_hours=12)
_SPARE_DATES = datetime(2100, 1, 1)  # no bundle may start this late


@dataclass(frozen=True)
class _Week:
    builder: CaseBuilder
    lost_load_cost: float
    companies: dict[str, Claim]
    account: notes.Account
    day_types: np.ndarray | None


def import_cen(
    bundles: str | Path | Sequence[str | Path],
    hours: int | None = None,
    *,
    owners_file: str | Path | None = None,
    infeed_mw: float = 330.0,
    inertia_gws: float = 55.0,
    wear: Mapping[str, float] | None = None,
    shortage_prices: Mapping[str, float] | None = None,
    light: bool = False,
    hold_minimums: bool = False,
    plp: str | Path | None = None,
    days: int | None = None,
    whole: bool = False,
    year: int | None = None,
    battery_shares: Mapping[str, float] | None = None,
    certified: str | Path | None = None,
) -> Imported:
    """Read the Chilean operator's bundles as one case, with a period for each.

    Args:
        bundles: The path of a zip as downloaded, or several.
        hours: Keep only the first hours of each bundle.
        owners_file: A table of `unit`, `firm`, `group` and `source`, which beats other owners.
        infeed_mw: The largest infeed at which Test 1 takes the formulas for CPF+.
        inertia_gws: The inertia at which Test 1 takes the 10-second requirement.
        wear: The direct cost of reserve by technology, in USD per MW and hour. By default it is
            10 for `thermal`, which covers every fuel, and 2 for the rest.
        shortage_prices: The price of shortage by product. By default it is 10,000.
        light: Leave out the operator's constraints, losses and operating limits.
        hold_minimums: Keep minimum output and start costs after the day the files drop them.
        plp: The folder of the operator's long-term plan. Test 1 then covers its first year, and
            the study file has its fleet as the scenario `forward`.
        days: Study only the first days of each bundle, and look ahead into the rest.
        whole: Solve each period whole, where the default is a day at a time.
        year: The calendar year to take from the plan. `forward` is then the study's subject.
        battery_shares: By product, the share of its MW that a battery with no capability can give.
            By default it is that of the batteries which already supply.
        certified: A table of `unit`, `product` and `certified_mw`, for the variation `capability`.

    Returns:
        The case and its notes. `.write(folder)` saves both.

    Example:
        >>> imported = import_cen("DATOS20260407.zip", days=1, wear={"thermal": 8})
        >>> imported.write("day")
    """
    paths = [Path(bundles)] if isinstance(bundles, str | Path) else list(map(Path, bundles))
    if not paths:
        raise InputError([Problem("BUNDLE", "name at least one zip.")])
    if days is not None and whole:
        raise InputError(
            [Problem("--days", "needs steps to look ahead. With --whole, use --hours.")]
        )
    if year is not None and plp is None:
        raise InputError([Problem("--year", "is taken from the operator's plan. Give --plp too.")])
    options = Options(
        Path(owners_file) if owners_file else None,
        infeed_mw,
        inertia_gws,
        wear_by_technology(wear or {}),
        shortage_by_product(shortage_prices or {}, light),
        light,
        hold_minimums,
        {product: float(share) for product, share in (battery_shares or {}).items()},
    )
    plan = None if plp is None else read_plan(Path(plp), year)
    weeks = [_read(path, hours, days, options, plan is not None) for path in paths]
    weeks.sort(key=lambda week: week.builder.period.start)
    _refuse_overlap(weeks)
    builders, accounts = [week.builder for week in weeks], [week.account for week in weeks]
    _separate_lookaheads(builders, plan.year if plan else None)
    for account, names in zip(accounts, separate_versions(builders), strict=True):
        account.findings["renamed"] = names
    machines.drop_idle_machines(builders)
    listed = {unit: claim for week in weeks for unit, claim in week.companies.items()}
    ownership = owners.assign_owners(builders, listed, options.owners_file)
    cost = weeks[-1].lost_load_cost
    periods = tuple(builder.in_case for builder in builders)
    periods = tuple(replace(p, weight=w) for p, w in zip(periods, weights(periods), strict=True))
    name = "SEN " + ", ".join(f"{period.start:%Y-%m-%d}" for period in periods)
    penalties = Penalties(cost, cost, cost if light else SHORTAGE_PRICE)
    tables, test_year = assemble(builders), None
    if plan:
        types = [week.day_types for week in weeks if week.day_types is not None]
        test_year = add_year(tables, plan, builders, types, [account.drop for account in accounts])
    battery_reserves, battery_wear = (
        suppliers.battery_reserves(tables, options),
        options.wear["battery"],
    )
    potential = suppliers.add_potential_batteries(tables, battery_reserves, battery_wear)
    register = suppliers.add_certified(tables, Path(certified), options.wear) if certified else None
    horizon = None if whole else _DAILY_STEPS
    settings = Settings(
        name, "USD", penalties, periods, year=plan.year if plan else None, horizon=horizon
    )
    case = build_case(settings, tables)
    ownerless, sources = owners.ownerless_capability(case), owners.owner_sources(case, ownership)
    ahead = None
    if test_year:
        ahead = forward.forward(case, test_year, builders, battery_reserves, battery_wear)
    outlook = notes.Outlook(periods, battery_reserves, potential, register, ahead)
    year_facts = year_account(case, test_year) if test_year else None
    solved = max(period.hours for period in periods) + _DAILY_STEPS.lookahead_hours
    facts = notes.Facts(options, cost, ownerless, sources, accounts, year_facts, outlook, solved)
    case = replace(case, settings=replace(case.settings, notes=notes.short_notes(facts)))
    # The mark tells the reader of a case that these are not among its tables.
    files: dict[str, str | pl.DataFrame] = {"#ownerless.csv": ownerless, "#owners.csv": sources}
    if any(account.dropped for account in accounts):
        files[notes.DROPPED_FILE] = notes.dropped_table(accounts)
    if not light:
        files["#operator-rules.csv"] = notes.outcomes_table(accounts)
    if facts.year:
        files |= {UNITS_FILE: facts.year.units, PLANTS_FILE: facts.year.plants}
    study = f"format = {FORMAT}\n"
    if plan and ahead:
        files[forward.CHANGES_FILE] = ahead.changes
        if document := forward.study_document(ahead, plan.year, is_subject=year is not None):
            study = forward.study_text(document)
    files[STUDY_FILE] = f"{study}\n{PUBLISHED}"
    return Imported(case, {NOTES_FILE: notes.full_notes(facts), **files})


def _read(
    path: Path, hours: int | None, days: int | None, options: Options, for_year: bool
) -> _Week:
    bundle = Bundle(path, hours)
    builder, listed = CaseBuilder(_studied(bundle, days)), owners.companies(bundle)
    try:
        drop = units.find_drop(bundle)
        if drop and options.hold_minimums:
            bundle.held_from = drop.hour
        network.add_demand(bundle, builder)
        network.add_lines(bundle, builder)
        units.add_generators(bundle, builder, options.light)
        units.add_batteries(bundle, builder)
        units.add_fuel_limits(bundle, builder)
        machines.add_machines(bundle, builder)
        water.add_water(bundle, builder)
        outcomes = _add_reserves_and_rules(bundle, builder, listed, options)
    finally:
        # A missing file is the cause of whatever else went wrong.
        bundle.require_complete()
    if not (builder.rows["units"] and builder.wide["demand"]):
        raise bundle.error("has no generators, or no demand.")
    cost = network.lost_load_cost(bundle)
    account = notes.account(bundle, outcomes, drop)
    return _Week(builder, cost, listed, account, day_types(bundle) if for_year else None)


def _studied(bundle: Bundle, days: int | None) -> Period:
    """Return the bundle's period: its first days, with the remaining hours as its look-ahead."""
    hours = bundle.period.hours
    if days is not None and not 1 <= days <= hours // 24:
        raise bundle.archive.error(f"gives {hours} hours, which do not hold --days {days}.")
    studied = 24 * days if days else hours
    bundle.note("no_lookahead", bundle.period.name, bundle.is_cut and studied == hours)
    return replace(bundle.period, hours=studied, lookahead_hours=hours - studied)


def _add_reserves_and_rules(
    bundle: Bundle, builder: CaseBuilder, listed: Mapping[str, Claim], options: Options
) -> list[Outcome]:
    if options.light:
        reserves.add_light_products(bundle, builder, options)
        return []
    operation.add_operating_limits(bundle, builder)
    firms = owners.controlling_groups(builder, listed, options.owners_file)
    outcomes = add_rules(bundle, builder, firms, options)
    operation.add_regulation_ranges(bundle, builder)
    operation.give_way_to_forced_units(bundle, builder)
    return outcomes


def _refuse_overlap(weeks: Sequence[_Week]) -> None:
    for earlier, later in pairwise(weeks):
        gap = (later.builder.period.start - earlier.builder.period.start) // timedelta(hours=1)
        if gap < earlier.builder.in_case.hours:
            shorter = f"--days {gap // 24}" if gap >= 24 else f"--hours {gap}"
            remedy = f"Use {shorter}, or leave one out." if gap else "Leave one out."
            message = f"overlaps {earlier.account.bundle}, and an hour is studied once. {remedy}"
            raise InputError([Problem(later.account.bundle, message)])


def _separate_lookaheads(builders: Sequence[CaseBuilder], year: Period | None) -> None:
    """Move to spare dates each look-ahead whose own dates have a later bundle's data or the year's.

    A fuel limit spans the days studied and the look-ahead, so it names its period instead.
    """
    spare = _SPARE_DATES
    for index, builder in enumerate(builders):
        period = builder.in_case
        ahead = period.table_times()[period.hours :]
        others = [later.period for later in builders[index + 1 : index + 2]]
        if any(ahead.is_in(other.times().implode()).any() for other in (*others, year) if other):
            builder.in_case = replace(period, lookahead_start=spare)
            spare += timedelta(hours=period.lookahead_hours)
    if spare > _SPARE_DATES:
        for builder in builders:
            for limit in builder.rows["fuel_limits"]:
                limit["period"] = builder.period.name
