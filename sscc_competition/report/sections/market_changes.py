"""What changed beneath the indices between two studies: suppliers, owners, requirements, shares."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from sscc_competition.report import findings
from sscc_competition.report.content import Block, Cell, Paragraph, Table
from sscc_competition.report.view import Market, View

_LEAST_SHARE = 0.01
_BALANCE = ("mean_requirement_mw", "mean_supply_mw")


def blocks(old: View, new: View) -> Iterator[Block]:
    """Compare one scenario of two studies."""
    t, tables = new.t, list[Block]()
    units = [t("comparison.change"), *findings.headers(new, "firm"), t("comparison.unit_names")]
    for name, layout, headers, rows in (
        ("units", "t24", units, _units(old, new)),
        ("balance", "tnn", findings.headers(new, "product", *_BALANCE), _balance(old, new)),
        (
            "shares",
            "t1nn",
            findings.headers(new, "product", "firm", "before", "now"),
            _shares(old, new),
        ),
    ):
        if rows:
            caption = t(f"comparison.{name}", scenario=new.title)
            tables.append(Table(caption, layout, headers, rows, t(f"comparison.{name}_note")))
    yield from tables or [Paragraph(t("comparison.nothing_beneath", scenario=new.title))]


def _units(old: View, new: View) -> list[list[str | Cell]]:
    before, after = (dict(v.translated(v.suppliers())["unit", "firm"].rows()) for v in (old, new))
    changes = defaultdict(list)
    for unit in sorted(before | after):
        if unit not in before:
            changes["entry", after[unit]].append(unit)
        elif unit not in after:
            changes["exit", before[unit]].append(unit)
        elif before[unit] != after[unit]:
            changes["owner", f"{before[unit]} → {after[unit]}"].append(unit)
    return [
        [new.t(f"comparison.{change}"), firm, findings.some(new, units)]
        for (change, firm), units in sorted(changes.items())
    ]


def _balance(old: View, new: View) -> list[list[str | Cell]]:
    t, rows = new.t, list[list[str | Cell]]()
    for row in _paired(old, new, "concentration_summary").to_dicts():
        pairs = [(t.amount(row[name]), t.amount(row[f"{name}_new"])) for name in _BALANCE]
        if any(was != now for was, now in pairs):
            cells = (
                Cell(now, "strong", t("sensitivities.before", value=was)) if was != now else now
                for was, now in pairs
            )
            rows.append([Cell(Market(row["product"], row["zone"]).label, "strong"), *cells])
    return rows


def _shares(old: View, new: View) -> list[list[str | Cell]]:
    shares = _paired(old, new, "firm_scores", "firm")
    # A firm that one study lacks has no share there, but only in a market that both have.
    shares = shares.filter(
        pl.col(name).is_not_null().any().over("product", "zone")
        for name in ("mean_share", "mean_share_new")
    ).with_columns(pl.col("mean_share", "mean_share_new").fill_null(0))
    move = (pl.col("mean_share_new") - pl.col("mean_share")).abs().round(9)
    moved = shares.filter(move >= _LEAST_SHARE).sort("product", "zone", -move, "firm")
    return [
        [
            Cell(Market(row["product"], row["zone"]).label, "strong"),
            row["firm"],
            *(new.t.percent(row[name], 0, 1) for name in ("mean_share", "mean_share_new")),
        ]
        for row in moved.to_dicts()
    ]


def _paired(old: View, new: View, table: str, *more: str) -> pl.DataFrame:
    key = ["product", "zone", *more]
    before, after = (view(table, basis="nameplate") for view in (old, new))
    return before.join(after, key, "full", suffix="_new", coalesce=True, nulls_equal=True).sort(key)
