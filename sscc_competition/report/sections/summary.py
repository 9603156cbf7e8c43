"""The one page for whoever decides: what is recommended, how sure it is, and what to do."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from sscc_competition.case.study_file import BASE
from sscc_competition.competition.verdict.verdicts import HOURS_A_YEAR
from sscc_competition.report import editions, findings
from sscc_competition.report.content import Block, Bullets, Cell, Heading, Notice, Paragraph, Table
from sscc_competition.report.sections import (
    assumptions,
    concentration,
    conduct,
    overrides,
    remedies,
    robustness,
    safeguards,
    sensitivities,
    weeks,
)
from sscc_competition.report.sections import blocks as hour_blocks
from sscc_competition.report.view import Row, View, largest, where
from sscc_competition.results.language import BLANK, spaced
from sscc_competition.results.reasons import listed, rules_out

_ADVICE = ("auction", "by_block", "direct_instruction", "open", "none")
_CAUSES = ("rsi3", "rent", "indispensable", "day")
_MOST_BLOCKS = 4


def blocks(view: View, doubts: Sequence[str] = ()) -> Iterator[Block]:
    """Yield the page. `doubts` are what a comparison or the real auctions add to it."""
    t, verdicts = view.t, findings.verdicts(view)
    judged = [row for row in verdicts if row["verdict"] != "not_applicable"]
    yield Heading(t("summary.title"), 0)
    if verdicts:
        yield Paragraph(_recommendation(view), t("columns.recommendation"))
    else:
        yield Paragraph(t("summary.no_verdicts"))
    yield from _notices(view)
    yield from _tables(view, judged)
    causes = {row["product"]: _behind(view, row) for row in judged}
    if why := [f"{product}: {said}" for product, (said, _) in causes.items() if said]:
        yield Paragraph(spaced(*why, t("summary.could")), t("summary.why"))
    if sure := spaced(*_how_sure(view, judged), *doubts):
        yield Paragraph(sure, t("summary.sure"))
    named = {firm for _, firms in causes.values() for firm in firms}
    if steps := [step for step in _steps(view, judged, named) if step]:
        yield Paragraph("", t("summary.steps"))
        yield Bullets(steps)


def _recommendation(view: View) -> str:
    t, verdicts = view.t, findings.verdicts(view)
    sentences = [
        t(f"summary.advise_{advice}", count=len(products), products=t.join(products))
        for advice in _ADVICE
        if (products := [r["product"] for r in verdicts if findings.advice(view, r) == advice])
    ]
    return spaced(*sentences, findings.zones_ruled_out(view))


def _notices(view: View) -> Iterator[Notice]:
    t = view.t
    if view.case.settings.synthetic:
        yield Notice(t("terms.synthetic"), t("summary.synthetic"))
    yield from editions.notices(view, "notice")
    if view.scenario != BASE or view.results.study.subject != BASE:
        why = "subject" if view.results.study.subject == view.scenario else "not_subject"
        yield Notice(t(f"summary.{why}", scenario=view.title), overrides.in_brief(view))
    if view.scenario != BASE:
        yield _without_changes(view)
    if limits := [
        f"{t(f'provenance.only_{kind}')}: {t.join(names)}."
        for kind in ("products", "firms", "periods")
        if (names := view.narrowed_to(kind))
    ]:
        yield Notice(t("summary.narrowed"), spaced(*limits))
    if count := view.results["failures"].height:
        yield Notice(t("provenance.failures"), t("summary.failures", count=count))


def _without_changes(view: View) -> Notice:
    """Say what the base case rules out, since a scenario's changes may never come about."""
    t, base = view.t, _base(view)
    verdicts = findings.verdicts(base) if base else []
    out = [
        f"{product} ({hours})" if hours else product
        for product, hours in (_ruled_out(base) if base else {}).items()
    ]
    is_open = not base or any(findings.advice(base, row) == "open" for row in verdicts)
    key = "base_rules_out" if out else "base_unknown" if is_open else "base_passes"
    return Notice(t("summary.without"), t(f"summary.{key}", products=t.join(out)))


