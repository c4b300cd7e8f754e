# One question in many markets: what does the time stamp gain over Markowitz, after costs? See docs/guide/studies.md.
data: {risk_free: builtin:bills}
window: {size: 120, step: quarter}
markets:
  classes: {data: {path: builtin:asset-classes}}
  few classes: {data: {path: builtin:asset-classes}, draw: {count: 6, assets: 5}}
  industries:
    data: {path: builtin:industries, start: 1970-01}
    backtest: {target_volatility: 15%}
    draw: {count: 6, assets: 6}
algorithms:
  - markowitz
  - {name: markowitz, label: three assets, constraints: {max_assets: 3}}
  - gde3
modes: [standard, timestamped]
operators: sparse
population: 100
generations: 30
seeds: 1
trading: {}
backtest: {target_volatility: 10%, cost_bps: 20}
