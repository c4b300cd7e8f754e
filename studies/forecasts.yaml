# Do validated returns and filtered volatility hold out of sample?
# docs/evidence/findings.md has the answer, and names the files.
markets:
  classes:
    data: {path: builtin:asset-classes}
    backtest: {target_volatility: 10%}
  near the paper:
    data: {path: data/near_paper.csv}
    backtest: {target_volatility: 10%}
  12 industries: {data: {path: builtin:industries}}
  49 industries:
    data: {path: data/french_49_industries.CSV, start: 1969-07}
    window: {step: quarter}
  20 stocks:
    data: {path: data/skfolio_stocks.csv}
    window: {size: 504, step: 21}
    backtest: {target_volatility: 20%}
estimation: {folds: 10}
backtest: {target_volatility: 15%}
metrics: none
algorithms:
  - markowitz
  - {name: markowitz, label: filtered, volatility: filtered}
