# What planning with costs is worth. Blind and trading entrants, for Markowitz and for the time stamp, each on the
# window's volatility and on the filtered one. All may hold cash; for none, add --set constraints.max_cash=0.
data:
  path: builtin:asset-classes
  risk_free: builtin:bills
constraints: {min_assets: 1, max_assets: 100, min_weight: 0, max_weight: 80%, max_cash: 100%}
trading: {}  # plan with the costs of `backtest`, spread over three steps
algorithms:
  - {name: markowitz, label: markowitz blind, trading: none}
  - {name: markowitz, label: markowitz trading}
  - {name: markowitz, label: markowitz blind filtered, trading: none, volatility: filtered}
  - {name: markowitz, label: markowitz trading filtered, volatility: filtered}
  - {name: gde3, label: gde3 blind, trading: none}
  - {name: gde3, label: gde3 trading}
  - {name: gde3, label: gde3 blind filtered, trading: none, volatility: filtered}
  - {name: gde3, label: gde3 trading filtered, volatility: filtered}
modes: [timestamped]
operators: sparse
population: 100
generations: 30
seeds: 1
metrics: none
backtest: {target_volatility: 10%, cost_bps: 20}
