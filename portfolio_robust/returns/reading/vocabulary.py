"""The words of headers, months and missing values, in the languages that downloads come in."""

import re
import unicodedata

ADJUSTED, RETURN, CLOSE, VALUE = "adjusted close", "return", "close", "value"
PRICE_RETURN = "return without dividends"
FACTOR, SPLIT, DIVIDEND = "adjustment factor", "split", "dividend"  # a factor is cumulative, and a split is of one date
VOLUME, OTHER = "volume", "other"
BY_PREFERENCE = (ADJUSTED, RETURN, PRICE_RETURN, CLOSE, VALUE)  # what can be an asset's series, the most complete first


def plain(text: str) -> str:
    """Lower case, without accents, punctuation, numbering or a unit in brackets: '4. Clôture (EUR)' is 'cloture'."""
    text = re.sub(r"^\d[a-z]?\. (?=\D)|(?<=\S)\s*[(\[][^()\[\]]*[)\]]\s*$", "", text)
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l").replace("ı", "i"))
    return "".join(letter for letter in letters if letter.isalnum())


def _words(listed: str) -> list[str]:
    return [plain(word) for word in listed.split(",")]


_FIELD_WORDS = {
    ADJUSTED: """adj close, adjusted close, adjusted, close adj, adj price, adjusted price, total return index,
        tot_return_index_gross_dvds, tot_return_index_net_dvds, bereinigter schluss, bereinigter schlusskurs,
        adj schluss, schluss bereinigt, clôture ajustée, cours de clôture ajusté, cierre ajustado,
        chiusura aggiustata, chiusura rettificata, fechamento ajustado, 調整後終値, 复权收盘价, 수정종가""",
    RETURN: "ret, return, returns, total return, mthret, dlyret, trt1m, rendite, rendement, retorno, 收益率",
    PRICE_RETURN: "retx, mthretx, dlyretx, price return",
    CLOSE: """close, closing price, close price, close/last, last, last price, price, prices, px_last, prc, prccd,
        prccm, nav, settle, level, index level, schluss, schlusskurs, zuletzt, letzter, kurs, clôture, dernier,
        cours, fermeture, cierre, último, precio, chiusura, prezzo, fechamento, preço, slot, slotkoers, laatste,
        koers, zamknięcie, ostatnio, stängning, stängningskurs, senaste, kapanış, şimdi, закрытие, цена, 收盘,
        收盘价, 收盤價, 終値, 종가, nav per share, mthprc, dlyprc, dlyclose, closeunadj, unadjusted close""",
    FACTOR: """ajexdi, ajexm, trfd, trfm, cfacpr, mthcumfacpr, dlycumfacpr, adj factor, adjustment factor,
        total return factor, 复权因子""",
    SPLIT: "stock splits, splits, split, split coefficient, split factor, split ratio",
    DIVIDEND: "dividends, dividend, dividend amount, ex-dividends, ex-dividend, divcash, divamt, divd, capital gains",
    VALUE: "value, obs_value, wert, valeur, valor, valore",
    VOLUME: """volume, vol, px_volume, adj volume, volumen, umsatz, stück, stücke, volumi, wolumen, volym, hacim,
        объём, 成交量, 出来高, 거래량, total volume, shares traded""",
    OTHER: """open, high, low, open price, high price, low price, adj open, adj high, adj low, px_open, px_high,
        px_low, px_bid, px_ask, bid, ask, change, chg, pct change, turnover, vwap,
        open interest, openint, eröffnung, eröffnungskurs, erster, hoch, tief, tageshoch,
        tagestief, ouverture, ouv, haut, bas, plus haut, plus bas, variation, apertura, máximo, mínimo, var,
        massimo, abertura, máxima, mínima, opening, hoog, laag, otwarcie, najwyższy, najniższy, max, min,
        öppning, högsta, lägsta, açılış, yüksek, düşük, открытие, откр, макс, мин, максимум, минимум, 开盘,
        开盘价, 最高, 最高价, 最低, 最低价, 涨跌幅, 成交额, 始値, 高値, 安値, 시가, 고가, 저가,
        market cap, shares outstanding""",
}
FIELDS = {word: field for field, listed in _FIELD_WORDS.items() for word in _words(listed)}
MONEY_TRADED = _words("turnover, value traded, traded value, dollar volume, amount, 成交额")
_ADJUSTED_STEM = re.compile(
    "(?<!un)(?<!non)(" + "|".join(_words("adj, ajust, aggiust, bereinig, korrig, 調整, 复权, 수정")) + ")"
)


