"""The money traded in each asset and period, in the fund's currency: from the data's own files, or `data.volumes`."""

from pathlib import Path

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, InputError, listing
from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.exchange import Exchange
from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.returns.inputs.declared import VOLUMES
from portfolio_robust.returns.inputs.reading import Wanted, read_input, spacing_of
from portfolio_robust.returns.inputs.values import Dated
from portfolio_robust.returns.moves import rows_of
from portfolio_robust.returns.options import DataSettings
from portfolio_robust.returns.reading.currencies import assets_by_currency, describe_mix
from portfolio_robust.returns.reading.source import Source
from portfolio_robust.returns.reading.volumes import MONEY, in_money

KEY = "data.volumes"
_FAR_APART = 3.0  # the factor from which two accounts of the same volumes contradict each other
_MOST_A_YEAR = 1e14  # in one asset; all shares in the world together trade about that many dollars
_UNIT = setting("volumes_as", "money, shares, or the number of shares in a lot")


def _in_fund_currency(amounts: pd.DataFrame, exchange: Exchange | None) -> pd.DataFrame:
    if exchange is None:
        return amounts
    rates = pd.DataFrame(1.0, amounts.index, amounts.columns)
    for code, assets in assets_by_currency({asset: exchange.currencies[asset] for asset in amounts}).items():
        rates[assets] = np.tile(exchange.prices(code, amounts.index, assets)[:, None], len(assets))
    return amounts * rates.ffill()


