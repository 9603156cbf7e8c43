"""The checks that look across rows and tables."""

from __future__ import annotations

from sscc_competition.case.case import Case, Settings
from sscc_competition.case.checks import (
    equipment,
    hours,
    ownership,
    periods,
    references,
    side_constraints,
    warnings,
)
from sscc_competition.case.checks.findings import Findings
from sscc_competition.case.tables.sources import Reading
from sscc_competition.errors import InputError

# What a study file can refer to.
_DECLARED_NAMES = {
    "units": ("unit", "firm", "bus", "technology"),
    "firms": ("firm", "group"),
    "products": ("product",),
    "water_nodes": ("node",),
    "constraints": ("constraint",),
    "offers": (),
}


class FaultyCase(InputError):
    """A case's problems. `partial_case` is what was read, if that includes all its names."""

    partial_case: Case | None = None


def checked_case(settings: Settings, reading: Reading) -> Case:
    """Run every check, and return the case or raise all its problems at once."""
    findings = Findings(settings, reading)
    references.check(findings)
    ownership.check(findings)
    equipment.check(findings)
    side_constraints.check(findings)
    hours.check_rows(findings)
    if settings.periods:
        hours.check_against_periods(findings)
    periods.check(findings)
    periods.check_loads(findings)
    try:
        findings.raise_problems()
    except InputError as error:
        faulty = FaultyCase(error.problems)
        if all(findings.has_read(table, *columns) for table, columns in _DECLARED_NAMES.items()):
            faulty.partial_case = findings.case()
        raise faulty from None
    warnings.check(findings)
    return findings.case()
