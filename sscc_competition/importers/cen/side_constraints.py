"""The operator's rules become a case's requirements, side constraints and variables."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import timedelta

import numpy as np

from sscc_competition.importers.assemble import CaseBuilder
from sscc_competition.importers.cen import operation, requirements, reserves
from sscc_competition.importers.cen.bundle import Bundle
from sscc_competition.importers.cen.constraints import read_rules
from sscc_competition.importers.cen.options import Options
from sscc_competition.importers.cen.pruning import TOLERANCE, Ranges, prune
from sscc_competition.importers.cen.rules import (
    AT_LEAST,
    AT_MOST,
    COUNTS,
    EQUAL,
    Outcome,
    Rule,
    RuleBook,
    Term,
)

# At the price of one MW, breaking a rule would be a cheap way to start or stop a whole unit.
UNIT_IN_MW = 100.0

_SENSES = {AT_MOST: "at_most", EQUAL: "equal", AT_LEAST: "at_least"}
_TRANSITIONS = ("start", "stop", "machine_start", "machine_stop")


def add_rules(
    bundle: Bundle, builder: CaseBuilder, firms: Mapping[str, str], options: Options
) -> list[Outcome]:
    """Add the reserves and every rule, and return what became of each constraint in force."""
    products = reserves.find_products(bundle)
    book = read_rules(bundle, builder, products)
    requirements.leave_out_ties(book)
    requirements.substitute_totals(book)
    definitions = requirements.mark_definitions(book)
    stated = requirements.Stated(builder.total_demand(), options.infeed_mw, options.inertia_gws)
    found = requirements.take_requirements(book, firms, stated)
    reserves.add_products(bundle, builder, products, found, options)
    for rule in book:
        _close_empty_contract(bundle, builder, book, rule)
        _share_cut_day(bundle, rule)
    operation.add_initial_states(bundle, builder, {t for rule in book for t in rule.terms})
    ranges = Ranges(builder, book)
    for rule in definitions:
        defined = Term("variable", rule.defines)
        ranges.narrow(defined, *ranges.implied(rule, defined))
    least_awards = {
        Term("provider", row["unit"], row["product"]): row["min_award_mw"]
        for row in builder.rows["capabilities"]
    }
    prune(book, ranges, least_awards)
    _bound_requirements(book, ranges)
    for rule in book:
        _find_companion(book, rule, ranges, firms)
    for rule in book:
        _write(bundle, builder, rule, _penalty(book, rule, ranges, options.limit_price))
        book.close(rule, rule.role)
    for name, variable in book.variables.items():
        builder.add("variables", variable=name, **vars(variable))
    return book.outcomes


def _close_empty_contract(bundle: Bundle, builder: CaseBuilder, book: RuleBook, rule: Rule) -> None:
    """Turn a rule that allows no fuel into a limit of zero, which also removes reserve."""
    fuels = all(t.quantity == "fuel" and not t.lag and v.min() >= 0 for t, v in rule.terms.items())
    if not (rule.terms and fuels and rule.sense == AT_MOST) or rule.rhs.any() or rule.penalty:
        return
    burnt = {row.get("fuel") for row in builder.rows["units"]}
    for term in (term for term in rule.terms if term.object in burnt):
        barred = np.r_[False, (rule.terms[term] > 0) & rule.enabled, False]
        for first, last in np.flatnonzero(np.diff(barred)).reshape(-1, 2).tolist():
            start, end = (bundle.period.start + timedelta(hours=hour) for hour in (first, last))
            operation.limit_fuel(builder, term.object, start, end, 0.0)
    book.close(rule, "no_fuel")


def _share_cut_day(bundle: Bundle, rule: Rule) -> None:
    """Reduce a day's least amount in proportion, where the period cuts the day."""
    days = (np.arange(bundle.period.hours) + bundle.period.start.hour) // 24
    share = np.bincount(days)[days] / 24
    is_floor = np.any([sign * rule.rhs < 0 for sign in rule.signs], axis=0)
    if rule.span == "day":
        bundle.note("cut_day", rule.name, is_floor & (share < 1))
        rule.rhs = np.where(is_floor, rule.rhs * share, rule.rhs)


def _bound_requirements(book: RuleBook, ranges: Ranges) -> None:
    """Bound each requirement's variable by the most that its formulas can ask."""
    for name in book.requirement_variables:
        term, variable = Term("variable", name), book.variables[name]
        formulas = [rule for rule in book.using(name) if rule.defines == name]
        most = max(np.max(ranges.declared().implied(rule, term)[1]) for rule in formulas)
        variable.upper = np.minimum(variable.upper, np.maximum(np.ceil(most) + 1, variable.lower))


def _find_companion(book: RuleBook, rule: Rule, ranges: Ranges, firms: Mapping[str, str]) -> None:
    """Mark a rule that needs some award as a companion, or leave it out if it needs one firm's."""
    if not rule.has_reserve:
        return
    allowed = ranges.excess(rule, best=True).clip(0) + TOLERANCE
    if (ranges.excess(rule, best=True, zero=lambda term: term.is_reserve) <= allowed).all():
        return
    rule.role = "companion"
    for firm in sorted({firms[term.object] for term in rule.terms if term.is_reserve}):
        own = {term for term in rule.terms if term.is_reserve and firms[term.object] == firm}
        if (ranges.excess(rule, best=True, zero=own.__contains__) > allowed).any():
            book.close(rule, "forces_firm", firm)
            return


def _penalty(book: RuleBook, rule: Rule, ranges: Ranges, price: float) -> float | None:
    """Return the price of breaking a rule, or None if it stays hard.

    A definition stays hard, and so does a rule that giving up reserve always satisfies.
    """
    if rule.penalty or rule.defines or rule.role == "companion":
        return rule.penalty
    if (ranges.excess(rule, zero=lambda term: term.is_reserve) <= TOLERANCE).all():
        return None
    counts = (
        term.quantity in COUNTS or (term.is_variable and book.variables[term.object].integer)
        for term in rule.terms
    )
    if all(counts):
        largest = max(np.abs(values).max() for values in rule.terms.values())
        return float(np.ceil(price * UNIT_IN_MW / largest))
    return price


def _write(bundle: Bundle, builder: CaseBuilder, rule: Rule, penalty: float | None) -> None:
    def compact(values: np.ndarray) -> np.ndarray | float:
        """Give the hours out of force a value of the others, to keep the hourly tables short."""
        used = values[rule.enabled]
        return np.where(rule.enabled, values, used[0]) if np.ptp(used) else float(used[0])

    bundle.note("some_hours", rule.name, rule.has_impossible_hours)
    builder.add(
        "constraints",
        constraint=rule.name,
        sense=_SENSES[rule.sense],
        rhs=compact(rule.rhs),
        span=rule.span,
        role=rule.role,
        penalty=penalty,
        enabled=rule.enabled,
        category=rule.category or None,
    )
    for term, values in rule.terms.items():
        if term.quantity in _TRANSITIONS:
            bundle.note("gains_by_start", rule.name, [sign * values < 0 for sign in rule.signs])
        builder.add(
            "terms",
            constraint=rule.name,
            quantity=term.quantity,
            object=term.object,
            product=term.product or None,
            lag=term.lag,
            coefficient=compact(values),
        )