def says_adjusted(title: str) -> bool:
    return _ADJUSTED_STEM.search(plain(title)) is not None


DATE_HEADERS = set(
    _words(
        """date, dates, datetime, time, timestamp, day, month, period, observation_date, caldt, mthcaldt,
        dlycaldt, datadate, trade date, yyyymm, time_period, datum, fecha, data, tarih, дата, 日期, 日付, 날짜"""
    )
)
_PART_WORDS = {
    "year": "year, yr, yyyy, jahr, année, año, anno, ano, 年, 年份",
    "quarter": "quarter, qtr, quartal, trimestre, 季度",
    "month": "month, mon, mo, mm, monat, mois, mes, mese, 月, 月份",
    "day": "day, dd, tag, jour, día, giorno, 日",
}
DATE_PARTS = {word: part for part, listed in _PART_WORDS.items() for word in _words(listed)}
# Permanent identifiers first: tickers change, and are used again.
PERMANENT_IDENTIFIERS = _words("permno, gvkey, isin, cusip, sedol, figi")
IDENTIFIERS = PERMANENT_IDENTIFIERS + _words(
    """id, identifier, ric, ticker, tickers, symbol, symbols, tic, security, code, asset, instrument, stock, fund,
    series, variable, name"""
)

# Titles and cells in files of an index's history. All but the last are matched as `plain` leaves them.
SPELL_START = re.compile(r"start|begin|beg(dt|date)|^(valid|date|member)?from|added|join|entry|since|^in(date)?$|first")
SPELL_END = re.compile(
    r"^(mbr|valid|date|member)?(end|thru|through|until|to$|todate)|enddate|remov|delet|left|leav|exit|^out(date)?$|last"
)
MEMBERSHIP_CHANGE = re.compile(r"^(add|remov|delet|drop|join|leav|left|exit|entry|in$|out$)|(added|removed)$")
INDEX_HEADERS = _words("index, index name, index id, index code, gvkeyx, indno, universe")
STILL_OPEN = re.compile(
    r"(?i)^(present|current|active|now|today|ongoing|open|2958465)$|^(9999|2262)\D?[01]\d\D?\d\d|\D9999$"
)

NAMED_CASH = re.compile(r"(?i)cash|bill|money|risk.?free|\brf\b|deposit")
CURRENCY_HEADER = re.compile(r"(?i)currency|^(ccy|crncy|curcd[dm]?|währung|devise|divisa|moneda|valuta)$")
HIGHEST_YIELD = 30  # in percent; yields wander just as prices do
# Titles of interest rates.
FRED_YIELD = re.compile(r"(?i)^\^?(DTB\w+|W?TB\d\w+|[DW]?GS\d+\w*|DFF|FEDFUNDS|EFFR|SOFR|IRX)$")
ESTR = re.compile(r"(?i)[e€]str\b|ECBESTR|euro short.term rate|EU000A2X2A25")  # the last is its ISIN
SONIA = re.compile(r"(?i)sonia|IUDSOIA|sterling overnight index average")
NAMED_YIELD = re.compile(rf"(?i)yield|ytm|ibor|[e€]str|{ESTR.pattern[4:]}|{SONIA.pattern[4:]}")
TENOR = re.compile(r"(?i)\d+(\.\d+)?[ -]?(w|wk|weeks?|m|mo|months?|y|yr|years?)")

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
MONTHS = {
    plain(name)[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if plain(name)[:length] != "jui"  # juin or juillet
}

MISSING_PATTERN = (
    r"(?i:|\.+|[-–—]+|\?|n[./]?a\.?|nan|nat|<na>|null|none|nil|n\.?d\.?|missing|#n/a.*|#na|#nv|\$\$er.*"
    r"|#(value|div/0|ref|num|null)!)|\.?[A-Z]"
)
MISSING_NUMBERS = (-99.99, -999.0, -999.99, -9999.0, -99999.0)
DELISTING_RETURNS = ("dlret", "delret")
DELISTING_FLAGS = ("mthdelflg", "dlydelflg")
BEFORE_DELISTING = ("ret", "retx", "prc", "mthprc", "dlyprc")  # CRSP's columns that leave a delisting return out
AFTER_DELISTING = ("mthret", "dlyret", "mthretx", "dlyretx")  # those of its CIZ layout, which include it
CRSP_MISSING_RETURNS = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
