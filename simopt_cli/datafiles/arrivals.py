"""From a data file's times of arrival to the gaps between them, in which closed hours do not count."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.datafiles.opening_hours import WEEK, Week, described, week_of
from simopt_cli.datafiles.table import Column
from simopt_cli.datafiles.times import DAY, SECONDS, Times
from simopt_cli.errors import SettingError

_FIRST_WEEKDAY = WEEK.index("thursday")
# Up to this share of the arrivals may be strays, which say nothing of how the hours were meant.
_STRAY = 0.1
# Where a day has at least so many arrivals as a rule, one without any was closed.
_BUSY_DAY = 8
# A gap is long at this many means above the longest that an exponential sample would have.
_LONG = 7


@dataclass
class Gaps:
    values: Array
    # The position of the row at which each ends.
    rows: Array
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def gaps_of(column: Column, times: Times, unit: str | None, days: Array | None, opening_hours: Any) -> Gaps:
    """`days` numbers each row's day, if a column gives them."""
    if times.clock is not None and unit is None and times.form != "unix times":
        raise column.error(0, f"set `time_unit` to one of {', '.join(SECONDS)}: it is the unit of the rate")
    gaps = Gaps(np.diff(times.passed), np.arange(1, len(times.passed)), [f"read as {times.form}"])
    same_day = np.full(len(gaps.rows), True) if days is None else np.diff(days) == 0
    for position in gaps.rows[(gaps.values < 0) & same_day].tolist():
        remedy = "sort the file by time" + ", or name the `day_column`" * (days is None and not times.has_dates)
        raise column.error(position, f"'{column.cells[position]}' is earlier than the row before; {remedy}")
    kept = same_day
    if opening_hours is not None:
        if times.clock is None:
            raise SettingError("opening_hours", "needs times of day, and these are plain numbers; see `time_format`")
        clock = times.clock if times.has_dates or days is None else times.clock % DAY + DAY * days
        week = _week(opening_hours, times.has_dates, clock, gaps)
        gaps.values, is_closing = _while_open(column, clock, week, gaps.remarks)
        kept = ~is_closing
    elif not same_day.all():
        gaps.remarks.append(f"{(~same_day).sum():,} gaps between days left out")
    gaps.values, gaps.rows = gaps.values[kept], gaps.rows[kept]
    if times.clock is not None:
        gaps.values = gaps.values / SECONDS[unit or "seconds"]
    if ties := int((gaps.values == 0).sum()):
        gaps.remarks.append(f"{ties:,} tied with the time before")
    if opening_hours is None and days is None:
        gaps.warnings += _long_gaps(column, times, gaps, unit)
    return gaps


def _long_gaps(column: Column, times: Times, gaps: Gaps, unit: str | None) -> list[str]:
    if len(gaps.values) < 10 or not (usual := np.quantile(gaps.values, 0.75) / np.log(4)):
        return []
    long = gaps.values > (np.log(len(gaps.values)) + _LONG) * usual
    if times.clock is not None:  # a closure takes a while
        long &= np.diff(times.passed) >= 1800
    if not long.any() or gaps.values[long].sum() < 0.05 * gaps.values.sum():
        return []
    longest = int(gaps.values.argmax())
    share, line = gaps.values[long].sum() / gaps.values.sum(), column.lines[longest + 1]
    return [
        f"{long.sum():,} long gaps, of up to {gaps.values[longest]:.3g} {unit or 'units'} (before line {line}), take "
        f"{share:.0%} of the time. If they are closed hours, such as nights, the rate is too low: give "
        "`opening_hours` or a `day_column`"
    ]


def _week(raw: Any, has_dates: bool, clock: Array, gaps: Gaps) -> Week:
    """Whether 9-5 ends in the afternoon or runs through the night, the arrivals tell."""
    by_day, by_night = (week_of(raw, has_dates, twelve_hours) for twelve_hours in (True, False))
    if by_day == by_night:
        return by_day
    open_by_day, open_by_night = (np.mean(_spans_at(clock, week)[1] >= 0) for week in (by_day, by_night))
    week, other = (by_night, by_day) if open_by_night - open_by_day > _STRAY else (by_day, by_night)
    gaps.remarks.append(f"open {described(week)}, as the arrivals show, and not {described(other)}")
    return week


def _spans_at(clock: Array, week: Week) -> tuple[Array, Array]:
    """A row of day, opening and closing for each open span; and each arrival's span, or -1."""
    days = range(int(clock.min() // DAY) - 1, int(clock.max() // DAY) + 1)
    hours = ((day, *span) for day in days for span in week[(day + _FIRST_WEEKDAY) % 7])
    spans = np.array([(day, day * DAY + opens, day * DAY + closes) for day, opens, closes in hours]).reshape(-1, 3)
    latest = np.searchsorted(spans[:, 1], clock, side="right") - 1
    return spans, np.where(clock <= np.append(spans[:, 2], -np.inf)[latest], latest, -1)


def _while_open(column: Column, clock: Array, week: Week, remarks: list[str]) -> tuple[Array, Array]:
    """The open time between arrivals, and where that is none because one came at closing and the next at opening."""
    spans, span = _spans_at(clock, week)
    day, opens, closes = spans.T
    if (opens[1:] < closes[:-1]).any() or not len(spans):
        raise SettingError("opening_hours", "the hours overlap, or there are none")
    for position in np.flatnonzero(span < 0).tolist():
        raise column.error(position, f"'{column.cells[position]}' lies outside the `opening_hours` ({described(week)})")
    active, counts = np.unique(day[span], return_counts=True)
    is_open = np.isin(day, active) | (np.median(counts) < _BUSY_DAY)
    if closed := len(set(day[~is_open & (day > active[0]) & (day < active[-1])])):
        remarks.append(f"{closed:,} days without an arrival taken as closed")
    before = np.append(0, ((closes - opens) * is_open).cumsum())
    values = np.diff(before[span] + clock - opens[span])
    remarks.append("closed hours left out")
    return values, (values == 0) & (np.diff(span) > 0)
