"""What picks give up under impact and under order fees: `python -m scripts.studies.check_costs`."""

import logging
from itertools import product

import portfolio_robust
from examples.reversal import forecast
from scripts.costs import Stocks, given_up, stocks_with_volumes
from scripts.data_sets import no_limit_on_holdings
from scripts.measuring import print_header, print_row

SEARCH = {"name": "gde3", "operators": "sparse", "modes": "standard"}
FUNDS = {
    "long-only": ({}, {}),
    "130/30": ({"max_short": 0.3, "max_weight": 0.1}, {}),
    "5% of volume": ({"max_cash": 1}, {"max_participation": 0.05, "start": "cash"}),
}


def cells(stocks: Stocks, config: dict, per_year: int) -> list[str]:
    gaps = [given_up(stocks, config | {"algorithms": [entrant]}, per_year) for entrant in ("markowitz", SEARCH)]
    return [f"{figure:z.2f}" for each in gaps for figure in (each.mean(), each.max())]


def impact() -> None:
    stocks = stocks_with_volumes()
    titles = "Fund", "Capital", "Forecast", "markowitz: mean", "Most", "Sparse GDE3: mean", "Most"
    print_header("Given up under impact, in basis points a year", *titles)
    for (fund, (limits, trading)), capital, mean in product(FUNDS.items(), (1e7, 1e9), (None, forecast)):
        config = {
            "window": {"size": 252, "step": 5, "count": 11},
            "constraints": no_limit_on_holdings(stocks.returns.shape[1]) | limits,
            "estimation": {"mean": mean} if mean else {},
            "trading": {"horizon": 15} | trading,
            "backtest": {"cost_bps": 5, "capital": capital, "impact": 1, "target_volatility": 0.12},
        }
        print_row(fund, f"{capital:,.0f}", "reversal" if mean else "sample", *cells(stocks, config, 252))


def fees() -> None:
    returns = portfolio_robust.read_returns("builtin:asset-classes")
    titles = "Capital", "Rule", "markowitz: mean", "Most", "Sparse GDE3: mean", "Most"
    print_header("Given up under a fee of 5 an order, in basis points a year", *titles)
    for capital, rule in product((3e3, 2e4, 2e5), ({"target_volatility": 0.08}, {"rule": "max_sharpe"})):
        config = {
            "window": {"size": 60, "step": 12, "count": 13},
            "constraints": no_limit_on_holdings(8),
            "trading": {"horizon": 12},
            "backtest": {"cost_bps": 5, "capital": capital, "order_fee": 5} | rule,
        }
        print_row(
            f"{capital:,.0f}", rule.get("rule", "8% volatility"), *cells(Stocks(returns, 0 * returns + 1e9), config, 12)
        )


if __name__ == "__main__":
    logging.getLogger("portfolio_robust").setLevel(logging.ERROR)
    impact()
    fees()
