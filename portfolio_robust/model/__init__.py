"""Constraints and repair, scenarios, the problem, reference frontiers."""
