"""Which call of the user's code is under way, in memory that a supervising process shares.

Marking a call costs one store, and takes no signal, timer or thread from the model.
"""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simopt_cli.arrays import Array

DEFAULT_TIMEOUT = 600
# The words at the start. The rows that describe a batch's calls follow them.
_BATCH, POSITION, _ACTIVE, _WIDTH, _X_START, _X_END, _REPLICATION, _STOP = range(8)
_HEADER_BYTES = 64
_NUMBERS = 2**18
SIZE = _HEADER_BYTES + 8 * _NUMBERS


@dataclass(frozen=True)
class Call:
    x: tuple[float, ...]
    # Its key in the journal, if it is a call of a simulator.
    key: bytes | None


class Heartbeat:
    def __init__(self) -> None:
        self._view(mmap.mmap(-1, SIZE))

    def share(self, file: Path) -> None:
        with file.open("r+b") as opened:
            self._view(mmap.mmap(opened.fileno(), SIZE))

    def _view(self, memory: mmap.mmap) -> None:
        self.words = memoryview(memory)[:_HEADER_BYTES].cast("q")
        self._numbers = np.frombuffer(memory, float, offset=_HEADER_BYTES)

    @staticmethod
    def room(width: int) -> int:
        """How many calls one batch may hold."""
        return min(_NUMBERS // max(width, 1), 1024)

    @contextmanager
    def calling(self, rows: Array, x: slice | None = None) -> Iterator[None]:
        """The caller sets `words[POSITION]` before each call. Rows are points, or keys with the point at `x`."""
        words = self.words
        if words[_ACTIVE]:  # a call inside a call belongs to the outer one
            yield
            return
        self._numbers[: rows.size] = rows.ravel()
        words[_WIDTH], words[POSITION] = rows.shape[1], 0
        words[_X_START], words[_X_END] = (x.start, x.stop) if x else (0, rows.shape[1])
        words[_BATCH] += 1
        words[_ACTIVE] = 1
        try:
            yield
        finally:
            words[_ACTIVE] = 0

    def beat(self) -> tuple[int, int] | None:
        """Changes with every call; None between batches."""
        return (self.words[_BATCH], self.words[POSITION]) if self.words[_ACTIVE] else None

    def current(self) -> Call | None:
        words = self.words
        if not words[_ACTIVE]:
            return None
        row = self._numbers[words[POSITION] * words[_WIDTH] :][: words[_WIDTH]]
        x = tuple(row[words[_X_START] : words[_X_END]].tolist())
        return Call(x, row.tobytes() if words[_X_START] else None)

    @property
    def replication(self) -> int:
        return self.words[_REPLICATION]

    @replication.setter
    def replication(self, index: int) -> None:
        self.words[_REPLICATION] = index

    @property
    def stop(self) -> bool:
        """The supervisor asks for the answers so far."""
        return bool(self.words[_STOP])

    @stop.setter
    def stop(self, asked: bool) -> None:
        self.words[_STOP] = asked


HEARTBEAT = Heartbeat()
