"""Shares one replication's calls among the workers, while its algorithm runs in this process."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace

from simopt_cli.core.calls import Calls
from simopt_cli.core.model import Model
from simopt_cli.engine.calls.attempt import Attempt, attempt
from simopt_cli.engine.calls.remote_cell import RemoteCell
from simopt_cli.engine.calls.server import Executor
from simopt_cli.engine.workers.messages import Channel, DeathCount, WorkerReply, Workers
from simopt_cli.errors import SimulatorError, Stopped
from simopt_cli.experiment.cell import Cell

# Calls go to a worker in pieces of about this long.
_PIECE_SECONDS = 0.05


@dataclass(frozen=True)
class _Piece:
    calls: Calls

    def __call__(self, cell: Cell, channel: Channel) -> tuple[Attempt, dict[str, str]]:
        assert isinstance(cell.problem, Model)
        return attempt(cell.problem, self.calls), Executor(cell.problem).sources()


class Spread(Executor):
    def __init__(self, remote: RemoteCell, workers: Workers) -> None:
        assert isinstance(remote.cell.problem, Model)
        super().__init__(remote.cell.problem)
        self._remote, self._workers = remote, workers
        self._sources: dict[str, str] = {}
        self._deaths = DeathCount()

    def sources(self) -> dict[str, str]:
        return dict(self._sources)

    def execute(self, calls: Calls, tick: Callable[[], None]) -> Iterator[tuple[int, Attempt]]:
        size = max(min(int(_PIECE_SECONDS / self._remote.traits.seconds), len(calls) // self._workers.slots), 1)
        waiting = deque(range(start, min(start + size, len(calls))) for start in range(0, len(calls), size))
        running: dict[Future[WorkerReply], range] = {}
        # No call from here on is started. Earlier ones are, so that the first fault is the same for any workers.
        end: float = math.inf
        stopped = False
        while running or (waiting and waiting[0].start < end):
            try:
                tick()
            except Stopped:  # the calls in flight are still collected
                stopped, end = True, 0
            while waiting and waiting[0].start < end and len(running) < self._workers.slots:
                rows = waiting.popleft()
                running[self._workers.submit(self._remote.request(_Piece(calls[rows.start : rows.stop])))] = rows
            for future in wait(running, timeout=0.1, return_when=FIRST_COMPLETED).done:
                rows = running.pop(future)
                start, done = self._result(future.result(), calls, rows)
                left = (range(rows.start, start), range(start + done.count, rows.stop))
                if any(left):
                    waiting = deque(sorted([*filter(None, left), *waiting], key=lambda rows: rows.start))
                if done.faults and self.model.failure_policy == "stop":
                    end = min(end, start)
                if done.count:
                    yield start, done
        if stopped:
            raise Stopped

    def _result(self, reply: WorkerReply, calls: Calls, rows: range) -> tuple[int, Attempt]:
        self._remote.shared_scratch.update(reply.shared_scratch)
        if reply.failure:
            raise reply.failure.error(reply.failure.message)
        if reply.death is None:
            done, sources = reply.result
            self._sources |= sources
            return rows.start, done
        death = replace(reply.death, replication=0)
        if death.stopped or not self._deaths.blames_the_call(death):
            return rows.start, Attempt(0, None, {})
        fault = SimulatorError(death.describe(self._remote.cell), ())
        keys = [key.tobytes() for key in calls[rows.start : rows.stop].keys()]  # noqa: SIM118 - not a dict
        if death.call is None or death.call.key not in keys:
            raise fault
        return rows.start + keys.index(death.call.key), Attempt(1, None, {0: fault})
