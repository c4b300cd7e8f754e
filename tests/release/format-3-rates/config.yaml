data: {path: returns.csv, risk_free: bills.csv, end: 2002-02}
algorithms: [{name: markowitz, covariance: "risk.py:yearly"}]
window: {size: 24}
population: 4
metrics: none
