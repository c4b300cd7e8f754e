data: {path: prices.csv, risk_free: rate.csv, end: 2001-08}
window: {size: 12, step: 4}
algorithms: [markowitz]
population: 4
metrics: none
