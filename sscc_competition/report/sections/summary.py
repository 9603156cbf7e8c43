"""The summary and the conclusions: each verdict, why, how sure it is and the hours it covers."""

from __future__ import annotations

from collections.abc import Iterator

from sscc_competition.case.year import is_built
from sscc_competition.competition.verdict.verdicts import HOURS_A_YEAR
from sscc_competition.report import editions, findings
from sscc_competition.report.content import Block, Bullets, Cell, Heading, Notice, Paragraph, Table
from sscc_competition.report.editions import reasons
from sscc_competition.report.sections import (
    assumptions,
    comparison,
    concentration,
    conduct,
    products,
    robustness,
    safeguards,
    sensitivities,
    weeks,
)
from sscc_competition.report.sections import blocks as hour_blocks
from sscc_competition.report.view import Market, Row, View, largest, where
from sscc_competition.results.language import BLANK, spaced
from sscc_competition.results.results import Results

# The published study simulated one week in each quarter.
_LEAST_HOURS, _QUARTERS = 4 * 168, 4


def blocks(view: View, old: Results | None) -> Iterator[Block]:
    t = view.t
    yield Heading(t("summary.title"), 0)
    yield Paragraph(spaced(headline(view), products.glossary(view)))
    if little := coverage_warning(view):
        yield Notice(t("summary.little_lead"), spaced(coverage(view), little))
    elif covered := coverage(view):
        yield Paragraph(covered)
    yield from editions.notices(view, "notice")
    if view.case.settings.synthetic:
        yield Notice(t("terms.synthetic"), t("summary.synthetic"))
    if limits := [
        f"{t(f'provenance.only_{kind}')}: {t.join(names)}."
        for kind in ("products", "firms", "periods")
        if (names := view.narrowed_to(kind))
    ]:
        yield Notice(t("summary.narrowed"), spaced(*limits))
    if count := view.results["failures"].height:
        yield Notice(t("provenance.failures"), t("summary.failures", count=count))
    if judged := findings.judged_markets(view):
        yield Paragraph(view.say("summary.rule", **findings.thresholds(view)))
        yield from hour_blocks.lead(view)
        yield _verdicts(view, judged)
    if owners := assumptions.on_owners(view):
        yield Notice(t("summary.owners"), spaced(*owners))
    if editions.rule(view.results).is_net:
        yield from _stakes(view, judged)
    points = [
        safeguards.finding(view),
        concentration.operational_warning(view),
        sensitivities.finding(view),
        conduct.finding(view),
        assumptions.finding(view),
        comparison.finding(view, old) if old else "",
    ]
    if any(points):
        yield Bullets([point for point in points if point])
    if warnings := view.notes("warning"):
        yield Notice(t("summary.warnings"), spaced(*warnings))


def _verdicts(view: View, judged: dict[Market, Row]) -> Table:
    t = view.t
    rows: list[list[str | Cell]] = [
        [
            Cell(findings.label(row), "strong"),
            findings.verdict_cell(
                view,
                row["verdict"],
                "" if row.get("mechanism") in (None, "none") else findings.mechanism(view, row),
            ),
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
            robustness.cell(view, row)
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


def headline(view: View) -> str:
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
    ruled_out = {row["product"] for row in verdicts if row["verdict"] == "ruled_out"}
    zones = [
        findings.label(row)
        for row in findings.judged_markets(view).values()
        if row["verdict"] == "ruled_out" and row["product"] not in ruled_out
    ]
    if zones:
        sentences.append(view.t("summary.zones", count=len(zones), zones=view.t.join(zones)))
    if sure := robustness.finding(view):
        sentences.append(sure)
    if (subject := view.results.study.subject) != view.scenario or subject != "base":
        why = "subject" if subject == view.scenario else "not_subject"
        sentences.insert(0, view.t(f"summary.{why}", scenario=view.title))
    return " ".join(sentences if verdicts else [*sentences, view.t("summary.no_verdicts")])


def conclusions(view: View) -> Iterator[Block]:
    verdicts = findings.verdicts(view)
    if not verdicts:
        return
    t = view.t
    yield Heading(t("conclusions.title"))
    yield Paragraph(headline(view))
    yield Paragraph(t("conclusions.scope"))
    if little := coverage_warning(view):
        yield Notice(t("summary.little_lead"), little)
    rows: list[list[str | Cell]] = [
        [
            Cell(row["product"], "strong"),
            findings.verdict_cell(view, row["verdict"]),
            findings.mechanism(view, row),
            _comment(view, row),
        ]
        for row in verdicts
    ]
    headers = findings.headers(view, "product", "verdict", "mechanism", "comment")
    yield Table(t("conclusions.table"), "t2t7", headers, rows)


def _comment(view: View, verdict: Row) -> str:
    t, product = view.t, verdict["product"]
    sentences = [reasons(view, verdict)]
    if titles := robustness.turned_by(view, verdict):
        sentences.append(t("conclusions.not_robust", variations="; ".join(titles)))
    elif verdict["robust"]:
        sentences.append(t("conclusions.robust"))
    if by_blocks := hour_blocks.comment(view, product):
        sentences.append(by_blocks)
    if advice := safeguards.advice(view, verdict["safeguard_hours"]):
        sentences.append(advice)
    if product in concentration.tight_in_operation(view):
        sentences.append(t("conclusions.operational"))
    if others := sensitivities.reversals(view).get(product):
        names = findings.some(view, [t("terms.quoted", text=title) for title in others])
        sentences.append(t("conclusions.changes_in", count=len(others), scenarios=names))
    if product in conduct.paying(view, "collusive"):
        sentences.append(t("conclusions.collusion_pays", count=len(view.periods)))
    return " ".join(sentences)


def coverage(view: View) -> str:
    t, sentences = view.t, []
    for test, times in weeks.hours_covered(view).items():
        share = len(times) / HOURS_A_YEAR
        values = {"test": t(f"summary.{test}"), "share": t.percent(share, 0, 1)}
        key = "summary.covers_year" if round(share, 2) == 1 <= share else "summary.covers"
        if test == "test_1" and is_built(view.case):
            key, values["imported"] = (
                "weeks.covers_built",
                t.number(len(weeks.imported_hours(view))),
            )
        sentences.append(t(key, count=len(times), **values))
    return spaced(*sentences, weeks.missing_seasons(view) * bool(sentences))


def coverage_warning(view: View) -> str:
    """Warn if a test covers less than four weeks, or misses a quarter of the year."""
    hours = weeks.hours_covered(view)
    if "test_1" in hours and is_built(view.case):
        hours["test_1"] = weeks.imported_hours(view)
    little = [
        view.t(f"summary.{test}")
        for test, times in hours.items()
        if len(times) < _LEAST_HOURS or times.dt.quarter().n_unique() < _QUARTERS
    ]
    return view.t("summary.little", count=len(little), test=little[0]) if little else ""
