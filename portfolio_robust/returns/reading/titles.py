"""What the title of a column says of it, in a table with a row per asset. Arithmetic has the last word."""

import re

from portfolio_robust.returns.reading.vocabulary import plain

QUANTITY, PRICE, WEIGHT = "quantity", "price", "weight"
MARKET_VALUE, VALUE, AMOUNT = "market value", "value", "amount"
COST, OTHER, UNKNOWN = "cost", "other", "unknown"

# Patterns for titles as `plain` leaves them. The first that is found decides.
_ROLES = [
    (
        COST,
        r"cost|basis|book|purchase|paid|invested|average|^avg|^av(price|px)|entry|open(ing)?price|einstand|kauf"
        r"|anschaff|achat|revient|compra|carico|aankoop|成本|取得|簿価",
    ),
    (
        OTHER,
        r"change|chg|chng|gain|loss|profit|pnl|^(total|open|net|mtm)?pl$|realiz|realis|return|yield|income|dividend|accrued|coupon|fee|commis"
        r"|notional|local|lokal|rate|date|^day|today|lastday|prior|previous|beginning|target|benchmark|index|active"
        r"|number$|^acc(oun)?t$|^(con)?id$|identifier|cusip|sedol|duration|marketcap|outstanding|strike|^mult"
        r"|gewinn|verlust|anderung|entwicklung|variation|plusvalue|涨跌|盈亏|損益",
    ),
    (
        PRICE,
        r"price|^(last|close|closing|nav|ltp|mark|px|pxlast)$|pershare|perunit|kurs(in)?([a-z]{3})?$|preis|cours$|prix"
        r"|precio|prezzo|koers",
    ),
    (
        WEIGHT,
        r"weight|wgt|alloc|percent|pct|of(the)?(net|total)?(acc|asset|portfolio|fund|nav|holding)|^portfolio$"
        r"|gewicht|poids|pondera|peso|weging|权重|比率",
    ),
    (
        QUANTITY,
        r"shares|quantit|qty|units|^position$|^pos$|stuck|anzahl|menge|bestand$|aantal|antal|cantidad|titulos|nombre|数量",
    ),
    (OTHER, r"^par|face|nominal"),
    (
        MARKET_VALUE,
        r"(market|mkt|current|cur|total|position|ending|fair)val|^mv|(markt|kurs|depot|gesamt)wert|valorisation"
        r"|valeur(de)?(marche|actuelle)|valor(de)?mercado|controvalore|marktwaarde|marknadsvarde|市值|評価額",
    ),
    (VALUE, r"valu|wert(?!papier)|valeur|valor|waarde|varde|verdi|wartosc|стоимость"),
    (AMOUNT, r"^(amount|balance|equity|exposure|betrag|montant|importe|importo|bedrag)"),
]


def bare(text: str) -> str:
    """Give the text as `plain` leaves it, but with what it has in brackets."""
    return plain(re.sub(r"[()\[\]]", " ", text))


def role_of(title: str) -> str:
    role = next((role for role, pattern in _ROLES if re.search(pattern, bare(title))), UNKNOWN)
    if "%" not in title or role in (COST, OTHER, UNKNOWN):
        return WEIGHT if title.strip() == "%" else role
    return OTHER if role == PRICE else WEIGHT
