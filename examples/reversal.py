"""A fast signal: last week's losers are forecast to beat its winners."""


def forecast(window):
    """Give each asset's expected return for the next period. A week later, about 5% of a move is taken back."""
    last_week = window.iloc[-5:].sum()
    return -0.01 * (last_week - last_week.mean())
