# What does a floor on a score cost? These scores are made up. docs/guide/objectives.md goes through it.
data: {path: prices.csv}
window: {size: 120, step: 3}
objectives:
  esg: {loadings: {Growth: 80, Value: 55, Oil: 10, Credit: 60, Treasuries: 75}, goal: max}
algorithms: [markowitz]
metrics: none
backtest: {target_volatility: 8%, cost_bps: 10}
