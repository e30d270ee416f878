"""The mean of runs that come in batches, with what a paired comparison of two needs."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.stats.estimate import GROUPS, Estimate
from simopt_cli.stats.events import chance_limits, is_counted_event, is_yes_or_no

# Fewer runs than this often take just two values by chance.
_FEWEST_TWO_VALUED = 8


class RunningMean:
    """A run that is NaN is left out."""

    def __init__(self) -> None:
        self.runs = 0
        # The sums are about the first value, so that a large mean loses no digits of the spread.
        self._origin = math.nan
        self._counts, self._totals = np.zeros((2, GROUPS))
        self._squares = self._cubes = 0.0
        # How often each value came, for as long as there are no more than two.
        self._tally: Counter[float] | None = Counter()

    @property
    def count(self) -> int:
        """Of the runs that gave a number."""
        return int(self._counts.sum())

    def add(self, runs: Array) -> "RunningMean":
        present = np.flatnonzero(np.isfinite(runs))
        if len(present):
            self._origin = float(runs[present[0]]) if math.isnan(self._origin) else self._origin
            groups, offsets = (self.runs + present) % GROUPS, runs[present] - self._origin
            self._counts += np.bincount(groups, minlength=GROUPS)
            self._totals += np.bincount(groups, offsets, GROUPS)
            self._squares += float(offsets @ offsets)
            with np.errstate(over="ignore", invalid="ignore"):
                self._cubes += float(offsets**2 @ offsets)
            if self._tally is not None:
                values, counts = (part[:3].tolist() for part in np.unique(runs[present], return_counts=True))
                self._tally.update(dict(zip(values, counts, strict=True)))
                self._tally = self._tally if len(self._tally) <= 2 else None
        self.runs += len(runs)
        return self

    @property
    def estimate(self) -> Estimate:
        count, groups = self.count, min(self.runs, GROUPS)
        shift = self._totals.sum() / max(count, 1)
        if count < 2:
            return Estimate(self._origin + shift, math.nan)
        scatter = max(self._squares - count * shift**2, 0)
        with np.errstate(all="ignore"):
            skewness = (self._cubes - 3 * shift * scatter - count * shift**3) / np.float64(scatter) ** 1.5
        found = Estimate(
            self._origin + shift,
            math.sqrt(scatter / (count * (count - 1))),
            freedom=count - 1,
            skewness=float(np.clip(skewness, -1, 1)) if np.isfinite(skewness) else 0.0,
            shares=((self._totals - self._counts * shift) / count)[:groups] * math.sqrt(groups / (groups - 1)),
        )
        return _as_chance(found, self._tally) if self._tally and len(self._tally) == 2 else found


def _as_chance(estimate: Estimate, tally: Counter[float]) -> Estimate:
    """Of runs with two values."""
    (low, misses), (high, hits) = sorted(tally.items())
    values = np.array([low, high])
    is_event = hits + misses >= _FEWEST_TWO_VALUED and is_counted_event(values, np.array([misses, hits]))
    if not (is_event or is_yes_or_no(values)):
        return estimate

    def limits(tail: float) -> tuple[float, float]:
        least, most = chance_limits(hits, hits + misses, tail)
        return low + (high - low) * least, low + (high - low) * most

    return replace(estimate, limits=limits)
