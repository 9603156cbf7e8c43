"""Clearing with bids, and the collusive, double and zero-bid tests, with their figures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from sscc_competition.report import editions, style
from sscc_competition.report.content import Block, Cell, Heading, Notice, Paragraph, Table
from sscc_competition.report.findings import headers, matrix, weights_note
from sscc_competition.report.panels import (
    TITLE_WIDTH,
    documented,
    label_rows,
    money_axis,
    panel_figures,
    rows_height,
)
from sscc_competition.report.view import NEGLIGIBLE, View, where
from sscc_competition.results.language import BLANK, spaced
from sscc_competition.results.results import Results

_SHORT_MARK = "§"
_TESTS = ("bids", "collusive", "double", "zero")
_CHANGE_OF = {
    "award_mwh": "award_change_mwh",
    "energy_mwh": "energy_change_mwh",
    "remuneration": "remuneration_change",
}
_MEASURES = ("award_share", "energy_share", "remuneration")
_MOVE_WIDTH = 36


def blocks(view: View) -> Iterator[Block]:
    t, products = view.t, _awarded_products(view)
    names = [n for n in view.results.study.conduct.clearing_scenarios if n != view.scenario]
    cleared = [view.other(name) for name in view.results.scenarios if name in names]
    cleared = [other for other in cleared if _awarded_products(other)]
    if not products and not cleared:
        return
    yield Heading(t("conduct.title"))
    bids = view.results.study.bids
    cap = t("conduct.price_cap", cap=view.money(bids.price_cap)) if bids.price_cap else ""
    yield Paragraph(spaced(t(f"conduct.model_{bids.model}"), cap, _gap(view), t("conduct.intro")))
    if short := shortage_note(view):
        yield Notice(t("conduct.short_lead"), short)
    if products:
        yield from _awards(view, "award_shares")
    for number, other in enumerate(cleared, start=1):
        yield from _awards(other, f"award_shares_scenario_{number}", other.title)
    tested = [p for p in products if view("conduct_summary", product=p)["test"].n_unique() > 1]
    tables = {product: _moves(view, product) for product in tested}
    yield from _collusion(view)
    yield from _mitigation(view)
    yield from _alone(view, tables)
    if tables:
        yield Heading(t("conduct.by_product"), 2)
    for number, (product, table) in enumerate(tables.items(), start=1):
        draw = partial(conduct_tests, view.results, lang=t.code, product=product)
        height = rows_height(_move_labels(view, product, table), _MOVE_WIDTH)
        draws = [partial(draw, measure=name) for name in _MEASURES]
        note = t("conduct.figure_note") if len(view.periods) > 1 and number == 1 else ""
        note = spaced(note, shortage_note(view, product=product))
        name, caption = f"conduct_tests_{number}", t("conduct.figure", product=product)
        yield from panel_figures(view, name, caption, note, draws, 3, height, True)


def paying(view: View, test: str) -> list[str]:
    """List the products in which that move pays in some period."""
    return view("conduct_summary", test=test, pays=True)["product"].unique().sort().to_list()


def finding(view: View, products: list[str]) -> str:
    """Say in which of these products a cartel would pay."""
    t, pays = view.t, [name for name in paying(view, "collusive") if name in products]
    short = t("conduct.some_short") * bool(_short_clearings(view).height)
    named = t("conduct.in_all") if len(pays) == len(products) > 1 else t.join(pays)
    return spaced(t("conduct.collusive_pays", products=named), short) if pays else ""


def _whether_it_pays(view: View, test: str) -> str:
    t, runs = view.t, view("conduct_summary", test=test).drop_nulls("pays")
    if runs.is_empty():
        return ""
    products = []
    for product in paying(view, test):
        own = where(runs, product=product)
        count, total = own.filter("pays")["period"].n_unique(), own["period"].n_unique()
        often = t("conduct.in_periods", product=product, count=count, total=t.number(total))
        products.append(often if total > 1 else product)
    return t(f"conduct.{test}_{'pays' if products else 'fails'}", products=t.join(products))


def _factor(view: View) -> str:
    return view.t.exact(view.results.study.conduct.factor)


def _gap(view: View) -> str:
    if not view.results.study.bids.binary:
        return ""
    gap = view("conduct_summary").select(pl.max("gap")).item()
    return view.t("conduct.gap", gap=view.t.percent(gap, 0))


def _awards(view: View, name: str, scenario: str = "") -> Iterator[Block]:
    """Yield the awards with bids. `scenario` is a title, if not the report's own scenario."""
    t, short = view.t, shortage_note(view, test="bids")

    def titled(key: str) -> str:
        return t("conduct.in_scenario", text=t(key), scenario=scenario) if scenario else t(key)

    yield Heading(titled("conduct.awards"), 2)
    if scenario:
        yield Paragraph(t("conduct.cleared_too"))
    height = rows_height([view.period_label(period.name) for period in view.periods]) - 0.1
    draw = partial(award_shares, view.results, lang=t.code, scenario=view.scenario)
    draws = [partial(draw, product=product) for product in _awarded_products(view)]
    yield from panel_figures(
        view, name, titled("conduct.award_shares"), short, draws, 3, height, True
    )
    rows = []
    for period in view.periods:
        cleared = view("conduct_summary", test="bids", period=period.name)
        cells = {
            product: Cell(t.number(hhi), detail=t.amount(paid))
            for product, hhi, paid in cleared.select("product", "award_hhi", "remuneration").rows()
        }
        mark = shortage_mark(view, test="bids", period=period.name)
        rows.append((view.period_label(period.name) + mark, cells))
    note = spaced(t("conduct.hhi_note", currency=view.currency), short)
    yield from matrix(view, titled("conduct.hhi"), t("columns.period"), rows, note)


