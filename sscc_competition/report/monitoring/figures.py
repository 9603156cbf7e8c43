"""The figures of monitoring, each with a panel for a product in the whole system."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from sscc_competition.report import style
from sscc_competition.report.content import Figure
from sscc_competition.report.monitoring.view import MonitoringView
from sscc_competition.report.panels import TITLE_WIDTH, index_axis, panel_figures

_MOST_POINTS = 400
_PANEL_HEIGHT = 1.6
_WIDE: dict[str, Any] = {"color": "#88ccee", "linewidth": 2.4}
_THIN: dict[str, Any] = {"color": style.INK, "linewidth": 0.8}


def rsi3_duration(view: MonitoringView) -> Iterator[Figure]:
    def draw(rows: pl.DataFrame, ax: Axes) -> list[tuple[Artist, str]]:
        lines: list[tuple[Artist, str]] = []
        largest = 1.0
        for basis, look in zip(view.by_basis, (_WIDE, _THIN), strict=False):
            values = rows.filter(basis=basis)["rsi3"].drop_nulls().to_numpy()
            if len(values):
                shares = np.linspace(0, 100, _MOST_POINTS)
                curve = np.percentile(values, shares, method="inverted_cdf")
                lines.append((ax.plot(shares, curve, **look)[0], view.t.term("values", basis)))
                largest = max(largest, curve[-1])
        lines.append((ax.axhline(1, c=style.ALERT, ls="--", lw=0.8), "RSI-3 = 1"))
        index_axis(ax, "y", view.t, largest)
        ax.set_xticks([0, 50, 100], ["0%", "50%", "100%"])
        return lines

    return _panels(view, "rsi3", view.say("rsi3_figure_note"), draw)


def prices(view: MonitoringView) -> Iterator[Figure]:
    return _over_time(view, "prices", "price", "recleared_price", is_money=False)


def costs(view: MonitoringView) -> Iterator[Figure]:
    return _over_time(view, "costs", "cost_at_references", "cost_at_offers", is_money=True)


def _over_time(
    view: MonitoringView, name: str, wide: str, thin: str, is_money: bool
) -> Iterator[Figure]:
    """Means by interval, hour, day or week: the shortest that leaves the lines legible."""
    first, last = (time.replace(tzinfo=None) for time in view.results.span)
    interval = timedelta(minutes=view.settings.interval_minutes)
    steps = {"interval": interval, "hour": timedelta(hours=1), "day": timedelta(1)}
    fitting = (item for item in steps.items() if (last - first) / item[1] < _MOST_POINTS)
    unit, step = next(fitting, ("week", timedelta(7)))
    scale = timedelta(hours=1) / interval if is_money else 1
    starts = pl.Series("time", [first, last]).dt.truncate(step)
    grid = pl.select(time=pl.datetime_range(starts[0], starts[1], step))

    def draw(rows: pl.DataFrame, ax: Axes) -> list[tuple[Artist, str]]:
        rows = rows.filter(basis=view.results.basis)
        # Means over different intervals could not be compared.
        rows = rows.drop_nulls([wide, thin]) if rows[wide].count() else rows
        means = rows.group_by(pl.col("time").dt.truncate(step)).agg(pl.mean(wide, thin) * scale)
        means = grid.join(means, "time", "left", maintain_order="left")
        edges = np.arange(grid.height + 1)
        lines: list[tuple[Artist, str]] = [
            (
                ax.stairs(means[column].to_numpy(), edges, baseline=None, **look),
                view.t.term("columns", column),
            )
            for column, look in ((wide, _WIDE), (thin, _THIN))
            if means[column].count()
        ]
        values = means.select(wide, thin).fill_null(0).to_numpy()
        ax.set_ylim(1.1 * values.min(initial=0), 1.1 * values.max(initial=0) or 1)
        ax.set_xticks(
            edges[[0, -1]], [_tick(view, t, first, last) for t in (first, last + interval)]
        )
        for label, side in zip(ax.get_xticklabels(), ("left", "right"), strict=True):
            label.set_horizontalalignment(side)  # type: ignore[arg-type]
        ax.set_xlim(0, grid.height)
        ax.set_xticks(_boundaries(grid["time"], last - first), minor=True)
        style.number_axis(ax.yaxis, view.t)
        return lines

    note = view.say(f"{name}_figure_note", currency=view.currency)
    return _panels(view, name, f"{note} {view.say(f'by_{unit}')}".strip(), draw)


def _boundaries(starts: pl.Series, span: timedelta) -> np.ndarray:
    """The steps at which a new hour, day or month begins."""
    every = "1h" if span < timedelta(1) else "1d" if span < timedelta(32) else "1mo"
    return starts.dt.truncate(every).is_first_distinct().arg_true().to_numpy()


def _tick(view: MonitoringView, time: datetime, first: datetime, last: datetime) -> str:
    if last - first < timedelta(1):
        return "24:00" if time > last and f"{time:%H:%M}" == "00:00" else f"{time:%H:%M}"
    return view.t.date(min(time, last).date(), "d MMM" if first.year == last.year else "d MMM yy")


def _panels(
    view: MonitoringView,
    name: str,
    note: str,
    draw: Callable[[pl.DataFrame, Axes], list[tuple[Artist, str]]],
) -> Iterator[Figure]:
    def panel(product: str, ax: Axes) -> None:
        style.legend(ax, draw(view.intervals.filter(product=product), ax))
        ax.set_title(style.wrapped(product, TITLE_WIDTH))

    draws = [partial(panel, market.product) for market in view.system]
    columns = 2 if len(draws) in (2, 4) else 3 if len(draws) in (3, 5, 6) else 4
    caption = view.say(f"{name}_figure")
    return panel_figures(view, f"monitoring_{name}", caption, note, draws, columns, _PANEL_HEIGHT)
