"""The entrants and the operators that the user writes."""