def _collusion(view: View) -> Iterator[Block]:
    t, rows = view.t, []
    for period in view.periods:
        tests = view("conduct_summary", test="collusive", period=period.name)
        rows += tests.drop_nulls("pays").rows(named=True)
    if not rows:
        return
    yield Heading(t("conduct.collusion"), 2)
    intro = t("conduct.collusion_intro", factor=_factor(view))
    yield Paragraph(spaced(intro, _whether_it_pays(view, "collusive"), _stability(view)))
    answers = editions.rule(view.results).cartel_answers
    table: list[list[str | Cell]] = []
    for row in sorted(rows, key=lambda row: row["product"]):
        run = {name: row[name] for name in ("period", "product", "test")}
        members = view("conduct", **run, mover=True).sort("firm").select("firm", "pays").rows()
        before = row["remuneration"] - row["remuneration_change"]
        table.append(
            [
                Cell(row["product"], "strong"),
                view.period_label(row["period"]) + shortage_mark(view, **run),
                t.join(firm + "\u00a0▲" * bool(pays) for firm, pays in members),
                t.percent(row["remuneration_change"] / before) if before >= NEGLIGIBLE else BLANK,
                t.amount(row["system_cost_change"]),
                t.amount(row["movers_profit_change"]),
                *(
                    Cell(t("terms.yes"), "strong") if row[name] else Cell(t("terms.no"))
                    for name in answers
                ),
            ]
        )
    columns = headers(view, "product", "period", "cartel", "remuneration_change")
    columns += headers(view, "system_cost_change", "movers_profit_change", *answers)
    caption = t("conduct.collusion_table", currency=view.currency)
    note = spaced(view.say("conduct.collusion_note"), shortage_note(view, test="collusive"))
    yield Table(caption, "tt1nnn" + "n" * len(answers), columns, table, note)


def _stability(view: View) -> str:
    """Say which cartels are stable: in the published study, those whose every member gains."""
    runs = view("conduct_summary", test="collusive", pays=True).drop_nulls("every_member_gains")
    if runs.is_empty():
        return ""
    stable = runs.filter("every_member_gains")["product"].unique().sort().to_list()
    return view.t("conduct.stable" if stable else "conduct.unstable", products=view.t.join(stable))


def _mitigation(view: View) -> Iterator[Block]:
    t = view.t
    gains = ("movers_profit_change", "mitigated_profit_change")
    runs = view("conduct_summary", test="collusive", pays=True).drop_nulls(gains)
    if runs.is_empty():
        return
    totals = view.weighted(runs, ["product"], *gains)
    before, after = (sum(totals[name]) for name in gains)
    removed = t.percent(abs(1 - after / before), 0, 1)
    effect = "mitigation_removes" if after <= before else "mitigation_adds"
    yield Heading(t("conduct.mitigation"), 2)
    yield Paragraph(f"{t('conduct.mitigation_intro')} {t(f'conduct.{effect}', share=removed)}")
    rows: list[list[str | Cell]] = [
        [
            Cell(product + shortage_mark(view, product=product, test="collusive"), "strong"),
            *(t.amount(gain), t.amount(left), t.percent(1 - left / gain, 0, 1)),
        ]
        for product, gain, left in totals.rows()
    ]
    short = shortage_note(view, test="collusive")
    note = spaced(t("conduct.mitigation_note"), weights_note(view), short)
    caption = t("conduct.mitigation_table", currency=view.currency)
    yield Table(caption, "tnnn", headers(view, "product", *gains, "gain_removed"), rows, note)


