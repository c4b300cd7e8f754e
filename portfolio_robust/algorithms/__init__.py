"""The entrants, which turn a problem into a front: `searches/`, `baselines/` and the user's `own/`.

The files here are what they share: their interface, their catalogue, the operators, sweeps and cross-validation.
"""
