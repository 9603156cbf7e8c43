"""The system studied and its base run: dispatch, prices, losses and side constraints."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Period
from sscc_competition.report import editions, style
from sscc_competition.report.content import (
    Block,
    Bullets,
    Cell,
    Figure,
    Heading,
    Notice,
    Paragraph,
    Table,
)
from sscc_competition.report.findings import headers, some, weights_note
from sscc_competition.report.panels import of_period, panels
from sscc_competition.report.sections import assumptions
from sscc_competition.report.sections.products import requirement_label
from sscc_competition.report.view import NEGLIGIBLE, View
from sscc_competition.results.language import BLANK, spaced
from sscc_competition.results.reasons import listed

_PERIODS_DRAWN = 4
_WASTE = ("simultaneous_mwh", "both_ways_mwh")
_STRAINS = ("shed_mwh", "over_generation_mwh", "shortage_mwh", *_WASTE)
_EACH_PRODUCT, _BROKEN_LISTED = 3, 10
_NOISE = 1e-6


def blocks(view: View) -> Iterator[Block]:
    t, case = view.t, view.case
    counts = {
        "units": case["units"].height,
        "buses": len(Arrays(case, case.settings.periods[0]).buses),
        "lines": case["lines"].height,
        "reservoirs": case["water_nodes"].filter(pl.col("max_volume_dam3") > 0).height,
        "storage": case["storage"].height,
    }
    parts = [t(f"system.{name}", count=count) for name, count in counts.items() if count]
    yield Heading(t("system.title"))
    yield Paragraph(t("system.intro", parts=t.join(parts)))
    topics = {note.topic for note in case.settings.notes} - set(assumptions.TOPICS)
    if topics:
        yield Paragraph(t("system.other_notes"))
        yield Bullets(assumptions.notes(view, *topics))
    yield from _base_run(view)
    yield from _side_constraints(view)


def _base_run(view: View) -> Iterator[Block]:
    t = view.t
    costs = {row["period"]: row for row in view("costs").drop_nulls("system_cost").rows(named=True)}
    solved = [period for period in view.periods if period.name in costs]
    if not solved:
        return
    yield Heading(t("system.base_run"), 2)
    rows = [
        [
            view.period_label(period.name),
            t.number(period.hours),
            t.exact(period.weight),
            t.amount(sum(view("generation", period=period.name)["energy_mwh"])),
            t.amount(costs[period.name]["system_cost"]),
            t.number(view("prices", period=period.name).select(pl.median("price")).item(), 1),
        ]
        for period in solved
    ]
    measures = (t(f"system.{name}", currency=view.currency) for name in ("energy", "cost", "price"))
    columns = [*headers(view, "period", "hours", "weight"), *measures]
    yield Table(t("system.periods"), "tnnnnn", columns, rows, t("system.periods_note"))
    yield from _steps_taken(view)
    yield _strains(view)
    if losses := _losses(view):
        yield Paragraph(losses)
    if (missed := sum(view("costs")["unsettled_losses_mwh"].drop_nulls())) >= NEGLIGIBLE:
        text = t("constraints.unsettled", amount=t.amount(missed))
        yield Notice(t("constraints.unsettled_lead"), text)
    yield from _requirement_prices(view)
    drawn = solved[:_PERIODS_DRAWN]
    note = t("system.first_periods", count=len(drawn)) if drawn != solved else ""
    charging = spaced(
        t("system.charging") * bool(view.case["storage"].height),
        t("system.losses") * bool(losses),
    )
    for draw, remark in ((generation, charging), (prices, "")):
        draws = [partial(draw, view.results, lang=t.code, period=period.name) for period in drawn]
        grid = partial(panels, draws, 2, 1.5 if len(drawn) > 1 else 2.2)
        yield Figure(draw.__name__, t(f"system.{draw.__name__}"), grid, spaced(note, remark))


def _steps_taken(view: View) -> Iterator[Block]:
    """Say how a case with a horizon is solved, and name the limits that it may have mishandled."""
    t, horizon = view.t, view.case.settings.horizon
    if horizon:
        step, lookahead = t.number(horizon.step_hours), t.number(horizon.lookahead_hours)
        yield Paragraph(t("system.steps", step=step, lookahead=lookahead))
    if limits := {name for cell in view("costs")["lookahead_limits"] for name in listed(cell)}:
        text = t("system.lookahead", limits=some(view, sorted(limits)))
        yield Notice(t("system.lookahead_lead"), text)


def _strains(view: View) -> Block:
    """Say what the base run leaves unmet, and the energy that storage and links waste."""
    t, costs = view.t, view("costs")
    totals = {name: sum(costs[name].drop_nulls()) for name in _STRAINS}
    links = sorted({link for cell in costs["both_ways_links"] for link in listed(cell)})
    strains = {
        name: t(f"system.{name}", amount=t.amount(total), links=some(view, links))
        for name, total in totals.items()
        if total >= NEGLIGIBLE
    }
    if not strains:
        return Paragraph(t("system.unstrained"))
    said = t("system.strains", strains=t.join(strains.values()))
    waste = t("system.not_real") * any(name in strains for name in _WASTE)
    return Notice(t("system.strained"), spaced(said, waste, editions.unavoidable(view)))


def _losses(view: View) -> str:
    t, costs = view.t, view("costs").drop_nulls("losses_mwh")
    modelled, exact = (costs[name].sum() for name in ("losses_mwh", "quadratic_losses_mwh"))
    if modelled < NEGLIGIBLE:
        return ""
    share = t.percent(float(modelled) / float(view("generation")["energy_mwh"].sum()), 0)
    linear, real = t.amount(float(modelled)), t.amount(float(exact))
    return t("constraints.losses", share=share, modelled=linear, exact=real)


def _requirement_prices(view: View) -> Iterator[Table]:
    """Tabulate each of a product's several requirements, and how often it has a price."""
    t, key = view.t, ["product", "zone", "name", "direction"]
    totals = (
        view("requirement_prices")
        .group_by(key)
        .agg(
            pl.mean("requirement_mw", "price"),
            priced=(pl.col("price") > _NOISE).mean(),
            short=pl.sum("shortage_mw"),
        )
    )
    rows: list[list[str | Cell]] = [
        [
            Cell(requirement_label(product, zone, name), "strong"),
            t(f"values.{direction}"),
            t.amount(needed),
            t.number(price, 2),
            t.percent(priced, 0, 1),
            t.amount(short),
        ]
        for product, zone, name, direction, needed, price, priced, short in totals.sort(key).rows()
    ]
    if rows:
        columns = headers(view, "requirement_mw", "direction")
        columns += [
            t(f"constraints.{name}", currency=view.currency)
            for name in ("mean", "price", "priced", "short")
        ]
        note = t("constraints.requirements_note")
        yield Table(t("constraints.requirements"), "1tnnnn", columns, rows, note)


