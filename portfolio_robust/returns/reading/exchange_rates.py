"""Files of exchange rates: which two currencies each column is of, and which way round."""

import re
from collections.abc import Sequence

import pandas as pd

from portfolio_robust.errors import DataError, listing
from portfolio_robust.returns.account import Account, as_options_of
from portfolio_robust.returns.exchange import Pair, Rates
from portfolio_robust.returns.file_options import RateFile
from portfolio_robust.returns.inputs.reading import advising_on, dated_when_known
from portfolio_robust.returns.reading.labelled import read_numbers_by_asset
from portfolio_robust.returns.reading.names import AssetNames
from portfolio_robust.returns.reading.source import read_raw

_KEY = "data.exchange_rates"
_PAIR = re.compile(r"(?i)(?:C:)?([A-Z]{3})([/_ .-]?)([A-Z]{3})(?:=X?| Curncy)?")
_CODE = re.compile(r"(?i)[A-Z]{3}")
_FOR_A_DOLLAR = re.compile(r"([A-Z]{3})=X")  # at Yahoo
_ECB_SERIES = re.compile(r"EXR\.D\.([A-Z]{3})\.EUR\.")
_FRED_SERIES = re.compile(r"DEX([A-Z]{2})([A-Z]{2})")  # units of the first country's currency for one of the second's
_FRED_COUNTRIES = {
    "US": "USD", "EU": "EUR", "UK": "GBP", "AL": "AUD", "NZ": "NZD", "JP": "JPY", "CA": "CAD", "SZ": "CHF",
    "CH": "CNY", "HK": "HKD", "SI": "SGD", "KO": "KRW", "TA": "TWD", "TH": "THB", "MA": "MYR", "IN": "INR",
    "SL": "LKR", "SD": "SEK", "NO": "NOK", "DN": "DKK", "MX": "MXN", "BZ": "BRL", "SF": "ZAR",
}  # fmt: skip
_NAMED_FIRST = ["EUR", "GBP", "AUD", "NZD", "USD", "CAD", "CHF"]  # the order in which the market names a pair
_UNITS_FOR_A_DOLLAR = {  # generous bounds on the rates since they began to float
    "USD": (1, 1), "EUR": (0.6, 1.25), "GBP": (0.37, 0.98), "JPY": (70, 370), "CHF": (0.65, 4.4), "CAD": (0.9, 1.7),
    "AUD": (0.65, 2.1), "NZD": (0.65, 2.6), "SEK": (3.8, 13), "NOK": (4.5, 13), "DKK": (4.5, 13), "HKD": (4.5, 9),
    "CNY": (1.5, 9), "INR": (7, 150), "KRW": (300, 2000),
}  # fmt: skip
_KRONER_FOR_A_EURO = (7.29, 7.63)  # the band of the Danish peg
_SAME_RATE = 0.03  # by which two fixings of one day may differ

_Found = list[tuple[Pair, pd.Series | float, Account]]


def _is_possible(pair: Pair, rate: float) -> bool:
    """Tell whether a pair has ever been near this rate. One that is not in our list may have been."""
    if not set(pair) <= _UNITS_FOR_A_DOLLAR.keys():
        return True
    (first_low, first_high), (second_low, second_high) = map(_UNITS_FOR_A_DOLLAR.__getitem__, pair)
    return second_low / first_high <= rate <= second_high / first_low


def _rank(code: str) -> int:
    return _NAMED_FIRST.index(code) if code in _NAMED_FIRST else len(_NAMED_FIRST) + (code == "JPY")


def _titled_pair(title: str, rate: float, account: Account) -> Pair | None:
    """Give the pair that a title names. Ask where the title or the rate leaves its direction in doubt."""
    if match := _ECB_SERIES.search(title):
        return "EUR", match[1]
    if match := _FOR_A_DOLLAR.fullmatch(title):
        return "USD", match[1]
    if (match := _FRED_SERIES.fullmatch(title)) and set(match.groups()) <= _FRED_COUNTRIES.keys():
        return _FRED_COUNTRIES[match[2]], _FRED_COUNTRIES[match[1]]
    if not (match := _PAIR.fullmatch(title)):
        return None
    first, second = match[1].upper(), match[3].upper()
    fits, fits_inverted = _is_possible((first, second), rate), _is_possible((second, first), rate)
    is_ratio = match[2] == "/" and _rank(first) >= _rank(second)  # USD/EUR is often dollars over euros
    if fits_inverted and (is_ratio or not fits):
        raise account.error(
            f"'{title}' is about {rate:.4g}, and may be the wrong way round. If that is {first} for one {second}, "
            f"name it {second}{first}. If it is {second} for one {first}, give it in a file with `base: {first}`."
        )
    return first, second


