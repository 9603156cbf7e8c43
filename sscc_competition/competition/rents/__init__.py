"""Test 2: what the system would pay to replace each firm."""