def _base(view: View) -> View | None:
    is_judged = view.scenario != BASE and BASE in view.results["verdicts"]["scenario"]
    return view.other(BASE) if is_judged else None


def _ruled_out(view: View) -> dict[str, str]:
    """Give the hours in which each product is ruled out, or nothing if it is in all."""
    found = {}
    for row in findings.verdicts(view):
        names = view("block_verdicts", product=row["product"], verdict="ruled_out")["block"]
        if findings.advice(view, row) == "direct_instruction":
            found[row["product"]] = ""
        elif len(names) or row["verdict"] == "ruled_out":
            found[row["product"]] = hour_blocks.hours_of(view, names.to_list())
    return found


def _tables(view: View, judged: list[Row]) -> Iterator[Table]:
    """Tabulate the mechanism by product and block. The last table adds robustness and money."""
    t, by_block = view.t, hour_blocks.by_product(view)
    names: list[str | None] = [*view.results.study.blocks] if by_block else [None]
    has_money = any(row["net_product_cost"] is not None for row in judged)
    unit = t("summary.yearly" if weeks.has_a_week(view) else "summary.hourly", money=view.currency)
    for start in range(0, len(names) if judged else 0, _MOST_BLOCKS):
        part, is_last = names[start : start + _MOST_BLOCKS], start + _MOST_BLOCKS >= len(names)
        rows: list[list[str | Cell]] = []
        for row in judged:
            own = by_block.get(row["product"], {})
            cells = [_mechanism(view, row, own[name] if name else row) for name in part]
            if is_last:
                cells.append(replace(robustness.with_blocks(view, row), detail=""))
                cells += _money(view, row) if has_money else []
            rows.append([Cell(row["product"], "strong"), *cells])
        headers = [t("columns.product"), *(hour_blocks.label(view, name, "\n") for name in part)]
        headers = [text[:1].upper() + text[1:] for text in headers]
        money = [t("summary.cost"), t("summary.rent")] * (is_last and has_money)
        headers += [t("robustness.title")] * is_last + money
        shown = [cell for row in rows for cell in row[1:] if isinstance(cell, Cell)]
        details = {line for cell in shown for line in cell.detail.split("\n")}
        keys = [f"means_{name}" for name in _CAUSES if t(f"summary.by_{name}") in details]
        keys += ["marked"] * any("*" in cell.text for cell in shown) + ["money_note"] * bool(money)
        note = spaced(
            *(t(f"summary.{key}", unit=unit, **findings.thresholds(view)) for key in keys)
        )
        caption = t("summary.by_block" if by_block else "summary.by_product")
        caption = t("terms.continued", text=caption) if start else caption
        layout = "t" + "1" * (len(part) + is_last) + "n" * len(money)
        yield Table(caption, layout, headers, rows, note)


def _mechanism(view: View, day: Row, block: Row) -> Cell:
    """Give a block's mechanism, and under it what rules an auction out."""
    t, advice = view.t, findings.advice(view, day)
    # A day that is ruled out decides, unless some block is ruled out on its own.
    is_by_day = advice == "direct_instruction" and block["verdict"] == "not_ruled_out"
    deciding = day if is_by_day else block
    mark = "*" * (deciding["robust"] is False)
    if deciding["verdict"] == "ruled_out":
        names = ["day"] if is_by_day else listed(deciding["ruled_out_by"])
        why = "\n".join(t(f"summary.by_{name}") for name in names)
        return Cell(t("summary.direct") + mark, "alert", why)
    if deciding["verdict"] == "not_ruled_out" and advice != "open":
        return Cell(t("values.auction") + mark, "clear")
    is_needed = block["verdict"] != "not_applicable"
    return Cell(t("summary.undecided" if is_needed else "values.not_applicable"), "muted")


