# A signal against the window's own means, both traded with costs.
data: {path: prices.csv, risk_free: builtin:bills}
algorithms:
  - markowitz
  - {name: markowitz, label: signal, mean: signal.csv}
  - {name: markowitz, label: signal blind, mean: signal.csv, trading: none}
trading: {}
backtest: {target_volatility: 8%, cost_bps: 20}
metrics: none
