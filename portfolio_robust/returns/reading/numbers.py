"""Numbers as vendors write them. The decimal mark is decided once for a whole table."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.file_options import FileOptions
from portfolio_robust.returns.reading.grid import Cells, cell_text
from portfolio_robust.returns.reading.vocabulary import MISSING_NUMBERS, MISSING_PATTERN

Floats = NDArray[np.float64]
Place = Callable[[int], str]  # from a cell's flat index to words

_SPACES = " \t\xa0\u202f\u2009"
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "decimal point", ",": "decimal comma"}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # as East Asian keyboards type them
_CHUNK = 100_000
_SINGLE_PRECISION = 1e-7
_IMPOSSIBLE_JUMP = np.log(100)


class Numbers(NamedTuple):
    """The numbers in some cells, with NaN for a missing one."""

    values: Floats  # as written, so 1.5% is 1.5; NaN where missing
    has_percent_signs: bool


def _pattern(mark: str) -> str:
    decimal, group = re.escape(mark), re.escape(_OTHER_MARK[mark])
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}({group}[0-9]{{2,3}})*{group}[0-9]{{3}}"
    return rf"-?(({whole})({decimal}[0-9]*)?|{decimal}[0-9]+)([eE][+-]?[0-9]+)?"


def _undress(texts: pd.Series) -> pd.Series:
    """Leave a sign, digits and marks: '($1 234,50)' becomes '-1234,50'."""
    steps = (
        (r'^="(.*)"$|^\'(.*)$', r"\1\2"),
        ("[−–]", "-"),
        (rf"[{_SPACES}]*(%|[$€£¥]|\b(USD|EUR|GBP|CHF|JPY)\b)[{_SPACES}]*", ""),
        (rf"([0-9])[{_SPACES}'’]([0-9]{{3}})", r"\1\2"),
        (rf"([0-9])[{_SPACES}'’]([0-9]{{3}})", r"\1\2"),  # neighbouring groups overlap, so twice
        (r"^\(\s*([^()]*?)\s*\)$|^([^-]+)-$", r"-\1\2"),
        (r"^\+\s*|^(-)\s+", r"\1"),
    )
    texts = texts.str.translate(_FULL_WIDTH)
    for pattern, replacement in steps:
        texts = texts.str.replace(pattern, replacement, regex=True)
    return texts


def looks_numeric(text: str) -> bool:
    """Tell quickly whether a text is a number, to lay out a table. `parse_numbers` has the last word."""
    return re.fullmatch(r"[-+−($€£ ]*[.,]?\d[\d.,' \xa0]*([eE][+-]?\d+)?[%)$€ \xa0-]*", text) is not None


def as_code(value: float) -> str:
    """Write a value in the fewest digits that `missing` would match it by."""
    written = (f"{value:.{digits}g}" for digits in range(6, 18))
    return next(text for text in written if abs(float(text) - value) <= 0.9 * _SINGLE_PRECISION * abs(value))


def is_value(text: str) -> bool:
    """Tell whether a text is a number or the code for a missing one. A lone letter may be a ticker, and is neither."""
    return looks_numeric(text) or (len(text) > 1 and re.fullmatch(MISSING_PATTERN, text) is not None) or text == "."


def _convert(texts: pd.Series, mark: str) -> Floats:
    digits = texts.str.replace(_OTHER_MARK[mark], "", regex=False).str.replace(mark, ".", regex=False)
    return np.asarray(pa.array(digits).cast(pa.float64()))


def numbers_with_mark(texts: list[str], mark: str) -> Floats:
    """Read each text as a number with this decimal mark, or as NaN. No number is a code for a missing one."""
    values = np.full(len(texts), np.nan)
    bare = _undress(pd.Series(texts, dtype="str").str.strip(_SPACES))
    if len(fitting := bare[bare.str.fullmatch(_pattern(mark))]):
        values[fitting.index] = _convert(fitting, mark)
    return np.where(np.isfinite(values), values, np.nan)


def _largest_jump(texts: pd.Series, mark: str, shape: tuple[int, ...]) -> float:
    sizes = np.full(shape, np.nan)
    sizes.reshape(-1)[texts.index.to_numpy()] = np.abs(_convert(texts, mark))
    steps = np.log(pd.DataFrame(sizes).where(sizes > 0)).ffill().diff().abs()
    return float(np.nan_to_num(steps.max(axis=None)))


def _decimal_mark(
    texts: pd.Series, cells: Cells, declared: str | None, place: Place, account: Account
) -> tuple[str, str]:
    """Give the decimal mark and the reason. `texts` are undressed, and indexed by their flat place in `cells`."""
    misfits = {mark: texts.index[~texts.str.fullmatch(_pattern(mark))] for mark in declared or ".,"}
    fitting = [mark for mark, indices in misfits.items() if indices.empty]
    if not fitting:
        mark = min(misfits, key=lambda mark: len(misfits[mark]))
        index = misfits[mark][0]
        if re.fullmatch(_pattern(_OTHER_MARK[mark]), texts[index]):
            cause = f"does not have the {_MARK_NAMES[mark]} of this table. Correct it, or set {setting('decimal')}"
        else:
            cause = f"is not a number. Correct it, or if it means 'no value', list it in {setting('missing')}"
        raise account.error(f"'{cell_text(cells.flat[index])[:60]}' {cause}.", place(index))
    if len(fitting) == 1:
        return fitting[0], "as declared" if declared else "nothing else fits"

    used = [mark for mark in ".," if texts.str.contains(mark, regex=False).any()]
    if not used:
        return ".", "all are whole"
    # Every mark has three digits after it, so 141.264 may be 141264. Where only some cells have a mark, one
    # reading leaps a thousandfold. Where all do, prices give the same returns either way.
    smooth = [mark for mark in ".," if _largest_jump(texts, mark, cells.shape) < _IMPOSSIBLE_JUMP]
    if len(smooth) == 1:
        return smooth[0], "the other reading leaps a thousandfold"
    if len(used) == 1 and texts.str.contains(used[0], regex=False).all():
        return used[0], "read as thousands, every value would only be 1,000 times as large"
    if used == ["."] and "separated by commas" in account.facts.get("format", ""):
        return ".", "commas separate the cells"
    index = texts.index[texts.str.contains(used[0], regex=False)][0]
    message = f"'{texts[index]}' can hold decimals or thousands. Set {setting('decimal', 'point or comma')}."
    raise account.error(message, place(index))


def _has_percent_signs(signed: pd.Index, values: Floats, cells: Cells, place: Place, account: Account) -> bool:
    unsigned = np.nan_to_num(values) != 0
    unsigned[signed] = False
    if len(signed) and unsigned.any():
        index = int(unsigned.argmax())
        raise account.error(
            f"'{cell_text(cells.flat[index])}' has no percent sign, but {place(signed[0])} has one. Write all "
            f"values one way, or pick columns with {setting('assets')}.",
            place(index),
        )
    return len(signed) > 0


def _convert_plain(texts: Cells, values: Floats) -> NDArray[np.intp]:
    """Fill in the plain numbers with a decimal point, and give the places of the other cells.

    A few that cannot be thousands are left in every chunk, so that the choice of the decimal mark sees them too.
    """
    is_rest = np.ones(len(texts), bool)
    for start in range(_CHUNK, len(texts), _CHUNK):
        chunk, place = pa.array(texts[start : start + _CHUNK], pa.string()), slice(start, start + _CHUNK)
        witnesses = pc.match_substring_regex(chunk[:1000], r"^-?[0-9]+\.([0-9]{1,2}|[0-9]{4,})$").to_numpy(False)
        if witnesses.any():
            is_plain = pc.match_substring_regex(chunk, r"^-?[0-9]+\.[0-9]+$").to_numpy(False)
            is_plain[np.flatnonzero(witnesses)[:10]] = False
            values[place][is_plain], is_rest[place] = chunk.filter(is_plain).cast(pa.float64()), ~is_plain
    return np.flatnonzero(is_rest)


def parse_numbers(
    cells: Cells, options: FileOptions, extra_codes: tuple[float, ...], place: Place, account: Account
) -> Numbers:
    """Parse `cells[row, column]`, and refuse a cell that is neither a number nor a code for a missing one."""
    flat = cells.ravel()
    values = np.full(len(flat), np.nan)
    if pd.api.types.infer_dtype(flat, skipna=False) == "string":
        rest = _convert_plain(flat, values)
        texts = pd.Series(flat[rest], rest, dtype="str")
    else:
        number_types = {float, int, Decimal, np.float64, np.float32, np.int64}
        is_number = np.fromiter((type(cell) in number_types for cell in flat), bool, len(flat))
        values[is_number] = flat[is_number].astype(float)
        texts = pd.Series(map(cell_text, flat[~is_number]), np.flatnonzero(~is_number), dtype="str")
    texts = texts.str.strip(_SPACES + "\u200b\ufeff")
    declared_codes = options.missing or ()
    is_code = texts.str.fullmatch(MISSING_PATTERN) | texts.isin(declared_codes)
    codes_seen = set(texts[is_code].unique()) - {""}
    texts = texts[~is_code]
    signed = texts.index[texts.str.contains("[%％]")]
    is_dressed = texts.str.contains(r"[^0-9.,eE-]|-$")
    if is_dressed.any():
        texts = pd.concat([texts[~is_dressed], _undress(texts[is_dressed])]).sort_index()
    if len(texts):
        mark, why = _decimal_mark(texts, cells, options.decimal, place, account)
        values[texts.index] = _convert(texts, mark)
        account.facts["numbers"] = f"{_MARK_NAMES[mark]} ({why})"
    if np.isinf(values).any():
        index = int(np.isinf(values).argmax())
        raise account.error(f"'{flat[index]}' is not a finite number. Correct it, or empty it.", place(index))

    is_code = np.isin(values, [*MISSING_NUMBERS, *extra_codes])
    for code in pd.to_numeric(pd.Series(declared_codes, dtype=object), errors="coerce").dropna():
        # A file in single precision holds -2.34 as -2.3399999141693115.
        is_code |= np.abs(values - code) <= _SINGLE_PRECISION * abs(code)
    codes_seen |= {f"{code:g}" for code in np.unique(values[is_code])}
    values[is_code] = np.nan
    if codes_seen:
        account.facts["missing"] = ", ".join(f"'{code}'" for code in sorted(codes_seen)[:8]) + " taken as no value"
    return Numbers(values.reshape(cells.shape), _has_percent_signs(signed, values, cells, place, account))
