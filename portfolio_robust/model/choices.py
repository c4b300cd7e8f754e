"""The names by which a config chooses a mode, the operators and the estimators."""

from typing import Annotated

from portfolio_robust.settings import Count, Section, one_of

MODES = STANDARD, RESAMPLED, TIMESTAMPED = "standard", "resampled", "timestamped"

Mode = Annotated[str, one_of(MODES, {"R+T": TIMESTAMPED})]
OperatorSet = Annotated[str, one_of(["paper", "sparse"])]
Bootstrap = Annotated[str, one_of(["iid", "stationary", "moving_block"])]
Covariance = Annotated[str, one_of(["sample", "ledoit_wolf"])]
Mean = Annotated[str, one_of(["sample", "james_stein"], {"jorion": "james_stein"})]


class Estimation(Section):
    """How a window becomes forecasts and scenarios. The defaults are the paper's."""

    bootstrap: Bootstrap = "iid"
    block_length: Count | None = None  # by default the cube root of the window's size
    covariance: Covariance = "sample"
    mean: Mean = "sample"
