"""The products, who can give them, and how much of each is needed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl
import xarray as xr

from sscc_competition.case.arrays import Arrays
from sscc_competition.report.content import Block, Cell, Heading, Paragraph, Table
from sscc_competition.report.findings import headers
from sscc_competition.report.view import Market, View, where
from sscc_competition.results.language import spaced

_MOST_BLOCKS = 8


def blocks(view: View) -> Iterator[Block]:
    t, case = view.t, view.case
    if case["products"].is_empty():
        return
    spans = [Arrays(case, period) for period in view.periods or case.settings.periods]
    activation = xr.concat([span.products["activation"] for span in spans], "hour").mean("hour")
    able = pl.concat(map(_suppliers, spans)).unique().join(case.unit_groups(), on="unit")
    rows: list[list[str | Cell]] = []
    for product in case["products"].rows(named=True):
        units = where(able, product=product["product"])
        rows.append(
            [
                Cell(product["product"], "strong"),
                t(f"values.{product['direction']}"),
                t.percent(activation.sel(product=product["product"]).item()),
                t.number(units.height),
                t.number(units["firm"].n_unique()),
            ]
        )
    yield Heading(t("products.title"))
    yield Paragraph(t("products.intro", count=len(rows)))
    columns = headers(view, "product", "direction", "activation", "enabled_units", "firms")
    yield Table(t("products.table"), "ttnnn", columns, rows, t("products.table_note"))
    yield from _requirements(view, spans)


def _suppliers(arrays: Arrays) -> pl.DataFrame:
    """List each `unit` and `product` with some capability in these hours."""
    rows = arrays.capabilities
    able = ((rows["spinning_mw"] > 0) | (rows["offline_mw"] > 0)).any("hour").values
    names = {name: rows[f"{name}_name"].values[able].tolist() for name in ("unit", "product")}
    return pl.DataFrame(names, dict.fromkeys(names, pl.String))


def requirement_label(product: str, zone: str | None, name: str | None) -> str:
    label = Market(product, zone).label
    return f"{label} ({name})" if name else label


def _requirements(view: View, arrays: list[Arrays]) -> Iterator[Block]:
    """Tabulate the requirements by time of day, in blocks over which none changes."""
    t = view.t
    needs = [each.requirements for each in arrays]
    keys = (needs[0][part].values for part in ("product_name", "zone_name", "name", "variable"))
    names = list(zip(*keys, strict=True))
    labels = [requirement_label(*name) + "*" * bool(variable) for *name, variable in names]
    if not labels:
        return
    needed = np.hstack([need["requirement_mw"].values for need in needs])
    clock = np.hstack([each.times.dt.hour() for each in arrays])

    def spread(hours: range) -> list[str]:
        values = needed[:, np.isin(clock, hours)]
        write = t.number if needed.max() >= 100 else t.amount
        ends = zip(map(write, values.min(1)), map(write, values.max(1)), strict=True)
        return [low if low == high else f"{low}–{high}" for low, high in ends]

    spans: list[range] = []
    for hour in sorted(set(clock.tolist())):
        if spans and spans[-1].stop == hour and spread(spans[-1]) == spread(range(hour, hour + 1)):
            spans[-1] = range(spans[-1].start, hour + 1)
        else:
            spans.append(range(hour, hour + 1))
    if len(spans) > _MOST_BLOCKS:
        spans = [
            range(hour, hour + 4) for hour in range(0, 24, 4) if np.any(clock // 4 == hour // 4)
        ]
    cells = [spread(span) for span in spans]
    rows = [[Cell(label, "strong"), *row] for label, *row in zip(labels, *cells, strict=True)]
    columns = [
        *headers(view, "product"),
        *(f"{span.start:02}–{span.stop:02}\u00a0h" for span in spans),
    ]
    varies = any("–" in text for column in cells for text in column)
    note = spaced(
        t("products.requirements_note") * varies,
        t("products.several") * (len({name[:2] for name in names}) < len(names)),
        t("products.by_dispatch") * any(variable for *_, variable in names),
    )
    yield Table(t("products.requirements"), "t" + "n" * len(spans), columns, rows, note)
