"""The operator's own bundles, against its published demand and requirements."""

import pytest
from support.outside_data import real_case

from sscc_competition.case.arrays import Arrays


@pytest.mark.parametrize(
    ("day", "energy_mwh", "peak_mw"),
    [
        # Two buses are blank on the last day, and keep the 142 and 13 MW that they had.
        ("20251019", 1_531_513 + 24 * 155, 10_258),
        ("20260118", 1_616_940, 10_986),
        ("20260407", 1_551_336, 10_364),
        ("20260517", 1_585_449, 10_534),
    ],
)
def test_a_week_imports_with_its_demand_and_six_products(day, energy_mwh, peak_mw):
    case = real_case(day)
    demand = case["demand"].drop("time").sum_horizontal()
    assert (len(demand), round(demand.sum()), round(demand.max())) == (168, energy_mwh, peak_mw)
    assert case["capabilities"]["product"].n_unique() == 6


@pytest.mark.parametrize("day", ["20251019", "20260118", "20260407", "20260517"])
def test_a_week_has_seven_requirements_two_companions_and_no_unreadable_row(day):
    case = real_case(day)
    requirements = case["requirements"]
    assert requirements["product"].to_list() == [
        "CPF+",
        "CPF+",
        "CPF-",
        "CSF+",
        "CSF-",
        "CTF+",
        "CTF-",
    ]
    assert requirements["variable"].count() == 3
    companions = case["constraints"].filter(role="companion")["constraint"].to_list()
    assert companions == ["CSF_MinUnits", "MAXCSF_RALCO_U1_RALCO_U2"]
    (left_out,) = (note.en for note in case.settings.notes if note.topic == "left_out")
    # Two ties, and in two weeks a row with no right-hand side.
    count = 3 if day in ("20251019", "20260517") else 2
    assert f"{count} (COLBUN_U1_CPF_Simmetry, COLBUN_U2_CPF_Simmetry" in left_out
    warnings = [note.en for note in case.settings.notes if note.topic == "warning"]
    assert any("--hold-minimums" in warning for warning in warnings) == (day != "20260118")


def test_the_requirements_of_20260407():
    case = real_case("20260407")
    rows = Arrays(case, case.period("20260407")).requirements
    rows = rows.isel(requirement=rows["name"].values == "")
    needed = dict(zip(rows["product_name"].values, rows["requirement_mw"].values, strict=True))
    assert [round(needed[product].mean()) for product in ("CPF+", "CPF-")] == [265, 75]
    ranges = [(needed[p].min(), needed[p].max()) for p in ("CSF+", "CSF-", "CTF+", "CTF-")]
    assert ranges == [(135, 332), (154, 333), (76, 625), (141, 603)]


def test_the_gaps_in_the_bundles_owners_are_filled():
    groups = dict(real_case("20260407").unit_groups().rows())
    assert {groups[unit] for unit in ("ANDINA", "HORNITOS", "IE_MEJILLONES")} == {"Engie"}
    assert {g for unit, g in groups.items() if unit.startswith("SAN_ISIDRO-")} == {"Enel"}
    assert {g for unit, g in groups.items() if unit.startswith("NEHUENCO")} == {"Colbún"}
    assert groups["GUACOLDA_1"] != groups["ANGAMOS_1"]
