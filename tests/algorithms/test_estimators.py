"""Estimators in the forms that their users write, and what their fingerprint and their copy take in."""

import sys
from dataclasses import replace
from functools import cache, cached_property, partial, update_wrapper

import numpy as np
import pandas as pd
import pytest
from skfolio import RiskMeasure
from skfolio.optimization import InverseVolatility, MeanRisk, ObjectiveFunction
from skfolio.pre_selection import SelectKExtremes
from sklearn.covariance import MinCovDet
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline

import portfolio_robust as pr
from portfolio_robust.usercode.fingerprint import digest_of
from portfolio_robust.usercode.objects import ObjectCode
from tests.algorithms.test_live_code import RETURNS, calm, in_notebook, picks, run
from tests.helpers import stored

WINDOWS = [RETURNS[first : first + 24] for first in range(4)]
WIDE = {"constraints": {"min_assets": 1, "min_weight": 0, "max_weight": 1}}


def test_an_estimator_that_trades_starts_from_what_is_held():
    careful = partial(
        MeanRisk, objective_function=ObjectiveFunction.MAXIMIZE_UTILITY, risk_aversion=5, transaction_costs=0.002
    )
    found = picks(run(careful(), trading={"cost_bps": 20}, **WIDE), "MeanRisk")
    held = found[:-1] * (1 + RETURNS[24:27].to_numpy())
    held /= held.sum(axis=1, keepdims=True)
    expected = [
        careful(previous_weights=start).fit(window).weights_ for start, window in zip(held, WINDOWS[1:], strict=True)
    ]
    np.testing.assert_allclose(found[1:], expected, atol=1e-4)
    assert not np.allclose(found[1:], [careful().fit(window).weights_ for window in WINDOWS[1:]], atol=1e-2)


def test_pipelines_searches_and_enums_give_what_they_give_alone():
    selecting = Pipeline([("best", SelectKExtremes(k=3)), ("model", InverseVolatility())])
    search = GridSearchCV(MeanRisk(), {"l2_coef": [0, 0.01]}, cv=KFold(2))
    result = run(selecting, search, {"name": MeanRisk(), "options": {"risk_measure": RiskMeasure.CVAR}}, **WIDE)
    chosen = [window.loc[:, SelectKExtremes(k=3).fit(window).get_support()] for window in WINDOWS]
    expected = {
        "Pipeline": [calm(window).reindex(RETURNS.columns, fill_value=0) for window in chosen],
        "GridSearchCV": [search.fit(window).best_estimator_.weights_ for window in WINDOWS],
        "MeanRisk": [MeanRisk(risk_measure=RiskMeasure.CVAR).fit(window).weights_ for window in WINDOWS],
    }
    for label, weights in expected.items():
        np.testing.assert_allclose(picks(result, label), weights, atol=1e-5, err_msg=label)


def test_a_front_with_a_failed_point_keeps_the_others_and_says_so(caplog):
    result = run(lambda returns: np.array([calm(returns), np.full(5, np.nan)]))
    np.testing.assert_allclose(picks(result, result["algorithm"][0]), list(map(calm, WINDOWS)))
    assert "up to 1 of its portfolios had no weights" in caplog.text


def test_a_covariance_with_a_random_state_gets_a_seed(tmp_path):
    class Noisy(MinCovDet):
        def fit(self, returns):
            self.covariance_ = returns.cov().to_numpy() * np.random.default_rng(self.random_state).uniform(1, 1.1)
            return self

    for name in "ab":
        run({"name": "markowitz", "covariance": Noisy(), "population": 4}, out=tmp_path / name)
    pd.testing.assert_frame_equal(stored(tmp_path / "a", "fronts"), stored(tmp_path / "b", "fronts"))


def test_a_query_finds_its_variable_and_a_cached_property_is_copied():
    text = """limit = 0.03
def mine(returns):
    deviations = returns.std().to_frame("v")
    calm = deviations.index.isin(deviations.query("v < @limit").index)
    return calm / calm.sum()
"""

    class Model:
        @cached_property
        def power(self):
            return 2

        def __call__(self, returns):
            return calm(returns, self.power)

    limit = RETURNS.std().median()
    text = text.replace("0.03", repr(float(limit)))
    result = run(in_notebook(text), Model(), **WIDE)
    are_calm = np.array([window.std() < limit for window in WINDOWS])
    np.testing.assert_allclose(picks(result, "mine"), are_calm / are_calm.sum(axis=1, keepdims=True))
    np.testing.assert_allclose(picks(result, "Model"), [calm(window, 2) for window in WINDOWS])
    assert digest_of(in_notebook(text)) != digest_of(in_notebook(text.replace("limit = 0", "limit = 1")))


@pytest.mark.parametrize("statement", ["import my_helper", "my_helper = __import__('my_helper')"])
def test_the_fingerprint_takes_in_a_module_that_is_imported_inside(tmp_path, monkeypatch, statement):
    monkeypatch.syspath_prepend(tmp_path)
    mine = in_notebook(f"def mine(returns):\n    {statement}\n    return returns.std() ** my_helper.POWER")
    found = []
    for text in ("POWER = 1", "POWER = 1  # a remark", "POWER = -20"):
        (tmp_path / "my_helper.py").write_text(text)
        found.append(digest_of(mine))
        del sys.modules["my_helper"]
    assert found[0] == found[1] != found[2]


@pytest.mark.parametrize("wrap", [partial(update_wrapper, wrapped=calm), cache])
def test_the_fingerprint_takes_in_the_arguments_of_a_wrapped_partial(wrap):
    first, same, other = (digest_of(wrap(partial(calm, power=power))) for power in (1, 1, 2))
    assert first == same != other


def test_the_fingerprint_ignores_a_namesake_of_an_attribute_and_a_later_fit():
    text = "mean = {}\ndef mine(returns):\n    return returns.mean()"
    assert digest_of(in_notebook(text.format(1))) == digest_of(in_notebook(text.format(2)))
    assert ObjectCode(MeanRisk()).fingerprint() == ObjectCode(MeanRisk().fit(RETURNS)).fingerprint()
    assert ObjectCode(MeanRisk()).fingerprint() != ObjectCode(MeanRisk(l2_coef=1).fit(RETURNS)).fingerprint()


def test_a_copy_refuses_to_run_under_another_python():
    with pytest.raises(pr.InputError, match=r"calm is an object of Python 3\.2, which a worker with Python"):
        replace(ObjectCode(calm).copied(), python="3.2").load()


def test_code_that_uses_our_searches_has_the_hash_that_older_folders_hold():
    classes = [pr.NSGA2, pr.SPEA2, pr.SMPSO, pr.GDE3, pr.StockAdapter, pr.GDE3Parameters]
    assert digest_of(classes) == "0f4ca64e7958d8bd64e9098b1fbe6264e58ed6dc01ad950db4939c90e2bfa7d4"
