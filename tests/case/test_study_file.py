import pytest
from support.scenario_cases import capability, small_case, unit

from sscc_competition.case.study_file import (
    BidSettings,
    ConductSettings,
    Scenario,
    VerdictSettings,
    load_study,
    parse_study,
)
from sscc_competition.errors import InputError

CASE = small_case(units=[unit("a", "Peñón"), unit("b", "Beta")], capabilities=[capability("a", 30)])
STUDY = """format = 1
[verdict]
rppmt = 2
[bids]
model = "wear"
binary = true
mitigation = "regulated"
regulated_price = 4
[conduct]
factor = 3
cartel = ["Peñón", "Beta"]
scenarios = ["base"]
[scenario.closure]
title_es = "Cierre"
overrides = ["close"]
[override.close]
kind = "retirement"
units = ["b"]
"""


def test_with_no_file_a_study_is_the_base_case_with_defaults(tmp_path):
    study = load_study(tmp_path, CASE)
    assert (study.verdict, study.text) == (VerdictSettings(0.05, 3), "")
    assert study.cases == {"base": CASE}


@pytest.mark.parametrize(
    ("line", "subject", "conduct"),
    [("", "base", None), ('subject = "closure"', "closure", ("closure",))],
)
def test_robustness_and_conduct_follow_the_subject(line, subject, conduct):
    text = STUDY.replace("format = 1", f"format = 1\n{line}").replace(', "Beta"', "")
    study = parse_study(text.replace('scenarios = ["base"]', ""), CASE)
    assert (study.subject, study.robustness.scenarios) == (subject, (subject,))
    assert study.conduct.scenarios == conduct
    assert parse_study(text, CASE).conduct.scenarios == ("base",)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("case_path", ["", "case.xlsx"])
def test_settings_are_read_from_the_folder_or_beside_a_workbook(tmp_path, encoding, case_path):
    (tmp_path / "study.toml").write_bytes(STUDY.encode(encoding))
    study = load_study(tmp_path / case_path, CASE)
    assert study.text == STUDY
    assert study.verdict == VerdictSettings(0.05, 2)
    assert study.bids == BidSettings("wear", True, mitigation="regulated", regulated_price=4)
    assert study.conduct == ConductSettings(3, cartel=("Peñón", "Beta"), scenarios=("base",))
    assert study.scenarios["closure"] == Scenario("Cierre", "Cierre", ("close",))
    assert [case["units"].height for case in study.cases.values()] == [2, 1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "reads format 1 only"),
        ("format = 1", "", "format: is required"),
        ("format = 1", 'format = 1\nsubject = "closur"', 'row 2, subject: .*mean "closure"'),
        ("rppmt", "rpmt", 'row 3, verdict.rpmt: is not a setting. Did you mean "rppmt"'),
        ("rppmt = 2", "rsi3_hours_share = 5", "above the maximum, 1"),
        ("[bids]", "[bid]", 'Did you mean "bids"'),
        ('"wear"', '"offers"', "needs the table offers"),
        ("regulated_price = 4", "", "needs regulated_price"),
        ("factor = 3", "cartel_size = 2", "not both"),
        ('"Peñón"', '"Penon"', 'not a controlling group. Did you mean "Peñón"'),
        ('["base"]', '["closur"]', 'Did you mean "closure"'),
        ("factor = 3", 'clearing_scenarios = ["closur"]', 'Did you mean "closure"'),
        ("factor = 3", 'clearing_scenarios = ["base"]', "is in scenarios too"),
        ('scenarios = ["base"]', 'clearing_scenarios = ["base"]', "needs scenarios"),
        ('["close"]', '["clos"]', 'Did you mean "close"'),
        ('["close"]', '["close", "close"]', "listed twice"),
        ('["close"]', "[]", "would repeat base"),
        ("scenario.closure", "scenario.base", "takes none"),
        ("scenario.closure", "scenario.BASE", 'too like "base"'),
        ('["b"]', '["c"]', 'row 18, override.close.units: in scenario "closure", "c" is not'),
    ],
)
def test_a_fault_is_named_before_any_solve(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_study(STUDY.replace(old, new), CASE)


def test_faults_arrive_together():
    with pytest.raises(InputError) as refusal:
        parse_study(STUDY.replace("rppmt", "rpmt").replace("binary", "binar"), CASE)
    assert [problem.row for problem in refusal.value.problems] == [3, 6]


def test_a_lazy_study_builds_a_scenario_only_when_it_is_read():
    study = parse_study(STUDY.replace('["b"]', '["c"]'), CASE, lazy=True)
    assert list(study.cases) == ["base", "closure"]
    with pytest.raises(InputError, match="is not a unit"):
        study.cases["closure"]
