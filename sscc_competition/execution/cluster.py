"""Runs tasks on a Dask cluster, whose workers need no shared disk."""

from __future__ import annotations

import time
import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from sscc_competition.errors import SolveError, file_error
from sscc_competition.execution import worker
from sscc_competition.execution.pools import POLL_S, Pool

_CONNECT_S = 15


@dataclass(eq=False)
class _Task:
    """A task's future, which changes if it is submitted again. `worker` is blank if any will do."""

    submit: Callable[..., Any]
    future: Any
    worker: str

    def result(self) -> bytes:
        return self.future.result()


class ClusterPool(Pool):
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise file_error("--scheduler", 'needs Dask: pip install ".[cluster]".') from None
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise file_error("--scheduler", f"cannot reach {address}: {error}") from None
        self.lost = (distributed.KilledWorker,)
        self._address, self._wait = address, distributed.wait
        self._threads: dict[str, int] = {}
        self._counted = -POLL_S
        self._tasks: set[_Task] = set()

    def size(self) -> int:
        return max(sum(self._workers().values()), 1)

    def share(self, content: bytes) -> Any:
        # As a task, not scattered data, so the scheduler can remake it when its holder is lost.
        with self._connected(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_named, uuid.uuid4().hex, content, pure=False)

    def release(self, shared: Any) -> None:
        """Dask forgets it when the last handle goes."""

    def submit(self, task: Callable[..., bytes], *arguments: Any) -> Any:
        # Left to itself, the scheduler queues every run on the worker that holds the model.
        busy = Counter(one.worker for one in self._tasks)
        idlest = min(self._threads, key=lambda name: busy[name] - self._threads[name], default="")
        where = {"workers": [idlest], "allow_other_workers": True} if idlest else {}
        submit = partial(self._client.submit, task, *arguments, pure=False)
        with self._connected():
            placed = _Task(submit, submit(**where), idlest)
        self._tasks.add(placed)
        return placed

    def wait(self, running: Collection[Any]) -> Collection[Any]:
        with self._connected(), self._client.as_current():
            self._free_stranded()
            try:
                ended = self._wait([one.future for one in running], POLL_S, "FIRST_COMPLETED").done
            except TimeoutError:
                return ()
        done = [one for one in running if one.future in ended]
        self._tasks.difference_update(done)
        return done

    def close(self) -> None:
        self._client.close()

    def _workers(self) -> dict[str, int]:
        """The threads of each. Workers come and go as a batch queue starts and ends them."""
        if time.monotonic() > self._counted + POLL_S:
            with self._connected():
                self._threads, self._counted = self._client.nthreads(), time.monotonic()
        return self._threads

    def _free_stranded(self) -> None:
        """Once no worker is left, Dask holds a task for the one it named, whoever joins later."""
        workers = self._workers()
        orphans = [one for one in self._tasks if one.worker and one.worker not in workers]
        if orphans:
            under_way = {key for keys in self._client.processing().values() for key in keys}
            for one in orphans:
                if one.future.key not in under_way and not one.future.done():
                    one.future.cancel()
                    one.future, one.worker = one.submit(), ""

    @contextmanager
    def _connected(self) -> Iterator[None]:
        lost = SolveError(
            f"Lost the scheduler at {self._address}. "
            "Finished runs are kept: the same command carries on."
        )
        if self._client.status != "running":
            raise lost
        try:
            yield
        except (OSError, CancelledError):
            raise lost from None


def _named(name: str, content: bytes) -> worker.Shared:
    return name, content
