# With ten holdings and an ESG objective, does a search hold better portfolios than markowitz?
# docs/evidence/findings.md has the answer, and names the files.
# Backtest it without a bound, and with --bound "esg>=70", "esg>=80" and "esg>=85".
data: {path: data/eurostoxx_prices.csv.xz, benchmark: INDEX, periods_per_year: 261}
window: {size: 504, step: quarter}
constraints: {min_assets: 5, max_assets: 10, min_weight: 2%, max_weight: 20%}
objectives:
  esg: {loadings: data/eurostoxx_esg.csv.xz, goal: max}
backtest: {target_volatility: 20%, cost_bps: 20}
modes: [standard, timestamped]
seeds: 5
metrics: none
algorithms:
  - markowitz
  - {name: gde3, operators: sparse}
