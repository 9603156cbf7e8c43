"""Whether competition is ruled out, from nameplate RSI-3 and RPPMT. HHI never decides."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import polars as pl

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Case
from sscc_competition.case.study_file import VerdictSettings

Row = dict[str, Any]

# A figure that equals its threshold must not exceed it by a rounding error.
_TOLERANCE = 1e-9
_MECHANISMS = {
    "ruled_out": "direct_instruction",
    "not_ruled_out": "auction",
    "not_applicable": "none",
    None: None,
}
_WHY_BLANK = {
    "not_run": "Test 2 was not run",
    "failed_run": "a run failed",
    "zero_product_cost": "the product's cost is zero",
    "no_requirement": "the periods studied have no requirement",
}
_SCHEMA = {
    **dict.fromkeys(["product", "verdict", "reason", "mechanism"], pl.String),
    **dict.fromkeys(["rsi3_below_1", "rsi3_threshold"], pl.Float64),
    "rsi3_zone": pl.String,
    **dict.fromkeys(["rppmt", "rppmt_threshold"], pl.Float64),
    "rppmt_zone": pl.String,
    **dict.fromkeys(["penalty_driven", "partial"], pl.Boolean),
    "note": pl.String,
}


@dataclass(frozen=True)
class _Finding:
    """What one test says. `rules_out` is None while the rest of the test could go either way."""

    rules_out: bool | None
    reasons: list[str]
    figures: Row


def verdicts(
    case: Case,
    summary: pl.DataFrame,
    indices: pl.DataFrame,
    zonal_indices: pl.DataFrame,
    settings: VerdictSettings,
) -> pl.DataFrame:
    """A row for each product of one scenario. A test whose frame is empty was not run.

    Either test in any zone is enough to rule competition out. Otherwise the verdict is blank
    unless both tests are complete.
    """
    required = _required_products(case)
    concentration = [row for row in summary.to_dicts() if row["basis"] == "nameplate"]
    rents = [{"zone": None, **row} for row in (*indices.to_dicts(), *zonal_indices.to_dicts())]
    periods = {period.name for period in case.settings.periods}
    rows = []
    for product in case["products"]["product"]:
        row: Row = {
            "product": product,
            "rsi3_threshold": settings.rsi3_hours_share,
            "rppmt_threshold": settings.rppmt,
            "penalty_driven": False,
            "partial": False,
        }
        if product in required:
            row |= _judged(
                _test_1([r for r in concentration if r["product"] == product], settings),
                _test_2([r for r in rents if r["product"] == product], periods, settings),
            )
        else:
            reason = "The product has no requirement."
            row |= {"verdict": "not_applicable", "reason": reason, "note": "no_requirement"}
        rows.append({**row, "mechanism": _MECHANISMS[row["verdict"]]})
    return pl.DataFrame(rows, schema=_SCHEMA)


def _required_products(case: Case) -> set[str]:
    required = set()
    for span in filter(None, (case.settings.year, *case.settings.periods)):
        rows = Arrays(case, span).requirements
        required |= set(rows["product_name"].values[rows["requirement_mw"].values.any(axis=1)])
    return required


def _judged(first: _Finding, second: _Finding) -> Row:
    outcomes, reasons = {first.rules_out, second.rules_out}, first.reasons + second.reasons
    verdict = "ruled_out" if True in outcomes else None if None in outcomes else "not_ruled_out"
    if verdict is None:
        reasons.insert(0, "No verdict: what is missing could change it.")
    return {"verdict": verdict, "reason": " ".join(reasons), **first.figures, **second.figures}


def _test_1(rows: list[Row], settings: VerdictSettings) -> _Finding:
    if not rows:
        return _Finding(None, ["RSI-3 is blank: Test 1 was not run."], {})
    worst = _worst(rows, "rsi3_below_1")
    if worst is None:
        return _Finding(None, ["RSI-3 is blank: the hours of Test 1 have no requirement."], {})
    share, limit = worst["rsi3_below_1"], settings.rsi3_hours_share
    above = share > limit + _TOLERANCE
    reason = (
        f"RSI-3 is below 1 in {_beside(100 * share, 100 * limit, 1)}% of hours{_where(worst)}, "
        f"{'above' if above else 'within'} the threshold of {100 * limit:g}%."
    )
    return _Finding(above, [reason], {"rsi3_below_1": share, "rsi3_zone": worst["zone"]})


def _test_2(rows: list[Row], periods: set[str], settings: VerdictSettings) -> _Finding:
    overall = [row for row in rows if row["period"] == "all"]
    overall = [row for row in overall if row["note"] != "no_requirement"] or overall
    if not overall:
        return _Finding(None, [f"RPPMT is blank: {_WHY_BLANK['not_run']}."], {"note": "not_run"})
    worst = _worst(overall, "rppmt")
    blanks = [(row["note"] or "failed_run", _where(row)) for row in overall if row["rppmt"] is None]
    failed = any(note == "failed_run" for note, _ in blanks)
    partial = any(row["partial"] for row in overall)
    penalty_driven = any(row["penalty_driven"] for row in overall)

    figures: Row = {"penalty_driven": penalty_driven, "partial": partial}
    reasons = [f"RPPMT is blank{where}: {_WHY_BLANK[note]}." for note, where in blanks]
    above = False
    if worst is None:
        figures["note"] = "failed_run" if failed else blanks[0][0]
    else:
        value, limit = worst["rppmt"], settings.rppmt
        above = value > limit + _TOLERANCE
        figures |= {"rppmt": value, "rppmt_zone": worst["zone"], "partial": partial or failed}
        side = "above" if above else "within"
        text = f"RPPMT is {_beside(value, limit, 2)}{_where(worst)}"
        reasons.insert(0, f"{text}, {side} the threshold of {limit:g}.")
    if penalty_driven:
        reasons.append(
            "Test 2 is penalty-driven: a penalty price is part of a rent or of the cost."
        )
    if partial:
        reasons.append("Test 2 is partial: some firms or periods were left out.")

    # Further firms could only raise RPPMT, but further periods could move it either way.
    if above and not (partial and periods - {row["period"] for row in rows}):
        return _Finding(True, reasons, figures)
    return _Finding(None if failed or partial else False, reasons, figures)


def _worst(rows: list[Row], column: str) -> Row | None:
    """The row with the largest figure; the whole system, where a zone only equals it."""
    known = [row for row in rows if row[column] is not None]
    return min(known, key=lambda row: (-row[column], row["zone"] or ""), default=None)


def _where(row: Row) -> str:
    return f" in zone {row['zone']}" if row["zone"] else ""


def _beside(value: float, limit: float, decimals: int) -> str:
    """`value` with enough decimals to tell it from `limit`."""
    while decimals < 9 and abs(value - limit) > _TOLERANCE and round(value, decimals) == limit:
        decimals += 1
    return f"{value:.{decimals}f}"
