"""A data file's cells as times. What is ambiguous is refused."""

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.datafiles.cell_values import is_number, numbers
from simopt_cli.datafiles.table import Column

DAY = 86_400
SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": DAY}
# Plain numbers that count from a date: the seconds in one of them, and that date in Unix seconds.
COUNTS = {
    "unix": (1.0, 0),
    "unix_milliseconds": (1e-3, 0),
    "unix_microseconds": (1e-6, 0),
    "unix_nanoseconds": (1e-9, 0),
    "spreadsheet": (float(DAY), -25_569 * DAY),
}
ELAPSED = "elapsed"
# The years 1982 to 2064, in Unix seconds.
_LIKELY = (3.8e8, 3e9)
_COMPACT = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_COMPACT_CLOCKS = {4: "%H%M", 6: "%H%M%S"}
_EPOCH = datetime(1970, 1, 1)
_DATES = ("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y")
_SHORT_DATES = ("%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "")
_CLOCKS = ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M", "%I:%M:%S %p", "%I:%M %p", "%H%M", "")


@dataclass(frozen=True)
class Times:
    # Since the first, in seconds; or in their own unit if they are `elapsed` and so have no `clock`.
    passed: Array
    # What a clock on the wall showed, in seconds since 1970 began.
    clock: Array | None
    # How they were read.
    form: str
    has_dates: bool = True


def times_of(column: Column, time_format: str | None, decimal: str | None, unit: str | None) -> Times:
    column.refuse_missing()
    if time_format is None and is_number(column.cells[0]):
        time_format = _form_of_numbers(column, numbers(column, decimal), unit)
    if time_format == ELAPSED:
        values = numbers(column, decimal)
        return Times(values - values[0], None, "elapsed time")
    if time_format in COUNTS:
        values, (seconds, origin) = numbers(column, decimal), COUNTS[time_format]
        passed = np.round((values - values[0]) * seconds, 3 if seconds == DAY else 9)
        return Times(passed, np.round(values * seconds + origin, 3), f"{time_format.replace('_', ' ')} times")
    return _written(column, time_format)


def _form_of_numbers(column: Column, values: Array, unit: str | None) -> str:
    counts = [
        name
        for name, (seconds, origin) in COUNTS.items()
        if _LIKELY[0] < values.min() * seconds + origin and values.max() * seconds + origin < _LIKELY[1]
    ]
    digits = {len(cell) if cell.isdecimal() else 0 for cell in column.cells}
    compact = _COMPACT.get(min(digits)) if len(digits) == 1 else None
    start_with_years = all(re.match("19[7-9]|20", cell) for cell in column.cells)
    if compact and start_with_years and len(_parsed(column, compact)) == len(values):
        if counts:
            remedy = f'set `time_format: "{compact}"` or `time_format: {counts[0]}`'
            raise column.error(0, f"'{column.cells[0]}' could be a date or a Unix time; {remedy}")
        return compact
    clock = _COMPACT_CLOCKS.get(max(digits) + max(digits) % 2) if min(digits) else None
    if clock and len(_parsed(column, clock)) == len(values):
        if len(digits) == 1 and max(digits) in _COMPACT_CLOCKS and any(cell[0] == "0" for cell in column.cells):
            return clock
        if _might_be_clock_times(values):
            remedy = f'set `time_format: "{clock}"`, or `time_format: {ELAPSED}` if they simply count on'
            raise column.error(0, f"'{column.cells[0]}' and the rest look like times of day with no colon; {remedy}")
    if counts == ["spreadsheet"] and unit not in (None, "days"):
        remedy = f"if so, set `time_format: spreadsheet`; if they are {unit} already, `time_format: {ELAPSED}`"
        raise column.error(0, f"these numbers look like a spreadsheet's dates, which count days; {remedy}")
    return counts[0] if counts and (unit or counts[0] == "unix") else ELAPSED


def _might_be_clock_times(values: Array) -> bool:
    """They skip from 59 to 100, which a plain count would do by chance only in a few rows or in round numbers."""
    crosses = np.ptp(values // 100) > 0
    starts_late = values.min() >= 100 and values[0] > 3 * np.abs(np.diff(values)).mean()
    return bool(len(values) > 2 and crosses and starts_late and (values % 50).any())


def _parsed(column: Column, form: str) -> list[datetime]:
    """As far as they fit the form."""
    times: list[datetime] = []
    width = next((size for size, clock in _COMPACT_CLOCKS.items() if clock == form), 0)
    for cell in column.cells:
        try:
            time = datetime.fromisoformat(cell) if form == "iso" else datetime.strptime(cell.zfill(width), form)
        except (ValueError, re.error):
            break
        if times and (time.tzinfo is None) != (times[0].tzinfo is None):
            raise column.error(len(times), "some times have a time zone and some have none")
        times.append(time)
    return times


def _written(column: Column, time_format: str | None) -> Times:
    usual = ["iso", *(f"{date} {clock}".strip() for date in (*_DATES, *_SHORT_DATES) for clock in _CLOCKS)]
    readings: dict[tuple[float, ...], tuple[str, list[datetime]]] = {}
    furthest = 0
    for form in filter(None, [time_format] if time_format else usual):
        times = _parsed(column, form)
        if len(times) < len(column.cells):
            furthest = max(furthest, len(times))
            continue
        readings.setdefault(tuple((time - times[0]).total_seconds() for time in times), (form, times))
        if form == "iso":
            break
    if not readings:
        raise column.error(furthest, f"'{column.cells[furthest]}' is not a time like the others; see `time_format`")
    if len(readings) > 1:
        options = " or ".join(f'`time_format: "{form}"`' for form, _ in readings.values())
        raise column.error(0, f"'{column.cells[0]}' could be day first or month first; set {options}")
    ((passed, (form, times)),) = readings.items()
    clock = np.array([(time.replace(tzinfo=None) - _EPOCH).total_seconds() for time in times])
    has_dates = form == "iso" or bool(re.search("%[dj]", form))
    return Times(np.array(passed), clock, "ISO times" if form == "iso" else f"times as {form}", has_dates)
