"""Reads the constraints in force and their decision variables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from sscc_competition.importers.assemble import CaseBuilder
from sscc_competition.importers.cen.bundle import Bundle
from sscc_competition.importers.cen.database import Membership, Object
from sscc_competition.importers.cen.reserves import Product
from sscc_competition.importers.cen.rules import COUNTS, Outcome, Rule, RuleBook, Term, Variable
from sscc_competition.importers.cen.units import THOUSAND, is_auxiliary, is_fictitious
from sscc_competition.importers.cen.water import DAM3_PER_M3S_DAY, EXCESS

_SPANS = {"RHS": "hour", "RHS Day": "day", "RHS Custom": "period"}
_OF_A_UNIT = {
    ("Generator", "Generation"): "output",
    ("Generator", "Units Generating"): "commitment",
    ("Generator", "Units Started"): "start",
    ("Generator", "Units Shutdown"): "stop",
    ("Generator", "Ramp Up"): "ramp_up",
    ("Generator", "Ramp Down"): "ramp_down",
    ("Battery", "Generation"): "output",
    ("Battery", "Load"): "charge",
    ("Battery", "Energy"): "stored",
}
_OF_A_MACHINE = {"commitment": "machine_on", "start": "machine_start", "stop": "machine_stop"}
# The quantity, with the directions and the kinds of product (regulating or not) that it sums.
_OF_RESERVES = {
    "Regulation Raise Reserve Provision": ("award", ("up",), (True,)),
    "Regulation Lower Reserve Provision": ("award", ("down",), (True,)),
    "Raise Reserve Provision": ("spinning_award", ("up",), (False,)),
    "Replacement Reserve Provision": ("offline_award", ("up",), (False,)),
    "Lower Reserve Provision": ("award", ("down",), (False,)),
    "Reserve Provision": ("award", ("up", "down"), (True, False)),
    "Reserve Units": ("provider", ("up", "down"), (True, False)),
}


class _UnreadableError(Exception):
    """A row that cannot be read in full is left out in full."""


def read_rules(bundle: Bundle, builder: CaseBuilder, products: list[Product]) -> RuleBook:
    """Read every constraint in force as a rule, or record why it is none."""
    reader = _Reader(bundle, builder, products)
    for constraint in filter(bundle.in_force, bundle.db.objects("Constraint")):
        try:
            kind, detail = reader.read(constraint), ""
        except _UnreadableError as error:
            kind, detail = "unreadable", str(error)
        if kind:
            reader.book.outcomes.append(Outcome(constraint.name, constraint.category, kind, detail))
    return reader.book


class _Reader:
    def __init__(self, bundle: Bundle, builder: CaseBuilder, products: list[Product]) -> None:
        self.bundle, self.db, self.book = bundle, bundle.db, RuleBook()
        self.ones = np.ones(bundle.period.hours)
        self.machines = {row["machine"] for row in builder.rows["machines"]}
        self.nodes = {row["node"] for row in builder.rows["water_nodes"]}
        self.waterways = {row["waterway"] for row in builder.rows["waterways"]}
        self.products = {reserve: product for product in products for reserve in product.reserves}
        self.reserves_of: dict[Object, list[Object]] = defaultdict(list)
        for link in (link for product in products for link in product.providers):
            self.reserves_of[link.child].append(link.parent)
        self.defined_by: dict[Object, Object] = {}
        for variable in self.db.objects("Decision Variable"):
            rows = list(filter(bundle.in_force, self.db.children(variable, "Definition")))
            self.defined_by |= dict.fromkeys(rows, variable)
            # A definition in force brings its variable with it, as the operator's duals show.
            if rows or bundle.in_force(variable):
                self.book.variables[variable.name] = Variable(
                    bundle.get(variable, "Lower Bound"),
                    bundle.get(variable, "Upper Bound", np.inf),
                    bundle.get(variable, "Objective Function Coefficient"),
                    self.db.attribute(variable, "Type", 0) == 1,
                )

    def read(self, constraint: Object) -> str:
        """Add a rule for each kind of right-hand side, or return why there is none."""
        bundle, links = self.bundle, self.db.terms(constraint)
        entered = [
            (link.parent, name.removesuffix(" Coefficient"), values)
            for link in links
            for name in link.data
            if (values := bundle.get(link, name)).any()
        ]
        if not entered:
            return "no_terms"
        kinds = {kind for _, kind, _ in entered}
        if constraint in bundle.constraints_used and kinds == {"Units Generating"}:
            return "machine"
        if any(is_auxiliary(thing) for thing, _, _ in entered) and "Provision" in kinds:
            return "activation"
        sense = bundle.get(constraint, "Sense")
        if np.ptp(sense) or sense[0] not in (-1, 0, 1):
            raise _UnreadableError("its Sense changes, or is not -1, 0 or 1")
        sum_of = Rule("", "", int(sense[0]), self.ones, {}, self.ones > 0)
        variable = self.defined_by.get(constraint)
        lag = int(self.db.attribute(variable, "Time Lag", 0)) if variable else 0
        filters = _filters(links, {thing for thing, _, _ in entered})
        for thing, kind, values in entered:
            if not np.isfinite(values).all():
                raise _UnreadableError(f"the coefficient of {thing.name} is not finite")
            for term, factor in self._terms(thing, kind, filters):
                sum_of.add(term if thing == variable else term._replace(lag=lag), factor * values)
        if variable:
            sum_of.terms.setdefault(Term("variable", variable.name), self.ones)
        _check_ramps(sum_of)
        counts_units = all(kind.startswith("Units ") for kind in kinds)
        limits = self._limits(constraint)
        price = bundle.first(constraint, "Penalty Price", -1)
        for span, rhs in limits.items():
            name = constraint.name + (f" ({span})" if span != next(iter(limits)) else "")
            rhs = rhs * (1 if span == "hour" or counts_units else THOUSAND)
            terms, enabled = dict(sum_of.terms), np.isfinite(rhs)
            rule = Rule(name, constraint.category, sum_of.sense, rhs, terms, enabled, span)
            rule.rhs, rule.penalty = np.where(enabled, rhs, 0), price if price > 0 else None
            self.book.rules.append(rule)
        return "" if limits else "no_rhs"

    def _limits(self, constraint: Object) -> dict[str, np.ndarray]:
        """Return the right-hand side of each span that has one in these hours. A gap is zero."""
        given = {
            name: values
            for name in sorted(self.db.own(constraint).data)
            if name.startswith("RHS")
            and not np.isnan(values := self.bundle.get(constraint, name, np.nan)).all()
        }
        if unknown := sorted(given.keys() - _SPANS.keys()):
            raise _UnreadableError(f"{unknown[0]} is not a known kind of limit")
        if "RHS Custom" in given:
            # It is one number for the horizon, whichever hours its dates cover.
            custom = given["RHS Custom"]
            given["RHS Custom"] = self.ones * custom[~np.isnan(custom)][0]
        return {_SPANS[name]: np.where(np.isnan(rhs), 0, rhs) for name, rhs in given.items()}

    def _terms(
        self, thing: Object, kind: str, filters: Mapping[str, set[Object]]
    ) -> Iterator[tuple[Term, float]]:
        name, what = thing.name, (thing.kind, kind)
        if what in _OF_A_UNIT:
            yield from ((term, 1) for term in self._of_a_unit(thing, _OF_A_UNIT[what]))
        elif kind in _OF_RESERVES and thing.kind in ("Generator", "Battery"):
            yield from ((term, 1) for term in self._of_reserves(thing, kind, filters["Reserve"]))
        elif what == ("Reserve", "Provision") and thing in self.products:
            product, chosen = self.products[thing], filters["Battery"] | filters["Generator"]
            for link in product.providers:
                if link.parent == thing and (not chosen or link.child in chosen):
                    yield Term("award", link.child.name, product.name), 1
        elif what == ("Line", "Flow"):
            yield Term("flow", name), 1
        elif what == ("Fuel", "Offtake"):
            yield Term("fuel", name), 1
        elif what == ("Storage", "End Volume") and name in self.nodes:
            yield Term("volume", name), 1 / DAM3_PER_M3S_DAY
        elif what == ("Waterway", "Flow") and name in self.waterways:
            for part in sorted({name, name + EXCESS} & self.waterways):
                yield Term("water_flow", part), 1
        elif what == ("Decision Variable", "Value"):
            if name in self.book.variables:
                yield Term("variable", name), 1
        else:
            raise _UnreadableError(f"the term {kind} of {thing.kind} {name} is not known")

    def _of_a_unit(self, unit: Object, quantity: str) -> Iterator[Term]:
        if not is_fictitious(unit):
            yield Term(quantity, unit.name)
        elif quantity in COUNTS and unit.name in self.machines:
            yield Term(_OF_A_MACHINE[quantity], unit.name)
        elif quantity in COUNTS and (exists := self.bundle.get(unit, "Units", 1) > 0).any():
            if quantity != "commitment":
                raise _UnreadableError(f"it counts starts or stops of {unit.name}, of no machine")
            self.book.variables[unit.name] = Variable(
                0 * self.ones, 1.0 * exists, 0 * self.ones, True
            )
            yield Term("variable", unit.name)

    def _of_reserves(self, unit: Object, kind: str, chosen: set[Object]) -> Iterator[Term]:
        quantity, directions, regulating = _OF_RESERVES[kind]
        for reserve in self.reserves_of[unit]:
            product = self.products[reserve]
            matches = product.direction in directions and product.regulating in regulating
            exists = product.has_flags or quantity != "provider"
            if matches and exists and (not chosen or reserve in chosen):
                yield Term(quantity, unit.name, product.name)


def _filters(links: list[Membership], counted: set[Object]) -> dict[str, set[Object]]:
    """Return, by class, the members that restrict the row's other terms.

    They are the members with no data, and the reserves whose coefficient is zero.
    """
    found: dict[str, set[Object]] = defaultdict(set)
    for link in links:
        if not link.data or (link.parent.kind == "Reserve" and link.parent not in counted):
            found[link.parent.kind].add(link.parent)
    return found


def _check_ramps(rule: Rule) -> None:
    for term, values in rule.terms.items():
        if term.quantity.startswith("ramp") and any((s * values < 0).any() for s in rule.signs):
            raise _UnreadableError(f"it asks for a least ramp of {term.object}")
