"""Hands the missing replications to the workers, cell by cell in turn, and stores what comes back."""

import math
import queue
import time
from collections import deque
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from functools import partial

from simopt_cli import limits
from simopt_cli.engine import libraries
from simopt_cli.engine.control import Control
from simopt_cli.engine.ensemble import Ensemble
from simopt_cli.engine.jobs import Death, Failure, Line, Listener, Reply, Workers, in_thread, perform
from simopt_cli.engine.journal import Entry
from simopt_cli.engine.parcels import unpack
from simopt_cli.engine.progress import Tally
from simopt_cli.engine.records import Record
from simopt_cli.engine.replicate import Past, Progress
from simopt_cli.engine.spread import Spread
from simopt_cli.engine.store import Store
from simopt_cli.engine.tasks import Outcome, Task
from simopt_cli.engine.work import Work

_LARGEST_TASK = 1000
# Where each replication brings its journalled calls along.
_LARGEST_RESUMED_TASK = 20
# How long tasks get to hand in their answers so far, once asked to stop.
_GRACE_SECONDS = 5
# A call of this length is worth sending to another process.
_SLOW_CALL_SECONDS = 0.004
_LARGEST_ENSEMBLE = 12


@dataclass(frozen=True)
class _Running:
    work: Work
    task: Task