def _alone(view: View, tables: dict[str, pl.DataFrame]) -> Iterator[Block]:
    t = view.t
    rows: list[list[str | Cell]] = []
    shifts = []
    for product, table in tables.items():
        own = table.filter(pl.col("firm") == pl.col("mover"))
        for firm in own["firm"].unique(maintain_order=True):
            cells = []
            for test, share in (("double", "award_share_change"), ("zero", "energy_share_change")):
                change = where(own, test=test, firm=firm)[share].drop_nulls()
                cells += [t.number(100 * change[0], 2) if len(change) else BLANK]
                cells += _profit(view, product, test, firm)
                shifts += [(abs(value), product, firm) for value in change if test == "zero"]
            mark = shortage_mark(view, product=product, movers=firm)
            rows.append([Cell(product + mark, "strong"), firm, *cells])
    if not rows:
        return
    sentences = [t("conduct.alone_intro", factor=_factor(view)), _whether_it_pays(view, "double")]
    if shifts:
        shift, product, firm = max(shifts)
        key = "conduct.zero_largest" if shift >= 5e-5 else "conduct.zero_still"
        sentences.append(t(key, points=t.number(100 * shift, 2), product=product, firm=firm))
    yield Heading(t("conduct.alone"), 2)
    yield Paragraph(spaced(*sentences))
    columns = headers(view, "product", "firm")
    for test in ("double", "zero"):
        columns += [t(f"conduct.{test}_{part}") for part in ("share", "profit", "periods")]
    note = spaced(t("conduct.alone_note", currency=view.currency), weights_note(view))
    note = spaced(note, shortage_note(view, test="double") or shortage_note(view, test="zero"))
    yield Table(t("conduct.alone_table"), "t1nnnnnn", columns, rows, note)


def _profit(view: View, product: str, test: str, firm: str) -> list[str]:
    runs = view("conduct_summary", product=product, test=test, movers=firm).drop_nulls("pays")
    if runs.is_empty():
        return [BLANK, BLANK]
    profit = view.weighted(runs, ["product"], "movers_profit_change")["movers_profit_change"][0]
    pays = view.t("conduct.of", count=int(runs["pays"].sum()), total=view.t.number(runs.height))
    if len(view.periods) == 1:
        pays = view.t("terms.yes" if runs["pays"].any() else "terms.no")
    return [view.t.amount(profit), pays]


def _short_clearings(view: View, **equal: object) -> pl.DataFrame:
    """Return the clearings with more shortage than the base run, and moves compared with one."""
    extra = pl.col("extra_shortage_mwh").fill_null(0)
    before = extra.filter(pl.col("test") == "bids").max().over("period", "product")
    rows = view("conduct_summary").with_columns(pl.max_horizontal(extra, before))
    rows = rows.filter(extra >= NEGLIGIBLE)
    return where(rows, **equal) if equal else rows


def shortage_mark(view: View, **equal: object) -> str:
    return f"\u00a0{_SHORT_MARK}" if _short_clearings(view, **equal).height else ""


def shortage_note(view: View, **equal: object) -> str:
    rows = _short_clearings(view, **equal)
    if rows.is_empty():
        return ""
    most = view.t.amount(max(rows["extra_shortage_mwh"]))
    return f"{_SHORT_MARK} {view.t('conduct.short', amount=most)}"


def _awarded_products(view: View) -> list[str]:
    awarded = view("conduct", test="bids").filter(pl.col("award_mwh") > 0)
    return awarded["product"].unique().sort().to_list()


def _moves(view: View, product: str) -> pl.DataFrame:
    """Sum each firm's results under each `test` and `mover`, and add `<share>_change` columns.

    The cartel may differ by period, so it has no `mover`. In a period where a firm was not tested,
    the clearing with bids stands.
    """
    rows = view("conduct", product=product).drop_nulls("award_mwh")
    alone = pl.col("test").is_in(["double", "zero"])
    rows = rows.with_columns(mover=pl.when(alone).then("movers").otherwise(pl.lit("")))
    bids = view.weighted(rows.filter(test="bids"), ["firm"], *_CHANGE_OF)
    changed = rows.with_columns(pl.col(_CHANGE_OF.values()).fill_null(0))
    changes = view.weighted(changed, ["test", "mover", "firm"], *_CHANGE_OF.values())
    table = (
        changes.select("test", "mover")
        .unique()
        .join(bids, how="cross")
        .join(changes, on=["test", "mover", "firm"], how="left")
        .with_columns(pl.col(level) + pl.col(by).fill_null(0) for level, by in _CHANGE_OF.items())
    )
    for name in ("award", "energy"):
        level, share = pl.col(f"{name}_mwh"), f"{name}_share"
        table = table.with_columns((level / level.sum().over("test", "mover")).alias(share))
        before = pl.col(share).filter(pl.col("test") == "bids").first().over("firm")
        table = table.with_columns((pl.col(share) - before).alias(f"{share}_change"))
    return table.fill_nan(None).sort(
        pl.col("test").cast(pl.Enum(_TESTS)),
        pl.col("mover").replace_strict(view.firm_ranks, default=-1),
        "firm",
    )