def _side_constraints(view: View) -> Iterator[Block]:
    t, binding, total = view.t, view("binding_constraints"), view.case["constraints"].height
    if not total or view("costs").is_empty():
        return
    broken = binding.filter(pl.col("violation").abs() > _NOISE)
    count = broken["constraint"].n_unique()
    yield Heading(t("constraints.title"), 2)
    yield Paragraph(
        spaced(
            t("constraints.intro", count=total, binding=t.number(binding["constraint"].n_unique())),
            t("constraints.broken", count=count) if count else t("constraints.unbroken"),
        )
    )
    yield from _effects(view, binding)
    if count:
        yield _broken(view, broken)


def _effects(view: View, binding: pl.DataFrame) -> Iterator[Table]:
    t, saved = view.t, ("product_cost_saved", "system_cost_saved")
    if view("constraint_effects").is_empty():
        return
    size = pl.col("product_cost_saved").abs()
    totals = view.weighted(view("constraint_effects"), ["product", "constraint"], *saved)
    ranked = totals.filter(size >= NEGLIGIBLE).sort("product", -size, "constraint")
    costs = dict(view("indices", period="all").select("product", "product_cost").rows())
    hours = dict(binding.group_by("constraint").len().rows())
    rows: list[list[str | Cell]] = [
        [
            Cell(product, "strong"),
            _named(view, constraint),
            t.number(hours.get(constraint, 0)),
            t.amount(own),
            t.percent(own / costs[product], 0) if costs.get(product) else BLANK,
            t.amount(system),
        ]
        for product, constraint, own, system in ranked.filter(
            pl.int_range(pl.len()).over("product") < _EACH_PRODUCT
        ).rows()
    ]
    if rows:
        columns = headers(view, "product", "constraint", "binding", saved[0], "of_cost", saved[1])
        note = spaced(t("constraints.effects_note", count=_EACH_PRODUCT), weights_note(view))
        yield Table(t("constraints.effects", currency=view.currency), "t1nnnn", columns, rows, note)


