"""Where tasks run: in this process, or in local workers."""

from __future__ import annotations

import os
import tempfile
import uuid
from collections.abc import Callable, Collection
from concurrent import futures
from pathlib import Path
from typing import Any

import loky

from sscc_competition.disk import writing_to
from sscc_competition.execution import watchdog, worker

POLL_S = 1.0
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS")
# loky would take a warm model for a memory leak, and restart the worker that holds it.
_WORKER_ENVIRONMENT = dict.fromkeys(_THREADS, "1") | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}


class Pool:
    """Runs each task at once, in this process."""

    lost: tuple[type[BaseException], ...] = ()

    def size(self) -> int:
        """How many tasks to have under way."""
        return 1

    def share(self, content: bytes) -> Any:
        """A handle by which tasks reach `content` without carrying it."""
        return uuid.uuid4().hex, content

    def release(self, shared: Any) -> None:
        """No later task will use `shared`."""

    def submit(self, task: Callable[..., bytes], *arguments: Any) -> Any:
        future: futures.Future[bytes] = futures.Future()
        try:
            future.set_result(task(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future

    def wait(self, running: Collection[Any]) -> Collection[Any]:
        """The tasks that have ended, or none after `POLL_S`."""
        return futures.wait(running, POLL_S, futures.FIRST_COMPLETED).done

    def close(self) -> None:
        worker.forget()


class LocalPool(Pool):
    """Fresh processes, never forks: polars and HiGHS hold threads. Scripts need no main guard."""

    lost = (loky.BrokenProcessPool,)

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._folder = tempfile.TemporaryDirectory(prefix="sscc-", ignore_cleanup_errors=True)
        self._executor = self._started()

    def size(self) -> int:
        # One task waits in the queue, so that no worker idles while a result is stored.
        return self._jobs + 1

    def share(self, content: bytes) -> worker.Shared:
        path = Path(self._folder.name, uuid.uuid4().hex)
        # A full disk names no file, so the error would otherwise fall on the results' folder.
        with writing_to(path.parent):
            path.write_bytes(content)
        return path.name, path

    def release(self, shared: Any) -> None:
        shared[1].unlink()

    def submit(self, task: Callable[..., bytes], *arguments: Any) -> Any:
        try:
            return self._executor.submit(task, *arguments)
        except self.lost:
            self._executor = self._started()
            return self._executor.submit(task, *arguments)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)
        self._folder.cleanup()

    def _started(self) -> loky.ProcessPoolExecutor:
        return loky.ProcessPoolExecutor(
            self._jobs,
            initializer=watchdog.exit_with,
            initargs=(os.getpid(), self._folder.name),
            env=_WORKER_ENVIRONMENT,
        )


def local_pool(jobs: int | None) -> Pool:
    jobs = jobs or loky.cpu_count()
    return Pool() if jobs == 1 else LocalPool(jobs)
