"""One replication of several cells at once, so that a simulator can draw their common random numbers only once.

Each cell has a thread, and they take turns: one runs until it asks for runs, and the last to ask serves them all. The
results are those of separate runs, to the last bit.
"""

import threading
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial

from simopt_cli.core.model import Model
from simopt_cli.core.runs import Outputs, Request
from simopt_cli.engine.replications.batch import BatchResult, ReplicationBatch
from simopt_cli.engine.workers.messages import Channel, in_thread
from simopt_cli.experiment.cell import Cell


class _Barrier:
    def __init__(self, model: Model, members: int) -> None:
        self.turn = threading.Condition()
        self._model, self._members = model, members
        self._waiting: list[tuple[Request, Future[Outputs]]] = []

    def simulate(self, request: Request) -> Outputs:
        answer: Future[Outputs] = Future()
        self._waiting.append((request, answer))
        self._serve_if_all_wait()
        self.turn.wait_for(answer.done)
        return answer.result()

    def leave(self) -> None:
        self._members -= 1
        self._serve_if_all_wait()

    def _serve_if_all_wait(self) -> None:
        if not self._waiting or len(self._waiting) < self._members:
            return
        waiting, self._waiting = self._waiting, []
        try:
            results = self._model.simulate_together([request for request, _ in waiting])
        except Exception as error:
            for _, answer in waiting:
                answer.set_exception(error)
        else:
            for (_, answer), outputs in zip(waiting, results, strict=True):
                answer.set_result(outputs)
        self.turn.notify_all()


@dataclass(frozen=True)
class Lockstep:
    # For the request's own cell, and then for each of the others. All have the same problem.
    batches: list[ReplicationBatch]
    others: list[Cell]

    def __call__(self, cell: Cell, channel: Channel) -> list[BatchResult]:
        assert isinstance(cell.problem, Model)
        barrier, silent = _Barrier(cell.problem, len(self.batches)), replace(channel, tell=lambda _: None)

        def take_part(batch: ReplicationBatch, own: Cell) -> BatchResult:
            with barrier.turn:
                try:
                    return batch(own, channel if own is cell else silent, simulate=barrier.simulate)
                finally:
                    barrier.leave()

        parts = zip(self.batches, (cell, *self.others), strict=True)
        return [future.result() for future in [in_thread(partial(take_part, *part)) for part in parts]]
