"""The tables of `chosen`: whom it followed, and how it did beside the best in hindsight."""

from functools import partial
from itertools import groupby, pairwise

import numpy as np

from portfolio_robust.analysis.backtest import performance
from portfolio_robust.analysis.backtest.comparisons import Influences
from portfolio_robust.analysis.backtest.holding import Backtest
from portfolio_robust.analysis.backtest.selection.choosing import CHOSEN, LeaderChoice
from portfolio_robust.analysis.backtest.strategies import EQUAL_WEIGHT
from portfolio_robust.analysis.scope import Series
from portfolio_robust.analysis.table import (
    ALGORITHM,
    MODE,
    PERCENT,
    RATIO,
    RUINED,
    SIGNED,
    Column,
    P,
    Row,
    Table,
    key_column,
)
from portfolio_robust.returns.windows import iso

CHOICES = "choices"
HINDSIGHT, FIRST, EQUAL, CASH = "the best in hindsight", "the baseline", "equal weights", "cash"
_SPELLS = [
    Column("from", "From"),
    Column("to", "To"),
    ALGORITHM._replace(title="Followed"),
    MODE,
    Column("record", "Sharpe until then", RATIO),
    Column("return", "Earned", PERCENT),
]
_COMPARED = [
    key_column("against", "Against"),
    Column("rival", "Entrant", spare=1),
    Column("rival_sharpe", "Its Sharpe", RATIO),
    Column("sharpe", "Chosen's", RATIO),
    Column("difference", "Difference", SIGNED),
    Column("difference_low", "95% interval", SIGNED, "difference_high"),
    P,
]


def _spells(choices: list[LeaderChoice]) -> list[LeaderChoice]:
    """Give the start, and of the later choices those that begin a spell with one leader."""
    return [choices[0], *(next(same) for _, same in groupby(choices[1:], key=lambda choice: choice.leader))]


def choices_table(backtest: Backtest) -> Table:
    """Give a row for each spell that lies in the backtest's span."""
    dates, spells = backtest.dates, _spells(backtest.choices)
    returns = backtest.path.returns[:, backtest.seeds_of[CHOSEN]]
    starts = dates.searchsorted([choice.date for choice in spells])
    rows = []
    for choice, (start, stop) in zip(spells, pairwise([*starts, len(dates)]), strict=True):
        if start < stop:
            values = {"from": iso(dates[start]), "to": iso(dates[stop - 1]), **choice.leader._asdict()}
            values |= {"record": choice.record, "return": performance.wealth(returns[start:stop])[-1].mean() - 1}
            rows.append(Row(values, excuses={} if choice.window else {"record": "no record"}))
    note = (
        f"At the first rebalance of each {backtest.every}, chosen takes the entrant with the highest Sharpe ratio so "
        "far. Until there is a year of record it follows the baseline. Earned is its own return in the spell, after "
        "the cost of the switch."
    )
    return Table(CHOICES, "Whom chosen followed", _SPELLS, rows, [note], n_keys=2)


def _mark_clear(rows: list[Row], level: float) -> None:
    for row in rows:
        if (p_value := row.values.get("p_value")) is not None and p_value < level:
            row.significant.add("difference")


def _against(name: str, rival: Series, sharpe: Influences) -> Row:
    ratio, of_rival = (sharpe.by_series[series].mean(skipna=False) for series in (CHOSEN, rival))
    row = Row({"against": name, "rival": str(rival), "rival_sharpe": of_rival, "sharpe": ratio})
    if name == HINDSIGHT:  # a test would take no account of how that one was picked
        row.values |= {"difference": ratio - of_rival, "p_value": None}
    else:
        row.add_test(sharpe.lead(sharpe.by_series[CHOSEN] - sharpe.by_series[rival]))
    if sharpe.ruined & {CHOSEN, rival}:
        row.excuses["difference"] = RUINED
    return row


def _against_cash(sharpe: Influences) -> Row:
    row = Row(
        {"against": CASH, "rival": CASH, "rival_sharpe": 0.0, "sharpe": sharpe.by_series[CHOSEN].mean(skipna=False)}
    )
    row.add_test(sharpe.lead(sharpe.by_series[CHOSEN]))
    if CHOSEN in sharpe.ruined:
        row.excuses["difference"] = RUINED
    return row


def chosen_table(backtest: Backtest, sharpe: Influences, level: float) -> Table:
    """Compare the Sharpe ratio of `chosen` with the highest of any entrant, the baseline's, equal weights' and 0."""
    ratios = [sharpe.by_series[series].mean(skipna=False) for series in backtest.entrants]
    best = backtest.entrants[int(np.nan_to_num(ratios, nan=-np.inf).argmax())]
    rivals = {HINDSIGHT: best, FIRST: backtest.choices[0].leader, EQUAL: EQUAL_WEIGHT}
    if rivals[FIRST] == EQUAL_WEIGHT:
        del rivals[FIRST]
    rows = [_against(name, rival, sharpe) for name, rival in rivals.items()]
    rows.append(_against_cash(sharpe))
    note = (
        f"Nobody could have known the best in hindsight, so that gap has no test. * p < {level:g}. Chosen is one "
        "strategy, however many entrants it chose from, so its tests need no correction."
    )
    title = f"Choosing the best so far, each {backtest.every}"
    return Table(CHOSEN.algorithm, title, _COMPARED, rows, [note]).judged(partial(_mark_clear, level=level))
