"""File formats, told apart by content: text, workbooks, Parquet, Stata, MATLAB, and any of them packed."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook

from portfolio_robust.errors import listing, suggestion
from portfolio_robust.returns.account import Account, setting
from portfolio_robust.returns.file_options import BUILTIN, FileOptions
from portfolio_robust.returns.in_memory import TableName
from portfolio_robust.returns.reading import limits
from portfolio_robust.returns.reading.delimited import read_delimited
from portfolio_robust.returns.reading.grid import Grid, frame_grid
from portfolio_robust.returns.reading.limits import check_bytes, check_shape
from portfolio_robust.returns.reading.statistical import matlab_grid, stata_grid
from portfolio_robust.shipped import shipped_files

_ZIP, _OLD_WORKBOOK, _PARQUET = (b"PK\x03\x04", b"PK\x05\x06"), b"\xd0\xcf\x11\xe0", b"PAR1"
_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".dta", ".mat"}
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    RuntimeError,
    OSError,
    CalamineError,
    pa.ArrowException,
)
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_STATA = re.compile(rb"<stata_dta>|[\x66-\x77][\x01\x02]\x01\0")
_NOT_READ = {
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code",
    rb"MATLAB 7\.3": "a MATLAB 7.3 file (older ones are read: save it with -v7)",
    rb"\x89HDF": "an HDF5 file",
    rb"ARROW1|FEA1": "a Feather file",
    rb"\x93NUMPY": "a NumPy array",
    rb"RD[XAB]\d|X\n\0\0": "an R data file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*": "a SAS data set",
    rb"\$FL[23]": "an SPSS file",
    rb"SQLite format": "an SQLite database",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "an image",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "an archive of a kind that is not read",
    rb"(?i)\s*<(!doctype html|html)": "a web page",
}


def _locate(path: str, account: Account) -> Path:
    if not path.startswith(BUILTIN):
        return Path(path).expanduser() if path.startswith("~/") else Path(path)
    builtin = {BUILTIN + name: file for name, file in shipped_files("data", ".csv").items()}
    if path not in builtin:
        raise account.error(f"no such built-in data. {suggestion(path, builtin)}")
    return builtin[path]


def _read_bytes(path: Path, account: Account) -> bytes:
    try:
        if not path.is_file():
            cause = "it is not a regular file" if path.exists() else "no such file"
            raise account.error(f"{cause} ({path.absolute()}). Correct the path; a config's is relative to it.")
        check_bytes(path.stat().st_size, account)
        return path.read_bytes()
    except OSError as error:
        raise account.error(f"cannot be read ({error.strerror}). Check the path and its permissions.") from None


def read_grids(options: FileOptions, account: Account) -> Iterator[Grid]:
    """Give the file's grids: one, or for a workbook its sheets in order. `account` describes the latest."""
    if isinstance(options.path, TableName):
        return iter([frame_grid(options.path.carried)])
    return _grids(_read_bytes(_locate(options.path, account), account), options, account)


def _grids(data: bytes, options: FileOptions, account: Account, *, depth: int = 0) -> Iterator[Grid]:
    try:
        if data.startswith(_ZIP):
            archive = zipfile.ZipFile(io.BytesIO(data))
            check_bytes(sum(member.file_size for member in archive.infolist()), account, "unpacks to")
            if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                _check_sheet_sizes(archive, account)
                yield from _sheets(data, options, account)
            elif depth:
                raise account.error("it is a zip inside a zip. Unpack it first.")
            else:
                yield from _grids(_member(archive, options, account), options, account, depth=depth + 1)
        elif unpack := next((opener for mark, opener in _COMPRESSIONS.items() if data.startswith(mark)), None):
            if depth > 1:
                raise account.error("it is packed again and again. Unpack it first.")
            with unpack(io.BytesIO(data)) as packed_file:
                check_bytes(len(data := packed_file.read(limits.MOST_BYTES + 1)), account, "unpacks to at least")
            yield from _grids(data, options, account, depth=depth + 1)
        elif data.startswith(b"MATLAB 5"):
            account.facts["format"] = "MATLAB"
            yield matlab_grid(data, options, account)
        elif _STATA.match(data):
            account.facts["format"] = "Stata"
            yield stata_grid(data, account)
        elif what := next((name for mark, name in _NOT_READ.items() if re.match(mark, data)), None):
            raise account.error(f"it is {what}. Save its table as CSV, xlsx or Parquet.")
        elif data.startswith(_OLD_WORKBOOK):
            yield from _sheets(data, options, account)
        elif data.startswith(_PARQUET):
            account.facts["format"] = "Parquet"
            yield _parquet_grid(data, account)
        else:
            yield read_delimited(data, options, account)
    except _DAMAGE as error:
        raise account.error(f"it is damaged or protected ({error}). Download or save it again.") from None


def _member(archive: zipfile.ZipFile, options: FileOptions, account: Account) -> bytes:
    names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
    tables = [name for name in names if PurePosixPath(name).suffix.lower() in _TABLE_SUFFIXES] or names
    if options.member is not None and options.member not in names:
        raise account.error(f"it holds no '{options.member}'. {suggestion(options.member, names)}")
    if options.member is None and len(tables) != 1:
        raise account.error(f"it holds {len(tables)} files ({listing(tables)}). Set {setting('member', 'one')}.")
    account.facts["member"] = name = options.member or tables[0]
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size)


def _check_sheet_sizes(archive: zipfile.ZipFile, account: Account) -> None:
    """Refuse a sheet with a stray cell far away: the reader fills the whole rectangle, and could run out of memory."""
    for member in archive.infolist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
            with archive.open(member) as sheet:
                xml = sheet.read(member.file_size)
            filled = rb"(?=[^>]*[^/]>)"  # a cell or row that has only a style closes at once
            rows = re.findall(rb"<row" + filled + rb'[^>]*? r="(\d+)"', xml)
            letters = set(re.findall(rb"<c" + filled + rb'[^>]*? r="([A-Z]+)', xml))
            columns = [sum((code - 64) * 26**power for power, code in enumerate(name[::-1])) for name in letters]
            check_shape(max(map(int, rows), default=0), max(columns, default=0), account)


def _sheets(data: bytes, options: FileOptions, account: Account) -> Iterator[Grid]:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = chosen = workbook.sheet_names
    if options.sheet is not None:
        by_number = {str(number): name for number, name in enumerate(names, 1)}
        chosen = [options.sheet if options.sheet in names else by_number.get(options.sheet, "")]
        if not chosen[0]:
            raise account.error(f"it has no sheet '{options.sheet}'. {suggestion(options.sheet, names)}")
    for name in chosen:
        account.facts["format"] = f"workbook, sheet '{name}'"
        account.sheet = f"sheet '{name}'" if len(names) > 1 else ""
        if len(chosen) > 1:
            account.facts["sheet"] = (
                f"took '{name}', the first with data of {listing(names)}. For another, set {setting('sheet')}."
            )
        yield Grid.of_rows(workbook.get_sheet_by_name(name).to_python(skip_empty_area=False), account, "row")


def _parquet_grid(data: bytes, account: Account) -> Grid:
    file = pq.ParquetFile(pa.BufferReader(data))
    groups = (file.metadata.row_group(index) for index in range(file.metadata.num_row_groups))
    check_shape(file.metadata.num_rows, file.metadata.num_columns, account)
    check_bytes(sum(group.total_byte_size for group in groups), account, "unpacks to")
    if nested := [field.name for field in file.schema_arrow if pa.types.is_nested(field.type)]:
        raise account.error(f"column '{nested[0]}' holds lists or records. Save a flat table.")
    return frame_grid(file.read().to_pandas())
