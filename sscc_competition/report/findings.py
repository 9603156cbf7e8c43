"""The words and cells for a verdict or an index, wherever the report shows one."""

from __future__ import annotations

import polars as pl

from sscc_competition.report.aggregates import firm_rents, power_rents
from sscc_competition.report.content import Cell, Tone
from sscc_competition.report.language import BLANK
from sscc_competition.report.view import Row, View, exceeds, largest, where

VERDICTS = ("ruled_out", "not_ruled_out", "open", "not_applicable")
_TONES: dict[str, Tone] = {"ruled_out": "alert", "not_ruled_out": "clear"}
_MOST_NAMES = 5
_LEAST_SHARE_NAMED = 0.05  # the first page does not name a firm for a sliver of the rent


def verdicts(view: View) -> list[Row]:
    """This scenario's verdicts, with a blank one called `open`."""
    rows = view("verdicts").with_columns(pl.col("verdict").fill_null("open"))
    return rows.sort("product").rows(named=True)


def verdict_cell(view: View, verdict: str, detail: str = "") -> Cell:
    return Cell(view.t(f"values.{verdict}"), _TONES.get(verdict, "muted"), detail)


def mechanism(view: View, verdict: Row) -> str:
    return view.t(f"values.{verdict['mechanism']}") if verdict["mechanism"] else BLANK


def reasons(view: View, verdict: Row) -> str:
    """Both tests against their thresholds, and whatever qualifies them."""
    t = view.t
    if verdict["verdict"] == "not_applicable":
        return t("reasons.no_requirement")
    sentences = [_concentration(view, verdict), _rents(view, verdict)]
    sentences += [t(f"reasons.{flag}") for flag in ("penalty_driven", "partial") if verdict[flag]]
    return " ".join(sentences)


def _concentration(view: View, verdict: Row) -> str:
    t, share, limit = view.t, verdict["rsi3_below_1"], verdict["rsi3_threshold"]
    if share is None:
        return t("reasons.rsi_not_run")
    side = rsi_side(share, limit)
    return t(
        f"reasons.rsi_{side}",
        share=t.percent(share, 0, 1, limit),
        threshold=t.percent(limit, limit),
        zone=_in_zone(view, verdict["rsi3_zone"]),
    )


def rsi_side(share: float, limit: float) -> str:
    return "above" if exceeds(share, limit) else "within" if share else "never"


def _rents(view: View, verdict: Row) -> str:
    t, index, limit = view.t, verdict["rppmt"], verdict["rppmt_threshold"]
    if index is None:
        return t("reasons.rppmt_blank", why=t(f"reasons.because_{verdict['note'] or 'not_run'}"))
    return t(
        "reasons.rppmt_above" if exceeds(index, limit) else "reasons.rppmt_within",
        index=t.index(index, limit),
        threshold=t.exact(limit),
        zone=_in_zone(view, verdict["rppmt_zone"]),
    )


def _in_zone(view: View, zone: str | None) -> str:
    return view.t("reasons.in_zone", zone=zone) if zone else ""


def drivers(view: View, verdict: Row) -> list[str]:
    """Who holds the supply, who collects the market-power rent, and who cannot be done without."""
    if verdict["verdict"] == "not_applicable":
        return []
    product = verdict["product"]
    supply = view("firm_scores", basis="nameplate", product=product, zone=verdict["rsi3_zone"])
    everywhere = where(firm_rents(view), product=product)
    rents = where(power_rents(view), product=product, zone=verdict["rppmt_zone"])
    rents = rents.with_columns(share=pl.col("market_power_rent") / pl.sum("market_power_rent"))

    def with_shares(rows: pl.DataFrame, share: str) -> list[str]:
        leading = largest(rows, share, 3).select("firm", share).rows()
        return [f"{firm} ({view.t.percent(part, 0, 1)})" for firm, part in leading]

    lists = {
        "supply": with_shares(supply, "mean_share"),
        "rent": with_shares(rents.filter(pl.col("share") >= _LEAST_SHARE_NAMED), "share"),
        "indispensable": everywhere.filter("indispensable")["firm"].unique().sort().to_list(),
    }
    return [
        view.t(f"reasons.by_{kind}", count=len(names), firms=some(view, names))
        for kind, names in lists.items()
        if names
    ]


def some(view: View, names: list[str]) -> str:
    """A list short enough for a sentence."""
    if len(names) > _MOST_NAMES + 1:
        names = [*names[:_MOST_NAMES], view.t("terms.more", count=len(names) - _MOST_NAMES)]
    return view.t.join(names)


def index_cell(view: View, row: Row, name: str) -> Cell:
    """RPT or RPPMT with its marks. A blank says so, and never looks like a zero."""
    if row[name] is None:
        return Cell(view.t("terms.blank"), "muted")
    limit = view.results.study.verdict.rppmt
    limits = [limit] if name == "rppmt" else []
    text = view.t.index(row[name], *limits) + marks(row)
    return Cell(text, "alert" if limits and exceeds(row[name], limit) else "")


def marks(row: Row) -> str:
    return "†" * bool(row["penalty_driven"]) + "‡" * bool(row["partial"])


def marks_note(view: View, rows: pl.DataFrame) -> str:
    """The meaning of the marks and blanks that these rows of indices show."""
    notes = [f"mark_{flag}" for flag in ("penalty_driven", "partial") if rows[flag].any()]
    sentences = [view.t(f"reasons.{note}") for note in notes]
    if causes := sorted(set(rows["note"].drop_nulls())):
        why = view.t("terms.or").join(view.t(f"reasons.because_{cause}") for cause in causes)
        sentences.append(view.t("reasons.mark_blank", why=why))
    return " ".join(sentences)


def headers(view: View, *columns: str) -> list[str]:
    return [view.t(f"columns.{name}") for name in columns]


def measure(view: View, name: str, value: float | None) -> str:
    """A value of the result column `name`, written as the report writes it elsewhere."""
    t, rule = view.t, view.results.study.verdict
    if value is None:
        return t("terms.blank")
    if name.endswith("below_1"):
        return t.percent(value, 0, 1, rule.rsi3_hours_share)
    if name.endswith(("hhi", "rent")):
        return t.amount(value)
    return t.index(value, *({"rpt": [], "rppmt": [rule.rppmt]}.get(name, [1])))
