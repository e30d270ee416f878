"""The replications that a run holds of one cell, kept in step with the store."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from simopt_cli import limits
from simopt_cli.engine.calls.cell_calls import CellCalls
from simopt_cli.engine.calls.doubts import NO_NOISE, OWN_SEED
from simopt_cli.engine.calls.entries import TRIALS, Entry
from simopt_cli.engine.calls.identity import Identity
from simopt_cli.engine.calls.remote_cell import RemoteCell
from simopt_cli.engine.replications.batch import BatchResult
from simopt_cli.engine.replications.choice import chosen
from simopt_cli.engine.replications.records import Record
from simopt_cli.engine.replications.store import Store
from simopt_cli.engine.workers.messages import Failure
from simopt_cli.experiment.cell import Cell, plugin_hash
from simopt_cli.scoring.diagnosis.plan import confirming_runs
from simopt_cli.scoring.exact.targets import ExactAnswers
from simopt_cli.user_code import imports


class CellResults:
    def __init__(self, cell: Cell, replications: int, store: Store, folder: Path) -> None:
        """`folder` holds the user's files."""
        self.cell, self.replications, self.store, self._folder = cell, replications, store, folder
        self.calls = CellCalls(cell, store.archive.calls_of(Identity(cell, folder))) if cell.called_model else None
        self.failure: Failure | None = None
        self.warnings: list[str] = []
        self._load()

    def _current_key(self) -> str:
        """The journal stands for the model's code, since it knows which edits matter."""
        if self.calls is None:
            return self.cell.key_with(self.cell.code_hashes)
        return self.cell.key_with([plugin_hash(self.cell.algorithm), self.calls.model.journal.name])

    def load_if_moved(self) -> None:
        if self.key != self._current_key():
            self._load()

    def _load(self) -> None:
        """Takes from the store what is still current."""
        cell, store, self.key = self.cell, self.store, self._current_key()
        if self.calls and not self.calls.model.journal.vouches_for(self.key):
            store.forget(self.key)
        written = self.calls.model.written if self.calls else set()
        data = cell.data_digest(cell.budget.last) if cell.open_budget else None
        current: dict[str, bool] = {}

        def is_usable(record: Record) -> bool:
            sources = {name: value for name, value in record.get("imports", {}).items() if name not in written}
            if str(sources) not in current:
                current[str(sources)] = imports.unchanged(self._folder, sources)
            return record["replication"] <= self.replications and current[str(sources)]

        # The `earlier` ones were finished on a shorter start of a stream.
        self.finished, self.earlier = dict[int, Record](), dict[int, Record]()
        for record in filter(is_usable, store.records(self.key)):
            (self.finished if record.get("data") == data else self.earlier)[record["replication"]] = record
        stopped = store.read(self.key, "stopped")
        # The unfinished replication that got furthest, or the one that failed.
        self.stopped: Record | None = (
            stopped if stopped and is_usable(stopped) and stopped.get("data") == data else None
        )
        self.exact: ExactAnswers | None = store.read(self.key, "exact") if self.finished else None
        self._doubts: list[str] = store.read(self.key, "doubts") or []

    @property
    def doubts(self) -> list[str]:
        """Of the model. With any, no answer counts as converged."""
        found = dict.fromkeys([*self._doubts, *(one for record in self.shown for one in record.get("doubts", ()))])
        return [one for one in found if not (one == NO_NOISE and OWN_SEED in found)]

    def doubt(self, cause: str) -> None:
        """It stays with the cell's results, since the checks of a later run may not show it again."""
        if cause not in self._doubts:
            self._doubts.append(cause)
            self.store.write(self.key, "doubts", self._doubts)

    def clear(self) -> None:
        self.store.forget(self.key)
        self._load()

    def save_calls(self, entry: Entry) -> None:
        """Any thread may call it."""
        assert self.calls is not None
        self.calls.append(replace(entry, cell=self.key if entry.replication != TRIALS else None))

    @property
    def confirms(self) -> bool:
        """Whether the replication that is recommended gets new runs."""
        return self.replications > 1 and confirming_runs(self.cell, math.inf) > 0

    @property
    def unconfirmed(self) -> Record | None:
        """The recommended replication, once all are finished, for as long as it waits for those runs."""
        if len(self.finished) < self.replications or not self.confirms:
            return None
        best = chosen(self.finished.values())
        return best if best and "confirmation" not in best else None

    @property
    def missing(self) -> list[int]:
        if record := self.unconfirmed:
            return [record["replication"]]
        return [index for index in range(1, self.replications + 1) if index not in self.finished]

    @property
    def has_begun(self) -> bool:
        """Whether an earlier run of this very cell has stored calls for the first replication that is missing."""
        return bool(self.calls and self.calls.model.journal.vouches_for(self.key) and self.calls.holds(self.missing[0]))

    @property
    def is_complete(self) -> bool:
        return len(self.finished) == self.replications and self.exact is not None and not self.unconfirmed

    @property
    def shown(self) -> list[Record]:
        """The finished replications, or else one's answers so far. Those that survive a failure are a biased sample."""
        finished = [] if self.failure else [self.finished[index] for index in sorted(self.finished)]
        return finished or [*filter(None, [self.stopped])]

    def add(self, result: BatchResult) -> None:
        key = self.key
        if self.calls and result.listings:
            listed = self.calls.model.journal.listed_before(key, result.listings[0].replication)
            for listing in result.listings:
                if listed < limits.LISTED_RUNS:
                    self.save_calls(listing)
                    listed += sum(batch.runs for batch in listing.batches)
        if result.finished:
            self.store.add(key, result.finished)
            self.finished |= {record["replication"]: record for record in result.finished}
            if self.stopped and not self.failure:
                self._keep(None)
        if result.exact is not None:
            self.store.write(key, "exact", result.exact)
            self.exact = result.exact
        if result.failure and (not self.failure or (result.failure.replication or 0) < (self.failure.replication or 0)):
            self.failure = result.failure
            self._keep(result.stopped)
        elif result.stopped:
            self.keep_if_furthest(result.stopped, scored=True)

    def keep_if_furthest(self, record: Record, scored: bool = False) -> None:
        further = _reach(record) > _reach(self.stopped) or (scored and _reach(record) == _reach(self.stopped))
        if record["rows"] and further and not (self.finished or self.failure):
            self._keep(record)

    def _keep(self, stopped: Record | None) -> None:
        self.stopped, key = stopped, self.key
        if stopped is None:
            self.store.forget(key, "stopped")
            return
        if self.calls and not self.calls.model.journal.vouches_for(key):
            self.save_calls(Entry(stopped["replication"]))
        self.store.write(key, "stopped", stopped)


def _reach(record: Record | None) -> int:
    return record["rows"][-1]["budget"] if record and record["rows"] else 0


@dataclass(eq=False)
class CellRun:
    cell: Cell
    remote: RemoteCell
    results: CellResults
