# What does the time stamp gain, at equal risk and after costs?
# docs/evidence/findings.md has the answer, and names the files.
# Limits are the paper's. Blind searches have the paper's operators and budget.
markets:
  industries:
    data:
      path:
        - data/french_49_industries.CSV
        - &bills {path: data/french_5_factors_daily.CSV, assets: RF, name: bills}
      start: 1969-07
    window: {size: 120, step: quarter}
    draw: {count: 24, assets: 8}
  stocks:
    data: {path: [data/skfolio_stocks.csv, *bills]}
    window: {size: 504, step: month}
    backtest: {target_volatility: 20%}
    draw: {count: 8, assets: 8}
  nyse:  # traded weekly, with filtering and cash
    data:
      path: [data/nyse_closes.csv.xz, *bills]
      universe: data/sp500_membership.csv
      delisting_return: -30%
      fill_gaps: 5
    window: {size: 252, step: week}
    estimation: {volatility: filtered}
    constraints: {max_cash: 100%}
    draw: {count: 24, assets: 8}
data: {risk_free: bills, risk_free_as: percent_returns}
backtest: {target_volatility: 15%, cost_bps: 20}
trading: {}
modes: [standard, timestamped]
seeds: 1
algorithms:
  - {name: markowitz, label: markowitz blind, trading: none}
  - {name: gde3, label: gde3 blind, trading: none}
  - markowitz
  - {name: gde3, operators: sparse, population: 100, generations: 30}
  # The control is the one of these, or markowitz itself, whose turnover is nearest the trading time stamp's.
  # A plan sees only cost / horizon, so these are horizons of 4/5, 2/3 and 1/2 of the default in every market.
  - {name: markowitz, label: control, sweep: {trading.cost_bps: [25, 30, 40]}}
