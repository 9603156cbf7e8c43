"""How far the periods can be trusted: the hours that they cover, and how the figures vary."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import polars as pl

from sscc_competition.case.year import can_rebuild, is_built
from sscc_competition.competition.concentration.indices import RSI_TOLERANCE
from sscc_competition.competition.verdict.verdicts import HOURS_A_YEAR
from sscc_competition.report import editions, findings
from sscc_competition.report.content import Block, Cell, Heading, Paragraph, Table
from sscc_competition.report.view import Market, Row, View, where, with_zones
from sscc_competition.results.language import BLANK, spaced

_WEEK = 168
_QUARTERS = {1, 2, 3, 4}


def blocks(view: View) -> Iterator[Block]:
    t, settings = view.t, view.case.settings
    judged = [r for r in findings.verdicts(view) if r["verdict"] != "not_applicable"]
    if not judged or not editions.rule(view.results).is_net:
        return
    sentences = [coverage(view), t("weeks.all_seasons") * (not missing_seasons(view))]
    if len(settings.periods) == 1:
        sentences.append(t("weeks.one"))
    elif settings.year and view("robustness", kind="period").height:
        sentences.append(t("weeks.rebuilt" if can_rebuild(view.case) else "weeks.not_rebuilt"))
    yield Heading(t("weeks.title"))
    yield Paragraph(spaced(*sentences))
    if len(settings.periods) > 1:
        headers = [*findings.headers(view, "product", "rsi3_hours_share"), t("weeks.without")]
        headers += [*findings.headers(view, "net_rppmt"), t("weeks.rent", currency=view.currency)]
        headers += findings.headers(view, "indispensable_hours_share")
        note = spaced(t("weeks.note"), t("weeks.note_built") * is_built(view.case))
        yield Table(t("weeks.table"), "tnnnnn", headers, [_ranges(view, r) for r in judged], note)


def hours_covered(view: View) -> dict[str, pl.Series]:
    """Give the hours of `test_1` and of `test_2`, for each that was run."""
    periods = view.periods if view("indices").height else []
    if view("bounds")["net_product_cost_low"].count():
        periods = list(view.case.settings.periods)
    hours = {"test_1": view("concentration")["time"].unique()}
    if periods:
        hours["test_2"] = pl.concat(period.times() for period in periods).unique()
    return {test: times for test, times in hours.items() if len(times)}


def coverage(view: View) -> str:
    t, sentences = view.t, []
    for test, times in hours_covered(view).items():
        share = len(times) / HOURS_A_YEAR
        values = {"test": t(f"summary.{test}"), "share": t.percent(share, 0, 1)}
        key = "summary.covers_year" if round(share, 2) == 1 <= share else "summary.covers"
        if test == "test_1" and is_built(view.case):
            key, values["imported"] = (
                "weeks.covers_built",
                t.number(len(imported_hours(view))),
            )
        sentences.append(t(key, count=len(times), **values))
    return spaced(*sentences, missing_seasons(view) * bool(sentences))


def in_brief(view: View) -> str:
    """Say how much of a year Test 2 simulated, which is the least of the two tests."""
    hours = len(hours_covered(view).get("test_2", ()))
    share = view.t.percent(hours / HOURS_A_YEAR, 0, 1)
    return view.t("weeks.brief", count=hours, share=share) if hours else ""


def coverage_warning(view: View) -> str:
    """Warn if a test covers less than four weeks, or misses a quarter of the year."""
    hours = hours_covered(view)
    if "test_1" in hours and is_built(view.case):
        hours["test_1"] = imported_hours(view)
    little = any(
        len(times) < len(_QUARTERS) * _WEEK or times.dt.quarter().n_unique() < len(_QUARTERS)
        for times in hours.values()
    )
    return view.t("summary.little") if little else ""


def imported_hours(view: View) -> pl.Series:
    return pl.concat(p.with_lookahead().times() for p in view.case.settings.periods).unique()


def has_a_week(view: View) -> bool:
    """Whether enough hours were simulated to scale a rent to a year."""
    return len(hours_covered(view).get("test_2", ())) >= _WEEK


def seasons(view: View, quarters: Iterable[int]) -> str:
    return view.t.join(view.t(f"weeks.quarter_{quarter}") for quarter in sorted(quarters))


def missing_seasons(view: View) -> str:
    periods = view.periods or list(view.case.settings.periods)
    missing = _QUARTERS - {q for period in periods for q in period.times().dt.quarter().unique()}
    return view.t("weeks.no_season", seasons=seasons(view, missing)) if missing else ""


def _ranges(view: View, verdict: Row) -> list[str | Cell]:
    """Give the range of each figure in the market that decides the product's verdict."""
    t, rule = view.t, view.results.study.verdict
    market = Market(verdict["product"], verdict["deciding_zone"])

    def own(table: str) -> pl.DataFrame:
        return where(with_zones(view, table), **market._asdict()).filter(pl.col("period") != "all")

    def cell(values: pl.Series, write: Callable[[float], str], name: str = "") -> str | Cell:
        known = values.drop_nulls().sort()
        if known.is_empty():
            return BLANK
        low, high, overall = write(known[0]), write(known[-1]), verdict.get(name)
        detail = "" if overall is None else t("weeks.overall", value=write(overall))
        return Cell(low if low == high else t("weeks.range", low=low, high=high), detail=detail)

    def share(limit: float) -> Callable[[float], str]:
        return lambda value: t.percent(value, 0, 1, limit)

    def index(limit: float, value: float) -> str:
        return t.index(value, limit)

    indices = own("indices").filter(pl.col("required_hours") > 0, ~pl.col("partial"))
    hours = own("rents").group_by("period").agg(pl.max("indispensable_hours"))
    needed = indices.select("period", "required_hours").join(hours, "period")
    without = view("robustness", product=market.product, kind="period")["rsi3_hours_share"]
    if view.case.settings.year and not can_rebuild(view.case):
        without = without.clear()
    rents = indices["net_market_power_rent"] / indices["required_mwh"]
    return [
        Cell(market.label, "strong"),
        cell(_rsi3_shares(view, market), share(rule.rsi3_hours_share), "rsi3_hours_share"),
        cell(without, share(rule.rsi3_hours_share)),
        cell(indices["net_rppmt"], partial(index, rule.rppmt), "net_rppmt"),
        cell(rents, partial(index, 0), "rent_per_mwh"),
        cell(
            needed["indispensable_hours"] / needed["required_hours"],
            share(rule.indispensable_hours_share),
            "indispensable_hours_share",
        ),
    ]


def _rsi3_shares(view: View, market: Market) -> pl.Series:
    """Give each period's share of hours with RSI-3 below 1."""
    sources = view.case["year_sources"].select("time", "period")
    if not is_built(view.case):
        periods = view.case.settings.periods
        sources = pl.concat(
            p.times().to_frame().with_columns(period=pl.lit(p.name)) for p in periods
        )
    hours = view("concentration", **market._asdict()).drop_nulls("rsi3").select("time", "rsi3")
    hours = hours.join(sources.cast({"time": hours.schema["time"]}), "time")
    return hours.group_by("period").agg((pl.col("rsi3") < 1 - RSI_TOLERANCE).mean())["rsi3"]
