"""Competition tests for electricity reserve services."""
