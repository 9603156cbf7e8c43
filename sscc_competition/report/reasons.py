"""Why a verdict is what it is, by the rule of the edition that reached it."""

from __future__ import annotations

from sscc_competition.report.bounds import bounds_of, written
from sscc_competition.report.language import spaced
from sscc_competition.report.view import Row, View, exceeds, listed


def reasons(view: View, verdict: Row) -> str:
    """Each criterion against its threshold, for a row of `verdicts` or of `zonal_verdicts`."""
    if verdict["verdict"] == "not_applicable":
        return view.t("reasons.no_requirement")
    if view.is_first_edition:
        return _first_edition(view, verdict)
    t, deciding = view.t, verdict.get("deciding_zone")
    others = [zone for zone in listed(verdict.get("zones_ruled_out")) if zone != deciding]
    is_by_half = deciding and verdict["verdict"] == "ruled_out" and view.results.edition > 2
    return spaced(
        t("reasons.half_ruled_out") if is_by_half else "",
        t("reasons.deciding_zone", zone=deciding) if deciding else "",
        _concentration(view, verdict["rsi3_hours_share"]),
        _rent(view, verdict),
        _indispensable(view, verdict),
        t("reasons.penalty_driven") if verdict.get("penalty_driven") else "",
        t("reasons.partial") if verdict.get("partial") else "",
        t("reasons.zones_ruled_out", count=len(others), zones=t.join(others)) if others else "",
    )


def rsi_side(share: float, limit: float) -> str:
    return "above" if exceeds(share, limit) else "within" if share else "never"


def rules_out(verdict: Row, criterion: str) -> bool:
    return criterion in listed(verdict["ruled_out_by"])


def _concentration(view: View, share: float | None, zone: str | None = None) -> str:
    t, limit = view.t, view.results.study.verdict.rsi3_hours_share
    if share is None:
        return t("reasons.rsi_not_run")
    return t(
        f"reasons.rsi_{rsi_side(share, limit)}",
        share=t.percent(share, 0, 1, limit),
        threshold=t.percent(limit, limit),
        zone=_in_zone(view, zone),
    )


def _rent(view: View, verdict: Row) -> str:
    t, limit = view.t, view.results.study.verdict.rppmt
    rent, cost = verdict["net_market_power_rent"], verdict["net_product_cost"]
    if not verdict["required_mwh"]:
        return t("reasons.net_blank", why=t("reasons.because_no_requirement"))
    if rent is None or cost is None:
        return _unknown_rent(view, verdict)
    if cost:
        is_large = exceeds(rent / cost, limit)
        key = "reasons.net_above" if is_large else "reasons.net_within"
        size = t(key, index=t.index(rent / cost, limit), threshold=t.exact(limit))
    else:
        is_large = rent > 0
        size = t("reasons.free" if is_large else "reasons.free_no_rent")
    if not is_large or (floor := verdict["materiality_floor"]) is None:
        return size
    key = "reasons.material" if rules_out(verdict, "rent") else "reasons.immaterial"
    return spaced(size, t(key, rent=view.money(rent), floor=view.money(floor)))


def _unknown_rent(view: View, verdict: Row) -> str:
    """The runs that were made may settle the criterion without giving its figure."""
    t, limit = view.t, view.results.study.verdict.rppmt
    screened = [] if "zone" in verdict else view("bounds", product=verdict["product"]).to_dicts()
    bounds = bounds_of(screened[0], "net_rppmt") if screened else None
    said = t("reasons.net_bounds", bounds=written(t, bounds, limit)) if bounds else ""
    if rules_out(verdict, "rent"):
        return spaced(said, t("reasons.proven_above", threshold=t.exact(limit)))
    if verdict["verdict"] == "not_ruled_out":
        return spaced(said, t("reasons.proven_within"))
    cause = verdict.get("note")
    if cause != "failed_run" and (cause != "not_run" or "screen" in view.stages):
        cause = "missing_runs"
    return said or t("reasons.net_blank", why=t(f"reasons.because_{cause}"))


def _indispensable(view: View, verdict: Row) -> str:
    t, limit = view.t, view.results.study.verdict.indispensable_hours_share
    share, is_above = verdict["indispensable_hours_share"], rules_out(verdict, "indispensable")
    values = {"firm": verdict["indispensable_firm"], "threshold": t.percent(limit, limit)}
    if share is None and is_above:
        return t("reasons.indispensable_proven", **values)
    if share is None:
        is_cleared = verdict["verdict"] == "not_ruled_out"
        return t("reasons.indispensable_cleared", **values) if is_cleared else ""
    side = "above" if is_above else "within" if share else "never"
    return t(f"reasons.indispensable_{side}", share=t.percent(share, 0, 1, limit), **values)


def _first_edition(view: View, verdict: Row) -> str:
    """RSI-3 and gross RPPMT, each in its worst zone."""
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
        _concentration(view, verdict["rsi3_below_1"], verdict["rsi3_zone"]),
        rents,
        *(view.say(f"reasons.{flag}") for flag in ("penalty_driven", "partial") if verdict[flag]),
    )


def _in_zone(view: View, zone: str | None) -> str:
    return view.t("reasons.in_zone", zone=zone) if zone else ""
