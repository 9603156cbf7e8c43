"""Test 1: the section on concentration, and its figures."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap, ListedColormap
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from sscc_competition.report import editions, findings, style
from sscc_competition.report.content import Block, Cell, Figure, Heading, Notice, Paragraph, Table
from sscc_competition.report.panels import (
    bar_grid,
    documented,
    index_axis,
    label_rows,
    leading,
    market_figures,
    of_market,
    panels,
)
from sscc_competition.report.sections import assumptions
from sscc_competition.report.view import Market, Row, View, largest, markets
from sscc_competition.results.language import spaced
from sscc_competition.results.reasons import exceeds, rsi_side
from sscc_competition.results.results import Results

_FIRMS_LISTED = 5
_FIRMS_DRAWN = 11
_HHI_BANDS = (1500, 2500)
# Lightness rises with the index, so the map reads in grey; the hue changes at 1.
_PIVOTAL = LinearSegmentedColormap.from_list("pivotal", ["#4a0b10", "#c0392b"])
_NOT_PIVOTAL = LinearSegmentedColormap.from_list("not pivotal", ["#4f8fc4", "#dfecf6"])


def blocks(view: View) -> Iterator[Block]:
    t, shown = view.t, _required_markets(view)
    if not shown:
        return
    times = view("concentration")["time"].unique()
    rows = _summaries(view, "nameplate")
    yield Heading(t("concentration.title"))
    intro = t("concentration.intro", count=len(times), dates=view.span(times))
    yield Paragraph(f"{intro} {_reading(view, rows)}")
    if ownerless := assumptions.notes(view, "ownerless"):
        yield Notice(t("summary.ownerless"), " ".join(ownerless))
    yield _summary_table(view, "nameplate", rows)

    def drawn(draw: Callable, columns: int, height: float) -> Iterator[Figure]:
        caption, note = (t(f"concentration.{draw.__name__}{part}") for part in ("", "_note"))
        same_days = draw is rsi_map
        return market_figures(view, draw, shown, caption, note, columns, height, same_days)

    yield Heading(t("concentration.supply"), 2)
    yield from _most_concentrated(view)
    hhi = partial(panels, [partial(hhi_duration, view.results, lang=t.code)], 1, 2.3)
    yield Figure("hhi_duration", t("concentration.hhi"), hhi, t("concentration.hhi_note"))
    names = [_suppliers(view, market)["firm"].to_list() for market in shown]
    yield from drawn(capability, *bar_grid(names))
    yield Heading(t("concentration.residual"), 2)
    yield _residual_reading(view, rows)
    yield from drawn(rsi_duration, 3, 1.6)
    days = times.dt.date().n_unique()
    yield from drawn(rsi_map, 3, min(1.7, 1.05 + 0.1 * days))
    yield from _pivotal_firms(view, shown)
    if operational := _summaries(view, "operational"):
        yield Heading(t("concentration.operational_title"), 2)
        yield Paragraph(spaced(t("concentration.operational_intro"), operational_warning(view)))
        yield _summary_table(view, "operational", operational)


def tight_in_operation(view: View) -> dict[str, float]:
    """Return the share of hours that fail operational RSI-3, in products with hours to auction."""
    limit = view.results.study.verdict.rsi3_hours_share
    verdicts = (
        view("verdicts", verdict="not_ruled_out"),
        view("verdicts", recommendation="by_block"),
    )
    passed = set(pl.concat(verdicts)["product"])
    rows = view("concentration_summary", basis="operational").drop_nulls("rsi3_below_1")
    if not editions.rule(view.results).worst_zone_decides:
        deciding = view("verdicts").select("product", zone="deciding_zone")
        rows = rows.join(deciding, on=["product", "zone"], how="semi", nulls_equal=True)
    worst = rows.group_by("product").agg(pl.max("rsi3_below_1")).sort("product")
    return {name: share for name, share in worst.rows() if name in passed and exceeds(share, limit)}


def operational_warning(view: View) -> str:
    t, limit = view.t, view.results.study.verdict.rsi3_hours_share
    tight = tight_in_operation(view).items()
    products = t.join(f"{name} ({t.percent(share, 1, limit)})" for name, share in tight)
    return (
        t("concentration.tight", products=products, share=t.percent(limit, limit)) if tight else ""
    )


def _summaries(view: View, basis: str) -> dict[str, Row]:
    rows = view("concentration_summary", basis=basis).filter(pl.col("hours") > 0)
    ordered = rows.sort("product", "zone").rows(named=True)
    return {Market(row["product"], row["zone"]).label: row for row in ordered}


def _reading(view: View, rows: dict[str, Row]) -> str:
    t, limit = view.t, view.results.study.verdict.rsi3_hours_share
    groups: dict[str, list[str]] = {"above": [], "within": [], "never": []}
    for label, row in rows.items():
        share = row["rsi3_below_1"]
        side = rsi_side(share, limit)
        groups[side].append(f"{label} ({t.percent(share, 0, 1, limit)})" if share else label)
    return " ".join(
        t(f"concentration.{side}", products=t.join(labels), share=t.percent(limit, limit))
        for side, labels in groups.items()
        if labels
    )


def _most_concentrated(view: View) -> Iterator[Paragraph]:
    t = view.t
    rows = view("concentration_summary", basis="nameplate").filter(pl.col("hours") > 0)
    hhi = pl.col("mean_hhi").round()
    top = rows.filter(hhi == hhi.max())
    if top.is_empty():
        return
    scores = view("firm_scores", basis="nameplate")
    required = scores.join(rows, on=["product", "zone"], how="semi", nulls_equal=True)
    leaders = largest(required, "mean_share", 1)
    yield Paragraph(
        t(
            "concentration.most_concentrated",
            products=t.join(market.label for market in markets(top)),
            hhi=t.number(top["mean_hhi"][0]),
            share=t.percent(leaders["mean_share"][0], 0, 1),
            firms=findings.some(view, _with_markets(leaders)),
        )
    )


def _with_markets(scores: pl.DataFrame) -> list[str]:
    """Write `Firm (product, product)` for each firm in these rows."""
    return [
        f"{firm} ({', '.join(market.label for market in markets(own))})"
        for (firm,), own in scores.sort("firm").group_by("firm", maintain_order=True)
    ]


def _residual_reading(view: View, rows: dict[str, Row]) -> Paragraph:
    t = view.t
    lowest = min(row["min_rsi3"] for row in rows.values())
    products = t.join(label for label, row in rows.items() if row["min_rsi3"] == lowest)
    scores = view("firm_scores", basis="nameplate")
    firms = _with_markets(scores.filter(pl.col("rsi_below_1") > 0, pl.col("mean_supply_mw") > 0))
    alone = "concentration.alone" if firms else "concentration.none_alone"
    return Paragraph(
        spaced(
            t("concentration.lowest", index=t.index(lowest, 1), product=products),
            t(alone, count=len(firms), firms=findings.some(view, firms)),
        )
    )


def _summary_table(view: View, basis: str, summaries: dict[str, Row]) -> Table:
    t, limit = view.t, view.results.study.verdict.rsi3_hours_share
    rows: list[list[str | Cell]] = [
        [
            Cell(label, "strong"),
            *(
                t.number(row[name])
                for name in ("mean_supply_mw", "mean_requirement_mw", "mean_hhi")
            ),
            *(t.index(row[name], 1) for name in ("min_rsi3", "mean_rsi3")),
            *(t.percent(row[name], 0, 1) for name in ("rsi1_below_1", "rsi2_below_1")),
            Cell(
                t.percent(row["rsi3_below_1"], 0, 1, limit),
                "alert" if basis == "nameplate" and exceeds(row["rsi3_below_1"], limit) else "",
            ),
        ]
        for label, row in summaries.items()
    ]
    headers = [
        t("columns.product"),
        *(
            f"{name} (MW)"
            for name in findings.headers(view, "mean_supply_mw", "mean_requirement_mw")
        ),
        *findings.headers(view, "mean_hhi", "min_rsi3", "mean_rsi3"),
        *findings.headers(view, "rsi1_below_1", "rsi2_below_1", "rsi3_below_1"),
    ]
    return Table(t(f"concentration.{basis}_table"), "t" + "n" * 8, headers, rows)


def _pivotal_firms(view: View, shown: list[Market]) -> Iterator[Block]:
    t = view.t
    rows: list[list[str | Cell]] = []
    for market in shown:
        scores = view("firm_scores", basis="nameplate", **market._asdict())
        failing = scores.filter(pl.col("three_pivotal_below_1") > 0, pl.col("mean_supply_mw") > 0)
        ranked = failing.sort(-pl.col("mean_supply_mw"), "firm").head(_FIRMS_LISTED)
        rows += [
            [
                Cell(market.label, "strong"),
                row["firm"],
                t.percent(row["mean_share"], 0, 1),
                t.index(row["min_rsi"], 1),
                t.percent(row["rsi_below_1"], 0, 1),
                t.index(row["min_three_pivotal"], 1),
                t.percent(row["three_pivotal_below_1"], 0, 1),
            ]
            for row in ranked.rows(named=True)
        ]
    if rows:
        headers = findings.headers(view, "product", "firm", "mean_share", "min_rsi", "rsi_below_1")
        headers += findings.headers(view, "min_three_pivotal", "three_pivotal_below_1")
        note = t("concentration.firms_note", count=_FIRMS_LISTED)
        yield Table(t("concentration.firms"), "t1nnnnn", headers, rows, note)


def _required_markets(view: View) -> list[Market]:
    """List the markets in which Test 1 found a requirement."""
    return markets(view("concentration_summary", basis="nameplate").filter(pl.col("hours") > 0))


@of_market(_required_markets)
def capability(ax: Axes, view: View, market: Market) -> None:
    """Draw the mean supply of the largest firms, against the requirement."""
    summary = view("concentration_summary", basis="nameplate", **market._asdict())
    firms = _suppliers(view, market)
    for row, (firm, supply) in enumerate(firms.rows()):
        ax.barh(row, supply, 0.74, **style.fill(view.firm_ranks.get(firm)))
    needs = {"max_requirement_mw": "-"}
    if not np.isclose(summary["mean_requirement_mw"][0], summary["max_requirement_mw"][0]):
        needs["mean_requirement_mw"] = "--"
    lines = [
        (ax.axvline(summary[name][0], c=style.INK, ls=dash, lw=1), view.t(f"figures.{name}"))
        for name, dash in needs.items()
    ]
    label_rows(ax, firms["firm"].to_list())
    style.number_axis(ax.xaxis, view.t)
    style.legend(ax, lines)
    ax.set(xlabel="MW", xlim=(0, None))


def _suppliers(view: View, market: Market) -> pl.DataFrame:
    """Return the rows of `capability`."""
    scores = view("firm_scores", basis="nameplate", **market._asdict())
    ranked = scores.filter(pl.col("mean_supply_mw") > 0).sort(-pl.col("mean_supply_mw"), "firm")
    return leading(view, ranked, _FIRMS_DRAWN, "mean_supply_mw")


@documented
def hhi_duration(
    results: Results, ax: Axes | None = None, lang: str = "es", *, scenario: str | None = None
) -> Axes:
    """Draw the duration curve of each product's HHI, with the usual reference levels."""
    view = View(results, lang, scenario)
    shown = _required_markets(view)
    view.market(None, None, shown)
    with style.drawing(ax) as ax:
        entries: list[tuple[Artist, str]] = []
        for rank, market in enumerate(shown):
            line = _duration(ax, view("concentration", **market._asdict())["hhi"])
            line.set(color=style.COLOURS[rank % len(style.COLOURS)], linewidth=1.6)
            line.set_linestyle(style.DASHES[rank % len(style.DASHES)])
            entries.append((line, market.label))
        levels = [ax.axhline(level, c=style.INK, lw=0.6) for level in _HHI_BANDS]
        bands = view.t.join(view.t.number(level) for level in _HHI_BANDS)
        style.legend(ax, [*entries, (levels[0], view.t("figures.hhi_bands", levels=bands))])
        style.number_axis(ax.yaxis, view.t)
        _share_of_hours(ax, view)
        ax.set(ylabel="HHI", ylim=(0, 1.08 * ax.get_ylim()[1]))
    return ax


