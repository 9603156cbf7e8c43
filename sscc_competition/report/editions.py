"""What the report does only for results stored under an earlier edition of the method.

Their own sentences are in `wording/first_edition.toml` and `wording/second_edition.toml`.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import polars as pl

from sscc_competition.case.study_settings import VerdictSettings
from sscc_competition.report.content import Cell, Notice
from sscc_competition.report.view import (
    EARLIER_EDITIONS,
    NEGLIGIBLE,
    Market,
    Row,
    View,
    where,
    with_zones,
)
from sscc_competition.results.editions import METHOD_EDITION
from sscc_competition.results.language import spaced
from sscc_competition.results.reasons import exceeds
from sscc_competition.results.results import Results

_CLEARLY_LARGER = 1.05


@dataclass(frozen=True)
class Rule:
    """What an edition's verdicts rest on, as result columns and settings. Defaults are today's."""

    is_net: bool = True
    rent: str = "net_market_power_rent"
    index: str = "net_rppmt"
    thresholds: tuple[str, ...] = tuple(field.name for field in fields(VerdictSettings))
    cartel_answers: tuple[str, ...] = ("pays", "every_member_gains")
    worst_zone_decides: bool = False
    has_safeguards: bool = True
    failure: str = "added_failure_mwh"
    indispensable_columns: tuple[str, ...] = ("indispensable_hours", "added_failure_mwh")


_SECOND = Rule(
    failure="shortage_mwh",
    indispensable_columns=("indispensable_hours", "shortage_mwh", "pivotal_rent", "penalty_rent"),
)
_FIRST = Rule(
    is_net=False,
    rent="market_power_rent",
    index="rppmt",
    thresholds=("rsi3_hours_share", "rppmt"),
    cartel_answers=("pays",),
    worst_zone_decides=True,
    has_safeguards=False,
    failure="shortage_mwh",
    indispensable_columns=("shortage_mwh", "pivotal_rent", "penalty_rent"),
)


def rule(results: Results) -> Rule:
    return {1: _FIRST, 2: _SECOND}.get(results.edition, Rule())


def caution(view: View, entry: str) -> str:
    """Say that the edition is superseded, in its `cover`, `notice` or `both`. Empty if not."""
    edition = view.results.edition
    return view.t(f"{EARLIER_EDITIONS[edition - 1]}.{entry}") if edition < METHOD_EDITION else ""


def notices(view: View, entry: str) -> list[Notice]:
    text = caution(view, entry)
    return [Notice(view.t("first_edition.lead"), text)] if text else []


# Edition 1 judged by RSI-3 and gross RPPMT, each in its worst zone.


def worst_zones(view: View, verdict: Row) -> tuple[str | None, str | None, pl.DataFrame]:
    """Return the zone of the worst RSI-3, that of the worst RPPMT, and the indispensable firms."""
    firms = where(with_zones(view, "rents"), product=verdict["product"], indispensable=True)
    return verdict["rsi3_zone"], verdict["rppmt_zone"], firms


def worst_zone_hours(verdict: Row) -> list[tuple[float | None, float, bool]]:
    """Return the share of hours with RSI-3 below 1, its threshold, and whether it rules out."""
    share, limit = verdict["rsi3_below_1"], verdict["rsi3_threshold"]
    return [(share, limit, exceeds(share or 0, limit))]


def gross_reading(view: View, overall: dict[str, Row]) -> str:
    """Say which markets have a gross RPPMT above the threshold, and which within it."""
    t, limit = view.t, view.results.study.verdict.rppmt
    sides: dict[str, list[str]] = {"above": [], "within": []}
    for label, row in overall.items():
        if (index := row["rppmt"]) is not None:
            sides["above" if exceeds(index, limit) else "within"].append(
                f"{label} ({t.index(index, limit)})"
            )
    sentences = [
        t(f"first_edition.rents_{side}", products=t.join(labels), threshold=t.exact(limit))
        for side, labels in sides.items()
        if labels
    ]
    return " ".join([t("rents.intro"), *sentences])


# Edition 2 took its net figures from second runs, which avoided shortage at any cost.


def above_gross(view: View, material: dict[Market, float]) -> dict[Market, float]:
    """Return the gross market-power rent wherever the `material` net rent is clearly larger."""
    if view.results.edition != 2:
        return {}
    rows = where(with_zones(view, "indices"), period="all").drop_nulls("market_power_rent")
    gross = {Market(r["product"], r["zone"]): r["market_power_rent"] for r in rows.to_dicts()}
    return {
        market: gross[market]
        for market, net in material.items()
        if market in gross and net > _CLEARLY_LARGER * gross[market]
    }


def above_gross_note(view: View, material: dict[Market, float]) -> str:
    t = view.t
    rents = [
        t(
            "second_edition.gross_and_net",
            product=market.label,
            gross=t.amount(gross),
            net=t.amount(material[market]),
        )
        for market, gross in above_gross(view, material).items()
    ]
    if not rents:
        return ""
    return t("second_edition.above_gross", rents=t.join(rents), currency=view.currency)


def unavoidable(view: View) -> str:
    """Say how much of the base run's shedding, over-generation and shortage the second run kept."""
    t, net = view.t, view("net_costs").drop_nulls("real_cost")
    failures = ("shed_mwh", "over_generation_mwh", "shortage_mwh")
    if view.results.edition != 2 or net.is_empty():
        return ""
    if max(view("costs").select(failures).sum().row(0)) < NEGLIGIBLE:
        return ""
    totals = {name: sum(net[name]) for name in failures}
    left = [t(f"system.{k}", amount=t.amount(v)) for k, v in totals.items() if v >= NEGLIGIBLE]
    return t(f"second_edition.{'unavoidable' if left else 'avoidable'}", strains=t.join(left))


def effect_of_penalties(view: View) -> Cell | None:
    """Say that penalty prices move no verdict, which only the second edition could claim."""
    return Cell(view.t("second_edition.netted")) if view.results.edition == 2 else None


def reasons(view: View, verdict: Row) -> str:
    """Say why a verdict is what it is. Edition 1 judged RSI-3 and gross RPPMT in the worst zone."""
    if view.results.edition > 1 or verdict["verdict"] == "not_applicable":
        return view.reasons.of(verdict)
    t, index, limit = view.t, verdict["rppmt"], verdict["rppmt_threshold"]
    if index is None:
        why = t(f"reasons.because_{verdict['note'] or 'not_run'}")
        rents = t("first_edition.rppmt_blank", why=why)
    else:
        rents = t(
            f"first_edition.rppmt_{'above' if exceeds(index, limit) else 'within'}",
            index=t.index(index, limit),
            threshold=t.exact(limit),
            zone=_in_zone(view, verdict["rppmt_zone"]),
        )
    return spaced(
        view.reasons.concentration(verdict["rsi3_below_1"], _in_zone(view, verdict["rsi3_zone"])),
        rents,
        *(view.say(f"reasons.{flag}") for flag in ("penalty_driven", "partial") if verdict[flag]),
    )


def _in_zone(view: View, zone: str | None) -> str:
    return view.t("reasons.in_zone", zone=zone) if zone else ""
