"""The tables of `frontier`."""

import numpy as np

from portfolio_robust.analysis.table import (
    COUNT,
    MONEY,
    NUMBER,
    PERCENT,
    PRICE,
    SHARES,
    TEXT,
    Column,
    Document,
    Row,
    Table,
)
from portfolio_robust.errors import listing
from portfolio_robust.experiment.storage.schema import weight_columns
from portfolio_robust.next_portfolio.result import NextFront

_ROWS_SHOWN = 10
_MOST_WEIGHT_COLUMNS = 8
_ORDER_STYLES = {"price": PRICE, "shares": SHARES, "amount": MONEY, "volume": COUNT}
_ORDER_STYLES |= {"currency": TEXT, "local_price": PRICE, "local_amount": MONEY}


def front_tables(front: NextFront) -> Document:
    """About ten portfolios evenly along the front, the picked one among them, and its weights."""
    portfolios, risk = front.portfolios, front.portfolios["risk"].to_numpy()[front.eligible]
    evenly = np.abs(risk - np.linspace(risk[0], risk[-1], _ROWS_SHOWN)[:, None]).argmin(axis=1)
    shown = portfolios.iloc[np.unique(np.r_[front.eligible[evenly], portfolios["picked"].idxmax()])]
    held = {a: key for a, key in zip(front.assets, weight_columns(front.assets), strict=True) if shown[key].any()}
    rows = []
    for values in shown.to_dict("records"):
        largest = sorted((asset for asset in held if values[held[asset]]), key=lambda asset: -abs(values[held[asset]]))
        holdings = listing((f"{asset} {values[held[asset]]:.0%}" for asset in largest), most=3)
        rows.append(Row(values | {"pick": "->" if values["picked"] else "", "holdings": holdings}))
    if front.current is not None:
        rows.insert(int((shown["risk"] < front.current["risk"]).sum()), Row({"pick": "now", **front.current}))
    is_validated = bool(portfolios["validated_return"].notna().any())
    validated = [
        Column("validated_return", "Validated return", PERCENT),
        Column("validated_low", "95% interval", PERCENT, "validated_high"),
        Column("validated_risk", "Validated risk", PERCENT),
    ]
    columns = [
        Column("pick", "Pick"),
        Column("risk", "Risk", PERCENT),
        Column("risk_low", "95% interval", PERCENT, "risk_high"),
        *(validated if is_validated else []),
        Column("expected_return", "Window's return", PERCENT),
        Column("return_low", "95% interval", PERCENT, "return_high"),
    ]
    columns += [] if front.risk_title.startswith("volatility") else [Column("volatility", "Volatility", PERCENT)]
    columns += [Column(key, name, NUMBER) for name, key in front.objectives.items()]
    columns += [Column("turnover", "Turnover", PERCENT)] * ("turnover" in portfolios)
    columns += [Column("net_return", "Net of costs", PERCENT)] * bool("cost" in portfolios and portfolios["cost"].any())
    columns += [Column("cash", "Cash", PERCENT)] * ("cash" in portfolios)
    fits = len(held) <= _MOST_WEIGHT_COLUMNS and sum(map(len, held)) <= 84
    columns += (
        [Column(key, asset, PERCENT) for asset, key in held.items()] if fits else [Column("holdings", "Holdings")]
    )
    note = (
        f"{len(shown)} of {len(portfolios):,} portfolios. Risk is {front.risk_title}, and returns are a year. "
        f"{'Validated figures are from periods that the search did not see. ' * is_validated}The window's own figures "
        "are too good, as the front was chosen on them. Intervals are of the estimates, not a range for the coming "
        "period."
    )
    if front.objectives:
        note += " Shown are the best in risk and return, within any bounds; --front saves all."
    picked = front.holdings.query("weight != 0").sort_values("weight", ascending=False, kind="stable")
    weights = list(map(Row, picked.reset_index().to_dict("records")))
    asset = Column("asset", "Asset")
    of_pick = [asset, Column("weight", "Weight", PERCENT), Column("risk_share", "Share of risk", PERCENT)]
    pick_note = "A share of risk is of the forecast variance."
    if "cash" in portfolios:
        pick_note += f" Cash is {1 - picked['weight'].sum():z.1%}."
    tables = [
        Table("frontier", "The front for the coming period", columns, rows, [note], n_keys=2),
        Table("pick", "The picked portfolio", of_pick, weights, [pick_note]),
    ]
    if front.trades is not None:
        titles = {key: key.capitalize().replace("_", " ") for key in front.trades if key != "fund_currency"}
        columns = [asset, *(Column(key, title, _ORDER_STYLES.get(key, PERCENT)) for key, title in titles.items())]
        rows = list(map(Row, front.trades.reset_index().to_dict("records")))
        tables.append(Table("trades", "The trades to it", columns, rows, list(front.trade_notes)))
    return Document(front.notes, tables)
