"""Hands the missing replications to the workers, cell by cell in turn, and stores what comes back."""

import math
import queue
import time
from collections import Counter, OrderedDict
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from functools import partial
from typing import Any

from simopt_cli.engine.calls.entries import Entry
from simopt_cli.engine.calls.executor import SLOW_CALL_SECONDS
from simopt_cli.engine.calls.spread import Spread
from simopt_cli.engine.replications.backlog import Backlog
from simopt_cli.engine.replications.batch import BatchResult, ReplicationBatch
from simopt_cli.engine.replications.lockstep import Lockstep
from simopt_cli.engine.replications.progress import ProgressMeter
from simopt_cli.engine.replications.replicate import Progress
from simopt_cli.engine.replications.state import CellResults, CellRun
from simopt_cli.engine.workers import libraries
from simopt_cli.engine.workers.control import Control
from simopt_cli.engine.workers.messages import (
    Channel,
    WorkerReply,
    Workers,
    in_thread,
    perform,
)
from simopt_cli.engine.workers.pickling import unpickled
from simopt_cli.errors import RunError

# How long workers get to hand in their answers so far, once asked to stop.
_GRACE_SECONDS = 5
_MOST_IN_LOCKSTEP = 32


class Scheduler:
    def __init__(self, runs: list[CellRun], workers: Workers, control: Control, meter: ProgressMeter) -> None:
        self.workers, self.control, self.meter = workers, control, meter
        # The keys are a queue in which none stands twice.
        self.queue = OrderedDict.fromkeys(backlog for backlog in map(Backlog, runs) if backlog.has_more)
        self.running: dict[Future[WorkerReply], list[tuple[Backlog, ReplicationBatch]]] = {}
        self.pending = sum(len(backlog.pending) for backlog in self.queue)
        self.unstarted = sum(not backlog.started for backlog in self.queue)
        self.one_at_a_time = any(backlog.remote.traits.shared for backlog in self.queue)
        self.messages: queue.SimpleQueue[tuple[CellResults, Progress | RunError]] = queue.SimpleQueue()
        self.listeners = {backlog: partial(self._post, backlog) for backlog in self.queue}
        self.twins = Counter(backlog.twins for backlog in self.queue if backlog.twins)
        self.sharing = Counter(backlog.cell.shared_draws for backlog in self.queue)
        # They wait for the calls that a twin is making.
        self.held: dict[str | None, list[Backlog]] = {}
        self.over = False
        self._blas_limit: Any = None

    @property
    def slots(self) -> int:
        return 1 if self.one_at_a_time else self.workers.slots

    def run(self) -> None:
        give_up = math.inf
        try:
            while self.running or (self.queue and not self.control.stopped):
                while self.queue and len(self.running) < self.slots and not self.control.stopped:
                    self._submit(self.queue.popitem(last=False)[0])
                done, _ = wait(self.running, timeout=0.1, return_when=FIRST_COMPLETED)
                self._read_messages()
                for future in done:
                    reply, parts = future.result(), self.running.pop(future)
                    results = reply.result if len(parts) > 1 and reply.result else [reply.result] * len(parts)
                    for part, result in zip(parts, results, strict=True):
                        self._collect(*part, replace(reply, result=result))
                self.meter.show()
                if self.control.stopped:
                    self.workers.ask_to_stop()
                    give_up = min(give_up, time.monotonic() + _GRACE_SECONDS)
                if time.monotonic() > give_up or self.control.insisted:
                    return
        finally:
            self.over = True
            if self._blas_limit:
                self._blas_limit.restore_original_limits()

    def _submit(self, backlog: Backlog) -> None:
        if not backlog.has_more:
            return
        if backlog.pending and backlog.pending[0] in self._busy(backlog):
            self.held.setdefault(backlog.twins, []).append(backlog)
            return
        # With few replications left, whole ones would leave workers idle.
        few = self.pending < 2 * self.slots * self.twins.get(backlog.twins or "", 1)
        spread = self.slots > 1 and few and _can_spread(backlog)
        others = self._in_step_with(backlog)
        batches = [self._next_batch(one, 1 + len(others)) for one in (backlog, *others)]
        action = Lockstep(batches, [one.cell for one in others]) if others else batches[0]
        if spread or (self.workers.in_process and not backlog.cell.runs_user_code):
            self._limit_blas()
            future = in_thread(partial(self._perform_here, backlog, action, spread))
        else:
            future = self.workers.submit(backlog.remote.request(action), self.listeners[backlog])
        self.running[future] = list(zip((backlog, *others), batches, strict=True))
        if backlog.has_more:
            self.queue[backlog] = None

    def _busy(self, backlog: Backlog) -> set[int]:
        parts = (part for own in self.running.values() for part in own if backlog.twins)
        return {index for other, batch in parts if other.twins == backlog.twins for index in batch.indices}

    def _in_step_with(self, backlog: Backlog) -> list[Backlog]:
        """Cells whose next replication draws the same random numbers, but not so many that workers are left idle."""
        if not (backlog.pending and (name := backlog.cell.shared_draws)):
            return []
        most = min(math.ceil(self.sharing[name] * backlog.results.replications / self.slots), _MOST_IN_LOCKSTEP)
        alike = (one for one in self.queue if one.cell.shared_draws == name and one.has_more)
        return [one for one in alike if one.pending and one.pending[0] == backlog.pending[0]][: most - 1]

    def _next_batch(self, backlog: Backlog, together: int) -> ReplicationBatch:
        is_slow = backlog.remote.traits.seconds > SLOW_CALL_SECONDS or together > 1
        # Under a time limit each cell first gets its share, so that every one has an answer to show.
        share = 1.0 if backlog.started else min(together * self.slots / self.unstarted, 1.0)
        self.unstarted -= not backlog.started
        most = 1 if is_slow else math.ceil(self.pending / (2 * self.slots))
        batch = backlog.take(most, self.control.remaining * share, self._busy(backlog))
        self.pending -= len(batch.indices)
        return batch

    def _limit_blas(self) -> None:
        """SciPy has a BLAS of its own. A limit misses it if it comes later, or if another thread sets the limit."""
        if not self._blas_limit:
            libraries.load("scipy.linalg")
            self._blas_limit = libraries.one_thread_each()

    def _perform_here(self, backlog: Backlog, batch: ReplicationBatch | Lockstep, spread: bool) -> WorkerReply:
        channel = Channel(self.listeners[backlog], lambda: self.control.stopped or self.over)
        if not spread or isinstance(batch, Lockstep):
            return perform(partial(batch, backlog.cell, channel))
        # A copy for each thread, since sequences remember their latest terms.
        cell = unpickled(backlog.remote.pickled.name, backlog.remote.pickled.parts)
        return perform(partial(batch, cell, channel, Spread(backlog.remote, self.workers)))

    def _post(self, backlog: Backlog, message: Entry | Progress) -> None:
        """On another thread. Calls are written at once, so that a kill finds none waiting."""
        try:
            if isinstance(message, Progress):
                self.messages.put((backlog.results, message))
            elif not self.over:
                backlog.save_calls(message)
        except RunError as error:
            self.messages.put((backlog.results, error))

    def _read_messages(self) -> None:
        for _ in range(self.messages.qsize()):
            results, message = self.messages.get()
            if isinstance(message, RunError):
                raise message
            if message.so_far["replication"] not in results.finished:
                self.meter.advance(results.cell, message)
                results.keep_if_furthest(message.so_far)

    def _collect(self, backlog: Backlog, batch: ReplicationBatch, reply: WorkerReply) -> None:
        backlog.remote.shared_scratch.update(reply.shared_scratch)
        result: BatchResult = reply.result or BatchResult(failure=reply.failure)
        if reply.death and not reply.death.stopped:
            result.failure = backlog.after_death(reply.death)
        backlog.results.add(result)
        for record in result.finished:
            self.meter.finish(backlog.cell, record, result.calls[record["replication"]])
        self.pending += backlog.take_back(batch)
        self.queue.update(dict.fromkeys(self.held.pop(backlog.twins, ())))
        if backlog.has_more:
            self.queue[backlog] = None


def _can_spread(backlog: Backlog) -> bool:
    """The algorithm then runs in this process, so it must call none of the user's code itself."""
    cell = backlog.cell
    return backlog.remote.traits.seconds > SLOW_CALL_SECONDS and cell.algorithm.asks_for_runs and not cell.likelihoods
