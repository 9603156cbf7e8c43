"""Where tasks run: in this process, in local workers, or on a Dask cluster."""

from __future__ import annotations

import os
import signal
import tempfile
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Collection
from concurrent import futures
from pathlib import Path
from typing import Any

import loky
import psutil

from sscc_competition.errors import InputError, Problem
from sscc_competition.study import worker

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1"
)


class Pool:
    """Runs each task at once, in this process."""

    lost: tuple[type[BaseException], ...] = ()

    def size(self) -> int:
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
        return futures.wait(running, return_when=futures.FIRST_COMPLETED).done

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
        return self._jobs

    def share(self, content: bytes) -> worker.Shared:
        path = Path(self._folder.name, uuid.uuid4().hex)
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
            self._jobs, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
        )


class ClusterPool(Pool):
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                [Problem("--scheduler", 'needs Dask: pip install ".[cluster]".')]
            ) from None
        try:
            self._client = distributed.Client(address, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError([Problem("--scheduler", f"cannot reach {address}: {error}")]) from None
        self._wait, self._size, self._counted = distributed.wait, 1, 0.0
        self.lost = (distributed.KilledWorker,)

    def size(self) -> int:
        # Workers come and go as a batch queue starts and ends them.
        if time.monotonic() > self._counted + 1:
            self._size, self._counted = (
                max(sum(self._client.nthreads().values()), 1),
                time.monotonic(),
            )
        return self._size

    def share(self, content: bytes) -> Any:
        # As a task, not scattered data, so the scheduler can remake it when its holder is lost.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.submit(_named, uuid.uuid4().hex, content)

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(task, *arguments, pure=False)

    def wait(self, running: Collection[Any]) -> Collection[Any]:
        with self._client.as_current():
            return self._wait(list(running), return_when="FIRST_COMPLETED").done

    def close(self) -> None:
        self._client.close()


def open_pool(jobs: int | None, scheduler: str | None) -> Pool:
    if scheduler:
        return ClusterPool(scheduler)
    jobs = jobs or loky.cpu_count()
    return Pool() if jobs == 1 else LocalPool(jobs)


def _named(name: str, content: bytes) -> worker.Shared:
    return name, content


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the study, and end when it does, even if it is killed."""

    def watch() -> None:
        while psutil.pid_exists(parent):
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
