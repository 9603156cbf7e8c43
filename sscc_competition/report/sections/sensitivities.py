"""Every other scenario against the main one, in words, tables and a figure."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sscc_competition.case.study_file import BASE
from sscc_competition.report import editions, findings, style
from sscc_competition.report.content import Block, Bullets, Cell, Heading, Paragraph, Table, Tone
from sscc_competition.report.editions import reasons
from sscc_competition.report.findings import matrix
from sscc_competition.report.panels import (
    documented,
    index_axis,
    label_rows,
    market_figures,
    rows_height,
)
from sscc_competition.report.sections.blocks import hours_of
from sscc_competition.report.sections.overrides import described
from sscc_competition.report.sections.weeks import hours_covered
from sscc_competition.report.view import Market, Row, View, where
from sscc_competition.results.language import BLANK, spaced
from sscc_competition.results.reasons import rules_out
from sscc_competition.results.results import Results

_OWNERSHIP_MEASURES = ("mean_hhi", "min_rsi3", "rsi3_below_1", "market_power_rent", "rppmt")
_DISPATCH_ONLY = {
    *("hydrology", "scale_demand", "scale_fuel_cost", "scale_wear", "scale_shortage_prices"),
    *("scale_constraints", "drop_constraints", "add_constraint"),
}
_OPPOSITES = {"ruled_out", "not_ruled_out"}
_NOTABLE_MOVE = 0.05
_SCENARIO_WIDTH = 38
_BLANK_LABEL: dict[str, Any] = {"va": "center", "size": 6.5, "style": "italic", "color": style.SOFT}
_RPT: dict[str, Any] = {"marker": "o", "ms": 6.5, "mfc": "white", "mec": style.INK, "mew": 0.8}
_RPPMT: dict[str, Any] = {"marker": "o", "ms": 4, "color": style.ACCENT}
_NET: dict[str, Any] = {"marker": "|", "ms": 9, "color": style.INK, "mew": 1.4}
_PENALTY: dict[str, Any] = {"marker": "x", "ms": 4.5, "color": style.ALERT, "mew": 1.3}


def blocks(view: View) -> Iterator[Block]:
    t, others = view.t, _others(view)
    if others or view.scenario != BASE:
        yield Heading(t("sensitivities.title"))
    if view.scenario != BASE:
        text = spaced(described(view), t("sensitivities.subject") * bool(others))
        yield Paragraph(spaced(text, t("sensitivities.blind") * _is_unseen(view)), view.title)
        yield from _ownership(view)
    if not others:
        return
    yield Paragraph(finding(view))
    yield from _overview(view, others)
    if products := [Market(product) for product in _indexed_products(view.results)]:
        titles = [view.other(name).title for name in view.results.scenarios]
        caption, note = t("sensitivities.figure"), view.say("sensitivities.figure_note")
        height = rows_height(titles, _SCENARIO_WIDTH) - 0.15
        columns = 4 if len(products) in (4, 7, 8) else 3
        draw = scenario_indices
        yield from market_figures(view, draw, products, caption, note, columns, height, True)
    yield Heading(t("sensitivities.each"), 2)
    for other in others:
        yield from _account(view, other)
        yield from _ownership(other)


def _reversals(view: View) -> dict[str, list[str]]:
    """List, for each product, the titles of the scenarios that reach the opposite verdict."""
    found: dict[str, list[str]] = {}
    for other in _others(view):
        for product in _reversed(view, other):
            found.setdefault(product, []).append(other.title)
    return found


def in_brief(view: View) -> str:
    """Name the products whose verdict another scenario reverses, or may reverse."""
    others = [other for other in _others(view) if other.scenario != BASE]
    reversed_ = {product for other in others for product in _reversed(view, other)}
    crossed = {product for other in others for product, _ in _crossings(view, other)} - reversed_
    return spaced(
        *(
            view.t(f"sensitivities.brief_{key}", products=view.t.join(sorted(products)))
            for key, products in (("reversed", reversed_), ("crossed", crossed))
            if products
        )
    )


def finding(view: View) -> str:
    t, others = view.t, _others(view)
    if not others:
        return ""
    changed = [
        t("sensitivities.changed_in", product=product, count=len(titles))
        for product, titles in sorted(_reversals(view).items())
    ]
    rows = [row for other in others for row in findings.verdicts(other)]
    is_open = any(row["verdict"] == "open" for row in (*rows, *findings.verdicts(view)))
    crossings = [sentence for other in others for _, sentence in _crossings(view, other)]
    sentences = [t("sensitivities.studied", count=len(others))]
    if changed:
        sentences.append(t("sensitivities.changes", products=t.join(changed)))
    elif not crossings:
        sentences.append(
            t("sensitivities.no_changes_known" if is_open else "sensitivities.no_changes")
        )
    sentences += crossings + [t("sensitivities.may_turn")] * bool(crossings)
    if unmeasured := [o.title for o in others if _is_unseen(o) and not _has_test_2(o)]:
        titles = findings.some(view, [t("terms.quoted", text=title) for title in unmeasured])
        sentences.append(t("sensitivities.unmeasured", scenarios=titles))
    known = set(view("verdicts")["product"])
    if new := sorted({row["product"] for row in rows} - known):
        sentences.append(t("sensitivities.new_products", count=len(new), products=t.join(new)))
    if is_open:
        sentences.append(t("sensitivities.some_open"))
    return " ".join(sentences)


def _others(view: View) -> list[View]:
    judged = set(view.results["verdicts"]["scenario"]) - {view.scenario}
    return [view.other(name) for name in view.results.scenarios if name in judged]


def _reversed(view: View, other: View) -> set[str]:
    """Name the other's products that have the opposite verdict, over the day or in a block."""
    main = {row["product"]: row["verdict"] for row in findings.verdicts(view)}
    own = {row["product"]: row["verdict"] for row in findings.verdicts(other)}
    over_the_day = {product for product in own if {own[product], main.get(product)} == _OPPOSITES}
    return over_the_day | {product for product, _ in _reversed_blocks(view, other)}


