"""Concentration, rents, bids, conduct and the verdict."""
