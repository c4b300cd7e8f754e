import bz2
import csv
import gzip
import io
import lzma

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import made_up_returns
from tests.returns.loading import load_text

DATE_STYLES = ["%Y-%m-%d", "%Y%m%d", "%Y%m", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d%b%Y", "%b %d, %Y", "%Y-%m",
               "%b-%y", "%Y-%m-%d 00:00:00+09:00", "%Y-%m-%dT23:59:59Z", "%A, %B %d, %Y", "serial",
               "%Y.%m", "%d%m%Y"]  # fmt: skip
NAMES = ["Gold", "NO", "0700", "Café & Co", "a,b", "x;y", 'say "hi"', "High Yield", "LOW", "Value", "NA", "7203"]


def write_date(date, style):
    return str((date - pd.Timestamp("1899-12-30")).days) if style == "serial" else date.strftime(style)


@pytest.mark.slow
@settings(max_examples=150)
@given(st.data())
def test_random_tables_in_random_dialects_read_back_equal(tmp_path_factory, data):
    def choose(*options):
        return data.draw(st.sampled_from(options))

    names = data.draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=5, unique=True))
    returns = made_up_returns(data.draw(st.integers(26, 40)), len(names), data.draw(st.integers(0, 999))).round(4)
    returns = returns.set_axis(names, axis=1)
    returns.iloc[: choose(0, 3), 1] = np.nan
    meaning, comma, brackets = choose("decimal", "percent", "signs", "prices"), choose(False, True), choose(False, True)
    code, style = choose("", ".", "#N/A N/A", "NA", "-999"), choose(*DATE_STYLES)
    layout = choose("wide", "wide", "long", "long with fields", "year and month", "units", "undated")
    written = {"decimal": returns, "prices": 980 * (1 + returns).cumprod()}.get(meaning, 100 * returns)
    expected = (written / written.shift() - 1)[1:] if meaning == "prices" else returns

    def write_number(value):
        if np.isnan(value):
            return code + "%" * (meaning == "signs" and code == "-999")
        text = f"{abs(value):,.9f}" + "%" * (meaning == "signs")
        text = text.translate(str.maketrans(",.", ".,")) if comma else text
        return text if value >= 0 else f"({text})" if brackets else "-" + text

    if layout.startswith("long"):
        header = ["date", "ticker", "value"]
        rows = [
            [write_date(date, style), name, write_number(written.at[date, name])]
            for name in names
            for date in written.index
        ]
        if layout == "long with fields":
            header.insert(2, "field")
            field = "close" if meaning == "prices" else "return"
            rows = [[*row[:2], *rest] for row in rows for rest in ([field, row[2]], ["volume", write_number(1200)])]
    else:
        header = [choose("date", "", "Datum"), *names]
        rows = [
            [write_date(date, style), *map(write_number, values)]
            for date, values in zip(written.index, written.to_numpy(), strict=True)
        ]
        if layout == "year and month":
            header[:1] = ["Year", "Month"]
            rows = [[date.year, date.month, *row[1:]] for date, row in zip(written.index, rows, strict=True)]
        if layout == "undated":
            header, rows = ["", *names], [[f"T{number}", *row[1:]] for number, row in enumerate(rows, 1)]
            expected = expected.set_axis((expected.index - pd.DateOffset(years=100)) + pd.offsets.MonthEnd(0))
        else:
            rows = rows[:: choose(1, -1)]
        if layout == "units":
            rows.insert(0, ["Currency", *["USD"] * len(names)])
    rows.insert(5, choose([], [""] * len(header)))
    above, below = (
        choose([], [["My funds, as of 2024"], []], [["Source", "a vendor"]]),
        choose([], [[], ["(c) 2024 a vendor"]]),
    )
    text = io.StringIO()
    dialect = {"delimiter": choose(",", ";", "\t", "|"), "lineterminator": choose("\n", "\r\n", "\r")}
    csv.writer(text, **dialect, quoting=choose(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)).writerows(
        [*above, header, *rows, *below]
    )
    content = text.getvalue().encode(choose("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"))
    content = choose(bytes, bytes, gzip.compress, bz2.compress, lzma.compress)(content)
    options = {"frequency": "monthly"} if layout == "undated" else {}
    found = load_text(tmp_path_factory.mktemp("dialect"), content, **options).returns
    pd.testing.assert_frame_equal(found, expected, check_freq=False, check_exact=meaning != "prices", atol=1e-10)