def _reversed_blocks(view: View, other: View) -> dict[tuple[str, str], list[str]]:
    """List the blocks that have the opposite verdict, by product and the other's verdict."""
    pairs = other("block_verdicts").join(view("block_verdicts"), ["product", "block"])
    found: dict[tuple[str, str], list[str]] = {}
    for row in pairs.sort("product", "verdict").to_dicts():
        if {row["verdict"], row["verdict_right"]} == _OPPOSITES:
            found.setdefault((row["product"], row["verdict"]), []).append(row["block"])
    return found


def _crossings(view: View, other: View) -> Iterator[tuple[str, str]]:
    """Name and word each product that RSI-3 rules out in one scenario, and is open in the other."""
    main = {row["product"]: row for row in findings.verdicts(view)}
    limit = view.results.study.verdict.rsi3_hours_share
    for row in findings.verdicts(other):
        pair = main.get(row["product"], row), row
        shares = [one["rsi3_hours_share"] for one in pair]
        is_half_open = {one["verdict"] for one in pair} == {"ruled_out", "open"}
        if is_half_open and None not in shares and min(shares) <= limit < max(shares):
            old, new = (view.t.percent(share, 0, 1, limit) for share in shares)
            names = {"scenario": other.title, "product": row["product"]}
            yield row["product"], view.t("sensitivities.crossing", old=old, new=new, **names)


def _is_unseen(view: View) -> bool:
    """Whether Test 1 is blind to the scenario: it changes only the dispatch, and no index."""
    study = view.results.study
    kinds = {study.overrides[name].kind for name in study.scenarios[view.scenario].overrides}
    if BASE not in view.results.scenarios or not kinds or not kinds <= _DISPATCH_ONLY:
        return False
    own, base = (
        one("concentration_summary", basis="nameplate").drop("scenario")
        for one in (view, view.other(BASE))
    )
    return not own.is_empty() and own.equals(base)


