"""What moved since an earlier study, in the scenarios that both studies have."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date, timedelta

import polars as pl

from sscc_competition.report import editions, findings
from sscc_competition.report.content import Block, Cell, Heading, Notice, Paragraph, Table
from sscc_competition.report.sections import market_changes, weeks
from sscc_competition.report.view import Market, Row, View, where
from sscc_competition.results.language import spaced
from sscc_competition.results.results import Results

_CONCENTRATION = ("mean_hhi", "min_rsi3", "rsi3_below_1")
_INDICES = ("rpt", "rppmt")
_NET = ("net_market_power_rent", "net_rppmt", "indispensable_hours_share")
_NOISE = 1e-6
_IS_BLANK, _IS_ABSENT = (
    pl.any_horizontal(pl.col("verdict_old", "verdict_new") == word) for word in ("open", "absent")
)
_LIKE_LENGTH = 0.9  # so a leap year is like any other
_MONDAY = date(2024, 1, 1)


def blocks(view: View, old: Results) -> Iterator[Block]:
    t, new = view.t, view.results
    yield Heading(t("comparison.title"))
    yield Paragraph(_changes(view, old))
    if not set(old.scenarios) & set(new.scenarios):
        return
    yield from _differences(view, old)
    changed: list[list[str | Cell]] = [
        [
            view.other(row["scenario"]).title,
            Cell(row["product"], "strong"),
            *(findings.verdict_cell(view, row[f"verdict_{age}"]) for age in ("old", "new")),
        ]
        for row in _changed_verdicts(old, new).rows(named=True)
    ]
    if changed:
        headers = findings.headers(view, "scenario", "product", "before", "now")
        yield Table(t("comparison.verdicts"), "1ttt", headers, changed)
    tables: list[Block] = [*_moved(view, old, "indices", (*_CONCENTRATION, *_INDICES))]
    if editions.rule(old).is_net and editions.rule(new).is_net:
        tables += _moved(view, old, "net", _NET)
    yield from tables or [Paragraph(t("comparison.no_indices"))]
    yield from market_changes.blocks(*_main_views(view, old))


def _main_views(view: View, old: Results) -> tuple[View, View]:
    """Both studies in this report's scenario, or else in the first that they share."""
    name = next(s for s in (view.scenario, *view.results.scenarios) if s in old.scenarios)
    return View(old, view.t.code, name), view.other(name)


def _unlike_hours(view: View, old: Results) -> list[str]:
    """Describe each test whose hours differ in number, season, weekday or time of day."""
    if not set(old.scenarios) & set(view.results.scenarios):
        return []
    t, sentences = view.t, []
    before, after = map(weeks.hours_covered, _main_views(view, old))
    for test in sorted(before.keys() & after.keys()):
        pair = before[test], after[test]
        kinds = [[set(x) for x in (h.dt.weekday(), h.dt.hour(), h.dt.quarter())] for h in pair]
        if kinds[0] != kinds[1] or min(map(len, pair)) < _LIKE_LENGTH * max(map(len, pair)):
            was, now = (
                t(
                    "comparison.hours_span",
                    count=len(hours),
                    days=t.join(t.date(_MONDAY + timedelta(d - 1), "EEE") for d in sorted(days)),
                    clock=len(clock),
                    seasons=weeks.seasons(view, quarters),
                )
                for hours, (days, clock, quarters) in zip(pair, kinds, strict=True)
            )
            sentences.append(t("comparison.hours", test=t(f"summary.{test}"), old=was, new=now))
    return sentences


def _moved(view: View, old: Results, caption: str, names: tuple[str, ...]) -> Iterator[Table]:
    rows: list[list[str | Cell]] = [
        [
            view.other(row["scenario"]).title,
            Cell(Market(row["product"], row["zone"]).label, "strong"),
            *(_move(view, row, name) for name in names),
        ]
        for row in _moved_indices(old, view.results, names).rows(named=True)
    ]
    if rows:
        headers = findings.headers(view, "scenario", "product", *names)
        title, note = (view.t(f"comparison.{caption}{part}") for part in ("", "_note"))
        yield Table(title, "1t" + "n" * len(names), headers, rows, note)


def finding(view: View, old: Results) -> str:
    differs = old.edition != view.results.edition
    return spaced(
        _changes(view, old),
        view.t("comparison.method_differs") * differs,
        view.t("comparison.hours_short") * bool(_unlike_hours(view, old)),
    )


def _changes(view: View, old: Results) -> str:
    t, name = view.t, View(old, view.t.code).case.settings.name
    if not set(old.scenarios) & set(view.results.scenarios):
        return t("comparison.nothing_shared", name=name)
    changed = _changed_verdicts(old, view.results)
    blank = _unequal_verdicts(old, view.results).filter(_IS_BLANK, ~_IS_ABSENT)
    products, blanks = (t.join(rows["product"].unique().sort()) for rows in (changed, blank))
    key = "comparison.changed" if products else "comparison.same"
    return spaced(
        t(key, name=name, count=changed.height, products=products),
        t("comparison.blank", products=blanks) * bool(blanks),
    )


