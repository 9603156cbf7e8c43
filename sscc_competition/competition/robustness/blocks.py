"""Whether each block's verdict holds when one assumption at a time is varied."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace

from sscc_competition.case.study_file import Study
from sscc_competition.case.study_settings import PERIODS, THRESHOLDS, VerdictSettings
from sscc_competition.competition.outcome import Row
from sscc_competition.competition.robustness.screening import Trial, bounds_row
from sscc_competition.competition.verdict.verdicts import Evidence


def own_trials(study: Study, evidence: Evidence) -> Iterator[Trial]:
    """The variations that judge the scenario's own runs again: fewer periods, other thresholds."""
    settings, asked = study.verdict, study.robustness.variations
    periods = evidence.case.settings.periods
    for period in periods if evidence.blocks and PERIODS in asked and len(periods) > 1 else ():
        blocks = {name: block.without(period.name) for name, block in evidence.blocks.items()}
        yield Trial(blocks, settings, f"without_{period.name}", "period")
    for name in (field.name for field in fields(VerdictSettings) if THRESHOLDS in asked):
        for word, factor in (("half", 0.5), ("double", 2.0)):
            moved = replace(settings, **{name: factor * getattr(settings, name)})
            yield Trial(evidence.blocks, moved, f"{word}_{name}", "threshold")


def block_robustness(
    study: Study, evidence: Evidence, varied: Mapping[str, Evidence], verdicts: Sequence[Row]
) -> list[Row]:
    """A row for each of the blocks' `verdicts` and each variation."""
    trials = [Trial(one.blocks, study.verdict, name, "override") for name, one in varied.items()]
    rows = []
    for trial in (*trials, *own_trials(study, evidence)):
        for own in (row for row in verdicts if row["verdict"] != "not_applicable"):
            markets = trial.blocks[own["block"]].product(own["product"])
            row = bounds_row(own["product"], markets, trial.settings)
            turns = row["verdict"] != own["verdict"] if own["verdict"] and row["verdict"] else None
            row |= {"block": own["block"], "variation": trial.name, "kind": trial.kind}
            rows.append(row | {"turns": turns if markets.by_zone else False})
    return rows
