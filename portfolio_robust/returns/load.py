"""The one way in: from files, or a DataFrame, to a clean table of decimal returns."""

from collections.abc import Collection
from dataclasses import replace
from os.path import isfile
from pathlib import Path

import pandas as pd

from portfolio_robust.errors import DataError, listing, suggestion
from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.checks import table_warnings
from portfolio_robust.returns.conversion import complete_currencies, converted, currencies_of, prices_by_period
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.exchange import Exchange
from portfolio_robust.returns.fee_forms import default_of
from portfolio_robust.returns.fees import read_fees
from portfolio_robust.returns.file_options import BUILTIN, FileOptions
from portfolio_robust.returns.frequencies import DAILY, FREQUENCIES, coarseness
from portfolio_robust.returns.in_memory import TableName
from portfolio_robust.returns.index_weights import with_index_weights
from portfolio_robust.returns.inputs.declared import BORROW_FEES, EXCHANGE_RATES, RATES, UNIVERSE
from portfolio_robust.returns.inputs.reading import advising_on, read_declared
from portfolio_robust.returns.joining import joined_table
from portfolio_robust.returns.moves import LONGEST_HALT, long_gaps, read_moves
from portfolio_robust.returns.options import DataSettings, period_of
from portfolio_robust.returns.prices import Quotes
from portfolio_robust.returns.rates import constant_rates, read_rates
from portfolio_robust.returns.reading.currencies import describe_mix
from portfolio_robust.returns.reading.exchange_rates import read_exchange_rates
from portfolio_robust.returns.reading.instance_files import read_frontier, read_moments
from portfolio_robust.returns.reading.source import FileContents, Raw, Source, read_raw, read_source
from portfolio_robust.returns.rounding import price_rounding
from portfolio_robust.returns.universe import coverage, read_universe
from portfolio_robust.returns.volumes import with_volumes
from portfolio_robust.returns.windows import iso


def _check_names(settings: DataSettings, sources: list[Source], available: list[str]) -> None:
    for name in settings.wanted or filter(None, [settings.benchmark]):
        if name == settings.risk_free:
            raise DataError(f"data.risk_free: '{name}' is never held. Take it out of `assets` and `benchmark`.")
        if name not in available:
            key = "benchmark" if name == settings.benchmark else "assets"
            raise DataError(f"data.{key}: there is no asset '{name}'. {suggestion(name, available)}")
    if not sources:
        raise DataError("data: the files hold no asset, only dates, text or volume. Check them with `data show`.")
    if set(settings.wanted or available) == {settings.benchmark}:
        raise DataError(f"data.benchmark: {settings.benchmark} is never held, and there is no other asset. Add some.")


def _rate_column(given: str | FileOptions, read: list[FileContents]) -> tuple[Raw, str | None]:
    """Find the column of rates among the data or in a file of its own, with the unit of the returns beside it."""
    for source, _, raw in read:
        if raw is not None:
            return raw, (source.account.facts.get("unit", "").partition(" ")[0] or None) if source else None
    if isinstance(given, str) and not (isinstance(given, TableName) or given.startswith(BUILTIN) or isfile(given)):  # noqa: PTH113
        advice = suggestion(given, [name for reading in read for name in reading.names])
        raise DataError(f"data.risk_free: '{given}' is no rate, no column of the data and no file. {advice}")
    file = FileOptions.model_validate(given)
    with advising_on("data.risk_free"):
        raw, names = read_raw(file)
    if raw is None or len(names) > 1:
        raise DataError(
            f"data.risk_free: {file.path} has the columns {listing(names)}. List it among the data files, and name the "
            "column here. In a config, {path: FILE, assets: COLUMN} also takes one."
        )
    return raw, None


def _namesakes(name: str, read: list[FileContents]) -> list[str]:
    """Warn if several files have the rate's column. RF is French's bills, and also a bank's ticker."""
    files = [raw.account.source for _, _, raw in read if raw is not None]
    if len(files) < 2:
        return []
    return [
        f"data.risk_free: '{name}' is in {listing(files)}. The first is taken as the rate, and none is held. If one is "
        f"an asset, list the rate's file as {{path: FILE, assets: {name}, name: bills}}, and set risk_free: bills."
    ]


def _with_rates(dataset: Dataset, settings: DataSettings, read: list[FileContents]) -> Dataset:
    dates, per_year = dataset.returns.index, dataset.periods_per_year
    if settings.risk_free is None:
        return dataset
    if isinstance(settings.risk_free, float):
        return dataset.with_input(RATES, constant_rates(settings.risk_free, dates, per_year))
    raw, unit = _rate_column(settings.risk_free, read)
    namesakes = _namesakes(settings.risk_free, read)
    try:
        rates = read_rates(raw, settings.risk_free_as, unit, dates, dataset.frequency, per_year)
    except DataError as error:
        raise DataError(" ".join([*namesakes, str(error)])) from None
    raw.account.warnings[:0] = namesakes
    return dataset.with_input(RATES, rates, raw.account)