def _has_test_2(view: View) -> bool:
    return "test_2" in hours_covered(view)


def _overview(view: View, others: list[View]) -> Iterator[Table]:
    t = view.t
    rows = []
    for each in (view, *others):
        judged = [row for row in findings.verdicts(each) if row["verdict"] != "not_applicable"]
        rows.append((each.title, {row["product"]: _overview_cell(view, row) for row in judged}))
    shown = view.results["verdicts"].filter(pl.col("verdict").ne_missing("not_applicable"))
    is_open = t("sensitivities.mark_open") * shown["verdict"].has_nulls()
    marks = t("reasons.mark_partial") * shown["partial"].any()
    marks = marks if editions.rule(view.results).is_net else findings.marks_note(view, shown)
    note = spaced(view.say("sensitivities.table_note"), is_open, marks)
    caption, corner = view.say("sensitivities.table"), t("columns.scenario")
    yield from matrix(view, caption, corner, rows, note)


def _overview_cell(view: View, row: Row) -> Cell:
    """Put the deciding index above the shares of hours, each marked if it rules out."""
    index = _deciding_index(view, row)
    if editions.rule(view.results).worst_zone_decides:
        hours = editions.worst_zone_hours(row)
    else:
        hours = [
            (row[f"{name}_hours_share"], row[f"{name}_threshold"], rules_out(row, name))
            for name in ("rsi3", "indispensable")
        ]
    detail = " · ".join(
        "■\u00a0" * rules + view.t.percent(share, 0, 1, limit) for share, limit, rules in hours
    )
    if row["verdict"] == "ruled_out":
        by_rents = index.tone == "alert"
        tone: Tone = "alert" if by_rents else "shaded"
        return Cell("■\u00a0" * by_rents + index.text, tone, detail)
    return Cell("?\u00a0" * (row["verdict"] == "open") + index.text, index.tone, detail)


def _deciding_index(view: View, row: Row) -> Cell:
    if editions.rule(view.results).is_net:
        return findings.net_index_cell(view, row)
    return findings.index_cell(view, row, "rppmt")


def _account(view: View, other: View) -> Iterator[Block]:
    t = view.t
    main = {row["product"]: row for row in findings.verdicts(view)}
    rows = findings.verdicts(other)
    changed = {
        r["product"] for r in rows if r["verdict"] != main.get(r["product"], {}).get("verdict")
    }
    differing = [
        t(
            f"sensitivities.{'now' if row['product'] in main else 'new'}",
            product=row["product"],
            verdict=t(f"sensitivities.{row['verdict']}"),
            reasons=reasons(other, row),
        )
        for row in rows
        if row["product"] in changed
    ]
    for (product, verdict), names in _reversed_blocks(view, other).items():
        said: Row = {"hours": hours_of(view, names), "verdict": t(f"sensitivities.{verdict}")}
        # A day that turns with all of its blocks has been said.
        if len(names) < len(view.results.study.blocks) or product not in changed:
            differing.append(t("sensitivities.in_blocks", product=product, **said))
    sentences = [described(other) or t("sensitivities.base")]
    if is_unseen := _is_unseen(other):
        sentences.append(t("sensitivities.blind"))
    index = editions.rule(view.results).index
    moves = [
        (abs(row[index] - before[index]), before, row)
        for row in rows
        if (before := main.get(row["product"])) and None not in (row[index], before[index])
    ]
    size, before, after = max(moves, key=lambda move: move[0], default=(0, {}, {}))
    if size >= _NOTABLE_MOVE:
        was, now = (_deciding_index(view, row).text for row in (before, after))
        sentences.append(
            view.say("sensitivities.largest_move", product=after["product"], old=was, new=now)
        )
    same = "no_changes_known" if any(row["verdict"] == "open" for row in rows) else "same"
    same = "blind_untested" if is_unseen and not _has_test_2(other) else same
    sentences.append(t(f"sensitivities.{'differing' if differing else same}", count=len(differing)))
    yield Paragraph(spaced(*sentences), other.title)
    if differing:
        yield Bullets(differing)


