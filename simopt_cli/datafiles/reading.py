"""The observations in a data file or a data frame, with an account of what was read."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simopt_cli import limits
from simopt_cli.arrays import Array
from simopt_cli.datafiles import cell_values, formats
from simopt_cli.datafiles.arrivals import gaps_of
from simopt_cli.datafiles.columns import COMMENTED_OUT, columns_of
from simopt_cli.datafiles.delimited import delimited
from simopt_cli.datafiles.settings import FileSettings, TableSettings
from simopt_cli.datafiles.summary_rows import AVERAGE, TOTAL
from simopt_cli.datafiles.table import Column, Table
from simopt_cli.datafiles.times import SECONDS, times_of
from simopt_cli.errors import SettingError
from simopt_cli.files import decode, read_bytes

_MARKS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "point": "."}
_LINES_NAMED = 3


@dataclass
class Reading:
    observations: Array
    columns: list[Column]
    # The position in those columns of the row behind each observation.
    rows: Array
    are_gaps: bool
    # The number of observations at the end of each epoch, where a column gives the epochs.
    epoch_ends: list[int] | None = None
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read(settings: FileSettings, file: Path | None, every: bool, growing: bool) -> Reading:
    """With no `column`, `every` one is read. A `growing` file is still being written."""
    for key in ("batch_column", "day_column"):
        if getattr(settings, key) and not settings.column:
            raise SettingError("column", f"is required with `{key}`")
    for key in ("opening_hours", "day_column"):
        if getattr(settings, key) is not None and not settings.timestamps:
            raise SettingError(key, "is for times of arrival; set `timestamps: true`")
    names = [*settings.column, *filter(None, [settings.day_column, settings.batch_column])]
    decimal, table = decimal_mark(settings), table_of(settings, file, names, growing)
    columns = columns_of(table, names, every, settings.totals and not settings.timestamps)
    batches = cell_values.runs_of(columns.pop(), "batch") if settings.batch_column else None
    days = cell_values.runs_of(columns.pop(), "day") if settings.day_column else None
    used = {"delimiter", "encoding"} if table.delimiter else set()
    if settings.timestamps:
        if len(columns) > 1:
            raise SettingError("column", "times of arrival are one column; name the dates' column as `day_column`")
        times = times_of(columns[0], settings.time_format, decimal, settings.time_unit)
        gaps = gaps_of(columns[0], times, settings.time_unit, days, settings.opening_hours)
        reading = Reading(gaps.values[:, None], columns, gaps.rows, True, None, gaps.remarks, gaps.warnings)
        used |= {"time_unit", "time_format"}
    else:
        seconds = [cell_values.durations(column) if settings.time_unit else None for column in columns]
        values = [
            cell_values.numbers(column, decimal) if own is None else own / SECONDS[settings.time_unit or ""]
            for column, own in zip(columns, seconds, strict=True)
        ]
        reading = Reading(np.column_stack(values), columns, np.arange(len(values[0])), False)
        used |= {"time_unit"} if any(own is not None for own in seconds) else set()
    if batches is not None:
        reading.epoch_ends = np.unique(batches[reading.rows], return_counts=True)[1].cumsum().tolist()
    _account_for(table, reading)
    reading.warnings += unused_keys(settings, {"time_unit", "time_format", "delimiter", "encoding"} - used)
    return reading


def unused_keys(settings: FileSettings, keys: set[str]) -> list[str]:
    hint = "; for times of arrival, set `timestamps: true`"
    given = [key for key in sorted(keys) if getattr(settings, key)]
    return [f"`{key}` has no effect on these data{hint * key.startswith('time_')}" for key in given]


def decimal_mark(settings: TableSettings) -> str | None:
    return _MARKS.get(settings.decimal or "", settings.decimal)


def table_of(settings: TableSettings, file: Path | None, names: list[str], growing: bool = False) -> Table:
    """The `names` of the wanted columns help to find the sheet and the delimiter."""
    if file is None:
        return formats.frame(settings.data, "data")
    content, name = formats.unpacked(read_bytes(file, limits.DATA_BYTES), str(file)), str(file)
    if formats.is_workbook(content):
        return formats.workbook(content, name, settings.sheet, names)
    if settings.sheet is not None:
        raise SettingError("sheet", f"{name} is not a workbook")
    if content.startswith(formats.PARQUET) and content.endswith(formats.PARQUET):
        return formats.parquet(content, name)
    is_json = bool({".json", ".jsonl", ".ndjson"} & {suffix.lower() for suffix in file.suffixes})
    text = decode(content, name, settings.encoding, growing and file.suffix.lower() != ".json")
    if is_json or text.lstrip().replace(" ", "").replace("\n", "", 2).startswith(('[{"', '{"')):
        return formats.json_table(text, name)
    return delimited(
        text, name, names, _MARKS.get(settings.delimiter or "", settings.delimiter), decimal_mark(settings)
    )


def _account_for(table: Table, reading: Reading) -> None:
    for kind in dict.fromkeys(kind for kind, _ in table.left_out):
        lines = [str(line) for own, line in table.left_out if own == kind]
        where = f"line{'s' * (len(lines) > 1)} {', '.join(lines[:_LINES_NAMED])}"
        where += f" and {len(lines) - _LINES_NAMED:,} more" * (len(lines) > _LINES_NAMED)
        reading.remarks.append(f"{where} left out as {kind}")
        if kind in (TOTAL, AVERAGE):
            reading.warnings.append(f"{where} left out as {kind} of other rows; if that is wrong, set `totals: false`")
        elif kind == COMMENTED_OUT:
            reading.warnings.append(f"{where} left out as commented out with #; to count such a row, remove its #")
