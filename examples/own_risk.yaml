# Does searching for a risk measure of one's own beat Markowitz? docs/guide/risk.md goes through it.
data: {path: prices.csv}
window: {size: 120, step: 3}
risk: measures.py:mean_absolute_deviation
algorithms: [markowitz, {name: gde3, operators: sparse, population: 50, generations: 50}]
modes: [standard]
seeds: 3
metrics: none
backtest: {rule: min_risk, cost_bps: 10}
