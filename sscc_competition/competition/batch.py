"""How a plan asks for runs."""

from __future__ import annotations

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field

from sscc_competition.competition.runs import Record, Run


@dataclass(frozen=True)
class Batch:
    """Runs that can go side by side, longest first.

    `references` names the earlier runs that they are measured against: `base`, for a move
    `bids`, and for a variation `scenario`. `skipped` counts previewed runs that turned out not to
    be needed, and is negative for runs that no preview could list. `revenue` is what the awards
    that each run takes away had earned, where it takes any.
    """

    runs: list[Run]
    references: dict[str, Run] = field(default_factory=dict)
    skipped: int = 0
    revenue: Mapping[Run, float] = field(default_factory=dict)


# Yielded to stand aside until every other plan has done so too, or has ended.
WAIT = Batch([])

# A failed run is missing from the answer.
Steps = Generator[Batch, dict[Run, Record], None]
