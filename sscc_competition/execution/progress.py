"""How far a study has got, how long the rest should take, and the bar that shows it."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta

import polars as pl
from rich import progress as bars
from rich.console import Console

from sscc_competition.competition.counterfactual import WithholdTogether, ZeroRequirement
from sscc_competition.competition.remedies.ladder import Ladder
from sscc_competition.competition.runs import (
    Change,
    Clearing,
    CostRun,
    EfficiencyRun,
    Run,
    VariedBaseRun,
)

_LEAST_SAMPLE = 3
# Effort is time, in average runs of Test 2.
_CLEARING_EFFORT, _LEAST_EFFORT = 2.0, 0.15
_EFFORT_BY_KIND = {
    Clearing: _CLEARING_EFFORT,
    VariedBaseRun: 8.0,
    Ladder: 5.0,
    EfficiencyRun: _LEAST_EFFORT,
}
# The effort of one period of a screen or a variation, and what each block adds. Their runs cannot
# be listed in advance.
SCREEN_EFFORT, BLOCK_EFFORT = 25.0, 15.0
# On real weeks, a run's time grows as this power of the revenue that it takes away.
_GROWTH = 0.7
_LOG_EVERY_S = 30


def efforts(runs: Sequence[Run], awards: pl.DataFrame | None) -> dict[Run, float]:
    """Estimate each run's effort, longest first, from its kind and the base run's `awards`."""
    found = {run: _EFFORT_BY_KIND.get(type(run), 1.0) for run in runs}
    sizes = {
        run: _revenue_taken(run.change, awards) ** _GROWTH
        for run in runs
        if isinstance(run, CostRun) and awards is not None
    }
    if total := sum(sizes.values()):
        scale = (1 - _LEAST_EFFORT) * len(sizes) / total
        found |= {run: _LEAST_EFFORT + scale * size for run, size in sizes.items()}
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def _revenue_taken(change: Change, awards: pl.DataFrame) -> float:
    products = change.products if isinstance(change, WithholdTogether) else (change.product,)
    taken = awards.filter(pl.col("product").is_in(products), zone=change.zone)
    if not isinstance(change, ZeroRequirement):
        firms = change.firms if isinstance(change, WithholdTogether) else (change.firm,)
        taken = taken.filter(pl.col("firm").is_in(firms))
    return float(taken["revenue"].clip(0).sum())


def _kind(run: Run) -> tuple[type, bool]:
    """A plan asks for all its previewed runs of one kind at once. Moves are a kind of their own."""
    return type(run), isinstance(run, Clearing) and run.move is not None


@dataclass
class Workload:
    """What one plan has still to do."""

    # Runs of its preview that it has not yet asked for.
    previewed: Sequence[Run] = ()
    # The effort allowed for runs that no preview lists, less that of the runs asked for.
    allowance: float = 0.0
    # The effort of each run that it has asked for, until that ends.
    efforts: dict[Run, float] = field(default_factory=dict)
    awards: pl.DataFrame | None = None

    def ask(self, runs: Sequence[Run], reused: Collection[Run]) -> int:
        """Note a batch, and return by how many runs it falls short of the preview."""
        asked, kinds, before = efforts(runs, self.awards), set(map(_kind, runs)), self.previewed
        self.efforts = {run: effort for run, effort in asked.items() if run not in reused}
        self.allowance -= sum(asked.values())
        self.previewed = [run for run in before if _kind(run) not in kinds]
        return len(before) - len(self.previewed) - len(runs)

    def extra_effort(self) -> float:
        """The effort left, beyond one for each run that is previewed or asked for."""
        clearings = sum(isinstance(run, Clearing) for run in self.previewed)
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
        """Estimate the time left. None until each kind of run still to do has been timed."""
        cold = self.periods - self.periods_begun
        still_to_skip = cold * self.skipped / max(self.periods_begun, 1)
        warm = max(self.expected - self.finished - cold - still_to_skip, 0)
        warm = max(warm + self.extra_effort, 0)
        if (cold and not self.cold.solved) or (warm and self.warm.solved < _LEAST_SAMPLE):
            return None
        return self.cold.seconds_for(cold) + self.warm.seconds_for(warm)


@contextmanager
def progress_bar(is_shown: bool) -> Iterator[Callable[[Progress], None]]:
    """A live bar on a terminal or in a notebook, and a line now and then in a log."""
    console, logged = Console(stderr=True, quiet=not is_shown), time.monotonic()
    is_live = is_shown and (console.is_terminal or console.is_jupyter)
    columns = (bars.BarColumn(), bars.TextColumn("{task.description}"), bars.TimeElapsedColumn())

    def show(progress: Progress) -> None:
        nonlocal logged
        text = f"{progress.finished} of {progress.expected} runs"
        if (left := progress.seconds_left()) is not None:
            text += f", about {timedelta(seconds=round(left))} left"
        bar.update(task, completed=progress.finished, total=progress.expected, description=text)
        if not is_live and time.monotonic() > logged + _LOG_EVERY_S:
            logged = time.monotonic()
            console.print(text, highlight=False)

    with bars.Progress(*columns, console=console, transient=True, disable=not is_live) as bar:
        task = bar.add_task("starting", total=None)
        yield show
