"""Feeds the runs of many periods to a pool, and stores each as it finishes."""

from __future__ import annotations

import hashlib
import logging
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from sscc_competition.competition.outcome import Record
from sscc_competition.competition.plan import WAIT, Batch, Batches, Plan
from sscc_competition.competition.runs import BaseRun, Run
from sscc_competition.errors import SolveError
from sscc_competition.execution import worker
from sscc_competition.execution.execute import recorded_solution
from sscc_competition.execution.keys import code_hash
from sscc_competition.execution.pools import Pool
from sscc_competition.execution.progress import Progress, Workload
from sscc_competition.execution.store import RunStore, unpacked
from sscc_competition.results.hashes import digest
from sscc_competition.solver.solver import SolverOptions

_LOG = logging.getLogger(__name__)
_ATTEMPTS = 3
# Plans that stand aside keep their models, up to about 40 real weeks'. Any others build again.
_BYTES_KEPT = 400_000_000


def _starts_cold(plan: Plan) -> bool:
    return isinstance(plan.base_run, BaseRun)


@dataclass(eq=False)
class _Job:
    """A period in progress. A task of None builds its model."""

    plan: Plan
    key: str
    batches: Batches
    workload: Workload
    batch: Batch = field(default_factory=lambda: Batch([]))
    answers: dict[Run, Record] = field(default_factory=dict)
    waiting: deque[Run] = field(default_factory=deque)
    running: int = 0
    model: Any = None
    model_bytes: int = 0
    references: Any = None
    # How often each unfinished task has lost its worker.
    losses: Counter[Run | None] = field(default_factory=Counter)
    # Each run that others may start from: its record, packed to save memory, and its prices' hash.
    solutions: dict[Run, tuple[bytes, str]] = field(default_factory=dict)

    def answer(self, run: Run, content: bytes) -> None:
        self.answers[run] = record = unpacked(content)
        self.workload.awards = record.get("awards", self.workload.awards)
        if solution := recorded_solution(record):
            chosen = solution.duals.tobytes() + solution.handover.write_csv().encode()
            self.solutions[run] = content, hashlib.sha256(chosen).hexdigest()

    def reference_records(self) -> dict[str, bytes]:
        return {name: self.solutions[run][0] for name, run in self.batch.references.items()}

    def run_key(self, run: Run) -> str:
        """Key a run by its references' prices too, since those need not be unique."""
        return digest(run, [self.solutions[one][1] for one in self.batch.references.values()])