def _with_universe(dataset: Dataset, settings: DataSettings) -> Dataset:
    if settings.universe is None:
        return dataset
    members, account = read_universe(settings.universe, dataset.returns)
    first = int(members.any(axis=1).argmax())
    account.facts["coverage"] = coverage(members, dataset.returns, first, len(members) - 1)
    return dataset.with_input(UNIVERSE, members, account)


def _with_borrow_fees(dataset: Dataset, settings: DataSettings) -> Dataset:
    dataset = replace(dataset, borrow_fee=default_of(settings.borrow_fee))
    if isinstance(settings.borrow_fee, float | None):
        return dataset
    fees = read_fees(BORROW_FEES, settings.borrow_fee, "data.borrow_fee", Path(), dataset.returns)
    return dataset.with_input(BORROW_FEES, fees)


def _with_inputs(dataset: Dataset, settings: DataSettings, read: list[FileContents]) -> Dataset:
    dataset = _with_universe(_with_rates(dataset, settings, read), settings)
    dataset = _with_borrow_fees(dataset, settings)
    for declared in (declared for declared in settings.declared if not declared.has_reader):
        table = read_declared(declared, getattr(settings, declared.key), dataset.returns)
        dataset = dataset.with_input(declared, table)
    return dataset


def _last_prices(sources: list[Source], currencies: dict[str, str], exchange: Exchange | None) -> Quotes:
    closes = [source.closes for source in sources if source.closes is not None and not source.closes.empty]
    quotes = Quotes.latest(pd.concat(closes, axis=1, sort=True), "the data's last") if closes else Quotes.none()
    return quotes._replace(currencies=currencies, exchange=exchange)


def _last_day(sources: list[Source], settings: DataSettings) -> pd.Timestamp:
    last = max(source.values.dropna(how="all").index[-1] for source in sources)
    return min(last, period_of(settings.end).end_time.normalize()) if settings.end else last


