# A 130/30 fund of US industries, which plans its trades with their costs. Its short positions add up to 30% at most.
# For a market neutral fund, set max_short, min_cash and max_cash to 100%.
data:
  path: builtin:industries
  start: 1990-01
  risk_free: builtin:bills
  borrow_fee: 0.5%
constraints:
  max_short: 30%
  max_assets: 8
  min_weight: 3%
  max_weight: 40%
  assets: {Utils: {short: false}}
  groups:
    cyclical: {assets: [Durbl, Manuf, Enrgy, Money], min_weight: -10%, max_weight: 40%}
algorithms: [markowitz, gde3]
modes: [standard]
operators: sparse
population: 100
generations: 30
seeds: 1
metrics: none
trading: {max_turnover: 25%}
backtest: {target_volatility: 12%, cost_bps: 10}
