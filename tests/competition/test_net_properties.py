"""Net figures and their bounds, on a seeded case that is short of reserve and has soft limits."""

import random
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support.lexicographic import least_real_cost
from support.random_cases import BUSES, case_of, random_tables
from support.study_cases import one, study

from sscc_competition.case.case import Penalties
from sscc_competition.case.schema import TABLES
from sscc_competition.competition.counterfactual import Withhold, ZeroRequirement
from sscc_competition.solver import compile as compiling

SEED, HOURS, PESOS = 2, 3, 950.0
PRODUCTS = ("UP", "DOWN")
FIGURES = ("net_market_power_rent", "net_product_cost", "materiality_floor")
VARIATIONS = """
[override.more]
kind = "scale_requirements"
factor = 1.3
[override.owners]
kind = "assign_unknown_owners"
[variation.more]
overrides = ["more"]
[robustness]
variations = ["more", "unknown_owners"]
"""
AS_SCENARIOS = (
    '[scenario.more]\noverrides = ["more"]\n[scenario.unknown_owners]\noverrides = ["owners"]'
)


def many_firms(money=1.0, penalties=(1.0, 1.0, 1.0, 1.0)):
    """With small firms, which a screen withholds together, and limits that may be broken."""
    settings, tables = random_tables(SEED, HOURS)
    rng = random.Random(SEED)
    for row in (*tables["requirements"], *tables["requirements_hourly"]):
        row["requirement_mw"] = 3 * row["requirement_mw"] or 20.0
    for name in ("products", "capabilities", "requirements"):
        tables[name] = [row for row in tables[name] if row["product"] in PRODUCTS]
    for number in range(5):
        name, bus = f"small {number}", rng.choice(BUSES)
        tables["units"].append(
            {"unit": name, "firm": name, "bus": bus, "technology": "gas", "p_max_mw": 3.0}
            | {"variable_cost": rng.uniform(20, 50), "owner_known": number > 0}
        )
        tables["capabilities"] += [
            {"unit": name, "product": product, "spinning_mw": rng.uniform(0.3, 1), "cost": 0.1}
            for product in PRODUCTS
        ]
    shed, surplus, short, broken = penalties
    tables["water_nodes"][1]["deficit_cost"] *= broken
    tables["constraints"] = [
        {"constraint": "own", "sense": "at_most", "rhs": 40.0, "penalty": 60 * broken},
        {"constraint": "shared", "sense": "at_least", "rhs": 30.0, "penalty": 90 * broken},
    ]
    tables["terms"] = [
        {"constraint": rule, "quantity": "output", "object": name}
        for rule, name in (("own", "hydro dam"), ("shared", "coal 3"), ("shared", "coal 4"))
    ]
    for name, rows in tables.items():
        for column in (c.name for c in TABLES[name].columns if "$" in c.unit):
            for row in (row for row in rows if row.get(column) is not None):
                row[column] *= money
    costs = Penalties(*(money * price for price in (1000 * shed, 300 * surplus, 500 * short)))
    return case_of(replace(settings, costs=costs), tables)


def thresholds(rppmt=3.0, materiality=0.01):
    """Only rents decide, so each verdict needs runs."""
    shares = "rsi3_hours_share = 1\nindispensable_hours_share = 1"
    return f"[verdict]\n{shares}\nrppmt = {rppmt!r}\nmateriality = {materiality!r}\n"


@pytest.fixture(scope="module")
def exact(tmp_path_factory):
    settings = thresholds() + VARIATIONS + AS_SCENARIOS
    stages = ("concentration", "rents")
    results = study(many_firms(), tmp_path_factory.mktemp("exact"), settings, only=stages)
    assert results["failures"].is_empty()
    assert results["verdicts"]["net_market_power_rent"].max() > 0
    assert results["verdicts"]["indispensable_hours_share"].max() > 0
    return results


