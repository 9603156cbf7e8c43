"""Overrides that change who controls the units."""

from __future__ import annotations

import polars as pl

from sscc_competition.case.names import folded, quoted
from sscc_competition.case.overrides.draft import Change, Draft, Refusal, check_known
from sscc_competition.case.overrides.selection import Owner, Selection, known_firms, names
from sscc_competition.case.toml_file import Section


def divestment(section: Section) -> Change:
    selection, buyer = Selection.read(section), Owner.read(section, "to")

    def change(draft: Draft) -> None:
        sold = selection.units(draft)
        buyer.check(draft)
        draft.claim("owner of", map(quoted, sold))
        before = draft.groups()
        draft.update("units", pl.col("unit").is_in(sold), firm=pl.lit(buyer.name))
        if draft.groups() == before:
            raise Refusal("to", f"{quoted(buyer.name)} already controls these units.")

    return change


def merger(section: Section) -> Change:
    """Controlling groups become one, under `name` or else the first one's."""
    firms = names(section, "firms")
    name = section.text("name", firms[0] if firms else "")
    if firms and len(set(firms)) < 2:
        section.problem("firms", "a merger needs two different firms or more.")

    def change(draft: Draft) -> None:
        known = known_firms(draft)
        check_known("firms", firms, known, "a firm")
        draft.claim("control of", map(quoted, (*firms, name)))
        parents = dict(draft["firms"].iter_rows())
        for firm in firms:
            if parents.get(firm, firm) != firm:
                raise Refusal(
                    "firms",
                    f"{quoted(firm)} belongs to {quoted(parents[firm])}. "
                    "Name that group, or move this firm alone with a divestment.",
                )
        if name not in firms and folded(name) in map(folded, known):
            raise Refusal("name", f"{quoted(name)} is already another firm.")
        draft["firms"] = draft["firms"].filter(~pl.col("firm").is_in(firms))
        draft.add("firms", [{"firm": f, "group": name} for f in dict.fromkeys(firms) if f != name])

    return change


def drop_empty_firms(draft: Draft) -> None:
    """Keep the rows of `firms` that still lead from a unit to its group."""
    while True:
        firms = draft["firms"]
        parents = firms.filter(pl.col("firm") != pl.col("group"))["group"]
        draft["firms"] = firms.filter(pl.col("firm").is_in([*draft["units"]["firm"], *parents]))
        if draft["firms"].height == firms.height:
            return
