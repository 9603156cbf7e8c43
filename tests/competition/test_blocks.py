"""Blocks of hours: the study file, verdicts worked by hand, and bounds against a cold rebuild."""

import shutil
from dataclasses import replace
from datetime import datetime, timedelta

import polars as pl
import pytest
from support.cold_costs import cold_cost
from support.random_cases import case_of, random_tables
from support.report_studies import Reading, numbers
from support.reserve_markets import holds, joined_markets, market
from support.shared_work import made_once, shared_folder
from support.study_cases import by_firm, edit, one, study

from sscc_competition import figures, open_results, screen_verdicts
from sscc_competition.audit.files import audit_files
from sscc_competition.audit.log import AuditLog
from sscc_competition.audit.sample import check_claim, draw_sample
from sscc_competition.case.blocks import PUBLISHED
from sscc_competition.case.case import Horizon, Period
from sscc_competition.case.study_file import parse_study
from sscc_competition.competition.verdict.blocks import recommendation
from sscc_competition.errors import InputError

DAY = datetime(2031, 3, 3)
SETTINGS = PUBLISHED + '[robustness]\nvariations = ["no_wear", "periods", "thresholds"]\n'


def evening_case():
    """20 MW are needed on two days. A's wear is 1, and five rivals' is 2, or 9 from 17 to 21 h.

    At 08:00 on the second day, which weighs three times as much, only A, B and C are left.
    """

    def change(firm, hour, hours, **values):
        start = DAY + timedelta(hours=hour)
        span = {"time": start, "until": start + timedelta(hours=hours)}
        return (
            {"unit": f"R {firm}", "product": "R", "cost": None, "spinning_mw": None} | span | values
        )

    changes = [change(firm, hour, 4, cost=9.0) for firm in "BCDEF" for hour in (17, 41)]
    changes += [change(firm, 32, 1, spinning_mw=0.0) for firm in "DEF"]
    suppliers = {"A": holds(30, 1)} | {firm: holds(30, 2) for firm in "BCDEF"}
    periods = Period("p1", DAY, 24, 1.0), Period("p2", DAY + timedelta(days=1), 24, 3.0)
    return joined_markets(periods, {"R": market(20, suppliers)}, capabilities_hourly=changes)


@pytest.fixture
def evening():
    folder = shared_folder() / "blocks"
    made_once(
        "blocks", lambda: study(evening_case(), folder, SETTINGS, only=("robustness",)).folder
    )
    return open_results(folder)


@pytest.mark.parametrize(
    ("blocks", "named"),
    [
        ("early = [0, 12]\nlate = [11, 24]", ["early", "late", "11:00", "12:00"]),
        ("early = [1, 12]\nlate = [12, 23]", ["early", "late", "23:00", "01:00"]),
        ("early = [0, 12]\nEarly = [12, 24]", ["early", "Early"]),
        *((f"odd = {span}", ["odd"]) for span in ("[6, 6]", "[0, 25]", "[0.5, 24]", "7", '"0-24"')),
    ],
)
def test_faulty_blocks_are_refused_by_name(blocks, named):
    with pytest.raises(InputError) as error:
        parse_study(f"format = 1\n[blocks]\n{blocks}", evening_case())
    assert all(word in str(error.value) for word in named)


def test_each_block_is_a_market_of_its_own(evening):
    blocks = evening["block_verdicts"]
    assert dict(blocks["block", "ruled_out_by"].rows()) == {
        "night": None,
        "morning": "rsi3",
        "day": None,
        "evening": "rent",
    }
    assert one(blocks, block="morning")["rsi3_hours_share"] == pytest.approx(3 / 16)
    late = one(blocks, block="evening")
    # 4 weighted days of 4 hours and 20 MW, at a wear of 1 and a rent of 8.
    assert late["net_product_cost_low"] == late["net_product_cost_high"] == pytest.approx(320)
    assert late["net_rppmt_low"] == late["net_rppmt_high"] == pytest.approx(8)
    day = one(evening["verdicts"])
    assert (day["verdict"], day["mechanism"]) == ("not_ruled_out", "auction")
    assert day["recommendation"] == "by_block"
    firms = evening["block_firms"]
    assert by_firm(firms, "pivotal_hours", block="morning") == dict.fromkeys("ABC", 1)
    assert by_firm(firms, "net_market_power_rent_low", block="evening") == {
        "A": pytest.approx(2560)
    }


def test_robustness_tries_each_block(evening):
    blocks = evening["block_verdicts"]
    turned = {"night": None, "morning": "without_p2", "day": None, "evening": "no_wear"}
    assert dict(blocks["block", "turned_by"].rows()) == turned
    assert dict(blocks["block", "robust"].rows()) == {name: not by for name, by in turned.items()}


def test_a_screen_gives_the_same_blocks_and_test_1_alone_only_rules_out(evening, tmp_path):
    options = {"study": f"format = 1\n{PUBLISHED}", "jobs": 1, "progress": False}
    screened = screen_verdicts(evening_case(), tmp_path / "screen", **options)
    assert screened["block_verdicts"]["verdict"].equals(evening["block_verdicts"]["verdict"])
    alone = study(evening_case(), tmp_path / "alone", PUBLISHED, only=("concentration",))
    assert alone["block_verdicts"].drop_nulls("verdict")["block"].to_list() == ["morning"]
    assert one(alone["verdicts"])["recommendation"] is None
    assert not audit_files(screened).findings + audit_files(alone).findings


