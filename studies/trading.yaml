# What is planning with costs worth? docs/evidence/findings.md has the answer, and names the files.
markets:
  classes: {data: {path: builtin:asset-classes}}
  near the paper: {data: {path: data/near_paper.csv}}
  12 industries:
    data: {path: builtin:industries}
    backtest: {target_volatility: 12%}
  49 industries:
    data: {path: data/french_49_industries.CSV, start: 1969-07}
    backtest: {target_volatility: 12%}
  20 stocks:
    data:
      path: [data/skfolio_stocks.csv, {path: data/french_5_factors_daily.CSV, assets: RF, unit: percent}]
      risk_free: RF
    window: {size: 504, step: 5}
    backtest: {target_volatility: 15%}
data: {risk_free: builtin:bills, end: 2017-03}
constraints: {min_assets: 1, max_assets: 100, min_weight: 0, max_weight: 80%}
backtest: {target_volatility: 10%, cost_bps: 20}
trading: {}
metrics: none
algorithms:  # each adds one part to the one before
  - {name: markowitz, label: blind, trading: none}
  - {name: markowitz, label: trading}
  - {name: markowitz, label: filtered, volatility: filtered}
  - {name: markowitz, label: with cash, volatility: filtered, constraints: {max_cash: 100%}}
