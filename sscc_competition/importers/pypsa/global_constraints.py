"""Global constraints: limits on emissions, primary energy or one carrier's output."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sscc_competition.importers.assemble import CaseBuilder
from sscc_competition.importers.pypsa.attributes import GLOBAL_CONSTRAINTS
from sscc_competition.importers.pypsa.side_constraints import Hourly, Term, constrain, multiplied
from sscc_competition.importers.pypsa.source import Element
from sscc_competition.importers.pypsa.units import Unit

_SENSES = {"<=": "at_most", ">=": "at_least", "==": "equal", "=": "equal"}


def add_global_constraint(builder: CaseBuilder, limit: Element, units: Sequence[Unit]) -> None:
    if limit["type"] in GLOBAL_CONSTRAINTS.no_effect:
        return
    if limit["type"] not in GLOBAL_CONSTRAINTS.carried:
        limit.refuse("type", "global constraints of a type that PyPSA does not define")
        return
    if not limit.check("sense", limit["sense"] not in _SENSES, "must be <=, >= or ==."):
        return
    is_primary = limit["type"] == "primary_energy"
    rates = _carrier_rates(limit) if is_primary else {limit["carrier_attribute"]: 1.0}
    terms: list[Term] = []
    rhs = limit["constant"]
    for unit in units:
        if rate := rates.get(unit.element["carrier"], 0.0):
            burns = is_primary and unit.element.component == "generators"
            terms += multiplied(rate / _efficiency(unit.element) if burns else rate, unit.drawn)
            rhs -= rate * unit.initial
    if terms:
        constrain(builder, limit, "", terms, _SENSES[limit["sense"]], rhs, "period")
    else:
        limit.assume("no unit counts towards it, so it has no effect, as in PyPSA")


def _carrier_rates(limit: Element) -> dict[str, float]:
    carriers, column = (
        limit.source.network.components["carriers"].static,
        limit["carrier_attribute"],
    )
    rates = pd.to_numeric(carriers.get(column, pd.Series([np.nan])), errors="coerce")
    is_wrong = not np.isfinite(rates).all()
    message = "must name a column of carriers that has a number for every carrier."
    return dict(rates) if limit.check("carrier_attribute", is_wrong, message) else {}


def _efficiency(generator: Element) -> Hourly:
    if curve := generator.curve("efficiency"):
        generator.refuse("efficiency", "piecewise efficiencies", "that at full output is used")
    values = curve[1][-1] if curve else generator.hourly("efficiency")
    message = "is zero, but a global constraint divides by it."
    return values if generator.check("efficiency", values == 0, message) else 1.0
