"""Turning the files' prices and returns into the fund's currency. Nothing is hedged.

A price takes the last rate on or before its close. A return r becomes (1 + r)(1 + x) − 1, where x is the change in
the price of the asset's currency between the same two closes.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, listing, suggestion
from portfolio_robust.returns.account import Account
from portfolio_robust.returns.exchange import Exchange
from portfolio_robust.returns.file_options import BUILTIN, FileOptions, currency_code
from portfolio_robust.returns.frequencies import DAILY, FREQUENCIES, WEEKLY
from portfolio_robust.returns.holidays import LONGEST_HOLIDAY
from portfolio_robust.returns.inputs.forms import DEFAULT
from portfolio_robust.returns.options import DataSettings
from portfolio_robust.returns.reading.currencies import assets_by_currency
from portfolio_robust.returns.reading.labelled import no_asset_found, read_tables
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.returns.reading.source import Source
from portfolio_robust.returns.reading.vocabulary import CURRENCY_HEADER

_KEY = "data.currencies"


def _listed_in_file(file: FileOptions, assets: list[str]) -> dict[str, str]:
    """Read a table with a row per asset, and a column of currencies."""
    names = AssetNames([*assets, DEFAULT])
    if not (tables := read_tables(file, names, [file.column or "currency"]).of_assets):
        raise no_asset_found(file.path, AssetNames(assets))
    table = tables[0]
    rows = table.cells[table.assets != ""].drop(columns=table.asset_column)
    titles = [title for title in rows if (title == file.column if file.column else CURRENCY_HEADER.search(title))]
    if len(titles := titles or list(rows)) != 1:
        raise table.account.error(f"of {listing(titles)}, none is clearly the currency. Head one `currency`.")
    names.announce(table.cells[table.asset_column], file.path)
    found: dict[str, str] = {}
    for place, text in rows[titles[0]].items():
        if text and found.setdefault(table.assets[place], currency_code(text)) != currency_code(text):
            raise table.account.error(f"'{table.assets[place]}' has two currencies. Remove one.", place)
    return found


def _listed(given: FileOptions | dict[str, str] | None, in_files: list[str]) -> dict[str, str]:
    """Give the currencies that the user lists, by the data's names."""
    if isinstance(given, FileOptions):
        return _listed_in_file(given, in_files)
    names = AssetNames([*in_files, DEFAULT])
    names.announce(given or (), _KEY)
    if unknown := [name for name in given or () if names.match(name) is None]:
        raise DataError(f"{_KEY}: '{unknown[0]}' is not among the assets. {suggestion(unknown[0], names.names)}")
    return {names.match(name) or name: code for name, code in (given or {}).items()}


def currencies_of(sources: list[Source], settings: DataSettings, in_files: list[str]) -> dict[str, str]:
    """Give each asset's currency, if it is known: from `currencies`, its file's options, its file, or the default."""
    listed, found = _listed(settings.currencies, in_files), {}
    for source in sources:
        usual = "USD" if source.options.path.startswith(BUILTIN) else listed.get(DEFAULT)
        overruled = []
        for asset in source.values:
            stated, in_file = listed.get(asset) or source.options.currency, source.currencies.get(asset, [None])[-1]
            if code := stated or in_file or usual:
                found[asset] = code
            if stated and in_file not in (None, stated):
                overruled.append(f"{asset} in {stated}, not {in_file}")
            if settings.currency and not stated and len(codes := set(source.currencies.get(asset, ()))) > 1:
                raise source.account.error(
                    f"{asset} is in {listing(sorted(codes))} on different dates. Keep the rows of one currency, or if "
                    f"all its values are in one, name that in {_KEY}."
                )
        if overruled:
            source.account.warn(f"against its own currencies, the settings take {listing(overruled)}.")
    return found


def complete_currencies(known: dict[str, str], sources: list[Source], settings: DataSettings) -> dict[str, str]:
    """Give the currency of every asset, or ask for it. Where nothing speaks of another, all are in the fund's."""
    assets = [asset for source in sources for asset in source.values]
    if not known and settings.exchange_rates is None:
        return dict.fromkeys(assets, str(settings.currency))
    if unknown := [asset for asset in assets if asset not in known]:
        raise DataError(
            f"{_KEY}: nothing says which currency {listing(unknown)} are in. Name each there or in --currencies, as "
            f"in {unknown[0]}=USD; set a `default`; or give their file a `currency`."
        )
    return known


