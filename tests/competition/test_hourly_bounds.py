"""The bounds of a long period, forced on small seeded cases, against exact solves."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.lexicographic import least_real_cost
from support.random_cases import FIRMS, case_of, random_tables
from support.study_cases import one, study

from sscc_competition.audit.cold import solve_whole
from sscc_competition.competition.cost_bounds import rise_bounds
from sscc_competition.competition.counterfactual import Withhold, WithholdTogether, ZeroRequirement
from sscc_competition.model.penalties import pays_penalty, penalty_columns
from sscc_competition.solver import solver as solving
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.solve import solve_base
from sscc_competition.solver.solver import Solver, SolverOptions

SEEDS, HOURS = (7, 29), 5
CHANGES = [
    ZeroRequirement("UP"),
    ZeroRequirement("DOWN"),
    *(Withhold(product, firm) for product in ("UP", "DOWN") for firm in FIRMS),
    Withhold("UP", FIRMS[0], "south"),
    WithholdTogether(("UP",), FIRMS[:2]),
]


@pytest.fixture(autouse=True)
def every_run_is_bounded_first(monkeypatch):
    monkeypatch.setattr(Solver, "is_long", lambda self: True)
    monkeypatch.setattr(solving, "_WORTH_BOUNDING", 0)


@cache
def case_with_rules(seed):
    return case_of(*random_tables(seed, HOURS, rules=True))


@cache
def solved(seed):
    solver = Solver(build_model(case_with_rules(seed), "p1"), SolverOptions())
    return solver, solve_base(solver)[0]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_schedule_by_hours_is_feasible_and_the_net_run_lies_within_its_bounds(seed):
    (solver, base), loose = solved(seed), 0
    model, is_held = solver.model, ~solver.ptdf.is_network_column
    assert not pays_penalty(model, base.values)
    before = least_real_cost(model, model.program)
    for change in CHANGES:
        program = change.apply(model)
        if (schedule := solver.schedule_by_hours(program, base)) is None:
            continue
        assert not schedule[penalty_columns(model)].any()
        # With flows and angles, which the schedule was found without.
        lower = np.where(is_held, np.maximum(program.lower, schedule - 1e-6), program.lower)
        upper = np.where(is_held, np.minimum(program.upper, schedule + 1e-6), program.upper)
        completed = solve_whole(replace(program, lower=lower, upper=upper))
        low, high = rise_bounds(model, base, program, schedule).row(0)
        assert program.cost @ (completed - base.values) == pytest.approx(high, abs=0.05)
        rise = least_real_cost(model, program) - before
        assert low - 1e-3 <= rise <= high + 1e-3
        loose += rise < high - 0.1
    assert loose


def test_there_is_no_schedule_without_every_firm():
    solver, base = solved(SEEDS[0])
    program = WithholdTogether(("UP",), FIRMS).apply(solver.model)
    assert solver.schedule_by_hours(program, base) is None
    assert rise_bounds(solver.model, base, program, None).is_empty()


def rents_decide(rppmt):
    shares = "rsi3_hours_share = 1\nindispensable_hours_share = 1"
    return f"[verdict]\n{shares}\nrppmt = {rppmt!r}\nmateriality = 0\n"


def assert_bounds_hold(bounds, figures):
    for name in ("net_market_power_rent", "net_product_cost", "indispensable_hours_share"):
        low, high = bounds[f"{name}_low"], bounds[f"{name}_high"]
        assert low - 1e-3 <= figures[name] <= (np.inf if high is None else high + 1e-3)


def test_a_screen_agrees_with_the_exact_study_on_each_side_of_a_threshold(tmp_path):
    case, stages = case_with_rules(SEEDS[0]), ("concentration", "rents")
    exact = study(case, tmp_path / "exact", rents_decide(3.0), only=stages)["verdicts"]
    ratio = exact["net_rppmt"].sort()[-2]
    for rppmt in (1.001 * ratio, 0.999 * ratio):
        bounds = study(case, tmp_path / "screen", rents_decide(rppmt), only="screen")["bounds"]
        for row in bounds.to_dicts():
            figures = one(exact, product=row["product"])
            assert_bounds_hold(row, figures)
            is_large = figures["net_market_power_rent"] > rppmt * figures["net_product_cost"]
            assert row["verdict"] == ("ruled_out" if is_large else "not_ruled_out")
        # A product far from the threshold is cleared with no exact run of its cost.
        assert (bounds["net_product_cost_low"] < bounds["net_product_cost_high"]).any()


def test_a_variation_s_bounds_hold_the_figures_of_the_same_scenario(tmp_path):
    case = case_of(*random_tables(SEEDS[0], HOURS))
    settings = rents_decide(3.0) + '[override.less]\nkind = "scale_requirements"\nfactor = 0.5\n'
    settings += '[scenario.less]\noverrides = ["less"]\n[variation.less]\noverrides = ["less"]\n'
    settings += '[robustness]\nvariations = ["less"]\n'
    results = study(case, tmp_path, settings, only="robustness")
    rows = results["robustness"].drop_nulls("net_product_cost_low")
    assert (rows["net_product_cost_low"] < rows["net_product_cost_high"]).any()
    for row in rows.to_dicts():
        assert_bounds_hold(row, one(results["verdicts"], scenario="less", product=row["product"]))