def _by_period(amounts: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    """Add up the amounts of each of the data's periods. One without any is NaN."""
    dates = dataset.returns.index
    rows = rows_of(amounts.index, dates, dataset.frequency)
    return amounts.groupby(rows).sum(min_count=1).reindex(range(len(dates))).set_axis(dates)


def _with_idle_periods(volumes: pd.DataFrame) -> pd.DataFrame:
    """Count a period without a volume as one without trades, once the asset has had a volume."""
    return volumes.mask(volumes.isna() & volumes.notna().cummax(), 0.0)


def _of_sources(sources: list[Source], dataset: Dataset, exchange: Exchange | None) -> pd.DataFrame | None:
    tables = [
        _by_period(_in_fund_currency(amounts[amounts.columns.intersection(source.values.columns)], exchange), dataset)
        for source in sources
        if (amounts := source.traded.amounts) is not None
    ]
    if not tables:
        return None
    return _with_idle_periods(pd.concat(tables, axis=1).reindex(columns=dataset.returns.columns))


def _read(settings: DataSettings, dataset: Dataset) -> tuple[pd.DataFrame, bool]:
    """Give `data.volumes` as it is written, and whether that is with dates of its own."""
    returns = dataset.returns
    found = read_input(settings.volumes, Wanted(KEY, VOLUMES.noun), Path(), returns.columns)
    if not isinstance(found, Dated) or len(found.days) == 1:
        return found.on_dates(returns), False
    spacing = spacing_of(pd.DatetimeIndex(found.days), None, Account(found.name))
    if spacing.per_year < FREQUENCIES[dataset.frequency].per_year:
        raise DataError(
            f"{found.name} is {spacing.name}, and the returns are {dataset.frequency}. Give the volume of every "
            f"{FREQUENCIES[dataset.frequency].word}, or one usual volume for each asset."
        )
    return found.frame(), True


def _valued(written: pd.DataFrame, unit: str | float, sources: list[Source]) -> pd.DataFrame:
    if unit == MONEY:
        return written
    closes = [source.traded.closes for source in sources if source.traded.closes is not None]
    if lacking := [name for name in written.dropna(axis=1, how="all") if not any(name in each for each in closes)]:
        raise DataError(f"it counts shares, and the data have no prices of {listing(lacking)}. Give it in money.")
    return in_money(written, pd.concat(closes, axis=1, sort=True), unit)


def _check_against(of_files: pd.DataFrame, given: pd.DataFrame) -> None:
    ratio = (given.where(given > 0) / of_files.where(of_files > 0)).median().median()
    if ratio > _FAR_APART or ratio < 1 / _FAR_APART:
        raise DataError(
            f"as money, its values are {ratio:.3g} times the volumes in the data's own files. Say what it holds: set "
            f"{_UNIT}."
        )


def _of_setting(settings: DataSettings, sources: list[Source], dataset: Dataset, exchange: Exchange | None) -> Dataset:
    written, is_dated = _read(settings, dataset)
    if (written < 0).any(axis=None):
        raise DataError(f"{(written < 0).any().idxmax()} has a negative volume. Correct it.")
    volumes = _in_fund_currency(_valued(written, settings.volumes_as or MONEY, sources), exchange)
    warnings = []
    if is_dated:  # a period that the file lacks altogether is unknown, and not one without trades
        volumes = _by_period(volumes, dataset)
        volumes = _with_idle_periods(volumes.dropna(how="all")).reindex(volumes.index)
    volumes = volumes.reindex(columns=dataset.returns.columns)
    if not (volumes > 0).any(axis=None):
        raise DataError("it has no volume for any of the data's assets and dates. Name and date them as the data do.")
    if settings.volumes_as is None and (of_files := _of_sources(sources, dataset, exchange)) is not None:
        _check_against(of_files, volumes)
    elif settings.volumes_as is None and is_dated and not (written % 1).any(axis=None):
        warnings.append(f"{KEY} is taken as money, but has whole numbers, as shares do. To be sure, set {_UNIT}.")
    return dataset.with_input(VOLUMES, volumes).with_warnings(warnings)


def with_volumes(
    dataset: Dataset,
    settings: DataSettings,
    sources: list[Source],
    currencies: dict[str, str],
    exchange: Exchange | None,
) -> Dataset:
    """Give the data with their volumes, if they have any that can be compared with one fund's capital."""
    held = {asset: code for asset, code in currencies.items() if asset in dataset.returns}
    if exchange is None and (mixed := describe_mix(held)):
        cause = f"not used, as they are in several currencies: {mixed}. Set {setting('currency')}"
        if settings.volumes is not None:
            raise DataError(f"{KEY}: {cause}.")
        for source in (source for source in sources if source.traded.amounts is not None):
            source.account.facts[VOLUMES.key] = cause
        return dataset
    if settings.volumes is not None:
        try:
            return _of_setting(settings, sources, dataset, exchange)
        except InputError as error:
            raise type(error)(f"{KEY}: {error}") from None
    volumes = _of_sources(sources, dataset, exchange)
    if volumes is not None and (volumes > 0).any(axis=None):
        return dataset.with_input(VOLUMES, volumes)
    if settings.volumes_as is not None:
        raise DataError(f"data.volumes_as: there are no volumes. {why_no_volumes(dataset)}")
    return dataset


def why_no_volumes(dataset: Dataset) -> str:
    """Give the remedy for data without volumes, after any reason for which a file's were left out."""
    reasons = [
        f"In {account.source}, volumes: {fact}. "
        for account in dataset.accounts
        if "not used" in (fact := account.facts.get(VOLUMES.key, ""))
    ]
    return f"{''.join(reasons[:1])}Give data with a column of volumes, or set {setting('volumes')}."


def usual_volumes(dataset: Dataset) -> pd.Series | None:
    """Give each asset's mean volume over the periods in which it has a return, or None without volumes."""
    volumes = dataset.input(VOLUMES)
    return None if volumes is None else volumes.where(dataset.returns.notna()).mean()


def volume_notices(dataset: Dataset) -> tuple[str, list[str]]:
    """Give a sentence on the range of the usual volumes, and warnings of those that are doubtful or missing."""
    usual = usual_volumes(dataset)
    assert usual is not None
    word, known = FREQUENCIES[dataset.frequency].word, usual[usual > 0]
    summary = (
        f"The money traded in a {word} is usually {known.median():,.0f} for an asset, from {known.min():,.0f} "
        f"({known.idxmin()}) to {known.max():,.0f} ({known.idxmax()}); `data show` lists all."
    )
    warnings = []
    if len(lacking := usual.index.difference(known.index, sort=False)):
        warnings.append(f"There is no volume of {listing(lacking)}, so no plan that uses volumes buys them.")
    if len(huge := known.index[known * dataset.periods_per_year > _MOST_A_YEAR]):
        warnings.append(
            f"The volumes of {listing(huge)} are beyond any market's in dollars. If the data's column was money "
            f"already, set {setting('volumes_as', MONEY)}."
        )
    return summary, warnings
