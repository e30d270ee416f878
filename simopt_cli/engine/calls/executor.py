"""Makes calls in this process, in attempts so short that a crash or a kill loses next to nothing."""

import time
from collections.abc import Callable, Iterator

from simopt_cli.core.calls import Calls
from simopt_cli.core.model import Model
from simopt_cli.engine.calls.attempt import Attempt, attempt
from simopt_cli.user_code.function import LOADED

# A call of this length is worth a message of its own, to the journal or to another process.
SLOW_CALL_SECONDS = 0.004


class Executor:
    # The first calls in a process count as slow, since a model that crashes mostly does so early.
    _careful_calls = 500

    def __init__(self, model: Model) -> None:
        self.model = model
        # The latest attempt was one call, which should be stored before the next starts.
        self.is_slow = True

    def execute(self, calls: Calls, tick: Callable[[], None]) -> Iterator[tuple[int, Attempt]]:
        """Attempts in any order, each with the position of its first call. `tick` raises if it is time to stop."""
        start = 0
        while start < len(calls):
            tick()
            began = time.monotonic()
            done = attempt(self.model, calls[start : start + 1] if self.is_slow else calls[start:])
            Executor._careful_calls -= done.count
            self.is_slow = self._careful_calls > 0 or time.monotonic() - began > done.count * SLOW_CALL_SECONDS
            yield start, done
            if done.failed and self.model.failure_policy == "stop":
                return
            start += done.count

    def files(self) -> tuple[dict[str, str], frozenset[str]]:
        """Digests of those that the calls were seen to use, and the names of those that they wrote."""
        return LOADED.sources() if self.model.runs_user_code else {}, frozenset(self.model.written_files())
