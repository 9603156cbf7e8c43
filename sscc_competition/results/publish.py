"""Finished plans become the tables of a results folder."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl
import xarray as xr

from sscc_competition.case.names import did_you_mean
from sscc_competition.case.study_file import BASE, Study
from sscc_competition.case.tables import write_csv
from sscc_competition.competition.assessment import Assessment, PeriodPlan
from sscc_competition.competition.concentration.indices import operational_tables
from sscc_competition.competition.outcome import Record
from sscc_competition.competition.plan import Plan
from sscc_competition.competition.scope import Scope
from sscc_competition.competition.stages import ALL_STAGES, SCREEN
from sscc_competition.competition.verdict.verdicts import changes
from sscc_competition.results import hourly
from sscc_competition.results.language import Language
from sscc_competition.results.reasons import Reasons
from sscc_competition.results.tables import RESULT_TABLES


def result_frame(
    name: str, rows: Sequence[Mapping[str, Any]], timezone: str | None
) -> pl.DataFrame:
    """Make a result table of rows. A missing column is blank, and an unknown one is refused."""
    dtypes = RESULT_TABLES[name].dtypes(timezone)
    if unknown := sorted({column for row in rows for column in row} - dtypes.keys()):
        raise KeyError(f"{name} has no column {unknown[0]}.{did_you_mean(unknown[0], dtypes)}")
    return pl.DataFrame(list(map(dict, rows)), dtypes)


class Publisher:
    def __init__(self, folder: Path, study: Study, scope: Scope) -> None:
        self._folder, self._study, self._scope = folder, study, scope
        self._timezone = next(iter(study.cases.values())).settings.timezone
        self._parts: dict[str, list[pl.DataFrame]] = defaultdict(list)

    def publish(
        self, assessments: Sequence[Assessment], base_record: Callable[[PeriodPlan], Record]
    ) -> list[str]:
        """Write every table that the stages give, and return their names."""
        for assessment in assessments:
            commitments: dict[str, xr.Dataset] = {}
            for plan in assessment.plans:
                self._add_period(plan, base_record, commitments)
            self._add_scenario(assessment, commitments)
        if len(self._parts["verdicts"]) > 1 and self._scope.has("scenarios", BASE):
            self._add(
                "changes",
                changes(*map(self._whole, ("concentration_summary", "indices", "zonal_indices"))),
            )
        promised = [name for stage in self._scope.stages for name in ALL_STAGES[stage].tables]
        names = [name for name in RESULT_TABLES if self._parts[name] or name in promised]
        for name in names:
            write_csv(self._whole(name), self._folder / f"{name}.csv")
        return names

    def _add_period(
        self,
        plan: PeriodPlan,
        base_record: Callable[[PeriodPlan], Record],
        commitments: dict[str, xr.Dataset],
    ) -> None:
        labels = {"scenario": plan.scenario, "period": plan.period.name}
        if plan.is_solved:
            stem = hourly.hourly_stem(self._folder, plan.scenario, plan.period.name)
            schedule = hourly.write_hourly(stem, base_record(plan)["schedule"], plan.case)
            commitments[plan.period.name] = schedule[["commitment", "requirement_level_mw"]]
            for name, frame in hourly.schedule_tables(schedule, plan.case).items():
                self._add(name, frame, **labels)
        self._add_failures(plan)
        for name, rows in plan.found.rows.items():
            self._add_rows(name, rows, **labels)

    def _add_scenario(self, assessment: Assessment, commitments: dict[str, xr.Dataset]) -> None:
        scenario, tables = assessment.scenario, dict(assessment.test_1)
        operational = operational_tables(assessment.case, commitments) if tables else {}
        for name, frame in (*tables.items(), *operational.items()):
            self._add(name, frame, scenario=scenario)
        for plan in (*assessment.screen_plans, *assessment.cap_plans):
            self._add_failures(plan)
        rows = assessment.rows(lambda name: self._whole(name).filter(scenario=scenario))
        bounds = {row["product"]: row for row in rows.get("bounds", ())}
        currency, is_screen = assessment.case.settings.currency, SCREEN in self._scope.stages
        english = Reasons(Language("en"), self._study.verdict, currency, bounds, is_screen)
        for name, own in rows.items():
            if "reason" in RESULT_TABLES[name].dtypes():
                own = [{**row, "reason": english.of(row)} for row in own]
            self._add_rows(name, own, scenario=scenario)

    def _add_failures(self, plan: Plan) -> None:
        prefix = f"{plan.variation}: " if plan.variation else ""
        rows = [{"run": prefix + run, "message": why} for run, why in plan.failures.items()]
        self._add_rows("failures", rows, scenario=plan.scenario, period=plan.period.name)

    def _add_rows(self, name: str, rows: Sequence[Mapping[str, Any]], **labels: str) -> None:
        """Add rows to a table. A zone's rents and indices go to tables of their own."""
        if name in ("rents", "indices", "rents_by_hour", "rent_sources"):
            self._add_rows(f"zonal_{name}", [row for row in rows if row["zone"]], **labels)
            rows = [
                {k: v for k, v in row.items() if k != "zone"} for row in rows if not row["zone"]
            ]
        if rows:
            self._add(name, result_frame(name, rows, self._timezone), **labels)

    def _add(self, name: str, frame: pl.DataFrame, **labels: str) -> None:
        table = RESULT_TABLES[name]
        frame = frame.with_columns(**{column: pl.lit(label) for column, label in labels.items()})
        frame = frame.select(
            pl.col(column).cast(dtype) for column, dtype in table.dtypes(self._timezone).items()
        )
        if "zone" in frame.columns:
            frame = frame.with_columns(pl.col("zone").replace("", None))
        if "product" in frame.columns and self._scope.products:
            frame = frame.filter(pl.col("product").is_in(self._scope.products))
        self._parts[name].append(
            frame if name == "changes" else frame.sort(table.key, maintain_order=True)
        )

    def _whole(self, name: str) -> pl.DataFrame:
        return pl.concat(
            [pl.DataFrame(schema=RESULT_TABLES[name].dtypes(self._timezone)), *self._parts[name]]
        )
