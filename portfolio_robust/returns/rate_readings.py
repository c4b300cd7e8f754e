"""What a column of interest rates holds, and by which convention it is quoted."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from portfolio_robust.errors import listing
from portfolio_robust.returns.account import setting
from portfolio_robust.returns.file_options import DECIMAL, PERCENT, RETURNS
from portfolio_robust.returns.options import RATE_INDEX, RATE_READINGS
from portfolio_robust.returns.reading.source import Raw
from portfolio_robust.returns.reading.vocabulary import ESTR, FRED_YIELD, NAMED_YIELD, SONIA, TENOR

YIELDS = "yields"
DAYS_A_YEAR = 365
_NAMED_RETURN = re.compile(r"(?i)^rf$|return")
_NAMED_INDEX = re.compile(r"(?i)ind(ex|ice)(?! average)|idx")
_USUAL, _HIGHEST = 0.01, 0.3  # of a series' highest rate a year
_LOWEST = -0.02  # a year, of what an index of a rate earns
_SMALLEST_QUOTE = 0.01  # in percent
_QUOTED_PLACES = 3  # of a percent: a rate near zero that has more is no quote
_DAYS_OF_UNIT = {"w": 7, "m": DAYS_A_YEAR / 12, "y": DAYS_A_YEAR}


class Convention(NamedTuple):
    """A quote is simple interest for a term, or a discount from what is paid back at its end."""

    described: str
    term: float  # in days
    basis: int = DAYS_A_YEAR  # the days that it counts as a year
    is_discount: bool = False

    def effective(self, quotes: pd.Series) -> pd.Series:
        """Give the rates a year that the quotes compound to."""
        if self.term == self.basis:
            return quotes
        interest = quotes * self.term / self.basis
        growth = 1 / (1 - interest) if self.is_discount else 1 + interest
        return growth ** (DAYS_A_YEAR / self.term) - 1


def _term(name: str) -> float:
    """Give the days of a tenor such as 4WK, 3-month or 10 Yr. FRED's DTB3 counts months, and its DGS10 years."""
    if match := re.search(r"(?i)(\d+(?:\.\d+)?)[ -]?([wmy])", name):
        return float(match[1]) * _DAYS_OF_UNIT[match[2].lower()]
    if match := re.search(r"(?i)(TB|GS)(\d+)", name):
        return int(match[2]) * _DAYS_OF_UNIT["m" if match[1].upper() == "TB" else "y"]
    return 3 * _DAYS_OF_UNIT["m"]


def convention_of(name: str) -> Convention:
    term = round(_term(name))
    if re.match(r"(?i)\^?([DW]?TB\d|IRX$)", name):
        return Convention(f"a discount on a bill of {term} days", term, 360, is_discount=True)
    if re.match(r"(?i)[DW]?GS\d", name) or TENOR.fullmatch(name):
        return Convention("a bond-equivalent yield", min(term, DAYS_A_YEAR / 2))
    if re.search(r"(?i)sofr|^dff$|effr|fedfunds|eonia", name) or ESTR.search(name):
        return Convention("an overnight rate, with 360 days a year", 1, 360)
    if SONIA.search(name):
        return Convention("an overnight rate", 1)
    if re.search(r"(?i)euribor", name):
        return Convention(f"simple interest for {term} days, with 360 a year", term, 360)
    return Convention("an effective rate, as its convention is not known", DAYS_A_YEAR)


def index_growth(levels: pd.Series, span: int = 1) -> pd.Series:
    """Give the rate a year at which an index grew over the last so many of its dates."""
    earlier = np.maximum(np.arange(len(levels)) - span, 0)[1:]
    days = (levels.index[1:] - levels.index[earlier]).days.to_numpy()
    return (levels.iloc[1:] / levels.to_numpy()[earlier]) ** (DAYS_A_YEAR / days) - 1


def _as_index(values: pd.Series) -> float | None:
    """Give the highest rate a year that these values earn as an index, if they creep as one does."""
    if len(values) < 3 or values.min() <= 0 or (values.diff() == 0).mean() > 0.9:
        return None
    with np.errstate(over="ignore"):
        growth = index_growth(values)
    return float(growth.max()) if growth.between(_LOWEST, _HIGHEST).all() else None


def _has_places(values: pd.Series, places: int) -> bool:
    return bool(np.allclose(values.round(places), values, rtol=1e-6, atol=0))


def choose_reading(raw: Raw, values: pd.Series, per_year: float, neighbours_unit: str | None, dates: pd.Index) -> str:
    """Choose among RATE_READINGS by the column's name, its file and its size. Where two are plausible, ask."""
    name = str(values.name)
    is_fred = bool(FRED_YIELD.search(name))
    unit = PERCENT if raw.panel.has_percent_signs or (is_fred and _has_places(values, 2)) else raw.options.unit
    as_index = None if raw.panel.has_percent_signs else _as_index(values)
    if as_index is not None and _NAMED_INDEX.search(name):
        return RATE_INDEX
    is_yield = is_fred or NAMED_YIELD.search(name) or TENOR.fullmatch(name)
    if values.abs().max() < _SMALLEST_QUOTE and not _has_places(100 * values, 2):
        is_yield = None  # no quote in either unit, so it may have been turned into returns under its old title
    kind = YIELDS if is_yield else RETURNS if _NAMED_RETURN.search(name) else None
    unit = unit or (neighbours_unit if kind == RETURNS else None)
    # Years of high inflation long ago rule out no kind, but they do show the unit of a kind that is known.
    in_span = values[dates[0] : dates[-1]]
    telling = in_span if kind is None and len(in_span) else values

    highest, plausible = {}, []
    for reading in (known for known in RATE_READINGS if known != RATE_INDEX):
        tried_unit, tried_kind = reading.split("_")
        if kind in (None, tried_kind) and unit in (None, tried_unit):
            percents = telling if tried_unit == PERCENT else 100 * telling
            highest[reading] = percents.abs().max() / 100 * (per_year if tried_kind == RETURNS else 1)
            is_credible = (
                highest[reading] >= _USUAL
                or _has_places(percents, _QUOTED_PLACES)
                or (is_fred and tried_unit != DECIMAL)
            )
            if is_credible and highest[reading] <= _HIGHEST:
                plausible.append(reading)
    possible = [reading for reading, rate in highest.items() if rate <= _HIGHEST]
    if as_index is not None and (kind is None or not possible):
        highest[RATE_INDEX] = as_index
        plausible.append(RATE_INDEX)
    if len(found := plausible or possible) == 1 or not telling.any():
        return found[0]
    options = listing(f"{reading} (up to {highest[reading]:.2%} a year)" for reading in found or highest)
    raise raw.account.error(f"the risk-free rate '{name}' can be {options}. Set {setting('risk_free_as', 'one')}.")
