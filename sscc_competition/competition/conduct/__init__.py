"""Clearings with bids, and whether it pays firms to move theirs. These never decide."""
