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
from simopt_cli.datafiles.incomplete import censored_rows, split_mark, without_missing
from simopt_cli.datafiles.settings import FileSettings, TableSettings
from simopt_cli.datafiles.summary_rows import AVERAGE, TOTAL
from simopt_cli.datafiles.table import Column, Table
from simopt_cli.datafiles.times import SECONDS, times_of
from simopt_cli.errors import SettingError
from simopt_cli.files import decode, read_bytes

_MARKS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "point": "."}
_LINES_NAMED = 3
_MISSING = "missing"


@dataclass
class Reading:
    observations: Array
    columns: list[Column]
    # The position in those columns of the row behind each observation.
    rows: Array
    are_gaps: bool
    # The number of observations at the end of each epoch, where a column gives the epochs.
    epoch_ends: list[int] | None = None
    # Which observations a column marks as cut short.
    censored: Array | None = None
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read(settings: FileSettings, file: Path | None, every: bool, growing: bool) -> Reading:
    """With no `column`, `every` one is read. A `growing` file is still being written."""
    for key in ("batch_column", "day_column", "censored"):
        if getattr(settings, key) and not settings.column:
            raise SettingError("column", f"is required with `{key}`")
    for key in ("opening_hours", "day_column"):
        if getattr(settings, key) is not None and not settings.timestamps:
            raise SettingError(key, "is for times of arrival; set `timestamps: true`")
    marks, mark = split_mark(settings.censored) if settings.censored else (None, None)
    if marks and settings.timestamps:
        raise SettingError("censored", "is for durations, and not for times of arrival")
    others = [*filter(None, [marks, settings.day_column, settings.batch_column])]
    names = [*settings.column, *others]
    decimal, table = decimal_mark(settings), table_of(settings, file, names, growing)
    columns = columns_of(table, names, every, settings.totals and not settings.timestamps)
    lines, kept = columns[0].lines, np.arange(len(columns[0].lines))
    if settings.missing:
        columns, kept = without_missing(columns, len(columns) - len(others), settings.missing, decimal)
        table.left_out += [(_MISSING, line) for line in np.delete(lines, kept).tolist()]
    batches = cell_values.runs_of(columns.pop(), "batch") if settings.batch_column else None
    days = cell_values.runs_of(columns.pop(), "day") if settings.day_column else None
    marking = columns.pop() if marks else None
    used = {"delimiter", "encoding"} if table.delimiter else set()
    if settings.timestamps:
        if len(columns) > 1:
            raise SettingError("column", "times of arrival are one column; name the dates' column as `day_column`")
        times = times_of(columns[0], settings.time_format, decimal, settings.time_unit)
        gaps = gaps_of(columns[0], times, settings.time_unit, days, settings.opening_hours)
        is_one = np.diff(kept)[gaps.rows - 1] == 1  # across a missing time lie two gaps
        reading = Reading(gaps.values[is_one, None], columns, gaps.rows[is_one], True)
        reading.remarks, reading.warnings = gaps.remarks, gaps.warnings
        used |= {"time_unit", "time_format"}
    else:
        seconds = [cell_values.durations(column) if settings.time_unit else None for column in columns]
        values = [
            cell_values.numbers(column, decimal) if own is None else own / SECONDS[settings.time_unit or ""]
            for column, own in zip(columns, seconds, strict=True)
        ]
        reading = Reading(np.column_stack(values), columns, np.arange(len(values[0])), False)
        used |= {"time_unit"} if any(own is not None for own in seconds) else set()
    if marking:
        reading.censored = censored_rows(marking, mark, reading.observations[:, 0], reading.warnings)
    if table.is_workbook:
        _count_empty_rows(table, lines[0], lines[-1], "" in settings.missing, reading)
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


def _count_empty_rows(table: Table, first: int, last: int, are_expected: bool, reading: Reading) -> None:
    """In a sheet of one column, an empty row is a missing value."""
    rows = [row for row in table.rows if first <= row.line <= last]
    if not (empty := last - first + 1 - len(rows)):
        return
    reading.remarks.append(remark := f"{empty:,} empty row{'s' * (empty > 1)} left out")
    if table.hides_errors:
        reading.warnings.append(
            f"{remark}. In this kind of workbook #DIV/0! looks empty too; save it as .xlsx to be sure"
        )
    elif not are_expected and all(sum(map(bool, row.cells)) == 1 for row in rows):
        reading.warnings.append(f'{remark}. If no value is wanted there, say so with `missing: [""]`')


def _account_for(table: Table, reading: Reading) -> None:
    for kind in dict.fromkeys(kind for kind, _ in table.left_out):
        lines = [str(line) for own, line in table.left_out if own == kind]
        where = f"line{'s' * (len(lines) > 1)} {', '.join(lines[:_LINES_NAMED])}"
        where += f" and {len(lines) - _LINES_NAMED:,} more" * (len(lines) > _LINES_NAMED)
        counted = f"{len(lines):,} row{'s' * (len(lines) > 1)} left out as {kind} ({where})"
        reading.remarks.append(counted if kind == _MISSING else f"{where} left out as {kind}")
        if kind in (TOTAL, AVERAGE):
            reading.warnings.append(f"{where} left out as {kind} of other rows; if that is wrong, set `totals: false`")
        elif kind == COMMENTED_OUT:
            reading.warnings.append(f"{where} left out as commented out with #; to count such a row, remove its #")
