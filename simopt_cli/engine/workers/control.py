"""When the workers stop: at the time limit, Ctrl-C or SIGTERM."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# For the start of the workers and a model's imports.
_WARM_UP_SECONDS = 5


class Control:
    def __init__(self, time_limit: float | None = None) -> None:
        self._time_limit, self._deadline = time_limit, math.inf
        self._signals = 0

    def start_clock(self) -> None:
        """The limit counts from the first replication, so that reading configs does not use it up."""
        if self._time_limit is not None and self._deadline == math.inf:
            self._deadline = time.monotonic() + self._time_limit

    @contextmanager
    def warming_up(self) -> Iterator[None]:
        """If the clock has not started yet, the first seconds in this block do not count."""
        if self._time_limit is None or self._deadline < math.inf:
            yield
            return
        self._deadline = time.monotonic() + self._time_limit + _WARM_UP_SECONDS
        yield
        self._deadline = min(self._deadline, time.monotonic() + self._time_limit)

    @property
    def remaining(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def interrupted(self) -> bool:
        return self._signals > 0

    @property
    def insisted(self) -> bool:
        """A second signal: do not wait for the answers so far."""
        return self._signals > 1

    @property
    def stopped(self) -> bool:
        return self.interrupted or self.remaining <= 0

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def count(_number: int, _frame: FrameType | None) -> None:
            self._signals += 1
            if self._signals > 2:
                raise KeyboardInterrupt

        before = {number: signal.signal(number, count) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
