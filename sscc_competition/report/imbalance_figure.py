"""The monthly imbalance of wind and solar."""

from __future__ import annotations

import math
from datetime import date

import polars as pl
from matplotlib.axes import Axes

from sscc_competition.report import style
from sscc_competition.report.language import Language

_MOST_LABELS = 12


def imbalance_rates(months: pl.DataFrame, ax: Axes | None = None, lang: str = "en") -> Axes:
    """Draw bars of the `rate` in `imbalance_by_month`, and mark months with no schedule."""
    language = Language(lang)
    names = months["month"].unique().sort().to_list()
    technologies = months["technology"].unique().sort().to_list()
    width = 0.8 / len(technologies)
    with style.drawing(ax) as ax:
        entries = []
        for rank, technology in enumerate(technologies):
            rates = months.filter(technology=technology).select("month", "rate").rows()
            places = [names.index(month) - 0.4 + (rank + 0.5) * width for month, _ in rates]
            heights = [100 * (rate or 0) for _, rate in rates]
            bars = ax.bar(places, heights, width, **style.fill(rank))
            labels = [
                language("imbalance.no_schedule") if rate is None else language.percent(rate)
                for _, rate in rates
            ]
            if len(names) <= _MOST_LABELS:
                turn = 90 if months.height > _MOST_LABELS else 0
                ax.bar_label(bars, labels, padding=2, fontsize=6.5, rotation=turn)
            entries.append((bars[0], language.term("technologies", technology)))
        ticks = range(0, len(names), math.ceil(len(names) / _MOST_LABELS))
        firsts = [date.fromisoformat(f"{names[tick]}-01") for tick in ticks]
        ax.set_xticks(ticks, [language.date(day, "MMM\ny") for day in firsts])
        ax.margins(y=0.15)
        ax.set_ylim(bottom=0)
        style.number_axis(ax.yaxis, language, "%")
        ax.set_title(language("imbalance.title"))
        ax.set_ylabel(language("imbalance.rate"))
        style.legend(ax, entries)
    return ax
