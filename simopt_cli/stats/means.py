"""Estimates of the means of named outputs, with what a paired comparison of two needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.stats.estimate import Estimate, from_shares, mean_of

# Run i belongs to group i modulo this. Cells on the same random numbers have the same runs in each group.
_GROUPS = 64
_KEPT = 200_000
# A mean rests on a few runs if their skewness passes the first, and that of the mean itself passes the second.
_SKEWED_RUNS, _SKEWED_MEAN = 3.3, 0.25


@dataclass
class _Sums:
    """About the first value, so that a large mean loses no digits of the spread."""

    origin: float
    counts: Array = field(default_factory=lambda: np.zeros(_GROUPS))
    totals: Array = field(default_factory=lambda: np.zeros(_GROUPS))
    squares: float = 0.0
    # The first values, as many as can show that a few runs decide the mean.
    first: list[Array] = field(default_factory=list)

    def estimate(self, groups: int) -> Estimate:
        count, total = self.counts.sum(), self.totals.sum()
        mean, scatter = self.origin + total / count, max(self.squares - total**2 / count, 0)
        stderr = float(np.sqrt(scatter / (count * (count - 1)))) if count > 1 else np.nan
        if groups < 2:
            return Estimate(mean, stderr)
        shares = ((self.totals - self.counts * total / count) / count)[:groups] * np.sqrt(groups / (groups - 1))
        return from_shares(mean, shares, stderr)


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
        return [name for name, one in sums if _rests_on_few_runs(np.concatenate(one.first))]

    @property
    def estimates(self) -> dict[str, Estimate]:
        return {name: sums.estimate(min(self.runs, _GROUPS)) for name, sums in self._sums.items()}


def _rests_on_few_runs(values: Array) -> bool:
    """Then runs that are rarer still may well be missing, and no interval can allow for them."""
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        return False
    skewness = abs(mean_of(values).skewness)
    return bool(skewness > _SKEWED_MEAN and skewness * np.sqrt(len(values)) > _SKEWED_RUNS)


def few_runs_warning(names: list[str], key: str) -> str:
    return (
        f"a few extreme runs decide the mean of {', '.join(names[:4])}, so its interval may be too narrow; raise {key}"
    )


def missing_warning(names: list[str]) -> str:
    return f"some runs gave no number for {', '.join(names[:4])}; the mean is over the runs that did"
