"""The files of an instance: OR-Library's (Chang, Meade, Beasley and Sharaiha, 2000), or plain tables."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from portfolio_robust.errors import listing, suggestion
from portfolio_robust.numerics.compiled import Floats
from portfolio_robust.returns.account import Account
from portfolio_robust.returns.file_options import FileOptions
from portfolio_robust.returns.instances import Instance
from portfolio_robust.returns.reading.formats import read_grids
from portfolio_robust.returns.reading.grid import Grid
from portfolio_robust.returns.reading.numbers import looks_numeric, parse_numbers

_MEAN = re.compile(r"(?i)(mean|expected)?[ _]?(mean|mu|returns?)")
_DEVIATION = re.compile(r"(?i)std|sd|st(andar)?d[ _.]*dev(iation)?|volatility|sigma|risk")
_VARIANCE = re.compile(r"(?i)var(iance)?")
_ROUNDING = 1e-6  # of the largest variance, by which a matrix that was saved as text may be no covariance
_BEYOND_DOUBT = 0.01  # the share by which a known front may be off
_LAYOUT = "a row for each asset, with its name, its `mean`, and its covariance under each asset's name"


def _filled_rows(options: FileOptions, account: Account) -> tuple[Grid, dict[int, list[str]]]:
    """Give the file's first grid, and the texts of those of its rows that have any."""
    grid = next(iter(read_grids(options, account)))
    rows = {row: grid.texts(row) for row in range(len(grid.cells))}
    return grid, {row: texts for row, texts in rows.items() if any(texts)}


def _numbers(grid: Grid, rows: dict[int, list[str]], options: FileOptions, account: Account) -> Floats:
    """Parse rows of equal length, in which every cell must have a number."""
    places = list(map(grid.place, rows))
    found = parse_numbers(np.array(list(rows.values()), object), options, (), places.__getitem__, account)
    if found.has_percent_signs:
        raise account.error("it has percent signs. Write 1% as 0.01, so that means and variances are of one unit.")
    if np.isnan(found.values).any():
        raise account.error("a number is missing. Fill it in.", places[np.isnan(found.values).any(axis=1).argmax()])
    return found.values


