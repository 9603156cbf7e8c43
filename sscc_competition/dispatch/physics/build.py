"""One period's linopy model, from all the parts."""

from __future__ import annotations

import linopy
import numpy as np
import xarray as xr

from sscc_competition.case.arrays import Arrays
from sscc_competition.dispatch.grid import Grid
from sscc_competition.dispatch.lots import list_lots
from sscc_competition.dispatch.physics.commitment import add_commitment
from sscc_competition.dispatch.physics.draft import Draft
from sscc_competition.dispatch.physics.hydro import add_hydro
from sscc_competition.dispatch.physics.network import add_network
from sscc_competition.dispatch.physics.output import add_output
from sscc_competition.dispatch.physics.reserves import add_awards, add_requirements, add_standby
from sscc_competition.dispatch.physics.storage import add_plants, add_storage


def draft_model(arrays: Arrays, grid: Grid, repricing: bool = False) -> Draft:
    with linopy.options:
        # The default semantics would pair arrays of the same size by position.
        linopy.options["semantics"] = "v1"
        draft = Draft(arrays, list_lots(arrays))
        add_commitment(draft)
        add_awards(draft, repricing)
        add_output(draft)
        add_standby(draft)
        add_storage(draft)
        add_plants(draft)
        add_hydro(draft)
        add_network(draft, grid)
        add_requirements(draft)
        labels = np.concatenate([draft[name].labels.values.ravel() for name in draft.costs])
        costs = np.concatenate([cost.ravel() for cost in draft.costs.values()])
        terms = xr.Dataset({"vars": ("_term", labels), "coeffs": ("_term", costs)})
        draft.model.add_objective(linopy.LinearExpression(terms, draft.model))
    return draft
