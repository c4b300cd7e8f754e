"""The files of Stata and MATLAB."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from portfolio_robust.errors import DataError, listing, suggestion
from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.file_options import FileOptions
from portfolio_robust.returns.reading.grid import Grid, frame_grid
from portfolio_robust.returns.reading.limits import check_shape

_DATENUM_OF_1970, _DATENUMS = 719_529, (620_000, 800_000)


@contextmanager
def _reading(what: str, account: Account) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except Exception as error:  # these readers raise whatever the damage leads to
        raise account.error(f"it is a damaged {what} file ({error}). Save it again.") from None


def stata_grid(data: bytes, account: Account) -> Grid:
    with _reading("Stata", account):
        frame = pd.read_stata(io.BytesIO(data))
    check_shape(len(frame), frame.shape[1], account)
    return frame_grid(frame)


def _columns(name: str, matrix: np.ndarray, is_alone: bool) -> Iterator[tuple[str, np.ndarray]]:
    for number, column in enumerate(matrix.T, 1):
        is_days = (column % 1 == 0).all() and _DATENUMS[0] < column.min() and column.max() < _DATENUMS[1]
        if is_days and number == 1 and (np.diff(column) > 0).all():
            yield "date", (column - _DATENUM_OF_1970).astype("datetime64[D]")
        else:
            yield (name if matrix.shape[1] == 1 and not is_alone else f"{name}_{number}"), column


def matlab_grid(data: bytes, options: FileOptions, account: Account) -> Grid:
    """Side by side, the matrices that have as many rows as the largest; or the one that `member` names."""
    from scipy.io import loadmat, whosmat

    with _reading("MATLAB", account):
        listed = whosmat(io.BytesIO(data))
        shapes = {
            name: shape
            for name, shape, kind in listed
            if len(shape) == 2 and kind not in ("char", "cell", "struct", "sparse")
        }
        if options.member is not None and options.member not in shapes:
            raise account.error(f"it holds no matrix '{options.member}'. {suggestion(options.member, shapes)}")
        if not shapes:
            raise account.error("it holds no plain matrix of numbers. Save one, with a column per asset.")
        n_rows = shapes[options.member or max(shapes, key=lambda name: math.prod(shapes[name]))][0]
        names = [options.member] if options.member else [name for name in shapes if shapes[name][0] == n_rows]
        if sum(shapes[name][1] > 1 for name in names) > 1:
            raise account.error(f"it holds several tables ({listing(names)}). Set {setting('member', 'one')}.")
        check_shape(n_rows, sum(shapes[name][1] for name in names), account)
        matrices = loadmat(io.BytesIO(data), variable_names=names)
        columns = dict(pair for name in names for pair in _columns(name, matrices[name].astype(float), len(names) == 1))
    if left_out := [name for name, *_ in listed if name not in names and not options.member]:
        account.warn(f"read {listing(names)}, and not {listing(left_out)}. For another, set {setting('member')}.")
    if "date" not in columns and options.frequency is None:
        raise account.error(
            f"it is a MATLAB file without dates. To read its rows as periods, oldest first, set {setting('frequency')}."
        )
    return frame_grid(pd.DataFrame(columns))
