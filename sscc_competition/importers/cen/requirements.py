"""Finds the reserve requirements among the rules, by their form, and the formulas behind them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sscc_competition.importers.cen.rules import AT_LEAST, AT_MOST, EQUAL, Rule, RuleBook, Term

_LEAST_MW = 0.1  # keeps a formula in force in the hours where the stated values make it negative
_MW_S_PER_GW_S = 1000.0


@dataclass(frozen=True)
class Stated:
    """What stands in for the dispatch where Test 1 needs a formula's value."""

    demand_mw: np.ndarray
    infeed_mw: float
    inertia_gws: float


@dataclass
class Requirement:
    product: str
    name: str
    needed_mw: np.ndarray
    effectiveness: dict[str, np.ndarray]
    variable: str | None = None
    variable_factor: float = 1.0
    is_envelope: bool = False


class _UnknownError(Exception):
    """A formula rests on something that Test 1 has no value for."""


def leave_out_ties(book: RuleBook) -> None:
    """Leave out the rules that equate one unit's awards in two products.

    They would book one product's rent to the other.
    """
    for rule in book:
        units, products = ({getattr(t, part) for t in rule.terms} for part in ("object", "product"))
        awards = all(term.is_award for term in rule.terms)
        if rule.sense == EQUAL and awards and len(units) == 1 and len(products) > 1:
            book.close(rule, "tie")


def substitute_totals(book: RuleBook) -> None:
    """Replace each variable that only names a sum of awards by that sum, keeping its bounds."""
    for rule in book:
        if not _is_total(book, rule):
            continue
        (total,) = rule.variables
        own, variable = rule.terms.pop(total), book.variables[total.object]
        rule.terms = {term: -values / own for term, values in rule.terms.items()}
        for other in book.using(total.object):
            weight = other.terms.pop(total)
            for term, values in rule.terms.items():
                other.add(term, weight * values)
        book.close(rule, "total")
        for sense, word, bound in (
            (AT_LEAST, "least", variable.lower),
            (AT_MOST, "most", variable.upper),
        ):
            signed = any((values < 0).any() for values in rule.terms.values())
            limited = np.isfinite(bound)
            if rule.terms and limited.any() and (sense == AT_MOST or signed or bound.max() > 0):
                name, rhs = f"{rule.name} ({word})", np.where(limited, bound, 0)
                book.rules.append(Rule(name, rule.category, sense, rhs, dict(rule.terms), limited))


def mark_definitions(book: RuleBook) -> list[Rule]:
    """Mark the equalities that give an unbounded variable its value, and return them in order."""
    unset = {
        name for name, v in book.variables.items() if np.isinf(v.upper).all() and not v.integer
    }
    candidates = [r for r in book if r.sense == EQUAL and _is_plain(r) and not r.has_reserve]
    found: list[Rule] = []
    while True:
        for rule in candidates:
            unknown = [term for term in rule.variables if term.object in unset]
            if len(unknown) == 1 and not unknown[0].lag and rule.terms[unknown[0]].all():
                rule.defines = unknown[0].object
                unset.remove(rule.defines)
                found.append(rule)
                break
        else:
            return found


def take_requirements(
    book: RuleBook, firms: Mapping[str, str], stated: Stated
) -> list[Requirement]:
    """Take out the rules that add one product's awards across firms, as requirements."""
    found = []
    for rule in book:
        awards = {term: values for term, values in rule.terms.items() if not term.is_variable}
        if not (awards and rule.span == "hour" and _is_one_product(awards, firms)):
            continue
        sign = 1 if next(iter(awards.values())).max() > 0 else -1
        if rule.sense * sign == AT_MOST or any((sign * v < 0).any() for v in awards.values()):
            continue
        # A variable of this rule alone takes up surplus or shortage, as the model itself does.
        shared = [term for term in rule.variables if len(book.using(term.object)) > 1]
        weights = {term.object: sign * values for term, values in awards.items()}
        needed = (sign * rule.rhs).clip(0) * rule.enabled
        requirement = Requirement(next(iter(awards)).product, rule.name, needed, weights)
        try:
            if shared:
                _follow_formula(book, rule, shared, -sign, requirement, stated)
        except _UnknownError as error:
            book.close(rule, "unreadable", str(error))
            continue
        if requirement.needed_mw.any():
            book.close(rule, "requirement", requirement.product)
            found.append(requirement)
    return found