@pytest.mark.parametrize(
    ("verdict", "blocks", "expected"),
    [
        ("ruled_out", [], "direct_instruction"),
        ("ruled_out", ["not_ruled_out"] * 2, "direct_instruction"),
        ("not_ruled_out", ["not_ruled_out", "not_applicable"], "auction"),
        ("not_ruled_out", ["ruled_out", "not_applicable"], "direct_instruction"),
        (None, ["ruled_out", "not_ruled_out", None], "by_block"),
        ("ruled_out", ["ruled_out", None], None),
        ("not_applicable", ["not_applicable"], None),
    ],
)
def test_the_recommendation_follows_the_blocks(verdict, blocks, expected):
    assert recommendation(verdict, blocks) == expected


def test_the_audit_passes_the_blocks(evening):
    assert not audit_files(evening).findings


@pytest.mark.parametrize(
    ("table", "where", "change"),
    [
        ("block_verdicts", {"block": "morning"}, {"rsi3_hours_share": -0.1}),
        ("block_runs", {"block": "evening", "firm": "A"}, {"cost_change_high": -100}),
        ("verdicts", {}, {"recommendation": "auction"}),
    ],
)
def test_the_audit_finds_a_changed_figure(evening, tmp_path, table, where, change):
    folder = shutil.copytree(evening.folder, tmp_path / "copy")
    edit(folder, table, where, **change)
    assert any(table in str(one) for one in audit_files(open_results(folder)).findings)


@pytest.mark.parametrize("lang", ["en", "es"])
def test_the_report_leads_with_the_blocks(evening, lang):
    report = Reading(evening, lang)
    first = next(block for block in report.blocks if hasattr(block, "headers"))
    assert [cell.tone for cell in first.rows[0][1:5]] == ["clear", "alert", "clear", "alert"]
    morning, late = next(b for b in report.blocks if "(06–10" in str(getattr(b, "items", ""))).items
    assert all(f"{firm} (1\u00a0h)" in morning for firm in "ABC")
    assert numbers(late).count("2,560" if lang == "en" else "2.560") == 2


def test_the_figure_draws_each_span_of_the_day(evening):
    bars = figures.block_verdicts(evening).patches
    assert [(bar.get_x(), bar.get_width()) for bar in bars] == [
        (0, 6),
        (6, 4),
        (10, 7),
        (17, 4),
        (21, 3),
    ]
    assert [bar.get_facecolor() == bars[1].get_facecolor() for bar in bars] == [0, 1, 0, 1, 0]


# Thresholds that nothing but a rent can cross, so that every block needs Test 2.
RANDOM = "[blocks]\nfirst = [0, 2]\nrest = [2, 24]\n[verdict]\nrsi3_hours_share = 1\n"
RANDOM += "indispensable_hours_share = 1\nrppmt = 0.5\n"


@pytest.mark.parametrize(("seed", "product"), [(1, "SLOW")])
def test_the_bounds_hold_the_figures_of_a_cold_rebuild(seed, product, tmp_path):
    settings, tables = random_tables(seed, hours=4)
    case = case_of(settings, tables)
    results = study(case, tmp_path, RANDOM, only=("concentration", "rents"), products=(product,))
    base, times = cold_cost(case, "p1"), settings.periods[0].times()
    runs = results["block_runs"]
    assert runs["solved"].not_().any()
    # Each rebuild is slow, so take the largest change of each kind, solved or only bounded.
    kinds = runs.sort(pl.col("cost_change_high").abs()).group_by(
        "solved", pl.col("firm").is_null().alias("zero")
    )
    for row in kinds.last().to_dicts():
        inside = [{"time": t} for t in times if (t.hour < 2) == (row["block"] == "first")]
        if row["firm"]:
            units = case.unit_groups().filter(firm=row["firm"])["unit"]
            own = case["capabilities"].filter(pl.col("unit").is_in(list(units)), product=product)
            none = {"product": product, "spinning_mw": 0.0, "offline_mw": 0.0}
            rows = [{"unit": unit} | none | hour for unit in own["unit"] for hour in inside]
            edited = {"capabilities_hourly": rows}
        else:
            rows = [{"product": product, "requirement_mw": 0.0} | hour for hour in inside]
            edited = {"requirements_hourly": tables["requirements_hourly"] + rows}
        change = cold_cost(case_of(settings, tables | edited), "p1") - base
        assert change <= row["cost_change_high"] + 1e-4
        assert not row["solved"] or change == pytest.approx(row["cost_change_high"], abs=1e-4)
    assert not audit_files(results).findings


def test_the_audit_solves_blocks_of_zones_and_steps_again(tmp_path):
    settings, tables = random_tables(3, hours=4, rules=True)
    case = case_of(replace(settings, horizon=Horizon(3, 1)), tables)
    results = study(case, tmp_path, RANDOM, only=("concentration", "rents"), products=("UP",))
    log, claims = audit_files(results), [c for c in draw_sample(results, 99, 0) if c.block]
    kinds = {(bool(one.firm), one.of_failures is None): one for one in claims}
    assert len(kinds) > 2
    for claim in kinds.values():
        check_claim(log, results, claim)
    assert not log.findings
    check_claim(wrong := AuditLog(), results, replace(claims[0], change=-1e6))
    assert wrong.findings