def _ownership(view: View) -> Iterator[Table]:
    owners = view.results.case(BASE).unit_groups().join(view.case.unit_groups(), on="unit")
    if (owners["firm"] != owners["firm_right"]).any() and not view("changes").is_empty():
        yield _ownership_table(view)


def _ownership_table(view: View) -> Table:
    t, changes = view.t, view("changes")
    measures = [name for name in _OWNERSHIP_MEASURES if name in changes["measure"]]
    rows: list[list[str | Cell]] = []
    for (product, zone), group in changes.sort("product", "zone").group_by(
        "product", "zone", maintain_order=True
    ):
        cells = [_change_cell(view, where(group, measure=name)) for name in measures]
        if any(cell != BLANK for cell in cells):
            rows.append([Cell(Market(product, zone).label, "strong"), *cells])
    caption = t("sensitivities.ownership", scenario=view.title)
    note = view.say("sensitivities.ownership_note", currency=view.currency)
    headers = findings.headers(view, "product", *measures)
    return Table(caption, "t" + "n" * len(measures), headers, rows, note)


def _change_cell(view: View, change: pl.DataFrame) -> str | Cell:
    if change.is_empty() or change.select("base", "value").row(0) == (None, None):
        return BLANK
    row = change.row(0, named=True)
    was, now = (findings.measure(view, row["measure"], row[side]) for side in ("base", "value"))
    return Cell(now, detail=view.t("sensitivities.before", value=was))


@documented
def scenario_indices(
    results: Results, ax: Axes | None = None, lang: str = "es", *, product: str | None = None
) -> Axes:
    """Draw one product's RPT, RPPMT and net RPPMT in every scenario, with the threshold."""
    view = View(results, lang)
    product = view.choose("product", product, _indexed_products(results))
    indices = where(results["indices"], period="all", product=product)
    by_scenario = {row["scenario"]: row for row in indices.rows(named=True)}
    threshold = results.study.verdict.rppmt
    with style.drawing(ax) as ax:
        for position, scenario in enumerate(results.scenarios):
            row = by_scenario.get(scenario)
            if row and row["rpt"] is not None:
                ax.plot([row["rppmt"], row["rpt"]], [position] * 2, c=style.INK, lw=0.7)
                ax.plot(row["rpt"], position, **_RPT)
                ax.plot(row["rppmt"], position, **(_PENALTY if row["penalty_driven"] else _RPPMT))
            elif row:
                blank = view.t("terms.blank")
                ax.text(0, position, blank, **_BLANK_LABEL)
            if row and row["net_rppmt"] is not None:
                ax.plot(row["net_rppmt"], position, **_NET)
        limit = ax.axvline(threshold, c=style.ALERT, ls="--", lw=0.9, zorder=1)
        entries: list[tuple[Artist, str]] = [
            (Line2D([], [], ls="", **_RPT), "RPT"),
            (Line2D([], [], ls="", **_RPPMT), "RPPMT"),
            (limit, view.say("figures.rppmt_threshold", threshold=view.t.exact(threshold))),
        ]
        if editions.rule(results).is_net:
            entries.insert(2, (Line2D([], [], ls="", **_NET), view.t("columns.net_rppmt")))
        if indices["penalty_driven"].any():
            entries.append((Line2D([], [], ls="", **_PENALTY), view.t("figures.penalty_rppmt")))
        label_rows(ax, [view.other(name).title for name in results.scenarios], _SCENARIO_WIDTH)
        drawn = pl.concat([indices["rpt"], indices["net_rppmt"]]).drop_nulls()
        index_axis(ax, "x", view.t, max(threshold, 1, *drawn))
        ax.yaxis.grid(True)
        style.legend(ax, entries)
        ax.set_title(style.wrapped(product, 14))
    return ax


def _indexed_products(results: Results) -> list[str]:
    """List the products that have an index in some scenario."""
    indices = where(results["indices"], period="all").drop_nulls("rpt")
    return indices["product"].unique().sort().to_list()
