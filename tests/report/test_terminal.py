import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from portfolio_robust.analysis.table import ALGORITHM, COUNT, PERCENT, Column, Document, Row, Table
from portfolio_robust.report.findings import backtest_findings
from portfolio_robust.report.terminal import as_terminal
from tests.helpers import invoke, made_up_returns, run_experiment


@given(st.integers(60, 100), st.integers(1, 25), st.text("ab 株", min_size=1, max_size=100))
def test_any_table_fits_and_loses_no_number(width, n_columns, label):
    columns = [ALGORITHM, *(Column(f"c{place}", "A long title", COUNT) for place in range(n_columns))]
    rows = [
        Row({"algorithm": label + "x" * row} | {f"c{n}": 100 * row + n for n in range(n_columns)}) for row in (1, 2)
    ]
    text = as_terminal(Document([], [Table("key", "Title", columns, rows)]), width=width)
    assert max(map(cell_len, text.splitlines())) <= width
    assert sorted(map(int, re.findall(r"\d+", text))) == [100 * row + n for row in (1, 2) for n in range(n_columns)]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return run_experiment(tmp_path_factory.mktemp("terminal"), made_up_returns(36), algorithms=["nsga2", "gde3"])


def test_output_ends_in_the_findings_and_every_table_stays_at_hand(out):
    plain, brief, whole = (invoke("stats", out, *more).stdout for more in ([], ["--table=summary"], ["--table=all"]))
    assert all(f"Table {number}" in plain for number in (3, 4, 5, 6))
    assert "Friedman's" in whole
    assert "Friedman's" not in plain
    assert len(brief.splitlines()) <= 30
    for text in (plain, brief, whole, invoke("backtest", out).stdout):
        assert len(text.partition("\nFindings\n")[2].splitlines()) in range(5, 16)
        assert max(map(len, text.splitlines()[:-1])) <= 100


def test_the_backtests_findings_name_who_wins_beyond_luck():
    def row(name, mode, **values):
        return Row({"algorithm": name, "mode": mode, "annual_return": 0.05, "annual_volatility": 0.1} | values)

    earned = Table("performance", "", [], [row("a", "standard", turnover=0.5), row("equal-weight", "")])
    tested = [
        row("a", "standard", difference=0.4, difference_high=0.6, p_value=0.001),
        row("b", "standard", difference=-0.1, difference_high=0.2, p_value=0.5),
    ]
    document = Document([], [earned, Table("sharpe_equal_weight", "Sharpe ratio against equal weights", [], tested)])
    assert backtest_findings(document)[1].startswith(
        "No entrant is shown to be better or worse than equal weights: 1 of 2"
    )
    tested[0].significant.add("difference")
    assert backtest_findings(document)[1].startswith("Against equal weights, a standard did better than luck explains")
    assert backtest_findings(document)[1].endswith("The 95% interval rules out a gain above 0.200 for b standard.")


@pytest.mark.parametrize("width", [80, 100])
def test_a_brief_view_keeps_the_main_table_in_one_block_and_names_what_it_leaves_out(width):
    columns = [ALGORITHM, Column("mode", "Mode"), Column("mean_cash", "Cash", PERCENT)]
    columns += [Column(f"c{place}", f"Measure{place}", COUNT, spare=place % 3) for place in range(15)]
    rows = [
        Row({"algorithm": name, "mode": mode, "mean_cash": 0.0} | {f"c{place}": len(name) for place in range(15)})
        for name, mode in (("a", "standard"), ("bb", "standard"), ("equal-weight", ""))
    ]
    document = Document([], [Table("performance", "Title", columns, rows)])
    brief = as_terminal(document, width=width, command="next")
    header, left_out = (
        re.findall(r"Measure(\d+)", part) for part in brief.split("--table performance also shows: ", maxsplit=1)
    )
    assert brief.count("equal-weight") == 1
    assert "Mode: standard. Cash: 0.0%." in brief
    assert sorted(map(int, header + left_out)) == list(range(15))
    assert {2, 5, 8, 11, 14} <= set(map(int, left_out))
    assert {0, 3, 6, 9, 12} <= set(map(int, header))
    assert len(re.findall("Measure", as_terminal(document, width=width))) == 15
