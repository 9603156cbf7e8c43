"""Who owns each unit: the user's table, then ours, then the bundle's companies."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Case
from sscc_competition.case.names import NO_OWNER, did_you_mean, folded, quoted
from sscc_competition.errors import InputError, Problem
from sscc_competition.importers.assemble import CaseBuilder
from sscc_competition.importers.cen.bundle import Bundle
from sscc_competition.importers.ownership import Claim, Ownership, read_ownership

SHIPPED = Path(__file__).with_name("owners.csv")
RECALLED = "Model recall"

_UNVERIFIED = re.compile("unverified|sin verificar", re.IGNORECASE)
_CONFIGURATION = re.compile(r"^BAT_|([-@]|_(GNL|GN|DIE|GLP|IFO|BL\d+|U\d+)(_|@|$)).*")


def companies(bundle: Bundle) -> dict[str, Claim]:
    """Return the company that the bundle names for each unit."""
    found = {}
    for unit in (*bundle.db.objects("Generator"), *bundle.db.objects("Battery")):
        if names := [company.name for company in bundle.db.children(unit, "Companies")]:
            found[unit.name] = Claim(names[0], f"Bundle {bundle.period.name}")
            bundle.note("several_owners", unit.name, len(names) > 1)
    return found


def assign_owners(
    builders: Sequence[CaseBuilder], listed: Mapping[str, Claim], overrides: Path | None
) -> Ownership:
    """Give every unit its `firm`, and fill `firms`. Ownerless plants stand alone, and say so."""
    ownership = _ownership(builders, listed, overrides, strict=True)
    for row in (row for builder in builders for row in builder.rows["units"]):
        row["firm"] = _firm(ownership, row["unit"])
        owner = ownership.owners.get(row["unit"])
        row |= {"owner_known": bool(owner), "owner_source": owner.source if owner else None}
    for firm, group in ownership.groups.items():
        if firm != group.name:
            verified = not _UNVERIFIED.search(group.source)
            link = {"firm": firm, "group": group.name, "group_source": group.source}
            builders[0].add("firms", **link, verified=verified)
    return ownership


def controlling_groups(
    builder: CaseBuilder, listed: Mapping[str, Claim], overrides: Path | None
) -> dict[str, str]:
    """Return the group that controls each unit of one week."""
    ownership, found = _ownership([builder], listed, overrides, strict=False), {}
    for row in builder.rows["units"]:
        firm, seen = _firm(ownership, row["unit"]), set()
        while firm in ownership.groups and firm not in seen:
            seen.add(firm)
            firm = ownership.groups[firm].name
        found[row["unit"]] = firm
    return found


def owner_sources(case: Case, ownership: Ownership) -> pl.DataFrame:
    """List every unit that can give reserve, with its owner, its group and their sources."""
    providers = case["capabilities"].filter("enabled")
    units = case.unit_groups().join(providers, on="unit", how="semi").sort("unit")
    rows = []
    for unit, group in units.iter_rows():
        if owner := ownership.owners.get(unit):
            links = _in_use(ownership.groups, {owner.name}).values()
            group_source = "; ".join(dict.fromkeys(link.source for link in links)) or None
            rows.append((unit, owner.name, owner.source, group, group_source))
    schema = dict.fromkeys(("unit", "firm", "firm_source", "group", "group_source"), pl.String)
    return pl.DataFrame(rows, schema=schema, orient="row")


def ownerless_capability(case: Case) -> pl.DataFrame:
    """List the most that each ownerless unit can give of each product in any hour."""
    found, names = [], dict.fromkeys(("unit", "firm", "product"), pl.String)
    for period in case.settings.periods:
        arrays = Arrays(case, period)
        rows = arrays.capabilities
        units = arrays.units.sel(unit=rows["unit_name"].values)
        most = rows["spinning_mw"].values.clip(rows["offline_mw"].values)
        columns = {
            "unit": rows["unit_name"].values.tolist(),
            "firm": units["firm"].values.tolist(),
            "product": rows["product_name"].values.tolist(),
            "capability_mw": most.clip(None, units["available_mw"].values).max(axis=1),
        }
        found.append(pl.DataFrame(columns, schema_overrides=names))
    ownerless = pl.concat(found).filter(pl.col("firm").str.starts_with(NO_OWNER))
    largest = ownerless.group_by("unit", "firm", "product").agg(pl.max("capability_mw"))
    return largest.sort("unit", "product")


def _ownership(
    builders: Sequence[CaseBuilder],
    listed: Mapping[str, Claim],
    overrides: Path | None,
    strict: bool,
) -> Ownership:
    """Combine the sources of owners. If `strict`, a user's row that matches nothing is an error."""
    units = {row["unit"] for builder in builders for row in builder.rows["units"]}
    ours = read_ownership(SHIPPED, units, must_match=False)
    theirs = read_ownership(overrides, units, strict) if overrides else Ownership()
    # One spelling per firm, the user's first, so that COLBUN and Colbún never compete.
    spelling = {folded(c.name): c.name.replace("_", " ") for c in listed.values()}
    for table in (ours, theirs):
        claims = (*table.owners.values(), *table.groups.values())
        spelling |= {folded(name): name for name in (*table.groups, *(c.name for c in claims))}

    def respelt(claim: Claim) -> Claim:
        return Claim(spelling[folded(claim.name)], claim.source)

    owners = {u: respelt(c) for u, c in (dict(listed) | ours.owners | theirs.owners).items()}
    owners = {unit: owners[unit] for unit in units & owners.keys()}
    owners |= _inherited(builders, units - owners.keys(), owners)
    groups = {spelling[folded(f)]: respelt(c) for f, c in (ours.groups | theirs.groups).items()}
    groups = _in_use(groups, {claim.name for claim in owners.values()})
    if overrides and strict:
        _require_known(overrides, [spelling[folded(f)] for f in theirs.groups], owners, groups)
    return Ownership(owners, groups)


