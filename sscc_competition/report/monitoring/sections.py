"""What the observed auctions show, and how far to trust it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import asdict

import polars as pl

from sscc_competition.monitoring.measures import NAME_SEPARATOR
from sscc_competition.report.content import Block, Bullets, Cell, Heading, Notice, Paragraph, Table
from sscc_competition.report.monitoring import figures
from sscc_competition.report.monitoring.view import MonitoringView
from sscc_competition.report.view import Market, Row, where
from sscc_competition.results.language import BLANK, spaced

_MOST_FLAGS, _MOST_WARNINGS = 12, 8
Cells = Callable[[Market, Row], list[str | Cell]]


def headline(view: MonitoringView) -> str:
    flagged = sum(row["flagged_intervals"] for row in view.markets.values())
    total = view.t.number(sum(row["intervals"] for row in view.markets.values()))
    return (
        view.say("flagged", flagged, total=total) if flagged else view.say("unflagged", total=total)
    )


def summary(view: MonitoringView) -> Iterator[Block]:
    t, minutes = view.t, view.settings.interval_minutes
    scope = view.say(
        "scope", len(view.system), name=view.settings.name, dates=view.dates, minutes=minutes
    )
    failing = []
    for basis, markets in view.by_basis.items():
        system = [row for market, row in markets.items() if not market.zone]
        count = round(sum((r["rsi3_below_1"] or 0) * r["needed_intervals"] for r in system))
        total = t.number(sum(row["needed_intervals"] for row in system))
        failing.append(view.say(f"rsi3_{basis}", count, total=total))
    zoned = view.say("with_zones") * (len(view.markets) > len(view.system))
    yield Paragraph(spaced(scope, *failing, headline(view), zoned))
    yield Notice(view.say("flag_lead"), view.say("flag_meaning"))
    if view.settings.synthetic:
        yield Notice(t("terms.synthetic"), view.say("synthetic"))
    if own := [m.label for m, row in view.system.items() if row["own_reference_share"]]:
        # Results that lack this column compared bands, and not each MW.
        by_mw = all(row["no_reference_mwh"] is not None for row in view.system.values())
        text = view.say("own_references", products=view.some(own))
        yield Notice(view.say("own_lead"), spaced(text, view.say("own_curves") * by_mw))
    if bare := {m.label: mwh for m, row in view.system.items() if (mwh := row["no_reference_mwh"])}:
        cleared = sum(row["mean_cleared_mw"] * row["intervals"] for row in view.system.values())
        none, total = t.amount(sum(bare.values())), t.amount(cleared * minutes / 60)
        text = view.say("no_reference", products=view.some(list(bare)), mwh=none, total=total)
        yield Notice(view.say("no_reference_lead"), text)


def details(view: MonitoringView, level: int) -> Iterator[Block]:
    parts = {
        "concentration": _concentration,
        "clearing": _clearing,
        "rents": _rents,
        "costs": _costs,
        "screens": _screens,
        "basis": _basis,
    }
    for name, part in parts.items():
        yield Heading(view.say(f"{name}_title"), level)
        yield from part(view)


def _table(
    view: MonitoringView, name: str, layout: str, columns: list[str], cells: Cells, note: str
) -> Table:
    rows = [[view.label(market), *cells(market, row)] for market, row in view.markets.items()]
    caption = view.say(f"{name}_table", currency=view.currency)
    return Table(caption, "t" + layout, view.headers("product", *columns), rows, note)


def _zones_note(view: MonitoringView) -> str:
    return view.say("zones") * (len(view.markets) > len(view.system))


def _concentration(view: MonitoringView) -> Iterator[Block]:
    t, bases = view.t, list(view.by_basis)
    unknown = "" if len(bases) > 1 else view.say("no_deliverable")
    yield Paragraph(spaced(view.say("concentration_text"), unknown))

    def cells(market: Market, row: Row) -> list[str | Cell]:
        each = [view.by_basis[basis][market] for basis in bases]
        return [
            *(t.number(own["mean_hhi"]) for own in each),
            t.number(row["mean_award_hhi"]),
            *(view.share(own[f"rsi{n}_below_1"]) for n in (1, 3) for own in each),
        ]

    columns = [f"hhi_{basis}" for basis in bases] + ["award_hhi"]
    columns += [f"rsi{n}_{basis}" for n in (1, 3) for basis in bases]
    stand_in = any(row["stand_in_intervals"] for row in view.markets.values())
    note = spaced(
        view.say("concentration_note"), view.say("stand_in") * stand_in, _zones_note(view)
    )
    yield _table(view, "concentration", "n" * len(columns), columns, cells, note)
    yield from figures.rsi3_duration(view)
    pivotal: list[list[str | Cell]] = []
    for market in view.markets:
        firms = where(view.firms, **market._asdict()).filter(pl.col("pivotal_share") > 0)
        ranked = firms.sort(-pl.col("pivotal_share"), "firm").select("firm", "pivotal_share")
        if names := [f"{firm} ({view.share(share)})" for firm, share in ranked.rows()]:
            pivotal.append([view.label(market), view.some(names)])
    supply = view.say(f"on_{view.results.basis}")
    if pivotal:
        headers, note = (
            view.headers("product", "pivotal_firms"),
            spaced(view.say("pivotal_note"), _zones_note(view)),
        )
        yield Table(view.say("pivotal_table", supply=supply), "t1", headers, pivotal, note)
    else:
        yield Paragraph(view.say("nobody_pivotal", supply=supply))


def _clearing(view: MonitoringView) -> Iterator[Block]:
    t, limits = view.t, view.settings.thresholds
    tolerance = t.percent(limits.price_tolerance, limits.price_tolerance)
    yield Paragraph(view.say("clearing_text", supply=view.say(f"on_{view.results.basis}")))
    priced = sum(row["priced_intervals"] for row in view.system.values())
    if not any(row["priced_intervals"] for row in view.markets.values()):
        yield Notice(view.say("unchecked_lead"), view.say("no_prices"))
    else:
        if priced:
            close = sum(
                (r["price_close_share"] or 0) * r["priced_intervals"] for r in view.system.values()
            )
            share = t.percent(close / priced, 0, 1, limits.trusted_share)
            yield Paragraph(view.say("close", tolerance=tolerance, share=share))

        def cells(market: Market, row: Row) -> list[str | Cell]:
            shares = [markets[market]["price_close_share"] for markets in view.by_basis.values()]
            return [
                *(t.index(row[name]) for name in ("mean_price", "mean_recleared_price")),
                *(t.percent(share, 0, 1, limits.trusted_share) for share in shares),
            ]

        columns = ["mean_price", "mean_recleared_price", *(f"close_{b}" for b in view.by_basis)]
        note = view.say("clearing_note", tolerance=tolerance)
        yield _table(view, "clearing", "n" * len(columns), columns, cells, note)
    if far := [market.label for market, row in view.markets.items() if _is_far(view, row)]:
        share = t.percent(limits.trusted_share, limits.trusted_share)
        yield Notice(view.say("far_lead"), view.say("far", share=share, products=view.some(far)))
    yield from figures.prices(view)


def _is_far(view: MonitoringView, row: Row) -> bool:
    share = row["price_close_share"]
    return share is not None and share < view.settings.thresholds.trusted_share


def marked(view: MonitoringView, row: Row, text: str, is_gross: bool = False) -> str:
    """A figure that rests on the clearing, with the marks of what weakens it."""
    marks = "†" * (is_gross and row["penalty_rent"] > 0) + "*" * _is_far(view, row)
    return text if text == BLANK else text + marks


def marks_note(view: MonitoringView, is_gross: bool = False) -> str:
    rows = view.markets.values()
    return spaced(
        view.say("penalty_mark") * (is_gross and any(row["penalty_rent"] > 0 for row in rows)),
        view.say("far_mark") * any(_is_far(view, row) for row in rows),
    )


def _rents(view: MonitoringView) -> Iterator[Block]:
    t = view.t
    yield Paragraph(view.say("rents_text"))

    def cells(_: Market, row: Row) -> list[str | Cell]:
        return [
            *(
                t.amount(row[name])
                for name in ("product_cost", "pivotal_rent", "market_power_rent")
            ),
            *(marked(view, row, t.index(row[name]), is_gross=True) for name in ("rpt", "rppmt")),
            marked(view, row, t.index(row["net_rppmt"])),
        ]

    columns = ["product_cost", "pivotal_rent", "market_power_rent", "rpt", "rppmt", "net_rppmt"]
    note = spaced(view.say("rents_note"), _zones_note(view), marks_note(view, is_gross=True))
    yield _table(view, "rents", "n" * 6, columns, cells, note)


def _costs(view: MonitoringView) -> Iterator[Block]:
    t, pricing = view.t, view.results.record["pricing"]
    rules = [
        view.say(f"paid_{rule}", len(products), products=view.some(products))
        for rule in ("as_bid", "uniform")
        if (
            products := [
                market.product for market in view.system if pricing[market.product] == rule
            ]
        )
    ]
    yield Paragraph(spaced(view.say("costs_text"), *rules))
    money = ["paid", "cost_at_offers", "cost_at_references", "excess_cost"]
    shares = ["given_reference_share", "own_reference_share"]

    def cells(_: Market, row: Row) -> list[str | Cell]:
        return [
            *(t.amount(row[name]) for name in money),
            marked(view, row, t.percent(row["markup"])),
            *(view.share(row[name]) for name in shares),
        ]

    note = spaced(view.say("costs_note"), marks_note(view))
    yield _table(view, "costs", "n" * 7, [*money, "markup", *shares], cells, note)
    yield from figures.costs(view)


def _screens(view: MonitoringView) -> Iterator[Block]:
    t = view.t
    yield Paragraph(view.say("screens_text"))

    def cells(_: Market, row: Row) -> list[str | Cell]:
        return [
            t.number(row["intervals"]),
            t.number(row["flagged_intervals"]),
            *(t.amount(row[name]) for name in ("withheld_mwh", "output_gap_mwh")),
            *(view.share(row[name]) for name in ("at_cap_share", "instructed_share")),
        ]

    columns = ["intervals", "flagged_intervals", "withheld_mwh", "output_gap_mwh"]
    note = view.say("screens_note")
    yield _table(
        view, "screens", "n" * 6, [*columns, "at_cap_share", "instructed_share"], cells, note
    )
    flags = view.results["monitoring_screens"].sort(
        "cost_impact", descending=True, maintain_order=True
    )
    if flags.is_empty():
        yield Paragraph(view.say("no_flags"))
        return
    rows: list[list[str | Cell]] = []
    for flag in flags.head(_MOST_FLAGS).to_dicts():
        market = Market(flag["product"], flag["zone"])
        first, last = view.moment(flag["first"]), view.moment(flag["last"])
        rows.append(
            [
                view.label(market),
                t.term("values", flag["screen"]),
                t.join(_flagged_firms(view, flag)),
                Cell(first, detail=view.say("until", time=last) if last != first else ""),
                t.number(flag["intervals"]),
                marked(view, view.markets[market], t.amount(flag["cost_impact"])),
            ]
        )
    headers = view.headers("product", "screen", "firms", "when", "intervals", "cost_impact")
    rest = view.say("more_flags", flags.height - len(rows)) * (flags.height > len(rows))
    note = spaced(
        f"{view.say('flag_lead')}.",
        view.say("flags_note"),
        _zones_note(view),
        rest,
        marks_note(view),
    )
    yield Table(view.say("flags_table", currency=view.currency), "t23tnn", headers, rows, note)


def _flagged_firms(view: MonitoringView, flag: Row) -> list[str]:
    """List a flag's firms. They are found by name, since a name may hold the separator."""
    if flag["screen"] != "joint_markup":
        return [flag["firms"]]
    names = sorted(set(view.firms["firm"]) - {flag["firms"]}, key=len, reverse=True)
    known = "|".join([*map(re.escape, names), ".+?"])
    return re.findall(f"({known})(?:{re.escape(NAME_SEPARATOR)}|$)", flag["firms"])


