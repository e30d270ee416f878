"""Means of named outputs over runs, with what a paired comparison of two cells needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.stats.intervals import rests_on_few_runs

# Run i belongs to group i modulo this. Cells on the same random numbers have the same runs in each group.
_GROUPS = 64
_KEPT = 200_000


@dataclass
class _Sums:
    """About the first value, so that a large mean loses no digits of the spread."""

    origin: float
    counts: Array = field(default_factory=lambda: np.zeros(_GROUPS))
    totals: Array = field(default_factory=lambda: np.zeros(_GROUPS))
    squares: float = 0.0
    # The first values, as many as can show that a few runs decide the mean.
    first: list[Array] = field(default_factory=list)


class Means:
    """A run in which an output is NaN is left out of that output's mean."""

    def __init__(self) -> None:
        self.runs = 0
        self._sums: dict[str, _Sums] = {}

    def add(self, columns: Mapping[str, Array]) -> "Means":
        count = 0
        for name, values in columns.items():
            count, present = len(values), np.flatnonzero(np.isfinite(values))
            if len(present):
                sums = self._sums.setdefault(name, _Sums(float(values[present[0]])))
                groups, offsets = (self.runs + present) % _GROUPS, values[present] - sums.origin
                sums.counts += np.bincount(groups, minlength=_GROUPS)
                sums.totals += np.bincount(groups, offsets, _GROUPS)
                sums.squares += float(offsets @ offsets)
                if self.runs < _KEPT:
                    sums.first.append(offsets + sums.origin)
        self.runs += count
        return self

    @property
    def incomplete(self) -> list[str]:
        return [name for name, sums in self._sums.items() if sums.counts.sum() < self.runs]

    @property
    def resting_on_few_runs(self) -> list[str]:
        sums = self._sums.items() if self.runs <= _KEPT else ()
        return [name for name, one in sums if rests_on_few_runs(np.concatenate(one.first))]

    @property
    def means(self) -> dict[str, float]:
        return {name: sums.origin + sums.totals.sum() / sums.counts.sum() for name, sums in self._sums.items()}

    @property
    def errors(self) -> dict[str, float]:
        result = {}
        for name, sums in self._sums.items():
            count = sums.counts.sum()
            scatter = max(sums.squares - sums.totals.sum() ** 2 / count, 0)
            result[name] = float(np.sqrt(scatter / (count * (count - 1)))) if count > 1 else np.nan
        return result

    @property
    def shares(self) -> dict[str, Array]:
        """The length of each is about the standard error."""
        used = min(self.runs, _GROUPS)
        return {
            name: ((sums.totals - sums.counts * sums.totals.sum() / sums.counts.sum()) / sums.counts.sum())[:used]
            * np.sqrt(used / (used - 1))
            for name, sums in self._sums.items()
            if used > 1
        }


def missing_warning(names: list[str]) -> str:
    return f"some runs gave no number for {', '.join(names[:4])}; the mean is over the runs that did"
