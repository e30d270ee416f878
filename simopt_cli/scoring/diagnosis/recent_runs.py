"""What a diagnosis takes from a search: its latest runs, which may have met a rare event that fresh runs miss."""

from collections import deque

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.runs import Outputs, by_name

_MOST_NUMBERS = 2_000_000
# The latest events that tell the size of the next.
_EVENTS = 10


class RecentRuns:
    def __init__(self) -> None:
        self._batches, self._numbers = deque[tuple[Array, Outputs]](), 0

    def add(self, x: Array, outputs: Outputs) -> None:
        """A row of runs for each row of x."""
        self._batches.append((x, outputs))
        self._numbers += _size(x, outputs)
        while self._numbers > _MOST_NUMBERS:
            self._numbers -= _size(*self._batches.popleft())

    def near(self, x: Array, reach: Array) -> Array:
        """The objective of the runs within reach."""
        rows = [one.values[(np.abs(points - x) <= reach).all(axis=1)].ravel() for points, one in self._batches]
        return np.concatenate([np.zeros(0), *rows])

    def event_size(self, name: str, start: Outputs) -> float | None:
        """The usual value of an output when it is not 0: in the latest runs that show one, or else at the start."""
        events = np.zeros(0)
        for outputs in (*(one for _, one in reversed(self._batches)), start):
            runs = by_name(outputs).get(name, events[:0])
            if len(events := np.append(events, runs[np.abs(runs) > 0])) >= _EVENTS:
                break
        return float(events.mean()) if len(events) else None


def _size(x: Array, outputs: Outputs) -> int:
    return x.size + outputs.values.size * (1 + len(outputs.named))
