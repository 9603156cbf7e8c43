"""Net figures and their bounds, on a seeded case that is short of reserve and has soft limits."""

import random
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import sparse
from scipy.optimize import linprog
from support.random_cases import BUSES, case_of, random_tables
from support.reserve_markets import holds, joined_markets, market
from support.scenario_cases import at
from support.study_cases import one, study

from sscc_competition.case.case import Penalties, Period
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


def many_firms(money=1.0):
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
    tables["constraints"] = [
        {"constraint": "own", "sense": "at_most", "rhs": 40.0, "penalty": 60.0},
        {"constraint": "shared", "sense": "at_least", "rhs": 30.0, "penalty": 900.0},
    ]
    tables["terms"] = [
        {"constraint": rule, "quantity": "output", "object": name}
        for rule, name in (("own", "hydro dam"), ("shared", "coal 3"), ("shared", "coal 4"))
    ]
    for name, rows in tables.items():
        for column in (c.name for c in TABLES[name].columns if "$" in c.unit):
            for row in (row for row in rows if row.get(column) is not None):
                row[column] *= money
    costs = Penalties(*(money * price for price in (1000, 300, 500)))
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


def test_the_currency_s_unit_changes_nothing(exact, tmp_path):
    other = study(many_firms(PESOS), tmp_path, thresholds(), only=("concentration", "rents"))
    in_money = "^(net_.*_(rent|cost)|real_cost|mean_energy_price|materiality_floor)$"
    unchanged = "^(verdict|ruled_out_by|net_rppmt|indispensable_(hours.*|firm))$"
    for name in ("rents", "zonal_rents", "indices", "net_costs", "verdicts", "zonal_verdicts"):
        found = other[name].select(pl.col(in_money) / PESOS, unchanged)
        expected = exact[name].filter(scenario="base").select(in_money, unchanged)
        assert_frame_equal(found, expected, rel_tol=1e-6, abs_tol=1e-3)


def cold(program):
    """The optimum and its reduced costs, by SciPy."""
    rows = sparse.vstack([program.matrix, -program.matrix]).tocsr()
    limits = np.append(program.row_upper, -program.row_lower)
    bounds, is_limit = np.c_[program.lower, program.upper], np.isfinite(limits)
    found = linprog(program.cost, rows[is_limit], limits[is_limit], bounds=bounds)
    return found.x, found.lower.marginals + found.upper.marginals


def test_net_figures_equal_those_of_cold_solves(exact):
    model = compiling.build_model(exact.case("more"), "p1")
    cost, (base, reduced) = model.program.cost, cold(model.program)
    is_failure = np.zeros(len(cost), dtype=bool)
    is_failure[model.columns("shortage", "shed", "over_generation", "deficit", "shortfall")] = True
    rents = exact["rents"].filter(scenario="more")
    assert rents["penalty_deduction"].max() > 1
    for product, firm, rent in rents["product", "firm", "net_pivotal_rent"].rows():
        change = cold(Withhold(product, firm).apply(model))[0] - base
        assert rent == pytest.approx((cost - reduced * is_failure) @ change, abs=1e-3)
    for product in PRODUCTS:
        saved = (cost * ~is_failure) @ (base - cold(ZeroRequirement(product).apply(model))[0])
        row = one(exact["indices"], scenario="more", period="p1", product=product)
        assert row["net_product_cost"] == pytest.approx(max(saved, 0), abs=1e-3)


def unlinked_hours(periods, shortage_price=500.0):
    """Eight markets that are never short, until one of their nine firms is withheld."""
    rng, markets, needs = random.Random(SEED), {}, []
    for product in "ABCDEFGH":
        sizes = [rng.uniform(20, 40), *(rng.uniform(0.5, 3) for _ in range(8))]
        suppliers = {f"firm {n}": holds(mw, rng.uniform(1, 20)) for n, mw in enumerate(sizes)}
        markets[product] = market(1, suppliers, shortage_price=shortage_price)
        needs += [
            {"product": product, "time": at(h), "requirement_mw": rng.uniform(0.1, 1) * sum(sizes)}
            for h in range(4)
        ]
    return joined_markets(periods, markets, requirements_hourly=needs)


WHOLE = (Period("whole", at(0), 4),)
NET = "^(net_.*_rent|indispensable_hours|added_failure_mwh)$"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    results = study(unlinked_hours(WHOLE), tmp_path_factory.mktemp("whole"), only="rents")
    assert results["added_failure"]["firm"].n_unique() > 1
    return results


def test_a_net_rent_does_not_move_with_the_penalty_while_the_schedule_stays(whole, tmp_path):
    dearer = study(unlinked_hours(WHOLE, 7000.0), tmp_path, only="rents")["rents"]
    assert_frame_equal(dearer.select(NET), whole["rents"].select(NET), abs_tol=1e-4)
    assert dearer["pivotal_rent"].sum() > 5 * whole["rents"]["pivotal_rent"].sum()


def test_unlinked_hours_give_the_same_rents_in_one_period_as_in_several(whole, tmp_path):
    periods = Period("one", at(0), 1), Period("three", at(1), 3)
    apart = study(unlinked_hours(periods), tmp_path, only="rents")
    sums = [
        results["rents"].group_by("product", "firm").agg(pl.sum(NET)).sort("product", "firm")
        for results in (apart, whole)
    ]
    assert_frame_equal(*sums, abs_tol=1e-4)
    assert_frame_equal(*(one["verdicts"].drop("reason") for one in (apart, whole)), abs_tol=1e-4)


@pytest.mark.parametrize("share", [0.1, 0.6, 0.9])
def test_a_screen_s_bounds_hold_the_indispensable_hours(whole, tmp_path, share):
    settings = f"[verdict]\nrsi3_hours_share = 1\nrppmt = 1e9\nindispensable_hours_share = {share}"
    for row in study(unlinked_hours(WHOLE), tmp_path, settings, only="screen")["bounds"].to_dicts():
        exact = one(whole["verdicts"], product=row["product"])["indispensable_hours_share"]
        assert (
            row["indispensable_hours_share_low"] <= exact <= row["indispensable_hours_share_high"]
        )
        assert row["verdict"] == ("ruled_out" if exact > share else "not_ruled_out")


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
