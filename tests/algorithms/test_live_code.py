"""Functions and estimators that come as objects, and results without a folder of the user's."""

import gc
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from skfolio.optimization import HierarchicalRiskParity, InverseVolatility
from sklearn.covariance import OAS

import portfolio_robust as pr
from portfolio_robust.usercode.fingerprint import digest_of
from tests.helpers import made_up_returns

RETURNS = made_up_returns(28)
FREE = {"min_assets": 1, "min_weight": 0}
QUICK = {"window": {"size": 24}, "constraints": FREE, "metrics": "none", "seeds": 2}
NOTEBOOK = """
import functools, numpy as np, pandas as pd
POWER, CAPS, NAMES, unused = 2, pd.Series([1.0, 2.0]), {"a", "b", "c"}, 0

class Scale:
    factor = 3
    @property
    def size(self): return self.factor * len(NAMES)

@functools.cache
def helper(x): return helper(x - 1) if x else CAPS.sum() + Scale().size

def mine(returns, lookback=12):
    return [np.mean(own) ** POWER + helper(2) for own in returns[-lookback:]]
"""


def run(*entrants, out=None, jobs=1, **more):
    return pr.run(QUICK | {"algorithms": list(entrants)} | more, out, returns=RETURNS, jobs=jobs)


def picks(result, label):
    return pr.backtest(result).weights.query("algorithm == @label and seed == 0").filter(like="weight_").to_numpy()


def calm(returns, power=1, floor=0.0):
    weights = floor + returns.std() ** -power
    return weights / weights.sum()


def test_functions_and_estimators_enter_like_any_algorithm():
    hierarchical = HierarchicalRiskParity()
    result = run(calm, {"name": partial(calm, power=2), "label": "calmer"}, hierarchical, InverseVolatility())
    windows = [RETURNS[first : first + 24] for first in range(4)]
    assert result.groupby("algorithm").size().eq(4).all()  # none of them has modes or seeds
    assert not hasattr(hierarchical, "weights_")
    np.testing.assert_allclose(picks(result, "calm"), picks(result, "InverseVolatility"))
    np.testing.assert_allclose(picks(result, "calmer"), [calm(window, 2) for window in windows])
    np.testing.assert_allclose(picks(result, "HierarchicalRiskParity"), [hierarchical.fit(w).weights_ for w in windows])


def test_a_function_gets_the_problem_and_the_seed_if_it_asks_for_them():
    def drawn(returns, seed):
        return np.random.default_rng(seed).dirichlet(np.ones(5) * 20)

    def in_mode(r, p, s):
        return [0.6, 0.4, 0, 0, 0] if p.resamples else [0.2] * 5

    result = run(drawn, in_mode, {"function": calm, "sweep": {"options.power": [1, 2]}})
    assert result.groupby("algorithm").size().to_dict() == {
        "drawn": 8,
        "in_mode": 16,
        "calm power=1": 4,
        "calm power=2": 4,
    }
    assert result.query("algorithm == 'drawn'").groupby("date")["mean_risk"].nunique().eq(2).all()
    assert result.query("algorithm == 'in_mode'").groupby("date")["mean_risk"].nunique().eq(2).all()


def test_an_estimator_gives_the_covariance():
    front = pr.frontier(RETURNS, algorithm="markowitz", covariance=OAS(), folds=0)
    weights = front.filter(like="weight_").to_numpy()
    np.testing.assert_allclose(
        front["risk"] ** 2 / 12, (weights @ OAS().fit(RETURNS).covariance_ * weights).sum(axis=1)
    )


def in_notebook(text):
    cells = {"__name__": "a notebook"}
    exec(compile(text, f"cell {len(text)}", "exec"), cells)
    return cells["mine"]


@pytest.mark.parametrize(
    ("old", "new"),
    [("= 2,", "= 3,"), ("2.0]", "2.5]"), ('"c"', '"d"'), ("= 3\n", "= 4\n"), ("r * len", "r + len"), ("x - 1", "x - 2"),
     ("=12", "=6"), ("np.mean", "np.median")],
)  # fmt: skip
def test_the_hash_changes_with_the_code_and_with_all_that_it_uses(old, new):
    assert NOTEBOOK.count(old) == 1
    assert digest_of(in_notebook(NOTEBOOK.replace(old, new))) != digest_of(in_notebook(NOTEBOOK))


def test_the_hash_ignores_comments_places_and_what_is_not_used():
    moved = "\n# a remark\n" + NOTEBOOK.replace("}, 0", "}, 1")
    assert digest_of(in_notebook(moved)) == digest_of(in_notebook(NOTEBOOK))


def test_resuming_takes_the_same_code_and_refuses_other(tmp_path):
    def with_power(power):
        return {"name": lambda returns: calm(returns, power), "label": "mine"}

    first = run(with_power(1), HierarchicalRiskParity(), out=tmp_path)
    pd.testing.assert_frame_equal(run(with_power(1), HierarchicalRiskParity(), out=tmp_path), first)
    with pytest.raises(pr.InputError, match="the code or files of mine have changed"):
        run(with_power(2), out=tmp_path)
    with pytest.raises(pr.InputError, match="the code or files of HierarchicalRiskParity have changed"):
        run(HierarchicalRiskParity(max_weights=0.5), out=tmp_path)


def test_what_cannot_be_used_is_refused_with_a_remedy():
    lock = threading.Lock()
    with pytest.raises(pr.InputError, match=r"Give an instance of it: InverseVolatility\(\)"):
        run(InverseVolatility)
    with pytest.raises(pr.InputError, match="cannot be copied for the workers"):
        run(lambda returns: lock)
    with pytest.raises(pr.RunError, match=r"ZeroDivisionError.*in <lambda>, line \d+"):
        run(lambda returns: 1 / 0)
    with pytest.raises(pr.RunError, match="OAS has no `weights_`"):
        run(OAS())


def test_a_temporary_folder_lasts_as_long_as_its_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(calm).copy()
    folder = Path(str(result.attrs["folder"]))
    assert len(pr.stats(result)["forecasts"]) == 1
    with pytest.raises(pr.InputError, match="no longer has the rows"):
        pr.backtest(result[:2])
    del result
    gc.collect()
    assert not folder.exists()
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_type_checkers_see_every_name_of_the_api(tmp_path):
    pytest.importorskip("mypy")
    lines = "".join(f"reveal_type(pr.{name})\n" for name in pr.__all__)
    (tmp_path / "user.py").write_text(f"import portfolio_robust as pr\n{lines}pr.rum")
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "user.py"]
    output = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2]).stdout
    assert output.count('Revealed type is "') == len(pr.__all__)
    assert 'is "Any"' not in output
    assert "max_gross: " in output
    assert 'Module has no attribute "rum"' in output
