"""What would mend each block that is ruled out, and the price cap that each auction supports."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from sscc_competition.report import findings
from sscc_competition.report.content import Block, Bullets, Cell, Heading, Paragraph, Table
from sscc_competition.report.sections import robustness
from sscc_competition.report.view import Market, Row, View
from sscc_competition.results.language import BLANK, spaced
from sscc_competition.results.reasons import listed

_MORE_SUPPLY = ("capability", "entry")


def blocks(view: View) -> Iterator[Block]:
    if "remedies" in view.stages and (found := [*_structure(view), *_caps(view)]):
        yield Heading(view.t("remedies.title"))
        yield from found


def remedy_sentence(view: View, product: str, block: str | None, zone: str | None = None) -> str:
    """Say what would mend a block that is ruled out, or with no block the whole day."""
    if "remedies" not in view.stages:
        return ""
    t, rows = view.t, view("remedies", product=product, block=block, zone=zone)
    if rows.is_empty():
        return t("remedies.not_by_rsi3")
    entry, cut, sales = _kinds(rows)
    words: Row = {"mw": _entry(view, entry), "cut": _cut(view, cut)}
    words["limit"] = findings.threshold(view, "rsi3_hours_share")
    said = t("remedies.entry_or_cut" if cut["amount"] else "remedies.entry_alone", **words)
    if not sales:
        return spaced(said, t("remedies.no_sale"))
    best = sales[0]
    return spaced(said, t("remedies.sale", share=_share(view, best), **_sold(best)))


def entry_in_brief(view: View) -> str:
    """Give the entry that would mend each market's worst block."""
    t, rows = view.t, view("remedies", remedy="entry")
    most = rows.group_by("product", "zone").agg(pl.max("amount")).sort("product", "zone")
    amounts = [
        t("remedies.mw_in", mw=t.number(math.ceil(round(mw, 6))), product=Market(*market).label)
        for *market, mw in most.rows()
    ]
    return t("remedies.entry_brief", amounts=t.join(amounts)) if amounts else ""


def by_more_supply(view: View) -> str:
    """Name the products in which a variation of supply passes every hour that is ruled out."""
    t, mended = view.t, defaultdict(list)
    for day in findings.verdicts(view):
        out = view("block_verdicts", product=day["product"], verdict="ruled_out").to_dicts()
        out += [day] * (day["verdict"] == "ruled_out")
        for name in _MORE_SUPPLY:
            if out and all(name in listed(row["turned_by"]) for row in out):
                mended[name].append(day["product"])
    titles = robustness.variation_titles(view)
    return spaced(
        *(t("remedies.mended", products=t.join(mended[n]), variation=titles[n]) for n in mended)
    )


def caps_in_brief(view: View) -> str:
    """Give the cap that each auction supports, and name those that support none."""
    t, tests = view.t, view("cap_tests").drop_nulls("material").sort("product")
    supported, alike = tests.filter("supported"), defaultdict(list)
    for row in supported.to_dicts():
        alike[_cap(view, row)].append(row["product"])
    caps = [t("remedies.cap_in", cap=cap, products=t.join(own)) for cap, own in alike.items()]
    without = sorted(set(tests["product"]) - set(supported["product"]))
    too_low = supported.filter(pl.col("wear_above_share") > 0)["product"].to_list()
    return spaced(
        t("remedies.caps_brief", caps="; ".join(caps)) * bool(caps),
        t("remedies.too_low_brief", products=t.join(too_low)) * bool(too_low),
        t("remedies.no_cap_brief", products=t.join(without)) * bool(without),
    )


def _structure(view: View) -> Iterator[Block]:
    t, rows = view.t, view("remedies")
    order = [None, *view.results.study.blocks]
    groups = rows.partition_by("product", "zone", "block", as_dict=True)
    mends: list[list[str | Cell]] = []
    sold: list[list[str | Cell]] = []
    for key in sorted(groups, key=lambda key: (key[0], key[1] or "", order.index(key[2]))):
        (entry, cut, sales), (product, zone, block) = _kinds(groups[key]), key
        where: list[str | Cell] = [Cell(Market(product, zone).label, "strong"), _block(view, block)]
        before = findings.measure(view, "rsi3_below_1", entry["rsi3_hours_share_before"])
        mends.append(
            [
                *where,
                before,
                _entry(view, entry),
                _cut(view, cut) if cut["amount"] else t("remedies.no_cut"),
                _share(view, sales[0]) if sales else before,
            ]
        )
        if sales:
            each = (t("remedies.plant", share=_share(view, one), **_sold(one)) for one in sales)
            sold.append([*where, "\n".join(each)])
    judged = ("verdicts", "zonal_verdicts", "block_verdicts")
    reasons = pl.concat(view(name, verdict="ruled_out")["ruled_out_by"] for name in judged)
    others = t("remedies.others") * (not reasons.str.contains("rsi3").all())
    if not (mends or others):
        return
    limit = findings.threshold(view, "rsi3_hours_share")
    yield Heading(t("remedies.structure"), 2)
    yield Paragraph(spaced(t("remedies.intro" if mends else "remedies.none", limit=limit), others))
    if mended := by_more_supply(view):
        yield Paragraph(mended)
    labels = findings.headers(view, "product", "block")
    if mends:
        more = (t(f"remedies.of_{name}") for name in ("entry", "cut", "sale"))
        headers = [*labels, t("columns.rsi3_hours_share"), *more]
        yield Table(t("remedies.table"), "ttnnnn", headers, mends, t("remedies.table_note"))
    if sold:
        headers = [*labels, t("remedies.of_plants")]
        yield Table(t("remedies.sales"), "tt9", headers, sold, t("remedies.sales_note"))


