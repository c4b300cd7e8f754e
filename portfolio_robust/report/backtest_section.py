"""The backtest on a page: which entrants its figures show, and its tables in brief."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from portfolio_robust.analysis.backtest.attribution.alpha import FACTORS
from portfolio_robust.analysis.backtest.attribution.drawdowns import DRAWDOWNS
from portfolio_robust.analysis.backtest.selection.choices import CHOICES
from portfolio_robust.analysis.backtest.selection.choosing import CHOSEN
from portfolio_robust.analysis.backtest.selection.ranking import SELECTION
from portfolio_robust.analysis.backtest.strategies import EQUAL_WEIGHT
from portfolio_robust.analysis.race.scores import evenly
from portfolio_robust.analysis.scope import Series
from portfolio_robust.analysis.swept import SWEEP
from portfolio_robust.analysis.table import Document, Row, Table
from portfolio_robust.report.figures import attribution, capacity, search
from portfolio_robust.report.figures.entrants import BENCHMARK, MOST_ENTRANTS, Looks
from portfolio_robust.report.figures.style import Drawings

_MOST_FEATURED = 4
_MOST_RANKED = 10


def _series_of(row: Row) -> Series:
    return Series(row.values["algorithm"], row.values["mode"])


class BacktestSection(NamedTuple):
    """The backtest's part of a page: its tables, and which entrants its figures show."""

    tables: Document
    labels: list[str]  # of all entrants
    drawn: list[str]  # those that have a line in the figures over time
    featured: list[Series]  # those whose returns are taken apart
    n_series: int  # of which those are the best

    @classmethod
    def of(cls, tables: Document) -> "BacktestSection":
        """Feature the best and `chosen`, and draw those among others that are evenly spaced."""
        performance = tables.get("performance")
        ratios = {
            _series_of(row): row.values["sharpe"]
            for row in (performance.rows if performance else [])
            if row.values["mode"] not in (EQUAL_WEIGHT.mode, BENCHMARK)
        }
        added = [CHOSEN] if tables.get(CHOSEN.algorithm) else []
        entrants = [series for series in ratios if series not in added]
        ranked = pd.Series([ratios[series] for series in entrants], dtype=float)
        places = ranked.sort_values(ascending=False, kind="stable").index[: _MOST_FEATURED - len(added)]
        best = [entrants[place] for place in sorted(places)]
        labels = list(dict.fromkeys(series.algorithm for series in ratios))
        needed = {series.algorithm for series in (*best, *added)}
        others = evenly([label for label in labels if label not in needed], MOST_ENTRANTS - len(needed))
        drawn = [label for label in labels if label in needed or label in others]
        return cls(tables, labels, drawn, [*best, *added], len(ratios))

    def drawings(self) -> Drawings:
        """Give the figures that follow from the tables alone."""
        if (performance := self.tables.get("performance")) is None:
            return {}
        everyone = map(_series_of, performance.rows)
        looks = Looks(series for series in everyone if series.algorithm in self.drawn and series.mode != BENCHMARK)
        found = capacity.drawings(self.tables, self.drawn)
        found |= attribution.drawings(self.tables, [*self.featured, EQUAL_WEIGHT], looks)
        if (swept := self.tables.get(SWEEP)) and swept.frame()["sharpe"].notna().any():
            found["performance-by-setting"] = partial(search.sweep, swept)
        return found

    @property
    def short_tables(self) -> dict[str, Table]:
        """By key, the rows of long tables that a reader needs first."""
        found = {}
        if (table := self.tables.get(SELECTION)) and self.n_series > 1:
            found[SELECTION] = replace(table, rows=table.rows[:_MOST_RANKED])
        for key, shown in ((DRAWDOWNS, self.featured), (FACTORS, [*self.featured, EQUAL_WEIGHT])):
            if table := self.tables.get(key):
                found[key] = replace(table, rows=[row for row in table.rows if _series_of(row) in shown])
        return found

    @property
    def other_tables(self) -> list[Table]:
        """The tables that the page does not already show whole in a place of their own."""
        placed = {"performance", CHOICES, CHOSEN.algorithm}
        for key, short in self.short_tables.items():
            whole = self.tables.get(key)
            if whole and len(whole.rows) == len(short.rows):
                placed.add(key)
        return [table for table in self.tables.for_people().tables if table.key not in placed]
