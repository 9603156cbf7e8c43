"""The verdict on each product and zone, with the figures and reasons behind it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sscc_competition.case.arrays import WHOLE_SYSTEM
from sscc_competition.case.study_settings import VerdictSettings
from sscc_competition.competition.criteria import Figures, criteria, verdict_of
from sscc_competition.competition.evidence import Evidence
from sscc_competition.competition.reasons import reasons
from sscc_competition.competition.rents import Row

HOURS_A_YEAR = 8760
_MECHANISMS = {
    "ruled_out": "direct_instruction",
    "not_ruled_out": "auction",
    "not_applicable": "none",
    None: None,
}


@dataclass(frozen=True)
class Verdicts:
    products: list[Row]
    zones: list[Row]


def verdicts(evidence: Evidence, indices: Sequence[Row], settings: VerdictSettings) -> Verdicts:
    """`indices` holds the gross indices over all periods, which are shown and do not decide."""
    hours = sum(period.weight * period.hours for period in evidence.case.settings.periods)
    products, zones = [], []
    for product in evidence.case["products"]["product"]:
        row: Row = {"verdict": "not_applicable", "reason": "The product has no requirement."}
        gross = {r["zone"]: r for r in indices if r["product"] == product}
        if not (markets := evidence.product(product)).by_zone:
            row |= {"note": "no_requirement", "penalty_driven": False, "partial": False}
        else:
            judged = {
                zone: _judged(figures, gross.get(zone), settings, hours)
                | {"product": product, "zone": zone}
                for zone, figures in markets.by_zone.items()
            }
            deciding = markets.deciding_zone(settings)
            zones += [one for zone, one in judged.items() if zone != WHOLE_SYSTEM]
            row = (
                judged[deciding] | _with_zones(judged, deciding) | _worst(evidence, product, gross)
            )
        products.append(
            row
            | {
                "product": product,
                "mechanism": _MECHANISMS[row["verdict"]],
                "rsi3_threshold": settings.rsi3_hours_share,
                "rppmt_threshold": settings.rppmt,
                "materiality_threshold": settings.materiality,
                "indispensable_threshold": settings.indispensable_hours_share,
            }
        )
    return Verdicts(products, zones)


def _judged(figures: Figures, gross: Row | None, settings: VerdictSettings, hours: float) -> Row:
    """A figure that has only bounds is left blank."""
    rent, cost, required = figures.rent.value, figures.cost.value, figures.required_mwh
    ruling = [name for name, rules_out in criteria(figures, settings).items() if rules_out]
    share = figures.indispensable_share.value
    return {
        "verdict": verdict_of(figures, settings),
        "reason": reasons(figures, gross, settings),
        "ruled_out_by": " | ".join(ruling) or None,
        "rsi3_hours_share": figures.rsi3_share,
        "net_rppmt": rent / cost if rent is not None and cost else None,
        "net_market_power_rent": rent,
        "net_product_cost": cost,
        "materiality_floor": figures.floor(settings).value,
        "indispensable_hours_share": share,
        "indispensable_firm": figures.indispensable_firm,
        "required_mwh": required,
        "rent_per_mwh": rent / required if rent is not None and required else None,
        "rent_per_year": None if rent is None else rent * HOURS_A_YEAR / hours,
    }


def _with_zones(judged: Mapping[str, Row], deciding: str) -> Row:
    ruled_out = [
        z for z, row in judged.items() if z != WHOLE_SYSTEM and row["verdict"] == "ruled_out"
    ]
    reason = judged[deciding]["reason"]
    if deciding != WHOLE_SYSTEM:
        reason = f"The verdict is that of zone {deciding}. {reason}"
    if others := [zone for zone in ruled_out if zone != deciding]:
        reason += f" Competition is ruled out in zone {', and in zone '.join(others)}."
    return {
        "reason": reason,
        "deciding_zone": deciding or None,
        "zones_ruled_out": " | ".join(ruled_out) or None,
    }


def _worst(evidence: Evidence, product: str, gross: Mapping[str, Row]) -> Row:
    """The gross figures of the worst zone; the whole system, where a zone only equals it."""

    def largest(name: str, zone_name: str, by_zone: Mapping[str, float | None]) -> Row:
        known = [(-value, zone) for zone, value in by_zone.items() if value is not None]
        return {name: -min(known)[0] + 0.0, zone_name: min(known)[1] or None} if known else {}

    shares = {zone: evidence.rsi3_shares.get((product, zone)) for zone in evidence.zones(product)}
    rows = [row for row in gross.values() if row["note"] != "no_requirement"] or [*gross.values()]
    rppmt = largest("rppmt", "rppmt_zone", {row["zone"]: row["rppmt"] for row in rows})
    notes = [row["note"] for row in rows]
    has_failed = "failed_run" in notes
    return (
        largest("rsi3_below_1", "rsi3_zone", shares)
        | rppmt
        | {
            "penalty_driven": any(row["penalty_driven"] for row in rows),
            "partial": any(row["partial"] for row in rows) or (has_failed and bool(rppmt)),
            "note": None if rppmt else "failed_run" if has_failed else [*notes, "not_run"][0],
        }
    )
