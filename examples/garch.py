"""A scenario of one's own, for `bootstrap: garch.py:garch`."""

import numpy as np
from arch import arch_model

HORIZON = 12  # the periods of one simulated path


def garch(window):
    """Fit a GARCH(1, 1) to each asset. A draw has about as many periods as the window, in paths that start today.

    The shocks are whole rows of the standardised residuals, so the assets keep their dependence and their tails.
    """
    mean, scale = window.mean().to_numpy(), window.std().to_numpy()
    standardised = (window - mean) / scale  # the optimiser works best near a variance of 1
    fits = [arch_model(standardised[asset], mean="Zero").fit(disp="off", show_warning=False) for asset in window]
    omega, alpha, beta = np.array([fit.params for fit in fits]).T
    residuals = np.column_stack([fit.std_resid for fit in fits])
    residuals = (residuals - residuals.mean(axis=0)) / residuals.std(axis=0)
    coming = np.array([fit.forecast().variance.iloc[-1, 0] for fit in fits])
    n_paths = -(-len(window) // HORIZON)

    def draw(generator):
        shocks = residuals[generator.integers(len(window), size=(HORIZON, n_paths))]
        variance = coming
        for step in range(HORIZON):
            shocks[step] *= np.sqrt(variance)
            variance = omega + alpha * shocks[step] ** 2 + beta * variance
        return mean + scale * shocks.swapaxes(0, 1).reshape(-1, len(mean))

    return draw