def _firm(ownership: Ownership, unit: str) -> str:
    claim = ownership.owners.get(unit)
    return claim.name if claim else NO_OWNER + plant_of(unit)


def plant_of(unit: str) -> str:
    """Return a unit's name without its configuration, fuel or number."""
    return _CONFIGURATION.sub("", unit)


def _inherited(
    builders: Sequence[CaseBuilder], ownerless: set[str], owners: Mapping[str, Claim]
) -> dict[str, Claim]:
    """Give a configuration the owner of its machine's others, and a battery its plant's."""
    machines: dict[str, set[str]] = defaultdict(set)
    for row in (row for builder in builders for row in builder.rows["configurations"]):
        machines[row["machine"]].add(row["unit"])
    found = {}
    for unit in ownerless:
        kin = {other for members in machines.values() if unit in members for other in members}
        kin = (kin | {unit.removeprefix("BAT_"), unit.rpartition("@")[0]}) & owners.keys()
        if len({owners[other].name for other in kin}) == 1:
            claim = owners[min(kin)]
            found[unit] = Claim(claim.name, f"{claim.source} (as for {min(kin)})")
    return found


def _in_use(groups: Mapping[str, Claim], firms: set[str]) -> dict[str, Claim]:
    used: dict[str, Claim] = {}
    while firms := (firms & groups.keys()) - used.keys():
        used |= {firm: groups[firm] for firm in firms}
        firms = {groups[firm].name for firm in firms}
    return used


def _require_known(
    path: Path, grouped: list[str], owners: Mapping[str, Claim], groups: Mapping[str, Claim]
) -> None:
    known = {claim.name for claim in (*owners.values(), *groups.values())}
    problems = [
        Problem(path.name, f"{quoted(firm)} owns nothing.{did_you_mean(firm, known)}", None, "firm")
        for firm in grouped
        if firm not in known
    ]
    if problems:
        raise InputError(problems)
