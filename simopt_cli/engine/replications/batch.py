"""Some replications of one cell. Every fault comes back as a message, so that finished ones are never lost with it."""

import math
import time
from dataclasses import dataclass, field

from simopt_cli.core.simulator import Share
from simopt_cli.engine.calls.entries import Entry
from simopt_cli.engine.calls.executor import Executor
from simopt_cli.engine.replications.records import Record
from simopt_cli.engine.replications.replicate import Past, Replication
from simopt_cli.engine.workers.messages import Channel, Failure
from simopt_cli.errors import SimulatorError
from simopt_cli.experiment.cell import Cell
from simopt_cli.scoring.exact.targets import ExactAnswers, exact_answers
from simopt_cli.user_code.heartbeat import HEARTBEAT

# A batch starts no replication after this long, which bounds the finished work that a kill can lose.
_SECONDS = 0.25


@dataclass
class BatchResult:
    finished: list[Record] = field(default_factory=list)
    # The answers so far of one that was stopped, or failed.
    stopped: Record | None = None
    listings: list[Entry] = field(default_factory=list)
    # By replication, scoring included.
    calls: dict[int, int] = field(default_factory=dict)
    exact: ExactAnswers | None = None
    failure: Failure | None = None


@dataclass(frozen=True, kw_only=True)
class ReplicationBatch:
    indices: list[int]
    with_exact: bool = False
    pasts: dict[int, Past] = field(default_factory=dict)
    # After this long it hands in its answer so far.
    seconds: float = math.inf

    def __call__(
        self, cell: Cell, channel: Channel, executor: Executor | None = None, share: Share | None = None
    ) -> BatchResult:
        result, started = BatchResult(), time.monotonic()
        timed = Channel(channel.tell, lambda: channel.stop_asked() or time.monotonic() - started > self.seconds)
        executor = executor or (Executor(cell.called_model) if cell.called_model else None)
        for index in self.indices:
            HEARTBEAT.replication = index
            finished = _run(Replication(cell, index, timed, self.pasts.get(index, Past()), executor, share), result)
            if not finished or time.monotonic() - started > _SECONDS:
                break
        HEARTBEAT.replication = 0
        if self.with_exact and not result.failure:
            try:
                result.exact = exact_answers(cell)
            except Exception as error:
                result.failure = Failure.of(error)
        return result


def _run(replication: Replication, result: BatchResult) -> bool:
    """Whether it finished."""
    try:
        record: Record | None = replication.run()
    except Exception as error:
        result.failure = Failure.of(error, replication.index)
        record = replication.so_far() if isinstance(error, SimulatorError) else None
    finished = record is not None and not record["stopped"]
    if record and finished:
        result.finished.append(record)
    else:
        result.stopped = record
    result.calls[replication.index] = replication.calls
    result.listings += filter(None, [replication.close(finished)])
    return finished