def _caps(view: View) -> Iterator[Block]:
    t, tests = view.t, view("cap_tests").sort("product", "cap")
    advised = view("verdicts").filter(pl.col("recommendation").is_in(["auction", "by_block"]))
    if advised.is_empty():
        return
    yield Heading(t("remedies.caps"), 2)
    ladders = tests.partition_by("product")
    untested = [product for product in advised["product"] if product not in tests["product"]]
    left_out = t("remedies.untested", products=t.join(untested)) if untested else ""
    yield Paragraph(spaced(t("remedies.caps_intro") * bool(ladders), left_out))
    if not ladders:
        return
    yield Bullets([_cap_sentence(view, ladder) for ladder in ladders])
    rows: list[list[str | Cell]] = [
        [
            Cell(row["product"], "strong"),
            row["firm"],
            Cell(t.exact(row["cap"]), "strong" if row["supported"] else ""),
            t.amount(row["gain"]),
            Cell(t.amount(row["best_gain"]), "alert" if row["material"] else ""),
            BLANK
            if row["material"] is None
            else t(f"remedies.{'yes' if row['material'] else 'no'}"),
            t.percent(row["wear_above_share"], 0, 1),
        ]
        for row in tests.to_dicts()
    ]
    columns = ("product", "firm", "cap", "gain", "best_gain", "material", "wear_above_share")
    note = t("remedies.ladder_note", currency=view.currency)
    yield Table(t("remedies.ladder"), "t5nnnnn", findings.headers(view, *columns), rows, note)


def _cap_sentence(view: View, ladder: pl.DataFrame) -> str:
    """Say which cap a product's ladder supports, and whether that cap is below some wear."""
    t, supported = view.t, ladder.filter("supported")
    row = (supported if supported.height else ladder).row(0, named=True)
    names = [_block(view, name) for name in listed(row["blocks"])]
    where = row["product"] + (f" ({t.join(names)})" if names else "")
    if row["material"] is None:
        return t("remedies.cap_failed", product=where)
    is_top = row["cap"] == ladder["cap"].max()
    said = t(
        f"remedies.cap_{'none' if row['material'] else 'top' if is_top else 'supported'}",
        product=where,
        firm=row["firm"],
        cap=_cap(view, row),
        gain=view.money(row["best_gain"]),
        floor=view.money(row["materiality_floor"]),
    )
    share = row["wear_above_share"]
    return spaced(said, t("remedies.too_low", share=t.percent(share, 0, 1)) if share else "")


def _cap(view: View, row: Row) -> str:
    direction = view.case["products"].filter(product=row["product"])["direction"].item()
    unit = "per_activated" if direction == "down" else "per_held"
    return view.t(f"remedies.{unit}", price=view.t.exact(row["cap"]), currency=view.currency)


def _kinds(rows: pl.DataFrame) -> tuple[Row, Row, list[Row]]:
    """Split one block's rows into its entry, its cut and its sales, best first."""
    entry, cut = (rows.filter(remedy=kind).row(0, named=True) for kind in ("entry", "requirement"))
    sales = rows.filter(remedy="divestment").sort("rsi3_hours_share", "amount", "name")
    return entry, cut, sales.to_dicts()


def _block(view: View, block: str | None) -> str:
    return view.t.term("block_names", block) if block else view.t("remedies.whole_day")


def _entry(view: View, row: Row) -> str:
    return view.t.exact(_rounded_up(row["amount"]))


def _cut(view: View, row: Row) -> str:
    return view.t.exact(_rounded_up(100 * (1 - row["amount"]))) + "%"


def _rounded_up(value: float) -> float:
    """Round up to a tenth, so that the figure as printed is enough."""
    return math.ceil(round(10 * value, 6)) / 10


def _share(view: View, row: Row) -> str:
    return findings.measure(view, "rsi3_below_1", row["rsi3_hours_share"])


def _sold(row: Row) -> Row:
    return {"plant": row["name"], "firm": row["firm"]}
