import re
from pathlib import Path

from sscc_competition import load_case, open_results, solve_period
from sscc_competition.results.folder import _FINISHED
from sscc_competition.results.tables import RESULT_TABLES

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")


def test_the_page_names_every_hourly_variable_and_provenance_entry():
    results = open_results(ROOT / "tests" / "formats" / "1" / "results")
    schedule = results.schedule("base", "Otoño")
    current = solve_period(load_case(ROOT / "tests" / "examples" / "four-firms"))
    names = {*schedule.variables, *current.variables, *results.provenance, *_FINISHED}
    assert names - set(re.findall(r"`(\w+)`", PAGE)) == set()


def test_the_page_says_which_stage_writes_each_table():
    stages = PAGE.partition("| Stage | Tables |")[2].partition("\n\n")[0]
    assert set(RESULT_TABLES) - set(re.findall(r"`(\w+)`", stages)) == set()
