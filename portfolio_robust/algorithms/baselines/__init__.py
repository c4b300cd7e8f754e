"""The entrants that need no evolution: traced frontiers, risk parity and fixed weights."""
