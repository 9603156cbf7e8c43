"""The conclusions: each verdict, its grounds, the firms behind it and the rent at stake."""

from __future__ import annotations

from collections.abc import Iterator

from sscc_competition.case.study_file import BASE
from sscc_competition.report import editions, findings
from sscc_competition.report.content import Block, Cell, Heading, Notice, Paragraph, Table
from sscc_competition.report.editions import reasons
from sscc_competition.report.sections import assumptions, robustness, weeks
from sscc_competition.report.sections import blocks as hour_blocks
from sscc_competition.report.view import Market, Row, View, largest, where
from sscc_competition.results.language import BLANK, spaced


def blocks(view: View, review: str) -> Iterator[Block]:
    """Yield the conclusions. `review` is any reason that the real auctions give to doubt them."""
    if not (judged := findings.judged_markets(view)):
        return
    t = view.t
    yield Heading(t("conclusions.title"))
    assumed = t("summary.subject", scenario=view.title) + "." if view.scenario != BASE else ""
    yield Paragraph(spaced(_headline(view), assumed, review))
    yield _verdicts(view, judged)
    if editions.rule(view.results).is_net:
        yield from _stakes(view, judged)
    counts = assumptions.unverified(view).items()
    firms = t.join(t("conclusions.units", firm=firm, count=count) for firm, count in counts)
    unverified = t("conclusions.unverified", firms=firms) * bool(counts)
    if owners := spaced(*assumptions.on_owners(view), unverified):
        yield Notice(t("summary.owners"), owners)
    yield Paragraph(t("conclusions.scope"))


def _verdicts(view: View, judged: dict[Market, Row]) -> Table:
    t = view.t
    rows: list[list[str | Cell]] = [
        [
            Cell(findings.label(row), "strong"),
            findings.verdict_cell(view, row["verdict"]),
            reasons(view, row),
            "\n".join(findings.drivers(view, row)) or BLANK,
        ]
        for row in judged.values()
    ]
    headers = [*findings.headers(view, "product", "verdict", "reason"), t("summary.firms")]
    return Table(t("summary.table"), "t489", headers, rows, t("summary.table_note"))


def _stakes(view: View, judged: dict[Market, Row]) -> Iterator[Table]:
    """Tabulate how sure each verdict is, and the net market-power rent in money."""
    t, rows = view.t, list[list[str | Cell]]()
    material = findings.material_rents(view)
    above_gross = editions.above_gross(view, material)
    marks = {
        market: "†" if market in above_gross else "*" * bool(row["indispensable_firm"])
        for market, row in judged.items()
        if row["verdict"] != "not_applicable"
    }
    for market, mark in marks.items():
        row = judged[market]
        money = [
            Cell(t("terms.blank"), "muted") if row[name] is None else write(row[name]) + mark
            for name, write in (
                ("rent_per_mwh", lambda v: t.index(v, 0)),
                ("rent_per_year", t.amount),
            )
        ]
        if row["rent_per_year"] is not None and not weeks.has_a_week(view):
            money[1] = Cell(t("weeks.no_yearly"), "muted")
        sure = (
            robustness.with_blocks(view, row)
            if "robust" in row
            else Cell(t("robustness.not_tried"), "muted")
        )
        rows.append(
            [Cell(findings.label(row), "strong"), sure, *money, _largest(view, market, row)]
        )
    if rows:
        headers = [*findings.headers(view, "product"), t("robustness.title")]
        headers += [
            t(f"summary.{name}", currency=view.currency) for name in ("per_mwh", "per_year")
        ]
        headers.append(t("summary.largest", currency=view.currency))
        notes = [t("summary.stakes_note"), view.say("summary.unlimited") * ("*" in marks.values())]
        notes += [f"† {editions.above_gross_note(view, material)}"] * bool(above_gross)
        yield Table(t("summary.stakes"), "t1nnn", headers, rows, spaced(*notes))


def _largest(view: View, market: Market, verdict: Row) -> Cell:
    """Give the largest firm's rent for each required MW-hour, unless the sum is not material."""
    rents = largest(where(findings.power_rents(view), **market._asdict()), "rent", 1)
    if rents.is_empty() or findings.is_immaterial(verdict) or not verdict["required_mwh"]:
        return Cell(BLANK)
    each = view.t.index(rents["rent"][0] / verdict["required_mwh"], 0)
    return Cell(each, detail=findings.some(view, rents["firm"].to_list()))


def _headline(view: View) -> str:
    """State the verdicts in a few sentences."""
    verdicts = findings.verdicts(view)
    by_blocks, worded = hour_blocks.headline(view)
    plain = [row for row in verdicts if row["product"] not in worded]
    sentences = by_blocks + [
        view.t(f"summary.{verdict}", count=len(products), products=view.t.join(products))
        for verdict in findings.VERDICTS
        if (products := [row["product"] for row in plain if row["verdict"] == verdict])
    ]
    if unseen := [
        r["product"] for r in verdicts if (r["verdict"], r["required_mwh"]) == ("open", 0)
    ]:
        sentences.append(view.t("summary.never_simulated", products=view.t.join(unseen)))
    return spaced(*sentences, findings.zones_ruled_out(view))
