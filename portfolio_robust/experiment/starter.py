"""Settings that suit a data set, and the config that `init` writes with them."""

import logging
import os
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from portfolio_robust.errors import DataError
from portfolio_robust.experiment.plan import LARGE_UNIVERSE
from portfolio_robust.model.constraints import Constraints
from portfolio_robust.returns.account import setting
from portfolio_robust.returns.dataset import Dataset
from portfolio_robust.returns.file_options import BUILTIN
from portfolio_robust.returns.frequencies import FREQUENCIES
from portfolio_robust.returns.options import DataSettings
from portfolio_robust.returns.windows import iso
from portfolio_robust.trading.settings import STEPS_IN_HORIZON

GAP_REMEDY = f"Set {setting('fill_gaps')} for holidays and halts, or change the window, the dates or the assets."

log = logging.getLogger(__name__)


def suited_to_universe(fewest: int, most: int) -> dict[str, Any]:
    """Give the constraints and the operators that suit windows of `fewest` to `most` assets."""
    is_large = most >= LARGE_UNIVERSE
    constraints = Constraints(max_assets=10, min_weight=0.02) if is_large else Constraints(max_assets=min(6, most))
    alone = {"min_assets": 1, "max_weight": 1.0} if fewest < 2 else {}
    if alone:
        log.warning("a window has one asset only, so min_assets is 1 and max_weight 100% unless you set them.")
    return {
        "constraints": constraints.model_dump(include={"min_assets", "max_assets", "min_weight", "max_weight"}) | alone,
        "operators": "sparse" if is_large else "paper",
    }


def _usable_span(dataset: Dataset, usual_size: int) -> tuple[int, int, int, np.ndarray]:
    """Give a window size, the first and last row of the longest usable span, and its windows' numbers of assets."""
    returns = dataset.returns
    for needed in range(min(2, returns.shape[1]), 0, -1):
        size = min(usual_size, int((returns.count(axis=1) >= needed).sum()) * 2 // 3)
        while size >= 2:
            counts = dataset.takes_part(range(size, len(returns)), size).sum(axis=1)
            edges = np.flatnonzero(np.diff(np.r_[False, counts >= needed, False]))
            if len(edges):
                first, stop = edges.reshape(-1, 2)[np.diff(edges)[::2].argmax()]
                return size, int(first), int(stop) + size - 1, counts[first:stop]
            size //= 2
    raise DataError(
        f"the data have {len(returns)} period(s), too few for a window and a test. Export a longer history."
    )


def _flow(value: Any) -> str:
    text = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, sort_keys=False, width=10**9)
    return text.strip()[1:-1]


def _relative(path: str, folder: Path) -> str:
    if path.startswith(BUILTIN) or Path(path).is_absolute():
        return path
    try:
        return Path(os.path.relpath(Path(path).resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another of Windows' drives
        return Path(path).resolve().as_posix()


def _brief(given: Any) -> Any:
    """Write a file without options as its path alone."""
    if isinstance(given, dict):
        path_first = sorted(given, key=lambda key: key != "path")
        return given["path"] if path_first == ["path"] else {key: _brief(given[key]) for key in path_first}
    return [_brief(item) for item in given] if isinstance(given, list) else given


def starter_config(settings: DataSettings, dataset: Dataset, folder: Path) -> str:
    """Give the text of a config for these data, to be saved in `folder`."""
    returns = dataset.returns
    size, first, last, counts = _usable_span(dataset, FREQUENCIES[dataset.frequency].window[0])
    suited = suited_to_universe(int(counts.min()), int(counts.max()))
    moved = settings.moved(lambda path: _relative(path, folder))
    data = _brief(moved.model_dump(mode="json", exclude_none=True, exclude={"path"})) | {"frequency": dataset.frequency}
    if 2 * (last + 1 - first) < len(returns) or 2 * size < min(
        FREQUENCIES[dataset.frequency].window[0], len(returns) // 2
    ):
        log.warning(
            "gaps leave %s to %s, of %s to %s, and a window of %d. %s",
            *map(iso, returns.index[[first, last, 0, -1]]),
            size,
            GAP_REMEDY,
        )
    elif 2 * counts.max() < (n_candidates := dataset.may_be_held.sum(axis=1).max()):
        log.warning("no window has more than %d of the %d assets. %s", counts.max(), n_candidates, GAP_REMEDY)
    data |= dataset.chosen
    if first:
        data["start"] = iso(returns.index[first])
    if last < len(returns) - 1:
        data["end"] = iso(returns.index[last])
    summaries = {str(Path(account.source)): f"  # {account.summary}" for account in dataset.accounts}
    step = FREQUENCIES[dataset.frequency].window[1]
    files = []
    for file, relative in zip(settings.path, moved.path, strict=True):
        item = _brief(relative.model_dump(mode="json", exclude_none=True))
        files.append(f"    - {_flow(item)}{summaries.get(str(Path(file.path)), '')}")
    lines = [
        "# Run this with `portfolio-robust run`; add --dry-run to see the cost first.",
        "data:",
        "  path:  # relative to this file; an item may have options of its own: {path: a.csv, name: gold}",
        *files,
        *(f"  {key}: {_flow(value)}" for key, value in data.items()),
        "  # Other keys: start, end, assets, kind (returns or prices), unit (decimal or percent), date_format,",
        "  # and risk_free (a rate, a column or builtin:bills), which cash earns. For stocks: universe (a file of an",
        "  # index's history) and delisting_return (what an asset earns when its prices end, such as -30%).",
        "",
        "# Periods to estimate from, and periods from one window to the next. Add count: 12 for a quick try.",
        "# To rebalance at month ends, set step: month. There are also week, quarter and year.",
        f"window: {_flow({'size': size, 'step': step})}",
        "",
        "# How many assets a portfolio holds, and the limits on the weight of each.",
        f"constraints: {_flow(suited['constraints'])}",
        "",
        "algorithms: [nsga2, markowitz]  # also spea2, smpso, gde3, michaud, or {name: gde3, label: slow, cr: 0.3}",
        "modes: [standard, timestamped]  # also aged, resampled and worst_case",
        f"operators: {suited['operators']}  # paper, or sparse for few holdings among many assets",
        "population: 200",
        "generations: 300",
        "seeds: 3  # the paper has 20; raising it later computes only the new ones",
        "metrics: {scenarios: 500, worst: 5}",
        "",
        "# Two keys make forecasts hold better, for all entrants or one; `stats --table forecasts` judges them.",
        "# estimation:",
        "#   volatility: filtered  # plan on recent volatility: no more computing, but more turnover",
        "#   folds: 10             # also store cross-validated returns: up to 11 times the computing",
        "",
        "# Defaults for `backtest` and `report`.",
        "backtest: {rule: max_sharpe, cost_bps: 10, risk_free: 0%}  # add lag: 1 to trade a period later",
        "",
        "# Each search above starts afresh, blind to costs. With `trading` it starts from what the last pick has",
        "# drifted to, and plans with costs. The rule of `backtest` then picks during the run, so choose it first.",
        "# trading:",
        f"#   horizon: {STEPS_IN_HORIZON * step}  # the periods that a trade's cost is spread over",
        "#   max_turnover: 25%  # of one rebalance",
        "# For a quick backtest, also set operators: sparse, generations: 30 and metrics: none.",
    ]
    return "\n".join(lines) + "\n"
