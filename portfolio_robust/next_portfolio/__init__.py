"""The front for the coming period, and the trades to a portfolio of it."""
