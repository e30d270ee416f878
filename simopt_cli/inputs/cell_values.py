"""A column's text as numbers or as the gaps between timestamps. What is ambiguous is refused."""

import re
from datetime import datetime
from itertools import pairwise

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.inputs.data_file import MISSING, Column

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}
_GROUPED_BY_SPACE = re.compile(r"(?<=[0-9])[ \u00a0\u202f'\u2019](?=[0-9]{3}(?![0-9]))")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(([0-9]+|[1-9][0-9]{{0,2}}([{group}][0-9]{{3}})+)([{mark}][0-9]*)?|[{mark}][0-9]+)([eE][+-]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
# The years 1982 to 2064, as spreadsheets count them.
_SERIAL_DATES = (30_000, 60_000)
_DATES = (
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d %b %Y",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d-%m-%Y",
    "%d/%m/%y",
    "%m/%d/%y",
    "%d.%m.%y",
    "",
)
_CLOCKS = ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M", "%I:%M:%S %p", "%I:%M %p", "")


def numbers(column: Column, decimal: str | None) -> Array:
    _refuse_missing(column)
    cells = [_GROUPED_BY_SPACE.sub("", cell.replace("\u2212", "-")) for cell in column.cells]
    mark = decimal or _decimal_mark(column, cells)
    group = "," if mark == "." else "."
    values = np.empty(len(cells))
    for position, cell in enumerate(cells):
        if _NUMBER[mark].fullmatch(cell):
            values[position] = float(cell.replace(group, "").replace(",", "."))
        elif cell.lower() in ("true", "false"):
            values[position] = cell.lower() == "true"
        else:
            hint = "; for times, set `timestamps: true`" if re.search(r"[0-9][:/-][0-9]", cell) else ""
            hint = f" with '{mark}' as the decimal mark" if _NUMBER[group].fullmatch(cell) else hint
            raise column.error(position, f"'{cell}' is not a number{hint}")
        if np.isinf(values[position]):
            raise column.error(position, f"'{cell}' is too large")
    return values


def _refuse_missing(column: Column) -> None:
    for position, cell in enumerate(column.cells):
        if cell.lower() in MISSING:
            raise column.error(position, f"a missing value ('{cell}'); fill it in or remove the row")


def _decimal_mark(column: Column, cells: list[str]) -> str:
    """The first cell that reads only one way decides. `1,234` alone never does, nor `1.234` between semicolons."""
    for cell in cells:
        readings = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(readings) == 1:
            return readings[0]
    for position, cell in enumerate(cells):
        if _EITHER.fullmatch(cell) and ("," in cell or column.delimiter == ";"):
            raise column.error(
                position, f"'{cell}' could have decimals or thousands; set `decimal: point` or `decimal: comma`"
            )
    return "."


def gaps(column: Column, unit: str | None, time_format: str | None, decimal: str | None) -> Array:
    """The times between consecutive rows. Plain numbers are taken as times in the wanted unit."""
    _refuse_missing(column)
    if time_format is None and any(pattern.fullmatch(column.cells[0]) for pattern in _NUMBER.values()):
        times = numbers(column, decimal)
        if unit not in (None, "days") and _SERIAL_DATES[0] < times.min() <= times.max() < _SERIAL_DATES[1]:
            remedy = f"if so, set `time_unit: days`; if they are {unit} already, leave `time_unit` out"
            raise column.error(0, f"these numbers look like a spreadsheet's dates, which count days; {remedy}")
        result = np.diff(times)
    else:
        result = _seconds_between(column, time_format)
        if unit is None:
            raise column.error(0, f"set `time_unit` to one of {', '.join(SECONDS)}: it is the unit of the rate")
        result /= SECONDS[unit]
    if (result < 0).any():
        position = int((result < 0).argmax()) + 1
        raise column.error(
            position, f"'{column.cells[position]}' is earlier than the row before; sort the file by time"
        )
    return result


def _seconds_between(column: Column, time_format: str | None) -> Array:
    formats = (
        [time_format] if time_format else ["iso", *(f"{date} {clock}".strip() for date in _DATES for clock in _CLOCKS)]
    )
    readings: dict[tuple[float, ...], str] = {}
    furthest = 0
    for candidate in filter(None, formats):
        times: list[datetime] = []
        try:
            for cell in column.cells:
                time = datetime.fromisoformat(cell) if candidate == "iso" else datetime.strptime(cell, candidate)
                if times and (time.tzinfo is None) != (times[0].tzinfo is None):
                    raise column.error(len(times), "some times have a time zone and some have none")
                times.append(time)
        except ValueError:
            furthest = max(furthest, len(times))
            continue
        readings.setdefault(tuple((later - earlier).total_seconds() for earlier, later in pairwise(times)), candidate)
        if candidate == "iso":
            break
    if not readings:
        raise column.error(furthest, f"'{column.cells[furthest]}' is not a time like the others; see `time_format`")
    if len(readings) > 1:
        options = " or ".join(f'`time_format: "{candidate}"`' for candidate in readings.values())
        raise column.error(0, f"'{column.cells[0]}' could be day first or month first; set {options}")
    return np.array(next(iter(readings)))


def epoch_ends(labels: Column, skipped: int) -> list[int]:
    """The count of observations at the end of each run of equal labels, less `skipped` rows at the top."""
    _refuse_missing(labels)
    ends, seen = [], set()
    for position, (before, label) in enumerate(pairwise(labels.cells), 1):
        if label != before:
            seen.add(before)
            ends.append(position - skipped)
        if label in seen:
            raise labels.error(position, f"the batch '{label}' comes back after another; sort the file by this column")
    return [end for end in (*ends, len(labels.cells) - skipped) if end > 0]
