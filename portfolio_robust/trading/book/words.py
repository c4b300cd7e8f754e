"""The words of a broker's file. They propose what a row is, and its sums decide."""

import re

TOTAL = re.compile(
    r"(?i)\b(sub-?|grand ?)?(totals?|totale|totaal|totalt|totaux|sum|summa|suma|(gesamt|zwischen)?summe|gesamt)\b"
    r"|razem|итого|合计|合計|小计|小計|总计"
)
CASH = re.compile(
    r"(?i)\b(f?cash|money ?market|mmkt|mmf|sweep|pending activity|margin (loan|balance|debit)|us dollars?|bargeld"
    r"|barbestand|guthaben|geldmarkt\w*|liquidit\w*|liquidez|espèces|efectivo|contanti|likvid\w*)\b|^cash_|现金|現金"
)
NO_CASH = re.compile(r"(?i)cash (flow|cows|america|converters)|liquidity services")
MONEY_FUND = re.compile(r"[A-Z]{3}XX\**")
TICKER = re.compile(r"[A-Z0-9][A-Z0-9./:-]{0,14}")
NET_VALUE = re.compile(
    r"(?i)\bnet (assets?|account|liq\w*|value|worth|equity)|\b(account|portfolio|total) value\b|^nav\b"
    r"|(depot|gesamt)wert"
)
ACCRUAL = re.compile(r"(?i)accru")
BALANCE = re.compile(r"(?i)total|value|amount|balance")
NO_BALANCE = re.compile(
    r"(?i)\b(prior|previous|starting|beginning|opening|change|gain|loss|return|power|available|withdraw\w*|cost|p[&/n]l"
    r"|per (share|unit))\b"
)
PART = re.compile(r"(?i)(tax )?(lots?|details?)\b[ #\d]*")
ACCOUNT = re.compile(r"(?i)acc(oun)?t|depot|konto|portfolio|compte")
TRADE = re.compile(r"(?i)(you |market |limit )?(buy|bought|bot|purchase|kauf|achat|compra)\b")
SALE = re.compile(r"(?i)(you |market |limit )?(sell|sold|sld|sale|verkauf|vente|venta)\b")
ACQUIRED = re.compile(r"(?i)acqui|purchase|bought|open|trade|kauf|matur")
TRADED = re.compile(r"(?i)trade|settle|transaction|run date|time")
CURRENT = re.compile(r"(?i)current|last")
RATING = re.compile(r"(?i)rating|analyst|recommend|consensus")
AS_OF = re.compile(r"(?i)as of|as at|report|valuation|stichtag")
PENCE = re.compile(r"(?i:pence|\bgbx\b|\(p\))|GBp")

_CODES = "USD|EUR|GBP|GBX|GBp|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|HKD|CNY|CNH|SGD|INR|KRW|TWD|BRL|MXN|ZAR|PLN|ILS"
CURRENCIES = _CODES.split("|")
CURRENCY = re.compile(rf"[$€£¥]|\b(?:{_CODES})\b")
