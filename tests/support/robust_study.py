"""A study of two single hours, weighted 1 and 24, that writes every table of the verdict."""

from sscc_competition import open_results
from sscc_competition.case.case import Period
from support.reserve_markets import SOUTH, holds, joined_markets, market, rivals
from support.scenario_cases import at
from support.shared_work import made_once, shared_folder
from support.study_cases import study

IN_THE_PEAK = {"requirement_mw": 60.0, "to_hour": 1}
MARKETS = {
    "R1": market(20, {"A": holds(25, 4)}),
    "R2": market(20, {"A": holds(25, 4)}),
    "LUMPY": market(10, {"K": holds(30, 4)} | rivals(100, 4, "PQRS", no_load_cost=1000.0)),
    "PEAK": market(10, {"M": holds(100, 2)} | rivals(10, 3, "PQRS"), shortage_price=300.0),
    "MOVED": market(
        [IN_THE_PEAK, {"zone": "south", "requirement_mw": 1.0}],
        rivals(30, 1, "NPQRS") | rivals(2, 9, "YZ", bus="South"),
    ),
    "BOTH": market(8, {"T": holds(20, 1)} | rivals(20, 2, "PQRS"), direction="both"),
    "DOWN": market(
        12, {"U": holds(20, 1)} | rivals(20, 2, "PQRS"), direction="down", activation=0.5
    ),
}
SETTINGS = """
[robustness]
variations = ["periods", "thresholds", "unknown_owners"]
binary_runs = 1
mip_gap = 0
[bids]
model = "wear"
[conduct]
main_firms = 1
[safeguards]
price_cap = 1.5
price_caps = { PEAK = 2.5, DOWN = 20.5 }
"""


def robust_case():
    """Six rivals have 6 MW each, for R1 or R2. In the peak, PEAK needs 50 MW."""
    shared = {f"shared {firm}": firm for firm in "BCDEFH"}
    fixed = {"bus": "North", "technology": "gas", "p_max_mw": 6.0, "variable_cost": 60.0}
    return joined_markets(
        (Period("peak", at(0), 1), Period("usual", at(1), 1, 24.0)),
        MARKETS,
        units=[{"unit": name, "firm": firm, **fixed} for name, firm in shared.items()],
        capabilities=[
            {"unit": name, "product": product, "spinning_mw": 6.0, "cost": 5.0}
            for name in shared
            for product in ("R1", "R2")
        ],
        requirements_hourly=[{"product": "PEAK", "time": at(0), "requirement_mw": 50.0}],
        **SOUTH,
    )


def robust_study():
    """Made once for all the test files. Copy its folder before changing it."""
    folder, stages = shared_folder() / "robust", ("robustness", "conduct")
    made_once("robust", lambda: study(robust_case(), folder, SETTINGS, only=stages).folder)
    return open_results(folder)
