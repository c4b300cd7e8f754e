"""The tables of `frontier`."""

import numpy as np
import pandas as pd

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
_MOST_WEIGHT_COLUMNS, _MOST_LETTERS = 8, 84  # the letters are those of all their names
_ASSET = Column("asset", "Asset")
_ORDER_STYLES = {"price": PRICE, "shares": SHARES, "amount": MONEY, "volume": COUNT}
_ORDER_STYLES |= {"currency": TEXT, "local_price": PRICE, "local_amount": MONEY}


def _shown(front: NextFront) -> pd.DataFrame:
    """Give about ten portfolios at even steps of risk, and the picked one."""
    portfolios = front.portfolios
    risk = portfolios["risk"].to_numpy()[front.eligible]
    evenly = np.abs(risk - np.linspace(risk[0], risk[-1], _ROWS_SHOWN)[:, None]).argmin(axis=1)
    return portfolios.iloc[np.unique(np.r_[front.eligible[evenly], portfolios["picked"].idxmax()])]


def _figure_columns(front: NextFront, is_validated: bool) -> list[Column]:
    """Give the columns of the front's table, but for those of the weights."""
    portfolios = front.portfolios
    columns = [
        Column("pick", "Pick"),
        Column("risk", "Risk", PERCENT),
        Column("risk_low", "95% interval", PERCENT, "risk_high"),
    ]
    if is_validated:
        columns += [
            Column("validated_return", "Validated return", PERCENT),
            Column("validated_low", "95% interval", PERCENT, "validated_high"),
            Column("validated_risk", "Validated risk", PERCENT),
        ]
    columns.append(Column("expected_return", "Window's return", PERCENT))
    columns.append(Column("return_low", "95% interval", PERCENT, "return_high"))
    if not front.risk_title.startswith("volatility"):
        columns.append(Column("volatility", "Volatility", PERCENT))
    columns += [Column(key, name, NUMBER) for name, key in front.objectives.items()]
    if "turnover" in portfolios:
        columns.append(Column("turnover", "Turnover", PERCENT))
    if "cost" in portfolios and portfolios["cost"].any():
        columns.append(Column("net_return", "Net of costs", PERCENT))
    if "cash" in portfolios:
        columns.append(Column("cash", "Cash", PERCENT))
    return columns


def _front_table(front: NextFront) -> Table:
    shown = _shown(front)
    held = {a: key for a, key in zip(front.assets, weight_columns(front.assets), strict=True) if shown[key].any()}
    rows = []
    for values in shown.to_dict("records"):
        largest = sorted((asset for asset in held if values[held[asset]]), key=lambda asset: -abs(values[held[asset]]))
        holdings = listing((f"{asset} {values[held[asset]]:.0%}" for asset in largest), most=3)
        rows.append(Row(values | {"pick": "->" if values["picked"] else "", "holdings": holdings}))
    if front.current is not None:
        rows.insert(int((shown["risk"] < front.current["risk"]).sum()), Row({"pick": "now", **front.current}))

    is_validated = bool(front.portfolios["validated_return"].notna().any())
    columns = _figure_columns(front, is_validated)
    if len(held) <= _MOST_WEIGHT_COLUMNS and sum(map(len, held)) <= _MOST_LETTERS:
        columns += [Column(key, asset, PERCENT) for asset, key in held.items()]
    else:
        columns.append(Column("holdings", "Holdings"))

    note = f"{len(shown)} of {len(front.portfolios):,} portfolios. Risk is {front.risk_title}, and returns are a year."
    if is_validated:
        note += " Validated figures are from periods that the search did not see."
    note += (
        " The window's own figures are too good, as the front was chosen on them. Intervals are of the estimates, not "
        "a range for the coming period."
    )
    if front.objectives:
        note += " Shown are the best in risk and return, within any bounds; --front saves all."
    return Table("frontier", "The front for the coming period", columns, rows, [note], n_keys=2)


def _pick_table(front: NextFront) -> Table:
    picked = front.holdings.query("weight != 0").sort_values("weight", ascending=False, kind="stable")
    rows = list(map(Row, picked.reset_index().to_dict("records")))
    columns = [_ASSET, Column("weight", "Weight", PERCENT), Column("risk_share", "Share of risk", PERCENT)]
    note = "A share of risk is of the forecast variance."
    if "cash" in front.portfolios:
        note += f" Cash is {1 - picked['weight'].sum():z.1%}."
    return Table("pick", "The picked portfolio", columns, rows, [note])


def _trades_table(trades: pd.DataFrame, notes: list[str]) -> Table:
    titles = {key: key.capitalize().replace("_", " ") for key in trades if key != "fund_currency"}
    columns = [_ASSET, *(Column(key, title, _ORDER_STYLES.get(key, PERCENT)) for key, title in titles.items())]
    rows = list(map(Row, trades.reset_index().to_dict("records")))
    return Table("trades", "The trades to it", columns, rows, notes)


def front_tables(front: NextFront) -> Document:
    """Give the tables of the front, of the picked portfolio, and of the trades to it if there are any."""
    tables = [_front_table(front), _pick_table(front)]
    if front.trades is not None:
        tables.append(_trades_table(front.trades, list(front.trade_notes)))
    return Document(front.notes, tables)