@of_market(_required_markets)
def rsi_duration(ax: Axes, view: View, market: Market) -> None:
    """Draw duration curves of RSI-3, nameplate and operational, with the region that rules out."""
    allowed = view.results.study.verdict.rsi3_hours_share
    curves = (
        ("concentration", "nameplate_rsi3", {"color": style.ACCENT, "linewidth": 1.8}),
        ("operational_concentration", "operational_rsi3", {"color": "#c9862b", "linestyle": "--"}),
    )
    entries: list[tuple[Artist, str]] = []
    top = 1.3
    for table, label, look in curves:
        values = view(table, **market._asdict())["rsi3"].drop_nulls()
        if len(values):
            line = _duration(ax, values)
            line.set(**look)
            entries.append((line, view.t(f"figures.{label}")))
            top = max(top, *values.top_k(1))
    region = ax.fill_between([0, 100 * (1 - allowed)], -top, 1, color="#f6dcd8", lw=0, zorder=0)
    entries.append((ax.axhline(1, c=style.ALERT, lw=0.8), "RSI-3 = 1"))
    entries.append((region, view.t("figures.rsi_region", share=view.t.percent(allowed, allowed))))
    index_axis(ax, "y", view.t, top)
    _share_of_hours(ax, view)
    style.legend(ax, entries)


