"""Hashes that tell whether two things came from the same inputs."""

from __future__ import annotations

import hashlib
import json

import polars as pl

from sscc_competition.case.case import Case
from sscc_competition.case.schema import TABLES
from sscc_competition.case.settings_file import FILE as SETTINGS_FILE
from sscc_competition.case.settings_file import settings_document
from sscc_competition.case.study_file import BASE, FILE, Study
from sscc_competition.case.write import without_defaults
from sscc_competition.results.editions import first_settings_text, first_table_content

# Recorded with the results. Those that record none used the first.
RECIPE = 2


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def input_hashes(study: Study, recipe: int = RECIPE) -> dict[str, str]:
    """Hash the base case's tables, its settings and the study file."""
    case = study.cases[BASE]
    if recipe == 1:
        settings = first_settings_text(case.settings)
    else:
        settings = json.dumps(settings_document(case.settings), sort_keys=True, default=str)
    hashes = table_hashes(case, recipe)
    hashes[SETTINGS_FILE] = hashlib.sha256(settings.encode()).hexdigest()
    return hashes | ({FILE: digest(study.text)} if study.text else {})


def table_hashes(case: Case, recipe: int = RECIPE) -> dict[str, str]:
    """Hash each table as it was understood, so that every form of its file gives the same.

    A column that holds only its default is left out, so a later release may add one.
    """
    hashes = {}
    for name, table in case.tables.items():
        if table.height:
            stated = without_defaults(table, TABLES[name])
            if recipe == 1:
                content = first_table_content(name, table, stated.columns)
            else:
                content = b"".join(_content(stated[column]) for column in sorted(stated.columns))
            hashes[name] = hashlib.sha256(content).hexdigest()
    return hashes


def _content(column: pl.Series) -> bytes:
    """Bytes that do not depend on how a library prints a number."""
    if column.dtype == pl.String:
        return json.dumps([column.name, column.to_list()]).encode()
    numbers = column.to_physical().cast(pl.Float64).fill_null(float("-inf")).to_numpy()
    return json.dumps(column.name).encode() + (numbers + 0.0).astype("<f8").tobytes()
