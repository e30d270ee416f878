"""What a diagnosis takes from a search: its latest runs, which may have met a rare event that fresh runs miss."""

from collections import deque

import numpy as np

from simopt_cli.arrays import Array

_MOST_NUMBERS = 2_000_000


class RecentRuns:
    def __init__(self) -> None:
        self._batches, self._numbers = deque[tuple[Array, Array]](), 0

    def add(self, x: Array, values: Array) -> None:
        """A row of values for each row of x."""
        self._batches.append((x, values))
        self._numbers += x.size + values.size
        while self._numbers > _MOST_NUMBERS:
            self._numbers -= sum(part.size for part in self._batches.popleft())

    def near(self, x: Array, reach: Array) -> Array:
        rows = [values[(np.abs(points - x) <= reach).all(axis=1)].ravel() for points, values in self._batches]
        return np.concatenate([np.zeros(0), *rows])
