"""What the first edition of the method left out, and whether results really are of it."""

from __future__ import annotations

import numpy as np
import polars as pl

from sscc_competition.audit.inputs import Inputs
from sscc_competition.audit.log import AuditLog
from sscc_competition.case.schema import TABLES
from sscc_competition.case.schema.system import WIDE
from sscc_competition.case.write import without_defaults
from sscc_competition.errors import file_error
from sscc_competition.results.editions import METHOD_EDITION, format_1_columns
from sscc_competition.results.record import RECORD
from sscc_competition.results.results import Results


def refuse_later_edition(results: Results) -> None:
    if results.edition > METHOD_EDITION:
        message = (
            f"names edition {results.edition} of the method, and this release knows those up to "
            f"{METHOD_EDITION}. Audit it with the release that made it."
        )
        raise file_error(str(results.folder / RECORD), message)


def check_edition(log: AuditLog, results: Results) -> None:
    """The first edition's rules are weaker, so only what it could have written may claim them."""
    if results.edition > 1:
        return
    columns = {f"{name}.csv": results.stored_columns(name) for name in results.provenance["tables"]}
    known = {f"{name}.csv": old for name, old in format_1_columns("results").items()}
    for name, table in results.case(results.scenarios[0]).tables.items():
        if table.height and TABLES[name] not in WIDE:
            columns[f"the case's {name}"] = without_defaults(table, TABLES[name]).columns
            known[f"the case's {name}"] = format_1_columns("case").get(name, [])
    later = [name for name, found in columns.items() if set(found) - set(known.get(name, ()))]
    later += ["its hash_recipe"] * (results.provenance.get("hash_recipe", 1) > 1)
    message = f"{RECORD} claims edition 1 of the method, which could not write {', '.join(later)}."
    log.require(not later, message)
    log.leave_out(
        "These results are of edition 1 of the method, and were audited by its rules. It had no "
        "ramp limit in the first hour or across a derating; it did not ask reserve to have water, "
        "fuel or a unit out of its minimum down time; and its Test 1 counted supply up to a unit's "
        "capacity, not its range. Its verdict used gross rents and the worst zone. Run the study "
        "again to apply today's rules."
    )


def changed_rules(results: Results, scenario: str, period: str) -> str:
    """The equations of this period that differ between the results' edition and today's, if any."""
    if results.edition == METHOD_EDITION:
        return ""
    case = results.case(scenario)
    inputs, units = Inputs(case, case.period(period)), case["units"]
    ramps = [inputs.hourly("units", f"ramp_{side}_mw_per_h") for side in ("up", "down")]
    steps = (np.diff(inputs.available) != 0) | (np.diff(inputs.least) != 0)
    is_moved = steps.any(axis=1, keepdims=True) | (inputs.hourly("units", "initial_on") == 0)
    gives_up, stands_by = np.zeros((2, len(inputs.units), 1), dtype=bool)
    for product in (name for name in inputs.products if "up" in inputs.sides(name)):
        rows = inputs.capabilities(product)
        gives_up |= inputs.among(rows["unit"])
        offline = inputs.hourly("capabilities", "offline_mw", rows).max(axis=1) > 0
        stands_by |= inputs.among(rows["unit"].to_numpy()[offline])
    slow = case["machines"]["machine"].filter(inputs.hourly("machines", "min_down_h")[:, 0] > 0)
    users = case["configurations"].filter(pl.col("machine").is_in(slow.to_list()))["unit"]
    rests = (inputs.hourly("units", "min_down_h") > 0) | inputs.among(users)
    limited = units.join(case["fuel_limits"].filter(pl.col("max_offtake") > 0), "fuel", "semi")
    touched = {
        "ramps": is_moved & ~np.isnan(ramps).all(axis=0),
        "water for reserve": gives_up & inputs.among(case["turbines"]["unit"]),
        "fuel for reserve": gives_up & inputs.among(limited["unit"]),
        "standby": stands_by & rests,
    }
    return ", ".join(name for name, some in touched.items() if some.any())
