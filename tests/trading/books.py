"""Known books, written in random layouts as brokers write them."""

import csv
import io
from typing import NamedTuple

import numpy as np
import pandas as pd

PRICES = pd.Series({"OAK": 41.27, "ELM": 1250.5, "FIR-B": 7.13, "YEW": 88.0, "BOX": 310.44, "ASH": 19.9})
OUTSIDE = pd.Series({"TEAK": 55.12, "PALM": 203.7})
TITLES = [
    ("Symbol", "Quantity", "Price", "Market Value", "Cost Basis", "% of Account", "Total", "Cash"),
    ("Ticker", "Shares", "Last Price $", "Value $", "Price Paid $", "Weight (%)", "TOTAL", "CASH"),
    ("asset", "qty", "close", "value", "avg_cost", "weight", "Account Total", "Cash & Money Market"),
    ("Kürzel", "Stück", "Kurs", "Kurswert", "Einstandswert", "Gewicht", "Summe", "Guthaben"),
    ("Tunnus", "Kpl", "Hinta", "Arvo", "Hankinta", "Osuus %", "Yhteensä", "Cash"),
]


class Known(NamedTuple):
    text: str
    quantities: dict[str, float]
    cash: float


def random_book(seed):
    rng = np.random.default_rng(seed)

    def one(*choices):
        return choices[rng.integers(len(choices))]

    prices = pd.concat([PRICES.sample(one(2, 4, 6), random_state=rng), OUTSIDE[: one(0, 0, 1, 2)]])
    prices = prices.sample(frac=1, random_state=rng)
    quantities = pd.Series(rng.integers(2, 40, len(prices)) * one(1, 1, 100, 0.125), prices.index, float)
    quantities.iloc[-1] *= one(1, 1, 1, -1 / 2) if len(prices) > 3 else 1
    values = (quantities * prices).round(2)
    cash = round(one(0, 0.1, 0.1, -0.05) * values.sum() - 2 * values.clip(upper=0).sum(), one(-3, 2)) + 0.0
    total = values.sum() + cash

    symbol, quantity, price, value, cost, weight, total_word, cash_word = one(*TITLES)
    separator, style = one((",", "{:.2f}"), (",", "{:,.2f}"), (",", "${:,.2f}"), (";", "comma"), ("\t", "{:,.2f}"))
    in_brackets = style != "comma" and one(False, False, True)

    def money(amount):
        if style == "comma":
            return f"{amount:,.2f}".translate(str.maketrans(",.", ".,"))
        text = style.format(abs(amount))
        return text if amount >= 0 else f"({text})" if in_brackets else f"-{text}"

    def count(shares):
        text = f"{shares:,g}" if "," in style else f"{shares:g}"
        return text.replace(".", ",") if style == "comma" else text

    optional = [price, cost, "Description", "CUSIP", "Account", "Currency"] + [weight] * (symbol != "Tunnus")
    columns = [symbol, quantity, value, *(title for title in optional if one(False, True))]
    lots = one(None, None, "dated", "blank", "marked", "accounts")
    columns += {"marked": ["Kind"], "accounts": ["Account"] * ("Account" not in columns)}.get(lots, [])
    columns = one(columns, list(rng.permutation(columns)))

    def position(name, shares, **cells):
        worth = round(shares * prices[name], 2)
        identifier = f"{rng.integers(10**4, 10**5)}{one('1', '1', 'M')}103"
        figures = {quantity: count(shares), price: money(prices[name]), value: money(worth), cost: money(0.7 * worth)}
        share = {weight: money(100 * worth / total).replace("$", "")}
        words = {"Description": f"{name.title()} {one('Inc', 'Total Return Fund')}", "CUSIP": identifier}
        return (
            {symbol: name, "Account": "Joint", "Currency": "USD", "Kind": "Summary"} | figures | share | words | cells
        )

    def balance(label, amount):
        return {symbol: label, value: money(amount), weight: money(100 * amount / total).replace("$", "")}

    rows = []
    sections = np.array_split(prices.index.to_numpy(), one(1, 1, 2))
    has_subtotals, repeats_header = one(False, True), one(False, True)
    for number, names in enumerate(sections):
        if len(sections) > 1:
            rows.append({columns[0]: ("Stocks", "Funds")[number]})
            rows += [dict(zip(columns, columns, strict=True))] * (repeats_header and number)
        for name in names:
            first = one(1, 2) * np.sign(quantities[name]) * (0.125 if quantities[name] % 1 else 1)
            parts = one([quantities[name]], [first, quantities[name] - first])
            parts = [part for part in parts if part]
            if lots == "accounts":
                rows += [position(name, part, Account=own) for part, own in zip(parts, ("Joint", "IRA"), strict=False)]
                continue
            rows.append(position(name, quantities[name]))
            cells = {"dated": {symbol: "03/14/2021"}, "blank": {symbol: ""}, "marked": {"Kind": "Lot"}}.get(lots)
            rows += [position(name, part, **cells) for part in parts] if cells else []
        if len(sections) > 1 and has_subtotals:
            rows += [balance(one("Subtotal", total_word), values[names].sum()), {}]
    where = one("rows", "rows", "summary")
    above = [["Positions as of 2024-12-31"], []] * one(0, 1)
    if where == "summary":
        above += [["Net account value", money(total)], ["Cash balance", money(cash)], []]
    else:
        rows += [balance(cash_word, cash)] * bool(cash) + [balance(total_word, total)] * one(0, 1, 1)
    below = [[], ["Prices are delayed, and are no offer."]] * one(0, 1)

    text = io.StringIO()
    table = [columns, *([row.get(title, "") for title in columns] for row in rows)]
    csv.writer(text, delimiter=separator).writerows([*above, *table, *below])
    return Known(text.getvalue(), quantities.to_dict(), cash)
