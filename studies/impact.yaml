# What is planning with market impact worth? docs/evidence/findings.md has the answer, and names the file.
data: {path: data/stocks_with_volumes.csv.xz, fill_gaps: 2, borrow_fee: 0.5%}
window: {size: 252, step: 5}
constraints: {min_assets: 1, max_assets: 100, min_weight: 0, max_weight: 5%, max_short: 100%, min_cash: 100%, max_cash: 100%}
estimation: {mean: ../examples/reversal.py:forecast, covariance: ledoit_wolf}
backtest: {target_volatility: 10%, cost_bps: 2, capital: 1e8, impact: 1}
trading: {horizon: 5, start: cash}
metrics: none
algorithms:
  - {name: markowitz, label: spreads only, trading: {impact: 0}}
  - {name: markowitz, label: 1% of volume, trading: {impact: 0, max_participation: 1%}}
  - {name: markowitz, label: impact, sweep: {trading.capital: [1e7, 1e8, 1e9]}}
