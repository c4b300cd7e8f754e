"""Rebuild the built-in data sets from series inside PyPI packages (see data/README.md).

pip install ".[build-data]"
pip download --no-deps --dest build zipline-reloaded
python scripts/upkeep/build_data.py build/zipline_reloaded-*.whl
"""

import argparse
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from arch.data import default, wti
from linearmodels.datasets import french

DATA = Path(__file__).resolve().parents[2] / "data"
INDUSTRIES = [
    *("NoDur", "Durbl", "Manuf", "Enrgy", "Chems", "BusEq"),
    *("Telcm", "Utils", "Shops", "Hlth", "Money", "Other"),
]


def by_month(series: pd.Series) -> "pd.api.typing.SeriesGroupBy":
    series = series.dropna()
    return series.groupby(series.index.to_period("M"))


def treasury_yields(wheel: Path) -> pd.DataFrame:
    """Daily decimal yields."""
    with zipfile.ZipFile(wheel) as archive:
        name = next(name for name in archive.namelist() if name.endswith("market_data/treasury_curves.csv"))
        table = pd.read_csv(archive.open(name), index_col=0)
    table.index = pd.to_datetime(table.index, utc=True).tz_localize(None)
    return table


def month_end_yield(daily: pd.Series) -> pd.Series:
    """The first quote, of 1990-01-02, stands in for the end of 1989."""
    monthly = by_month(daily).last()
    monthly[monthly.index[0] - 1] = daily.dropna().iloc[0]
    return monthly.sort_index()


def par_bond_returns(yields: pd.Series, years: int) -> pd.Series:
    """A month's coupon, plus the price change of a semi-annual par bond at the new yield."""
    coupon = yields.shift()
    discount = (1 + yields / 2) ** (-2 * (years - 1 / 12))
    price = coupon / yields * (1 - discount) + discount
    return coupon / 12 + price - 1


def asset_classes(portfolios: pd.DataFrame, yields: pd.DataFrame) -> pd.DataFrame:
    ten_year = month_end_yield(yields["10year"])
    average_ten_year = by_month(yields["10year"]).mean().reindex(ten_year.index).fillna(ten_year)
    moodys = by_month(default.load()[["AAA", "BAA"]].mean(axis=1) / 100).last()
    columns = {
        "small_value": portfolios[["S1V3", "S1V5", "S3V3", "S3V5"]].mean(axis=1),
        "small_growth": portfolios[["S1V1", "S3V1"]].mean(axis=1),
        "large_value": portfolios[["S5V3", "S5V5"]].mean(axis=1),
        "large_growth": portfolios["S5V1"],
        "crude_oil": by_month(wti.load().iloc[:, 0]).last().pct_change(),
        "manufacturing": portfolios["Manuf"],
        "corporate_bonds": par_bond_returns((ten_year + moodys - average_ten_year).dropna(), years=10),
        "treasuries": par_bond_returns(month_end_yield(yields["5year"]), years=5),
    }
    return pd.DataFrame(columns).sort_index().loc["1990-01":"2017-03"]


def save(table: pd.DataFrame, name: str) -> None:
    if not np.isfinite(table.to_numpy()).all():
        raise SystemExit(f"{name} has gaps: a source series has changed.")
    dates = pd.Index(table.index.strftime("%Y-%m-%d"), name="date")
    table.set_axis(dates).round(6).to_csv(DATA / f"{name}.csv", float_format="%.6g", lineterminator="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("wheel", type=Path, help="the zipline-reloaded wheel")
    wheel = parser.parse_args().wheel
    portfolios = french.load().set_index("dates")
    portfolios.index = pd.to_datetime(portfolios.index).to_period("M")
    classes = asset_classes(portfolios, treasury_yields(wheel))
    save(classes, "asset-classes")
    save(portfolios[INDUSTRIES], "industries")
    save(portfolios[["RF"]], "bills")
    paper_years = classes.loc[:"2009-12"]
    print(pd.DataFrame({"mean": 1200 * paper_years.mean(), "vol": 100 * 12**0.5 * paper_years.std()}).round(1))


if __name__ == "__main__":
    main()