@pytest.mark.parametrize(
    ("money", "penalties"), [(1.0, (0.02, 0.01, 0.01, 0.02)), (PESOS, (3.0, 9.0, 40.0, 2.0))]
)
def test_no_penalty_price_or_currency_changes_a_net_figure(exact, tmp_path, money, penalties):
    stages = ("concentration", "rents")
    other = study(many_firms(money, penalties), tmp_path, thresholds(), only=stages)
    in_money = "^(net_.*_(rent|cost)|real_cost|mean_energy_price|materiality_floor)$"
    unchanged = "^(verdict|ruled_out_by|net_rppmt|indispensable_(hours.*|firm))$"
    for name in ("rents", "zonal_rents", "indices", "net_costs", "verdicts", "zonal_verdicts"):
        found = other[name].select(pl.col(in_money) / money, unchanged)
        expected = exact[name].filter(scenario="base").select(in_money, unchanged)
        assert_frame_equal(found, expected, rel_tol=1e-6, abs_tol=1e-3)
    if money == 1:
        assert other["costs"]["penalty_cost"].item() > 0
        assert other["indices"]["rpt"].to_list() != pytest.approx(exact["indices"]["rpt"][:4])


def test_net_runs_equal_a_lexicographic_solve_by_another_route(exact):
    model = compiling.build_model(exact.case("more"), "p1")
    base, rents = least_real_cost(model, model.program), exact["rents"].filter(scenario="more")
    assert (rents["net_pivotal_rent"] - rents["pivotal_rent"]).abs().max() > 1
    for product, firm, rent in rents["product", "firm", "net_pivotal_rent"].rows():
        withheld = least_real_cost(model, Withhold(product, firm).apply(model))
        assert rent == pytest.approx(withheld - base, abs=1e-3)
    for product in PRODUCTS:
        zeroed = least_real_cost(model, ZeroRequirement(product).apply(model))
        row = one(exact["indices"], scenario="more", period="p1", product=product)
        assert row["net_product_cost"] == pytest.approx(max(base - zeroed, 0), abs=1e-3)


def assert_bounds_hold(bounds, figures, rppmt):
    for name in (*FIGURES, "indispensable_hours_share"):
        low, high = bounds[f"{name}_low"], bounds[f"{name}_high"]
        assert low - 1e-3 <= figures[name] <= (np.inf if high is None else high + 1e-3)
    rent, cost, floor = (figures[name] for name in FIGURES)
    assert bounds["verdict"] == (
        "ruled_out" if rent > max(rppmt * cost, floor) else "not_ruled_out"
    )


def near_and_far(exact, scenario):
    ratio = exact["verdicts"].filter(scenario=scenario)["net_rppmt"].max()
    return 50 * ratio, 0.999 * ratio


def test_a_variation_s_bounds_hold_the_figures_of_the_same_scenario(exact, tmp_path):
    for rppmt in near_and_far(exact, "unknown_owners"):
        settings = thresholds(rppmt) + VARIATIONS
        rows = study(many_firms(), tmp_path, settings, only="robustness")["robustness"]
        assert set(rows["variation"]) == {"more", "unknown_owners"}
        for row in rows.to_dicts():
            figures = one(exact["verdicts"], scenario=row["variation"], product=row["product"])
            assert_bounds_hold(row, figures, rppmt)


def test_a_screen_s_bounds_hold_and_a_full_study_reuses_its_runs(exact, tmp_path):
    for rppmt in near_and_far(exact, "base"):
        screened = study(many_firms(), tmp_path, thresholds(rppmt), only="screen")
        for row in screened["bounds"].to_dicts():
            figures = one(exact["verdicts"], scenario="base", product=row["product"])
            assert_bounds_hold(row, figures, rppmt)
            assert one(screened["verdicts"], product=row["product"])["verdict"] == row["verdict"]
    full = study(many_firms(), tmp_path, thresholds(), only="rents")
    assert full.provenance["runs"]["reused"] > 2 * len(PRODUCTS)
    assert_frame_equal(full["rents"], exact["rents"].filter(scenario="base"), check_exact=True)
