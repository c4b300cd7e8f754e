"""Joining the files' prices and returns into one table, by calendar period."""

from typing import Any

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError
from portfolio_robust.returns.account import Account
from portfolio_robust.returns.calendar import fill_gaps, period_returns
from portfolio_robust.returns.frequencies import DAILY, FREQUENCIES
from portfolio_robust.returns.holidays import LONGEST_HOLIDAY, longest_gap, on_weekdays, weekdays_of_each
from portfolio_robust.returns.moves import Moves, read_moves
from portfolio_robust.returns.options import SHARED, DataSettings, period_of
from portfolio_robust.returns.reading.source import Source
from portfolio_robust.returns.spans import on_dates


def _join(sources: list[Source], frequency: str, usual_fill: int) -> pd.DataFrame:
    """Join the files' returns by calendar period.

    A month, quarter or year is dated by its last day, and a week by its last quote.
    """
    fills = [usual_fill if source.options.fill_gaps is None else source.options.fill_gaps for source in sources]
    tables, last_dates = [], []
    owners: dict[str, str] = {}
    for source, fill in zip(sources, fills, strict=True):
        for asset in source.values.columns:
            if asset in owners:
                raise source.account.error(
                    f"'{asset}' is also in {owners[asset]}. Give one file a `name`, or pick its `assets`."
                )
            owners[asset] = source.account.source
        table, dates = period_returns(
            source.values, source.are_prices, source.frequency, frequency, fill, source.account
        )
        tables.append(table)
        last_dates.append(dates)

    periods = pd.concat([table.iloc[:, :0] for table in tables]).index.unique().sort_values()
    for number, (fill, table) in enumerate(zip(fills, tables, strict=True)):
        # Periods that only other files have are this one's holidays; its own gaps were dealt with above.
        tables[number] = fill_gaps(table.reindex(periods), fill)
        tables[number].loc[table.index] = table
    labels = pd.concat(last_dates).groupby(level=0).max()[periods]
    labels = periods.end_time.normalize() if FREQUENCIES[frequency].is_whole_months else labels.to_numpy()
    index = pd.DatetimeIndex(labels, name="date")
    return pd.concat(tables, axis=1).set_axis(index.as_unit("us"))


def _cut(returns: pd.DataFrame, settings: DataSettings) -> pd.DataFrame:
    returns = returns.dropna(how="all")
    if returns.empty:
        raise DataError("data: the files give no returns; prices need two periods in a row. Export a longer history.")
    start = period_of(settings.start).start_time if settings.start else None
    end = period_of(settings.end).end_time if settings.end else None
    if (kept := returns.loc[start:end]).empty:
        raise DataError(
            f"data.start and data.end ({settings.start or 'open'} to {settings.end or 'open'}) leave nothing: the "
            f"data run from {returns.index[0].date()} to {returns.index[-1].date()}. Change them."
        )
    return kept


def _table(sources: list[Source], settings: DataSettings, frequency: str, weekdays: set[int]) -> pd.DataFrame:
    is_shared = settings.calendar == SHARED and frequency == DAILY
    usual_fill = LONGEST_HOLIDAY // 2 if is_shared else 0
    returns = _join(sources, frequency, settings.fill_gaps or usual_fill)
    returns = on_weekdays(returns, weekdays) if is_shared else returns
    returns = returns[list(settings.wanted or returns.columns)]
    return returns.loc[_cut(returns.drop(columns=settings.benchmark or []), settings).index]


def _bridging(moves: Moves, frequency: str, calendars: list[set[int]]) -> dict[str, Any]:
    """Give the settings under which holidays, weekends and short halts cost no asset its windows."""
    if not (longest := longest_gap(moves.changes, FREQUENCIES[frequency].short_gap)):
        return {}
    if any(weekdays != calendars[0] for weekdays in calendars):
        return {"fill_gaps": longest, "calendar": SHARED}
    return {"fill_gaps": longest}


def _with_benchmark_aligned(
    returns: pd.DataFrame, sources: list[Source], name: str, frequency: str, weekdays: set[int] | None
) -> pd.DataFrame:
    """Take the benchmark's returns from one of the assets' days to the next, where all files are daily."""
    of_benchmark = next((source for source in sources if name in source.values), None)
    if of_benchmark is None or any(source.frequency != DAILY for source in sources):
        return returns
    quoted = (source.values.drop(columns=name, errors="ignore").dropna(how="all") for source in sources)
    days = pd.concat([table.iloc[:, :0] for table in quoted]).index.unique().sort_values()
    days = days if weekdays is None else days[days.day_of_week.isin(weekdays)]
    quotes = of_benchmark.values[name]
    values = (quotes.reindex(days) if of_benchmark.are_prices else on_dates(quotes, days)).dropna()
    if len(values) < 2:
        return returns
    aligned = period_returns(values.to_frame(), of_benchmark.are_prices, DAILY, frequency, 0, Account(name))[0][name]
    aligned = aligned.reindex(returns.index.to_period(FREQUENCIES[frequency].code)).set_axis(returns.index)
    return returns.assign(**{name: aligned if frequency == DAILY else aligned.fillna(returns[name])})


def joined_table(
    sources: list[Source], settings: DataSettings, frequency: str, may_bridge: bool
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Give the table of returns, and the settings that were chosen to bridge its short gaps."""
    chosen: dict[str, Any] = {}
    is_needed = frequency == DAILY and (may_bridge or settings.calendar == SHARED)
    calendars = weekdays_of_each(source.values for source in sources) if is_needed else []
    weekdays = set(range(7)).intersection(*calendars)
    returns = _table(sources, settings, frequency, weekdays)
    if may_bridge and (chosen := _bridging(read_moves(sources, returns, frequency), frequency, calendars)):
        returns = _table(sources, settings.model_copy(update=chosen), frequency, weekdays)
    if settings.benchmark:
        is_shared = frequency == DAILY and SHARED in (settings.calendar, chosen.get("calendar"))
        returns = _with_benchmark_aligned(
            returns, sources, settings.benchmark, frequency, weekdays if is_shared else None
        )
    if np.isinf(returns.to_numpy()).any():
        raise DataError(f"data: a return of {np.isinf(returns).any().idxmax()} is infinite. Correct its prices.")
    return returns, chosen
