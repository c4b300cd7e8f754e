"""Matching the names in a file to the assets of the data."""

import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches

import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.returns.account import Account

_REALLY_CLOSE = 0.85
_EXCHANGE = re.compile(r"^[A-Z]{3,8}:(?=.)|(\.[A-Z]{1,3}|:[A-Za-z]{2,6}| [A-Z]{2} Equity| (US|LN|GR|GY|FP|CN|JP))$")

log = logging.getLogger(__name__)


def _spelling(name: str) -> str:
    """Give what BRK.B, BRK-B, BRK/B, brk b and BRKB have in common."""
    parts = re.split(r"[\s./_-]+", unicodedata.normalize("NFKC", name).casefold().strip("* ").rstrip("."))
    return "".join(parts) if len(parts) == 2 and len(parts[1]) == 1 else "-".join(parts)


class AssetNames:
    """Finds the asset of the data that a written name stands for."""

    def __init__(self, assets: Iterable[str]) -> None:
        self.names = dict.fromkeys(assets)
        self._by_spelling: dict[str, list[str]] = defaultdict(list)
        for name in self.names:
            self._by_spelling[_spelling(name)].append(name)

    def match(self, text: str) -> str | None:
        """Give the asset of that name, or the only one that is spelled like it."""
        if text in self.names:
            return text
        alike = self._by_spelling.get(_spelling(text), []) if text else []
        return alike[0] if len(alike) == 1 else None

    def suggest(self, text: str) -> str | None:
        """Give an asset that may have been meant. Among tickers one letter makes another company, so it is strict."""
        alike = self._by_spelling.get(_spelling(text))
        close = get_close_matches(_spelling(text), list(self._by_spelling), 1, _REALLY_CLOSE) if len(text) > 5 else []
        return " or ".join(alike or self._by_spelling[close[0]]) if alike or close else None

    def announce(self, texts: Iterable[str], source: str) -> None:
        """Say which of these names are taken for an asset that is spelled otherwise."""
        matched = {text: self.match(text) for text in texts}
        if respelled := [f"{text} as {asset}" for text, asset in matched.items() if asset not in (None, text)]:
            log.warning("%s: took %s.", source, listing(respelled))

    def renamed(self, table: pd.DataFrame, account: Account, *, keeps_others: bool = False) -> pd.DataFrame:
        """Give the columns that are assets, under the assets' names, and perhaps the others as they are."""
        self.announce(table.columns, account.source)
        table = table[[name for name in table if keeps_others or self.match(name)]]
        table = table.rename(columns=lambda name: self.match(name) or name)
        if table.columns.has_duplicates:
            raise account.error(f"two columns stand for {table.columns[table.columns.duplicated()][0]}. Remove one.")
        return table


class ListingNames(AssetNames):
    """These also match where only one side names the exchange, as in RY.TO. The caller must confirm such a match."""

    def __init__(self, assets: Iterable[str]) -> None:
        super().__init__(assets)
        self._by_ticker: dict[str, list[str]] = defaultdict(list)
        for name in self.names:
            self._by_ticker[_EXCHANGE.sub("", name)].append(name)

    def match(self, text: str) -> str | None:
        return super().match(text) or self.other_listing(text)

    def other_listing(self, text: str) -> str | None:
        """Give the asset that this name matches only once an exchange is left out."""
        if not text or super().match(text):
            return None
        listed = self._by_ticker.get(text, [])
        ticker = _EXCHANGE.sub("", text)
        return listed[0] if len(listed) == 1 else ticker if ticker in self.names else None
