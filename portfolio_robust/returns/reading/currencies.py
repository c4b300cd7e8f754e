"""The currency of each asset, where its file names one."""

from portfolio_robust.errors import listing
from portfolio_robust.returns.reading.layout import Layout
from portfolio_robust.returns.reading.panel import Selection, last_texts
from portfolio_robust.returns.reading.vocabulary import CURRENCY_HEADER

_PENCE = "GBp"


def currency_code(text: str) -> str:
    """Give each currency one spelling. Pence are not pounds."""
    return _PENCE if text == _PENCE or text.upper() == "GBX" else text.upper()


def read_currencies(layout: Layout, chosen: Selection) -> dict[str, str]:
    """Read them from a column of the table, or from a row of its header."""
    title = next((column.name for column in chosen.fields if CURRENCY_HEADER.search(column.name)), "")
    found = {}
    if title and (cells := chosen.beside(title)):
        found = last_texts(layout.grid, cells)
    elif len(chosen.columns) == len(chosen.names):
        for texts in map(layout.grid.texts, layout.headings):
            if CURRENCY_HEADER.search(texts[layout.date_column]):
                found = {name: texts[column.place] for name, column in zip(chosen.names, chosen.columns, strict=True)}
    return {asset: currency_code(text) for asset, text in found.items() if text and text.upper() not in ("NA", "N/A")}


def describe_mix(currencies: dict[str, str]) -> str | None:
    """Name each currency with some of its assets, or give None if there are fewer than two."""
    assets_of: dict[str, list[str]] = {}
    for asset, code in currencies.items():
        assets_of.setdefault(code, []).append(asset)
    if len(assets_of) < 2:
        return None
    return listing(f"{code} ({listing(assets, most=2)})" for code, assets in assets_of.items())
