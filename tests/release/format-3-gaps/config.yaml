data: {path: prices.csv, risk_free: 2%, end: 2002-09}
constraints: {min_assets: 3, min_weight: 15%}
algorithms: [markowitz, {name: markowitz, label: blind, trading: none}]
trading: {}
backtest: {rule: min_risk, cost_bps: 20}
window: {size: 24, step: 2, count: 3}
population: 4
metrics: none
