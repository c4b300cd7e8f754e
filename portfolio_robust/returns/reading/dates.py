"""Dates as vendors write them. The order of day and month is decided once for a whole column."""

import datetime
import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.reading.vocabulary import MONTHS, plain

# From the surest sign of a date to the weakest, which a price or an identifier can also show.
WRITTEN, COMPACT, SERIAL, YEAR = 4, 3, 2, 1

_TIME = re.compile(
    r"(?:[T\s,]+\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[AaPp][Mm])?\s*(?:[A-Z]{1,5})?\s*(?:[+-]\d\d:?(?:\d\d)?)?"
    r"(?:\s+[A-Za-z_]+/[A-Za-z_]+)?|(?<=\d)(?:Z|(?<=-\d\d-\d\d)[+-]\d\d:\d\d))$"
)
_WEEKDAY = re.compile(r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_FILLER = re.compile(r"(?i)(?<=\d)(?:st|nd|rd|th)\b|(?<=\d{4})M(?=\d)|[年月日년월일]|\b(?:de|of)\b")
_NUMERIC = re.compile(r"\d{1,4}\s*([-/. ])\s*\d\d?\s*\1\s*\d{1,4}\.?|\d{4}\s*[-/ ]\s*\d\d?|\d\d?[-/]\d{4}")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_DECLARED_ORDERS = {"dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd", **{o: o for o in _ORDER_NAMES}}
_MONTH_STYLES = ("YYYYMM", "year and month", "year.month", "quarters")
_USUAL_GAPS = ((1, 7), (3, 11), (25, 35), (85, 97), (358, 372))  # days between dates, from daily to annual
_UNIX_TIME = re.compile(r"([3-9]\d{8}|[12]\d{9})(?:\d{3}|\d{6}|\d{9})?")  # in seconds, or finer
_YEAR_DOT_MONTH = re.compile(r"((?:1[6-9]|2[0-2])\d\d)[.,](0?[1-9]|1[0-2])")


class Shape(NamedTuple):
    """What a written date consists of: its numbers, the orders that they may be in, and how surely it is a date."""

    strength: int
    style: str
    numbers: tuple[int, ...]
    orders: tuple[str, ...] = ("ymd",)  # the ways in which `numbers` can be read


def _packed(text: str) -> Shape | None:
    """Give the shape of a date without separators, such as 230322 or 23032022."""
    if not re.fullmatch(r"\d{6}|\d{4}(19|20)\d\d", text, re.ASCII):
        return None
    first, second, third = int(text[:2]), int(text[2:4]), int(text[4:])
    if not 1 <= second <= 31 or not (1 <= first <= 31 or (second <= 12 and 1 <= third <= 31)):
        return None
    return Shape(SERIAL, "numbers", (first, second, third), ("dmy", "mdy") if len(text) == 8 else ("dmy", "mdy", "ymd"))


def _spelled_out(texts: list[str]) -> list[str]:
    """Rewrite the dates that only their whole column explains: 2019.1 may be January, October or a quarter."""
    if all(parts := [_YEAR_DOT_MONTH.fullmatch(text) for text in texts]):
        fractions = {part[2] for part in parts if part}
        if fractions == set("1234") and len(texts) > 4:
            return [f"{text[:4]}Q{text[-1]}" for text in texts]
        if any(fraction.startswith("0") for fraction in fractions):
            return [text.ljust(7, "0") for text in texts]
    return texts


def _shapes(texts: list[str]) -> list[Shape]:
    """Give the shape of each of a column's dates. Among dates such as 230311, 200311 is a day too."""
    shapes = [shape for text in texts if (shape := date_shape(text))]
    if sum(shape.style == "numbers" and shape.strength == SERIAL for shape in shapes) > 0.2 * len(shapes):
        return [_packed(text) or shape for text, shape in zip(texts, shapes, strict=True)]
    return shapes


def clock_of(text: str) -> tuple[float, float]:
    """Seconds since midnight as written, and how many the zone is ahead of UTC: NaN if it names none."""
    if match := _UNIX_TIME.fullmatch(text):
        return int(match[1]) % 86_400, 0
    if not (match := re.search(r"(?i)(?<![-+\d])(\d\d?):(\d\d)(?::(\d\d))?[.,\d]*\s*([ap]m)?(.*)", text)):
        return 0, np.nan
    hours = int(match[1]) % 12 + 12 * (match[4].lower() == "pm") if match[4] else int(match[1])
    seconds = 3600 * hours + 60 * int(match[2]) + int(match[3] or 0)
    if offset := re.search(r"([+-])(\d\d):?(\d\d)?", match[5]):
        return seconds, int(offset[1] + "1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    return seconds, 0 if match[5].strip() in ("Z", "UTC", "GMT") else np.nan


@lru_cache(maxsize=65_536)
def date_shape(text: str) -> Shape | None:
    """Give the shape of a text that is written like a date, valid or not, and None for other text."""
    if len(text) > 60:
        return None
    text = _FILLER.sub(" ", _WEEKDAY.sub("", _TIME.sub("", text.lstrip("'")))).strip()
    match = re.fullmatch(r"((?:1[6-9]|2[0-2])\d\d)(\d\d)(\d\d)?(?:\.0+)?", text)
    if not (match and 1 <= int(match[2]) <= 12) and (packed := _packed(text)):
        return packed
    if match:
        style = "YYYYMMDD" if match[3] else "YYYYMM"
        return Shape(COMPACT, style, (int(match[1]), int(match[2]), int(match[3] or 1)))
    if re.fullmatch(r"(?:1[6-9]|2[0-2])\d\d", text):
        return Shape(YEAR, "years", (int(text), 12, 31))
    if match := re.fullmatch(r"(?i)(?P<year>\d{4})[-:/ ]?Q(?P<quarter>[1-4])", text) or re.fullmatch(
        r"(?i)Q(?P<quarter>[1-4])[-/ ]?(?P<year>\d{4})", text
    ):
        return Shape(WRITTEN, "quarters", (int(match["year"]), 3 * int(match["quarter"]), 1))
    if match := _YEAR_DOT_MONTH.fullmatch(text):
        return Shape(SERIAL, "year.month", (int(match[1]), int(match[2]), 1))
    if match := re.fullmatch(r"([1-7]\d{4}|[3-9]\d{3})(?:[.,]\d+)?", text):
        date = _EXCEL_EPOCH + datetime.timedelta(int(match[1]))
        return Shape(SERIAL, "Excel serial numbers", (date.year, date.month, date.day))

    if match := _UNIX_TIME.fullmatch(text):
        date = datetime.datetime.fromtimestamp(int(match[1]), datetime.UTC).date()
        return Shape(SERIAL, "Unix time", (date.year, date.month, date.day))

    digits, words = re.findall(r"[0-9]+", text), re.findall(r"[^\W\d_]+", text)
    numbers, lengths = tuple(map(int, digits)), [len(number) for number in digits]
    if not digits or not set(lengths) <= {1, 2, 4} or lengths.count(4) > 1:
        return None
    if len(words) == 1 and plain(words[0]) in MONTHS and len(digits) <= 2 and max(lengths) > 1:
        year, day = (numbers[0], numbers[-1]) if lengths[0] == 4 else (numbers[-1], numbers[0])
        return Shape(WRITTEN, "months by name", (year, MONTHS[plain(words[0])], day if len(digits) == 2 else 1))
    if not _NUMERIC.fullmatch(text):
        return None
    if len(digits) == 2:
        return Shape(WRITTEN, "year and month", (max(numbers), min(numbers), 1))
    if lengths[0] == 4:
        return Shape(WRITTEN, "year, month, day", numbers)
    return Shape(WRITTEN, "numbers", numbers, ("dmy", "mdy") if lengths[2] == 4 else ("dmy", "mdy", "ymd"))


def names_day(text: str) -> bool:
    """Tell whether a date has a day, unlike 2020-01."""
    style = shape.style if (shape := date_shape(text)) else ""
    return not (style in _MONTH_STYLES or (style == "months by name" and len(re.findall(r"\d+", text)) < 2))


def is_same_period(text: str, date: str) -> bool:
    """Tell whether a text names this date in other words, or its month or quarter, as the ECB's 2024Dec does."""
    other, main = date_shape(text), date_shape(date)
    if other is None or main is None or len(other.orders) > 1 or len(main.orders) > 1:
        return False
    n_parts = 3 if names_day(text) else 2
    return other.numbers[:n_parts] == main.numbers[:n_parts]


def by_pattern(text: str, date_format: str | None) -> datetime.date | None:
    """Give the date, if `date_format` is a strptime pattern that the text follows."""
    if date_format and "%" in date_format:
        for candidate in (text, _TIME.sub("", text)):
            with suppress(ValueError, re.error):
                return datetime.datetime.strptime(candidate, date_format).date()
    return None


def _centuries(short_years: set[int]) -> dict[int, int]:
    """Full years for two-digit ones: the shortest span that holds them, ending as late as is credible."""
    years = sorted(short_years)
    first = max(years, key=lambda year: (year - years[years.index(year) - 1] - 1) % 100)
    full = {year: 2000 + first + (year - first) % 100 for year in years}
    while max(full.values()) > datetime.date.today().year + 5:
        full = {year: value - 100 for year, value in full.items()}
    return full


def _in_order(shapes: list[Shape], order: str) -> list[datetime.date | None]:
    parts = [dict(zip(order if order in s.orders else s.orders[0], s.numbers, strict=True)) for s in shapes]
    short_years = {part["y"] for part in parts if part["y"] < 100}
    full_years = _centuries(short_years) if short_years else {}

    def date(part: dict[str, int]) -> datetime.date | None:
        with suppress(ValueError):
            found = datetime.date(full_years.get(part["y"], part["y"]), part["m"], part["d"])
            return found if 1680 < found.year < 2260 else None
        return None

    return [date(part) for part in parts]


def _odd_gaps(dates: list[datetime.date]) -> int:
    """Count the gaps that do not fit the frequency that fits best."""
    gaps = np.diff(np.unique([date.toordinal() for date in dates]))
    return min(int(((gaps < least) | (gaps > most)).sum()) for least, most in _USUAL_GAPS)


def parse_dates(
    texts: list[str], date_format: str | None, place: Callable[[int], str], account: Account, *, is_series: bool = True
) -> pd.DatetimeIndex:
    """Give the calendar day of each of a column's distinct texts. Times of day and time zones are left aside.

    Only in a series does even spacing tell the order of day and month.
    """
    texts = _spelled_out(texts)
    if date_format and "%" in date_format:
        dates = [by_pattern(text, date_format) for text in texts]
        if None in dates:
            bad = dates.index(None)
            message = f"'{texts[bad]}' does not fit '{date_format}'. Correct it, or {setting('date_format')}."
            raise account.error(message, place(bad))
        account.facts["dates"] = f"{date_format}, as declared"
        return pd.DatetimeIndex(dates).as_unit("us")

    shapes = _shapes(texts)
    orders = max((shape.orders for shape in shapes), key=len)
    if date_format:
        if plain(date_format) not in _DECLARED_ORDERS:
            raise account.error(f"set {setting('date_format', 'day-first, month-first or one like %d/%m/%Y')}.")
        orders = (_DECLARED_ORDERS[plain(date_format)],)
    readings = {order: _in_order(shapes, order) for order in orders}
    valid = {order: list(filter(None, dates)) for order, dates in readings.items() if None not in dates}
    if not valid:
        bad = min(readings.values(), key=lambda dates: dates.count(None)).index(None)
        message = f"'{texts[bad]}' is not a date as the others are written. Correct it, or set "
        raise account.error(f"{message}{setting('date_format')}.", place(bad))

    order, why = next(iter(valid)), "as declared" if date_format else "no other order fits"
    if len({tuple(dates) for dates in valid.values()}) > 1:
        odd = {order: _odd_gaps(dates) for order, dates in valid.items()}
        order, runner_up = sorted(odd, key=odd.__getitem__)[:2]
        if not is_series or odd[runner_up] <= 3 * odd[order]:
            index = next(i for i, (a, b) in enumerate(zip(valid[order], valid[runner_up], strict=True)) if a != b)
            raise account.error(
                f"'{texts[index]}' can be {valid[order][index]} or {valid[runner_up][index]}, and the spacing "
                f"does not settle it. Set {setting('date_format', 'day-first or month-first')}.",
                place(index),
            )
        why = "only that order spaces them evenly"
    styles = sorted({shape.style for shape in shapes})
    if len(styles) > 1 and _odd_gaps(valid[order]) > len(texts) // 50:
        # A spreadsheet in another locale converts only the dates that it can misread, and leaves the rest.
        index = next(index for index, shape in enumerate(shapes) if shape.style != shapes[0].style)
        message = f"'{texts[index]}' is written unlike '{texts[0]}', and the dates are unevenly spaced."
        raise account.error(f"{message} Write them all one way.", place(index))
    described = (f"{_ORDER_NAMES[order]} ({why})" if style == "numbers" else style for style in styles)
    account.facts["dates"] = f"{' and '.join(described)}: '{texts[0]}' is {valid[order][0]}"
    return pd.DatetimeIndex(valid[order]).as_unit("us")
