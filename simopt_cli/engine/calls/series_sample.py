"""The series of the first runs at a few points, kept for the report whichever worker made them first."""

from typing import NamedTuple

import numpy as np

from simopt_cli.arrays import Array
from simopt_cli.core.calls import X_COLUMN, Returned

# For each point.
_MOST_RUNS, _MOST_ENTRIES = 200, 2_000_000


class _Call(NamedTuple):
    # The number of its batch, and its position there.
    order: tuple[int, int]
    # Its point with its inputs' parameters.
    arguments: bytes
    # By name, an entry for each run.
    series: dict[str, Array]


class SeriesSample:
    def __init__(self) -> None:
        self._calls: dict[bytes, dict[bytes, _Call]] = {}
        # By point: the order of the first call that found no room.
        self._ends: dict[bytes, tuple[int, int]] = {}

    def watch(self, x: Array) -> None:
        self._calls.setdefault(_name(x), {})
        self._columns = slice(X_COLUMN, X_COLUMN + len(x))

    def offer(self, batch: int, positions: Array, keys: Array, names: list[bytes], returned: Returned) -> None:
        """`names` tell which calls are the same."""
        grown = set()
        for row, key in enumerate(keys if self._calls else ()):
            point, order = _name(key[self._columns]), (batch, int(positions[row]))
            if point in self._calls and order < self._ends.get(point, (batch + 1, 0)):
                series = {name: own[row] for name, own in returned.series.items()}
                self._calls[point].setdefault(names[row], _Call(order, key[X_COLUMN:].tobytes(), series))
                grown.add(point)
        for point in grown:
            self._cut(point)

    def _cut(self, point: bytes) -> None:
        runs = entries = 0
        for name, call in sorted(self._calls[point].items(), key=lambda pair: pair[1].order):
            if runs >= _MOST_RUNS or entries > _MOST_ENTRIES:
                self._ends[point] = min(call.order, self._ends.get(point, call.order))
                del self._calls[point][name]
            runs += len(next(iter(call.series.values())))
            entries += sum(np.size(one) for own in call.series.values() for one in own)

    def at(self, x: Array) -> dict[str, list[Array]]:
        """Each series in its runs, under the inputs' parameters of the first."""
        calls = sorted(self._calls.get(_name(x), {}).values(), key=lambda call: call.order)
        found: dict[str, list[Array]] = {}
        for call in calls:
            for name, own in call.series.items() if call.arguments == calls[0].arguments else ():
                if runs := [one for one in own if one is not None]:
                    found.setdefault(name, []).extend(runs)
        return {name: runs[:_MOST_RUNS] for name, runs in found.items()}


def _name(x: Array) -> bytes:
    return np.asarray(x + 0.0).tobytes()  # no negative zero