def _basis(view: MonitoringView) -> Iterator[Block]:
    t, record, limits = view.t, view.results.record, view.settings.thresholds
    shown = {
        name: t.percent(value, value) if name.endswith("share") else t.exact(value)
        for name, value in asdict(limits).items()
        if value is not None
    }
    rules = [
        spaced(
            view.say(
                test,
                share=shown[f"{test}_share"],
                floor=shown[f"{test}_floor"],
                currency=view.currency,
            ),
            view.say("ceiling", ceiling=ceiling)
            if (ceiling := shown.get(f"{test}_ceiling"))
            else "",
        )
        for test in ("conduct", "impact")
    ]
    rules += [
        view.say("joint", share=shown["joint_share"]),
        view.say("withholding", share=shown["withholding_share"], mw=shown["withholding_mw"]),
        view.say("pivotal", limit=shown["pivotal_rsi"]),
    ]
    yield Paragraph(view.say("thresholds_text"))
    yield Bullets(rules)
    notes = [getattr(note, t.code) for note in view.settings.notes]
    if record["unverified"]:
        notes.append(view.say("unverified", firms=view.some(record["unverified"])))
    if notes:
        yield Paragraph(view.say("notes_text"))
        yield Bullets(notes)
    if warnings := record["warnings"]:
        yield Paragraph(view.say("warnings_text", len(warnings)))
        yield Bullets(warnings[:_MOST_WARNINGS])
