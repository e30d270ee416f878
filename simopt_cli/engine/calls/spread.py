"""Shares one replication's calls among the workers, while its algorithm runs in this process."""

import heapq
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace

from simopt_cli.core.calls import Calls
from simopt_cli.core.model import Model
from simopt_cli.engine.calls.attempt import Attempt, attempt
from simopt_cli.engine.calls.executor import Executor
from simopt_cli.engine.calls.remote_cell import RemoteCell
from simopt_cli.engine.workers.messages import Channel, DeathCount, WorkerReply, Workers
from simopt_cli.errors import SimulatorError, Stopped
from simopt_cli.experiment.cell import Cell

# Beside a call this brief, a worker's wait for the next would count, so that one is sent ahead.
_BRIEF_SECONDS = 0.5


@dataclass(frozen=True)
class _OneCall:
    call: Calls

    def __call__(self, cell: Cell, channel: Channel) -> tuple[Attempt, dict[str, str], frozenset[str]]:
        assert isinstance(cell.problem, Model)
        return attempt(cell.problem, self.call), *Executor(cell.problem).files()


class Spread(Executor):
    def __init__(self, remote: RemoteCell, workers: Workers) -> None:
        assert isinstance(remote.cell.problem, Model)
        super().__init__(remote.cell.problem)
        self._remote, self._workers = remote, workers
        self._sources, self._written = dict[str, str](), frozenset[str]()
        self._deaths = DeathCount()
        self._depth = 2 if remote.traits.seconds < _BRIEF_SECONDS else 1

    def files(self) -> tuple[dict[str, str], frozenset[str]]:
        return dict(self._sources), self._written

    def execute(self, calls: Calls, tick: Callable[[], None]) -> Iterator[tuple[int, Attempt]]:
        waiting, running = list(range(len(calls))), dict[Future[WorkerReply], int]()
        replied: queue.SimpleQueue[Future[WorkerReply]] = queue.SimpleQueue()
        # No call from here on is started. Earlier ones are, so that the first fault is the same for any workers.
        end, stopped = len(calls), False
        while running or (waiting and waiting[0] < end):
            try:
                tick()
            except Stopped:  # the calls in flight are still collected
                stopped, end = True, 0
            # Replies come first, so that a kill finds no more calls unstored than the workers can hold.
            room = self._workers.slots * self._depth if self.is_slow or replied.empty() else 0
            while waiting and waiting[0] < end and len(running) < room:
                row = heapq.heappop(waiting)
                future = self._workers.submit(self._remote.request(_OneCall(calls[row : row + 1])))
                running[future] = row
                future.add_done_callback(replied.put)
            with suppress(queue.Empty):
                row = running.pop(future := replied.get(block=bool(running), timeout=0.1))
                if (done := self._result(future.result())) is None:
                    heapq.heappush(waiting, row)
                    continue
                if done.failed and self.model.failure_policy == "stop":
                    end = min(end, row)
                # Brief calls that end together go to the journal together.
                self.is_slow = self._depth == 1 or replied.empty()
                yield row, done
        if stopped:
            raise Stopped

    def _result(self, reply: WorkerReply) -> Attempt | None:
        """None if the call is to be made again."""
        self._remote.shared_scratch.update(reply.shared_scratch)
        if reply.failure:
            raise reply.failure.error(reply.failure.message)
        if reply.death is None:
            done: Attempt = reply.result[0]
            self._sources, self._written = self._sources | reply.result[1], self._written | reply.result[2]
            self._deaths.note_progress(0)
            return done
        death = replace(reply.death, replication=0)
        if death.stopped or not self._deaths.blames_the_call(death):
            return None
        fault = SimulatorError(death.describe(self._remote.cell), ())
        if death.call is None or death.call.key is None:
            raise fault
        return Attempt(1, None, {0: fault})
