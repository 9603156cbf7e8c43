"""Overrides that change who controls the units."""

from __future__ import annotations

import polars as pl

from sscc_competition.case.checks.graphs import islands
from sscc_competition.case.names import folded, quoted
from sscc_competition.case.overrides.editor import (
    CaseEditor,
    Change,
    OverrideError,
    Owner,
    Selection,
    check_known,
    known_firms,
    names,
)
from sscc_competition.case.toml_file import Section


def divestment(section: Section) -> Change:
    selection, buyer = Selection.read(section), Owner.read(section, "to")

    def change(editor: CaseEditor) -> None:
        sold = selection.units(editor)
        buyer.check(editor)
        editor.claim("owner of", map(quoted, sold))
        before = editor.groups()
        owner = {"firm": pl.lit(buyer.name), "owner_known": pl.lit(True)}
        editor.update("units", pl.col("unit").is_in(sold), owner_source=pl.lit(None), **owner)
        if editor.groups() == before:
            raise OverrideError("to", f"{quoted(buyer.name)} already controls these units.")

    return change


def merger(section: Section) -> Change:
    """Controlling groups become one, under `name` or else the first one's."""
    firms = names(section, "firms")
    name = section.text("name", firms[0] if firms else "")
    if firms and len(set(firms)) < 2:
        section.problem("firms", "a merger needs two different firms or more.")

    def change(editor: CaseEditor) -> None:
        known = known_firms(editor)
        check_known("firms", firms, known, "a firm")
        editor.claim("control of", map(quoted, (*firms, name)))
        parents = _parents(editor)
        for firm in firms:
            if parents.get(firm, firm) != firm:
                raise OverrideError(
                    "firms",
                    f"{quoted(firm)} belongs to {quoted(parents[firm])}. "
                    "Name that group, or move this firm alone with a divestment.",
                )
        if name not in firms and folded(name) in map(folded, known):
            raise OverrideError("name", f"{quoted(name)} is already another firm.")
        editor["firms"] = editor["firms"].filter(~pl.col("firm").is_in(firms))
        editor.add("firms", [{"firm": f, "group": name} for f in dict.fromkeys(firms) if f != name])
        # The merger says who controls a firm that was only a stand-in.
        stands_in = pl.col("firm").is_in(firms) & ~pl.col("owner_known").any().over("firm")
        editor.update("units", stands_in, owner_known=pl.lit(True))

    return change


def split_unverified_groups(section: Section) -> Change:
    """Firms whose control is unconfirmed stand alone."""

    def change(editor: CaseEditor) -> None:
        if editor["firms"]["verified"].all():
            return
        before = _parents(editor)
        editor["firms"] = editor["firms"].filter("verified")
        _rejoin_spellings(editor, before)
        # A plant that the split would divide goes to the owner of its largest configuration.
        divided = _units(editor).filter(pl.col("group").n_unique().over("site") > 1)
        owners = divided.select("unit", pl.col("firm").first().over("site"))
        editor["units"] = editor["units"].update(owners, on="unit")

    return change


def assign_unknown_owners(section: Section) -> Change:
    """Units whose firm is a stand-in go to `firm`, or else to the group with the most capacity."""
    firm = section.text("firm", None)

    def change(editor: CaseEditor) -> None:
        if firm is not None:
            check_known("firm", [firm], known_firms(editor), "a firm")
        units = _units(editor)
        is_known = pl.col("owner_known").any().over("site")
        unknown = units.filter(~is_known)
        if unknown.is_empty():
            return
        editor.claim("owner of", map(quoted, unknown["unit"]))
        rivals = units.filter(is_known) if unknown.height < units.height else units
        owner = firm or _largest_group(rivals)
        moves = pl.col("unit").is_in(unknown.filter(pl.col("group") != owner)["unit"].to_list())
        editor.update("units", moves, firm=pl.lit(owner))

    return change


def _units(editor: CaseEditor) -> pl.DataFrame:
    """Largest first, with their `group` and a `site` that a plant's configurations share."""
    units = editor["units"]
    links = editor["configurations"].select("unit", first=pl.col("unit").first().over("machine"))
    sites = {unit: min(site) for site in islands(units["unit"], links.rows()) for unit in site}
    return (
        units.select("unit", "firm", "owner_known")
        .join(editor.capacities(), on="unit")
        .with_columns(
            group=pl.col("unit").replace_strict(editor.groups()),
            site=pl.col("unit").replace_strict(sites),
        )
        .sort(-pl.col("p_max_mw"), "unit")
    )


def _largest_group(units: pl.DataFrame) -> str:
    sites = units.group_by("group", "site").agg(pl.col("p_max_mw").max())
    groups = sites.group_by("group").agg(pl.col("p_max_mw").sum().round(6))
    return str(groups.sort(-pl.col("p_max_mw"), "group")["group"][0])


def _rejoin_spellings(editor: CaseEditor, before: dict[str, str]) -> None:
    """Two spellings of one name are one firm, whoever controls it."""
    parents = _parents(editor)
    seen: dict[tuple[str, str], str] = {}
    for name in sorted({*editor["units"]["firm"], *parents.values()}):
        twin = seen.setdefault((_top(before, name), folded(name)), name)
        if (head := _top(parents, name)) != _top(parents, twin):
            parents[head] = _top(parents, twin)
            editor["firms"] = editor["firms"].filter(pl.col("firm") != head)
            editor.add("firms", [{"firm": head, "group": parents[head], "verified": False}])


def _parents(editor: CaseEditor) -> dict[str, str]:
    return dict(editor["firms"].select("firm", "group").iter_rows())


def _top(parents: dict[str, str], firm: str) -> str:
    while parents.get(firm, firm) != firm:
        firm = parents[firm]
    return firm


def drop_empty_firms(editor: CaseEditor) -> None:
    """Keep the rows of `firms` that still lead from a unit to its group."""
    while True:
        firms = editor["firms"]
        parents = firms.filter(pl.col("firm") != pl.col("group"))["group"]
        editor["firms"] = firms.filter(pl.col("firm").is_in([*editor["units"]["firm"], *parents]))
        if editor["firms"].height == firms.height:
            return