@of_market(_required_markets)
def rsi_map(ax: Axes, view: View, market: Market) -> None:
    """Draw nameplate RSI-3 by hour and day. An hour that the clock repeats has its lower value."""
    t = view.t
    time = pl.col("time").dt
    hours = view("concentration", **market._asdict())
    cells = hours.group_by(day=time.date(), hour=time.hour()).agg(pl.min("rsi3"))
    days = cells["day"].unique().sort()
    grid = np.full((len(days), 24), np.nan)
    grid[days.search_sorted(cells["day"]), cells["hour"]] = cells["rsi3"].round(9).to_numpy()
    if len(days) > 62:
        firsts = [row for row, day in enumerate(days) if day.day == 1]
        ticks, pattern = firsts[:: -(-len(firsts) // 6)], "MMM y"
    else:
        ticks, pattern = list(range(0, len(days), -(-len(days) // 7))), "d MMM"
    low, high = np.nanmin(grid), np.nanmax(grid)
    steps = MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(low, max(high, low + 0.1))
    levels = np.union1d(np.round(steps, 6), [1] if steps[0] < 1 <= high else [])
    levels = np.append(levels, 2 * levels[-1] - levels[-2]) if high >= levels[-1] else levels
    below = int((levels[:-1] < 1).sum())
    shades = [
        *_PIVOTAL(np.linspace(0, 1, below)),
        *_NOT_PIVOTAL(np.linspace(0, 1, len(levels) - 1 - below)),
    ]
    image = ax.imshow(
        grid,
        cmap=ListedColormap(shades),
        norm=BoundaryNorm(levels, len(shades)),
        extent=(0, 24, len(days) - 0.5, -0.5),
        aspect="auto",
        interpolation="nearest",
    )
    ax.set_yticks(ticks, [t.date(days[row], pattern) for row in ticks])
    ax.set(xlabel=t("figures.hour"), xticks=range(0, 25, 6))
    ax.spines[:].set_visible(True)
    scale = ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.06, 1)))
    marked = levels[:: -(-len(levels) // 4)].tolist()
    digits = max(len(f"{level:f}".rstrip("0").partition(".")[2]) for level in marked)
    scale.set_ticks(marked, labels=[t.number(level, digits) for level in marked])
    scale.minorticks_off()


def _duration(ax: Axes, values: pl.Series) -> Line2D:
    """Draw a duration curve in steps of one hour, so that a single hour still shows."""
    counts = values.drop_nulls().alias("value").value_counts().sort("value", descending=True)
    edges = 100 * np.append(0, counts["count"].cum_sum()) / max(values.count(), 1)
    levels = counts["value"].to_list() or [np.nan]
    return ax.step(edges, [levels[0], *levels][: len(edges)], where="pre")[0]


def _share_of_hours(ax: Axes, view: View) -> None:
    style.number_axis(ax.xaxis, view.t, "%")
    ax.set(xlim=(0, 100), xticks=(0, 50, 100), xlabel=view.t("figures.share_of_hours"))
