"""The verdict on each block of hours: its figures, and the firms behind it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import groupby

import polars as pl
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from sscc_competition.case.blocks import HOURS_A_DAY, span_of
from sscc_competition.report import findings, style
from sscc_competition.report.content import Block, Bullets, Cell, Heading, Paragraph, Table
from sscc_competition.report.panels import MARGINS, documented, panel_figures
from sscc_competition.report.sections import robustness
from sscc_competition.report.sections.remedies import remedy_sentence
from sscc_competition.report.view import NEGLIGIBLE, Row, View
from sscc_competition.results.language import BLANK, spaced
from sscc_competition.results.reasons import (
    bounds_of,
    listed,
    rules_out,
    written,
    written_amount,
    written_share,
)
from sscc_competition.results.results import Results

_FILLS = {"ruled_out": style.ALERT, "not_ruled_out": "#cfe3d4"}
# The fewest hours whose bar has room for a label.
_LABELLED_HOURS = 3


def by_product(view: View) -> dict[str, dict[str, Row]]:
    found: dict[str, dict[str, Row]] = defaultdict(dict)
    for (product, block), row in _rows(view).items():
        found[product][block] = row
    return found


def blocks(view: View) -> Iterator[Block]:
    t, limits, rows = view.t, view.results.study.verdict, _rows(view)
    if not rows:
        return
    yield Heading(t("blocks.title"))
    yield Paragraph(t("blocks.intro"))
    height = MARGINS + 0.36 * view("verdicts").height
    draws = [lambda ax: block_verdicts(view.results, ax, t.code, scenario=view.scenario)]
    caption, note = t("blocks.figure"), t("blocks.figure_note")
    yield from panel_figures(view, "block_verdicts", caption, note, draws, 1, height)
    lines: list[list[str | Cell]] = []
    for row in (row for row in rows.values() if row["verdict"] != "not_applicable"):
        rppmt, share = (bounds_of(row, name) for name in ("net_rppmt", "indispensable_hours_share"))
        free = t("robustness.free") if row["net_product_cost_high"] == 0 else BLANK
        texts = {
            "rsi3": t.percent(row["rsi3_hours_share"], 0, 1, limits.rsi3_hours_share),
            "rent": written(t, rppmt, limits.rppmt) if rppmt else free,
            "indispensable": written_share(t, share, limits.indispensable_hours_share)
            if share
            else BLANK,
        }
        lines.append(
            [
                Cell(_market(row), "strong"),
                label(view, row["block"]),
                *(
                    Cell(text, "alert" if rules_out(row, name) else "")
                    for name, text in texts.items()
                ),
                robustness.cell(view, row),
            ]
        )
    columns = ("product", "block", "rsi3_hours_share", "net_rppmt", "indispensable_hours_share")
    headers = [*findings.headers(view, *columns), t("robustness.title")]
    if lines:
        yield Table(t("blocks.figures"), "ttn226", headers, lines, t("blocks.figures_note"))
    if why := [_why_ruled_out(view, row) for row in rows.values() if row["verdict"] == "ruled_out"]:
        yield Paragraph(t("blocks.grounds"))
        yield Bullets(why)


def headline(view: View) -> tuple[list[str], set[str]]:
    """Word each recommendation that the blocks change, and name the products so worded."""
    t, alike = view.t, defaultdict(list)
    for row in findings.verdicts(view) if view("block_verdicts").height else ():
        if row["recommendation"] != row["mechanism"] and row["verdict"] != "not_applicable":
            out = view("block_verdicts", product=row["product"], verdict="ruled_out")["block"]
            names = tuple(name for name in view.results.study.blocks if name in out)
            alike[row["recommendation"], names, row["verdict"]].append(row["product"])
    sentences = []
    for (recommendation, names, verdict), products in alike.items():
        values = {"products": t.join(products), "hours": hours_of(view, names)}
        key = recommendation or ("some_open" if names else "all_open")
        whole_day = t(f"blocks.day_{verdict}") if verdict != "open" else ""
        sentences.append(spaced(t(f"blocks.{key}", count=len(names), **values), whole_day))
    return sentences, {product for products in alike.values() for product in products}


@documented
def block_verdicts(
    results: Results, ax: Axes | None = None, lang: str = "es", *, scenario: str | None = None
) -> Axes:
    """Draw each product's verdict over the hours of the day, with what rules each block out."""
    view = View(results, lang, scenario)
    rows = _rows(view)
    products = list(dict.fromkeys(product for product, _ in rows))
    view.choose("blocks", None, products)
    named = {hour: name for name, hours in results.study.blocks.items() for hour in hours}
    spans = [(name, list(own)) for name, own in groupby(range(HOURS_A_DAY), named.get)]
    with style.drawing(ax, MARGINS + 0.36 * len(products)) as ax:
        for place, product in enumerate(products):
            for name, hours in spans:
                row = rows[product, str(name)]
                fill = _FILLS.get(row["verdict"], style.GREY)
                ax.barh(place, len(hours), 0.86, left=hours[0], color=fill, edgecolor="white")
                if row["verdict"] == "ruled_out" and len(hours) >= _LABELLED_HOURS:
                    text = "\n".join(view.t(f"blocks.by_{n}") for n in listed(row["ruled_out_by"]))
                    centre = hours[0] + len(hours) / 2
                    look = {"ha": "center", "va": "center", "color": "white", "fontsize": 6}
                    ax.text(centre, place, text, look)
        ax.set_yticks(range(len(products)), [style.wrapped(name, 18) for name in products])
        ax.set_xticks([*(hours[0] for _, hours in spans), HOURS_A_DAY])
        ax.set(xlim=(0, HOURS_A_DAY), ylim=(len(products) - 0.5, -0.5))
        ax.set_xlabel(view.t("blocks.clock"))
        shown = [v for v in findings.VERDICTS if any(r["verdict"] == v for r in rows.values())]
        style.legend(ax, [(Patch(color=_FILLS.get(v, style.GREY)), _short(view, v)) for v in shown])
    return ax