class Scheduler:
    def __init__(self, works: list[Work], store: Store, workers: Workers, control: Control, tally: Tally) -> None:
        self.store, self.workers, self.control, self.tally = store, workers, control, tally
        self.queue = deque(work for work in works if work.has_more)
        self.queued = {id(work) for work in self.queue}
        self.running: dict[Future[Reply], list[_Running]] = {}
        self.pending = sum(len(work.pending) for work in self.queue)
        self.unstarted = sum(not work.started for work in self.queue)
        self.one_at_a_time = any(work.alone for work in self.queue)
        self.messages: queue.SimpleQueue[tuple[Work, Entry | Progress]] = queue.SimpleQueue()
        self.listeners: dict[int, Listener] = {id(work): partial(self._post, work) for work in self.queue}
        self.over = False

    @property
    def slots(self) -> int:
        return 1 if self.one_at_a_time else self.workers.slots

    def run(self) -> None:
        give_up = math.inf
        try:
            while self.running or (self.queue and not self.control.stopped):
                while self.queue and len(self.running) < self.slots and not self.control.stopped:
                    self._submit(self.queue.popleft())
                done, _ = wait(self.running, timeout=0.1, return_when=FIRST_COMPLETED)
                self._read_messages()
                for future in done:
                    reply, parts = future.result(), self.running.pop(future)
                    results = reply.result if len(parts) > 1 and reply.result else [reply.result] * len(parts)
                    for part, result in zip(parts, results, strict=True):
                        self._collect(part, replace(reply, result=result))
                self.tally.show()
                if self.control.stopped:
                    self.workers.ask_to_stop()
                    give_up = min(give_up, time.monotonic() + _GRACE_SECONDS)
                if time.monotonic() > give_up or self.control.insisted:
                    return
        finally:
            self.over = True

    def _submit(self, work: Work) -> None:
        self.queued.discard(id(work))
        if not work.has_more:
            return
        # With few replications left, whole ones would leave workers idle.
        spread = self.slots > 1 and self.pending < 2 * self.slots and _can_spread(work)
        others = self._in_step_with(work)
        parts = [_Running(one, self._next_task(one, 1 + len(others))) for one in (work, *others)]
        action = Ensemble([part.task for part in parts], [one.cell for one in others]) if others else parts[0].task
        if spread or (self.workers.in_process and not work.cell.runs_user_code):
            future = in_thread(partial(self._perform_here, work, action, spread))
        else:
            future = self.workers.submit(work.job(action), self.listeners[id(work)])
        self.running[future] = parts
        self._enqueue(work)

    def _in_step_with(self, work: Work) -> list[Work]:
        """Cells whose next replication draws the same random numbers, if there is work enough to keep all busy."""
        if not (work.pending and work.cell.shared_draws) or work.replications < self.slots:
            return []
        alike = (one for one in self.queue if one.cell.shared_draws == work.cell.shared_draws and one.has_more)
        return [one for one in alike if one.pending and one.pending[0] == work.pending[0]][: _LARGEST_ENSEMBLE - 1]

    def _next_task(self, work: Work, together: int) -> Task:
        resumed = work.pending and work.journal and work.journal.holds(work.pending[0])
        largest = _LARGEST_RESUMED_TASK if resumed else _LARGEST_TASK
        if work.call_seconds > _SLOW_CALL_SECONDS or together > 1:
            largest = 1
        size = min(math.ceil(self.pending / (2 * self.slots)), largest, len(work.pending))
        self.pending -= size
        indices = [work.pending.popleft() for _ in range(size)]
        # Under a time limit each cell first gets its share, so that every one has an answer to show.
        share = 1.0 if work.started else min(together * self.slots / self.unstarted, 1.0)
        self.unstarted -= not work.started
        pasts = {index: past for index in indices if (past := _past(work, index))}
        with_exact, work.started, work.exact_asked = not work.exact_asked, True, True
        return Task(indices=indices, with_exact=with_exact, pasts=pasts, seconds=self.control.remaining * share)

    def _perform_here(self, work: Work, task: Task | Ensemble, spread: bool) -> Reply:
        if spread:  # SciPy's own BLAS must keep to one thread too, as in a worker, or its sums may differ
            libraries.load("scipy.linalg")
        libraries.one_thread_each()
        line = Line(self.listeners[id(work)], lambda: self.control.stopped or self.over)
        if not spread or isinstance(task, Ensemble):
            return perform(partial(task, work.cell, line))
        # A copy for each thread, since sequences remember their latest terms.
        parcel = work.job(task).cell
        return perform(partial(task, unpack(parcel.name, parcel.parts), line, Spread(work, self.workers)))

    def _enqueue(self, work: Work) -> None:
        if work.has_more and id(work) not in self.queued:
            self.queue.append(work)
            self.queued.add(id(work))

    def _post(self, work: Work, message: Entry | Progress) -> None:
        self.messages.put((work, message))

    def _read_messages(self) -> None:
        for _ in range(self.messages.qsize()):
            work, message = self.messages.get()
            if isinstance(message, Entry):
                assert work.journal is not None
                work.journal.append(message)
            elif message.so_far["replication"] not in work.finished:
                self.tally.advance(work, message)
                self._keep_if_furthest(work, message.so_far)

    def _keep_if_furthest(self, work: Work, record: Record, scored: bool = False) -> None:
        further = _reach(record) > _reach(work.stopped) or (scored and _reach(record) == _reach(work.stopped))
        if record["rows"] and further and not (work.finished or work.failure):
            self._keep(work, record)

    def _keep(self, work: Work, stopped: Record | None) -> None:
        work.stopped = stopped
        if stopped is None:
            self.store.forget(work.cell.key, "stopped")
            return
        if work.journal and not work.journal.vouches_for(work.cell.key):
            work.journal.append(Entry(stopped["replication"], [], cell=work.cell.key))
        self.store.write(work.cell.key, "stopped", stopped)

    def _collect(self, running: _Running, reply: Reply) -> None:
        work, task = running.work, running.task
        work.shared_scratch.update(reply.shared_scratch)
        outcome: Outcome = reply.result or Outcome(failure=reply.failure)
        if reply.death and not reply.death.stopped:
            outcome.failure = _after_death(work, reply.death)
        self._store(work, outcome)
        if task.with_exact and outcome.exact is None:
            work.exact_asked = False
        unfinished = next((record for record in outcome.records if record["stopped"]), None)
        if outcome.failure and (not work.failure or _order(outcome.failure) < _order(work.failure)):
            work.failure = outcome.failure
            self._keep(work, unfinished)
        elif unfinished:
            self._keep_if_furthest(work, unfinished, scored=True)
        left = [index for index in task.indices if index not in work.finished]
        work.pending.extendleft(reversed(left))
        self.pending += len(left)
        self._enqueue(work)

    def _store(self, work: Work, outcome: Outcome) -> None:
        key = work.cell.key
        if work.journal and outcome.listings:
            listed = work.journal.listed_before(key, outcome.listings[0].replication)
            for listing in outcome.listings:
                if listed < limits.LISTED_RUNS:
                    work.journal.append(listing)
                    listed += sum(batch.runs for batch in listing.batches)
        if finished := [record for record in outcome.records if not record["stopped"]]:
            self.store.add(key, finished)
            for record in finished:
                work.finished[record["replication"]] = record
                self.tally.finish(work, record, outcome.calls[record["replication"]])
            if work.stopped and not work.failure:
                self._keep(work, None)
        if outcome.exact is not None:
            self.store.write(key, "exact", outcome.exact)
            work.exact = outcome.exact


def _can_spread(work: Work) -> bool:
    """The algorithm then runs in this process, so it must call none of the user's code itself."""
    cell = work.cell
    return work.call_seconds > _SLOW_CALL_SECONDS and cell.algorithm.asks_for_runs and not cell.likelihoods


def _past(work: Work, index: int) -> Past | None:
    calls = work.journal.calls(index) if work.journal else []
    known = calls or index in work.earlier or index in work.fatal
    return Past(work.earlier.get(index), calls, work.fatal.get(index, {})) if known else None


def _after_death(work: Work, death: Death) -> Failure | None:
    """The replication runs again from its journal. A call that is at fault then fails as if it had raised."""
    if not work.blame.falls_on(death):
        return None
    if death.call and death.call.key and death.replication:
        work.fatal.setdefault(death.replication, {})[death.call.key] = death.describe(work.cell)
        return None
    return Failure(death.describe(work.cell), death.replication or None)


def _order(failure: Failure) -> int:
    return failure.replication or 0


def _reach(record: Record | None) -> int:
    return record["rows"][-1]["budget"] if record and record["rows"] else 0
