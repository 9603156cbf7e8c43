"""Demand, lines and the price of lost load."""

from __future__ import annotations

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from sscc_competition.importers.assemble import CaseBuilder
from sscc_competition.importers.cen.bundle import Bundle
from sscc_competition.importers.cen.data_file import DataFile
from sscc_competition.importers.cen.database import Object

_NEVER, _BY_VOLTAGE = 0, 1


def add_demand(bundle: Bundle, builder: CaseBuilder) -> None:
    """Add each bus's hourly demand."""
    for node in bundle.db.objects("Node"):
        load = bundle.get(node, "Load")
        file = bundle.file_of(node, "Load")
        if file and len(file.hours_given(node.name)):
            _require_every_hour(bundle, file, node)
            _fill_blanks(bundle, file, node, load)
        if load.any():
            builder.wide["demand"][node.name] = load


def add_lines(bundle: Bundle, builder: CaseBuilder) -> None:
    """Add the lines, with a limit only where the operator enforces one."""
    assert bundle.db.model
    settings = bundle.only(bundle.db.model, "Transmission")
    threshold = bundle.db.attribute(settings, "Constraint Voltage Threshold", 0)
    for line in bundle.db.objects("Line"):
        ends = [bundle.only(line, end) for end in ("Node From", "Node To")]
        voltage = max(bundle.first(node, "Voltage") for node in ends)
        rule = bundle.get(line, "Enforce Limits", _BY_VOLTAGE)
        enforced = (rule != _NEVER) & ((rule != _BY_VOLTAGE) | (voltage >= threshold))
        bundle.note("line_limit", line.name, ~enforced)
        forward = np.where(enforced, _limit(bundle, line, "Max", np.inf), np.inf)
        backward = np.where(enforced, -_limit(bundle, line, "Min", -np.inf), np.inf)
        builder.add(
            "lines",
            line=line.name,
            from_bus=ends[0].name,
            to_bus=ends[1].name,
            reactance=bundle.first(line, "Reactance"),
            capacity_mw=forward,
            reverse_capacity_mw=None if (backward == forward).all() else backward,
            in_service=bundle.get(line, "Units", 1) > bundle.get(line, "Units Out"),
        )


def lost_load_cost(bundle: Bundle) -> float:
    """Return the highest of the regions' prices of lost load."""
    cost = max((bundle.first(region, "VoLL") for region in bundle.db.objects("Region")), default=0)
    if not 0 < cost < np.inf:
        raise bundle.error("no region has a VoLL, the price of lost load.")
    return cost


def _limit(bundle: Bundle, line: Object, side: str, unlimited: float) -> np.ndarray:
    rating = bundle.get(line, f"{side} Rating", np.nan)
    return np.where(np.isnan(rating), bundle.get(line, f"{side} Flow", unlimited), rating)


def _fill_blanks(bundle: Bundle, file: DataFile, node: Object, load: np.ndarray) -> None:
    """Give the blank hours that open a file its first value, and record all that was filled.

    Every later blank already holds the value before it, which is PLEXOS's default.
    """
    blank = np.isin(np.arange(len(load)), file.hours_blank(node.name))
    opening = blank & np.isnan(file.values(node.name, len(load)))
    load[opening] = file.first_value(node.name)
    if load[blank].any():
        bundle.filled_demand_mwh[node.name] = float(load[blank].sum())
    else:
        bundle.note("blank_demand", node.name, blank)


def _require_every_hour(bundle: Bundle, file: DataFile, node: Object) -> None:
    """Refuse demand that lacks an hour or has one twice, except near a clock change."""
    given = file.hours_given(node.name)
    rows = np.bincount(given[(given >= 0) & (given < len(bundle.times))], None, len(bundle.times))
    for hour in np.flatnonzero(rows != 1):
        moment = bundle.times[hour]
        if not _near_clock_change(moment):
            fault = "is given twice" if rows[hour] else "is missing"
            raise file.error(f"demand for {moment:%Y-%m-%d %H:%M} {fault}.", column=node.name)
        bundle.note("clock_change", f"{moment:%Y-%m-%d %H:%M}")


def _near_clock_change(moment: datetime) -> bool:
    local = moment.replace(tzinfo=ZoneInfo("America/Santiago"))
    margin = timedelta(hours=24)
    return (local - margin).utcoffset() != (local + margin).utcoffset()
