"""Real vendors' files, against the readings in their SOURCES.tsv."""

import hashlib

import numpy as np
import pandas as pd
import pytest
import yaml

from portfolio_robust.returns.account import Account
from portfolio_robust.returns.file_options import FileOptions
from portfolio_robust.returns.reading.formats import read_grids
from portfolio_robust.returns.reading.layout import find_table
from portfolio_robust.returns.reading.panel import assemble
from portfolio_robust.returns.reading.shapes import select_cells
from tests.helpers import SMALL, invoke, stored
from tests.returns.loading import load

SPOT_VALUES = {
    "french_6_portfolios.CSV": ("SMALL LoBM", "1926-07-01", 1.3724),
    "french_49_industries.CSV": ("Agric", "1926-07-01", 2.37),
    "yfinance_multi_ticker.csv": ("AAPL", "2022-12-30", 128.577866),
    "yahoo_sp500tr_monthly.csv": ("stem", "1988-02-01", 269.480011),
    "fred_bofa_corp.csv": ("BAMLCC0A0CMTRIV", "2009-12-31", 1885),
    "investing_spy.csv": ("stem", "2025-11-14", 671.93),
    "datastream_eafe.csv": ("MSEAFE$(RI)~U$", "2009-12-31", 4829.422),
    "bloomberg_us_treasury.csv": ("LUATTRUU Index", "1989-12-29", 467.8),
    "msci_world_ex_usa.xls": ("WORLD ex USA Standard (Large+Mid Cap)", "2021-04-30", 2277.009),
    "crsp_wrds_long.csv": ("10107", "2007-01-31", 0.03349),
    "edhec_semicolon.csv": ("Convertible Arbitrage", "1997-01-31", 1.19),
}


@pytest.mark.parametrize("name", SPOT_VALUES)
def test_each_file_reads_as_its_source_says_with_no_options(reference_data, name):
    path = reference_data / "downloads" / name
    source = pd.read_csv(path.parent / "SOURCES.tsv", sep="\t", index_col="file", dtype=str).loc[name]
    assert hashlib.sha256(path.read_bytes()).hexdigest() == source["sha256"]
    options, account = FileOptions(path=str(path)), Account(name)
    layout = find_table(next(read_grids(options, account)), options, account)
    values = assemble(layout.grid, select_cells(layout, options, "stem", None, account)[0], options, account).values
    asset, date, value = SPOT_VALUES[name]
    assert values.at[pd.Timestamp(date), asset] == pytest.approx(value, abs=1e-6)
    assert str(values.index[0]).startswith(source["first_date"])
    assert str(values.index[-1]).startswith(source["last_date"])
    assert int(source["periods"].split()[0]) in (len(values), len(layout.rows))

    dataset = load(path)
    assert dataset.returns.shape[1] == int(source["assets"].split()[0])
    assert (f"{source['unit'].split()[0]} returns" if " return" in source["unit"] else "prices") in dataset.accounts[
        0
    ].summary


def test_missing_codes_and_the_live_row(reference_data):
    assert load(reference_data / "downloads" / "french_49_industries.CSV").returns.isna().sum().sum() == 2868
    assert (
        str(load(reference_data / "downloads" / "yahoo_sp500tr_monthly.csv").returns.index[-1].date()) == "2021-01-31"
    )


def test_four_vendors_join_into_a_panel_that_runs(reference_data, tmp_path):
    named = {"intl_equity": "datastream_eafe", "corp_bonds": "fred_bofa_corp", "treasuries": "bloomberg_us_treasury"}
    files = [{"path": str(reference_data / "downloads" / f"{stem}.csv"), "name": name} for name, stem in named.items()]
    data = {
        "path": [*files, str(reference_data / "downloads" / "french_6_portfolios.CSV")],
        "start": "1990-01",
        "end": "2009-12",
    }
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(SMALL | {"data": data, "window": {"size": 120, "count": 2}}))
    invoke("run", tmp_path / "config.yaml", "--out", tmp_path / "out", "--jobs", 1)
    assert stored(tmp_path / "out", "metrics")["n_assets"].tolist() == [9] * 8
    joined = pd.read_parquet(tmp_path / "out" / "returns.parquet")[list(named)]
    expected = pd.read_csv(reference_data / "near_paper.csv", index_col=0, parse_dates=True)[:"2009"][list(named)]
    assert list(joined.index) == list(expected.index)
    np.testing.assert_allclose(joined, expected, rtol=0, atol=0.0002)


def test_the_built_in_asset_classes_follow_the_papers_indexes(reference_data, asset_classes):
    near = pd.read_csv(reference_data / "near_paper.csv", index_col=0, parse_dates=True)[:"2009"]
    correlations = [asset_classes[:"2009"].iloc[:, column].corr(near.iloc[:, column]) for column in range(8)]
    np.testing.assert_allclose(correlations, [0.99, 0.99, 0.96, 0.99, 0.88, 0.73, 0.84, 0.96], atol=0.011)
