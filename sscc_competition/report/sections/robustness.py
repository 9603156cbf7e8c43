"""How sure each verdict is: variations, distances to thresholds, joint and binary rents."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields, replace
from math import ceil
from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from sscc_competition.case.study_settings import VerdictSettings
from sscc_competition.competition.verdict.criteria import Bounds
from sscc_competition.report import editions, findings, style
from sscc_competition.report.content import Block, Cell, Heading, Paragraph, Table
from sscc_competition.report.findings import weights_note
from sscc_competition.report.panels import documented, label_rows, market_figures, rows_height
from sscc_competition.report.view import Market, Row, View
from sscc_competition.results.language import BLANK, spaced
from sscc_competition.results.reasons import (
    SEPARATOR,
    bounds_of,
    listed,
    written,
    written_amount,
    written_share,
)
from sscc_competition.results.results import Results

_MOST_PANELS = 6
_CRITERIA = ("rsi3", "rent", "indispensable")
_THRESHOLDS = tuple(field.name for field in fields(VerdictSettings))
_FACTORS = {"half": 0.5, "double": 2.0}
_MOVED = {f"{word}_{name}": (word, name) for name in _THRESHOLDS for word in _FACTORS}
_BOUNDED = (
    *("net_rppmt", "net_market_power_rent", "net_product_cost"),
    *("materiality_floor", "indispensable_hours_share"),
)
_VARIATION_WIDTH = 42
# Ratios beyond these stand at them. A range that passes one runs on into the margin.
_LEAST, _MOST, _MARGIN = 0.1, 10.0, 1.5
_TURNS = "#f6d5d0"
_LOOKS: dict[str, dict[str, Any]] = {
    "rsi3": {"marker": "s", "ms": 2.8, "color": style.COLOURS[6]},
    "rent": {"marker": "o", "ms": 3.4, "color": style.COLOURS[0]},
    "indispensable": {"marker": "^", "ms": 3.2, "color": style.COLOURS[5]},
}
_RANGE: dict[str, Any] = {"lw": 0.7, "marker": "|", "ms": 4.5, "mew": 0.6}
_OFFSETS = dict(zip(_CRITERIA, (-0.26, 0.0, 0.26), strict=True))


def blocks(view: View) -> Iterator[Block]:
    t, products = view.t, varied_products(view)
    parts = [*_joint_rents(view), *_binary_rents(view)]
    if not products and not parts:
        return
    yield Heading(t("robustness.title"))
    if products:
        intro = t("robustness.intro", count=len(variation_titles(view)))
        yield Paragraph(spaced(intro, finding(view), t("robustness.distances_intro")))
        yield from _distances(view)
        height = rows_height(_variation_labels(view), _VARIATION_WIDTH) - 0.15
        columns = ceil(len(products) / ceil(len(products) / _MOST_PANELS))
        shown, caption = [Market(product) for product in products], t("robustness.figure")
        note = t("robustness.figure_note")
        yield from market_figures(view, robustness, shown, caption, note, columns, height, True)
        yield from _turning(view)
    yield from parts


def finding(view: View) -> str:
    groups: dict[str, list[str]] = {"robust": [], "not_robust": [], "unsettled": []}
    for row in findings.verdicts(view):
        if (state := _state(view, row)) in groups:
            groups[state].append(row["product"])
    sentences = [
        view.t(f"robustness.is_{state}", count=len(names), products=view.t.join(names))
        for state, names in groups.items()
        if names
    ]
    turned = view("block_verdicts", robust=False)["product"].unique().sort().to_list()
    in_blocks = view.t("robustness.in_blocks", products=view.t.join(turned)) * bool(turned)
    return spaced(*sentences, in_blocks)


def cell(view: View, verdict: Row) -> Cell:
    """Say whether a verdict is robust, and what turns it."""
    state, titles = _state(view, verdict), turned_by(view, verdict)
    detail = view.t("robustness.turned_by", variations="; ".join(titles)) if titles else ""
    text = view.t(f"robustness.{state}")
    return Cell(text, "muted" if verdict["robust"] is None else "strong", detail)


def with_blocks(view: View, verdict: Row) -> Cell:
    """As `cell`, for a product that is robust only if its day and all its blocks are."""
    own = view("block_verdicts", product=verdict["product"])
    own = own.filter(pl.col("verdict").ne_missing("not_applicable"))
    rows = [verdict, *own.to_dicts()]
    states = {row["robust"] for row in rows}
    names = dict.fromkeys(name for row in rows for name in listed(row["turned_by"]))
    robust = False if False in states else None if None in states else True
    return cell(view, verdict | {"robust": robust, "turned_by": SEPARATOR.join(names)})


def _state(view: View, verdict: Row) -> str:
    if verdict["robust"] is not None:
        return "robust" if verdict["robust"] else "not_robust"
    return "unsettled" if verdict["product"] in varied_products(view) else "not_tried"


def _turning(view: View) -> Iterator[Table]:
    t, rule, rows = view.t, view.results.study.verdict, list[list[str | Cell]]()
    titles = variation_titles(view)
    turning = view("robustness").filter(pl.col("turns").fill_null(True))
    for row in turning.sort("product", pl.col("variation").cast(pl.Enum(list(titles)))).to_dicts():
        index, hours = bounds_of(row, "net_rppmt"), bounds_of(row, "indispensable_hours_share")
        rent = bounds_of(row, "net_market_power_rent")
        rows.append(
            [
                Cell(row["product"], "strong"),
                titles[row["variation"]],
                findings.verdict_cell(view, row["verdict"] or "open"),
                t.percent(row["rsi3_hours_share"], 0, 1, rule.rsi3_hours_share),
                t("robustness.free")
                if row["net_product_cost_high"] == 0
                else (written(t, index, rule.rppmt) if index else BLANK),
                written_amount(t, rent) if rent else BLANK,
                written_share(t, hours, rule.indispensable_hours_share) if hours else BLANK,
            ]
        )
    if rows:
        headers = findings.headers(view, "product", "variation", "verdict", "rsi3_hours_share")
        headers += findings.headers(
            view, "net_rppmt", "net_market_power_rent", "indispensable_hours_share"
        )
        note = spaced(t("robustness.turning_note", currency=view.currency), weights_note(view))
        yield Table(t("robustness.turning"), "t32nnnn", headers, rows, note)


def _distances(view: View) -> Iterator[Block]:
    t, rule, table = view.t, view.results.study.verdict, view("thresholds")
    rows: list[list[str | Cell]] = []
    for verdict in findings.verdicts(view):
        own = {row["threshold"]: row for row in table.filter(product=verdict["product"]).to_dicts()}
        if own:
            cells = (_distance(view, own[name], verdict) for name in _THRESHOLDS)
            rows.append([Cell(verdict["product"], "strong"), *cells])
    if not rows:
        return
    settings = (findings.threshold(view, name) for name in vars(rule))
    rows.insert(0, [Cell(text, "muted") for text in (t("columns.threshold"), *settings)])
    names = ("rsi3_hours_share", "net_rppmt", "rent_over_price", "indispensable_hours_share")
    headers = findings.headers(view, "product", *names)
    yield Table(
        t("robustness.distances_table"), "tnnnn", headers, rows, t("robustness.distances_note")
    )


def _distance(view: View, row: Row, verdict: Row) -> Cell:
    t, value, limit = view.t, row["value"], row["setting"]
    is_index = row["threshold"] == "rppmt"
    if is_index and verdict["net_product_cost"] == 0:
        return Cell(t("robustness.free"), "muted")
    if value is None:
        return Cell(t("terms.blank"), "muted")
    turns, sign = row["turns_at"] is not None, "+" * (row["distance"] > 0)
    if is_index:
        text, distance = t.index(value, limit), t.index(row["distance"], 0)
    else:
        text = t.percent(value, 0, 1, limit)
        distance = t("robustness.points", points=t.index(100 * row["distance"], 0))
    return Cell("◆\u00a0" * turns + text, "strong" if turns else "", sign + distance)


def _joint_rents(view: View) -> Iterator[Block]:
    t, runs = view.t, view("joint_rents")
    if runs.is_empty():
        return
    key = ["direction", "firm"]
    amounts = ("pivotal_rent", "net_pivotal_rent", editions.rule(view.results).failure)
    counts = runs.group_by(key).agg(
        pl.when(~pl.col("indispensable_hours").has_nulls()).then(pl.sum("indispensable_hours")),
        pl.len(),
    )
    totals = view.weighted(runs, key, *amounts).join(counts, on=key)
    totals = totals.sort("direction", "net_pivotal_rent", "firm", descending=[True, True, False])
    needed = totals.filter(pl.col("indispensable_hours") > 0)["firm"].unique().sort().to_list()
    found = t("robustness.joint_needed", count=len(needed), firms=findings.some(view, needed))
    if not needed:
        found = "" if totals["indispensable_hours"].has_nulls() else t("robustness.joint_none")
    yield Heading(t("robustness.joint"), 2)
    yield Paragraph(spaced(t("robustness.joint_intro"), found, t("robustness.joint_context")))
    rows: list[list[str | Cell]] = [
        [
            t(f"values.{row['direction']}"),
            row["firm"],
            t("conduct.of", count=row["len"], total=t.number(len(view.periods))),
            *(findings.amount_cell(view, row[name]) for name in (*amounts, "indispensable_hours")),
        ]
        for row in totals.to_dicts()
    ]
    headers = findings.headers(view, *key, "periods", *amounts, "indispensable_hours")
    caption = view.say("robustness.joint_table", currency=view.currency)
    note = spaced(t("robustness.joint_note"), weights_note(view))
    yield Table(caption, "t1nnnnn", headers, rows, note)


def _binary_rents(view: View) -> Iterator[Block]:
    t, runs = view.t, view("binary_rents")
    if runs.is_empty():
        return
    rows: list[list[str | Cell]] = [
        [
            Cell(Market(row["product"], row["zone"]).label, "strong"),
            view.period_label(row["period"]),
            row["firm"],
            t.amount(row["relaxed_rent"]),
            written_amount(t, bounds_of(row, "pivotal_rent") or Bounds())
            + "†" * bool(row["penalty_driven"]),
            t.percent(row["gap"], 0),
        ]
        for row in runs.sort("product", "zone", maintain_order=True).to_dicts()
    ]
    yield Heading(t("robustness.binary_commitment"), 2)
    yield Paragraph(t("robustness.binary_intro"))
    headers = findings.headers(
        view, "product", "period", "firm", "relaxed_rent", "binary_rent", "gap"
    )
    note = t("reasons.mark_penalty_driven") if runs["penalty_driven"].any() else ""
    caption = t("robustness.binary_table", currency=view.currency)
    yield Table(caption, "tt1nnn", headers, rows, note)


def variation_titles(view: View) -> dict[str, str]:
    """Return the title of each variation tried in this scenario, in the order shown."""
    t, tried = view.t, set(view("robustness")["variation"])
    known = {
        name: getattr(variation, f"title_{t.code}")
        for name, variation in view.results.study.variations.items()
    }
    for period in view.case.settings.periods:
        label = view.period_label(period.name)
        known[f"without_{period.name}"] = t("robustness.without", period=label)
    for name, (word, threshold) in _MOVED.items():
        known[name] = t(f"robustness.{word}", threshold=t(f"robustness.of_{threshold}"))
    known["binary_commitment"] = t("robustness.binary_commitment")
    names = [*(name for name in known if name in tried), *sorted(tried - set(known))]
    return {name: known.get(name, name) for name in names}


def turned_by(view: View, verdict: Row) -> list[str]:
    return [
        title
        for name, title in variation_titles(view).items()
        if name in listed(verdict["turned_by"])
    ]


def varied_products(view: View) -> list[str]:
    return view("robustness")["product"].unique().sort().to_list()


def as_studied(view: View, product: str) -> Row:
    """Return the scenario's own verdict, in the form of a row of `robustness`."""
    verdict = view("verdicts", product=product).row(0, named=True)
    ends = {f"{name}_{side}": verdict[name] for name in _BOUNDED for side in ("low", "high")}
    return verdict | ends | {"variation": "", "turns": False}


