"""The stages of a study, each declared once. It imports little, as the commands' help reads it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

DISPATCH, SCREEN, REPORT = "dispatch", "screen", "report"
_BASE_TABLES = ("costs", "generation", "prices")


@dataclass(frozen=True)
class Stage:
    """`needs` are the stages that always run with it. `tables` are written even with no rows."""

    name: str
    needs: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()
    solves_base_runs: bool = False
    gives_verdicts: bool = False
    is_own_command: bool = False


# In the order in which they run. Stored results list their stages in this order.
_STAGES = (
    Stage(DISPATCH, tables=_BASE_TABLES, solves_base_runs=True, is_own_command=True),
    Stage(SCREEN, gives_verdicts=True, is_own_command=True),
    Stage("concentration", gives_verdicts=True),
    Stage(
        "rents",
        tables=(*_BASE_TABLES, "rents", "indices", "rents_by_hour", "rent_sources"),
        solves_base_runs=True,
        gives_verdicts=True,
    ),
    Stage("robustness", needs=("concentration", "rents"), tables=("robustness", "joint_rents")),
    Stage("conduct", tables=("conduct", "conduct_summary"), solves_base_runs=True),
    Stage("remedies", needs=("concentration", "rents"), tables=("remedies", "cap_tests")),
    Stage(REPORT),
)
ALL_STAGES = {stage.name: stage for stage in _STAGES}
# Those of `sscc study`.
STAGES = tuple(stage.name for stage in _STAGES if not stage.is_own_command)


def stages_to_run(asked: Iterable[str], finished: Iterable[str]) -> tuple[str, ...]:
    """Join the stages asked for, those already finished and those that they need, in order.

    A screen runs alone, and the report is not among them: it is written from their results.
    """
    if SCREEN in (wanted := set(asked)):
        return (SCREEN,)
    wanted = wanted.union(finished) - {REPORT, SCREEN}
    for stage in reversed(_STAGES):
        wanted.update(stage.needs if stage.name in wanted else ())
    if any(ALL_STAGES[name].solves_base_runs for name in wanted - {DISPATCH}):
        wanted.discard(DISPATCH)
    return tuple(name for name in ALL_STAGES if name in wanted)
