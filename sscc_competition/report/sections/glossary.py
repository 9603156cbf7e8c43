"""What the report's acronyms and terms mean."""

from __future__ import annotations

from collections.abc import Iterator

from sscc_competition.case.names import NO_OWNER
from sscc_competition.report.content import Block, Cell, Heading, Table
from sscc_competition.report.view import View

_TERMS = ("direct", "pivotal", "robust", "hhi", "rsi3", "tps", "rpt", "rppmt", "mw")


def blocks(view: View) -> Iterator[Block]:
    t, products = view.t, view.case["products"]["product"].to_list()
    stems = sorted({name.rstrip("+-−") for name in products})
    words = [*stems, *({"SEN"} & set(view.case.settings.name.split()))]
    known = {word: said for word in words if (said := t.term("abbreviations", word)) != word}
    if stems != sorted(products):
        known["+, −"] = t("glossary.signs")
    known |= {t(f"glossary.{name}_term"): t(f"glossary.{name}") for name in _TERMS}
    if view.suppliers()["firm"].str.starts_with(NO_OWNER).any():
        known[t("terms.no_owner").rstrip(": ")] = t("glossary.no_owner")
    rows: list[list[str | Cell]] = [[Cell(term, "strong"), said] for term, said in known.items()]
    yield Heading(t("glossary.title"), 0)
    yield Table(t("glossary.table"), "t9", [t("glossary.term"), t("glossary.meaning")], rows)
