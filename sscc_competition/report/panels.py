"""What the figures share: their arguments, axes and labels, and grids of panels."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from inspect import getdoc, signature
from math import ceil
from typing import TypeVar

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Drawing
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from sscc_competition.case.case import Period
from sscc_competition.report import style
from sscc_competition.report.content import Figure
from sscc_competition.report.language import Language
from sscc_competition.report.view import Localised, Market, View
from sscc_competition.results.results import Results

_PARAMETERS = {
    "results": "What `run_study` or `open_results` returned.",
    "ax": "The matplotlib axes to draw on. By default, those of a new figure.",
    "lang": "`es` or `en`.",
    "product": "The product to show. By default, the first that has results.",
    "firm": "The controlling group. By default, the one with the largest pivotal rent.",
    "zone": "The zone of the product's requirement. Leave it out for the whole system.",
    "period": "The period's name. By default, the first that was solved.",
    "measure": "`award_share`, `energy_share` or `remuneration`.",
    "scenario": "The scenario's name. By default, the study's subject.",
}
Draw = TypeVar("Draw", bound=Callable[..., Axes])
_TALLEST = 3.4  # inches of panels in one figure; the rest continue in another
# Characters in a line: of a title, and of a row's label in half a page and in a whole one.
TITLE_WIDTH, NARROW, WIDE = 18, 30, 62
MARGINS = 0.62  # inches around a panel's data, for its title and axis


def documented(figure: Draw) -> Draw:
    """Add its parameters and an example to the docstring of a public figure."""
    args = "".join(f"    {name}: {_PARAMETERS[name]}\n" for name in signature(figure).parameters)
    call = f'sscc.figures.{figure.__name__}(sscc.open_results("results"), lang="en")'
    figure.__doc__ = f"{getdoc(figure)}\n\nArgs:\n{args}\nExample:\n    ax = {call}\n"
    return figure


def of_market(
    offered: Callable[[View], Sequence[Market]],
) -> Callable[[Callable[[Axes, View, Market], None]], Callable[..., Axes]]:
    """Turn a drawing of one of the `offered` markets into a public figure."""

    def publish(draw: Callable[[Axes, View, Market], None]) -> Callable[..., Axes]:
        def figure(
            results: Results,
            ax: Axes | None = None,
            lang: str = "es",
            *,
            product: str | None = None,
            zone: str | None = None,
            scenario: str | None = None,
        ) -> Axes:
            view = View(results, lang, scenario)
            market = view.market(product, zone, offered(view))
            with style.drawing(ax) as ax:
                draw(ax, view, market)
                ax.set_title(style.wrapped(market.label, TITLE_WIDTH))
            return ax

        return _named(figure, draw)

    return publish


def of_period(draw: Callable[[Axes, View, Period], None]) -> Callable[..., Axes]:
    """Turn a drawing of one solved period into a public figure."""

    def figure(
        results: Results,
        ax: Axes | None = None,
        lang: str = "es",
        *,
        period: str | None = None,
        scenario: str | None = None,
    ) -> Axes:
        view = View(results, lang, scenario)
        solved = set(view("costs").drop_nulls("system_cost")["period"])
        name = view.choose("period", period, [p.name for p in view.periods if p.name in solved])
        with style.drawing(ax) as ax:
            draw(ax, view, view.case.period(name))
            ax.set_title(style.wrapped(view.period_label(name), 34))
        return ax

    return _named(figure, draw)


def _named(figure: Callable[..., Axes], draw: Callable[..., None]) -> Callable[..., Axes]:
    """Give `figure` the name and docstring of `draw`, but keep its own arguments for `help`."""
    for name in ("__module__", "__name__", "__qualname__", "__doc__"):
        setattr(figure, name, getattr(draw, name))
    return documented(figure)


def market_figures(
    view: View,
    draw: Callable,
    shown: Sequence[Market],
    caption: str,
    note: str,
    columns: int,
    height: float,
    same_rows: bool = False,
) -> Iterator[Figure]:
    """Yield figures with a panel for each market, drawn by a public figure function."""
    options = [{key: value for key, value in market._asdict().items() if value} for market in shown]
    draws = [partial(draw, view.results, lang=view.t.code, **chosen) for chosen in options]
    return panel_figures(view, draw.__name__, caption, note, draws, columns, height, same_rows)


def panel_figures(
    view: Localised,
    name: str,
    caption: str,
    note: str,
    draws: Sequence[Callable[[Axes], object]],
    columns: int,
    height: float,
    same_rows: bool = False,
) -> Iterator[Figure]:
    """Yield as many figures as the panels need. A panel too tall is cut between its rows."""
    bands = max(1, ceil((height - MARGINS) / (_TALLEST - MARGINS)))
    height = MARGINS + (height - MARGINS) / bands
    size = columns * max(1, int(round(_TALLEST / height, 6)))
    grids = [
        partial(panels, draws[start : start + size], columns, height, same_rows, (band, bands))
        for start in range(0, len(draws), size)
        for band in range(bands)
    ]
    for number, grid in enumerate(grids, start=1):
        title = caption if number == 1 else view.t("terms.continued", text=caption)
        yield Figure(name if number == 1 else f"{name}_{number}", title, grid, note)


def bar_grid(labels: Sequence[Sequence[str]]) -> tuple[int, float]:
    """Choose the columns and panel height for bars: the longer the labels, the fewer columns."""
    longest = max((len(label) for panel in labels for label in panel), default=0)
    columns = 1 if longest > NARROW else 2 if longest > 12 or len(labels) == 4 else 3
    return columns, max(rows_height(panel, WIDE) for panel in labels)


def label_rows(ax: Axes, labels: Sequence[str], width: int | None = None) -> None:
    """Name the rows 0, 1, … from the top."""
    width = width or (WIDE if ax.bbox.width / ax.figure.dpi > 4.5 else NARROW)
    ax.set_yticks(range(len(labels)), [style.wrapped(label, width) for label in labels])
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    for label in ax.get_yticklabels():
        label.set_linespacing(0.95)


def rows_height(labels: Sequence[str], width: int = NARROW) -> float:
    """Return the inches that a panel of labelled rows needs. A label may take two lines."""
    tall = any(len(label) > width for label in labels)
    return MARGINS + (0.24 if tall else 0.135) * max(len(labels), 2)


def leading(view: View, rows: pl.DataFrame, count: int, *columns: str) -> pl.DataFrame:
    """Keep the first `count` firms, and one row that sums the others."""
    rows = rows.select("firm", *columns)
    if rows.height <= count + 1:
        return rows
    others = pl.lit(view.t("figures.other_firms", count=rows.height - count))
    return pl.concat(
        [rows.head(count), rows[count:].select(pl.sum(*columns), firm=others)[rows.columns]]
    )


def money_axis(ax: Axes, view: View, label: str, largest: float) -> float:
    """Label the x axis in units, thousands or millions, and return that divisor."""
    scale, words = next(
        (scale, words)
        for scale, words in ((1e6, "millions"), (1e3, "thousands"), (1, "units"))
        if largest >= scale or scale == 1
    )
    unit = view.t(f"figures.{words}", currency=view.currency)
    ax.set_xlabel(style.plain(f"{label}, {unit}" if label else unit))
    style.number_axis(ax.xaxis, view.t)
    return scale


def index_axis(ax: Axes, which: str, t: Language, largest: float) -> None:
    """An axis from zero. Past 30 it turns logarithmic above 1, so the threshold stays in sight."""
    axis = getattr(ax, f"{which}axis")
    if largest <= 30:
        style.number_axis(axis, t)
        ax.set(**{f"{which}lim": (-0.04 * largest, 1.08 * largest)})
        return
    getattr(ax, f"set_{which}scale")("symlog", linthresh=1, linscale=0.6)
    decades = len(str(int(largest)))
    ticks = [10**power for power in range(0, decades + 1, ceil(decades / 3))]
    axis.set_major_locator(FixedLocator([0, *ticks] if decades <= 3 else ticks))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: t.number(value)))
    axis.grid(True)
    ax.set(**{f"{which}lim": (-0.2, 1.8 * largest)})


def panels(
    draws: Sequence[Callable[[Axes], object]],
    columns: int,
    height: float,
    same_rows: bool = False,
    band: tuple[int, int] = (0, 1),
) -> Drawing:
    """Draw a grid of panels, each `height` inches tall, over one legend for all.

    A `band` of (1, 3) shows only the second third of each panel's rows.
    """
    columns = min(columns, len(draws))
    rows = ceil(len(draws) / columns)
    with style.styled():
        figure = Drawing(layout="constrained")
        entries: dict[str, Artist] = {}
        for position, draw in enumerate(draws):
            ax = figure.add_subplot(rows, columns, position + 1)
            draw(ax)
            if same_rows and position % columns:
                ax.tick_params(labelleft=False)
            if own := ax.get_legend():
                labels = [text.get_text() for text in own.get_texts()]
                entries |= {k: v for k, v in zip(labels, own.legend_handles, strict=True) if v}
                own.remove()
        # Bars are equally thick in every panel, however few rows one has.
        with_rows = [ax for ax in figure.axes if ax.yaxis_inverted()]
        bottom = max((ax.get_ylim()[0] for ax in with_rows), default=0)
        for ax in with_rows:
            ax.set_ylim(bottom=bottom)
            if band[1] > 1:
                _show_band(ax, *band)
        legend_height = _shared_legend(figure, entries) if entries else 0
        figure.set_size_inches(style.WIDTH, rows * height + legend_height)
    return figure


def _show_band(ax: Axes, number: int, count: int) -> None:
    rows = ceil((round(ax.get_ylim()[0] - 0.5) + 1) / count)
    first, last = number * rows - 0.5, (number + 1) * rows - 0.5
    ax.set_ylim(last, first)
    for text in ax.texts:
        text.set_visible(first < text.get_position()[1] < last)


def _shared_legend(figure: Drawing, entries: dict[str, Artist]) -> float:
    """Add one legend in as few rows as the page allows, and return the inches that it needs."""
    widths = [0.5 + 0.058 * max(map(len, label.split("\n"))) for label in entries]
    for columns in range(len(entries), 0, -1):
        if sum(column.max() for column in np.array_split(widths, columns)) < style.WIDTH:
            break
    rows = ceil(len(entries) / columns)
    columns = ceil(len(entries) / rows)
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, columnspacing=1.4
    )
    return 0.1 + rows * (0.25 if any("\n" in label for label in entries) else 0.15)
