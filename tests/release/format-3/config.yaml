data: {path: returns.csv, risk_free: 2%, borrow_fee: 1%}
constraints: {max_short: 30%, max_cash: 50%}
algorithms:
  - {name: gde3, operators: sparse, modes: [timestamped]}
  - {name: markowitz, mean: {a0: 5%, a1: 7%, a2: -2%, a3: 9%, a4: 4%}}
trading: {max_turnover: 30%}
backtest: {target_volatility: 10%, cost_bps: {default: 10, a0: 30}}
window: {size: 24, count: 2}
population: 6
generations: 6
seeds: 1
metrics: none
