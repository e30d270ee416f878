"""Some replications of one cell. Every fault comes back as a message, so that finished ones are never lost with it."""

import math
import time
from dataclasses import dataclass, field

from simopt_cli.core.simulator import Simulate
from simopt_cli.engine.call_server import Executor
from simopt_cli.engine.jobs import Failure, Line
from simopt_cli.engine.journal import Entry
from simopt_cli.engine.records import Record
from simopt_cli.engine.replicate import Past, Replication
from simopt_cli.errors import SimulatorError
from simopt_cli.experiment.cell import Cell
from simopt_cli.scoring.exact import ExactAnswers, exact_answers
from simopt_cli.user_code.pulse import PULSE

# A task starts no replication after this long, which bounds the finished work that a kill can lose.
_SECONDS = 0.25


@dataclass
class Outcome:
    records: list[Record] = field(default_factory=list)
    listings: list[Entry] = field(default_factory=list)
    # By replication, scoring included.
    calls: dict[int, int] = field(default_factory=dict)
    exact: ExactAnswers | None = None
    failure: Failure | None = None


@dataclass(frozen=True, kw_only=True)
class Task:
    indices: list[int]
    with_exact: bool = False
    pasts: dict[int, Past] = field(default_factory=dict)
    # After this long it hands in its answer so far.
    seconds: float = math.inf

    def __call__(
        self, cell: Cell, line: Line, executor: Executor | None = None, simulate: Simulate | None = None
    ) -> Outcome:
        outcome, started = Outcome(), time.monotonic()
        timed = Line(line.tell, lambda: line.stop_asked() or time.monotonic() - started > self.seconds)
        executor = executor or (Executor(cell.called_model) if cell.called_model else None)
        for index in self.indices:
            PULSE.replication = index
            finished = _run(Replication(cell, index, timed, self.pasts.get(index, Past()), executor, simulate), outcome)
            if not finished or time.monotonic() - started > _SECONDS:
                break
        PULSE.replication = 0
        if self.with_exact and not outcome.failure:
            try:
                outcome.exact = exact_answers(cell)
            except Exception as error:
                outcome.failure = Failure.of(error)
        return outcome


def _run(replication: Replication, outcome: Outcome) -> bool:
    """Whether it finished."""
    finished = False
    try:
        outcome.records.append(replication.run())
        finished = not outcome.records[-1]["stopped"]
    except Exception as error:
        outcome.failure = Failure.of(error, replication.index)
        if isinstance(error, SimulatorError):
            outcome.records.append(replication.so_far())
    outcome.calls[replication.index] = replication.calls
    outcome.listings += filter(None, [replication.close(finished)])
    return finished
