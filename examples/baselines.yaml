# The time stamp beside the baselines of robust portfolio choice. It needs `pip install skfolio`, and runs the code
# that it names: portfolio-robust run examples/baselines.yaml
data: {path: builtin:asset-classes, risk_free: builtin:bills}
constraints: {min_assets: 1, max_assets: 8, min_weight: 0}
algorithms:
  - gde3
  - markowitz
  - {name: markowitz, label: shrinkage, covariance: "forecasts.py:shrunk_covariance"}
  - {name: markowitz, label: black-litterman, mean: "forecasts.py:black_litterman"}
  - {name: markowitz, label: momentum, mean: "forecasts.py:momentum"}
  - {name: python, function: "worst_case.py:worst_case", label: worst-case, random: false, modes: none}
modes: [timestamped]
seeds: 5
metrics: none
backtest: {target_volatility: 10%, cost_bps: 10}
