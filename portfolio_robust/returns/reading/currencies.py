"""The currency of each asset, where its file names one."""

from collections.abc import Mapping

from portfolio_robust.errors import listing
from portfolio_robust.returns.file_options import currency_code
from portfolio_robust.returns.reading.layout import Layout
from portfolio_robust.returns.reading.panel import Selection, texts_by_asset
from portfolio_robust.returns.reading.vocabulary import CURRENCY_HEADER


def read_currencies(layout: Layout, chosen: Selection) -> dict[str, list[str]]:
    """Read those of each asset, its latest last, from a column of the table or from a row of its header."""
    title = next((column.name for column in chosen.fields if CURRENCY_HEADER.search(column.name)), "")
    found = {}
    if title and (cells := chosen.beside(title)):
        found = texts_by_asset(layout.grid, cells)
    elif len(chosen.columns) == len(chosen.names):
        for texts in map(layout.grid.texts, layout.headings):
            if CURRENCY_HEADER.search(texts[layout.date_column]):
                found = {name: [texts[column.place]] for name, column in zip(chosen.names, chosen.columns, strict=True)}
    codes = {
        asset: [currency_code(text) for text in texts if text.upper() not in ("", "NA", "N/A")]
        for asset, texts in found.items()
    }
    return {asset: codes[asset] for asset in codes if codes[asset]}


def assets_by_currency(currencies: Mapping[str, str]) -> dict[str, list[str]]:
    assets_of: dict[str, list[str]] = {}
    for asset, code in currencies.items():
        assets_of.setdefault(code, []).append(asset)
    return assets_of


def describe_mix(currencies: dict[str, str]) -> str | None:
    """Name each currency with some of its assets, or give None if there are fewer than two."""
    if len(assets_of := assets_by_currency(currencies)) < 2:
        return None
    return listing(f"{code} ({listing(assets, most=2)})" for code, assets in assets_of.items())
