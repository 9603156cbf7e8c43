"""The clock of one run, and a record of each way in which the solver tried it."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sscc_competition.errors import SolveError


@dataclass(frozen=True)
class Attempt:
    """`hours` names the step or window. `seconds` are on the clock."""

    hours: str
    strategy: str
    iterations: int
    seconds: float
    outcome: str

    def __str__(self) -> str:
        where = f"hours {self.hours}: " if self.hours else ""
        effort = f"{self.iterations} iterations, {self.seconds:.2f} s"
        return f"{where}{self.strategy}, {effort}, {self.outcome}"


class Log:
    """Shared by all the solves of a run. HiGHS adds its simplex `iterations`."""

    def __init__(self, time_limit: float = math.inf) -> None:
        self._time_limit = time_limit
        self.restart()

    def restart(self) -> None:
        self._deadline = time.monotonic() + self._time_limit
        self.attempts: list[Attempt] = []
        self.hours, self.iterations = "", 0

    def enter(self, span: range) -> None:
        """File the next attempts under these hours of the period."""
        self.hours = f"{span.start}-{span.stop}"

    def seconds_left(self) -> float:
        if (seconds := self._deadline - time.monotonic()) <= 0:
            raise SolveError("the time limit was reached.")
        return seconds

    @contextmanager
    def attempt(self, strategy: str) -> Iterator[None]:
        began, before, outcome = time.monotonic(), self.iterations, "solved"
        try:
            yield
        except SolveError as error:
            outcome = str(error).splitlines()[0]
            raise
        finally:
            effort = self.iterations - before, time.monotonic() - began
            self.attempts.append(Attempt(self.hours, strategy, *effort, outcome))