def _broken(view: View, broken: pl.DataFrame) -> Table:
    t = view.t
    totals = broken.group_by("constraint").agg(pl.len(), pl.col("violation").abs().max())
    ranked = totals.sort("len", "violation", "constraint", descending=[True, True, False])
    rows: list[list[str | Cell]] = [
        [_named(view, constraint), t.number(count), t.index(worst, 0)]
        for constraint, count, worst in ranked.head(_BROKEN_LISTED).rows()
    ]
    columns = headers(view, "constraint", "times_broken", "largest_violation")
    note = t("constraints.broken_note", count=_BROKEN_LISTED)
    return Table(t("constraints.broken_table"), "1nn", columns, rows, note)


def _named(view: View, constraint: str) -> Cell:
    category = view.case["constraints"].filter(constraint=constraint)["category"].drop_nulls()
    return Cell(constraint, detail=category[0] if len(category) else "")


@of_period
def generation(ax: Axes, view: View, span: Period) -> None:
    """Draw hourly output by technology, with demand."""
    output = view.results.schedule(view.scenario, span.name)["output_mw"].transpose("unit", "hour")
    energy = view("generation").group_by("technology").agg(pl.sum("energy_mwh"))
    ranked = energy.filter(pl.col("energy_mwh") > 1e-6).sort(-pl.col("energy_mwh"), "technology")
    names = ranked["technology"].to_list()
    ranks = {name: min(rank, len(style.COLOURS)) for rank, name in enumerate(names)}
    layers = np.zeros((len(style.COLOURS) + 1, span.hours))
    units = view.case["units"].filter(pl.col("technology").is_in(names))
    by_unit = output.sel(unit=units["unit"].to_list()).fillna(0).values
    np.add.at(layers, [ranks[name] for name in units["technology"]], by_unit)
    labels = [view.t.term("technologies", name) for name in names[: len(style.COLOURS)]]
    labels += [view.t("figures.others")] * (len(names) > len(labels))
    demand = view.case["demand"].join(span.times().to_frame(), on="time").sort("time").drop("time")
    tops = layers.cumsum(axis=0)
    entries: list[tuple[Artist, str]] = []
    for rank, label in enumerate(labels):
        look = style.fill(rank) | {"linewidth": 0}
        entries.append((_band(ax, tops[rank] - layers[rank], tops[rank], **look), label))
    line = _steps(ax, demand.sum_horizontal(), color=style.INK, lw=0.7)
    style.legend(ax, [*entries, (line, view.t("figures.demand"))])
    _time_axis(ax, view, span, "MW")
    ax.set_ylim(0, None)


@of_period
def prices(ax: Axes, view: View, span: Period) -> None:
    """Draw the median energy price of each hour, and its range over buses."""
    price = pl.col("price")
    hours = view("prices", period=span.name).group_by("time")
    spread = hours.agg(low=price.min(), middle=price.median(), high=price.max()).sort("time")
    band = _band(ax, spread["low"], spread["high"], color="#bcd3e6", lw=0)
    line = _steps(ax, spread["middle"], color=style.ACCENT, lw=1.1)
    labels = view.t("figures.median_price"), view.t("figures.price_range")
    style.legend(ax, list(zip((line, band), labels, strict=True)))
    _time_axis(ax, view, span, f"{view.currency}/MWh")
    ax.set_ylim(min(0, *spread["low"]), 1.08 * max(1, *spread["high"]))


def _steps(ax: Axes, hourly: ArrayLike, **look: Any) -> Artist:
    return ax.plot(_closed(hourly), drawstyle="steps-post", **look)[0]


def _band(ax: Axes, low: ArrayLike, high: ArrayLike, **look: Any) -> Artist:
    edges = range(np.size(low) + 1)
    return ax.fill_between(edges, _closed(low), _closed(high), step="post", **look)


def _closed(hourly: ArrayLike) -> np.ndarray:
    """Repeat the last value, so that the last hour has its width."""
    return np.pad(hourly, (0, 1), mode="edge")


def _time_axis(ax: Axes, view: View, period: Period, unit: str) -> None:
    times = period.times().to_list()
    if period.hours <= 48:
        ticks = list(range(0, period.hours, -(-period.hours // 6)))
        labels = [f"{times[hour]:%H:%M}" for hour in ticks]
    else:
        dawns = [0] + [h for h in range(1, period.hours) if times[h].day != times[h - 1].day]
        dawns = dawns[1:] if times[0].hour > 1 else dawns
        ticks = dawns[:: -(-len(dawns) // 4)]
        labels = [view.t.date(times[hour].date(), "d MMM") for hour in ticks]
    ax.set_xticks(ticks, labels)
    style.number_axis(ax.yaxis, view.t)
    ax.set(xlim=(0, period.hours), ylabel=style.plain(unit))
