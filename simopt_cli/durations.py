"""Lengths of time as people write them."""

import re

_UNITS = {
    "d|days?": 86_400,
    "h|hrs?|hours?": 3600,
    "m|mins?|minutes?": 60,
    "s|secs?|seconds?": 1,
    "ms|milliseconds?": 0.001,
}
_NUMBER = r"([0-9]+\.?[0-9]*|\.[0-9]+)"
_WRITTEN = re.compile("".join(f"(?:{_NUMBER}(?:{names}))?" for names in _UNITS) + f"{_NUMBER}?")
# 1:30 could be hours and minutes, or minutes and seconds.
_CLOCK = re.compile(f"{_NUMBER}:{_NUMBER}:{_NUMBER}")
EXPECTED = "expected a time above zero, such as 90, 90s, 5m, 1h30m or 1:30:00"


def seconds_in(text: str) -> float | None:
    """None if it is no length of time."""
    text = text.replace(" ", "").lower()
    if found := _CLOCK.fullmatch(text):
        return sum(size * float(part) for size, part in zip((3600, 60, 1), found.groups(), strict=True))
    if text and (found := _WRITTEN.fullmatch(text)):
        return sum(size * float(part or 0) for size, part in zip((*_UNITS.values(), 1), found.groups(), strict=True))
    return None
