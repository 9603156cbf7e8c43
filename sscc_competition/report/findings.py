"""The words and cells for a verdict or an index, wherever the report shows one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from sscc_competition.report import editions
from sscc_competition.report.content import Cell, Table, Tone
from sscc_competition.report.view import NEGLIGIBLE, Market, Row, View, largest, where, with_zones
from sscc_competition.results.language import BLANK
from sscc_competition.results.reasons import SEPARATOR, exceeds, rules_out

VERDICTS = ("ruled_out", "not_ruled_out", "open", "not_applicable")
_TONES: dict[str, Tone] = {"ruled_out": "alert", "not_ruled_out": "clear"}
_MOST_NAMES = 5
_RENTS = (
    *("pivotal_rent", "efficiency_rent", "market_power_rent", "penalty_rent"),
    *("net_market_power_rent", "indispensable_hours"),
)
_LEAST_SHARE_NAMED = 0.05  # the first page does not name a firm for a sliver of the rent
_MOST_COLUMNS = 9


def verdicts(view: View) -> list[Row]:
    """List this scenario's verdicts, with a blank one called `open`."""
    rows = view("verdicts").with_columns(pl.col("verdict").fill_null("open"))
    return rows.sort("product").rows(named=True)


def judged_markets(view: View) -> dict[Market, Row]:
    """Return each product's verdict, under the market that decides it, then its other zones'."""
    zones = view("zonal_verdicts").with_columns(pl.col("verdict").fill_null("open")).sort("zone")
    judged = {}
    for row in verdicts(view):
        judged[Market(row["product"], row["deciding_zone"])] = row
        for zone in where(zones, product=row["product"]).to_dicts():
            judged.setdefault(Market(row["product"], zone["zone"]), zone)
    return judged


def label(verdict: Row) -> str:
    """Name a verdict: by its product alone, unless it is a zone's own verdict."""
    return Market(verdict["product"], verdict.get("zone")).label


def threshold(view: View, name: str) -> str:
    """Format a setting of `[verdict]`."""
    value = getattr(view.results.study.verdict, name)
    return view.t.exact(value) if name == "rppmt" else view.t.percent(value, value)


def thresholds(view: View) -> Row:
    return {name: threshold(view, name) for name in vars(view.results.study.verdict)}


def amount_cell(view: View, value: float | None) -> Cell:
    return Cell(view.t("terms.blank"), "muted") if value is None else Cell(view.t.amount(value))


def verdict_cell(view: View, verdict: str, detail: str = "") -> Cell:
    return Cell(view.t(f"values.{verdict}"), _TONES.get(verdict, "muted"), detail)


def advice(view: View, verdict: Row) -> str:
    """Give what is recommended, which follows the blocks where the study has them."""
    is_by_blocks = view("block_verdicts").height and verdict["verdict"] != "not_applicable"
    return verdict["recommendation" if is_by_blocks else "mechanism"] or "open"


def zones_ruled_out(view: View) -> str:
    """Name the zones that are ruled out although their product is not."""
    ruled_out = {row["product"] for row in verdicts(view) if row["verdict"] == "ruled_out"}
    zones = [
        label(row)
        for row in judged_markets(view).values()
        if row["verdict"] == "ruled_out" and row["product"] not in ruled_out
    ]
    return view.t("summary.zones", count=len(zones), zones=view.t.join(zones)) if zones else ""


def pivotal(view: View, verdict: Row) -> pl.DataFrame:
    """Count the `hours` with RSI-3 below 1 in which each `firm` is among the three largest."""
    zone = verdict.get("zone") or verdict["deciding_zone"]
    rows = view("pivotal_hours", product=verdict["product"], zone=zone, test="rsi3")
    named = rows.select(firm=pl.col("firms").str.split(SEPARATOR)).explode("firm").drop_nulls()
    return named.group_by("firm").len("hours")


def drivers(view: View, verdict: Row) -> list[str]:
    """Say who is pivotal in the failing hours, who collects the rent, and who is indispensable."""
    if verdict["verdict"] == "not_applicable":
        return []
    product = verdict["product"]
    rent_zone = verdict.get("zone") or verdict["deciding_zone"]
    supply = view("firm_scores").clear()
    firms = where(with_zones(view, "rents"), product=product)
    needed = where(firms, zone=rent_zone).filter(pl.col("indispensable_hours") > 0)
    if editions.rule(view.results).worst_zone_decides:
        supply_zone, rent_zone, needed = editions.worst_zones(view, verdict)
        supply = view("firm_scores", basis="nameplate", product=product, zone=supply_zone)
    rents = where(power_rents(view), product=product, zone=rent_zone)
    if is_immaterial(verdict):
        rents = rents.clear()  # nobody is named for a rent that is not material
    rents = rents.with_columns(share=pl.col("rent") / pl.sum("rent"))

    def with_shares(rows: pl.DataFrame, share: str) -> list[str]:
        leading = largest(rows, share, 3).select("firm", share).rows()
        return [f"{firm} ({view.t.percent(part, 0, 1)})" for firm, part in leading]

    # A firm that is large on average may be small in the hours that fail.
    failing = largest(pivotal(view, verdict), "hours", 3).rows()
    lists = {
        "pivotal": [f"{firm} ({view.t.number(hours)}\u00a0h)" for firm, hours in failing],
        "supply": with_shares(supply, "mean_share"),
        "rent": with_shares(rents.filter(pl.col("share") >= _LEAST_SHARE_NAMED), "share"),
        "indispensable": needed["firm"].unique().sort().to_list(),
    }
    return [
        view.say(f"reasons.by_{kind}", count=len(names), firms=some(view, names))
        for kind, names in lists.items()
        if names
    ]


