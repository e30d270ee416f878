"""The `opening_hours` of a data file's arrivals, as people write them."""

import re
from typing import Any

from simopt_cli.datafiles.times import DAY
from simopt_cli.errors import SettingError, suggest
from simopt_cli.settings.fields import listed

WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# For each day from Monday, the seconds after its midnight at which it opens and closes.
Week = list[list[tuple[float, float]]]

_HOUR, _NOON = 3600.0, DAY / 2
_TO = r"\s*(?:[-\u2010-\u2015\u2212]|(?<![a-z])to(?![a-z])|\bthrough\b|\buntil\b)\s*"
_TIME = r"([0-9]{1,2})(?:[:.h]?([0-5][0-9])(?::00)?|h)?\s*(?:([ap])\.?m?\.?)?"
_SPAN = re.compile(f"{_TIME}{_TO}{_TIME}")
_SPELLINGS = {"noon": "12pm", "midnight": "12am", "weekdays?": "mon-fri", "weekends?": "sat-sun", "daily": "mon-sun"}
# As in "Mon-Fri 9-17, Sat 10-14".
_DAYS_WITH_HOURS = re.compile(r"(?:^|[,;])\s*((?:mo|tu|we|th|fr|sa|su)[^0-9;]*?)[\s:]*(?=[0-9]|closed)")


def week_of(raw: Any, has_dates: bool, twelve_hours: bool) -> Week:
    """By a clock of `twelve_hours`, 9-5 ends in the afternoon. By one of 24, it ends the next morning."""
    if isinstance(raw, dict):
        entries = [(_plain(key), hours) for key, hours in raw.items()]
    else:
        before, *rest = _DAYS_WITH_HOURS.split(_plain(",".join(map(str, listed(raw)))))
        if before or not rest:
            return [_spans(raw, twelve_hours)] * 7
        entries = list(zip(rest[::2], rest[1::2], strict=True))
    if not has_dates:
        raise SettingError("opening_hours", "hours for each weekday need times with dates")
    week: Week = [[] for _ in WEEK]
    for days, hours in entries:
        for day in _days(days):
            week[day] = [] if hours is None or _plain(hours) == "closed" else _spans(hours, twelve_hours)
    return week


def _plain(raw: Any) -> str:
    text = str(raw).strip().lower()
    for word, usual in _SPELLINGS.items():
        text = re.sub(rf"\b(12\s*)?{word}\b", usual, text)
    return text


def _days(text: str) -> list[int]:
    found = []
    for part in re.split(r"\s*(?:[,&/+]|\band\b)\s*", text):
        ends = [[at for at, day in enumerate(WEEK) if day.startswith(end.strip(". "))] for end in re.split(_TO, part)]
        if len(ends) > 2 or any(len(end) != 1 for end in ends):
            cause = f"'{part}' is no weekday, nor a range such as mon-fri; {suggest(part, WEEK)}"
            raise SettingError("opening_hours", cause)
        found += [(ends[0][0] + step) % 7 for step in range((ends[-1][0] - ends[0][0]) % 7 + 1)]
    return found


def _spans(raw: Any, twelve_hours: bool) -> list[tuple[float, float]]:
    spans: list[tuple[float, float]] = []
    for text in (part for item in listed(raw) for part in re.split(r"[,;&]|\band\b", _plain(item))):
        if not (found := _SPAN.fullmatch(text.strip())) or max(int(found[1]), int(found[4])) > 24:
            raise SettingError(
                "opening_hours", f"expected hours such as 09:00-17:00 or 9am-5pm, found '{text.strip()}'"
            )
        opens, closes = _seconds(*found.groups()[:3]), _seconds(*found.groups()[3:])
        is_short = 1 <= int(found[1]) <= 12 and 1 <= int(found[4]) <= 12
        if is_short and found[6] and not found[3]:  # 1-5pm, or 9-5pm
            opens = closes - ((closes - opens) % _NOON or _NOON)
        elif is_short and not found[6] and (found[3] or twelve_hours):
            opens += _NOON * bool(spans and not found[3] and opens < spans[-1][1] <= opens + _NOON)
            closes = opens + ((closes - opens) % _NOON or _NOON)
        spans.append((opens % DAY, opens % DAY + ((closes - opens) % DAY or DAY)))
    return sorted(spans)


def _seconds(hours: str, minutes: str | None, half: str | None) -> float:
    hour = int(hours) % 12 + 12 * (half == "p") if half and int(hours) <= 12 else int(hours)
    return _HOUR * hour + 60 * int(minutes or 0)


def described(week: Week) -> str:
    spans = dict.fromkeys(span for day in week for span in day)
    return ", ".join(
        "-".join(f"{end % DAY // _HOUR:02.0f}:{end % _HOUR // 60:02.0f}" for end in span) for span in spans
    )
