"""How far a study has got, and how long the rest should take."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

from sscc_competition.competition.batch import Batch
from sscc_competition.competition.runs import Clearing, EfficiencyRun, Run, VariedBaseRun

_LEAST_SAMPLE = 3
# Effort is time, in average runs of Test 2.
_CLEARING_EFFORT, _LEAST_EFFORT = 2.5, 0.15
_EFFORT_BY_KIND = {Clearing: _CLEARING_EFFORT, VariedBaseRun: 8.0, EfficiencyRun: _LEAST_EFFORT}
# Of one period of a screen or a variation. Its runs cannot be listed in advance.
_SCREEN_EFFORT = 25.0
# On real weeks, a run's time grows as this power of the revenue that it takes away.
_GROWTH = 0.7


def efforts(batch: Batch) -> dict[Run, float]:
    """The longest runs go first, so a plain count of runs would promise far too long a wait."""
    found = {run: _EFFORT_BY_KIND.get(type(run), 1.0) for run in batch.runs}
    sizes = {run: revenue**_GROWTH for run, revenue in batch.revenue.items()}
    if total := sum(sizes.values()):
        scale = (1 - _LEAST_EFFORT) * len(sizes) / total
        found |= {run: _LEAST_EFFORT + scale * size for run, size in sizes.items()}
    return found


@dataclass
class Workload:
    """What one plan has still to do."""

    # Runs of its preview that it has not yet asked for. The last `clearings` are clearings.
    previewed: int = 0
    clearings: int = 0
    # The effort allowed for runs that no preview lists, less that of the runs asked for.
    allowance: float = 0.0
    # Of each run that it has asked for, until that ends.
    efforts: dict[Run, float] = field(default_factory=dict)

    @classmethod
    def of_screen(cls, previewed: int = 0) -> Workload:
        return cls(previewed, allowance=_SCREEN_EFFORT)

    def ask(self, batch: Batch, reused: Collection[Run]) -> None:
        asked = efforts(batch)
        self.efforts = {run: effort for run, effort in asked.items() if run not in reused}
        self.allowance -= sum(asked.values())
        self.previewed -= len(batch.runs) + batch.skipped

    def extra_effort(self) -> float:
        """Beyond one for each run that is previewed or asked for."""
        clearings = min(max(self.previewed, 0), self.clearings)
        asked = sum(self.efforts.values()) - len(self.efforts)
        return asked + (_CLEARING_EFFORT - 1) * clearings + max(self.allowance, 0.0)


@dataclass
class Pace:
    """Wall time spent on one kind of run."""

    seconds: float = 0.0
    solved: int = 0
    effort: float = 0.0

    def seconds_for(self, effort: float) -> float:
        return effort * self.seconds / (self.effort or 1.0)


@dataclass
class Progress:
    """`expected` falls by `skipped` as base runs show which firms need no run.

    A cold base run and its model take far longer than a warm run, so each kind has its own pace.
    `periods` counts the cold ones. `extra_effort` is that of the runs still to do, listed or not,
    less one for each that is listed.
    """

    expected: int = 0
    reused: int = 0
    failed: int = 0
    skipped: int = 0
    periods: int = 0
    periods_begun: int = 0
    extra_effort: float = 0.0
    cold: Pace = field(default_factory=Pace)
    warm: Pace = field(default_factory=Pace)

    @property
    def solved(self) -> int:
        return self.cold.solved + self.warm.solved

    @property
    def finished(self) -> int:
        return self.solved + self.reused + self.failed

    def seconds_left(self) -> float | None:
        """None until each kind of run still to do has been timed."""
        cold = self.periods - self.periods_begun
        still_to_skip = cold * self.skipped / max(self.periods_begun, 1)
        warm = max(self.expected - self.finished - cold - still_to_skip, 0)
        warm = max(warm + self.extra_effort, 0)
        if (cold and not self.cold.solved) or (warm and self.warm.solved < _LEAST_SAMPLE):
            return None
        return self.cold.seconds_for(cold) + self.warm.seconds_for(warm)
