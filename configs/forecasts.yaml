# Which makes forecasts hold: the time stamp, or better estimates? Every mode and Markowitz, with and without filtering.
# See docs/evidence/findings.md, and `stats --table forecasts`.
data:
  path: builtin:asset-classes
estimation: {folds: 10}
algorithms:
  - markowitz
  - {name: markowitz, label: markowitz-filtered, volatility: filtered}
  - nsga2
  - {name: nsga2, label: nsga2-filtered, volatility: filtered}
modes: [standard, resampled, timestamped]
seeds: 1
backtest: {target_volatility: 10%, cost_bps: 10, risk_free: 1.5%}
