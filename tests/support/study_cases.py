"""Runs small studies for the tests, and reads their figures."""

import subprocess
import sys
import time

import polars as pl
from click.testing import CliRunner

from sscc_competition import run_study
from sscc_competition.cli import main
from support.case_files import EXAMPLES
from support.shared_work import cached_models

STAGES = ("concentration", "rents", "conduct")
FOUR_FIRMS, MESH = EXAMPLES / "four-firms", EXAMPLES / "mesh"
PATIENCE_S = 240


@cached_models()
def study(case, out, settings=None, **options):
    """In this process and with no report. `settings` is a study file without its first line."""
    text = None if settings is None else f"format = 1\n{settings}"
    options = {"only": STAGES, "jobs": 1, "progress": False} | options
    return run_study(case, out, study=text, **options)


@cached_models()
def sscc(*arguments):
    """The command in this process. An exception that would print a traceback is raised."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def started(module, *arguments, **options):
    """`module.main()` in a process of its own."""
    command = [sys.executable, "-c", f"from {module} import main; main()", *map(str, arguments)]
    return subprocess.Popen(command, encoding="utf-8", **options)


def wait_until(is_true):
    deadline = time.monotonic() + PATIENCE_S
    while not is_true():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def by_firm(table, column, **where):
    return dict(table.filter(**where).select("firm", column).rows())


def one(table, **where):
    (row,) = table.filter(**where).to_dicts()
    return row


def edit(folder, table, where=None, **columns):
    """Add to numbers, or replace text, in the first row that matches."""
    path = folder / f"{table}.csv"
    frame = pl.read_csv(path, infer_schema=False)
    row = frame.with_row_index().filter(True, **(where or {}))["index"][0]
    for name, value in columns.items():
        frame[row, name] = (
            value if isinstance(value, str) else repr(float(frame[row, name]) + value)
        )
    frame.write_csv(path)


def stored_runs(folder):
    return sorted(folder.glob("runs/*/*.zip"))


def table_files(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in folder.glob("*.csv")}