def _over_thresholds(view: View, row: Row) -> dict[str, Bounds]:
    """Divide each known criterion's figure by its threshold. Above 1 it rules out.

    A rent must be both large and material, so it has the smaller of those two ratios.
    """
    rule = view.results.study.verdict
    if row["variation"] in _MOVED:
        word, name = _MOVED[row["variation"]]
        rule = replace(rule, **{name: _FACTORS[word] * getattr(rule, name)})
    ratios = {}
    if row["rsi3_hours_share"] is not None:
        ratios["rsi3"] = Bounds.of(row["rsi3_hours_share"]).over(Bounds.of(rule.rsi3_hours_share))
    if rent := bounds_of(row, "net_market_power_rent"):
        large = rent.over((bounds_of(row, "net_product_cost") or Bounds()).times(rule.rppmt))
        material = rent.over(bounds_of(row, "materiality_floor") or Bounds())
        ratios["rent"] = Bounds(min(large.low, material.low), min(large.high, material.high))
    if hours := bounds_of(row, "indispensable_hours_share"):
        ratios["indispensable"] = hours.over(Bounds.of(rule.indispensable_hours_share))
    return {name: ratio for name, ratio in ratios.items() if ratio != Bounds()}


@documented
def robustness(
    results: Results,
    ax: Axes | None = None,
    lang: str = "es",
    *,
    product: str | None = None,
    scenario: str | None = None,
) -> Axes:
    """Draw each criterion over its threshold, under every variation. Bounds are a range."""
    view = View(results, lang, scenario)
    t, product = view.t, view.choose("product", product, varied_products(view))
    varied = {row["variation"]: row for row in view("robustness", product=product).to_dicts()}
    rows = [as_studied(view, product), *map(varied.get, variation_titles(view))]
    with style.drawing(ax, 3.6) as ax:
        points: dict[str, list[tuple[float, float]]] = {name: [] for name in _LOOKS}
        for position, row in enumerate(rows):
            if row and row["turns"]:
                ax.axhspan(position - 0.5, position + 0.5, color=_TURNS, lw=0, zorder=0)
            for name, ratio in _over_thresholds(view, row).items() if row else ():
                height = position + _OFFSETS[name]
                if ratio.value is None:
                    look = {"color": _LOOKS[name]["color"], **_RANGE}
                    ax.plot(_ends(ratio), [height] * 2, label=f"{name} bounds", **look)
                else:
                    points[name].append((min(max(ratio.value, _LEAST), _MOST), height))
        for name, own in points.items():
            ax.plot(*np.reshape(own, (-1, 2)).T, ls="", mew=0, label=name, **_LOOKS[name])
        limit = ax.axvline(1, c=style.ALERT, ls="--", lw=0.9, zorder=1)
        ax.set(xscale="log", xlim=(_LEAST / _MARGIN, _MOST * _MARGIN))
        ax.set_xticks([_LEAST, 1, _MOST], [f"≤{t.exact(_LEAST)}", "1", f"≥{t.exact(_MOST)}"])
        first, _, last = ax.get_xticklabels()
        first.set(horizontalalignment="left", size=6)  # narrow panels have no room to overhang
        last.set(horizontalalignment="right", size=6)
        ax.xaxis.set_minor_locator(NullLocator())
        ax.yaxis.grid(True)
        label_rows(ax, _variation_labels(view), _VARIATION_WIDTH)
        entries: list[tuple[Artist, str]] = [
            *(
                (Line2D([], [], ls="", **look), t(f"figures.{name}"))
                for name, look in _LOOKS.items()
            ),
            (Line2D([], [], color=_LOOKS["rent"]["color"], lw=_RANGE["lw"]), t("figures.bounds")),
            (limit, t("figures.threshold")),
            (Patch(color=_TURNS), t("figures.turns")),
        ]
        style.legend(ax, entries)
        ax.set_title(style.wrapped(product, 10))
    return ax


def _variation_labels(view: View) -> list[str]:
    return [view.title, *variation_titles(view).values()]


def _ends(ratio: Bounds) -> list[float]:
    low = _LEAST / _MARGIN if ratio.low < _LEAST else min(ratio.low, _MOST)
    high = _MOST * _MARGIN if ratio.high > _MOST else max(ratio.high, _LEAST)
    widening = max(1, 1.35 * low / high) ** 0.5  # so that a narrow range cannot pass for a point
    return [low / widening, high * widening]
