"""Test 1: how much each firm can supply, and whether the others could do without the largest."""