def _pair_with_base(title: str, base: str) -> Pair | None:
    """Give the pair of a column that has units for one of the base currency."""
    match = _PAIR.fullmatch(title)
    codes = {match[1].upper(), match[3].upper()} if match else {title.upper(), base} if _CODE.fullmatch(title) else {""}
    return (base, (codes - {base}).pop()) if base in codes and len(codes) == 2 else None


def _is_of_ecb(table: pd.DataFrame, account: Account) -> bool:
    is_pegged = "DKK" in table and _KRONER_FOR_A_EURO[0] < table["DKK"].median() < _KRONER_FOR_A_EURO[1]
    return "EUR" not in table and (is_pegged or "eurofxref" in account.source + account.facts.get("member", ""))


def _pairs(table: pd.DataFrame, base: str | None, account: Account) -> dict[str, Pair]:
    """Give the pair of each column that has one."""
    if (table <= 0).any(axis=None):
        day, title = (table <= 0).stack().idxmax()
        place = str(day.date()) if isinstance(day, pd.Timestamp) else ""
        raise account.error(f"'{title}' is {table.at[day, title]:g}. Give a rate above 0, or none.", place)
    base = base or ("EUR" if _is_of_ecb(table, account) else None)
    pairs = {}
    for title in table:
        pair = _pair_with_base(title, base) if base else None
        if pair := pair or _titled_pair(title, table[title].median(), account):
            pairs[title] = pair
    if not pairs and (codes := list(filter(_CODE.fullmatch, table))):
        raise account.error(
            f"nothing says what {listing(codes)} are rates against, or which way round. Head each like EURUSD, which "
            f"is dollars for a euro. If all are units for one euro, say, set {_KEY}: {{path: FILE, base: EUR}}."
        )
    if not pairs:
        raise account.error(
            f"none of {listing(table.columns)} names two currencies. Head each rate like EURUSD, which is dollars for "
            "a euro. FRED's daily series and the ECB's files are read as they are."
        )
    described = (f"{title} as {second} for one {first}" for title, (first, second) in pairs.items())
    account.summary = f"exchange rates: {listing(described, most=3)}"
    return pairs


class _PairNames(AssetNames):
    """Matches any name of a pair of currencies, where other tables match the data's assets."""

    def match(self, text: str) -> str | None:
        return text if _PAIR.fullmatch(text) and text.isupper() else None


def _constant(given: dict[str, float], base: str | None, account: Account) -> _Found:
    pairs = _pairs(pd.DataFrame([given]), base, account)
    if unknown := [title for title in given if title not in pairs]:
        raise account.error(f"'{unknown[0]}' names no two currencies. Write it like EURUSD.")
    return [(pair, given[title], account) for title, pair in pairs.items()]


def _read(given: RateFile | dict[str, float]) -> _Found:
    """Read a dated table, or else a table or a mapping with one rate for each pair."""
    if isinstance(given, dict):
        return _constant(given, None, Account(_KEY))
    with advising_on(_KEY):
        try:
            raw = read_raw(given)[0]
        except DataError:
            listed = read_numbers_by_asset(given, _PairNames(()), "rate", lambda title: "rate" in title.casefold())
            if listed is None or listed.dates:
                raise
            return _constant(listed.numbers.to_dict(), given.base, Account(given.path))
        if raw is None:
            raise Account(given.path).error("it has no rates. Give a column for each, headed like EURUSD.")
        table = dated_when_known(raw).dropna(axis=1, how="all")
    raw.account.warnings = [as_options_of(_KEY, warning) for warning in raw.account.warnings]
    return [
        (pair, table[title].dropna(), raw.account) for title, pair in _pairs(table, given.base, raw.account).items()
    ]


def _joined(pair: Pair, earlier: pd.Series | float, later: pd.Series | float, account: Account) -> pd.Series:
    """Join two series of one pair, such as those of two years. The earlier stands where both have a rate."""
    name = "".join(pair)
    if not (isinstance(earlier, pd.Series) and isinstance(later, pd.Series)):
        raise account.error(f"{name} is given twice. Keep one.")
    if (gaps := (earlier / later - 1).abs()).max() > _SAME_RATE:
        day = gaps.idxmax()
        raise account.error(f"{name} is both {earlier[day]:g} and {later[day]:g} on {day.date()}. Keep one.")
    return earlier.combine_first(later)


def read_exchange_rates(given: Sequence[RateFile | dict[str, float]]) -> tuple[Rates, list[Account]]:
    """Read the rates of all files and mappings, and give the account of each."""
    rates: dict[Pair, pd.Series | float] = {}
    accounts = {}
    for pair, values, account in (found for item in given for found in _read(item)):
        if pair[::-1] in rates:
            pair, values = pair[::-1], 1 / values
        rates[pair] = _joined(pair, rates[pair], values, account) if pair in rates else values
        accounts[id(account)] = account
    return rates, list(accounts.values())
