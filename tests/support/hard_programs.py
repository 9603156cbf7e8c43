"""A programme that no solver finishes while a test waits."""

import numpy as np
from scipy import sparse

from sscc_competition.model.program import Program


def market_split():
    """Cornuéjols and Dawande's problem: choose the columns that make up half of every row."""
    weights, ones = np.random.default_rng(0).integers(0, 100, (6, 50)).astype(float), np.ones(50)
    half = weights.sum(axis=1) // 2
    return Program(0 * ones, 0 * ones, ones, sparse.csr_array(weights), half, half, ones > 0)
