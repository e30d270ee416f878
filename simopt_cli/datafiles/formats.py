"""Data files other than text, as tables: workbooks, archives, JSON, Parquet, and data frames too."""

import io
import json
import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from numbers import Real
from typing import Any

import numpy as np

from simopt_cli import limits
from simopt_cli.datafiles.columns import has_name
from simopt_cli.datafiles.table import Row, Stored, Table
from simopt_cli.datafiles.workbook_errors import error_cells
from simopt_cli.errors import ConfigError, NoRowsError, SettingError, suggest

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh91AY&SY": "bz2", b"\xfd7zXZ": "lzma"}
_ZIP, _OLD_WORKBOOK, PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


def unpacked(content: bytes, file: str) -> bytes:
    """The one file inside a compressed one. Anything else, a workbook too, stays as it is."""
    import zipfile
    from importlib import import_module

    head = b"BZh9" + content[4:10] if content.startswith(b"BZh") else content[:10]
    module = next((name for mark, name in _COMPRESSIONS.items() if head.startswith(mark)), None)
    try:
        if module:
            inner = import_module(module).open(io.BytesIO(content))
        elif content.startswith(_ZIP):
            archive = zipfile.ZipFile(io.BytesIO(content))
            names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
            if sum(one.file_size for one in archive.infolist()) > 10 * limits.DATA_BYTES:
                raise ConfigError(f"{file}: unpacked, it is larger than the limit of {10 * limits.DATA_BYTES:,} bytes")
            if {"[Content_Types].xml", "content.xml"} & set(names):
                return content
            if len(names) != 1:
                raise ConfigError(f"{file}: the archive holds {len(names)} files; unpack the one with the data")
            inner = archive.open(names[0])
        else:
            return content
        result = bytes(inner.read(limits.DATA_BYTES + 1))
    except ConfigError:
        raise
    except Exception as error:  # each library has errors of its own
        raise ConfigError(f"{file}: a damaged archive or workbook: {error}") from None
    if len(result) > limits.DATA_BYTES:
        raise ConfigError(f"{file}: unpacked, it is larger than the limit of {limits.DATA_BYTES:,} bytes")
    return result


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_WORKBOOK))


def workbook(content: bytes, file: str, sheet: str | None, columns: list[str]) -> Table:
    """With no `sheet`, the one that has these columns, or else the one that has anything."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if sheet is None:
            tops = {name: _rows(book.get_sheet_by_name(name).to_python(nrows=50)) for name in names}
            wanted = [name for name, rows in tops.items() if any(has_name(row.cells, columns) for row in rows)]
            wanted = wanted or [name for name, rows in tops.items() if rows]
        else:
            wanted = [name for name in names if name.strip().casefold() == sheet.strip().casefold()]
            wanted = wanted or (names[int(sheet) - 1 : int(sheet)] if sheet.isdecimal() else [])
        if sheet is not None and not wanted:
            raise SettingError("sheet", f"{file} has no sheet '{sheet}'; {suggest(sheet, names)}")
        if not wanted:
            raise NoRowsError(f"{file}: no rows of data")
        if len(wanted) > 1:
            raise ConfigError(f"{file}: {len(wanted)} sheets hold data ({', '.join(wanted)}); choose one with `sheet`")
        rows = book.get_sheet_by_name(wanted[0]).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise ConfigError(f"{file}: the workbook cannot be read: {error}") from None
    errors = error_cells(content, wanted[0])
    for (row, column), text in (errors or {}).items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] = [*rows[row][:column], *[""] * (column - len(rows[row])), text, *rows[row][column + 1 :]]
    name = f"{file}[{wanted[0]}]" if len(names) > 1 else file
    return Table(name, [row for row in _rows(rows) if any(row.cells)], is_workbook=True, hides_errors=errors is None)


def parquet(content: bytes, file: str) -> Table:
    import pandas as pd

    try:
        return frame(pd.read_parquet(io.BytesIO(content)), file)
    except ImportError:
        raise ConfigError(f"{file}: Parquet needs the `parquet` extra: pip install pyarrow") from None
    except (OSError, ValueError, NotImplementedError) as error:
        raise ConfigError(f"{file}: the Parquet file cannot be read: {error}") from None


def json_table(text: str, file: str) -> Table:
    """A list of records or of numbers, a mapping from columns to lists, or a record on each line."""
    import pandas as pd

    try:
        try:
            content = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            content = json.loads("[" + re.sub(r"\n(?=[^\S\n]*\S)", "\n,", text.strip()) + "]")
    except json.JSONDecodeError as error:
        if not text.strip():
            raise NoRowsError(f"{file}: no rows of data") from None
        found = error.doc[error.pos :][:20].partition("\n")[0]
        hint = (
            "; JSON has no comments"
            if found.startswith(("#", "/"))
            else "; remove the comma before it" * found.startswith(("]", "}"))
        )
        raise ConfigError(f"{file}:{error.lineno}: not valid JSON: {error.msg} at '{found}'{hint}") from None
    except RecursionError as error:
        raise ConfigError(f"{file}: not valid JSON: {error}") from None
    if isinstance(content, dict):  # the records may lie under a key
        lists = [
            value for value in content.values() if isinstance(value, list) and value and isinstance(value[0], dict)
        ]
        content = lists[0] if len(lists) == 1 else content
    try:
        is_records = isinstance(content, list) and all(isinstance(one, dict) for one in content)
        return frame(pd.json_normalize(content) if is_records else pd.DataFrame(content), file)
    except (TypeError, ValueError):
        raise ConfigError(f"{file}: expected a list of records, such as " + '[{"units": 3}, {"units": 5}]') from None


def frame(data: Any, name: str) -> Table:
    """Also a Series, an array or a list. A row's line is its number, from 1."""
    import pandas as pd

    try:
        data = pd.DataFrame(data)
    except (TypeError, ValueError) as error:
        raise SettingError("data", f"expected a file, a list, an array or a data frame: {error}") from None
    data = data.reset_index() if data.index.name is not None and data.index.name not in data.columns else data
    has_header = not isinstance(data.columns, pd.RangeIndex) and list(data.columns) != [0]
    rows = _rows(data.astype(object).where(data.notna(), None).itertuples(index=False))
    return Table(name, [Row.of(0, [*map(str, data.columns)])] * has_header + rows, has_header=has_header)


def _rows(rows: Iterable[Iterable[Any]]) -> list[Row]:
    return [Row.of(line, [*map(_text, cells)]) for line, cells in enumerate(rows, 1)]


def _text(value: Any) -> str:
    if value is None or isinstance(value, str):
        return (value or "").strip()
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Real):
        number = float(value)
        return Stored(int(value) if number.is_integer() and abs(number) < 1e19 else repr(number))  # type: ignore[call-overload]
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return value.isoformat() if isinstance(value, date | datetime | time) else str(value)
