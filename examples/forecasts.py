"""Functions for `mean` and `covariance`. Each is called with a window, and gives its figures per period."""

import numpy as np
import pandas as pd


def momentum(window: pd.DataFrame) -> pd.Series:
    """Tilt the assets' common mean toward each one's return over the last twelve periods but one."""
    recent = window.iloc[-12:-1].mean()
    return window.mean().mean() + 0.2 * (recent - recent.mean())


def black_litterman(window: pd.DataFrame) -> pd.Series:
    """Blend the returns that equal weights imply with one view. It needs `pip install skfolio`."""
    from skfolio.prior import BlackLitterman

    view = f"{window.columns[0]} - {window.columns[1]} == {0.03 / 12}"  # the first beats the second by 3% a year
    return pd.Series(BlackLitterman(views=[view]).fit(window).return_distribution_.mu, window.columns)


def shrunk_covariance(window: pd.DataFrame) -> pd.DataFrame:
    """Give scikit-learn's oracle approximating shrinkage."""
    from sklearn.covariance import OAS

    return pd.DataFrame(OAS().fit(window).covariance_, window.columns, window.columns)


def factor_model(window: pd.DataFrame, n_factors: int = 15) -> pd.DataFrame:
    """Give a statistical factor model: the largest principal components, and each asset's own remaining variance.

    It suits any number of assets. The components are those of the correlations, so that no wild stock becomes one.
    """
    spreads = window.std().to_numpy()
    scores = (window - window.mean()).to_numpy() / np.where(spreads > 0, spreads, 1) / (len(window) - 1) ** 0.5
    n_factors = min(n_factors, min(window.shape) // 3)  # with more, too little would be left of its own
    _, strengths, directions = np.linalg.svd(scores, full_matrices=False)
    loadings = spreads[:, None] * directions[:n_factors].T * strengths[:n_factors]
    covariance = loadings @ loadings.T
    np.fill_diagonal(covariance, spreads**2)
    return pd.DataFrame(covariance, window.columns, window.columns)
