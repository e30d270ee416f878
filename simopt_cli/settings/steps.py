"""Evenly spaced values, as a sweep and a decision take them."""

import math
import re
from typing import Any

from simopt_cli import limits
from simopt_cli.settings.fields import Number, Positive, Scope, Settings, listed, setting

_PYTHON_RANGE = re.compile(r"range\(\s*-?[0-9]+(\s*,\s*-?[0-9]+){0,2}\s*\)")


class Steps(Settings):
    first: Number = setting(..., "The first value.", alias="from")
    to: Number = setting(..., "The last value.")
    every: Positive = setting(..., "The distance between values.")


def steps(first: float, last: float, every: float) -> list[int] | list[float]:
    """Whole numbers if the first and the distance are. Raises ValueError."""
    count = (last - first) / every + 1e-9
    if count >= limits.STEPS + 1:
        raise ValueError(f"more than the limit of {limits.STEPS:,} steps; take larger ones")
    numbers = [first + index * every for index in range(math.floor(max(count, -1)) + 1)]
    if float(first).is_integer() and float(every).is_integer():
        return [*map(round, numbers)]
    # To the twelfth digit of the step, so that 3 * 0.1 - 0.3 is 0.
    return [float(f"{round(value, 12 - math.floor(math.log10(every))):.15g}") + 0.0 for value in numbers]


def is_range(raw: Any) -> bool:
    is_mapping = isinstance(raw, dict) and "to" in raw
    return is_mapping or isinstance(raw, range) or (type(raw) is str and bool(_PYTHON_RANGE.fullmatch(raw)))


def expanded(raw: Any, scope: Scope) -> list[Any]:
    """A list, one value, `{from, to, every}` or Python's `range`, as a list."""
    if not is_range(raw):
        return list(listed(raw))
    if isinstance(raw, dict):
        given = Steps.model_validate(raw, context=scope)
        return list(steps(given.first, given.to, given.every))
    raw = range(*map(int, re.findall("-?[0-9]+", raw))) if isinstance(raw, str) else raw
    return list(steps(raw[0], raw[-1], raw.step)) if raw else []
