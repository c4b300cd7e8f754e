"""The searches and baselines that produce fronts."""