def _closing_days(dates: pd.DatetimeIndex, frequency: str, account: Account) -> pd.DatetimeIndex:
    """Give the day of each close. A month's or a week's row is often dated by its first day."""
    if frequency == WEEKLY and (dates.day_of_week == 0).all():
        account.warn("its weeks take the exchange rates of their Mondays. If they close on Fridays, date them so.")
    if not FREQUENCIES[frequency].is_whole_months or (dates.day == 1).mean() < 0.5:
        return dates
    account.facts["closes"] = f"a {FREQUENCIES[frequency].word} that is dated by a first day closes with its last"
    return dates.where(dates.day != 1, dates.to_period(FREQUENCIES[frequency].code).end_time.normalize())


def _opening_days(source: Source, closes: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Give the day on which each row's return began."""
    if source.frequency == WEEKLY:
        return closes - pd.Timedelta(days=7)
    if source.frequency == DAILY:
        has_weekends = (closes.day_of_week >= 5).mean() > 0.2
        return closes[:-1].insert(0, closes[0] - (pd.Timedelta(days=1) if has_weekends else pd.offsets.BDay()))
    periods = closes.to_period(FREQUENCIES[source.frequency].code)
    last_close = closes.to_series().groupby(periods).last().reindex(periods - 1)
    return pd.DatetimeIndex(np.where(last_close.notna(), last_close, (periods - 1).end_time.normalize()))


def _is_used(closes: pd.DatetimeIndex, span: tuple[pd.Timestamp, pd.Timestamp], with_eve: bool) -> np.ndarray:
    """Mark the rows within the span, and perhaps the last before it."""
    is_before = closes < span[0]
    return (~is_before & (closes <= span[1])) | (with_eve & (closes == closes[is_before].max()))


def converted(source: Source, exchange: Exchange, span: tuple[pd.Timestamp, pd.Timestamp]) -> Source:
    """Give a file's values in the fund's currency. Only the periods within the span must have rates."""
    foreign = assets_by_currency({asset: exchange.currencies[asset] for asset in source.values})
    foreign.pop(exchange.currency, None)
    if not foreign:
        return source
    values = source.values.copy()
    closes = _closing_days(values.index, source.frequency, source.account)
    is_used = _is_used(closes, span, source.are_prices)

    def prices(code: str, days: pd.DatetimeIndex) -> np.ndarray:
        found = pd.Series(exchange.prices(code, days, foreign[code]))
        if (lacks := found.isna().to_numpy() & is_used & values[foreign[code]].notna().any(axis=1).to_numpy()).any():
            raise exchange.lacking(code, days[lacks], foreign[code])
        return found.ffill().bfill().to_numpy()[:, None]  # rows that are not used stay, as they show the calendar

    for code, assets in foreign.items():
        local = values[assets]
        if source.are_prices:
            values[assets] = local * prices(code, closes)
            continue
        opening = pd.DataFrame(np.tile(prices(code, _opening_days(source, closes)), len(assets)), local.index, assets)
        closing = prices(code, closes)
        if source.frequency == DAILY:  # a return after the asset's own holiday covers that too
            at_last_close = (local * 0 + closing).ffill(limit=LONGEST_HOLIDAY).shift()
            opening = at_last_close.fillna(opening)
        values[assets] = (1 + local) * closing / opening - 1
    source.account.facts["currency"] = f"converted to {exchange.currency} from {listing(foreign)}, unhedged"
    return replace(source, values=values)


def prices_by_period(exchange: Exchange, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """Give the price of each of the assets' currencies at the end of each period."""
    by_code = assets_by_currency(exchange.currencies)
    columns = {
        code: exchange.prices(code, dates, by_code[code]) for code in sorted(by_code.keys() - {exchange.currency})
    }
    return pd.DataFrame(columns, dates)
