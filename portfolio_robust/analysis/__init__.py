"""Stored results to comparisons, tests and backtests."""