class Orchestrator:
    """Opens at most one period more than it takes to fill the pool, so memory stays bounded.

    `model_key` gives a plan's key in the store, or with True that of the scenario which it varies.
    """

    def __init__(
        self,
        store: RunStore,
        model_key: Callable[[Plan, bool], str],
        pool: Pool,
        options: SolverOptions,
        report: Callable[[Progress], None],
    ) -> None:
        self.progress = Progress()
        self._store, self._model_key, self._pool = store, model_key, pool
        self._options, self._report = options, report
        self._open: list[_Job] = []
        self._aside: list[_Job] = []
        self._running: dict[Any, tuple[_Job, Run | None]] = {}
        self._last_result = time.monotonic()

    def run(self, plans: Sequence[Plan], allowance: float = 0.0, to_follow: float = 0.0) -> None:
        """Solve the plans to their end.

        For the estimate of the time left, `allowance` is the effort of each plan's runs that no
        preview lists, and `to_follow` is that of later plans.
        """
        unopened = deque(
            _Job(
                plan,
                self._model_key(plan, False),
                plan.batches(),
                Workload(plan.preview(), allowance),
            )
            for plan in plans
        )
        self.progress.expected += sum(len(job.workload.previewed) for job in unopened)
        self.progress.periods += sum(_starts_cold(p) and p.base_run in p.preview() for p in plans)
        while unopened or self._open or self._aside:
            if not unopened and not self._open:
                unopened, self._aside = deque(self._aside), []
            has_capacity = len(self._running) < self._capacity()
            ready = [job for job in self._open if job.waiting and (job.model or not job.running)]
            # A base run has one core however many are free, so it starts beside the period before.
            is_time_to_open = not ready or (self._capacity() > 1 and len(self._open) == 1)
            if has_capacity and unopened and is_time_to_open:
                self._open.append(job := unopened.popleft())
                self._advance(job, {} if job.batch is WAIT else None)
            elif has_capacity and ready:
                self._submit(min(ready, key=lambda job: job.plan.is_solved))
                # In this process the run has ended by now, but it is not yet counted.
                continue
            else:
                for future in self._pool.wait(self._running):
                    self._collect(future)
            self._show_progress((*unopened, *self._open, *self._aside), to_follow)
        self._show_progress((), to_follow)

    def base_record(self, plan: Plan) -> Record:
        """The base run of the plan's scenario."""
        return unpacked(self._stored_base_run(plan))

    def _stored_base_run(self, plan: Plan) -> bytes:
        run = plan.base_run if _starts_cold(plan) else BaseRun()
        content = self._store.get(self._model_key(plan, True), digest(run, []))
        if content is None:
            raise SolveError(
                f'The stored base run of period "{plan.period.name}" has gone. Run the study again.'
            )
        return content

    def _show_progress(self, unfinished: Sequence[_Job], to_follow: float) -> None:
        extra = sum(job.workload.extra_effort() for job in unfinished)
        self.progress.extra_effort = extra + to_follow
        self._report(self.progress)

    def _capacity(self) -> int:
        """Count the tasks to have under way. A last attempt goes alone, as it may kill others."""
        losses = (count for job in self._open for count in job.losses.values())
        return 1 if _ATTEMPTS - 1 in losses else self._pool.size()

    def _advance(self, job: _Job, answers: dict[Run, Record] | None) -> None:
        """Move the job on to its next batch with a run still to do, or to its end."""
        progress = self.progress
        if job.references:
            self._pool.release(job.references)
        job.references = None
        while not job.waiting:
            progress.periods_begun += _starts_cold(job.plan) and job.plan.base_run in job.batch.runs
            try:
                job.batch = next(job.batches) if answers is None else job.batches.send(answers)
            except StopIteration:
                progress.expected -= len(job.workload.previewed)
                self._open.remove(job)
                if job.model:
                    self._pool.release(job.model)
                return
            if job.batch is WAIT:
                self._stand_aside(job)
                return
            if "scenario" in job.batch.references:
                job.answer(BaseRun(), self._stored_base_run(job.plan))
            answers = job.answers = {}
            for run in job.batch.runs:
                if content := self._store.get(job.key, job.run_key(run)):
                    job.answer(run, content)
            skipped = job.workload.ask(job.batch.runs, reused=answers)
            job.waiting.extend(job.workload.efforts)
            progress.expected -= skipped
            progress.skipped += skipped
            progress.reused += len(answers)

    def _stand_aside(self, job: _Job) -> None:
        self._open.remove(job)
        self._aside.append(job)
        if job.model and sum(one.model_bytes for one in self._aside if one.model) > _BYTES_KEPT:
            self._pool.release(job.model)
            job.model = None

    def _submit(self, job: _Job) -> None:
        plan, run = job.plan, job.waiting.popleft() if job.model else None
        if run is None:
            future = self._pool.submit(
                worker.build, plan.case, plan.period.name, plan.reprices, code_hash()
            )
        else:
            job.references = job.references or self._pool.share(
                worker.compressed(job.reference_records())
            )
            future = self._pool.submit(
                worker.solve, run, job.model, job.references, self._options, code_hash()
            )
        job.running += 1
        self._running[future] = job, run

    def _collect(self, future: Any) -> None:
        job, run = self._running.pop(future)
        job.running -= 1
        losses = job.losses.pop(run, 0)
        is_cold = _starts_cold(job.plan) and run in (None, job.plan.base_run)
        pace = self.progress.cold if is_cold else self.progress.warm
        before, self._last_result = self._last_result, time.monotonic()
        pace.seconds += self._last_result - before
        try:
            content = future.result()
        except self._pool.lost:
            self._retry(job, run, losses + 1)
        except SolveError as error:
            self._fail(job, run, str(error))
        except Exception as error:
            # No memory, no solver licence, a bug: none of these may stop the other runs.
            self._fail(job, run, f"stopped by {type(error).__name__}: {error}")
        else:
            if run is None:
                job.model, job.model_bytes = self._pool.share(content), len(content)
            else:
                self._store.put(job.key, job.run_key(run), content)
                job.answer(run, content)
                place = filter(None, (job.plan.scenario, job.plan.variation, job.plan.period.name))
                name = ", ".join([*place, str(run)])
                for attempt in job.answers[run]["log"]:
                    _LOG.info("%s: %s", name, attempt)
                pace.solved += 1
                pace.effort += job.workload.efforts.pop(run)
        if not job.waiting and not job.running:
            self._advance(job, job.answers)

    def _retry(self, job: _Job, run: Run | None, losses: int) -> None:
        if losses >= _ATTEMPTS:
            self._fail(job, run, f"its worker died {losses} times. It may be short of memory.")
            return
        job.losses[run] = losses
        if run:
            job.waiting.appendleft(run)

    def _fail(self, job: _Job, run: Run | None, message: str) -> None:
        """Note a failed run. If the model could not be built, every run that waits for it fails."""
        failed = [run] if run else [job.waiting.popleft() for _ in range(len(job.waiting))]
        for one in failed:
            del job.workload.efforts[one]
        job.plan.failures |= dict.fromkeys(map(str, failed), message)
        self.progress.failed += len(failed)
