# Rules that need no forecast, against Markowitz: equal risk from each asset class, and 60% stocks with 40% bonds.
# Compare them with `backtest results/allocation --baseline 60/40`.
data: {path: builtin:asset-classes, risk_free: builtin:bills}
window: {size: 60, step: 3}
constraints: {min_assets: 1, max_assets: 8, min_weight: 0}
algorithms:
  - markowitz
  - risk_parity
  - {name: fixed, label: 60/40, weights: {large_value: 30%, large_growth: 30%, treasuries: 40%}}
metrics: none
trading: {}
backtest: {target_volatility: 8%, cost_bps: 10}
