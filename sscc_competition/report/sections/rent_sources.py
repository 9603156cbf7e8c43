"""Where the rents of the firms that the report names come from, and the figure of one rent."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import groupby

import polars as pl
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from sscc_competition.case.blocks import HOURS_A_DAY, block_of, span_of
from sscc_competition.report import findings, style
from sscc_competition.report.content import Block, Cell, Heading, Notice, Paragraph, Table
from sscc_competition.report.panels import (
    NARROW,
    documented,
    label_rows,
    money_axis,
    panel_figures,
    rows_height,
)
from sscc_competition.report.view import NEGLIGIBLE, Market, View, markets, where, with_zones
from sscc_competition.results.language import spaced
from sscc_competition.results.results import Results

_LISTED, _DRAWN = 3, 6
# The least share at which a firm is named for a product's rent, and an item for a firm's.
_LEAST_FIRM, _LEAST_SHARE = 0.05, 0.01
# The kinds of part. The commonest come late, so their colours are not those of the largest firms.
_KINDS = ("requirement", "plant", "failure", "line", "water", "rule", "rivals", "own", "fuel")
_FAILURES = ("shortage", "shed", "over_generation", "deficit")


def blocks(view: View) -> Iterator[Block]:
    t, named = view.t, _named(view)
    if not named:
        return
    yield Heading(t("rent_sources.title"), 2)
    yield Paragraph(t("rent_sources.intro"))
    parts = {key: _parts(view, *key) for key in named}
    rows: list[list[str | Cell]] = [
        [
            Cell(market.label, "strong"),
            Cell(firm, detail=view.money(sum(own["amount"]))),
            _when(view, market, firm),
            _replacements(view, own),
            _kinds(view, own),
        ]
        for (market, firm), own in parts.items()
    ]
    headers = [t(f"rent_sources.{name}") for name in ("firm", "when", "replaced_by", "parts")]
    has_failure = any((own["kind"] == "failure").any() for own in parts.values())
    failure_note = t("rent_sources.failure_note") * has_failure
    least = t.percent(_LEAST_SHARE, _LEAST_SHARE)
    note = spaced(t("rent_sources.note", least=least), failure_note, findings.weights_note(view))
    yield Table(t("rent_sources.table"), "t3244", [t("columns.product"), *headers], rows, note)
    yield Notice(t("rent_sources.ties_lead"), t("rent_sources.ties"))
    leaders = [next(keys) for _, keys in groupby(named, key=lambda key: key[0])]
    draws = [partial(_draw, view=view, market=market, firm=firm) for market, firm in leaders]
    height = 0.13 + max(rows_height(_bars(view, parts[key])["name"].to_list()) for key in leaders)
    caption, note = t("rent_sources.figure"), spaced(t("rent_sources.figure_note"), failure_note)
    yield from panel_figures(view, "rent_sources", caption, note, draws, 2, height)


def _named(view: View) -> list[tuple[Market, str]]:
    """List each market's largest net rent and, where the market's is material, the next ones."""
    if with_zones(view, "rent_sources").is_empty():
        return []
    rents, material, named = findings.power_rents(view), findings.material_rents(view), []
    for market in markets(rents):
        own = where(rents, **market._asdict()).filter(pl.col("pivotal_rent") >= NEGLIGIBLE)
        rent = pl.col("rent").round(6)
        rank = rent.rank("min", descending=True)
        is_next = (rank <= _LISTED) & (rent >= _LEAST_FIRM * rent.sum()) & (market in material)
        chosen = own.filter((rank == 1) | is_next).sort(-rent, "firm")
        named += [(market, firm) for firm in chosen["firm"]]
    return named


def _parts(view: View, market: Market, firm: str) -> pl.DataFrame:
    """Sum a rent's parts over the periods, largest first. `kind` sets its own units apart."""
    rows = where(with_zones(view, "rent_sources"), **market._asdict(), firm=firm)
    parts = view.weighted(rows, ["source", "name"], "amount", "award_change_mwh")
    owners = dict(view.translated(view.case.unit_groups()).select("unit", "firm").rows())
    source, name = pl.col("source"), pl.col("name")
    owner = pl.when(source == "unit").then(name.replace_strict(owners, default=None))
    kind = pl.when(owner == firm).then(pl.lit("own")).otherwise(source.replace("unit", "rivals"))
    failures = {one: view.t(f"rent_sources.{one}") for one in _FAILURES}
    worded = pl.when(source == "failure").then(name.replace(failures)).otherwise(name)
    parts = parts.with_columns(owner=owner, kind=kind, name=worded)
    return parts.sort(-pl.col("amount").round(6), "name")


