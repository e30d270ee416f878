"""Hands the missing replications to the workers, cell by cell in turn, and stores what comes back."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from pathlib import Path

from simopt_cli.engine.control import Control
from simopt_cli.engine.records import Record
from simopt_cli.engine.store import Store
from simopt_cli.engine.tasks import Failure, Outcome, Task
from simopt_cli.engine.workers import WorkerDiedError, Workers
from simopt_cli.experiment.cell import Cell
from simopt_cli.scoring.exact import ExactAnswers
from simopt_cli.user_code import imports

_LARGEST_TASK = 1000
# How long tasks get to hand in their answers so far, once asked to stop.
_GRACE_SECONDS = 5


@dataclass
class Work:
    """The state of one cell."""

    cell: Cell
    finished: dict[int, Record] = field(default_factory=dict)
    earlier: dict[int, Record] = field(default_factory=dict)
    pending: deque[int] = field(default_factory=deque)
    # Were under way when a worker died: each now runs alone, to find the one at fault.
    suspects: set[int] = field(default_factory=set)
    exact: ExactAnswers | None = None
    exact_asked: bool = False
    started: bool = False
    # The replication that got furthest before it was stopped.
    stopped: Record | None = None
    failure: Failure | None = None

    @classmethod
    def of(cls, cell: Cell, replications: int, store: Store, folder: Path) -> "Work":
        work, data = cls(cell), cell.data_digest(cell.budget.last) if cell.open_budget else None
        current: dict[str, bool] = {}
        for record in store.records(cell.key):
            index, modules = record["replication"], record.get("imports", {})
            if str(modules) not in current:
                current[str(modules)] = imports.unchanged(folder, modules)
            if index <= replications and current[str(modules)]:
                (work.finished if record.get("data") == data else work.earlier)[index] = record
        work.pending.extend(index for index in range(1, replications + 1) if index not in work.finished)
        work.exact = store.read(cell.key, "exact") if work.finished else None
        work.exact_asked, work.started = work.exact is not None, bool(work.finished)
        return work

    @property
    def has_more(self) -> bool:
        return self.failure is None and (bool(self.pending) or not self.exact_asked)


class Scheduler:
    def __init__(self, works: list[Work], store: Store, workers: Workers, control: Control) -> None:
        self.works, self.store, self.workers, self.control = works, store, workers, control
        self.queue = deque(work for work in works if work.has_more)
        self.queued = {id(work) for work in self.queue}
        self.running: dict[Future[Outcome], tuple[Work, Task]] = {}
        self.pending = sum(len(work.pending) for work in works)
        self.unstarted = sum(not work.started for work in works)

    def run(self, advance: Callable[[int], None]) -> None:
        """`advance` is told how many more replications have finished, several times a second."""
        give_up = None
        while self.running or (self.queue and not self.control.stopped):
            while self.queue and len(self.running) < self.workers.slots and not self.control.stopped:
                self._submit(self.queue.popleft())
            done, _ = wait(self.running, timeout=0.1, return_when=FIRST_COMPLETED)
            advance(sum(self._collect(future) for future in done))
            if self.control.stopped and give_up is None:
                self.workers.ask_to_stop()
                give_up = time.monotonic() + _GRACE_SECONDS
            if give_up is not None and (time.monotonic() > give_up or self.control.insisted):
                return

    def _submit(self, work: Work) -> None:
        self.queued.discard(id(work))
        if not work.has_more:
            return
        slots = self.workers.slots
        size = min(-(-self.pending // (2 * slots)), _LARGEST_TASK, len(work.pending))
        alone = bool(work.pending) and work.pending[0] in work.suspects
        indices = [work.pending.popleft() for _ in range(1 if alone else size)]
        self.pending -= len(indices)
        # Under a time limit each cell first gets its share, so that every one has an answer to show.
        share = 1.0 if work.started else min(slots / self.unstarted, 1.0)
        self.unstarted -= not work.started
        earlier = {index: work.earlier[index] for index in indices if index in work.earlier}
        seconds = self.control.remaining * share
        task = Task(work.cell, indices, with_exact=not work.exact_asked, earlier=earlier, seconds=seconds, trace=alone)
        work.started = work.exact_asked = True
        self.running[self.workers.submit(task)] = work, task
        self._enqueue(work)

    def _enqueue(self, work: Work) -> None:
        if work.has_more and id(work) not in self.queued:
            self.queue.append(work)
            self.queued.add(id(work))

    def _collect(self, future: "Future[Outcome]") -> int:
        work, task = self.running.pop(future)
        try:
            outcome = self.workers.outcome(future)
        except WorkerDiedError as error:
            certain = task.trace or not task.indices
            outcome = Outcome(failure=Failure(str(error), next(iter(task.indices), None)) if certain else None)
            work.suspects.update(task.indices)
        finished = [record for record in outcome.records if not record["stopped"]]
        if finished:
            self.store.add(work.cell.key, finished)
            work.finished.update((record["replication"], record) for record in finished)
        if outcome.exact is not None:
            self.store.write(work.cell.key, "exact", outcome.exact)
            work.exact = outcome.exact
        elif task.with_exact:
            work.exact_asked = False
        for record in outcome.records:
            if record["stopped"] and _reach(record) > _reach(work.stopped):
                work.stopped = record
        if outcome.failure and (
            not work.failure or (outcome.failure.replication or 0) < (work.failure.replication or 0)
        ):
            work.failure = outcome.failure
        left = [index for index in task.indices if index not in work.finished]
        work.pending.extendleft(reversed(left))
        self.pending += len(left)
        self._enqueue(work)
        return len(finished)


def _reach(record: Record | None) -> int:
    return int(record["rows"][-1]["budget"]) if record and record["rows"] else 0
