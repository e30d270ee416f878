"""The replications of one cell that no worker has been given yet."""

from collections import deque
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

from simopt_cli.engine.calls.cell_calls import StoredCalls
from simopt_cli.engine.calls.entries import Entry
from simopt_cli.engine.replications.batch import ReplicationBatch
from simopt_cli.engine.replications.replicate import Past
from simopt_cli.engine.replications.state import CellRun
from simopt_cli.engine.workers.messages import DeathCount, Failure, WorkerDeath
from simopt_cli.files import digest
from simopt_cli.scoring.diagnosis.plan import expected_calls

_LARGEST_BATCH = 1000
# Where each replication brings its journalled calls along.
_LARGEST_RESUMED_BATCH = 20
# For one stored run, with room for what a trial call spends outside the model.
_READING_SECONDS = 2e-4


class Backlog:
    def __init__(self, run: CellRun) -> None:
        self.cell, self.remote, self.results = run.cell, run.remote, run.results
        self.pending, self.started = deque(self.results.missing), bool(self.results.finished)
        self._exact_asked, self._deaths = self.results.exact is not None, DeathCount()
        # By replication: the calls that ended a worker, with the cause.
        self._fatal: dict[int, dict[bytes, str]] = {}

    @property
    def has_more(self) -> bool:
        return self.results.failure is None and (bool(self.pending) or not self._exact_asked)

    @cached_property
    def twins(self) -> str | None:
        """Cells with the same name here ask for the same calls, as in a sweep over a price in the objective."""
        calls, cell = self.results.calls, self.cell
        if calls is None or cell.algorithm.solves:
            return None
        return digest(
            [calls.model.journal.name, calls.context["start"], cell.settings["algorithm"], cell.settings["inputs"]]
        )

    def take(self, most: int, seconds: float, busy: Collection[int]) -> ReplicationBatch:
        """Up to the first replication that a twin is `busy` with."""
        resumed = self.pending and self.results.calls and self.results.calls.holds(self.pending[0])
        size = min(most, _LARGEST_RESUMED_BATCH if resumed else _LARGEST_BATCH)
        indices: list[int] = []
        while self.pending and len(indices) < size and self.pending[0] not in busy:
            indices.append(self.pending.popleft())
        pasts = {index: self._past(index) for index in indices}
        with_exact, self.started, self._exact_asked = not self._exact_asked, True, True
        return ReplicationBatch(indices=indices, with_exact=with_exact, pasts=pasts, seconds=seconds)

    @cached_property
    def _worth_reading(self) -> float:
        """The stored runs that take no longer to look through than this cell's own would take to make."""
        expected = sum(expected_calls(self.cell) or (self.cell.budget.last,))
        return expected * max(self.remote.traits.seconds / _READING_SECONDS, 1)

    def _past(self, index: int) -> Past:
        results = self.results
        calls = results.calls.stored(index, results.key, self._worth_reading) if results.calls else StoredCalls()
        if start := self.remote.traits.start:
            calls = replace(calls, others=[*calls.others, start])
        return Past(results.earlier.get(index), calls, self._fatal.get(index, {}), results.finished.get(index))

    def save_calls(self, entry: Entry) -> None:
        self.results.save_calls(entry)
        if entry.references:
            self._deaths.note_progress(entry.replication)

    def take_back(self, batch: ReplicationBatch) -> int:
        """What a batch left undone, or after the last the replication to confirm. Returns their number."""
        if batch.with_exact and self.results.exact is None:
            self._exact_asked = False
        left = [index for index in batch.indices if index not in self.results.finished]
        if batch.indices and (record := self.results.unconfirmed):
            left = [record["replication"]]
        self.pending.extendleft(reversed(left))
        return len(left)

    def after_death(self, death: WorkerDeath) -> Failure | None:
        """The replication runs again from its journal. A call that is at fault then fails as if it had raised."""
        if not self._deaths.blames_the_call(death):
            return None
        if death.call and death.call.key and death.replication:
            self._fatal.setdefault(death.replication, {})[death.call.key] = death.describe(self.cell)
            return None
        return Failure(death.describe(self.cell), death.replication or None)
