"""Where a backtest's return came from: its assets and classes, its drawdowns, and the user's factors."""
