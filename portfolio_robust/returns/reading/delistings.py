"""Where a file says that an asset was delisted, and what that earned beyond its values."""

import numpy as np
import pandas as pd

from portfolio_robust.returns.account import Account
from portfolio_robust.returns.file_options import DECIMAL, PERCENT, FileOptions
from portfolio_robust.returns.reading.grid import Grid
from portfolio_robust.returns.reading.meaning import decimal_returns
from portfolio_robust.returns.reading.panel import Selection, panel_beside, texts_by_asset
from portfolio_robust.returns.reading.vocabulary import (
    AFTER_DELISTING,
    BEFORE_DELISTING,
    DELISTING_FLAGS,
    DELISTING_RETURNS,
    plain,
)

_NO_RETURN_INCLUDED = ("N", "M")  # the flags of an asset that is not delisted, and of one whose return is missing


def _title_among(chosen: Selection, words: tuple[str, ...]) -> str | None:
    return next((column.name for column in chosen.fields if plain(column.name) in words), None)


def _included(grid: Grid, chosen: Selection, values: pd.DataFrame, stated: pd.DataFrame | None) -> pd.DataFrame | None:
    """Give a further return of 0 at the last value of each asset that a flag or a delisting return shows to end."""
    flags = chosen.beside(_title_among(chosen, DELISTING_FLAGS) or "")
    if stated is None and flags is None:
        return None
    ended = [] if stated is None else stated.columns[stated.notna().any()].tolist()
    if flags is not None:
        ended += [asset for asset, texts in texts_by_asset(grid, flags).items() if texts[-1] not in _NO_RETURN_INCLUDED]
    is_last = values.notna() & values.bfill().shift(-1).isna()
    return pd.DataFrame(np.where(is_last & values.columns.isin(ended), 0.0, np.nan), values.index, values.columns)


def read_delistings(
    grid: Grid, chosen: Selection, values: pd.DataFrame, unit: str | None, options: FileOptions, account: Account
) -> pd.DataFrame | None:
    """Give the decimal return from each delisted asset's last value to its end, in a table like `values`.

    `unit` is that of the values if they are returns. A return that they include already is not given again.
    """
    series, title = chosen.columns[0].name, _title_among(chosen, DELISTING_RETURNS)
    if title and plain(series) not in BEFORE_DELISTING + AFTER_DELISTING:
        account.warn(
            f"'{title}' is not used, as '{series}' may include it. If it does not, head that column RET, "
            "or PRC if it has prices."
        )
        return None
    stated = None
    if panel := title and panel_beside(grid, chosen, title, options, account):
        stated = decimal_returns(panel, unit or (PERCENT if panel.has_percent_signs else DECIMAL), account)
        stated = stated.reindex_like(values)
    if chosen.fields and plain(series) in AFTER_DELISTING:
        account.includes_delistings = account.is_read_anew = True
        if (ends := _included(grid, chosen, values, stated)) is not None:
            account.facts["delistings"] = f"'{series}' includes {ends.count().sum():,} delisting return(s)"
        return ends
    if stated is None:
        return None
    account.facts["delistings"] = f"'{title}' gives {stated.count().sum():,} delisting return(s)"
    is_copied = (stated == values) & (stated != 0)  # as people fill the return of an asset's last month
    if unit and is_copied.any(axis=None):
        account.warn(f"'{series}' repeats {is_copied.sum().sum():,} return(s) of '{title}', which count once.")
        account.is_read_anew = True
        return stated.mask(is_copied, 0.0)
    return stated
