data: {path: prices.csv, universe: members.csv, risk_free: 2%, delisting_return: -30%, fill_gaps: 1, end: 2002-05}
markets:
  some: {draw: {count: 1, assets: 4}}
algorithms: [markowitz, {name: markowitz, label: calm, constraints: {max_assets: 2}, backtest: {rule: min_risk}}]
trading: {}
backtest: {target_volatility: 10%, cost_bps: 20, lag: 1}
window: {size: 24, step: 2}
population: 4
metrics: none
