"""The replications of one cell that no worker has been given yet."""

from collections import deque

from simopt_cli.engine.replications.batch import ReplicationBatch
from simopt_cli.engine.replications.replicate import Past
from simopt_cli.engine.replications.state import CellRun
from simopt_cli.engine.workers.messages import DeathCount, Failure, WorkerDeath

_LARGEST_BATCH = 1000
# Where each replication brings its journalled calls along.
_LARGEST_RESUMED_BATCH = 20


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

    def take(self, most: int, seconds: float) -> ReplicationBatch:
        journal = self.results.journal
        resumed = self.pending and journal and journal.holds(self.pending[0])
        size = min(most, _LARGEST_RESUMED_BATCH if resumed else _LARGEST_BATCH, len(self.pending))
        indices = [self.pending.popleft() for _ in range(size)]
        pasts = {index: self._past(index) for index in indices}
        with_exact, self.started, self._exact_asked = not self._exact_asked, True, True
        return ReplicationBatch(indices=indices, with_exact=with_exact, pasts=pasts, seconds=seconds)

    def _past(self, index: int) -> Past:
        calls = self.results.journal.calls(index) if self.results.journal else []
        return Past(
            self.results.earlier.get(index), calls, self._fatal.get(index, {}), self.results.finished.get(index)
        )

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
