"""Runs `sscc` as a user would, and measures it and its workers."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from sscc_competition.results.folder import RUNS

SSCC = Path(sys.executable).with_name("sscc")


def outside_data(relative: str) -> Path:
    """A path in the folder that SSCC_DATA names. Without it the benchmark ends, saying why."""
    folder = os.environ.get("SSCC_DATA")
    if folder and Path(folder, relative).exists():
        return Path(folder, relative)
    why = f"it is not in {folder}" if folder else "SSCC_DATA is not set"
    print(f"Skipped: this needs {relative}, which may not be redistributed, and {why}.")
    raise SystemExit(0)


@dataclass(frozen=True)
class Usage:
    wall_s: float
    cpu_s: float
    largest_process_gb: float
    # Until the first run was stored. In a new folder, that is the build and the cold base run.
    first_run_cpu_s: float | None = None

    def __str__(self) -> str:
        return (
            f"{self.wall_s:.1f} s, {self.cpu_s:.1f} CPU s, "
            f"largest process {self.largest_process_gb:.2f} GB"
        )


def sscc(*arguments: object, command: Path = SSCC) -> Usage:
    began, cpu, peak = time.perf_counter(), {}, 0
    # Another installation must not find this one's code.
    env = {k: v for k, v in os.environ.items() if k != "PYTHONPATH" or command == SSCC}
    line = [str(command), *map(str, arguments)]
    out, first_run = Path(line[line.index("--out") + 1]) if "--out" in line else None, None
    process = psutil.Popen(line, stdout=subprocess.DEVNULL, env=env)
    while process.poll() is None:
        with suppress(psutil.Error):
            for member in (process, *process.children(recursive=True)):
                cpu[member.pid] = sum(member.cpu_times()[:2])
                peak = max(peak, member.memory_info().rss)
        if first_run is None and out and any((out / RUNS).glob("*/*")):
            first_run = sum(cpu.values())
        with suppress(psutil.TimeoutExpired):
            process.wait(0.2)
    if process.returncode:
        raise SystemExit(f"sscc {arguments[0]} exited with {process.returncode}")
    return Usage(time.perf_counter() - began, sum(cpu.values()), peak / 1e9, first_run)


def require_equal(ours: float, theirs: float, system_cost: float, what: str) -> None:
    """A rent is a difference of two costs, so it is as accurate as they are."""
    if abs(ours - theirs) > 1e-8 * abs(system_cost):
        raise SystemExit(f"{what}: {ours} here, {theirs} there")
