# Does any way of drawing scenarios earn more than another, at equal risk and out of sample?
# docs/evidence/findings.md has the answer, and names the files.
# Limits, operators and budget are the paper's.
markets:
  industries:
    data:
      path:
        - data/french_49_industries.CSV
        - &bills {path: data/french_5_factors_daily.CSV, assets: RF, name: bills}
      start: 1969-07
      risk_free: bills
      risk_free_as: percent_returns
    window: {size: 120, step: 6}
    backtest: {target_volatility: 15%}
    draw: {count: 6, assets: 8}
  stocks:
    data: {path: [data/skfolio_stocks.csv, *bills], risk_free: bills, risk_free_as: percent_returns}
    window: {size: 504, step: quarter}
    draw: {count: 3, assets: 8}
  euro:
    data: {path: data/eurostoxx_prices.csv.xz, benchmark: INDEX, periods_per_year: 261}
    window: {size: 504, step: quarter}
    draw: {count: 6, assets: 8}
backtest: {target_volatility: 20%, cost_bps: 20}
modes: [standard, aged, resampled, timestamped, worst_case]
seeds: 1
algorithms:
  - gde3
  - {name: gde3, label: garch, bootstrap: "../examples/garch.py:garch", modes: [resampled, timestamped]}
  - markowitz
