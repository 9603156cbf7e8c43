"""No character stops a command, and Ctrl-C stops any."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from support.case_files import copy_example
from support.study_cases import FOUR_FIRMS, PATIENCE_S, sscc, study

from sscc_competition.cli import main

# The command, with a programme that never ends in place of the one that the audit solves cold.
ENDLESS_AUDIT = """
import signal, threading
from support.hard_programs import market_split
from sscc_competition.audit import cold
from sscc_competition.cli import main

def endless(*run):
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    cold.solve_whole(market_split())

signal.signal(signal.SIGINT, signal.default_int_handler)
cold.rebuilt = endless
main()
"""


def in_code_page(*arguments):
    runner = CliRunner(charset="cp1252")
    return runner.invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_a_character_outside_the_code_page_is_printed_as_its_number(tmp_path):
    case, out = copy_example("four-firms", tmp_path), tmp_path / "año Δ"
    for file in case.glob("*.csv"):
        file.write_text(file.read_text("utf-8").replace("CSF+", "ΔCSF"), "utf-8")
    run = in_code_page("study", case, "--out", out, "--only", "concentration")
    assert (run.exit_code, r"\u0394CSF" in run.stdout, r"año \u0394" in run.stdout) == (0, 1, 1)
    (out / "firm_scores.csv").write_text("≤", encoding="utf-8")
    assert in_code_page("verify", out).exit_code == 1


def test_ctrl_c_ends_any_command_with_130(monkeypatch):
    def interrupted(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("sscc_competition.results.results.Results.open", interrupted)
    assert sscc("report", FOUR_FIRMS).exit_code == 130


@pytest.mark.skipif(os.name == "nt", reason="It has not been tried on Windows.")
def test_ctrl_c_ends_a_cold_solve_of_the_audit(tmp_path):
    study(FOUR_FIRMS, tmp_path, only="rents")
    command = [sys.executable, "-c", ENDLESS_AUDIT, "verify", tmp_path]
    options = {"capture_output": True, "text": True, "timeout": PATIENCE_S / 4}
    run = subprocess.run(command, cwd=Path(__file__).parents[1], check=False, **options)
    assert (run.returncode, run.stderr.strip()) == (130, "Interrupted.")
