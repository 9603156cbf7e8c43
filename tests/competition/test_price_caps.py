"""The ladder of price caps, worked by hand. Energy costs 50, so the floor is 0.5 a MW-hour."""

import shutil

import polars as pl
import pytest
from support.reserve_markets import holds, joined_markets, market, near, rivals
from support.scenario_cases import at
from support.study_cases import edit, one, study

from sscc_competition import open_results
from sscc_competition.audit.caps import check_gain
from sscc_competition.audit.files import audit_files
from sscc_competition.audit.log import AuditLog
from sscc_competition.case.case import Period
from sscc_competition.case.study_file import parse_study
from sscc_competition.errors import InputError
from sscc_competition.report.sections import remedies
from sscc_competition.report.view import View

BLOCKS = "blocks = { early = [0, 2], late = [2, 24] }\n"
# The weights make 16 hours, half of them in each block.
PERIODS = (Period("light", at(0), 4, 1.0), Period("heavy", at(24), 4, 3.0))
SIX = {"A": holds(40, 1), **rivals(40, 2)}
EARLY_PEAK = [
    {"requirement_mw": 130.0, "from_hour": 0, "to_hour": 2},
    {"requirement_mw": 30.0, "from_hour": 2, "to_hour": 24},
]
MARKETS = {
    "OPEN": market(30, SIX),
    "DOWN": market(30, SIX, direction="down", activation=0.4),
    "SPLIT": market(EARLY_PEAK, SIX | {"C": holds(100, 2), "D": holds(100, 4)}),
    "RENT": market(30, {"A": holds(40, 1), **rivals(40, 20)}),
    "FREE": market(30, dict.fromkeys("ACDEFH", holds(40, 0))),
}


@pytest.fixture(scope="module")
def case():
    return joined_markets(PERIODS, MARKETS)


@pytest.fixture(scope="module")
def results(case, tmp_path_factory):
    return study(case, tmp_path_factory.mktemp("caps"), BLOCKS, only="remedies")


def ladder(results, product):
    return results["cap_tests"].filter(product=product).to_dict(as_series=False)


def test_the_firm_gains_until_a_rival_undercuts_it(results):
    found = ladder(results, "OPEN")
    assert found["cap"] == [1.25, 2, 6, 12, 30]
    assert found["gain"] == near([0.25 * 30 * 16, 1 * 30 * 16, 0, 0, 0])
    assert found["best_gain"] == near([120, 480, 480, 480, 480])
    assert found["materiality_floor"] == near([0.5 * 30 * 16] * 5)
    assert found["material"] == [False, True, True, True, True]
    assert found["supported"] == [True, False, False, False, False]
    assert found["wear_above_share"] == near([5 / 6, 4 / 6, 0, 0, 0])
    assert (set(found["firm"]), set(found["blocks"])) == ({"A"}, {None})


def test_down_reserve_gains_on_activation_and_not_by_the_cost_of_running(results):
    found = ladder(results, "DOWN")
    assert found["gain"] == near([0.4 * 120, 0.4 * 480, 0, 0, 0])
    assert found["supported"] == [False, False, False, False, True]


def test_only_the_hours_to_auction_count(results):
    """Over the whole day C has the largest rent, all of it in the early peak."""
    assert results["rents"].filter(product="SPLIT").sort("pivotal_rent")["firm"][-1] == "C"
    found = ladder(results, "SPLIT")
    assert (set(found["firm"]), set(found["blocks"])) == ({"A"}, {"late"})
    assert found["gain"] == near([60, 240, 0, 0, 0])
    assert found["materiality_floor"][0] == near(120)


def test_no_cap_is_tried_with_no_auction_or_no_wear(results):
    assert set(results["cap_tests"]["product"]) == {"OPEN", "DOWN", "SPLIT"}
    assert one(results["verdicts"], product="FREE")["recommendation"] == "auction"


def test_the_ladder_is_a_setting(case, results, tmp_path):
    shutil.copytree(results.folder, out := tmp_path / "out")
    again = study(
        case, out, BLOCKS + "remedies.caps = [2.5, 1.8]", only="remedies", products="OPEN"
    )
    found = ladder(again, "OPEN")
    assert (found["cap"], found["gain"]) == ([1.8, 2.5], near([0.8 * 480, 0]))
    assert found["supported"] == [False, False]


@pytest.mark.parametrize("caps", ["[]", "[2, 0]", "['2,5']", "[nan]"])
def test_a_bad_ladder_is_refused(case, caps):
    with pytest.raises(InputError, match=r"remedies\.caps"):
        parse_study(f"format = 1\nremedies.caps = {caps}", case)


@pytest.mark.parametrize(("lang", "cut", "cap"), [("en", "7.7%", "1.25"), ("es", "7,7%", "1,25")])
def test_the_report_gives_each_remedy_or_says_that_there_is_none(results, lang, cut, cap):
    view = View(results, lang)
    said = remedies.remedy_sentence(view, "SPLIT", "early")
    assert "10\u00a0MW" in said
    assert cut in said
    assert one(results["block_verdicts"], product="RENT", block="late")["ruled_out_by"] == "rent"
    assert results["remedies"].filter(product="RENT").is_empty()
    assert remedies.remedy_sentence(view, "RENT", "late") == view.t("remedies.not_by_rsi3")
    section = list(remedies.blocks(view))
    assert view.t("remedies.others") in section[2].text
    assert "FREE" in section[-3].text
    assert cap in next(item for item in section[-2].items if item.startswith("OPEN"))
    too_low = view.t("remedies.too_low_brief", products=view.t.join(["OPEN", "SPLIT"]))
    assert too_low in remedies.caps_in_brief(view)


def test_the_audit_finds_each_wrong_figure(results, tmp_path):
    assert not audit_files(results).findings
    shutil.copytree(results.folder, out := tmp_path / "out")
    wrong = {"best_gain": 1, "material": "true", "supported": "false", "firm": "C"}
    wrong |= {"materiality_floor": 1, "wear_above_share": 0.1, "blocks": "late"}
    edit(out, "cap_tests", {"product": "OPEN"}, **wrong)
    edit(out, "cap_gains", {"product": "DOWN"}, gain=1)
    found = " ".join(map(str, audit_files(open_results(out)).findings))
    assert all(f": {column} is" in found for column in (*wrong, "gain"))


def test_a_gain_is_solved_again_cold(results):
    row, log = (
        one(results["cap_gains"].filter(pl.col("cap") == 2), product="SPLIT", period="heavy"),
        AuditLog(),
    )
    check_gain(log, results, row)
    assert not log.findings
    check_gain(log, results, row | {"gain": row["gain"] + 1})
    assert len(log.findings) == 1
