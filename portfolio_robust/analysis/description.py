"""A data set's assets at a glance."""

from portfolio_robust.analysis.table import COUNT, PERCENT, Column, Document, Row, Table
from portfolio_robust.errors import counted
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.frequencies import FREQUENCIES, open_weekdays
from portfolio_robust.returns.volumes import usual_volumes
from portfolio_robust.returns.windows import iso

_COLUMNS = [
    Column("asset", "Asset"),
    Column("first", "First"),
    Column("last", "Last"),
    Column("periods", "Periods", COUNT),
    Column("mean", "Mean a year", PERCENT),
    Column("volatility", "Volatility a year", PERCENT),
    Column("worst", "Worst", PERCENT),
    Column("best", "Best", PERCENT),
]


def describe_assets(dataset: Dataset) -> Document:
    returns, per_year = dataset.table, dataset.periods_per_year
    volumes = usual_volumes(dataset)
    rows = []
    for asset, column in returns.items():
        known = column.dropna()
        span = {"asset": asset, "first": iso(known.index[0]), "last": iso(known.index[-1]), "periods": len(known)}
        # A stock beside a coin has fewer days in its year.
        trades_weekdays = dataset.given_per_year is None and len(open_weekdays(known.index)) <= 5
        periods = min(per_year, FREQUENCIES[dataset.frequency].per_year) if trades_weekdays else per_year
        moments = {"mean": known.mean() * periods, "volatility": known.std() * periods**0.5}
        volume = {} if volumes is None else {"volume": volumes.get(asset)}
        rows.append(Row(span | moments | {"worst": known.min(), "best": known.max()} | volume))
    first, last = map(iso, returns.index[[0, -1]])
    note = f"{len(returns):,} {dataset.frequency} returns, {first} to {last}, at {per_year} a year."
    columns = _COLUMNS
    if volumes is not None:
        columns = [*_COLUMNS, Column("volume", "Volume", COUNT)]
        note += f" Volume is the mean amount of money traded in a {FREQUENCIES[dataset.frequency].word}."
    return Document([note], [Table("assets", counted(len(rows), "asset"), columns, rows)])
