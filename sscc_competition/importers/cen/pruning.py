"""Takes out of the rules whatever cannot change a solution, since each is solved many times."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from copy import copy

import numpy as np

from sscc_competition.importers.assemble import CaseBuilder, Row
from sscc_competition.importers.cen.rules import EQUAL, Rule, RuleBook, Term
from sscc_competition.importers.cen.units import usable_mw

TOLERANCE = 1e-9

_IDLE = 10_000.0  # the operator's mark for no limit, and the least of its big multipliers
Range = tuple[np.ndarray | float, np.ndarray | float]


def prune(book: RuleBook, ranges: Ranges, least_awards: dict[Term, np.ndarray]) -> None:
    """Remove the rules, hours, terms and variables that cannot change a solution."""
    for rule in book:
        if _repeats_least_award(rule, least_awards):
            book.close(rule, "least_award")
        else:
            _shrink_multipliers(book, rule, ranges)
    changed = book.rules
    while changed:
        for rule in list(dict.fromkeys(changed)):
            if rule in book.rules:
                _drop_idle_hours(book, rule, ranges)
        before = len(book.variables)
        changed = [rule for name in list(book.variables) for rule in _settle(book, name, ranges)]
        if not changed and len(book.variables) < before:
            changed = [rule for rule in book.rules if rule.variables]


def _repeats_least_award(rule: Rule, least_awards: dict[Term, np.ndarray]) -> bool:
    """Whether it only says that a provider gives its least award, as its flag already does."""
    flag = next((term for term in rule.terms if term in least_awards), None)
    if flag is None or rule.sense == EQUAL or rule.rhs.any():
        return False
    award = flag._replace(quantity="award")
    if rule.terms.keys() != {flag, award}:
        return False
    per_mw, per_flag = (rule.sense * rule.terms[term] for term in (award, flag))
    return bool(((per_mw >= 0) & (per_mw * least_awards[flag] + per_flag >= 0)).all())


def _shrink_multipliers(book: RuleBook, rule: Rule, ranges: Ranges) -> None:
    """Cut a switch's large multiplier down to what the rule needs.

    A switch that lifts a limit by 100,000 would, once relaxed, lift it at no cost.
    """
    if rule.sense == EQUAL or rule.span != "hour":
        return
    (sign,) = rule.signs
    for term in rule.variables:
        variable, lift = book.variables[term.object], -sign * rule.terms[term]
        is_switch = variable.integer and not variable.lower.any() and variable.upper.max() <= 1
        if is_switch and lift.min() >= _IDLE:
            needed = (ranges.most(rule.without([term]), sign) - sign * rule.rhs).max()
            rule.terms[term] = -sign * lift.clip(None, max(needed, 0))


def _drop_idle_hours(book: RuleBook, rule: Rule, ranges: Ranges) -> None:
    live = {term: (values != 0) & ~ranges.is_zero(term) for term, values in rule.terms.items()}
    if rule.defines:
        rule.terms = {t: v for t, v in rule.terms.items() if t.is_variable or live[t].any()}
        return
    rule.terms = {term: values for term, values in rule.terms.items() if live[term].any()}
    quantities = {term.quantity for term in rule.terms}
    if rule.sense != EQUAL and ("flow" in quantities or quantities == {"output"}):
        # Bounds cannot show it of a line with no limit, or of a plant's many configurations.
        rule.enabled = rule.enabled & ((rule.span != "hour") | (-rule.sense * rule.rhs < _IDLE))
    can_break = ranges.excess(rule) > TOLERANCE
    if rule.span == "hour":
        can_act = np.any([*live.values(), np.zeros(ranges.hours)], axis=0)
    else:
        can_act = np.any([*rule.terms.values(), np.zeros(ranges.hours)], axis=0)
    rule.enabled = can_break & can_act
    rule.has_impossible_hours |= rule.span == "hour" and bool((can_break & ~can_act).any())
    if not rule.enabled.any():
        book.close(rule, "cannot_hold" if can_break.any() else "cannot_bind")
    else:
        rule.terms = {t: v for t, v in rule.terms.items() if (live[t] & rule.enabled).any()}
        if not rule.terms:
            book.close(rule, "cannot_hold")


def _settle(book: RuleBook, name: str, ranges: Ranges) -> list[Rule]:
    """Remove a variable that nothing needs or whose best value is known. Return what changed."""
    term, variable = Term("variable", name), book.variables[name]
    lagged = any(t.lag and t.object == name for rule in book.rules for t in rule.variables)
    if name in book.requirement_variables or lagged:
        return []
    rules = book.using(name)
    if rules and variable.cost.any():
        return []
    if len(rules) == 1 and rules[0].defines == name:
        if (ranges.implied(rules[0], term)[0] < variable.lower - TOLERANCE).any():
            return []
        book.close(rules.pop(), "unused")
    strain = np.array([sign * rule.terms[term] for rule in rules for sign in rule.signs])
    best = (
        variable.lower if (strain >= 0).all() else variable.upper if (strain <= 0).all() else None
    )
    if rules and (best is None or np.isinf(best).any() or any(r.span != "hour" for r in rules)):
        return []
    for rule in rules:
        rule.rhs = rule.rhs - rule.terms.pop(term) * best
    del book.variables[name]
    return rules


class Ranges:
    """Forced output counts as free, so that a rule is still there if the user frees the unit."""

    def __init__(self, builder: CaseBuilder, book: RuleBook) -> None:
        self.hours, self.book = builder.period.hours, book
        self.days = (np.arange(self.hours) + builder.period.start.hour) // 24
        self.usable = usable_mw(builder)
        self._rows = builder.rows
        self._known: dict[Term, Range] = {}
        self._tables: dict[str, dict[str, Row]] = {}
        self._capabilities = {(r["unit"], r["product"]): r for r in builder.rows["capabilities"]}
        self._burnt: dict[str, np.ndarray | float] = defaultdict(float)
        for unit in builder.rows["units"]:
            if unit.get("fuel"):
                self._burnt[unit["fuel"]] += unit["heat_rate"] * self.usable[unit["unit"]]

    def of(self, term: Term) -> Range:
        if term.lag:
            least, most = self.of(term._replace(lag=0))
            return float(np.min(least)), float(np.max(most))
        if term.is_variable:
            return self._of_variable(term)
        if term not in self._known:
            self._known[term] = self._of_reserve(term) if term.is_reserve else self._of_plant(term)
        return self._known[term]

    def is_zero(self, term: Term) -> np.ndarray:
        least, most = self.of(term)
        return np.broadcast_to((least == 0) & (most == 0), self.hours)

    def most(self, terms: Mapping[Term, np.ndarray], sign: np.ndarray | int = 1) -> np.ndarray:
        """Return the largest that `sign` times the sum can be."""
        total = np.zeros(self.hours)
        with np.errstate(invalid="ignore"):
            for term, coefficient in terms.items():
                (least, most), factor = self.of(term), sign * coefficient
                total += np.where(factor == 0, 0, factor * np.where(factor > 0, most, least))
        return total

    def excess(
        self, rule: Rule, best: bool = False, zero: Callable[[Term], bool] | None = None
    ) -> np.ndarray:
        """Return by how much the rule is broken at worst, or at `best`, with `zero` terms at zero.

        Each hour has the figure of its span. It is not above zero where the rule holds.
        """
        terms = {t: c for t, c in rule.terms.items() if not (zero and zero(t))}
        spans = {"hour": np.arange(self.hours), "day": self.days}.get(rule.span, 0 * self.days)
        live = np.flatnonzero(rule.enabled)
        limit = np.zeros(self.hours)
        starts, first = np.unique(spans[live], return_index=True)
        limit[starts] = rule.rhs[live[first]]
        found = []
        for sign in rule.signs:
            hourly = -self.most(terms, -sign) if best else self.most(terms, sign)
            found.append(np.bincount(spans[live], hourly[live], self.hours) - sign * limit)
        return np.where(rule.enabled, np.max(found, axis=0)[spans], 0)

    def implied(self, rule: Rule, term: Term) -> Range:
        """Return the values that `term` must take for the rule to hold as an equality."""
        rest, own = rule.without([term]), rule.terms[term]
        sign = np.sign(own).astype(int)
        at_rest = rule.rhs / own
        return at_rest - self.most(rest, sign) / abs(own), at_rest + self.most(rest, -sign) / abs(
            own
        )

    def narrow(self, variable: Term, least: np.ndarray | float, most: np.ndarray | float) -> None:
        """Record what a variable's definition lets it be."""
        self._known[variable] = least, most

    def declared(self) -> Ranges:
        """Return these ranges without what `narrow` recorded, so that they hold in any scenario."""
        other = copy(self)
        other._known = {}
        return other

    def _of_variable(self, term: Term) -> Range:
        variable = self.book.variables[term.object]
        least, most = self._known.get(term, (-np.inf, np.inf))
        return np.maximum(variable.lower, least), np.minimum(variable.upper, most)

    def _of_reserve(self, term: Term) -> Range:
        row = self._capabilities.get((term.object, term.product))
        if row is None:
            return 0.0, 0.0
        spinning = row["spinning_mw"] * (term.quantity != "offline_award")
        offline = row["offline_mw"] * (term.quantity in ("award", "offline_award"))
        room = self.usable[term.object] + self._row("storage", term.object).get("charge_mw", 0)
        most = np.minimum(np.maximum(spinning, offline), room)
        return 0.0, 1.0 * (most > 0) if term.quantity == "provider" else most

    def _of_plant(self, term: Term) -> Range:
        name, quantity = term.object, term.quantity
        usable = self.usable.get(name, np.zeros(self.hours))
        match quantity:
            case "output" | "ramp_up":
                return 0.0, usable
            case "commitment" | "start":
                return 0.0, 1.0 * (usable > 0)
            case "stop" | "ramp_down":
                # A unit that is never available can still have been on before the period.
                unit = self._row("units", name)
                ran = float(bool(usable.any() or unit.get("initial_on")))
                return 0.0, ran * (1.0 if quantity == "stop" else unit.get("p_max_mw", 0.0))
            case "charge":
                return 0.0, self._row("storage", name).get("charge_mw", 0.0)
            case "stored":
                row = self._row("storage", name)
                return row.get("min_energy_mwh", 0.0), row.get("energy_mwh", 0.0)
            case "fuel":
                return 0.0, self._burnt.get(name, 0.0)
            case "flow":
                row = self._row("lines", name)
                forward, reverse = row["capacity_mw"], row["reverse_capacity_mw"]
                limits = (-(forward if reverse is None else reverse), forward)
                least, most = (np.where(row["in_service"], limit, 0) for limit in limits)
                return least, most
            case "volume":
                row = self._row("water_nodes", name)
                return row["min_volume_dam3"], row["max_volume_dam3"]
            case "water_flow":
                return 0.0, self._row("waterways", name)["max_flow_m3s"]
        return 0.0, 1.0  # of a machine

    def _row(self, table: str, name: str) -> Row:
        if table not in self._tables:
            # The first column of a row is its name.
            self._tables[table] = {next(iter(row.values())): row for row in self._rows[table]}
        return self._tables[table].get(name, {})
