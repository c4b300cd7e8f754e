"""Picking a portfolio, trading to it and holding it. `run`, `backtest` and `frontier` share all of this."""