def _leading(rows: pl.DataFrame, by: str, figure: str, count: int) -> list[tuple[str, float]]:
    """List the `count` labels with the largest shares of a figure."""
    sums = rows.group_by(by).agg(pl.sum(figure)).filter(pl.col(figure) > 0)
    shares = sums.select(by, share=(pl.col(figure) / pl.sum(figure)).round(9))
    shares = shares.filter(pl.col("share") >= _LEAST_SHARE).sort(-pl.col("share"), by)
    return shares.head(count).rows()


def _lines(view: View, shares: list[tuple[str, float]]) -> str:
    return "\n".join(f"{label}: {view.t.percent(share, 0, 1)}" for label, share in shares)


def _when(view: View, market: Market, firm: str) -> str:
    """Name the blocks that hold most of a rent or, with no blocks, the clock hours."""
    spans = view.results.study.blocks.values() or [(hour,) for hour in range(HOURS_A_DAY)]
    labelled = {f"{span_of(hours)}\u00a0h": hours for hours in spans}
    rows = where(with_zones(view, "rents_by_hour"), **market._asdict(), firm=firm)
    rows = view.weighted(rows.with_columns(block_of(labelled)), ["block"], "pivotal_rent")
    return _lines(view, _leading(rows, "block", "pivotal_rent", _LISTED))


def _replacements(view: View, parts: pl.DataFrame) -> str:
    gaining = parts.filter(pl.col("kind") == "rivals", pl.col("award_change_mwh") > 0)
    is_unknown = pl.col("owner").str.starts_with(view.t("terms.no_owner"))
    owner = pl.when(is_unknown).then(pl.lit(view.t("rent_sources.no_owner"))).otherwise("owner")
    gaining = gaining.with_columns(label=pl.format("{} ({})", "name", owner))
    otherwise = view.t("rent_sources.many_units" if gaining.height else "rent_sources.nobody")
    return _lines(view, _leading(gaining, "label", "award_change_mwh", _LISTED)) or otherwise


def _kinds(view: View, parts: pl.DataFrame) -> str:
    """Give each kind of part. Those that are not units name their largest member."""
    shares = []
    for kind, share in _leading(parts, "kind", "amount", len(_KINDS)):
        label, names = view.t(f"rent_sources.{kind}"), parts.filter(kind=kind, source=kind)["name"]
        if len(names):
            label = view.t("rent_sources.of_kind", count=len(names), kind=label, name=names[0])
        shares.append((label, share))
    return _lines(view, shares)


def _bars(view: View, parts: pl.DataFrame) -> pl.DataFrame:
    bars = parts.filter(pl.col("amount") >= NEGLIGIBLE).select("name", "kind", "amount")
    if bars.height <= _DRAWN + 1:
        return bars
    others = pl.lit(view.t("rent_sources.others", count=bars.height - _DRAWN)).alias("name")
    rest = bars[_DRAWN:].select(others, pl.sum("amount"))
    return pl.concat([bars.head(_DRAWN), rest], how="diagonal")


def _draw(ax: Axes, view: View, market: Market, firm: str) -> None:
    bars = _bars(view, _parts(view, market, firm))
    scale = money_axis(ax, view, "", max(bars["amount"]))
    fills = {kind: style.fill(rank) for rank, kind in enumerate(_KINDS)}
    for row, (_, kind, amount) in enumerate(bars.rows()):
        ax.barh(row, amount / scale, 0.7, **fills.get(kind, style.fill(None)))
    label_rows(ax, bars["name"].to_list())
    shown = [kind for kind in _KINDS if kind in bars["kind"]]
    style.legend(ax, [(Patch(**fills[kind]), view.t(f"rent_sources.{kind}")) for kind in shown])
    ax.set(xlim=(0, None), title=style.wrapped(f"{market.label}: {firm}", NARROW - 6))


@documented
def rent_sources(
    results: Results,
    ax: Axes | None = None,
    lang: str = "es",
    *,
    product: str | None = None,
    firm: str | None = None,
    zone: str | None = None,
    scenario: str | None = None,
) -> Axes:
    """Draw the largest parts of one firm's pivotal rent, over all periods."""
    view = View(results, lang, scenario)
    divided = with_zones(view, "rent_sources").select("product", "zone", "firm")
    rents = findings.firm_rents(view).filter(pl.col("pivotal_rent") >= NEGLIGIBLE)
    rents = rents.join(divided, divided.columns, "semi", nulls_equal=True, maintain_order="left")
    market = view.market(product, zone, markets(rents))
    asked = firm and view.translated(pl.DataFrame({"firm": [firm]})).item()
    chosen = view.choose("firm", asked, where(rents, **market._asdict())["firm"].to_list())
    with style.drawing(ax) as ax:
        _draw(ax, view, market, chosen)
    return ax
