"""The universe: which assets may be held on each of the data's dates."""

import numpy as np
import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.returns.account import Account, as_options_of
from portfolio_robust.returns.file_options import UniverseFile
from portfolio_robust.returns.inputs.declared import UNIVERSE
from portfolio_robust.returns.inputs.reading import is_code_path, read_declared
from portfolio_robust.returns.inputs.values import known_on
from portfolio_robust.returns.reading.members import Spells, read_members
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.returns.windows import iso

_OLD_SNAPSHOT = pd.Timedelta(days=400)  # longer than from one yearly review of an index to the next


def _from_spells(spells: Spells, dates: pd.DatetimeIndex) -> pd.DataFrame:
    columns, tickers = pd.factorize(np.array(spells.tickers, object))
    firsts = dates.searchsorted(spells.starts.fillna(dates[0]))
    stops = dates.searchsorted(spells.last_days.fillna(dates[-1]), "right")
    flags = np.zeros((len(dates), len(tickers)), bool)
    for column, first, stop in zip(columns, firsts, stops, strict=True):
        flags[first:stop, column] = True
    return pd.DataFrame(flags, dates, tickers).drop(columns="", errors="ignore")


def _from_snapshots(snapshots: pd.DataFrame, dates: pd.DatetimeIndex, account: Account) -> pd.DataFrame:
    """Flag the members on each date. A snapshot is valid from its date until the next."""
    if dates[-1] - snapshots.index[-1] > _OLD_SNAPSHOT:
        account.warn(f"its last date is {iso(snapshots.index[-1])}, whose members stay until {iso(dates[-1])}.")
    return known_on(snapshots, dates, lacking=False)


def _from_code(path: str, returns: pd.DataFrame, account: Account) -> pd.DataFrame:
    answers = read_declared(UNIVERSE, path, returns).fillna(0)
    if not answers.isin([0, 1]).all(axis=None):
        raise account.error("it gives numbers other than 0 and 1. Give the members' names, or true or false for each.")
    return answers == 1


def read_universe(file: UniverseFile, returns: pd.DataFrame) -> tuple[pd.DataFrame, Account]:
    """Give flags by date and member, and how the file was read. Members without data have a column too."""
    account, names, dates = Account(file.path), AssetNames(returns.columns), returns.index
    if is_code_path(file.path):
        found: Spells | pd.DataFrame = _from_code(file.path, returns, account)
    else:
        found = read_members(file, names, account)
    members = _from_spells(found, dates) if isinstance(found, Spells) else _from_snapshots(found, dates, account)
    members = members.loc[:, members.any()]
    assets = [names.match(ticker) or ticker for ticker in members]
    if respelled := [f"{ticker} as {asset}" for ticker, asset in zip(members, assets, strict=True) if ticker != asset]:
        account.warn(f"took {listing(respelled)}.")
    members = members.T.groupby(np.array(assets, object), sort=False).any().T
    if not members.columns.isin(returns.columns).any():
        raise account.error(
            f"no asset of the data is a member from {iso(dates[0])} to {iso(dates[-1])}. Check its dates."
        )
    account.warnings = [as_options_of("data.universe", warning) for warning in account.warnings]
    n_outside = (~returns.columns.isin(members.columns)).sum()
    account.summary = (
        f"the universe, with {members.shape[1]:,} members in the data's span; {n_outside:,} of the data's assets are "
        "never among them"
    )
    return members, account


def coverage(members: pd.DataFrame, returns: pd.DataFrame, first: int, last: int) -> str:
    """Say what share of the members have data in these two rows."""
    parts, is_whole = [], True
    for row in dict.fromkeys((first, last)):
        tickers = members.columns[members.iloc[row]]
        n_with_data = int(returns.iloc[row].reindex(tickers).count())
        share = n_with_data / max(len(tickers), 1)
        parts.append(f"{n_with_data:,} of {len(tickers):,} ({share:.0%}) on {iso(returns.index[row])}")
        is_whole &= n_with_data == len(tickers)
    text = f"Members of the universe that have data: {', and '.join(parts)}."
    if not is_whole:
        text += " Those without are often the ones that failed or were bought, so results have a survivors' bias."
    return text