@documented
def award_shares(
    results: Results,
    ax: Axes | None = None,
    lang: str = "es",
    *,
    product: str | None = None,
    scenario: str | None = None,
) -> Axes:
    """Draw each firm's share of the awards in each period, in the clearing with bids."""
    view = View(results, lang, scenario)
    product = view.choose("product", product, _awarded_products(view))
    bids = view("conduct", product=product, test="bids")
    bars = [where(bids, period=period.name) for period in view.periods]
    with style.drawing(ax) as ax:
        _stack(ax, view, bars, "award_share")
        labels = [
            view.period_label(period.name) + shortage_mark(view, test="bids", period=period.name)
            for period in view.periods
        ]
        label_rows(ax, labels)
        ax.set_title(style.wrapped(product, TITLE_WIDTH))
    return ax


@documented
def conduct_tests(
    results: Results,
    ax: Axes | None = None,
    lang: str = "es",
    *,
    product: str | None = None,
    measure: str = "award_share",
    scenario: str | None = None,
) -> Axes:
    """Draw each firm's awards, energy or pay under each conduct test, over all periods."""
    view = View(results, lang, scenario)
    product = view.choose("product", product, _awarded_products(view))
    measure = view.choose("measure", measure, _MEASURES)
    table = _moves(view, product)
    with style.drawing(ax) as ax:
        _stack(ax, view, table.partition_by("test", "mover"), measure)
        label_rows(ax, _move_labels(view, product, table), _MOVE_WIDTH)
        ax.set_title(view.t(f"figures.{measure}"))
    return ax


def _move_labels(view: View, product: str, table: pl.DataFrame) -> list[str]:
    tests = table.select("test", "mover").unique(maintain_order=True)
    return [
        view.t(f"figures.move_{test}", firm=mover)
        + shortage_mark(view, product=product, test=test, **({"movers": mover} if mover else {}))
        for test, mover in tests.rows()
    ]


def _stack(ax: Axes, view: View, bars: Sequence[pl.DataFrame], measure: str) -> None:
    """Draw a bar for each table, split by firm. Firms with no colour share the last piece."""
    named = list(view.firm_ranks)[: len(style.COLOURS)]
    amounts = np.zeros((len(named) + 1, len(bars)))
    for row, bar in enumerate(bars):
        for firm, amount in bar.select("firm", measure).drop_nulls().rows():
            amounts[min(view.firm_ranks[firm], len(named)), row] += amount
    if measure == "remuneration":
        amounts /= money_axis(ax, view, "", amounts.sum(axis=0).max())
        ax.set_xlim(0, 1.05 * amounts.sum(axis=0).max() or 1)
    else:
        amounts *= 100
        style.number_axis(ax.xaxis, view.t, "%")
        ax.set(xlim=(0, 100), xticks=(0, 50, 100))
    # The same legend for every product, so that panels can share it.
    firms = view("conduct").filter(pl.col(measure) > 1e-9)["firm"].unique()
    present = {min(view.firm_ranks[firm], len(named)) for firm in firms}
    rights = amounts.cumsum(axis=0)
    lefts = rights - amounts
    entries: list[tuple[Artist, str]] = []
    for rank, name in enumerate([*named, view.t("figures.others")]):
        look = style.fill(rank if rank < len(named) else None)
        pieces = [
            [(left, row - 0.38), (right, row - 0.38), (right, row + 0.38), (left, row + 0.38)]
            for row, (left, right) in enumerate(zip(lefts[rank], rights[rank], strict=True))
            if right - left > 1e-9
        ]
        ax.add_collection(PolyCollection(pieces, label=name, **look), autolim=False)
        if rank in present:
            entries.append((Patch(**look), name))
    style.legend(ax, entries)
