"""Which part of a study is asked for."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from sscc_competition.case.names import did_you_mean, quoted
from sscc_competition.case.study_file import BASE, Study
from sscc_competition.competition.stages import ALL_STAGES, DISPATCH, REPORT, STAGES
from sscc_competition.errors import InputError, Problem


@dataclass(frozen=True)
class Scope:
    """An empty tuple of names means all of them. `gap` makes the base run binary."""

    stages: tuple[str, ...] = STAGES
    scenarios: tuple[str, ...] = ()
    periods: tuple[str, ...] = ()
    products: tuple[str, ...] = ()
    firms: tuple[str, ...] = ()
    gap: float | None = None

    def has(self, kind: str, name: str) -> bool:
        chosen = getattr(self, kind)
        return not chosen or name in chosen

    def varies(self, study: Study, scenario: str) -> bool:
        """Whether a scenario's robustness is tried. A part of Test 2 has no verdict to turn."""
        is_asked = "robustness" in self.stages and scenario in study.robustness.scenarios
        return is_asked and not (self.firms or self.periods)

    def judges_blocks(self, study: Study) -> bool:
        """Whether Test 2 is carried on into the blocks, which need all of it too."""
        return bool(study.blocks) and "rents" in self.stages and not (self.firms or self.periods)

    def check(self, study: Study) -> None:
        """Refuse names that the study lacks, and a case on which no firm can be judged."""
        cases = [case for name, case in study.cases.items() if self.has("scenarios", name)]
        cases = cases or list(study.cases.values())
        known: dict[str, Collection[str]] = {
            "stages": ALL_STAGES,
            "scenarios": study.cases.keys(),
            "periods": [period.name for period in cases[0].settings.periods],
            "products": {name for case in cases for name in case["products"]["product"]},
            "firms": {name for case in cases for name in case.unit_groups()["firm"]},
        }
        if problems := [p for kind, names in known.items() for p in self._unknown(kind, names)]:
            raise InputError(problems)
        if set(self.stages) - {DISPATCH, REPORT} and study.cases[BASE].ambiguities:
            raise InputError(study.cases[BASE].ambiguities)

    def _unknown(self, kind: str, known: Collection[str]) -> Iterator[Problem]:
        flag = "--only" if kind == "stages" else f"--{kind}"
        for name in getattr(self, kind):
            if name not in known:
                hint = did_you_mean(name, known) or f" There are: {', '.join(sorted(known)[:20])}."
                yield Problem(flag, f"{quoted(name)} is not one of the study's {kind}.{hint}")
