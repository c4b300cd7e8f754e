"""Made-up data, checks that many tests share, and ways to call the command line."""

import sys

import numba
import numpy as np
import pandas as pd
import yaml
from click.testing import CliRunner
from hypothesis import assume
from hypothesis import strategies as st

from portfolio_robust.cli import commands
from portfolio_robust.errors import InfeasibleError
from portfolio_robust.model.constraints import Constraints

KEYS = ["date", "algorithm", "mode", "seed"]
COMMAND = [sys.executable, "-m", "portfolio_robust"]
SMALL = {"window": {"size": 24}, "algorithms": ["nsga2"], "population": 12, "generations": 6, "seeds": 2,
         "metrics": {"scenarios": 30, "worst": 3}}  # fmt: skip


def made_up_returns(n_periods=30, n_assets=5, seed=0):
    """Monthly returns with a common factor, in which later columns have more risk and more return."""
    rng = np.random.default_rng(seed)
    scale = np.linspace(0.4, 1.6, n_assets)
    values = scale * (0.008 + 0.025 * rng.normal(size=(n_periods, 1)) + 0.03 * rng.normal(size=(n_periods, n_assets)))
    dates = pd.date_range("2000-01-31", periods=n_periods, freq="ME", name="date", unit="us")
    return pd.DataFrame(values.round(6), dates, [f"a{number}" for number in range(n_assets)])


def assert_within_exposure(weights, loadings, low, high):
    assert not weights[:, np.isnan(loadings)].any()
    totals, allowance = weights @ np.nan_to_num(loadings), 1e-9 * np.nanmax(np.abs(loadings))
    assert low is None or totals.min() >= low - allowance
    assert high is None or totals.max() <= high + allowance


def assert_within_mandate(weights, constraints, names, index=0):
    active = weights - index
    assert np.abs(active).max() <= (constraints.max_active_weight or np.inf) + 1e-9
    held, cash = weights != 0, 1 - weights.sum(axis=1)
    assert constraints.min_cash - 2e-9 <= cash.min() <= cash.max() <= constraints.max_cash + 2e-9
    assert -weights.clip(max=0).sum(axis=1).min() <= constraints.max_short + 1e-9 * bool(constraints.max_short)
    assert constraints.min_assets <= held.sum(axis=1).min() <= held.sum(axis=1).max() <= constraints.max_assets
    for name, column in zip(names, weights.T, strict=True):
        floor, cap = constraints.bounds_of(name)
        own = constraints.assets.get(name)
        short_cap = min(constraints.max_short_weight or cap, cap if own and own.max_weight is not None else 1)
        caps = np.where(column < 0, (own and own.max_short_weight) or short_cap, cap)
        assert ((column == 0) | ((floor - 1e-9 <= abs(column)) & (abs(column) <= caps + 1e-9))).all()
        if own:
            assert column.all() or not own.required
            assert own.short or column.min() >= 0
    assert np.abs(weights).sum(axis=1).max() <= (constraints.max_gross or np.inf) + 1e-9
    for exposure in constraints.exposures.values():
        if isinstance(exposure.loadings, dict):
            loadings = pd.Series(exposure.loadings).reindex(names)
            assert_within_exposure(active if exposure.relative else weights, loadings, exposure.min, exposure.max)
    for group in constraints.groups.values():
        totals, counts = (
            table[:, np.isin(names, group.assets)].sum(axis=1)
            for table in (active if group.relative else weights, held)
        )
        assert group.min_weight is None or totals.min() >= group.min_weight - 1e-9
        assert group.max_weight is None or totals.max() <= group.max_weight + 1e-9
        assert group.min_assets <= counts.min()
        assert group.max_assets is None or counts.max() <= group.max_assets


def assert_feasible(weights, constraints):
    held = weights > 0
    assert (weights >= 0).all()
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=2e-9)
    assert constraints.min_assets <= held.sum(axis=1).min()
    assert held.sum(axis=1).max() <= constraints.max_assets
    assert weights[held].min() >= constraints.min_weight - 1e-12
    assert weights.max() <= constraints.max_weight + 1e-12


@st.composite
def feasible_settings(draw, most_assets=40):
    n_assets = draw(st.integers(1, most_assets))
    count = draw(st.integers(1, n_assets))
    constraints = Constraints(
        min_assets=draw(st.integers(1, count)),
        max_assets=draw(st.integers(count, n_assets + 2)),
        min_weight=draw(st.sampled_from([0, 0.1, 0.5, 0.9, 1])) / count,
        max_weight=min(draw(st.sampled_from([1, 1.1, 2, 50])) / count, 1),
    )
    try:
        constraints.limits(n_assets)
    except InfeasibleError:
        assume(False)
    return n_assets, constraints


def callable_from_python(leaf):
    """A leaf is compiled for kernels alone."""
    return numba.njit(leaf.py_func)


def invoke(*arguments, code=0):
    """Run a command in this process and check its exit code."""
    result = CliRunner().invoke(commands, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result


def write_experiment(folder, returns=None, **settings):
    """A small config with its data; returns the config's path."""
    folder.mkdir(parents=True, exist_ok=True)
    (made_up_returns() if returns is None else returns).to_csv(folder / "returns.csv")
    config = folder / "config.yaml"
    config.write_text(yaml.safe_dump({"data": {"path": "returns.csv"}} | SMALL | settings))
    return config


def run_experiment(folder, returns=None, **settings):
    """Run a small experiment in this process; returns the results folder."""
    invoke("run", write_experiment(folder, returns, **settings), "--out", folder / "out", "--jobs", 1)
    return folder / "out"


def stored(folder, part):
    table = pd.read_parquet(folder / part).drop(columns="seconds", errors="ignore")
    return table.sort_values(KEYS, kind="stable").reset_index(drop=True)


def assert_same_results(first, second):
    for part in ("metrics", "fronts"):
        pd.testing.assert_frame_equal(stored(first, part), stored(second, part), check_exact=True)
