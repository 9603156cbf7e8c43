"""How the method asks for runs: a plan yields batches of them, and is sent back their records."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Case, Period
from sscc_competition.case.study_file import Study
from sscc_competition.competition.markets import Key, Market, list_markets
from sscc_competition.competition.outcome import Record, Row
from sscc_competition.competition.rents.pivotal import Index, Rent
from sscc_competition.competition.runs import Run
from sscc_competition.competition.scope import Scope
from sscc_competition.competition.verdict.criteria import PeriodFigures


@dataclass(frozen=True)
class Batch:
    """Runs that can go side by side.

    `references` names the earlier runs that they start from: `base`, for a move `bids`, and for a
    variation `scenario`.
    """

    runs: list[Run]
    references: dict[str, Run] = field(default_factory=dict)


# Yielded to wait until every other plan has done so too, or has ended.
WAIT = Batch([])
# The answer to a batch. A failed run is missing from it.
Done = dict[Run, Record]
# The runs tried in a period. A failed one has no record.
Solved = dict[Run, Record | None]
Batches = Generator[Batch, Done, None]


class Plan(Protocol):
    """The runs on one period of one case. Whoever solves them notes the `failures`, by run."""

    scenario: str
    variation: str
    case: Case
    period: Period
    reprices: bool
    base_run: Run
    is_solved: bool
    failures: dict[str, str]

    def preview(self) -> Sequence[Run]:
        """List the runs that may be needed, as far as that is known before any is solved."""

    def batches(self) -> Batches: ...


class StagePlan(Protocol):
    """One stage's part in a period. It is made from the `PeriodStudy` to which it adds."""

    is_needed: bool

    def preview(self) -> Sequence[Run]: ...

    def batches(self) -> Batches: ...


class PeriodStudy:
    """One period of one scenario, and what its stages have found so far.

    `base` is None if the base run failed. `rows` holds result rows by table. `rents`, `indices`
    and `figures` are Test 2's, and `binary_figures` are those with whole commitments.
    """

    def __init__(self, study: Study, scenario: str, period: Period, scope: Scope) -> None:
        self.study, self.scenario, self.period, self.scope = study, scenario, period, scope
        self.case = study.cases[scenario]
        self.all_markets = list_markets(Arrays(self.case, period))
        self.markets = [one for one in self.all_markets if scope.has("products", one.product)]
        self.base: Record | None = None
        self.references: dict[str, Run] = {}
        self.done: Done = {}
        # The runs of Test 2 and of its blocks, which outlive `done` to bound blocks and variations.
        self.solved: Solved = {}
        self.failures: dict[str, str] = {}
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self.rents: dict[Key, list[Rent]] = {}
        self.indices: list[Index] = []
        self.figures: dict[Key, PeriodFigures] = {}
        self.binary_figures: dict[Key, PeriodFigures] = {}
        self._tried: set[Run] = set()
        self._pivotal: set[tuple[Key, str, int]] = set()

    def solve(self, runs: Iterable[Run]) -> Batches:
        """Ask for those of `runs` that no stage has yet asked for, and add them to `done`."""
        if new := [run for run in dict.fromkeys(runs) if run not in self._tried]:
            self._tried.update(new)
            self.done |= yield Batch(new, self.references)

    def add_pivotal_hours(self, market: Market, test: str, firm: str, hours: list[int]) -> None:
        """List the hours in which a firm is pivotal, except those that are listed already."""
        times, labels = self.period.times(), {"product": market.product, "zone": market.zone}
        for hour in hours:
            if (market.key, firm, hour) not in self._pivotal:
                self._pivotal.add((market.key, firm, hour))
                row = {"time": times[hour], "test": test, "firms": firm}
                self.rows["pivotal_hours"].append(labels | row)
