"""Prices and returns in several currencies, against plain pandas."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import portfolio_robust as pr
from portfolio_robust.experiment.config.file import load_config
from portfolio_robust.returns.load import load_returns
from tests.helpers import invoke
from tests.returns.loading import load, warned

DAYS = pd.bdate_range("2021-01-01", "2022-06-30", name="date")
CURRENCIES = {"default": "EUR", "us": "USD", "uk": "GBp", "jp": "JPY"}


def walks(starts, size, seed):
    steps = np.random.default_rng(seed).normal(0, size, (len(DAYS), len(starts)))
    return pd.DataFrame(np.exp(steps.cumsum(axis=0)) * list(starts.values()), DAYS, list(starts))


LOCAL = walks({"de": 50, "us": 120, "uk": 900, "jp": 4000}, 0.01, 0)
FOR_A_EURO = walks({"USD": 1.15, "GBP": 0.8, "JPY": 130}, 0.002, 1).drop(DAYS[5::17])  # with holidays of their own
USD, GBP, JPY = (FOR_A_EURO[code] for code in FOR_A_EURO)
PAIRS = FOR_A_EURO.add_prefix("EUR")


def in_euros(local):
    rates = FOR_A_EURO.reindex(DAYS).ffill().loc[local.index]
    return local / pd.DataFrame({"de": 1, "us": rates["USD"], "uk": 100 * rates["GBP"], "jp": rates["JPY"]})


def converted(table, rates=PAIRS, **options):
    return load(table, **{"currency": "EUR", "currencies": CURRENCIES, "exchange_rates": rates} | options)


def assert_returns(dataset, prices):
    np.testing.assert_allclose(dataset.returns, (prices / prices.shift() - 1)[1:], atol=1e-12)


@pytest.mark.parametrize(
    "rates",
    [
        PAIRS,
        pd.DataFrame({"EUR/USD": USD, "GBPUSD=X": USD / GBP, "JPY=X": JPY / USD}),
        pd.DataFrame({"DEXUSEU": USD, "DEXUSUK": USD / GBP, "DEXJPUS": JPY / USD}),
        pd.DataFrame({"USDEUR": 1 / USD, "gbp_eur": 1 / GBP, "JPYGBP Curncy": GBP / JPY}),
        FOR_A_EURO.assign(DKK=7.44),
        FOR_A_EURO.rename(columns=lambda code: f"A rate (EXR.D.{code}.EUR.SP00.A)"),
        {"path": FOR_A_EURO, "base": "EUR"},
        [USD.rename("EURUSD")[:100], (1 / USD).rename("USDEUR")[90:], PAIRS[["EURGBP", "EURJPY"]]],
    ],
)
def test_every_naming_of_the_rates_gives_the_same_returns(rates):
    assert_returns(converted(LOCAL, rates), in_euros(LOCAL))


def test_rates_that_never_change_are_a_mapping_or_a_row_for_each_pair(tmp_path):
    (tmp_path / "rates.csv").write_text("pair,rate\nEURUSD,1.25\nEUR/GBP,0.8\nUSDJPY,100\n")
    for rates in (tmp_path / "rates.csv", {"EURUSD": 1.25, "EURGBP": 0.8, "USDJPY": 100}):
        found = converted(LOCAL, rates)
        quotes = found.last_prices.converted(found.last_prices.exchange)
        np.testing.assert_allclose(quotes.prices, LOCAL.iloc[-1] / [1, 1.25, 80, 125])
        assert_returns(found, LOCAL)


def test_a_worked_case():
    prices = pd.DataFrame({"us": [100, 110, 110], "de": [10, 10, 11]}, DAYS[:3])
    rates = pd.Series([1.25, 1.1], DAYS[[0, 2]], name="EURUSD")
    found = converted(prices, rates, currencies={"us": "USD", "de": "EUR"}, kind="prices")
    np.testing.assert_allclose(found.returns, [[0.1, 0], [100 / 88 - 1, 0.1]], atol=1e-15)  # 80, 88 and 100 euros


@settings(max_examples=12)
@given(
    last_of=st.sampled_from(["D", "W", "M", "Q"]),
    are_returns=st.booleans(),
    closed=st.sets(st.integers(2, len(DAYS) - 3), max_size=12),
)
def test_returns_and_prices_are_converted_between_the_same_two_closes(last_of, are_returns, closed):
    local = LOCAL.groupby(DAYS.to_period(last_of)).tail(1)[: -1 if last_of == "W" else None].copy()
    if last_of == "D":
        local.loc[DAYS[sorted(closed)], "us"] = np.nan
    given = (local / local.ffill().shift() - 1)[1:] if are_returns else local
    found = converted(given, kind="returns" if are_returns else "prices", fill_gaps=12)
    assert_returns(found, in_euros(local).ffill())


def test_a_month_that_is_dated_by_its_first_day_closes_with_its_last():
    local = LOCAL.groupby(DAYS.to_period("M")).tail(1)
    assert_returns(converted(local.to_period("M").to_timestamp()), in_euros(local))


def test_the_currencies_come_from_the_data_a_file_or_each_files_options(tmp_path):
    codes = {"de": "EUR", "us": "usd", "uk": "GBX", "jp": "JPY"}
    long = LOCAL.melt(ignore_index=False, var_name="ticker", value_name="close")
    listed = pd.DataFrame({"ticker": codes.keys(), "sector": "x", "Currency": codes.values()})
    listed.to_csv(tmp_path / "currencies.csv", index=False)
    for table, currencies in [
        (long.assign(currency=long["ticker"].map(codes)), None),
        ([{"path": LOCAL[[name]], "currency": code} for name, code in codes.items()], None),
        *((LOCAL, form) for form in (tmp_path / "currencies.csv", listed, pd.Series(codes))),
        (LOCAL, "default=EUR,US=USD,uk=GBp,jp=JPY"),
    ]:
        assert_returns(converted(table, currencies=currencies), in_euros(LOCAL))


def test_the_benchmark_is_converted_and_the_rate_is_not():
    found = converted(LOCAL.assign(RF=0.0001), benchmark="us", risk_free="RF", risk_free_as="decimal_returns")
    np.testing.assert_allclose(found.benchmark, in_euros(LOCAL)["us"].pct_change()[1:], atol=1e-12)
    np.testing.assert_allclose(found.rates, 0.0001)


def test_only_the_chosen_span_needs_rates_and_one_of_six_days_still_serves():
    rates = PAIRS["2021-05-28":"2021-12-31"].drop(pd.bdate_range("2021-09-07", "2021-09-10"), errors="ignore")
    found = converted(LOCAL, rates, start="2021-06", end="2021-12", frequency="monthly")
    assert_returns(found, in_euros(LOCAL)["2021-05":"2021-12"].resample("ME").last())
    with pytest.raises(pr.InputError, match="USD has no rate that is less than a week old on 2021-09-13"):
        converted(LOCAL, rates.drop("2021-09-13"), start="2021-06", end="2021-12")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exchange_rates": FOR_A_EURO}, "nothing says what USD, GBP, JPY are rates against"),
        ({"exchange_rates": PAIRS.rename(columns={"EURUSD": "USD/EUR"})}, "may be the wrong way round.*name it EURUSD"),
        ({"exchange_rates": PAIRS.rename(columns={"EURJPY": "JPYEUR"})}, "may be the wrong way round.*name it EURJPY"),
        ({"exchange_rates": {"GBPUSD": 0.8}}, "may be the wrong way round"),
        ({"exchange_rates": PAIRS.drop(columns="EURJPY")}, "JPY is the currency of jp, and no rate leads"),
        ({"exchange_rates": None}, "no rate leads"),
        ({"exchange_rates": PAIRS["2021-02":]}, "no rate that is less than a week old on 2021-01-01"),
        ({"exchange_rates": PAIRS.assign(EURUSD=0)}, "Give a rate above 0"),
        ({"exchange_rates": [PAIRS, 1.1 * PAIRS]}, "EURUSD is both"),
        ({"exchange_rates": 1.1}, "rates such as"),
        ({"currency": None}, "need a currency to convert to"),
        ({"currency": "euro"}, "is no currency"),
        ({"currencies": None}, "nothing says which currency de"),
        ({"currencies": {"us": "USD"}}, "nothing says which currency de, uk, jp"),
        ({"currencies": CURRENCIES | {"usa": "USD"}}, "'usa' is not among the assets"),
    ],
)
def test_what_is_in_doubt_is_asked_for(options, message):
    with pytest.raises(pr.InputError, match=message):
        converted(LOCAL, **options)


def test_a_currency_that_changes_within_a_file_is_refused():
    long = LOCAL[["de", "us"]].melt(ignore_index=False, var_name="ticker", value_name="close")
    long["currency"] = np.where((long["ticker"] == "us") & (long.index < "2021-06"), "USD", "EUR")
    assert "currency" not in warned(load(long))
    with pytest.raises(pr.InputError, match="us is in EUR, USD on different dates"):
        converted(long, currencies=None)


def test_a_frozen_price_is_seen_through_a_moving_rate():
    local = LOCAL.copy()
    local.iloc[-30:, 1] = local.iloc[-30, 1]
    options = {"currency": "EUR", "currencies": CURRENCIES, "exchange_rates": PAIRS}
    assert "stale prices, unchanged for a long time: us" in warned(load(local, **options))
    front = pr.frontier(local, **options, algorithm="markowitz", folds=0, window=60)
    assert not front["weight_us"].any()


def test_a_folder_keeps_its_currency_and_init_writes_the_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LOCAL.to_csv("prices.csv")
    PAIRS.to_csv("rates.csv")
    (tmp_path / "sub").mkdir()
    options = ["--currency", "eur", "--currencies", "default=EUR,us=USD,uk=GBp,jp=JPY", "--exchange-rates", "rates.csv"]
    invoke("init", "prices.csv", *options, "--out", "sub/c.yaml")
    assert_returns(load_returns(load_config(tmp_path / "sub/c.yaml").data, tmp_path / "sub"), in_euros(LOCAL))

    run = ["run", "sub/c.yaml", "--out", "out", "--jobs", 1, "--set", "algorithms=markowitz", "--set", "metrics=none"]
    invoke(*run, "--set", "data.end=2022-03")
    invoke(*run)
    np.testing.assert_allclose(pd.read_parquet("out/exchange_rates.parquet")["USD"], 1 / USD.reindex(DAYS).ffill()[1:])
    assert "data.currency was EUR, and is now USD" in invoke(*run, "--set", "data.currency=USD", code=2).stderr
    assert "Returns are in EUR" in invoke("backtest", "out").stdout


@pytest.mark.slow
def test_real_stocks_of_two_markets_for_a_euro_investor(reference_data):
    folder = reference_data / "downloads"
    europe = pd.read_csv(folder / "eurostoxx_prices.csv.xz", index_col=0, parse_dates=True)
    america = pd.read_csv(folder / "stocks_with_volumes.csv.xz", parse_dates=["Date"])
    america = america.pivot_table(index="Date", columns="Ticker", values="Adj Close")
    text = zipfile.ZipFile(folder / "ecb_eurofxref_hist.zip").read("eurofxref-hist.csv")
    dollars = pd.read_csv(io.BytesIO(text), index_col=0, parse_dates=True)["USD"].sort_index()
    prices = europe.join(america.div(dollars.reindex(america.index, method="ffill"), axis=0), how="outer")

    files = [folder / "eurostoxx_prices.csv.xz", {"path": folder / "stocks_with_volumes.csv.xz", "currency": "USD"}]
    options = {"currency": "EUR", "currencies": "EUR", "exchange_rates": folder / "ecb_eurofxref_hist.zip"}
    for more, closes in [
        ({"fill_gaps": 3}, prices.ffill(limit=3)),
        ({"frequency": "monthly"}, prices.resample("ME").last()),
    ]:
        found = pr.read_returns(files, **options, **more, start="2012-10", end="2017-08")
        expected = (closes / closes.shift() - 1)["2012-10":"2017-08"]
        assert found.shape == expected.shape
        np.testing.assert_allclose(found[expected.columns], expected, atol=1e-12)
