"""One period's linopy model, from all the parts."""

from __future__ import annotations

import linopy
import numpy as np
import xarray as xr

from sscc_competition.case.arrays import Arrays
from sscc_competition.model.builder import ModelBuilder
from sscc_competition.model.commitment import add_commitment
from sscc_competition.model.fuel import add_fuel_limits
from sscc_competition.model.grid import Grid
from sscc_competition.model.hydro import add_hydro
from sscc_competition.model.network import add_network
from sscc_competition.model.output import add_output, add_regulation
from sscc_competition.model.ramps import add_ramps
from sscc_competition.model.requirements import add_requirements
from sscc_competition.model.reserve_offers import list_reserve_offers
from sscc_competition.model.reserves import add_awards, add_interruptible_loads, add_standby
from sscc_competition.model.side_constraints import add_side_constraints, add_variables
from sscc_competition.model.storage import add_plants, add_storage


def build_equations(arrays: Arrays, grid: Grid, repricing: bool = False) -> ModelBuilder:
    with linopy.options:
        # The default semantics would pair arrays of the same size by position.
        linopy.options["semantics"] = "v1"
        # A few sums leave linopy's sparse form, which costs a little time and is no fault.
        linopy.options["warn_on_densify"] = False
        builder = ModelBuilder(arrays, list_reserve_offers(arrays))
        add_commitment(builder)
        add_awards(builder, repricing)
        add_output(builder)
        add_regulation(builder)
        add_ramps(builder)
        add_fuel_limits(builder)
        add_standby(builder)
        add_storage(builder)
        add_plants(builder)
        add_hydro(builder)
        add_network(builder, grid)
        add_interruptible_loads(builder)
        add_variables(builder)
        add_requirements(builder)
        add_side_constraints(builder)
        labels = np.concatenate([builder[name].labels.values.ravel() for name in builder.costs])
        costs = np.concatenate([cost.ravel() for cost in builder.costs.values()])
        terms = xr.Dataset({"vars": ("_term", labels), "coeffs": ("_term", costs)})
        builder.model.add_objective(linopy.LinearExpression(terms, builder.model))
    return builder
