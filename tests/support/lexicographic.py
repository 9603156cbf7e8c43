"""A net run by another route than the solver's."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def least_real_cost(model, program):
    """Each kind of penalty is minimised in turn, and a new row then keeps it there."""
    kinds = [("excess", "shortfall", "deficit"), ("shed", "over_generation"), ("shortage",)]
    rows = [LinearConstraint(program.matrix, program.row_lower, program.row_upper)]
    bounds, real = Bounds(program.lower, program.upper), program.cost.copy()
    for names in kinds:
        total = np.zeros(len(real))
        total[model.columns(*names)], real[model.columns(*names)] = 1.0, 0.0
        least = milp(total, constraints=rows, bounds=bounds).fun
        rows.append(LinearConstraint(total, ub=least + 1e-9))
    return milp(real, constraints=rows, bounds=bounds).fun
