"""Text files: their encoding and their separator."""

import codecs
import csv
import gc
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.file_options import FileOptions
from portfolio_robust.returns.reading.dates import SERIAL, YEAR, date_shape
from portfolio_robust.returns.reading.grid import Cells, Grid, cell_text
from portfolio_robust.returns.reading.limits import check_shape
from portfolio_robust.returns.reading.numbers import looks_numeric
from portfolio_robust.returns.reading.vocabulary import DATE_HEADERS, FIELDS, plain

_MARKS = {  # UTF-32 first: its little-endian mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "cp950", "mac_roman")
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_LINES = 300
_BULK = 2_000_000  # characters, from which the middle of a file is split by Arrow
_BINARY = "it is a binary file of a kind that is not read. Save its table as CSV, xlsx or Parquet."


def marked_encoding(data: bytes) -> str | None:
    """Name the encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _code_page(data: bytes, account: Account) -> str:
    """Name the first code page in which the header has a word that we know; else Western European, with a warning."""
    head = data[: data.rfind(b"\n", 0, 20_000) + 1]
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            words = (plain(word) for word in re.split(r'[,;|\t\r\n"]', head.decode(page)) if not word.isascii())
            if any(len(word) > 1 and (word in FIELDS or word in DATE_HEADERS) for word in words):
                return page
    account.warn(f"not UTF-8, so read as Western European. If names look wrong, set {setting('encoding')}.")
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"


def _decode(data: bytes, declared: str | None, account: Account) -> tuple[str, str]:
    encoding = declared or marked_encoding(data)
    if encoding is None:
        with suppress(UnicodeError):
            return data.decode(), "utf-8"
        encoding = "utf-8" if b"\0" in data[:10_000] else _code_page(data, account)
    try:
        return data.decode(encoding), encoding
    except UnicodeError as error:
        if declared is None and not data.startswith(tuple(_MARKS)) and b"\0" in data[:10_000]:
            raise account.error(_BINARY) from None
        raise account.error(
            f"it is not {encoding} text ({error}). Set {setting('encoding')}, or save it as CSV, xlsx or Parquet."
        ) from None


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Give each record with the line on which it ends."""
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for record in reader:
        yield reader.line_num, record


def _is_clear_date(cell: str) -> bool:
    """Not a serial number, which the digits after a decimal comma can pass for."""
    shape = date_shape(cell_text(cell))
    return shape is not None and shape.strength > SERIAL


def _detect_separator(sample: str) -> str:
    """Find the separator that sets most dates apart from further cells, or else splits most rows alike."""

    def dated_rows(separator: str) -> int:
        count = 0
        with suppress(csv.Error):
            for _, record in _records(sample, separator):
                ends = record[:10] + record[-1:]
                count += len(record) > 1 and any(map(_is_clear_date, ends))
        return count

    def even_rows(separator: str) -> int:
        with suppress(csv.Error):
            widths = Counter(len(record) for _, record in _records(sample, separator) if len(record) > 1)
            return max(widths.values(), default=0)
        return 0

    counts = {separator: dated_rows(separator) for separator in _SEPARATORS}
    even = {separator: even_rows(separator) for separator in _SEPARATORS}
    if max(counts.values()) < 0.25 * max(even.values()):  # such as one date in a title
        counts = even
    # Commas and spaces also occur inside cells, so the others win as soon as they do about as well.
    return next(separator for separator, count in counts.items() if count >= 0.7 * max(counts.values()))


def _swallows_data(record: list[str], separator: str) -> bool:
    """Tell whether a cell's further lines are rows of a table. A disclaimer may run over many, but it is prose."""

    def is_data(text: str) -> bool:
        shape = date_shape(text)
        return (shape is not None and shape.strength > YEAR) or (looks_numeric(text) and not text.isdigit())

    lines = (line for cell in record for line in cell.split("\n")[1:] if separator in line)
    return any(is_data(text.strip(' "')) for line in lines for text in line.split(separator))


def _grid(text: str, separator: str, account: Account, lines_before: int = 0) -> Grid:
    rows, lines, previous_end = [], [], 0
    collecting = gc.isenabled()
    gc.disable()  # millions of new lists would set the collector off again and again
    try:
        for end, record in _records(text, separator):
            if end > previous_end + 1 and _swallows_data(record, separator):
                raise csv.Error("it runs on over rows of data")
            rows.append(record)
            lines.append(lines_before + previous_end + 1)
            previous_end = end
    except csv.Error as error:
        place = f"line {lines_before + previous_end + 1}"
        raise account.error(f"a cell does not end ({error}). Close its quotation mark.", place) from None
    finally:
        if collecting:
            gc.enable()
    return Grid.of_rows(rows, account, "line", lines)


def _split_block(block: str, separator: str, width: int) -> Iterator[Cells]:
    """Split lines that each have `width` cells into their columns."""
    names = [str(place) for place in range(width)]
    table = arrow_csv.read_csv(
        pa.BufferReader(block.encode()),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=4 * len(block)),
        arrow_csv.ParseOptions(delimiter=separator),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    if len(table) != block.count("\n"):
        raise pa.ArrowInvalid("a line is empty, or a cell runs over several")
    for column in table.columns:
        if 2 * len(column[:20_000].unique()) > min(len(column), 20_000):
            yield column.to_numpy()
        else:  # dates and names come again and again, and share one string
            coded = column.dictionary_encode().combine_chunks()
            yield coded.dictionary.to_numpy(zero_copy_only=False)[coded.indices.to_numpy()]


def _bulk_grid(text: str, separator: str, account: Account) -> Grid | None:
    """Do what `_grid` does, many times faster, if each line between a preamble and a footer has as many cells."""
    start, stop = text.find("\n", _BULK // 20) + 1, text.rfind("\n", 0, -_BULK // 20) + 1
    has_open_quote = (text.count('"', 0, start) | text.count('"', stop)) % 2
    if not 0 < start < stop or has_open_quote or f"{separator} " in text or not separator.isascii():
        return None
    n_before, n_lines = text.count("\n", 0, start), text.count("\n", start, stop)
    head, tail = _grid(text[:start], separator, account), _grid(text[stop:], separator, account, n_before + n_lines)
    shape = len(head.cells) + n_lines + len(tail.cells), max(head.cells.shape[1], tail.cells.shape[1])
    check_shape(*shape, account)
    cells, row, width = np.full(shape, "", object), len(head.cells), head.widths[-1]
    cells[:row, : head.cells.shape[1]], cells[row + n_lines :, : tail.cells.shape[1]] = head.cells, tail.cells
    try:
        while start < stop:  # in blocks, so that the text is not copied whole
            end = text.find("\n", min(start + 2 * _BULK, stop - 1)) + 1
            for place, column in enumerate(_split_block(text[start:end], separator, width)):
                cells[row : row + len(column), place] = column
            start, row = end, row + len(column)
    except pa.ArrowInvalid:
        return None
    lines = np.concatenate([head.lines, n_before + 1 + np.arange(n_lines), tail.lines], dtype=np.int32)
    return Grid(cells, lines, np.concatenate([head.widths, np.full(n_lines, width), tail.widths], dtype=np.int32))


def read_delimited(data: bytes, options: FileOptions, account: Account) -> Grid:
    text, encoding = _decode(data, options.encoding, account)
    if "\0" in text.rstrip("\0") or len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 20:
        raise account.error(_BINARY)
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\0\x1a")
    separator = options.separator
    if hint := re.match(r'"?sep=([^"\n])"?\n', text):  # Excel's own first line
        text, separator = text[hint.end() - 1 :], separator or hint[1]
    n_lines = text.count("\n")
    check_shape(n_lines, 1, account)
    sample = list(islice(io.StringIO(text[:5_000_000]), _SAMPLE_LINES))
    separator = separator or _detect_separator("".join(line[:2000].rstrip("\n") + "\n" for line in sample))
    if separator != " " and sample:
        check_shape(n_lines, sample[len(sample) // 2].count(separator) + 1, account)
    account.facts["format"] = f"{encoding} text, separated by {_SEPARATORS.get(separator, repr(separator))}"

    if len(text) > _BULK and separator != " " and (grid := _bulk_grid(text, separator, account)):
        return grid
    return _grid(text, separator, account)