def is_immaterial(verdict: Row) -> bool:
    rent, floor = verdict["net_market_power_rent"], verdict["materiality_floor"]
    return rent is not None and floor is not None and not exceeds(rent, floor)


def some(view: View, names: list[str], most: int = _MOST_NAMES) -> str:
    """Join names for a sentence, and shorten a long list."""
    if len(names) > most + 1:
        names = [*names[:most], view.t("terms.more", count=len(names) - most)]
    return view.t.join(names)


def index_cell(view: View, row: Row, name: str) -> Cell:
    """Format RPT or RPPMT with its marks. A blank says so, and never looks like a zero."""
    if row[name] is None:
        return Cell(view.t("terms.blank"), "muted")
    limit = view.results.study.verdict.rppmt
    limits = [limit] if name == editions.rule(view.results).index else []
    text = view.t.index(row[name], *limits) + marks(row)
    return Cell(text, "alert" if limits and exceeds(row[name], limit) else "")


def net_index_cell(view: View, row: Row) -> Cell:
    """Format net RPPMT, highlighted only where the rent rules competition out."""
    t, index = view.t, row["net_rppmt"]
    tone: Tone = "alert" if "ruled_out_by" in row and rules_out(row, "rent") else ""
    if index is None:
        is_free = row["net_product_cost"] == 0
        return Cell(t("robustness.free" if is_free else "terms.blank"), tone or "muted")
    text = t.index(index, view.results.study.verdict.rppmt)
    return Cell(text + "‡" * bool(row.get("partial")), tone)


def marks(row: Row) -> str:
    return "†" * bool(row["penalty_driven"]) + "‡" * bool(row["partial"])


def marks_note(view: View, rows: pl.DataFrame) -> str:
    """Explain the marks and blanks that these rows of indices show."""
    notes = [f"mark_{flag}" for flag in ("penalty_driven", "partial") if rows[flag].any()]
    sentences = [view.t(f"reasons.{note}") for note in notes]
    if causes := sorted(set(rows["note"].drop_nulls())):
        why = view.t("terms.or").join(view.t(f"reasons.because_{cause}") for cause in causes)
        sentences.append(view.t("reasons.mark_blank", why=why))
    return " ".join(sentences)


def headers(view: View, *columns: str) -> list[str]:
    return [view.t(f"columns.{name}") for name in columns]


def measure(view: View, name: str, value: float | None) -> str:
    """Format a value of the result column `name`, as the report does elsewhere."""
    t, rule = view.t, view.results.study.verdict
    if value is None:
        return t("terms.blank")
    if name.endswith("below_1"):
        return t.percent(value, 0, 1, rule.rsi3_hours_share)
    if name == "indispensable_hours_share":
        return t.percent(value, 0, 1, rule.indispensable_hours_share)
    if name.endswith(("hhi", "rent")):
        return t.amount(value)
    return t.index(
        value, *({"rpt": [], "rppmt": [rule.rppmt], "net_rppmt": [rule.rppmt]}.get(name, [1]))
    )


def weights_note(view: View) -> str:
    plain = len(view.periods) == 1 and view.periods[0].weight == 1
    return "" if plain else view.t("rents.weighted")


def matrix(
    view: View,
    caption: str,
    corner: str,
    rows: Sequence[tuple[str, Mapping[str, Cell]]],
    note: str,
) -> Iterator[Table]:
    """Yield tables with a column for each product. A row is a label and its cells by product."""
    products = sorted({product for _, cells in rows for product in cells})
    for start in range(0, len(products), _MOST_COLUMNS):
        part = products[start : start + _MOST_COLUMNS]
        title = view.t("terms.continued", text=caption) if start else caption
        lines: list[list[str | Cell]] = [
            [label, *(cells.get(product, BLANK) for product in part)] for label, cells in rows
        ]
        yield Table(title, "1" + "n" * len(part), [corner, *part], lines, note)


def firm_rents(view: View) -> pl.DataFrame:
    """Sum the weighted rents of firms that have any, or whose run failed, largest first."""
    rows = with_zones(view, "rents")
    key, failure = ["product", "zone", "firm"], editions.rule(view.results).failure
    amounts = (*_RENTS, failure)
    flags = rows.group_by(key).agg(pl.col("indispensable").any())
    totals = view.weighted(rows, key, *amounts).join(flags, on=key, nulls_equal=True)
    if rows["period"].n_unique() < len(view.periods):  # a base run failed, so no sum is whole
        totals = totals.with_columns(pl.lit(None, pl.Float64).alias(name) for name in amounts)
    rent = pl.col("pivotal_rent")
    earns = pl.max_horizontal(rent, "net_market_power_rent") >= NEGLIGIBLE

    needed = pl.col("indispensable") | (pl.col("indispensable_hours") > 0)
    totals = totals.with_columns(adds_failure=needed | (pl.col(failure) >= NEGLIGIBLE))
    shown = totals.filter(rent.is_null() | earns | pl.col("adds_failure"))
    return shown.sort("product", "zone", -rent, "firm")


def power_rents(view: View) -> pl.DataFrame:
    """Return each firm's market-power `rent`, in markets where every firm's is known.

    It is the rent that the verdict counts.
    """
    rent = pl.col("rent")
    known = firm_rents(view).with_columns(rent=editions.rule(view.results).rent)
    known = known.filter(~rent.has_nulls().over("product", "zone"))
    return known.clear() if view.narrowed_to("firms") else known.filter(rent >= NEGLIGIBLE)


def material_rents(view: View) -> dict[Market, float]:
    """Return each judged market's net market-power rent, unless it is blank or not material."""
    return {
        market: row["net_market_power_rent"]
        for market, row in judged_markets(view).items()
        if row["net_market_power_rent"] is not None and not is_immaterial(row)
    }
