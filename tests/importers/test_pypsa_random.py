"""On random networks, the imported case costs what PyPSA's own optimisation does.

For a longer search, set SSCC_PYPSA_SEEDS to a number of groups of networks.
"""

import os

import numpy as np
import pytest
from support.random_networks import random_network

from sscc_competition.importers.pypsa import import_pypsa
from sscc_competition.importers.pypsa.attributes import COMPONENTS
from sscc_competition.solver.period import solve_period

pypsa = pytest.importorskip("pypsa")

ISLANDS, COMMITTABLE_ISLANDS = 12, 4
# PyPSA's model has no variable for these unless the element is extendable or modular.
_NEED_MORE = ("_nom_set", "_nom_min", "_nom_max", "_cost", "discount_rate", "_nom_mod")


def set_what_has_no_effect(n):
    """If one of them had an effect in PyPSA, the costs would part."""
    for component, classes in COMPONENTS.items():
        static = n.components[component].static
        is_fixed = ~static.filter(like="_extendable").any(axis=1)
        for attribute in classes.no_effect:
            kind = static[attribute].dtype.kind
            if kind == "b":
                static[attribute] = ~static[attribute]
            elif kind in "if" and not attribute.endswith("_nom_set"):
                rows = is_fixed if attribute.endswith(_NEED_MORE) else slice(None)
                static.loc[rows, attribute] = 2


def never_set(n):
    """The attributes that we carry over, but that no element of `n` has away from the default."""
    return {
        f"{component}.{attribute}"
        for component, classes in COMPONENTS.items()
        for attribute in classes.carried
        if (tables := n.components[component]).dynamic.get(attribute, np.empty(0)).size == 0
        and (tables.static[attribute].dropna() == tables.defaults["default"][attribute]).all()
    }


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("seed", range(int(os.environ.get("SSCC_PYPSA_SEEDS", "1"))))
def test_cost_equals_pypsas(seed):
    n = random_network(pypsa, seed, ISLANDS, COMMITTABLE_ISLANDS)
    if seed == 0:
        assert never_set(n) == set()
    set_what_has_no_effect(n)
    case = import_pypsa(n).case
    ours = solve_period(case, binary=True, gap=0).attrs["system_cost"]
    n.calculate_dependent_values()
    model = n.optimize.create_model(consistency_check=False, include_objective_constant=False)
    options = {"mip_rel_gap": 0, "output_flag": False, "threads": 1}
    assert model.solve(solver_name="highs", io_api="direct", **options) == ("ok", "optimal")
    assert ours * case.settings.periods[0].weight == pytest.approx(model.objective.value, rel=1e-8)
