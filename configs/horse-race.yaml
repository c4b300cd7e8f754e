# The three modes against both baselines and the shrinkage estimators, at one target volatility and with costs.
# For the industries, which are all equities and go back to higher interest rates, add:
#   --set data.path=builtin:industries --set backtest.target_volatility=15% --set backtest.risk_free=4.5%
data:
  path: builtin:asset-classes
algorithms:
  - markowitz
  - {name: markowitz, label: markowitz-lw, covariance: ledoit_wolf}
  - {name: markowitz, label: markowitz-js, mean: james_stein}
  - {name: markowitz, label: markowitz-lw-js, covariance: ledoit_wolf, mean: james_stein}
  - michaud
  - nsga2
  - {name: nsga2, label: nsga2-lw-js, covariance: ledoit_wolf, mean: james_stein, modes: [timestamped]}
modes: [standard, resampled, timestamped]
seeds: 5
backtest: {target_volatility: 10%, cost_bps: 10, risk_free: 1.5%}
