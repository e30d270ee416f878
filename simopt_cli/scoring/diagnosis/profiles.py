"""A series at one point, over its runs: the mean of each entry with its interval, and where its warm-up ends."""

import math
from collections.abc import Collection
from typing import NotRequired, TypedDict

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.stats.estimate import TAIL, student
from simopt_cli.stats.warm_up import SHORTEST, warm_up

_MOST_POINTS, _MOST_SERIES = 400, 6
# A list this short that no formula names is more likely one number for each of a few things.
_LONGEST_VECTOR = 10


class SeriesProfile(TypedDict):
    runs: int
    # The entries, counted from 0. A point of a long series is the mean of several.
    at: list[float]
    mean: list[float]
    # Half the length of the mean's 95% interval; 0 for a single run.
    margin: list[float]
    # None if it has not settled; absent if the series is too short for the rule.
    warm_up: NotRequired[int | None]


def profiles_of(runs: dict[str, dict[str, list[Array]]], named: Collection[str]) -> dict[str, dict[str, SeriesProfile]]:
    """From the runs by point and output, to profiles by output and point. Those that formulas have `named` go first."""
    longest = {name: max(map(len, own)) for series in runs.values() for name, own in series.items()}
    names = [name for name in sorted(longest) if longest[name] > (1 if name in named else _LONGEST_VECTOR)]
    found: dict[str, dict[str, SeriesProfile]] = {}
    for name in sorted(names, key=lambda name: name not in named)[:_MOST_SERIES]:
        for point, series in runs.items():
            if name in series and (profile := _profile(series[name])):
                found.setdefault(name, {})[point] = profile
    return found


def _profile(runs: list[Array]) -> SeriesProfile | None:
    """As far as half of the runs reach. Each entry is averaged over those that have it."""
    length = sorted(map(len, runs))[len(runs) // 2]
    width = max(math.ceil(length / _MOST_POINTS), 1)
    padded = np.full((len(runs), math.ceil(length / width) * width), np.nan)
    for row, own in zip(padded, runs, strict=True):
        row[: min(len(own), length)] = own[:length]
    entries = np.ma.masked_invalid(padded)  # type: ignore[no-untyped-call]
    if not entries.count():
        return None
    points = entries.reshape(len(runs), -1, width).mean(axis=2)
    counts = points.count(axis=0)
    shown, factors = counts > 0, {count: student(max(count - 1, 1), TAIL) for count in set(counts.tolist())}
    errors = np.ma.filled(points.std(axis=0), 0) / np.sqrt(np.maximum(counts - 1, 1))
    first = np.arange(0, length, width)
    found = SeriesProfile(
        runs=len(runs),
        at=((first + np.minimum(first + width, length) - 1) / 2)[shown].tolist(),
        mean=_rounded(np.ma.filled(points.mean(axis=0), 0)[shown]),
        margin=_rounded((errors * [factors[count] for count in counts])[shown]),
    )
    means = np.ma.filled(entries.mean(axis=0), np.nan)[:length]
    blank = int(np.isfinite(means).argmax())  # as a moving average starts
    if length - blank >= SHORTEST and np.isfinite(means[blank:]).all():
        dropped = warm_up(means[blank:])
        found["warm_up"] = None if dropped is None else blank + dropped
    return found


def _rounded(numbers: Array) -> list[float]:
    return [float(f"{number:.8g}") for number in numbers]
