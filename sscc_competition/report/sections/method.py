"""The method, as far as the study used it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from sscc_competition.report import findings
from sscc_competition.report.content import Block, Formula, Heading, Paragraph
from sscc_competition.report.view import View


def blocks(view: View) -> Iterator[Block]:
    t, penalties = view.t, view.case.settings.costs
    gap = view.results.provenance["settings"]["gap"]
    values: dict[str, Any] = {
        "commitment": t(
            "method.relaxed" if gap is None else "method.binary", gap=t.percent(gap, 0)
        ),
        **findings.thresholds(view),
        **{
            name: f"{t.exact(price)}\u00a0{view.currency}"
            for name, price in vars(penalties).items()
        },
    }
    topics = {
        "dispatch": "costs",
        "concentration": "concentration_summary",
        "rents": "indices",
        "net": "net_costs",
        "conduct": "conduct",
        "verdict": "verdicts",
        "robustness": "robustness",
    }
    yield Heading(t("method.title"))
    yield Paragraph(t("method.intro"))
    for topic, table in topics.items():
        if not view(table).is_empty():
            yield Heading(t(f"method.{topic}_lead"), 2)
            lines = view.say(f"method.{topic}", **values).split("\n")
            yield from map(Paragraph, lines)
            if topic in ("concentration", "rents"):
                yield Formula(t(f"method.{topic}_formula"))
                yield Paragraph(view.say(f"method.{topic}_reading"))