def floors(book: RuleBook, variable: str) -> list[Rule]:
    """Return the rules on variables alone that give this one a lower bound."""
    term = Term("variable", variable)
    return [
        rule
        for rule in book.using(variable)
        if _is_plain(rule)
        and len(rule.variables) == len(rule.terms)
        and (rule.sense * rule.terms[term] > 0).all()
    ]


def _is_plain(rule: Rule) -> bool:
    return rule.span == "hour" and bool(rule.enabled.all())


def _is_total(book: RuleBook, rule: Rule) -> bool:
    if rule.sense != EQUAL or rule.rhs.any() or not _is_plain(rule) or len(rule.variables) != 1:
        return False
    (total,) = rule.variables
    variable = book.variables[total.object]
    lagged = (t.lag for r in book.rules for t in r.variables if t.object == total.object)
    return (
        all(term.is_award or term == total for term in rule.terms)
        and bool(rule.terms[total].all())
        and not (variable.cost.any() or variable.integer or any(lagged))
        and all(other.has_reserve for other in book.using(total.object) if other is not rule)
    )


def _is_one_product(terms: Mapping[Term, np.ndarray], firms: Mapping[str, str]) -> bool:
    kinds = {(term.quantity, term.product, term.lag) for term in terms}
    if len(kinds) > 1 or kinds.pop()[::2] != ("award", 0):
        return False
    return len({firms[term.object] for term in terms if term.object in firms}) > 1


def _follow_formula(
    book: RuleBook, rule: Rule, shared: list[Term], sign: int, found: Requirement, stated: Stated
) -> None:
    factor = sign * rule.terms[shared[0]]
    if len(shared) > 1 or shared[0].lag or rule.rhs.any() or np.ptp(factor) or factor[0] < 0:
        raise _UnknownError("its requirement is neither a number nor a multiple of one variable")
    name = found.variable = shared[0].object
    found.variable_factor = float(factor[0])
    rules = [rule for rule in book.using(name) if rule.defines == name]
    found.is_envelope = not rules
    rules = rules or floors(book, name)
    if not rules:
        raise _UnknownError(f"no formula sets {name}")
    needed = np.max([_solved(book, rule, name, stated) for rule in rules], axis=0)
    needed = factor * np.maximum(needed, book.variables[name].lower)
    found.needed_mw = needed.clip(_LEAST_MW) * rule.enabled
    for formula in rules:
        formula.defines = name
    book.requirement_variables.add(name)
    # The operator's charge on the requirement itself would count as a cost of the product.
    book.variables[name].cost = 0 * needed


def _solved(book: RuleBook, rule: Rule, name: str, stated: Stated) -> np.ndarray:
    """Return the value that the rule gives a variable, with stated values for the dispatch."""
    own = Term("variable", name)
    rest, others = rule.rhs, rule.without([own])
    by_kind = {
        kind: [values for term, values in others.items() if term.quantity == kind]
        for kind in {term.quantity for term in others}
    }
    if "output" in by_kind:
        # Auxiliary use and batteries' charging are in the sum too, and Test 1 has neither.
        rest = rest - np.median(by_kind["output"], axis=0) * stated.demand_mw
    elif "commitment" in by_kind:
        sign = np.sign(np.sum(by_kind["commitment"], axis=0))
        rest = rest - sign * stated.inertia_gws * _MW_S_PER_GW_S
    elif unknown := by_kind.keys() - {"variable"}:
        raise _UnknownError(f"{name} depends on {min(unknown)}, which Test 1 does not have")
    else:
        for term, values in others.items():
            rest = rest - values * _value(book, term.object, stated)
    return rest / rule.terms[own]


def _value(book: RuleBook, name: str, stated: Stated) -> np.ndarray | float:
    rules = book.using(name)
    for rule in rules:
        if rule.defines == name and rule.sense == EQUAL:
            return _solved(book, rule, name, stated)
    if any(term.quantity == "output" for r in rules if r.sense != EQUAL for term in r.terms):
        return stated.infeed_mw
    raise _UnknownError(f"no rule sets {name}")
