"""The gaps and ends of assets that touched a holding, and what they cost."""

import numpy as np
import pandas as pd

from portfolio_robust.analysis.backtest.holding import Backtest
from portfolio_robust.analysis.table import (
    ALGORITHM,
    COUNT,
    FINE_PERCENT,
    MODE,
    Column,
    Pooling,
    Row,
    Table,
    key_column,
)
from portfolio_robust.errors import listing
from portfolio_robust.returns.windows import iso
from portfolio_robust.trading.market import DELISTING, END, EVENTS, GAP, LATE, ZERO_PRICE

_NO_STAKE = 1e-12  # what rounding leaves of a trade that was settled
_COUNTED = {
    GAP: "gap(s) in the prices",
    DELISTING: "delisting(s)",
    ZERO_PRICE: "last price(s) of 0",
    END: "end(s) of the prices",
    LATE: "price(s) still awaited at the end",
}
_COLUMNS = [
    ALGORITHM,
    MODE,
    key_column("event", "Event"),
    Column("events", "Count", COUNT, pooling=Pooling.SUM),
    Column("effect", "Effect", FINE_PERCENT),
    Column("largest_effect", "Largest", FINE_PERCENT, pooling=Pooling.LARGEST),
    Column("largest_asset", "Asset", pooling=Pooling.BESIDE_LARGEST),
    Column("largest_date", "Date", pooling=Pooling.BESIDE_LARGEST),
]
_EXPLANATION = (
    "The count is of events that touched any seed. An event's effect is the position times its return, as a share of "
    "the wealth at the time. Effects are added up over the events, and averaged over seeds."
)


def _touching(backtest: Backtest, places: list[int]) -> pd.DataFrame:
    """Give the events that touched any of these strategies, with their mean effect."""
    events = pd.DataFrame(backtest.market.events)
    stakes = backtest.path.stakes[:, places]
    events["effect"] = stakes.mean(axis=1) * backtest.market.returns[events["period"], events["asset"]] + 0.0
    return events[(np.abs(stakes) > _NO_STAKE).any(axis=1)]


def event_table(backtest: Backtest) -> Table | None:
    """Give a row for each series and kind of event, or None if no event touched a holding."""
    rows = []
    for series, places in backtest.seeds_of.items() if backtest.market.events else ():
        touching = _touching(backtest, places)
        for kind in EVENTS:
            if (events := touching[touching["kind"] == kind]).empty:
                continue
            largest = events.loc[events["effect"].abs().idxmax()]
            values = {
                "event": kind,
                "events": len(events),
                "effect": events["effect"].sum(),
                "largest_effect": largest["effect"],
                "largest_asset": backtest.assets[largest["asset"]],
                "largest_date": iso(backtest.dates[largest["period"]]),
            }
            rows.append(Row(series._asdict() | values))
    return Table("events", "Gaps and ends that touched a holding", _COLUMNS, rows, [_EXPLANATION]) if rows else None


def event_notes(backtest: Backtest, table: Table, delisting_return: float | None) -> list[str]:
    """Sum the table up in a sentence, and say what was assumed where the data are silent."""
    counts = _touching(backtest, list(range(len(backtest.strategies))))["kind"].value_counts()
    kinds = listing(f"{counts[kind]:,} {_COUNTED[kind]}" for kind in EVENTS if kind in counts)
    effects = table.frame().groupby(["algorithm", "mode"], sort=False)["effect"].sum()
    borne = listing((f"{effect:+z.2%} for {' '.join(series).strip()}" for series, effect in effects.items()), most=4)
    notes = [f"Holdings were touched by {kinds}. The effect on wealth was {borne}; see --table events."]
    if END in counts and delisting_return is None:
        notes.append(
            "An asset whose prices end has no return for that, and becomes cash at its last price. If it failed, that "
            "flatters: try data.delisting_return: -30%. Running again with it computes nothing anew."
        )
    elif END in counts:
        notes.append(f"An asset whose prices end earns {100 * (delisting_return or 0):g}%, and the rest becomes cash.")
    return notes
