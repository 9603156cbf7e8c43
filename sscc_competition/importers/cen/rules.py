"""The operator's constraints as linear rules on a case's quantities, and what became of each."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sscc_competition.case.schema.side_constraints import AWARDS, OF_A_PRODUCT

AT_MOST, EQUAL, AT_LEAST = -1, 0, 1  # PLEXOS's `Sense`
COUNTS = ("commitment", "start", "stop", "provider", "machine_on", "machine_start", "machine_stop")


class Term(NamedTuple):
    quantity: str
    object: str
    product: str = ""
    lag: int = 0

    @property
    def is_award(self) -> bool:
        return self.quantity in AWARDS

    @property
    def is_reserve(self) -> bool:
        """An award, or the flag of its provider."""
        return self.quantity in OF_A_PRODUCT

    @property
    def is_variable(self) -> bool:
        return self.quantity == "variable"


@dataclass
class Variable:
    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray
    integer: bool = False


@dataclass(eq=False)
class Rule:
    """Σ coefficient·term against `rhs`. Every array has one value per hour."""

    name: str
    category: str
    sense: int
    rhs: np.ndarray
    terms: dict[Term, np.ndarray]
    enabled: np.ndarray
    span: str = "hour"
    penalty: float | None = None
    role: str = "limit"
    defines: str = ""
    has_impossible_hours: bool = False

    @property
    def signs(self) -> tuple[int, ...]:
        """The factors that turn the rule into one or two of the form `at most`."""
        return (1, -1) if self.sense == EQUAL else (-self.sense,)

    @property
    def has_reserve(self) -> bool:
        return any(term.is_reserve for term in self.terms)

    @property
    def variables(self) -> list[Term]:
        return [term for term in self.terms if term.is_variable]

    def add(self, term: Term, coefficient: np.ndarray) -> None:
        total = self.terms[term] + coefficient if term in self.terms else coefficient
        if total.any():
            self.terms[term] = total
        else:
            self.terms.pop(term, None)

    def without(self, terms: Collection[Term]) -> dict[Term, np.ndarray]:
        return {term: values for term, values in self.terms.items() if term not in terms}


class Outcome(NamedTuple):
    """`kind` is a key of `outcomes` in notes.toml."""

    constraint: str
    category: str
    kind: str
    detail: str = ""


@dataclass
class RuleBook:
    """The rules still to be written, and the outcome of the others."""

    rules: list[Rule] = field(default_factory=list)
    variables: dict[str, Variable] = field(default_factory=dict)
    outcomes: list[Outcome] = field(default_factory=list)
    requirement_variables: set[str] = field(default_factory=set)

    def __iter__(self) -> Iterator[Rule]:
        """Iterate over a copy, so that a rule can be closed on the way."""
        return iter(list(self.rules))

    def close(self, rule: Rule, kind: str, detail: str = "") -> None:
        self.rules.remove(rule)
        self.outcomes.append(Outcome(rule.name, rule.category, kind, detail))

    def using(self, variable: str) -> list[Rule]:
        term = Term("variable", variable)
        return [rule for rule in self.rules if term in rule.terms]