def _rows(view: View) -> dict[tuple[str, str], Row]:
    """Return the blocks' verdicts by product and block, in the study file's order of blocks."""
    place = {name: number for number, name in enumerate(view.results.study.blocks)}
    rows = view("block_verdicts").with_columns(pl.col("verdict").fill_null("open")).to_dicts()
    rows.sort(key=lambda row: (row["product"], place[row["block"]]))
    return {(row["product"], row["block"]): row for row in rows}


def _why_ruled_out(view: View, row: Row) -> str:
    """Give each criterion that rules a block out, the firms behind it, and the remedy."""
    t, limits = view.t, view.results.study.verdict
    firms = view("block_firms", product=row["product"], block=row["block"])
    sentences = [f"{_market(row)}, {label(view, row['block'])}."]
    if rules_out(row, "rsi3"):
        sentences.append(view.reasons.concentration(row["rsi3_hours_share"]))
        ranked = firms.filter(pl.col("pivotal_hours") > 0).sort(-pl.col("pivotal_hours"), "firm")
        named = [f"{f} ({t.number(n)}\u00a0h)" for f, n in ranked["firm", "pivotal_hours"].rows()]
        sentences.append(t("blocks.pivotal", firms=findings.some(view, named)) if named else "")
    if rules_out(row, "rent") and (rent := bounds_of(row, "net_market_power_rent")):
        rppmt = bounds_of(row, "net_rppmt")
        index = t("blocks.index", index=written(t, rppmt, limits.rppmt)) if rppmt else ""
        sentences += [index or t("blocks.free"), _rent(view, written_amount(t, rent), firms)]
    if rules_out(row, "indispensable") and (share := bounds_of(row, "indispensable_hours_share")):
        hours = written_share(t, share, limits.indispensable_hours_share)
        sentences.append(t("blocks.indispensable", firm=row["indispensable_firm"], share=hours))
    remedy = remedy_sentence(view, row["product"], row["block"], row["deciding_zone"])
    return spaced(*sentences, remedy)


def _rent(view: View, total: str, firms: pl.DataFrame) -> str:
    """Give the firms' rent together, beside that of each firm that is proven to have one."""
    low = pl.col("net_market_power_rent_low")
    named = [
        f"{row['firm']} ({written_amount(view.t, own)})"
        for row in firms.filter(low >= NEGLIGIBLE).sort(-low, "firm").to_dicts()
        if (own := bounds_of(row, "net_market_power_rent"))
    ]
    said = view.t("blocks.rent", rent=total, currency=view.currency)
    return spaced(said, view.t("blocks.rent_of", firms=findings.some(view, named)) * bool(named))


def _short(view: View, verdict: str) -> str:
    return view.t(f"blocks.{verdict}" if verdict in _FILLS else f"values.{verdict}")


def _market(row: Row) -> str:
    return findings.label({"product": row["product"], "zone": row["deciding_zone"]})


def hours_of(view: View, names: Collection[str]) -> str:
    """Give these blocks' clock hours, in the study file's order."""
    blocks = view.results.study.blocks.items()
    return view.t.join(f"{span_of(hours)}\u00a0h" for name, hours in blocks if name in names)


def label(view: View, block: str | None, gap: str = " ") -> str:
    if block is None:
        return view.t("blocks.whole_day")
    return f"{view.t.term('block_names', block)}{gap}({hours_of(view, [block])})"