def _span(returns: pd.DataFrame, frequency: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Give the first and the last day of a table's periods."""
    periods = returns.index.to_period(FREQUENCIES[frequency].code)
    return periods[0].start_time, periods[-1].end_time


def _warnings_of_files(sources: list[Source], settings: DataSettings, currencies: dict[str, str]) -> list[str]:
    warnings = list(dict.fromkeys(warning for source in sources for warning in source.account.warnings))
    if settings.currency is None and (mixed := describe_mix(currencies)):
        warnings.append(
            f"each asset's returns are in its own currency, as if hedged for free: {mixed}. To convert them, set "
            f"{setting('currency')} and `exchange_rates`."
        )
    if settings.currency not in (None, "USD") and str(settings.risk_free).startswith(BUILTIN):
        warnings.append(f"data.risk_free: the built-in bills are of dollars. Give a rate of {settings.currency}.")
    for source in sources:
        if settings.delisting_return and source.account.includes_delistings and source.delistings is None:
            warnings.append(
                f"{source.account.source}: its returns include those of delistings, and data.delisting_return is "
                "earned on top. Remove that key, or add the file's column of delisting flags."
            )
    return warnings


def _with_new_listings(dataset: Dataset, settings: DataSettings, sources: list[Source]) -> Dataset:
    """Take a ticker that comes back after a long gap for another asset, unless the user's input denies that."""
    exempt = [name for source in sources if source.account.has_permanent_names for name in source.values]
    fills = [source.options.fill_gaps or 0 for source in sources]
    most_periods = max(FREQUENCIES[dataset.frequency].short_gap, *fills)
    dates, names, is_member = dataset.returns.index, dataset.returns.columns, dataset.is_member
    returning = [
        (last, first, asset)
        for last, first, asset in long_gaps(dataset.moves, dates, most_periods, settings.longest_halt or LONGEST_HALT)
        if names[asset] not in exempt and (dataset.members is None or not is_member[last:first, asset].all())
    ]
    if not returning:
        return dataset
    cases = listing(f"{names[asset]} ({iso(dates[last])} to {iso(dates[first])})" for last, first, asset in returning)
    longest = max((dates[first] - dates[last]).days for last, first, _ in returning)
    warning = (
        f"a ticker that comes back after a long gap is taken for another asset, and pays its old holders nothing: "
        f"{cases}. If trading was only halted, set {setting('longest_halt', str(longest))}."
    )
    for account in dataset.accounts:
        account.is_read_anew |= any(names[asset] in account.assets for _, _, asset in returning)
    moves = dataset.moves.with_new_listings([(first, asset) for _, first, asset in returning])
    return replace(dataset, recorded_moves=moves, warnings=[*dataset.warnings, warning])


def _without_absent(returns: pd.DataFrame, sources: list[Source], benchmark: str | None) -> pd.DataFrame:
    absent = returns.isna().all()
    if absent.get(benchmark):
        raise DataError(f"data.benchmark: {benchmark} has no returns in the assets' span. Choose another.")
    for account in (source.account for source in sources):
        account.blank += [name for name in account.assets if absent.get(name)]
    return returns.loc[:, ~absent]


def load_returns(settings: DataSettings, folder: Path = Path(), *, bridged: Collection[str] = ()) -> Dataset:
    """Read the files, relative to `folder`.

    Data of the `bridged` frequencies get the settings that their short gaps need, unless the user has set those.
    """
    if settings.moments:
        raise DataError("data.moments: an instance has no returns and no coming period, so only `run` takes it.")
    settings = settings.located(folder)
    read = [read_source(options, settings) for options in settings.files]
    sources = local_sources = [reading.source for reading in read if reading.source]
    in_files = [name for reading in read for name in reading.names]
    _check_names(settings, sources, in_files)
    frequency = max((source.target for source in sources), key=coarseness)
    may_bridge = (
        frequency in bridged and settings.calendar is None and all(s.options.fill_gaps is None for s in sources)
    )
    table, chosen = joined_table(sources, settings, frequency, may_bridge)
    local, currencies = table, currencies_of(sources, settings, in_files)
    exchange, of_rates = None, list[Account]()
    if settings.currency:
        span, currencies = _span(local, frequency), complete_currencies(currencies, sources, settings)
        rates, of_rates = read_exchange_rates(settings.exchange_rates or ())
        exchange = Exchange(settings.currency, rates, currencies, _last_day(sources, settings))
        sources = [converted(source, exchange, span) for source in sources]
        table = joined_table(sources, settings, frequency, may_bridge)[0]

    warnings = _warnings_of_files(sources, settings, currencies)
    for source in sources:
        if frequency != source.frequency:
            source.account.summary += f", made {frequency}"
    if chosen:
        weekends = ""
        if "calendar" in chosen:
            weekends = ", and days of the week on which a market never opens count toward the next (calendar: shared)"
        warnings.append(
            f"the assets have holidays or halts of their own, so in estimates a {FREQUENCIES[frequency].word} without "
            f"a price counts as no change (fill_gaps: {chosen['fill_gaps']}){weekends}. For "
            "the data as they are, give --fill-gaps 0."
        )
    returns = _without_absent(table, sources, settings.benchmark)
    if len(absent := table.columns.difference(returns.columns, sort=False)):
        warnings.append(f"left out, having no returns in this span: {listing(absent)}.")
    has_closures = settings.benchmark and frequency == DAILY
    warnings += table_warnings(returns, frequency, settings.benchmark if has_closures else None, local)
    dataset = Dataset.of_table(returns, frequency, settings.benchmark, settings.periods_per_year)
    dataset = replace(
        dataset,
        accounts=[source.account for source in sources],
        warnings=warnings,
        chosen=chosen,
        last_prices=_last_prices(sources, currencies, exchange),
        recorded_moves=read_moves(sources, dataset.returns, frequency),
        delisting_return=settings.delisting_return or 0.0,
        rounding=price_rounding(local_sources, dataset.returns, frequency),
        local_returns=None if exchange is None else local,
    )
    if notice := dataset.year_notice:
        warnings.append(notice)
    if exchange and settings.exchange_rates:
        dataset = dataset.with_input(EXCHANGE_RATES, prices_by_period(exchange, dataset.returns.index), *of_rates)
    dataset = with_volumes(dataset, settings, local_sources, currencies, exchange)
    dataset = _with_new_listings(_with_inputs(dataset, settings, read), settings, sources)
    return dataset if settings.benchmark_weights is None else with_index_weights(dataset, settings.benchmark_weights)


def load_instance(settings: DataSettings, folder: Path = Path()) -> Dataset:
    """Read the moments and the known front, relative to `folder`."""
    settings = settings.located(folder)
    assert settings.moments is not None
    with advising_on("data.moments"):
        instance, account = read_moments(settings.moments, settings.assets)
    accounts = [account]
    if settings.frontier:
        with advising_on("data.frontier"):
            frontier, account = read_frontier(settings.frontier, instance)
        instance, accounts = replace(instance, frontier=frontier), [*accounts, account]
    warnings = [warning for account in accounts for warning in account.warnings]
    return replace(Dataset.of_instance(instance), accounts=accounts, warnings=warnings)
