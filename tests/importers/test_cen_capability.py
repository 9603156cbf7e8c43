"""Capability in the operator's files reaches the case, or a warning gives its MW."""

import pytest
from support.synthetic_bundle import SyntheticBundle

from sscc_competition.case.arrays import Arrays
from sscc_competition.importers.cen import import_cen

both_models = pytest.mark.parametrize("light", [False, True])


def left_out(imported, product):
    rows = imported.files["#capability-left-out.csv"].filter(product=product)
    return dict(rows.select("unit", "largest_mw").rows())


def warns(imported, words):
    notes = imported.case.settings.notes
    return any(words in note.en for note in notes if note.topic == "warning")


@both_models
def test_a_battery_reserve_attached_with_a_zero_coefficient_supplies(tmp_path, light):
    case = import_cen(SyntheticBundle().write(tmp_path), 2, light=light).case
    rows = case["capabilities"].filter(unit="BAT_DAM_U1")
    found = {
        product: rest for product, *rest in rows["product", "spinning_mw", "effectiveness"].rows()
    }
    assert found["CPF+"] == found["CPF-"] == [5, 0.25]


@both_models
def test_capability_below_the_least_award_is_no_supply(tmp_path, light):
    bundle = SyntheticBundle()
    bundle.set("CTF_RS", "Unit Commitment", -1, tag="Chosen")
    bundle.generator("SMALL", "Hydro", Max_Capacity=8)
    bundle.link("CTF_RS", "Generators", "SMALL", Max_Response=12, Min_Provision=10)
    bundle.set("SUN_FV", "Min Spinning Provision", 25, parent="CTF_RS")
    bundle.set("CC-DIE", "Min Replacement Provision", 75, parent="CTF_RS")
    bundle.set("DAM_U1", "Min Provision", 10, parent="CTF_RS")
    bundle.files["CFdata/CF_DAM_MR.csv"] += [f"{bundle.when(1)},1,9", f"{bundle.when(2)},1,10"]
    imported = import_cen(bundle.write(tmp_path), 3, light=light)
    case = imported.case
    rows = Arrays(case, case.settings.periods[0]).capabilities
    rows = rows.isel(capability=rows["product_name"].values == "CTF+")
    spinning = dict(zip(rows["unit_name"].values, rows["spinning_mw"].values.tolist(), strict=True))
    assert spinning == {"BAT_DAM_U1": [5] * 3, "CC-DIE": [60] * 3, "DAM_U1": [30, 0, 10]}
    assert not rows["offline_mw"].any()
    assert left_out(imported, "CTF+") == {"CC-DIE": 70, "DAM_U1": 9, "SMALL": 12, "SUN_FV": 20}
    assert warns(imported, "CTF+: 111 MW (4)")


@both_models
def test_every_other_capability_that_is_dropped_is_a_warning_with_its_mw(tmp_path, light):
    bundle = SyntheticBundle()
    bundle.set("CC-DIE", "Max Replacement", 7, parent="CSF_RS", tag="Chosen")
    bundle.link("CSF_LW_BESS", "Batteries", "BAT_DAM_U1_AUX", Max_Response=3)
    bundle.set("CTF_LW_BESS", "Is Enabled", 0)
    bundle.set("BAT_DAM_U1", "Max Charge Response", 9, parent="CTF_RS_BESS")
    bundle.link("CTF_LW", "Generators", "CC-TG")
    bundle.add("Reserve", "Fast")
    bundle.link("Fast", "Generators", "DAM_U1", Max_Response=1e30)
    imported = import_cen(bundle.write(tmp_path), 2, light=light)
    for product, unit, mw in (
        ("CPF+", "SUN_FV", 20),
        ("CSF+", "CC-DIE", 7),
        ("CSF-", "BAT_DAM_U1_AUX", 3),
        ("CTF_LW_BESS", "BAT_DAM_U1", 5),
        ("CTF+", "BAT_DAM_U1", 4),
        ("CTF-", "CC-TG", 300),
        ("Fast", "DAM_U1", 100),
    ):
        assert left_out(imported, product) == {unit: mw}
        assert warns(imported, f"{product}: {mw} MW")
    assert imported.case["capabilities"].filter(product="CSF+")["offline_mw"].sum() == 0