def _words(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    return {row: " ".join(texts).split() for row, texts in rows.items()}


def _of_or_library(grid: Grid, rows: dict[int, list[str]], options: FileOptions, account: Account) -> Instance:
    """Read the number of assets, a mean and a standard deviation for each, and then rows of `i j correlation`."""
    lines = list(_words(rows).items())
    size = int(lines[0][1][0])
    n_pairs = size * (size + 1) // 2
    for number, (row, words) in enumerate(lines[1:]):
        if len(words) != 2 + (number >= size):
            wanted = "a mean and a standard deviation" if number < size else "two assets' numbers and their correlation"
            raise account.error(f"OR-Library's files of {size} assets have {wanted} here. Correct it.", grid.place(row))
    if not size or len(lines) != 1 + size + n_pairs:
        raise account.error(f"{size} assets need {1 + size + n_pairs:,} lines, and it has {len(lines):,}. Get it anew.")
    mean, deviation = _numbers(grid, dict(lines[1 : 1 + size]), options, account).T
    first, second, values = _numbers(grid, dict(lines[1 + size :]), options, account).T
    correlation = np.full((size, size), np.nan)
    if np.isin([first, second], np.arange(1, size + 1)).all():
        first, second = first.astype(int) - 1, second.astype(int) - 1
        correlation[first, second] = correlation[second, first] = values
    account.summary = "OR-Library's means, standard deviations and correlations"
    names = [f"asset{number + 1}" for number in range(size)]
    return Instance(names, mean, _from_correlations(correlation, deviation, account))


def _from_correlations(correlation: Floats, deviation: Floats, account: Account) -> Floats:
    if not (np.allclose(np.diag(correlation), 1) and (np.abs(correlation) <= 1 + _ROUNDING).all()):
        raise account.error("each pair of assets needs one correlation from -1 to 1, and each has 1 with itself.")
    if (deviation < 0).any():
        raise account.error("a standard deviation is below 0. Give each asset's mean first, and then that.")
    return correlation * np.outer(deviation, deviation)


def _titled(header: list[str], pattern: re.Pattern[str]) -> int | None:
    return next((place for place, title in enumerate(header) if pattern.fullmatch(title)), None)


def _is_remark(texts: list[str]) -> bool:
    filled = list(filter(None, texts))
    return len(filled) == 1 and not looks_numeric(filled[0])


def _below_header(rows: dict[int, list[str]]) -> tuple[list[str], dict[int, list[str]]]:
    """Give the first row that has a title of means, and the rows after it that are more than a remark."""
    top = next((row for row, texts in rows.items() if _titled(texts, _MEAN) is not None), max(rows))
    body = {row: texts for row, texts in rows.items() if row > top and not _is_remark(texts)}
    return rows[top], body


def _columns(rows: dict[int, list[str]], places: Sequence[int]) -> dict[int, list[str]]:
    return {row: [texts[place] for place in places] for row, texts in rows.items()}


def _asset_names(header: list[str], body: dict[int, list[str]]) -> tuple[list[str], list[str]]:
    """Give the column whose cells are also titles, and the header with those titles in the column's own case."""
    folded = {title.casefold() for title in header}
    columns = zip(*body.values(), strict=True)
    names = list(max(columns, key=lambda column: len(folded & {cell.casefold() for cell in column}), default=()))
    spelled = {name.casefold(): name for name in names}
    return names, [title if title in names else spelled.get(title.casefold(), title) for title in header]


def _of_table(grid: Grid, rows: dict[int, list[str]], options: FileOptions, account: Account) -> Instance:
    """Read a row per asset. Beside a column of standard deviations, a matrix with 1 on its diagonal is correlations."""
    header, body = _below_header(rows)
    names, header = _asset_names(header, body)
    other_titles = ["" if title in names else title for title in header]
    of_mean, of_deviation = _titled(other_titles, _MEAN), _titled(other_titles, _DEVIATION)
    if of_mean is None or not set(names) & set(header):
        raise account.error(f"it is no file of OR-Library's, and has no table of moments. Give {_LAYOUT}.")
    if wrong := [name for name in names if names.count(name) > 1 or header.count(name) != 1]:
        raise account.error(f"'{wrong[0]}' needs one row and one column. Give {_LAYOUT}.")
    places = [of_mean, *map(header.index, names), *([] if of_deviation is None else [of_deviation])]
    values = _numbers(grid, _columns(body, places), options, account)
    mean, matrix, account.summary = values[:, 0], values[:, 1 : 1 + len(names)], "means and covariances"
    if others := [title for place, title in enumerate(header) if place not in places and title][1:]:
        account.warn(f"left out, being columns without a row: {listing(others)}.")
    if np.allclose(np.diag(matrix), 1):
        if of_deviation is None:
            raise account.error("its matrix has 1 on the diagonal, as correlations do. Add a column `std`.")
        matrix, account.summary = _from_correlations(matrix, values[:, -1], account), "means and correlations"
    return Instance(names, mean, matrix)


def _checked_covariance(instance: Instance, account: Account) -> Floats:
    matrix, names = instance.covariance, instance.assets
    allowance = _ROUNDING * np.abs(matrix).max()
    if (gaps := np.abs(matrix - matrix.T)).max() > allowance:
        first, second = np.unravel_index(gaps.argmax(), matrix.shape)
        raise account.error(f"the matrix is not symmetric in {names[first]} and {names[second]}. Correct it.")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -allowance:
        raise account.error(f"the matrix is no covariance, as it has the eigenvalue {least:.3g}. Give more digits.")
    return (matrix + matrix.T) / 2


def read_moments(options: FileOptions, assets: Sequence[str] | None = None) -> tuple[Instance, Account]:
    """Read the means and covariances of these assets, or of all."""
    account = Account(options.path)
    grid, rows = _filled_rows(options, account)
    if not rows:
        raise account.error(f"it is empty. Give {_LAYOUT}.")
    first = " ".join(rows[min(rows)]).split()
    instance = (_of_or_library if len(first) == 1 and first[0].isdigit() else _of_table)(grid, rows, options, account)
    covariance = _checked_covariance(instance, account)
    for name in (name for name in assets or () if name not in instance.assets):
        raise account.error(f"data.assets: there is no asset '{name}'. {suggestion(name, instance.assets)}")
    kept = [instance.assets.index(name) for name in assets or instance.assets]
    account.summary += f" of {len(kept):,} assets"
    names = [instance.assets[place] for place in kept]
    return Instance(names, instance.mean[kept].copy(), covariance[np.ix_(kept, kept)]), account


def _least_risks(instance: Instance, means: Floats) -> Floats:
    """Give the least standard deviation at each mean of any weights that add up to 1, or 0 if that is unclear."""
    if np.linalg.cond(instance.covariance) > 1e10 or not np.ptp(instance.mean):
        return np.zeros(len(means))
    sides = np.column_stack([instance.mean, np.ones(len(instance.mean))])
    inverse = np.linalg.inv(sides.T @ np.linalg.solve(instance.covariance, sides))
    aims = np.column_stack([means, np.ones(len(means))])
    return np.sqrt((aims @ inverse * aims).sum(axis=1).clip(min=0))


def _check_frontier(risk: Floats, mean: Floats, instance: Instance, account: Account) -> None:
    """Warn of a front that these moments rule out, or that a single asset beats. Limits can explain either."""
    deviations = np.sqrt(np.diag(instance.covariance))
    beats_all = (risk < (1 - _BEYOND_DOUBT) * _least_risks(instance, mean)).any()
    is_beaten = (deviations[:, None] < (1 - _BEYOND_DOUBT) * risk) & (instance.mean[:, None] >= mean)
    lacks_top = abs(mean.max() - instance.mean.max()) > _BEYOND_DOUBT * np.ptp(instance.mean)
    if beats_all or is_beaten.any() or lacks_top:
        cause = "no fully invested portfolio reaches it" if beats_all else "it does not end at the best single asset"
        account.warn(f"it may be of another instance, or have other columns, as {cause}. Check that.")


def read_frontier(options: FileOptions, instance: Instance) -> tuple[Floats, Account]:
    """Read a known front: OR-Library's rows of mean and variance, or a table whose titles say what it has."""
    account = Account(options.path)
    grid, rows = _filled_rows(options, account)
    if rows and all(len(words) == 2 and all(map(looks_numeric, words)) for words in _words(rows).values()):
        body, is_variance = _words(rows), True
    else:
        header, body = _below_header(rows) if rows else ([], {})
        of_mean, of_variance = _titled(header, _MEAN), _titled(header, _VARIANCE)
        of_risk = _titled(header, _DEVIATION) if of_variance is None else of_variance
        if of_mean is None or of_risk is None:
            raise account.error(
                "give rows of a mean and a variance, or head the columns `mean`, and `variance` or `std`."
            )
        body, is_variance = _columns(body, [of_mean, of_risk]), of_variance is not None
    if len(body) < 2:
        raise account.error("a front needs two points or more. Add some.")
    mean, spread = _numbers(grid, body, options, account).T
    if (spread < 0).any():
        raise account.error("a risk is below 0. Give the mean first, and then the variance.")
    risk = np.sqrt(spread) if is_variance else spread
    _check_frontier(risk, mean, instance, account)
    points = pd.DataFrame({"risk": risk, "mean": mean}).sort_values(["risk", "mean"], ascending=[True, False])
    front = points[~(points["mean"] <= points["mean"].cummax().shift())].to_numpy()
    if len(front) < len(points) / 2:
        raise account.error("most of its points are dominated by others. Give the mean first, and then the variance.")
    account.summary = (
        f"a known front of {len(front):,} means and {'variances' if is_variance else 'standard deviations'}"
    )
    return front, account