def _money(view: View, verdict: Row) -> list[Cell]:
    """Give the net cost and rent for a year, or for a MW-hour if under a week was simulated."""
    t, required = view.t, verdict["required_mwh"]
    hours = sum(period.weight * period.hours for period in view.periods)
    is_yearly = weeks.has_a_week(view)

    def written(amount: float | None) -> str:
        if amount is None or not required or not hours:
            return BLANK
        if is_yearly:  # a few weeks do not give a year to the last dollar
            return t.amount(float(f"{amount * HOURS_A_YEAR / hours:.3g}"))
        return t.index(amount / required, 0)

    market = {"product": verdict["product"], "zone": verdict["deciding_zone"]}
    rents = where(findings.power_rents(view), **market)["rent"].to_list()
    is_shared = len(rents) > 1 and not findings.is_immaterial(verdict)
    most = t("summary.most", share=t.number(100 * max(rents) / sum(rents))) if is_shared else ""
    rent = Cell(written(verdict["net_market_power_rent"]), detail=most)
    return [Cell(written(verdict["net_product_cost"])), rent]


def _behind(view: View, day: Row) -> tuple[str, list[str]]:
    """Say who is behind the first criterion that rules out some of a product's hours."""
    t, product = view.t, day["product"]
    out = view("block_verdicts", product=product, verdict="ruled_out")
    firms = view("block_firms", product=product)
    if failing := [row["block"] for row in out.to_dicts() if rules_out(row, "rsi3")]:
        hours = firms.filter(pl.col("block").is_in(failing)).group_by("firm")
        pivotal = hours.agg(hours=pl.sum("pivotal_hours"))
    else:
        pivotal = findings.pivotal(view, day).filter(pl.lit(rules_out(day, "rsi3")))
    rows = out.to_dicts() or [day] * (day["verdict"] == "ruled_out")
    rents = where(findings.power_rents(view), product=product, zone=day["deciding_zone"])
    if out.height:
        proven = firms.join(out, "block", "semi").group_by("firm")
        rents = proven.agg(rent=pl.sum("net_market_power_rent_low"))
    found = {
        "rsi3": largest(pivotal, "hours", 3)["firm"].to_list(),
        "indispensable": [r["indispensable_firm"] for r in rows if rules_out(r, "indispensable")],
        "rent": largest(rents, "rent", 1)["firm"].to_list()
        * any(rules_out(row, "rent") for row in rows),
    }
    for criterion, names in found.items():
        if names := list(dict.fromkeys(filter(None, names))):
            said = t(f"summary.who_{criterion}", count=len(names), firms=findings.some(view, names))
            return said, names
    return "", []


def _how_sure(view: View, judged: list[Row]) -> Iterator[str]:
    t = view.t
    yield spaced(weeks.in_brief(view), weeks.coverage_warning(view))
    rows = [*judged, *view("block_verdicts").to_dicts()]
    turning = [title for row in rows for title in robustness.turned_by(view, row)]
    if titles := sorted(dict.fromkeys(turning), key=turning.count, reverse=True):
        quoted = [t("terms.quoted", text=title) for title in titles]
        yield t("summary.turned_by", count=len(titles), variations=findings.some(view, quoted, 2))
    yield sensitivities.in_brief(view)
    if tight := concentration.tight_in_operation(view):
        yield t("summary.tight", products=t.join(tight))
    yield assumptions.finding(view)
    if count := len(assumptions.notes(view, "warning")):
        yield t("summary.warnings", count=count)


def _steps(view: View, judged: list[Row], named: set[str]) -> Iterator[str]:
    t = view.t
    advice = {row["product"]: findings.advice(view, row) for row in judged}
    auctioned = [name for name in advice if advice[name] in ("auction", "by_block")]
    own, base = _ruled_out(view), _base(view)
    before = _ruled_out(base) if base else {}
    if waiting := [name for name in auctioned if name in before and before[name] != own.get(name)]:
        yield t("summary.wait", products=t.join(waiting))
    yield remedies.caps_in_brief(view) or safeguards.finding(view)
    if auctioned:
        yield spaced(t("summary.monitor"), conduct.finding(view, auctioned))
    mended = remedies.by_more_supply(view)
    yield spaced(remedies.entry_in_brief(view) or t("remedies.more_supply") * bool(mended), mended)
    doubtful = [firm for firm in assumptions.unverified(view) if firm in named]
    plants = view.suppliers().filter("is_ownerless")["firm"].n_unique()
    yield spaced(
        t("summary.confirm", firms=t.join(doubtful)) * bool(doubtful),
        t("summary.identify", count=plants) * bool(plants),
    )
