"""The two failures a user can meet: bad input (exit 2) and a failed run (exit 1)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One fault in the input. `row` counts as a spreadsheet does: a plain header is row 1."""

    file: str
    message: str
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        place = [self.file, f"row {self.row}" if self.row is not None else "", self.column]
        return f"{', '.join(part for part in place if part)}: {self.message}"


class InputError(Exception):
    """Bad input, with every fault that was found.

    Attributes:
        problems: The faults, each with its `file`, `row`, `column` and `message`.

    Example:
        try:
            load_case("my-case")
        except InputError as error:
            print([(problem.file, problem.row) for problem in error.problems])
    """

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def file_error(file: str, message: str, row: int | None = None) -> InputError:
    """Return the error to raise for a file that cannot be read any further."""
    return InputError([Problem(file, message, row)])


class SolveError(Exception):
    """A run ended without a proven optimum. A study lists such runs in `failures` instead.

    Example:
        try:
            solve_period(case)
        except SolveError as error:
            print(error)
    """