def _differences(view: View, old: Results) -> Iterator[Notice]:
    """Give reasons, other than the market, for the two studies to differ."""
    t, earlier = view.t, View(old, view.t.code)
    if old.edition != view.results.edition:
        text = t("comparison.editions", old=old.edition, new=view.results.edition)
        yield Notice(t("comparison.editions_lead"), text)
    else:
        yield from editions.notices(view, "both")
    if unlike := _unlike_hours(view, old):
        yield Notice(t("comparison.hours_lead"), spaced(*unlike, t("comparison.hours_why")))
    if earlier.scenario != view.scenario:
        text = t("comparison.subjects", old=earlier.title, new=view.title)
        yield Notice(t("comparison.subjects_lead"), text)
    before, now = findings.thresholds(earlier), findings.thresholds(view)
    shared = set(editions.rule(old).thresholds) & set(editions.rule(view.results).thresholds)
    if any(before[name] != now[name] for name in shared):
        text = earlier.say("comparison.thresholds", **before)
        yield Notice(t("comparison.thresholds_lead"), text)
    apart = [
        t("terms.quoted", text=View(own, t.code, name).title)
        for own, other in ((view.results, old), (old, view.results))
        for name in own.scenarios
        if name not in other.scenarios
    ]
    if apart:
        text = t("comparison.unshared", scenarios=t.join(apart))
        yield Notice(t("comparison.unshared_lead"), text)


def _move(view: View, row: Row, name: str) -> Cell:
    def written(age: str) -> str:
        if not row[f"studied_{age}"]:
            return view.t("values.absent").lower()
        flags = {flag: row[f"{flag}_{age}"] for flag in ("penalty_driven", "partial")}
        marked = name in _INDICES and row[f"{name}_{age}"] is not None
        return findings.measure(view, name, row[f"{name}_{age}"]) + marked * findings.marks(flags)

    if not row[f"{name}_moved"]:
        return Cell(written("new"))
    return Cell(written("new"), "strong", view.t("sensitivities.before", value=written("old")))


def _changed_verdicts(old: Results, new: Results) -> pl.DataFrame:
    return _unequal_verdicts(old, new).filter(~_IS_BLANK)


def _unequal_verdicts(old: Results, new: Results) -> pl.DataFrame:
    """Return `verdict_old` and `verdict_new`. A blank is `open`, a missing product `absent`."""
    before, after = (
        _shared(results["verdicts"], old, new).select(
            "scenario", "product", pl.col("verdict").fill_null("open").alias(f"verdict_{age}")
        )
        for age, results in (("old", old), ("new", new))
    )
    both = before.join(after, on=["scenario", "product"], how="full", coalesce=True)
    changed = both.fill_null("absent").filter(pl.col("verdict_old") != pl.col("verdict_new"))
    return _in_order(changed, new, "product")


def _moved_indices(old: Results, new: Results, names: tuple[str, ...]) -> pl.DataFrame:
    """Return each index as `<name>_old`, `<name>_new` and `<name>_moved`, where any moved."""
    key = ["scenario", "product", "zone"]
    before, after = (
        _shared(_indices(results, key), old, new).select(
            *key, pl.exclude(key).name.suffix(f"_{age}")
        )
        for age, results in (("old", old), ("new", new))
    )
    both = before.join(after, on=key, how="full", coalesce=True, nulls_equal=True)
    for name in names:
        was, now = pl.col(f"{name}_old"), pl.col(f"{name}_new")
        apart = ~was.is_close(now, rel_tol=_NOISE, abs_tol=_NOISE)
        both = both.with_columns(apart.fill_null(was.ne_missing(now)).alias(f"{name}_moved"))
    return _in_order(both.filter(pl.any_horizontal("^.*_moved$")), new, "product", "zone")


def _indices(results: Results, key: list[str]) -> pl.DataFrame:
    first = where(results["concentration_summary"], basis="nameplate").select(*key, *_CONCENTRATION)
    zoned = pl.concat([results["zonal_indices"], results["indices"]], how="diagonal")
    second = where(zoned, period="all").select(*key, *_INDICES, "penalty_driven", "partial")
    both = first.join(second, on=key, how="full", coalesce=True, nulls_equal=True)
    judged = results["verdicts"].with_columns(zone="deciding_zone")
    net = pl.concat(rows.select(*key, *_NET) for rows in (judged, results["zonal_verdicts"]))
    both = both.join(net.unique(key), on=key, how="left", nulls_equal=True)
    return both.with_columns(studied=True)


def _shared(rows: pl.DataFrame, old: Results, new: Results) -> pl.DataFrame:
    return rows.filter(pl.col("scenario").is_in(set(old.scenarios) & set(new.scenarios)))


def _in_order(rows: pl.DataFrame, new: Results, *then: str) -> pl.DataFrame:
    return rows.sort(pl.col("scenario").cast(pl.Enum(new.scenarios)), *then)
