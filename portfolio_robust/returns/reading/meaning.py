"""What the values are: prices or returns, percent or decimal. Where the evidence is not clear, it asks."""

import math

import numpy as np
import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.file_options import DECIMAL, PERCENT, PRICES, RETURNS, FileOptions
from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.returns.reading.numbers import as_code
from portfolio_robust.returns.reading.panel import Panel
from portfolio_robust.returns.reading.vocabulary import HIGHEST_YIELD
from portfolio_robust.returns.windows import iso

_MAYBE_PRICES, _UNCLEAR, _CONSTANT = "maybe prices", "unclear", "constant"
_UPPER_QUARTILE_OF_SIZE = 1.15  # of |x|, for a standard normal x
# Typical annual volatility of the values as written: 0.2 is decimal, and 20 is percent.
_SURELY_DECIMAL_BELOW, _SURELY_PERCENT_ABOVE = 0.85, 2.5
_TOO_CALM_FOR_PERCENT = 0.6  # of an asset that has losses
_TOO_CALM_FOR_CASH = 0.25  # without losses, a small value can be an interest rate in percent


def _evidence(column: pd.Series) -> str:
    """Prices are positive and stay near their last value. Returns change sign, or are small and jump about."""
    values = column.to_numpy()
    values = values[~np.isnan(values) & (values != 0)]
    if len(values) < 2 or np.ptp(values) == 0:
        return _CONSTANT
    if (values < 0).mean() > 0.02:
        # Adjusting for dividends by subtraction can take early prices below zero.
        is_level = len(values) >= 10 and np.diff(values).var() < 0.1 * values.var() and np.ptp(values) > 3
        return _MAYBE_PRICES if is_level else RETURNS
    values = values[values > 0]
    typical_step = np.median(np.abs(np.diff(np.log(values))))
    wanders = np.diff(values).var() < 0.5 * values.var()  # the ratio is 2 for independent draws
    if np.median(values) > 5 and typical_step < 0.3:
        return PRICES
    if wanders and typical_step < (0.3 if values.max() > 3 else 0.06) and values.max() > 0.5:
        return _MAYBE_PRICES  # or an interest rate
    return RETURNS if typical_step > 0.3 and values.max() < 1 and not wanders else _UNCLEAR


def decide_kind(panel: Panel, options: FileOptions, account: Account) -> str:
    found: dict[str, list[str]] = {}
    for asset, column in panel.values.items():
        found.setdefault(_evidence(column), []).append(asset)
    may_overrule = options.kind != RETURNS or panel.kind_by_header == PRICES
    if panel.has_percent_signs:
        kind, why = RETURNS, "they have percent signs"
    elif RETURNS in found and PRICES in found:
        raise account.error(
            f"{listing(found[PRICES])} look like prices, but {listing(found[RETURNS])} like returns. List the "
            f"file twice, each time with its own {setting('kind')} and `assets`, or pick one kind with `assets`."
        )
    elif RETURNS in found:
        kind, why = RETURNS, "they move around zero and do not follow their last value"
    elif PRICES in found or (_MAYBE_PRICES in found and _UNCLEAR not in found and may_overrule):
        kind, why = PRICES, "they stay near their last value"
    elif options.kind or panel.kind_by_header:
        kind, why = options.kind or panel.kind_by_header or "", "the header says so"
    else:
        raise account.error(
            f"the values can be prices or returns. Set {setting('kind', 'prices or returns')}. If they are "
            "growth factors such as 1.02, subtract 1 first."
        )
    if (options.kind or panel.kind_by_header or kind) != kind:
        claim = f"`kind` is {options.kind}" if options.kind else f"the header says {panel.kind_by_header}"
        raise account.error(f"{claim}, but the values look like {kind}: {why}. Set {setting('kind', kind)}.")
    if kind == PRICES and options.unit == PERCENT:
        raise account.error(f"`unit` is percent, but the values are prices. Remove {setting('unit')} for this file.")
    if kind == PRICES and panel.values.max(axis=None) < HIGHEST_YIELD and not (options.kind or panel.kind_by_header):
        account.warn(f"these low values are read as prices, which a yield is not. To confirm, set {setting('kind')}.")
    if kind == RETURNS and panel.is_intraday:
        raise account.error("it has intraday returns. Give prices, or compound the returns by day first.")
    account.facts["kind"] = f"{kind} ({'as declared' if options.kind else why})"
    return kind


def decide_unit(panel: Panel, options: FileOptions, frequency: str, account: Account) -> str:
    values = panel.values
    sizes = values.abs().where(values != 0).quantile(0.75).dropna()
    volatilities = sizes / _UPPER_QUARTILE_OF_SIZE * math.sqrt(FREQUENCIES[frequency].per_year)
    typical = float(volatilities.median()) if len(sizes) else 0.0
    has_losses = (values < 0).to_numpy().sum() > 0.1 * values.count().sum()
    as_decimals = f"as decimals, a typical asset moves {typical:.0%} a year"

    if options.unit is None:
        decimal_below = _SURELY_DECIMAL_BELOW if has_losses else _TOO_CALM_FOR_CASH
    else:  # it takes more to overrule the user
        decimal_below = _TOO_CALM_FOR_PERCENT if has_losses else 0.0

    unit, why = options.unit, "as declared"
    if panel.has_percent_signs:
        unit, why = PERCENT, "they have percent signs"
    elif typical > _SURELY_DECIMAL_BELOW and values.min(axis=None) < -1:
        unit, why = PERCENT, f"{as_decimals}, and some losses exceed everything"
    elif unit is None and typical > _SURELY_PERCENT_ABOVE:
        unit, why = PERCENT, as_decimals
    elif typical < decimal_below:
        unit, why = DECIMAL, as_decimals
    if unit is None:
        raise account.error(f"the returns can be percent or decimal ({as_decimals}). Set {setting('unit')}.")
    if options.unit not in (None, unit):
        raise account.error(
            f"`unit` is {options.unit}, but the returns look {unit}: {why}. Set {setting('unit', unit)}"
            + (", or write them with percent signs." if unit == DECIMAL else ".")
        )
    if unit == PERCENT and not panel.has_percent_signs:
        swings = (values < 0).mean()[sizes.index] > 0.25
        if len(suspects := volatilities.index[swings & (volatilities < min(_TOO_CALM_FOR_PERCENT, typical / 20))]):
            doubt = f"the returns look percent, but {listing(suspects)} would then move under 0.6% a year."
            if options.unit is None:
                raise account.error(
                    f"{doubt} Set {setting('unit', 'percent')} if that is right; if they are decimal, list the file "
                    "twice, each time with its own `unit` and `assets`."
                )
            account.warn(f"{doubt} Are they decimal?")
    account.facts["unit"] = f"{unit} ({'as declared' if options.unit else why})"
    return unit


def _refuse_any(impossible: pd.DataFrame, cause: str, panel: Panel, account: Account) -> None:
    if impossible.any(axis=None):
        date, asset = impossible.stack().idxmax()
        raise account.error(
            f"{as_code(panel.values.loc[date, asset])} {cause}. Correct it, or if it means 'no value', list it in "
            f"{setting('missing')}.",
            panel.place(date, asset),
        )


def _warn_of_zeros(prices: pd.DataFrame, account: Account) -> None:
    is_zero = prices == 0
    affected = prices.loc[:, is_zero.any()]
    is_last = affected.ffill().iloc[-1] == 0
    if is_last.any():
        account.warn(
            f"a last price of 0 is a total loss: {listing(affected.columns[is_last])}. If it means 'no value', set "
            f"{setting('missing', '0')}."
        )
    if not is_last.all():
        account.warn(f"prices of 0 are taken as missing: {listing(affected.columns[~is_last])}.")


def checked_prices(panel: Panel, account: Account) -> pd.DataFrame:
    prices = panel.values
    if (negative := prices < 0).to_numpy().any():
        date, asset = negative.iloc[::-1].stack().idxmax()
        later = prices.index[prices.index > date]
        skip = f"; or set {setting('start', iso(later[1]))}" if len(later) > 2 else ""
        raise account.error(
            f"{as_code(prices.at[date, asset])} is a negative price, the last of {negative.to_numpy().sum()}, "
            f"on {iso(date)}. Use prices that are adjusted by a factor; or if it means 'no value', list it in "
            f"{setting('missing')}{skip}.",
            panel.place(date, asset),
        )
    _warn_of_zeros(prices, account)
    return prices.where(prices > 0)


def decimal_returns(panel: Panel, unit: str, account: Account) -> pd.DataFrame:
    # Rounding undoes the division's last digit, so that 1.19% and 0.0119 give the very same results.
    returns = (panel.values / 100).round(14) if unit == PERCENT else panel.values
    _refuse_any(returns < -1, f"is a loss of more than everything, as `unit` {unit}", panel, account)
    _refuse_any(returns > 1e6, "is no credible return", panel, account)
    return returns + 0.0  # a rounded -0.00 is 0
